"""A stretch's score, against dense regressions on its own dates and a fine sum over κ."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import IMPOSSIBLE
from jaxcoint.kernels.spells._moments import running_by_block, running_by_date, standardised
from jaxcoint.kernels.spells._prior import DEFAULT
from jaxcoint.kernels.spells._score import score


def pair(phi, seed=0, drift=0.0):
    steps, noise = np.random.default_rng(seed).standard_normal((2, 160))
    x = 40 + (steps + drift).cumsum()
    return 3 + 1.5 * x + lfilter([1], [1, -phi], noise - 0.4 * steps), x


def residual(target, *columns):
    design = np.column_stack(columns)
    return target - design @ np.linalg.lstsq(design, target)[0]


def log_fit(response, regressor, covariance):
    """−(ν/2) log RSS of generalised least squares."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), np.c_[response, regressor])
    return -(len(response) - 3) / 2 * np.log(np.sum(residual(*white.T) ** 2))


def one_order(y, x, first, last, lagged):
    """The log of L₁/L₀ for each of a fine grid of rates, with y as the response."""
    n, dates = last - first, np.arange(first, last)
    one, eye = np.ones(n), np.eye(n)
    dy, dx, y0, x0 = np.diff(y)[dates], np.diff(x)[dates], y[dates] - y[first], x[dates] - x[first]
    a = 1.0
    if lagged:
        lags = [np.diff(v)[dates - 1] + _prior.ECHO * np.diff(v)[dates - 2] for v in (y, x)]
        a = 1 - np.linalg.lstsq(np.column_stack([*lags, dx, one]), dy)[0][0]
        dy, dx = (residual(v, one, *lags) + a * v.mean() for v in (dy, dx))
        y0, x0 = (residual(v, one, *lags) + v.mean() for v in (y0, x0))

    walks = [log_fit(dy, dx, eye + h / n) - np.log(3 * np.sqrt(1 + h)) for h in _prior.DRIFT]
    walks.append(-(n - 3) / 2 * np.log(np.sum(residual(dy, one, dx, x0) ** 2)) - np.log(n))
    drift = dx.mean() ** 2 / dx.var()
    trending = 1 + _prior.TRENDING[0] * n * drift / (drift + _prior.TRENDING[1])
    feedback = np.outer(dx - dx.mean(), dx - dx.mean()) / dx.var()

    def spell(rate, g):
        start = (1 + g) * rate / (2 - rate)
        occam = (1 + n * start) * (1 + (1 + g * n) * rate**2 * n / 6) * trending
        fit = log_fit(dy + a * rate * y0, dx + a * rate * x0, eye + start + g * feedback)
        return fit - np.log(occam) / 2

    bounds = np.geomspace(DEFAULT.half_lives * np.log(2) / n, 1, 121)
    rates = np.sqrt(bounds[1:] * bounds[:-1])
    fits = [[spell(rate, g) + np.log(chance) for rate in rates] for g, chance in _prior.FEEDBACK]
    return rates, logsumexp(fits, 0) - logsumexp(walks)


@pytest.mark.parametrize("lagged", [False, True])
@pytest.mark.parametrize(("phi", "drift"), [(0.3, 0.0), (0.85, 0.0), (0.7, 0.8), (1.0, 0.0)])
def test_it_equals_the_direct_sum(phi, drift, lagged):
    (y, x), first, last = pair(phi, drift=drift), 30, 120
    (rates, direct), (_, swapped) = (one_order(*v, first, last, lagged) for v in [(y, x), (x, y)])
    fast = rates**2 / (rates**2 + _prior.FAST**2)
    priors = np.array([np.ones_like(fast), fast, 1 - fast])
    ratios = np.logaddexp(direct, swapped) - np.log(2)
    expected = logsumexp(ratios, 1, priors / priors.sum(1, keepdims=True)) - DEFAULT.cost
    running = running_by_date(standardised(y, x, False))
    found = score(*running.between(first, last), float(lagged), DEFAULT)
    np.testing.assert_allclose(found, expected, atol=0.1)


@pytest.mark.parametrize("trend", [False, True])
def test_sums_by_block_are_the_sums_by_date(trend):
    prices, edges = standardised(*pair(0.8), trend), np.array([0, 17, 90, 159])
    by_date, by_block = running_by_date(prices), running_by_block(prices, edges)
    np.testing.assert_allclose(by_block.sums, by_date.sums[:, edges], atol=1e-9)


def test_a_line_in_time_changes_no_score_with_a_trend():
    y, x = pair(0.7)
    found = [
        score(*running_by_date(standardised(v, x, True)).between(20, 150), 0.0, DEFAULT)
        for v in (y, y + 0.2 * np.arange(160))
    ]
    assert found[0].any_speed > 0
    np.testing.assert_allclose(*found, atol=1e-4)


def test_a_short_stretch_cannot_be_a_spell():
    running = running_by_date(standardised(*pair(0.0), False))
    found = score(*running.between(50, 50 + _prior.SHORTEST - np.arange(2)), 0.0, DEFAULT)
    assert found.any_speed[0] > IMPOSSIBLE == found.any_speed[1]
