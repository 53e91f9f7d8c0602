"""The filters and smoothers against slow, obvious twins."""

from functools import cache
from itertools import groupby, product

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_t

from jaxcoint.kernels import switching
from jaxcoint.kernels.switching import Parameters, ShortRun
from jaxcoint.kernels.switching._model import ScaledModel

SHORT = Parameters(0.0, 0.0, 0.7, 6.0, 3.0, 0.3)


def enumerated(eps, p):
    """The likelihood and the smoothed P(cointegrated), ⟨φ⟩ and ⟨φ²⟩, summed over every path."""
    z = [mpmath.mpf(e) / p.sigma for e in eps]

    @cache
    def spell(first, last):
        """∫ ½ φʲ Π N(εₜ | φεₜ₋₁) dφ for j = 0, 1, 2, in closed form."""
        a, b, c = (
            sum(z[t + i] * z[t + j] for t in range(first, last))
            for i, j in [(0, 0), (0, 1), (1, 1)]
        )
        if a == 0:
            return [mpmath.exp(-c / 2) * m for m in (1, 0, mpmath.mpf(1) / 3)]
        top, bottom = (mpmath.exp(-(a - 2 * b * end + c) / 2) / 2 for end in (1, -1))
        low, high = sorted((end - abs(b) / a) * mpmath.sqrt(a) for end in (1, -1))
        mass = mpmath.sqrt(mpmath.pi / 2 / a) * mpmath.exp((b * b / a - c) / 2)
        mass *= mpmath.ncdf(high) - mpmath.ncdf(low)
        mean = (b * mass - top + bottom) / a
        return mass, mean, (b * mean + mass - top - bottom) / a

    total, sums = 0, np.zeros((3, len(eps) - 1), object)
    for path in product([True, False], repeat=len(eps) - 1):
        weight, moments, t = mpmath.mpf(p.p_start if path[0] else 1 - p.p_start), [], 0
        for tied, run in groupby(path):
            count, leave = len(list(run)), 1 / (p.coint_length if tied else p.walk_length)
            weight *= (1 - leave) ** (count - 1) * (leave if t + count < len(path) else 1)
            if tied:
                mass, first, second = spell(t, t + count)
                moments += [(1, first / mass, second / mass)] * count
            else:
                mass = mpmath.exp(-sum((z[n + 1] - z[n]) ** 2 for n in range(t, t + count)) / 2)
                moments += [(0, 1, 1)] * count
            weight, t = weight * mass, t + count
        total, sums = total + weight, sums + np.transpose(moments) * weight
    constant = (len(eps) - 1) * np.log(np.sqrt(2 * np.pi) * p.sigma)
    return float(mpmath.log(total)) - constant, (sums / total).astype(float)


@settings(max_examples=6)
@given(st.lists(st.integers(-40, 40).map(lambda n: n / 10), min_size=7, max_size=7))
@example([0.0, 0.0, 1.0, 0.4, 0.0, -0.3, 0.2])
@example([280.0, 280.3, 279.1, 274.0, 268.2, 263.0, 263.4])
@example([60.0, 61.0, 20.0, -15.0, 40.0, 0.5, 0.2])  # steps whose densities underflow
def test_both_methods_equal_the_sum_over_all_paths(eps):
    with mpmath.workdps(40):
        likelihood, smoothed = enumerated(eps, SHORT)
        filtered = [enumerated(eps[:t], SHORT)[1][0, -1] for t in range(2, 8)]
    y, x = np.array(eps), np.zeros(7)
    assert switching.grid_size(SHORT, y, x) <= 1536
    for model in (switching.exact_model(), switching.paper_model(1536)):
        found = switching.infer(model, SHORT, y, x)
        assert found.log_likelihood == pytest.approx(likelihood, abs=1e-8)
        np.testing.assert_allclose(found[:4], [filtered, *smoothed], atol=1e-8)


def test_the_nodes_are_gauss_and_legendres():
    points, weights = np.polynomial.legendre.leggauss(97)
    np.testing.assert_allclose(switching.paper_model(97), [1 + points, weights / 2], rtol=1e-11)


@pytest.mark.parametrize("nodes", [0, 96])
def test_the_first_authors_result_on_gas(load, nodes):
    gas, reference = load("pairs/zee_sap_gas.csv"), load("reference/gas_regimes.csv")
    y, x = gas.sap.to_numpy(), gas.zee.to_numpy()
    model = switching.paper_model(nodes) if nodes else switching.exact_model()
    params = Parameters(0.0632855162392, 0.952118070187, 0.0730737446967, 230.0, 15.0, 0.95)
    found = switching.infer(model, params, y, x)
    assert found.log_likelihood == pytest.approx(441.5500804886, abs=1e-8)
    np.testing.assert_allclose(np.transpose(found[:4]), reference, rtol=0, atol=1e-8)


@pytest.mark.parametrize("sigma", [0.092, 0.018])
@pytest.mark.slow
def test_the_grid_equals_the_exact_method_on_daily_yields(load, sigma):
    """At the smaller σ, |ε|/σ passes 400 and single steps pass 100σ. The grid runs in blocks."""
    bonds = load("pairs/greece_germany_daily.csv")["2004":"2010-11-04"]
    y, x = bonds.greece.to_numpy(), bonds.germany.to_numpy()
    params = Parameters(0.2, 1.0, sigma, 1000.0, 1000.0)
    nodes = switching.grid_size(params, y, x)
    assert (nodes > 3.4 * 400) == (sigma < 0.05)
    grid, exact = (
        switching.infer(model, params, y, x)
        for model in (switching.paper_model(nodes), switching.exact_model())
    )
    assert grid.log_likelihood == pytest.approx(float(exact.log_likelihood), abs=1e-6)
    np.testing.assert_allclose(grid[:4], exact[:4], atol=1e-6)
    if sigma < 0.05:
        alone = switching.log_likelihood(switching.paper_model(nodes), params, y, x)
        assert alone == pytest.approx(float(exact.log_likelihood), abs=1e-6)


def test_the_scaled_filter_holds_up_to_its_largest_step():
    y, x = 0.7 * np.array([60.0, 61.0, 31.0, 1.0, -29.0, 0.5, 0.2]), np.zeros(7)
    model = switching.paper_model(1536)
    scaled, logs = (switching.infer(m, SHORT, y, x) for m in (ScaledModel(*model), model))
    np.testing.assert_allclose(np.hstack(scaled), np.hstack(logs), atol=1e-10)


def robust_twin(model, p, y, x):
    """The robust model as a dense hidden Markov chain, one date at a time."""
    s, v = p.short_run, jax.tree.map(np.asarray, model.volatility)
    kappa, weight = np.append(model.kappa, 0), np.asarray(model.weight)
    delta = np.append(np.full(len(weight), s.delta_coint), s.delta_walk)
    moves = np.diag(np.append(np.full(len(weight), 1 - 1 / p.coint_length), 1 - 1 / p.walk_length))
    moves[:-1, -1], moves[-1, :-1] = 1 / p.coint_length, weight / p.walk_length
    eps = y - p.alpha - p.beta * x - p.gamma * np.arange(len(y))
    mean, whole, last, densities = v.first, v.first, np.zeros(2), []
    for t in range(1, len(y)):
        dy, dx = y[t] - y[t - 1], x[t] - x[t - 1]
        square = (np.array([dy - v.slope * dx, dx]) - v.centre) ** 2
        u = dx - s.drift - kappa * s.pull * eps[t - 1] - last @ [s.x_on_spread, s.x_on_x]
        own = eps[t] - (1 - kappa) * eps[t - 1] - last @ [s.spread_on_spread, s.spread_on_x]
        noise = multivariate_t(shape=np.diag(p.sigma**2 * (whole + v.floor) / v.unit), df=4)
        live = (dy or dx) and (square <= 200 * (whole + v.floor)).all()
        densities.append(noise.pdf(np.c_[own - delta * u, u]) if live else np.ones(len(kappa)))
        last = live * np.array([eps[t] - eps[t - 1], dx - s.drift])
        capped = np.minimum(square, 200 * (mean + v.floor))
        mean, whole = (0.94 * mean + 0.06 * q if dy or dx else mean for q in (capped, square))
    forward, backward = (
        [np.append(p.p_start * weight, 1 - p.p_start) * densities[0]],
        [kappa * 0 + 1],
    )
    for ahead, behind in zip(densities[1:], densities[:0:-1], strict=True):
        forward.append(forward[-1] @ moves * ahead)
        backward.insert(0, moves @ (behind * backward[0]))
    total = forward[-1].sum()
    smoothed = np.multiply(forward, backward) / total
    filtered = 1 - np.array(forward)[:, -1] / np.sum(forward, 1)
    return np.log(total), [
        filtered,
        1 - smoothed[:, -1],
        *(smoothed @ (1 - kappa) ** n for n in (1, 2)),
    ]


def test_the_robust_model_equals_a_dense_chain_and_ignores_padding():
    short_run = ShortRun(-0.4, 0.2, 0.3, 0.05, -0.2, 0.1, 0.15, 0.1)
    params = Parameters(0.5, 1.3, 0.8, 25.0, 12.0, 0.4, 0.02, short_run)
    y, x = map(np.array, switching.simulate(jax.random.key(1), params, 200)[:2])
    y[30], x[30] = y[29], x[29]  # a holiday
    y[50] += 300  # a false price
    y[90:], x[90:] = np.nan, np.nan
    model = switching.robust_model(y, x, length=90)
    likelihood, posteriors = robust_twin(model, params, y[:90], x[:90])
    found = switching.infer(model, params, y, x, length=90)
    assert found.log_likelihood == pytest.approx(likelihood, abs=1e-9)
    np.testing.assert_allclose(np.array(found[:4])[:, :89], posteriors, atol=1e-10)


def test_the_point_estimate_is_the_mode_of_each_spell():
    eps = np.array([1.0, 0.6, 0.1, 2.0, 3.0, 4.5, 6.0])
    smoothed = np.array([0.9, 0.6, 0.2, 0.7, 0.8, 0.51])
    found = switching.point_estimates(switching.exact_model(), SHORT, eps, np.zeros(7), smoothed)
    phi = np.linspace(-1, 1, 200_001)
    mode = phi[np.argmin((0.6 - phi) ** 2 + (0.1 - 0.6 * phi) ** 2)]
    assert found.cointegrated.tolist() == [True, True, False, True, True, True]
    np.testing.assert_allclose(found.phi, [mode, mode, 1, 1, 1, 1], atol=1e-5)


def test_the_simulator_draws_from_the_model():
    params = Parameters(2.0, -1.5, 0.3, 40.0, 10.0, 0.9, 0.01)
    keys = jax.random.split(jax.random.key(0), 2000)
    draw = jax.vmap(lambda key: switching.simulate(key, params, 200, phi_range=(0.2, 0.8)))
    y, x, tied, phi = map(np.asarray, draw(keys))
    eps = y - 2 + 1.5 * x - 0.01 * np.arange(200)
    assert np.std(eps[:, 1:] - phi * eps[:, :-1]) == pytest.approx(0.3, rel=0.01)
    assert tied[:, 0].mean() == pytest.approx(0.9, abs=0.02)
    assert 1 / np.mean(~tied[:, 1:][tied[:, :-1]]) == pytest.approx(40, rel=0.04)
    assert 1 / np.mean(tied[:, 1:][~tied[:, :-1]]) == pytest.approx(10, rel=0.04)
    assert (phi[~tied] == 1).all()
    assert (np.diff(phi)[tied[:, 1:] & tied[:, :-1]] == 0).all()
    np.testing.assert_allclose(np.quantile(phi[tied], [0, 0.5, 1]), [0.2, 0.5, 0.8], atol=0.02)
