"""A stretch's score, against dense regressions on its own dates and a fine sum over κ."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp

from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import running_by_date, sums_at_edges
from jaxcoint.kernels.spells._padding import call
from jaxcoint.kernels.spells._prior import DEFAULT
from jaxcoint.kernels.spells._relation import fit_stretches
from jaxcoint.kernels.spells._score import IMPOSSIBLE


def scores(y, x, first, last, lags, trend=False):
    """At any speed, if fast, and if slow."""
    fit = fit_stretches(*running_by_date(y, x, trend).between(first, last), lags, DEFAULT)
    return np.array([fit.relation.log_bayes_factor, *fit.scores])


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
        lags = [np.diff(v)[dates - 1] + c.SECOND_LAG * np.diff(v)[dates - 2] for v in (y, x)]
        a = 1 - np.linalg.lstsq(np.column_stack([*lags, dx, one]), dy)[0][0]
        dy, dx = (residual(v, one, *lags) + a * v.mean() for v in (dy, dx))
        y0, x0 = (residual(v, one, *lags) + v.mean() for v in (y0, x0))

    walks = [log_fit(dy, dx, eye + h / n) - np.log(3 * np.sqrt(1 + h)) for h in c.WALK_DRIFT]
    walks.append(-(n - 3) / 2 * np.log(np.sum(residual(dy, one, dx, x0) ** 2)) - np.log(n))
    drift = dx.mean() ** 2 / dx.var()
    trending = 1 + c.DRIFT_PENALTY[0] * n * drift / (drift + c.DRIFT_PENALTY[1])
    feedback = np.outer(dx - dx.mean(), dx - dx.mean()) / dx.var()

    def spell(rate, g):
        start = (1 + g) * rate / (2 - rate)
        occam = (1 + n * start) * (1 + (1 + g * n) * rate**2 * n / 6) * trending
        fit = log_fit(dy + a * rate * y0, dx + a * rate * x0, eye + start + g * feedback)
        return fit - np.log(occam) / 2

    bounds = np.geomspace(DEFAULT.half_lives * np.log(2) / n, 1, 121)
    rates = np.sqrt(bounds[1:] * bounds[:-1])
    fits = [[spell(rate, g) + np.log(chance) for rate in rates] for g, chance in c.FEEDBACK]
    return rates, logsumexp(fits, 0) - logsumexp(walks)


@pytest.mark.parametrize("lagged", [False, True])
@pytest.mark.parametrize(("phi", "drift"), [(0.3, 0.0), (0.85, 0.0), (0.7, 0.8), (1.0, 0.0)])
def test_it_equals_the_direct_sum(phi, drift, lagged):
    (y, x), first, last = pair(phi, drift=drift), 30, 120
    (rates, direct), (_, swapped) = (one_order(*v, first, last, lagged) for v in [(y, x), (x, y)])
    fast = rates**2 / (rates**2 + c.FAST_RATE**2)
    priors = np.array([np.ones_like(fast), fast, 1 - fast])
    ratios = np.logaddexp(direct, swapped) - np.log(2)
    expected = logsumexp(ratios, 1, priors / priors.sum(1, keepdims=True)) - DEFAULT.cost
    np.testing.assert_allclose(scores(y, x, first, last, float(lagged)), expected, atol=0.1)


def test_sums_at_edges_are_the_sums_by_date():
    (y, x), edges = pair(0.8), np.array([0, 17, 96, 159])
    by_date = running_by_date(y, x, True).at(edges)
    at_edges = call(sums_at_edges, y[None], x[None], edges, trend=True)
    for found, expected in zip(at_edges, by_date, strict=True):
        np.testing.assert_allclose(found[..., 0], expected, atol=1e-9)


def test_a_line_in_time_changes_no_score_with_a_trend():
    y, x = pair(0.7)
    found = [scores(v, x, 20, 150, 0.0, trend=True) for v in (y, y + 0.2 * np.arange(160))]
    assert found[0][0] > 0
    np.testing.assert_allclose(*found, atol=1e-4)


def test_a_short_stretch_cannot_be_a_spell():
    found = scores(*pair(0.0), 50, 50 + c.SHORTEST - np.arange(2), 0.0)[0]
    assert found[0] > IMPOSSIBLE == found[1]
