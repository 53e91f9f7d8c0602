"""The public functions: their symmetries, JAX's transformations and the simulator."""

import ast
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from jaxcoint.kernels import spells
from jaxcoint.kernels.spells._moments import running_by_date

_steps, _noise = np.random.default_rng(1).standard_normal((2, 300))
X = _steps.cumsum()
Y = 2 * X + np.r_[_noise[:137], 3 * _noise[137:].cumsum()]
PRIOR = spells.Prior(80.0, 60.0)


@given(st.integers(0, 999), st.integers(20, 300), st.floats(-60, 60), st.floats(-1e3, 1e3))
def test_order_and_units_do_not_matter(seed, length, power, shift):
    steps, noise = np.random.default_rng(seed).standard_normal((2, length))
    x = steps.cumsum()
    y = x + np.where(np.arange(length) < length / 2, noise, noise.cumsum())
    other = -(10**power) * x, y + shift
    np.testing.assert_allclose(spells.smooth(*other), spells.smooth(y, x), atol=1e-6)
    for when in "ever", "now":
        expected = spells.statistic(y, x, when=when)
        assert spells.statistic(*other, when=when) == pytest.approx(expected, abs=1e-6)


def test_a_sharp_break_is_dated_inside_its_block():
    history = spells.infer(Y, X)
    assert history.first.tolist() == [1]
    assert history.last[0] == pytest.approx(136, abs=2)
    assert history.relations.beta_low[0] < 2 < history.relations.beta_high[0]


def test_the_statistic_is_the_evidence_on_twenty_blocks():
    found = spells.statistic(np.stack([Y, _noise.cumsum()]), X)
    assert found[0] == pytest.approx(spells.log_evidence(Y, X, blocks=20), abs=0.01)
    assert found[0] > 10 > 0 > found[1]


def test_a_drift_costs_a_tie_little_evidence():
    steps, noise = np.random.default_rng(2).standard_normal((2, 200, 250))
    spread = lfilter([1], [1, -0.85], noise)
    still, drifting = (
        np.median(spells.statistic(x + spread, x)) for x in (steps.cumsum(1), (steps + 1).cumsum(1))
    )
    assert drifting == pytest.approx(still, abs=0.75) and still > 0


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="'ever' or 'now'"):
        spells.statistic(Y, X, when="soon")
    with pytest.raises(ValueError, match=r"shape \(T,\)"):
        spells.smooth(np.stack([Y, Y]), np.stack([X, X]))


@pytest.mark.slow
def test_smooth_works_under_jit_and_vmap(quick_compile):
    batch = jax.jit(jax.vmap(lambda y, x: spells.smooth(y, x, PRIOR, blocks=8)))
    expected = spells.smooth(Y, X, PRIOR, blocks=8)
    np.testing.assert_allclose(batch(np.stack([Y, X]), np.stack([X, Y])), [expected] * 2, atol=1e-8)


def test_holidays_and_stale_prices_are_left_out_under_jit_too():
    y, x = Y.copy(), X.copy()
    y[40:60], y[101::7], x[101::7] = y[40], y[100:-1:7], x[100:-1:7]

    def counted(y, x):
        return running_by_date(y, x, False).sums[0, 0, :300]

    expected = np.diff(counted(y, x))
    assert (expected[45:59] == 0).all() and (expected[100::7] == 0).all() and expected[:39].all()
    np.testing.assert_array_equal(np.diff(jax.jit(counted)(y, x)), expected)


def test_the_result_is_of_the_kind_of_array_that_was_given():
    assert type(spells.smooth(Y, X)) is np.ndarray
    assert isinstance(spells.smooth(jax.numpy.asarray(Y), X), jax.Array)
    assert jax.eval_shape(lambda: spells.log_evidence(Y, X, blocks=8)).shape == ()


def test_every_constant_is_in_the_file_that_the_fingerprint_covers():
    """Small whole numbers and ½ are those of formulas. The rest set sizes and not results."""
    sizes = {"_CHUNK", "_CELL", "_PAIRS", "_MOST_PRICES", "_SHORTEST_PADDED", "_MANY_DATES"}
    sizes |= {"_LANES", "SIDE", "FEWEST_IN_TILE", "_MOST_CORRECTED"}
    unrelated = {"_constants", "_prior", "_simulate"}
    for path in Path(spells.__file__).parent.glob("*.py"):
        for statement in ast.parse(path.read_text("utf-8")).body * (path.stem not in unrelated):
            nodes = list(ast.walk(statement))
            names = {
                node.id
                for node in nodes
                if isinstance(getattr(node, "ctx", 0), ast.Store) and isinstance(node, ast.Name)
            }
            values = [node.value for node in nodes if isinstance(node, ast.Constant)]
            numbers = {value for value in values if isinstance(value, int | float)}
            limits = {"IMPOSSIBLE", "TINY", "RELATIVE_ERROR", "_ERROR_WEIGHTS"}
            assert names & (sizes | limits) or numbers <= {0.5, *range(9)}, (path.name, numbers)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smooth", "filtered", "statistic"])
def test_it_exports_for_cuda(name):
    exported = jax.export.export(jax.jit(getattr(spells, name)), platforms=["cuda"])(Y, X)
    assert exported.platforms == ("cuda",) and "callback" not in exported.mlir_module()


@pytest.mark.slow
def test_the_gradients_by_the_prices_and_the_prior_are_the_finite_differences(quick_compile):
    def evidence(y, x, prior):
        return spells.log_evidence(y, x, prior, blocks=8)

    point, shape = jax.tree.flatten((Y, X, PRIOR))
    slopes = jax.tree.leaves(jax.jit(jax.grad(evidence, (0, 1, 2)))(Y, X, PRIOR))
    rng = np.random.default_rng(0)
    for n, slope in enumerate(slopes):
        step = 1e-5 * rng.standard_normal(np.shape(slope))
        up, down = (
            evidence(*shape.unflatten([*point[:n], point[n] + move, *point[n + 1 :]]))
            for move in (step, -step)
        )
        assert np.sum(slope * step) == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-12)


def test_the_simulator_follows_its_prior_and_its_relations():
    drawn = spells.simulate(jax.random.key(0), 60_000, spells.Prior(50.0, 100.0, again=0.2))
    y, x, tied, spell, alpha, beta, phi = map(np.asarray, drawn)
    assert tied.sum() / (spell.max() + 1) == pytest.approx(50, rel=0.12)
    assert tied.mean() == pytest.approx(62.5 / 162.5, abs=0.04)
    assert (phi[~tied] == 1).all() and 0.5 <= phi[tied].min() < phi[tied].max() <= 0.9
    shocks = y[1:] - alpha - beta * x[1:] - phi * (y[:-1] - alpha - beta * x[:-1])
    assert (shocks.mean(), shocks.std()) == pytest.approx((0, 1), abs=0.02)
