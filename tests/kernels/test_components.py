"""The Kalman filter of the forecast's model, and the fast forecast against it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import logsumexp
from statsmodels.tsa.statespace.structural import UnobservedComponents

from jaxcoint._forecast.grid import GRID, error_variance
from jaxcoint._forecast.posterior import Posterior, Regressors, Targets
from jaxcoint.kernels import components, static

LENGTH, HORIZON = 200, 7
TRUTH = components.Parameters(0.4, 1.0, 0.5, 0.02, phi=0.8, beta=2.0, delta=0.3)


def sample(params=TRUTH, seed=0):
    return tuple(map(np.asarray, components.simulate(jax.random.key(seed), params, length=LENGTH)))


def test_it_is_statsmodels_unobserved_components_model():
    params = TRUTH._replace(drift_sd=0.0, delta=0.0)
    y, x = sample(params)
    peer = UnobservedComponents(y - 2 * x, "llevel", autoregressive=1, use_exact_diffuse=True)
    found = peer.filter([0.5**2, 0.4**2, 1.0, 0.8])
    assert components.log_likelihood(params, y, x) == pytest.approx(found.llf_obs[1:].sum())
    ours, theirs = components.forecast(params, y, x, horizon=HORIZON), found.get_forecast(HORIZON)
    np.testing.assert_allclose(ours.move, theirs.predicted_mean - (y - 2 * x)[-1], atol=1e-6)
    np.testing.assert_allclose(ours.sd, theirs.se_mean, rtol=1e-6)


def test_its_corners_are_the_papers_model_and_its_null():
    y, x = sample(components.Parameters(reverting_sd=0.5, phi=0.6, beta=2.0))
    walk = components.log_likelihood(components.Parameters(walk_sd=0.5, beta=2.0), y, x)
    assert walk == pytest.approx(float(static.walk_log_likelihood(y - 2 * x, 0.5)))
    # Ours integrates α out and the paper's φ, so each is integrated over the other.
    phis, alphas = np.linspace(0.2, 0.98, 157), np.linspace(-3, 3, 601)
    ours = jax.vmap(
        lambda phi: components.log_likelihood(
            components.Parameters(reverting_sd=0.5, phi=phi, beta=2.0), y, x
        )
    )(phis)
    moments = static.moments(y, x)
    papers = jax.vmap(lambda a: static.log_likelihood(static.Parameters(a, 2.0, 0.5), moments))
    assert logsumexp(ours, b=0.005 / 2) == pytest.approx(
        logsumexp(papers(alphas), b=0.01), abs=1e-3
    )


def test_the_gradient_is_that_of_finite_differences():
    y, x = sample()
    slopes = jax.grad(components.log_likelihood)(TRUTH, y, x)
    for name, value in TRUTH._asdict().items():
        up, down = (
            float(components.log_likelihood(TRUTH._replace(**{name: value + h}), y, x))
            for h in (1e-6, -1e-6)
        )
        assert getattr(slopes, name) == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-5)


def test_the_forecast_is_calibrated_on_the_simulators_baskets():
    params = TRUTH._replace(beta=np.array([2.0, -1.0]), delta=np.array([1.0, 0.5]))

    def error(key):
        y, x = components.simulate(key, params, length=60 + HORIZON)
        beta, move, sd = components.forecast(params, y[:60], x[:60], horizon=HORIZON)
        return (y[60:] - y[59] - move - ((x[60:] - x[59]) * beta).sum(1)) / sd

    errors = np.asarray(jax.jit(jax.vmap(error))(jax.random.split(jax.random.key(0), 4000)))
    np.testing.assert_allclose(errors.mean(0), 0, atol=4 / 4000**0.5)
    np.testing.assert_allclose(errors.std(0), 1, atol=4 / 8000**0.5)


def on_the_grid():
    shares = np.broadcast_arrays(GRID.reverting, GRID.noise, GRID.half_life[:, None], GRID.drift)
    return jax.vmap(components.from_shares, (None, 0, 0, 0, 0))(1.0, *map(np.ravel, shares))


def test_the_closed_form_filters_are_the_kalman_filters():
    y, x = sample()
    dx = np.diff(x)
    fast = Posterior(Targets(np.diff(y)[None, None]), Regressors(dx[None, None, None]))
    beta, delta = fast.coefficients.reshape(2, -1) / np.sqrt(np.mean(dx**2))
    ahead = jax.vmap(lambda p: components.forecast(p, y, x, horizon=HORIZON))
    slow = ahead(on_the_grid()._replace(beta=beta, delta=delta))
    np.testing.assert_allclose(fast.moves(HORIZON).ravel(), slow.move[:, -1], atol=1e-6)
    variances = error_variance(GRID, LENGTH - 1, HORIZON).ravel()
    np.testing.assert_allclose(variances, ahead(on_the_grid()).sd[:, -1] ** 2, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_band_likelihood_gives_nearly_the_exact_posterior(seed):
    y, _ = sample(TRUTH._replace(beta=0.0, delta=0.0, drift_sd=0.0), seed)
    fast = Posterior(Targets(np.diff(y)[None, None]), Regressors(np.zeros((1, 1, 0, LENGTH - 1))))
    at = jax.vmap(components.log_likelihood, (0, None))
    flat, own = at(on_the_grid(), 0 * y), at(on_the_grid(), y)
    exact = np.asarray(flat - (LENGTH - 1) / 2 * np.log(flat - own))  # the scale is integrated out
    exact, band = (np.exp(a - logsumexp(a)) for a in (exact, fast.log_likelihood().ravel()))
    assert np.abs(exact - band).sum() / 2 < 0.15


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match=r"not \(5,\) and \(4,\)"):
        components.log_likelihood(TRUTH, np.zeros(5), np.zeros(4))


def test_the_kernels_and_their_gradients_lower_for_cuda():
    @jax.jit
    def everything(share):
        params = components.from_shares(1.0, share, 0.1, 5.0)
        y, x = components.simulate(jax.random.key(0), params, length=30)
        return jax.grad(components.log_likelihood)(params, y, x), components.forecast(params, y, x)

    assert jax.export.export(everything, platforms=["cuda"])(jnp.array(0.5)).platforms == ("cuda",)
