"""The system kernel against statsmodels, mpmath and a slow twin of its bootstrap."""

from itertools import permutations

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.stats import norm
from statsmodels.tsa.vector_ar.vecm import VECM

from jaxcoint.kernels import system
from jaxcoint.kernels.system import _bootstrap
from jaxcoint.kernels.system._regression import (
    TRENDS,
    canonical,
    concentrated,
    design,
    is_stable,
    loadings_of,
    neg_log1m_eigenvalues,
    short_run,
)

NOISE = np.random.default_rng(0).normal(size=(200, 4))
LEVELS = NOISE[:, :3].cumsum(0) * [0, 1, 1] + 10
LEVELS[:, 0] = LEVELS[:, 1] - 2 * LEVELS[:, 2] + NOISE[:, 0]


def test_the_fit_is_that_of_statsmodels():
    found = system.fit(LEVELS, 1, lags=2, trend="rt", exog=NOISE[:, 3])
    peer = VECM(LEVELS, NOISE[:, 3:], k_ar_diff=2, deterministic="coli").fit()
    np.testing.assert_allclose(found.vectors, np.vstack([peer.beta, peer.det_coef_coint]), 1e-7)
    np.testing.assert_allclose(found.loadings, peer.alpha, 1e-7)
    np.testing.assert_allclose(np.hstack(found.lag_coefficients), peer.gamma, 1e-6)
    np.testing.assert_allclose(found.fixed_coefficients[:, 1], peer.det_coef[:, 1], 1e-6)
    np.testing.assert_allclose(found.residuals, peer.resid, atol=1e-7)
    np.testing.assert_allclose(found.covariance, peer.sigma_u, 1e-7)
    assert found.log_likelihood == pytest.approx(peer.llf, rel=1e-10)


def test_the_forecasts_and_responses_are_those_of_statsmodels():
    free, inside = np.random.default_rng(1).normal(size=(2, 205, 1))
    model = system.fit(LEVELS, 1, lags=2, trend="rt", exog=free[:200], restricted_exog=inside[:200])
    peer = VECM(LEVELS, free[:200], inside[:200], k_ar_diff=2, deterministic="coli").fit()
    found = system.forecast(model, LEVELS, 5, trend="rt", exog=free, restricted_exog=inside)
    mean, _, upper = peer.predict(5, 2 * norm.sf(1), free[200:], inside[200:])
    np.testing.assert_allclose(found.mean, mean, 1e-7)
    np.testing.assert_allclose(np.diagonal(found.covariance, 0, 1, 2), (upper - mean) ** 2, 1e-6)
    np.testing.assert_allclose(system.impulse_responses(model, 4), peer.orth_ma_rep(4), atol=1e-7)
    shares = system.variance_decomposition(model, 5)[-1] * (upper - mean)[-1, :, None] ** 2
    np.testing.assert_allclose(shares, (peer.orth_ma_rep(4) ** 2).sum(0), 1e-6)
    with pytest.raises(ValueError, match="Pass the trend, exog and restricted_exog of the fit"):
        system.forecast(model, LEVELS, 5)


def test_forecasts_and_responses_work_under_jit_vmap_and_grad():
    model = system.fit(LEVELS, 1)

    def figure(scale):
        own = model._replace(loadings=scale * model.loadings, covariance=scale * model.covariance)
        return (
            system.forecast(own, LEVELS, 3).mean[-1, 0] + system.impulse_responses(own, 2)[2, 0, 1]
        )

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(figure)))(1 + 1e-5 * jnp.arange(-1, 2))
    assert float(slopes[1]) == pytest.approx(float(values[2] - values[0]) / 2e-5, rel=1e-5)


def test_hasbroucks_bounds_are_those_of_every_ordering():
    loadings, covariance = NOISE[:4, :3], NOISE[:6].T @ NOISE[:6]
    weights, shares = null_space(loadings.T)[:, 0], []
    for order in map(list, permutations(range(4))):
        parts = (weights[order] @ np.linalg.cholesky(covariance[order][:, order])) ** 2
        shares.append((parts / parts.sum())[np.argsort(order)])
    expected = weights / weights.sum(), np.min(shares, axis=0), np.max(shares, axis=0)
    np.testing.assert_allclose(system.price_discovery(loadings, covariance), expected, atol=1e-10)


def test_stability_is_judged_as_by_the_eigenvalues():
    for matrix in np.random.default_rng(0).normal(size=(20, 5, 5)):
        matrix = matrix / np.abs(np.linalg.eigvals(matrix)).max()
        assert is_stable(0.9999 * matrix) and not is_stable(1.0001 * matrix)
    assert is_stable(np.eye(3, k=1)) and is_stable(np.zeros((0, 0)))


CALLS = {
    "rank_test": system.rank_test,
    "fit": lambda x: system.fit(x, 1),
    "bootstrap": lambda x: system.bootstrap(jax.random.key(0), x, 1, draws=8),
    "simulate": lambda x: system.simulate(jax.random.key(0), 9, x[:1].T, x[1:2].T),
    "forecast": lambda x: system.forecast(system.fit(x, 1), x, 3),
    "impulse_responses": lambda x: system.impulse_responses(system.fit(x, 1), 3),
    "variance_decomposition": lambda x: system.variance_decomposition(system.fit(x, 1), 3),
    "price_discovery": lambda x: system.price_discovery(x[:2].T, x.T @ x),
}


@pytest.mark.parametrize("name", [name for name in system.__all__ if name.islower()])
def test_every_function_exports_for_cuda(name):
    assert jax.export.export(jax.jit(CALLS[name]), platforms=["cuda"])(LEVELS).platforms == (
        "cuda",
    )


def exact_eigenvalues(levels):
    """The textbook formula, with one lag and a constant, in 60 digits."""
    with mpmath.workdps(60):
        exact = np.vectorize(mpmath.mpf)(levels)
        steps = np.diff(exact, axis=0)
        r0, r1 = mpmath.matrix(steps[1:].tolist()), mpmath.matrix(exact[1:-1].tolist())
        z = mpmath.matrix([[1, *row] for row in steps[:-1]])
        r0, r1 = (r - z * ((z.T * z) ** -1 * (z.T * r)) for r in (r0, r1))
        product = (r1.T * r1) ** -1 * (r1.T * r0) * (r0.T * r0) ** -1 * (r0.T * r1)
        return sorted((float(v.real) for v in mpmath.eig(product, right=False)), reverse=True)


def test_nearly_collinear_series_keep_their_digits():
    """They differ in the ninth digit, which sums of squares would lose altogether."""
    levels = 5 + LEVELS[:, 1:2] + 1e-8 * LEVELS * [1, 0, 1]
    np.testing.assert_allclose(
        system.rank_test(levels).eigenvalues, exact_eigenvalues(levels), 1e-5
    )


def test_jit_vmap_and_grad():
    def trace(levels):
        return system.rank_test(levels).trace[0]

    batch = np.stack([LEVELS, LEVELS[::-1]])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(trace)))(batch)
    np.testing.assert_allclose(values, [trace(levels) for levels in batch], 1e-10)
    nudge = 1e-6 * NOISE[::-1, 1:]
    change = (trace(LEVELS + nudge) - trace(LEVELS - nudge)) / 2
    assert np.sum(slopes[0] * nudge) == pytest.approx(float(change), rel=1e-5)


def test_the_likelihood_of_a_simulation_has_a_gradient():
    def likelihood(pull):
        loadings = pull * jnp.array([[1.0], [0], [0]])
        levels = system.simulate(jax.random.key(1), 200, loadings, [[1], [-1], [0]])
        return system.fit(levels, 1, lags=0).log_likelihood

    both = jax.jit(jax.value_and_grad(likelihood))
    change = (both(-0.3 + 1e-5)[0] - both(-0.3 - 1e-5)[0]) / 2e-5
    assert float(both(-0.3)[1]) == pytest.approx(float(change), rel=1e-4)


def test_a_long_simulation_gives_back_its_parameters():
    loadings, vectors = np.array([[-0.3], [0.1]]), np.array([[1], [-2.0]])
    gammas, covariance = (
        np.array([[[0.3, 0.1], [0, -0.2]], [[0, 0], [0.1, 0]]]),
        [[1, 0.5], [0.5, 2]],
    )
    options = {"lag_coefficients": gammas, "drift": np.array([0.2, 0.1]), "covariance": covariance}
    path = system.simulate(jax.random.key(0), 40_000, loadings, vectors, volatility=2, **options)
    columns = design(np.asarray(path), 2, "c")
    rest = short_run(columns, loadings, vectors)
    np.testing.assert_allclose(rest.lagged.T, np.hstack(gammas), atol=0.02)
    np.testing.assert_allclose(rest.fixed[0], options["drift"], atol=0.04)
    np.testing.assert_allclose(np.cov(rest.residuals.T) / 4, covariance, atol=0.04)


def slow_draw(sample, model, signs, trend):
    """One path, date by date, from the coefficients that the recursion's first step shows."""
    path, count = list(sample.start), len(sample.columns.steps)
    for t in range(count):
        past = np.ravel(path[-len(sample.start) :])
        path.append(model.transition[0] @ past + model.forcing[t] + signs[t] * model.shocks[t])
    return concentrated(design(np.array(path), len(sample.start) - 1, trend, NOISE[:, 3:]))


@pytest.mark.parametrize(("trend", "lags", "rank"), [("n", 0, 0), ("rt", 3, 2)])
def test_the_summed_draws_are_those_of_whole_paths(trend, lags, rank):
    sample = _bootstrap.whitened(LEVELS, lags, trend, NOISE[:, 3:])
    root = concentrated(sample.columns)
    vectors = canonical(root, 3).vectors[:, :rank]
    loadings = loadings_of(root, 3, vectors)
    model = _bootstrap.null_recursion(sample, loadings, vectors, 256)
    signs = np.random.default_rng(1).choice([-1, 1], (256, 2))
    products = jax.jit(_bootstrap.lag_products)(model, signs, 199 - lags)
    short = sample.columns.short_run_size
    fast = _bootstrap.draw_factors(jax.device_get(products), sample)[:, short:, short:]
    for draw in range(2):
        slow = slow_draw(sample, model, signs[:, draw], trend)
        np.testing.assert_allclose(
            neg_log1m_eigenvalues(fast[draw], 3), canonical(slow, 3).neg_log1m, 1e-8
        )


@pytest.mark.parametrize("trend", TRENDS)
def test_uncorrected_the_recursion_gives_back_the_data(trend, monkeypatch):
    monkeypatch.setattr(_bootstrap, "_leverage_adjusted", lambda regressors, residuals: residuals)
    monkeypatch.setattr(_bootstrap, "_insignificant_drift", lambda *given: 0)
    monkeypatch.setattr(_bootstrap, "_bias_corrected_lags", lambda *given: given[3].lagged)
    sample = _bootstrap.whitened(LEVELS, 2, trend, NOISE[:, 3:])
    root = concentrated(sample.columns)
    vectors = canonical(root, 3).vectors[:, :1]
    model = _bootstrap.null_recursion(sample, loadings_of(root, 3, vectors), vectors, 200)
    again = slow_draw(sample, model, np.ones(200), trend)
    np.testing.assert_allclose(
        neg_log1m_eigenvalues(again, 3), neg_log1m_eigenvalues(root, 3), 1e-8
    )


def test_the_correction_takes_most_of_the_bias_out_of_the_lags():
    rng, plain, corrected, none = np.random.default_rng(0), [], [], np.zeros((6, 0))
    for _ in range(150):
        steps = rng.normal(size=(100, 6))
        for t in range(1, 100):
            steps[t] += 0.5 * steps[t - 1]
        columns = design(steps[20:].cumsum(0), 1, "c")
        fitted = short_run(columns, none, none)
        plain.append(np.trace(fitted.lagged) / 6)
        corrected.append(
            np.trace(_bootstrap._bias_corrected_lags(columns, none, none, fitted, 71)) / 6
        )
    assert np.mean(plain) < 0.45 and np.mean(corrected) == pytest.approx(0.5, abs=0.012)


@pytest.mark.parametrize(("drift", "kept"), [(0, 0), (1, 1)])
def test_only_a_clear_drift_enters_the_draws(drift, kept):
    sample, none = _bootstrap.whitened((NOISE + drift).cumsum(0), 0, "c"), np.zeros((4, 0))
    forcing = _bootstrap.null_recursion(sample, none, none, 200).forcing[0]
    np.testing.assert_allclose(forcing / sample.columns.steps.mean(0), kept, atol=0.01)


def test_the_public_bootstrap_draws_the_null():
    draws = system.bootstrap(jax.random.key(0), LEVELS, 1, draws=400, lags=0, trend="rc")
    assert np.quantile(draws, 0.95) == pytest.approx(20.26, abs=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: system.rank_test(LEVELS[:, 0]), r"must be \(T, p\)"),
        (lambda: system.rank_test(LEVELS[:11]), "needs 12 dates"),
        (lambda: system.rank_test(LEVELS, trend="ctt"), "trend must be"),
        (lambda: system.rank_test(LEVELS, exog=NOISE[1:]), "a row for each of 200"),
        (lambda: system.fit(LEVELS, 4), "from 0 to 3"),
        (lambda: system.bootstrap(jax.random.key(0), LEVELS, 3), "below 3"),
        (lambda: system.simulate(jax.random.key(0), 9, [1, 2], [1, 2]), r"both be \(p, r\)"),
    ],
)
def test_what_does_not_fit_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
