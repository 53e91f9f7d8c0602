"""Slow, obvious versions of the static tests, from their formulas, by dense regressions."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import logsumexp


def pair(seed, length=200, phi=0.8, rho=0.0, regressors=None):
    """y = 1 + 2Σx + AR(φ), with x random walks."""
    rng = np.random.default_rng(seed)
    u, v = rng.standard_normal((length, regressors or 1)), rng.standard_normal(length)
    x = u.cumsum(0)
    y = 1 + 2 * x.sum(1) + lfilter([1], [1, -phi], rho * u[:, 0] + np.sqrt(1 - rho**2) * v)
    return y, x if regressors else x[:, 0]


def walks(seed, length, series):
    return np.random.default_rng(seed).standard_normal((length, series)).cumsum(0)


def _rest(columns, target):
    return target - columns @ np.linalg.lstsq(columns, target)[0] if columns.size else target


def _log_m(columns, target, freedom):
    rest = _rest(columns, target)
    return -np.linalg.slogdet(columns.T @ columns)[1] / 2 - freedom / 2 * np.log(rest @ rest)


def robust_log_bayes_factor(y, x, trend=False, lags="auto", nodes=160):
    levels = np.column_stack([y, x])
    length, k = levels.shape
    most = min(4, (length - 10) // 20) if lags == "auto" else lags
    n = length - 1 - most
    if trend:
        levels = levels - np.outer(np.arange(length), levels[-1] - levels[most]) / n
    steps = np.diff(levels, axis=0)
    now, before = steps[most:], levels[most:-1] - levels[most]
    clock = np.vander(np.arange(n), 1 + trend, increasing=True).astype(float)

    def lagged(p):
        return np.hstack([np.empty((n, 0)), *(steps[most - h : -h] for h in range(1, p + 1))])

    def aic(p):
        rest = _rest(np.hstack([lagged(p), clock, before]), now)
        return n * np.linalg.slogdet(rest.T @ rest)[1] + 2 * k * k * p

    p = min(range(most + 1), key=aic) if lags == "auto" else lags
    ratios = []
    for i in range(k):
        every = np.hstack([lagged(p), clock, before, np.delete(now, i, 1)])
        a = np.clip(1 - np.linalg.lstsq(every, now[:, i])[0][i : k * p : k].sum(), 0.1, 10)
        projected = [_rest(lagged(p), columns) for columns in (clock, before, now)]
        ratios.append(_one_order(*projected, i, a, n - k * p, nodes))
    return logsumexp(ratios) - np.log(k), p


def _one_order(clock, before, now, i, a, m, nodes):
    (n, k), one, trend = now.shape, clock[:, :1], clock.shape[1] - 1
    dx, dy, x, y = np.delete(now, i, 1), now[:, i], np.delete(before, i, 1), before[:, i]
    freedom = m - (k - 1) - trend
    root = np.linalg.cholesky(_rest(one, dx).T @ _rest(one, dx) / m).T
    points, weights = np.polynomial.legendre.leggauss(nodes)
    terms = []
    for angle, weight in zip(np.pi / 2 * (points + 1), np.pi / 2 * weights, strict=True):
        gap = 1 - np.cos(angle)
        for g in (0, 0.3, 2):
            columns = np.hstack(
                [gap * one, one + gap * clock[:, 1:], dx + gap * x, *[dx] * (g > 0)]
            )
            w = np.sqrt(a * gap * (2 - gap) / (1 + g))
            priors = np.zeros((k if g else 1, columns.shape[1]))
            priors[0, 0], log_prior = w, np.log(w)
            if g:
                priors[1:, 1 - k :] = root / np.sqrt(g)
                log_prior += np.linalg.slogdet(root / np.sqrt(g))[1]
            target = np.append(dy + gap * y, np.zeros(len(priors)))
            log_m = _log_m(np.vstack([columns, priors]), target, freedom)
            terms.append(log_prior + log_m + np.log(weight * np.sin(angle) / (2 * a) / 3))
    walk = np.hstack([one, dx])
    if trend:
        return logsumexp(terms) - _log_m(walk, dy, freedom)
    drifts = [
        np.log(row / 3) + _log_m(np.vstack([walk, row * np.eye(k)[0]]), np.append(dy, 0), freedom)
        for row in np.sqrt(n / np.array([1, 100, 1e4]))
    ]
    return logsumexp(terms) - logsumexp(drifts)
