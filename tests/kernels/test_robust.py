from functools import partial

import jax
import jaxtyping
import numpy as np
import pytest

from experiments.pair.designs import simulate
from jaxcoint.kernels import robust
from jaxcoint.kernels._core import phi
from jaxcoint.kernels.robust import _posterior
from tests.twins import known_log_bayes_factor, pair, robust_estimates, robust_log_bayes_factor

pytestmark = pytest.mark.usefixtures("quick_compile")


DESIGNS = [
    {},
    {"phi": 0.9, "rho": -0.8},
    {"phi": 0.0, "rho": 0.5},
    {"phi": -0.9},
    {"phi": 0.8, "drift": [0.8, 0]},
    {"ma": -0.6},
    {"noise": 0.5},
    {"phi": 0.8, "ar": 0.6},
    {"phi": 0.9, "rho": 0.999},
]


@pytest.fixture(scope="module")
def samples():
    """A pair of each design, with β = 1."""
    rng = np.random.default_rng(0)
    return np.concatenate([simulate(design, rng, 1, 120) for design in DESIGNS], axis=1)


def test_the_kernel_equals_its_twin_under_vmap(samples):
    y, x = samples
    found = jax.vmap(robust.fit)(y, x)
    twins = [robust_log_bayes_factor(*one, nodes=600) for one in zip(y, x, strict=True)]
    expected, lags = np.transpose(twins)
    # The error is that of 16 nodes: the next test removes it with more.
    np.testing.assert_allclose(found.log_bayes_factor, expected, atol=1e-3)
    assert np.median(np.abs(found.log_bayes_factor - expected)) < 1e-5
    np.testing.assert_array_equal(found.lags, lags)
    assert {0, 1, 4} <= set(lags)
    beta, phi = np.transpose([robust_estimates(*one) for one in zip(y, x, strict=True)])
    np.testing.assert_allclose(found.beta, beta, rtol=2e-3)
    # The median is interpolated within a histogram of 16 bins.
    np.testing.assert_allclose(1 - found.phi, 1 - phi, rtol=0.03)
    np.testing.assert_allclose(found.alpha, (y - found.beta[:, None] * x).mean(1), rtol=1e-9)
    assert found.log_bayes_factor[-1] > 20, "a spread whose shocks are nearly x's is plainly tied"


@pytest.mark.parametrize(("trend", "beta"), [(False, None), (True, 1.0)])
def test_with_more_nodes_only_rounding_parts_it_from_its_twin(samples, monkeypatch, trend, beta):
    monkeypatch.setattr(_posterior, "NODES", 80)
    monkeypatch.setattr(phi, "_REACH", 25.0)
    uncached = partial(robust.log_bayes_factor.__wrapped__, trend=trend, beta=beta)
    y, x = samples[:, :-1]
    expected = [
        known_log_bayes_factor(*one, beta, trend) if beta else robust_log_bayes_factor(*one)[0]
        for one in zip(y, x, strict=True)
    ]
    np.testing.assert_allclose(jax.jit(jax.vmap(uncached))(y, x), expected, atol=1e-6)


def test_a_known_relation_depends_on_the_spread_and_not_on_how_it_is_written():
    y, x = pair(3, 60, regressors=2)
    found = robust.fit(y, x, lags=1, beta=np.array([2.0, 2.0]))
    expected = known_log_bayes_factor(y, x, [2, 2], lags=1)
    assert found.log_bayes_factor == pytest.approx(expected, abs=1e-4)
    assert found.alpha == pytest.approx(np.mean(y - 2 * x.sum(1)))
    turned = robust.fit(x[:, 0], np.c_[y, x[:, 1]], lags=1, beta=np.array([0.5, -1.0]))
    assert turned.log_bayes_factor == pytest.approx(float(found.log_bayes_factor), abs=1e-8)
    assert turned.phi == pytest.approx(float(found.phi), abs=1e-8)
    with pytest.raises(ValueError, match=r"beta must have shape \(2,\)"):
        robust.fit(y, x, beta=2.0)


def test_gradients_match_finite_differences():
    y, x = pair(1, 60)
    direction = np.random.default_rng(0).standard_normal((2, 60))

    @jax.jit
    @jax.value_and_grad
    def along(step):
        return robust.log_bayes_factor(y + step * direction[0], x + step * direction[1], lags=1)

    np.testing.assert_allclose(along(0.0)[1], (along(1e-5)[0] - along(-1e-5)[0]) / 2e-5, rtol=1e-6)


def test_the_kernels_and_their_gradients_lower_for_cuda():
    y, x = pair(0, 40, regressors=2)
    both = jax.jit(
        lambda y: (robust.fit(y, x, trend=True), jax.grad(lambda y: robust.fit(y, x[:, 0]).beta)(y))
    )
    assert jax.export.export(both, platforms=["cuda"])(y).platforms == ("cuda",)


def test_too_many_lags_are_refused():
    with pytest.raises(ValueError, match="need 37 values"):
        robust.log_bayes_factor(*pair(0, 30), lags=10)


def test_a_batch_without_vmap_is_told_to_use_it(samples, monkeypatch):
    monkeypatch.setattr(jaxtyping.config, "jaxtyping_disable", True)  # as it is for users
    with pytest.raises(ValueError, match=r"use jax\.vmap for a batch"):
        robust.log_bayes_factor(*samples)


def test_with_no_regressors_one_series_is_scored():
    y, x = pair(0, 120, 0.7)
    spread, none = y - 2 * x, np.zeros((120, 0))
    found = robust.fit(spread, none, lags=1)
    expected = known_log_bayes_factor(spread, none, [], lags=1)
    assert found.log_bayes_factor == pytest.approx(expected, abs=1e-4)
    assert found.beta.shape == (0,) and found.alpha == pytest.approx(spread.mean())
    assert found.log_bayes_factor > 0 > robust.fit(x, none, lags=1).log_bayes_factor
