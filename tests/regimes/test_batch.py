"""Many switching fits at once."""

import json
import os
import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcoint import regimes
from jaxcoint._base.runtime import float64
from jaxcoint._regimes import shared
from jaxcoint._regimes.regimes import current_states, fit_pairs
from jaxcoint.kernels.switching._fit import fit_jobs


def pairs(count=5):
    """Of different lengths: tied throughout, broken halfway, and never tied, in turn."""
    made = []
    for n in range(count):
        x, noise, walk = np.random.default_rng(n).standard_normal((3, 400 + n))
        free = np.arange(len(x)) >= [len(x), 200, 0][n % 3]
        eps = np.where(free, (walk * free).cumsum(), lfilter([1], [1, -0.4], noise))
        made.append((x.cumsum() + eps, x.cumsum()))
    return made


@pytest.mark.parametrize("model", ["robust", pytest.param("paper", marks=pytest.mark.slow)])
def test_each_pair_gets_what_regimes_gives_it_and_a_bad_one_stops_nothing(model):
    good = pairs()
    y, x = good[0]
    bad = [(np.ones(400), x), (2 * x, x), (np.inf * y, x)]
    states = current_states([*bad, *good], model=model)
    for state in states[:3]:
        assert np.isnan(state[:3]).all()
        assert not state.converged
    for state, pair in zip(states[3:], good, strict=True):
        g = regimes(*pair, model=model)
        assert state.p_cointegrated == pytest.approx(g.filtered[-1], abs=1e-6)
        assert state.p_value == pytest.approx(g.p_value, rel=1e-5)
        assert (state.spell_start, state.converged) == (g.spells.start.iloc[-1], True)
    assert 150 < states[4].spell_start < 250


def test_no_pairs_give_no_states():
    assert current_states([]) == []


def test_the_batchs_own_program_lowers_for_cuda(monkeypatch):
    calls, layout = [], shared.layout
    monkeypatch.setattr(shared, "layout", lambda *a: calls.append(layout(*a)) or calls[-1])
    for model in ("robust", "paper"):
        calls.clear()
        fit_pairs(pairs(), model=model, relation="shared")
        with float64():
            program = jax.jit(fit_jobs, static_argnums=(1, 2))
            exported = jax.export.export(program, platforms=["cuda"])(*calls[0][:3])
        assert exported.platforms == ("cuda",)
        assert "lapack" not in exported.mlir_module()


ON_THREE_DEVICES = """
import json, pickle, sys
import numpy as np
from jaxcoint._regimes.regimes import fit_pairs
from jaxcoint._regimes import shared

busy, rows = [], shared.rows

def spy(tree, which):
    if hasattr(getattr(tree, "iterations", None), "addressable_shards"):
        parts = tree.iterations.addressable_shards
        busy.append([part.device.id for part in parts if part.data.any()])
    return rows(tree, which)

shared.rows = spy
found = fit_pairs(pickle.load(sys.stdin.buffer), relation="shared")
print(json.dumps([[[*one.fitted[:3], one.fitted.sigma, one.p_value] for one in found], busy]))
"""


def test_every_device_works_and_the_figures_are_the_same():
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", ON_THREE_DEVICES],
        input=pickle.dumps(pairs()),
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"},
        stdout=subprocess.PIPE,
        check=True,
    )
    figures, busy = json.loads(done.stdout)
    assert busy == [[0, 1, 2], [0, 1]]  # one pair has no spell, and gets two fits more
    expected = [
        [*one.fitted[:3], one.fitted.sigma, one.p_value]
        for one in fit_pairs(pairs(), relation="shared")
    ]
    np.testing.assert_allclose(figures, expected, rtol=1e-5, atol=1e-12)


@pytest.mark.slow
def test_random_walks_are_seldom_significant():
    steps = np.random.default_rng(0).standard_normal((16, 6, 2, 400))
    steps[:, :3, :, 200:] *= 3
    groups = steps.cumsum(-1).swapaxes(0, 1)
    p = np.array([s.p_value for group in groups for s in current_states(list(map(tuple, group)))])
    assert np.mean(p < 0.05) <= 0.08
    assert 0.35 < np.median(p) < 0.7
