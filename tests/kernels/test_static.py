from functools import partial
from itertools import pairwise

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.flatten_util import ravel_pytree
from scipy.stats import norm

from jaxcoint.kernels import static
from jaxcoint.kernels.static._em import is_stationary
from tests.twins import pair

pytestmark = pytest.mark.usefixtures("quick_compile")

FORMS = ["stationary", "flat"]
UNIT = static.Parameters(0.0, 0.0, 1.0, 0.0)
LENGTH = 200


def integrated(eps, sigma, first, power=0):
    """∫ φ^power p(φ) p(ε | φ) dφ in 22 digits."""
    with mpmath.workdps(22):
        e = [mpmath.mpf(float(value)) / sigma for value in eps]
        a, b, c = mpmath.fdot(e[:-1], e[:-1]), mpmath.fdot(e[:-1], e[1:]), mpmath.fdot(e[1:], e[1:])

        def log_density(phi):
            start = e[0] ** 2 * (1 - phi**2) if first == "stationary" else 0
            return -(c - 2 * b * phi + a * phi**2 + start) / 2

        mode = max(-1, min(1, b / a))
        near = [mode + sign * mpmath.mpf(4) ** -k for k in range(0, 14, 2) for sign in (-1, 1)]
        cuts = sorted({-1, 1, mode, *(p for p in near if -1 < p < 1)})
        root = mpmath.mpf(first == "stationary") / 2
        mass = mpmath.quad(
            lambda p: (
                p**power * (1 - p * p) ** root * mpmath.exp(log_density(p) - log_density(mode))
            ),
            cuts,
        )
        size = len(e) - (first == "flat")
        return mass / 2 * mpmath.exp(log_density(mode)) / (2 * mpmath.pi * sigma**2) ** (size / 2)


def residual_cases():
    y, x = pair(1)
    noise = np.random.default_rng(2).standard_normal(LENGTH)
    time = np.arange(LENGTH)
    return {
        "ordinary": y - 1 - 2 * x,
        "first is zero": np.append(0, noise[1:]),
        "piled at +1": 300 + noise.cumsum(),
        "piled at -1": (-1.0) ** time * (300 + noise.cumsum()),
        "explosive": 1.04**time + noise,
    }


CASES = residual_cases()


@pytest.mark.parametrize("first", FORMS)
@pytest.mark.parametrize("case", CASES)
def test_scan_and_closed_form_equal_mpmath(case, first):
    eps = CASES[case]
    mass, mean, square = (integrated(eps, 1.3, first, power) for power in range(3))
    expected = [float(mpmath.log(mass)), float(mean / mass), float(square / mass)]
    scan = static.filter_phi(eps, 1.3, first=first)
    sample = static.moments(eps, pair(0)[1])
    closed = static.posterior(UNIT._replace(sigma=1.3), sample, first=first)
    np.testing.assert_allclose([field[-1] for field in scan[:3]], expected, rtol=1e-9, atol=1e-8)
    np.testing.assert_allclose(closed[:3], expected, rtol=1e-9, atol=1e-8)


def test_filter_is_the_recursion_of_appendix_a():
    eps, variance = CASES["ordinary"], 1.3**2
    f, big_f = [eps[1] / eps[0]], [variance / eps[0] ** 2]
    for before, now in pairwise(eps[1:]):
        scale = variance + before**2 * big_f[-1]
        f.append((f[-1] * variance + now * before * big_f[-1]) / scale)
        big_f.append(variance * big_f[-1] / scale)
    found = static.filter_phi(eps, 1.3, first="flat")
    np.testing.assert_allclose(found.location, f, rtol=1e-10)
    np.testing.assert_allclose(found.variance, big_f, rtol=1e-10)
    start = static.filter_phi(CASES["first is zero"], 1.3, first="flat")
    assert start.variance[0] == np.inf
    assert start.second_moment[0] == pytest.approx(1 / 3)


@given(st.integers(0, 999), st.floats(-0.99, 1.01), st.floats(-3, 3), st.floats(0.2, 5))
def test_scan_and_closed_form_agree_at_any_parameters(seed, phi, beta, sigma):
    y, x = pair(seed, phi=phi)
    params = static.Parameters(0.5, beta, sigma, 0.01)
    for first in FORMS:
        scan = static.filter_phi(np.asarray(static.residuals(params, y, x)), sigma, first=first)
        closed = static.posterior(params, static.moments(y, x), first=first)
        np.testing.assert_allclose([f[-1] for f in scan], closed, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("first", FORMS)
def test_gradients_match_finite_differences(first):
    x = pair(0)[1]

    def closed(point, eps):
        return static.log_likelihood(static.Parameters(*point), static.moments(eps, x), first=first)

    def scanned(point, eps):
        residuals = static.residuals(static.Parameters(*point), eps, x)
        return static.filter_phi(residuals, point[2], first=first).log_likelihood[-1]

    point, steps = np.array([0.0, 0.0, 1.3, 0.0]), np.diag([1e-4, 1e-5, 1e-5, 1e-6])
    for function in (closed, scanned):
        both = jax.jit(jax.value_and_grad(function, argnums=(0, 1)))
        for eps in CASES.values():
            by_point, by_data = both(point, eps)[1]
            slopes = [
                (both(point + s, eps)[0] - both(point - s, eps)[0]) / (2 * s.sum()) for s in steps
            ]
            np.testing.assert_allclose(by_point, slopes, rtol=1e-4, atol=1e-3)
            assert np.isfinite(by_data).all()


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        ("stationary", [1.561268, 0.122997, 0.0760977, 0.938552, 446.733248, 444.63092, -0.47341]),
        ("flat", [1.621142, 0.106968, 0.0758033, 0.933610, 448.176407, 444.83748, 3.33893]),
    ],
)
def test_reference_values_on_the_gas_prices(load, first, expected):
    gas = load("pairs/zee_sap_gas.csv")
    found = static.compare(static.moments(gas.sap.to_numpy(), gas.zee.to_numpy()), first=first)
    values = [*found.fit.params[:3], found.fit.posterior.mean, *found[:3]]
    np.testing.assert_allclose(values, expected, atol=5e-6, rtol=0)
    if first == "flat":
        swapped = static.moments(gas.zee.to_numpy(), gas.sap.to_numpy())
        assert static.compare(swapped, first=first).log_bayes_factor == pytest.approx(
            0.018, abs=5e-4
        )


@pytest.mark.parametrize(("first", "trend"), [("stationary", False), ("flat", True)])
@pytest.mark.slow
def test_plain_em_climbs_to_the_accelerated_and_the_gradient_fit(first, trend):
    options = {"first": first, "trend": trend}
    for seed, phi in enumerate([-0.5, 0.5, 0.9, 0.97]):
        sample = static.moments(*pair(seed, phi=phi))
        params, values = static.ols(sample, trend=trend), []
        for _ in range(150):
            values.append(float(static.log_likelihood(params, sample, first=first)))
            params = static.em_step(params, sample, **options)
        assert np.diff(values).min() > -1e-9
        for method in ("em", "gradient"):
            found = static.fit(
                sample, method=method, start=static.ols(sample, trend=trend), **options
            )
            assert found.converged
            np.testing.assert_allclose(found.params, params, atol=2e-4)
            assert found.posterior.log_likelihood == pytest.approx(values[-1], abs=1e-8)
            other = "em" if method == "gradient" else "gradient"
            stays = static.fit(sample, method=other, start=found.params, **options)
            np.testing.assert_allclose(stays.params, found.params, atol=2e-4)


def test_a_fit_that_runs_out_of_steps_says_so():
    sample = static.moments(*pair(3, phi=0.97))
    assert not static.fit(sample, start=static.ols(sample), max_iterations=1).converged


def test_ols_is_least_squares_also_for_a_basket():
    y, x = pair(4, regressors=2)
    columns = np.column_stack([np.ones(LENGTH), x, np.arange(LENGTH)])
    expected, squares = np.linalg.lstsq(columns, y)[:2]
    found = static.ols(static.moments(y, x), trend=True)
    np.testing.assert_allclose([found.alpha, *found.beta, found.gamma], expected, rtol=1e-9)
    assert found.sigma == pytest.approx(np.sqrt(squares[0] / (LENGTH - 1)))


def test_the_three_options_of_algorithm_1():
    y, x = pair(5)
    sample = static.moments(y, x)
    ols, shared, separate = (
        static.compare(sample, first="stationary", estimates=option)
        for option in ("ols", "shared", "separate")
    )
    np.testing.assert_allclose(ols.fit.params[1::-1], np.polyfit(x, y, 1), rtol=1e-9)
    for factor in (0.99, 1.01):
        moved = ols.fit.params._replace(sigma=ols.fit.params.sigma * factor)
        assert static.log_likelihood(moved, sample) < ols.log_cointegrated < shared.log_cointegrated
    slope = np.diff(x) @ np.diff(y) / (np.diff(x) @ np.diff(x))
    for found, beta in (
        (ols, ols.fit.params.beta),
        (shared, shared.fit.params.beta),
        (separate, slope),
    ):
        steps = np.diff(y - float(beta) * x)
        expected = norm.logpdf(steps, scale=np.sqrt(np.mean(steps**2))).sum()
        assert found.log_walk == pytest.approx(expected, abs=1e-8)
        assert static.walk_log_likelihood(y - beta * x) == pytest.approx(expected, abs=1e-8)
        assert found.cointegrated == (found.log_walk - found.log_cointegrated < 2)


def test_the_fit_is_differentiable_in_the_data():
    y, x = pair(6)
    direction = np.random.default_rng(0).standard_normal(LENGTH)

    @jax.jit
    @jax.value_and_grad
    def along(step):
        found = static.compare(static.moments(y + step * direction, x))
        return found.log_bayes_factor + found.fit.params.beta

    np.testing.assert_allclose(along(0.0)[1], (along(1e-5)[0] - along(-1e-5)[0]) / 2e-5, rtol=1e-5)


def test_simulated_pairs_follow_the_model_under_vmap():
    params = static.Parameters(1.0, 2.0, 0.5, 0.1)
    keys = jax.random.split(jax.random.key(0), 2000)
    y, x = jax.vmap(lambda key: static.simulate(key, params, 0.8, 30, x_sigma=3.0))(keys)
    eps = np.asarray(jax.vmap(partial(static.residuals, params))(y, x))
    np.testing.assert_allclose(eps.std(0), 0.5 / 0.6, rtol=0.07)
    assert np.std(eps[:, 1:] - 0.8 * eps[:, :-1]) == pytest.approx(0.5, rel=0.02)
    assert np.diff(x).std() == pytest.approx(3, rel=0.02)


def test_every_kernel_batches_and_lowers_for_cuda():
    def everything(key):
        y, x = static.simulate(key, UNIT, 0.5, 30)
        sample, eps = static.moments(y, x), static.residuals(UNIT, y, x)
        results = (
            static.filter_phi(eps, 1.0),
            static.walk_log_likelihood(eps),
            static.log_likelihood(static.em_step(static.ols(sample), sample), sample),
            static.fit(sample, method="gradient"),
            static.compare(sample),
        )
        return ravel_pytree(results)[0]

    keys = jax.random.split(jax.random.key(0), 3)
    exported = jax.export.export(jax.jit(jax.vmap(everything)), platforms=["cuda"])(keys)
    assert exported.platforms == ("cuda",)
    assert exported.out_avals[0].dtype == jnp.float64


def test_kernels_refuse_32_bit_mode_and_unknown_options():
    y, x = pair(0)
    with pytest.raises(ValueError, match="first must be"):
        is_stationary("Flat")
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit mode"):
        static.moments(y, x)


def test_with_no_regressors_one_series_is_scored():
    y, x = pair(0, 120, 0.7)
    spread, none = y - 2 * x, np.zeros((120, 0))
    found = static.compare(static.moments(spread, none))
    params = found.fit.params
    scanned = static.filter_phi(spread - params.alpha, params.sigma).log_likelihood[-1]
    assert found.fit.converged and found.log_cointegrated == pytest.approx(float(scanned))
    assert static.log_likelihood(params, static.moments(spread, none)) == pytest.approx(scanned)
