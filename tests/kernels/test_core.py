import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint.kernels._core import xla
from jaxcoint.kernels._core.iterate import iterate


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_vector_log_is_the_logarithm(value):
    assert xla.vector_log(jnp.array(value)) == pytest.approx(np.log(value), rel=2e-15, abs=0)


def test_a_finished_member_of_a_batch_is_frozen():
    found = iterate(lambda a: a / 2, jnp.array([0.5, 3.0, 80.0]), lambda a: a > 1)
    np.testing.assert_array_equal(found, [0.5, 0.75, 0.625])


def _gone(found):
    raise ImportError("no such module")


@pytest.mark.parametrize(
    ("mark", "used"),
    [(xla._mark_as_small, True), (lambda a: a, True), (_gone, False), (lambda a: 0 * a, False)],
    ids=["honoured", "ignored", "gone", "miscompiled"],
)
def test_one_kernel_is_right_whatever_xla_makes_of_its_mark(monkeypatch, mark, used):
    monkeypatch.setattr(xla, "_mark_as_small", mark)
    monkeypatch.setattr(xla, "_runs_small_calls", xla._runs_small_calls.__wrapped__)
    assert xla._runs_small_calls() == used
    np.testing.assert_allclose(xla.as_one_kernel(jnp.sqrt)(np.array([4.0, 9.0])), [2, 3])
