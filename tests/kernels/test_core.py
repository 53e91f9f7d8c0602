import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint.kernels._core import xla
from jaxcoint.kernels._core.iterate import iterate
from jaxcoint.kernels._core.lags import lag_moments
from jaxcoint.kernels._core.sums import series_sums
from jaxcoint.kernels.robust._posterior import _median


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_vector_log_is_the_logarithm(value):
    assert xla.vector_log(jnp.array(value)) == pytest.approx(np.log(value), rel=2e-15, abs=0)


def test_a_finished_member_of_a_batch_is_frozen():
    found = iterate(lambda a: a / 2, jnp.array([0.5, 3.0, 80.0]), lambda a: a > 1)
    np.testing.assert_array_equal(found, [0.5, 0.75, 0.625])


@pytest.mark.parametrize(("lags", "trend"), [(0, False), (1, True), (3, False), (4, True)])
def test_the_lag_moments_are_those_of_the_regressors_written_out(lags, trend):
    values, n = np.random.default_rng(lags).normal(size=(3, 40)).cumsum(1), 39 - lags
    sums = series_sums(values, n, lags, lags=lags, trend=False)
    found = xla.compiled(lag_moments, "low", trend=trend)(sums)
    series = sums.basis.T @ (values - sums.offset[0][:, None])
    series -= trend * np.outer(series[:, -1] - series[:, lags], np.arange(40) / n)
    steps = [np.diff(series)[:, lags - h :][:, :n] for h in range(lags + 1)]
    columns = np.vstack([*steps[1:], *[np.arange(n)] * trend, series[:, lags:-1], steps[0]])
    expected, size = np.cov(columns, bias=True) * n, 3 * lags
    np.testing.assert_allclose(found.lagged[:, :-3], expected[:size], atol=1e-12)
    np.testing.assert_allclose(found.rest[:, :-3], expected[size:, size:], atol=1e-12)


def test_the_median_of_two_histograms_is_in_the_last_bracket_and_mostly_exact():
    rng = np.random.default_rng(0)
    edges = rng.exponential(size=(17, 2, 500)).cumsum(0)
    mass = rng.dirichlet(np.ones(32), 500).T.reshape(16, 2, -1)
    mass[:8] *= np.geomspace(1e-3, 1e3, 500)  # so that it lies anywhere, and far from the mean
    mass /= mass.sum((0, 1))
    left, width, median = edges[:-1], np.diff(edges, axis=0), jax.jit(_median)(edges, mass)

    def below(rate):
        return (mass * np.clip((rate - left) / width, 0, 1)).sum((0, 1))

    mean = (mass * (left + width / 2)).sum((0, 1))
    bracket = np.sqrt((mass * ((left + width / 2 - mean) ** 2 + width**2 / 12)).sum((0, 1))) / 32
    assert (below(median - bracket) < 0.5).all() and (below(median + bracket) > 0.5).all()
    assert np.median(np.abs(below(median) - 0.5)) < 1e-9
