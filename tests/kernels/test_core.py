from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint.kernels._core import aligned, xla
from jaxcoint.kernels._core.iterate import iterate
from jaxcoint.kernels.robust._posterior import _median


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_vector_log_is_the_logarithm(value):
    assert xla.vector_log(jnp.array(value)) == pytest.approx(np.log(value), rel=2e-15, abs=0)


def test_a_finished_member_of_a_batch_is_frozen():
    found = iterate(lambda a: a / 2, jnp.array([0.5, 3.0, 80.0]), lambda a: a > 1)
    np.testing.assert_array_equal(found, [0.5, 0.75, 0.625])


@pytest.mark.parametrize(
    ("lags", "lagged", "count"),
    [(4, True, 119), (4, True, 120), (4, False, 30), (1, True, 20), (8, True, 2711), (0, True, 50)],
)
def test_the_products_by_fourier_transform_are_the_direct_sums(lags, lagged, count):
    blocks = np.random.default_rng(count).normal(size=(2, 3, aligned.aligned_width(count)))
    multiply = jax.jit(partial(aligned.aligned_products, lags=lags, lagged=lagged))
    found = multiply(*blocks, count)

    def window(values, back=0):
        return values[:, aligned.MARGIN + lags - back :][:, :count]

    (left, right), (a, b), most = blocks, np.diff(blocks), lags * lagged
    steps = [window(a, max(h, 0)) @ window(b, max(-h, 0)).T for h in range(-most, most + 1)]
    np.testing.assert_allclose(found.steps, steps, atol=1e-10)
    np.testing.assert_allclose(found.cross, window(left) @ window(b).T, atol=1e-10)
    np.testing.assert_allclose(found.square, window(left) @ window(right).T, atol=1e-10)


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
