import jax
import numpy as np

import jaxcoint
from jaxcoint._base import runtime


def test_a_device_without_float64_gives_way_to_the_cpu_with_a_note(monkeypatch):
    y, x = np.random.default_rng(0).normal(size=(2, 200)).cumsum(1)
    expected = jaxcoint.coint(y, x)
    metal = type("Device", (), {"platform": "METAL"})()
    monkeypatch.setattr(runtime, "_wanted_devices", lambda: [metal])
    found = jaxcoint.coint(y, x)
    assert runtime.devices() == jax.local_devices(backend="cpu")
    assert found.p_value == expected.p_value
    assert "cpu_fallback" in [note.code for note in found.notes]
