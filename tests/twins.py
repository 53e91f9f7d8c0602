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


def _squares(columns, target):
    return np.sum(_rest(columns, target) ** 2)


def _centred(columns):
    return columns - columns.mean(0)


class _Sample:
    """The columns of the regression, with the lags chosen as docs/methods/static-models.md says."""

    def __init__(self, y, x, trend, lags):
        levels = np.column_stack([y, x])
        length, self.k = levels.shape
        most = min(4, (length - 10) // 20) if lags == "auto" else lags
        self.n, steps = length - 1 - most, np.diff(levels, axis=0)
        self.now, self.before = steps[most:], levels[most:-1] - levels[most]
        self.clock = np.vander(np.arange(self.n), 1 + trend, increasing=True).astype(float)
        each = [_centred(steps[most - h : -h]) for h in range(1, most + 1)]
        # A candidate is its columns, the sum of each term's weights, and how far back it reaches.
        self.candidates = [(each[:p], [1] * p, p) for p in range(most + 1)]
        self.geometric = sum(0.6**h * lag for h, lag in enumerate(each))
        if lags == "auto" and most >= 2:
            self.candidates.append(([self.geometric], [sum(0.6**h for h in range(most))], most))
        self.auto = lags == "auto" and most > 0
        given = np.hstack([self.clock, self.before])
        best = min(self.candidates, key=lambda c: self.misfit(c, given))
        self.chosen = best if self.auto else self.candidates[-1]
        self.lagged = np.hstack([np.empty((self.n, 0)), *self.chosen[0]])
        self.size = self.n - self.lagged.shape[1]

    def misfit(self, candidate, given):
        rest = _rest(np.hstack([given, *candidate[0]]), self.now)
        penalty = (2 * self.k**2 + 4) * len(candidate[0])
        return self.n * np.linalg.slogdet(rest.T @ rest)[1] + penalty

    def walk_gain(self, weights):
        if not self.auto:
            return 0
        own = [self.misfit(c, self.clock[:, :1]) for c in self.candidates]
        rho = np.corrcoef(self.now @ weights, self.geometric @ weights)[0, 1]
        best = min(*own, own[0] - self.n * min(rho, 0) ** 2 + 2.5)
        return min((self.misfit(self.chosen, self.clock[:, :1]) - best) / 2, 6)

    def lag_sums(self, others, target):
        """The summed coefficients on each series' lags."""
        found = np.linalg.lstsq(np.hstack([self.lagged, others]), target)[0]
        return np.array(self.chosen[1]) @ found[: self.lagged.shape[1]].reshape(-1, self.k)

    def columns(self, a):
        """The clock, levels and steps with no lags left in them. A mean step counts a times."""
        now = _centred(self.now) + a * self.now.mean(0)
        return [_rest(self.lagged, columns) for columns in (self.clock, self.before, now)]

    def nodes(self, a, count):
        """κ, and the log of its prior probability."""
        points, weights = np.polynomial.legendre.leggauss(count)
        angle = np.pi / 2 * (points + 1)
        kappa = 1 - np.cos(angle)
        prior = 1 / (kappa + 8 * a / self.n) / np.log(1 + 2 * self.n / 8)
        return zip(kappa, np.log(np.pi / 2 * weights * np.sin(angle) * prior), strict=True)


def _with_priors(columns, target, rows, freedom):
    """log M with Gaussian priors, which are ``rows`` of the root of their precision."""
    both = np.vstack([columns, rows]), np.append(target, np.zeros(len(rows)))
    return np.linalg.slogdet(rows @ rows.T)[1] / 2 + _log_m(*both, freedom)


def robust_log_bayes_factor(y, x, trend=False, lags="auto", nodes=160):
    """The log Bayes factor, and how far back the lags reach."""
    sample = _Sample(y, x, trend, lags)
    tied, walk, drift, *_ = map(np.array, zip(*_orders(sample, nodes), strict=True))
    odds = 1 if trend else 1 + 0.65 / (1 + (2 * sample.k / drift.mean()) ** 2)
    return logsumexp(tied) - logsumexp(walk) + np.log(odds), sample.chosen[2]


def robust_estimates(y, x, nodes=600):
    """A pair's β and φ."""
    sample = _Sample(y, x, False, "auto")
    tied, _, _, slope, rate = map(np.array, zip(*_orders(sample, nodes), strict=True))
    weight, unit = np.exp(tied - logsumexp(tied)), np.divide(*sample.now.std(0))
    angle = np.arctan(np.array([slope[0], 1 / slope[1]]) / unit)
    beta = np.tan(np.angle(np.sum(weight * np.exp(2j * angle))) / 2) * unit
    grid = np.sort(rate.ravel())
    below = sum(np.interp(grid, r, np.cumsum(w) - w / 2) for r, w in zip(rate, weight, strict=True))
    return beta, 1 - np.interp(0.5, below, grid)


def _orders(sample, nodes):
    return [_one_order(sample, i, nodes) for i in range(sample.k)]


def _one_order(sample, i, nodes):
    """L₁ by node and L₀, over the L₀ of a free drift; the drifts' t²; and β and κ/a by node."""
    n, k, m, trend = sample.n, sample.k, sample.size, sample.clock.shape[1] - 1
    covariance = np.cov(sample.now.T)
    meeting = np.delete(0.25 / (k - 1) * covariance[i] / covariance[i, i], i)
    pull = np.insert(-meeting, i, 1)

    def unmoved(series):
        return np.delete(series, i, 1) + np.outer(series[:, i], meeting)

    every = np.hstack([sample.clock, sample.before, unmoved(sample.now)])
    a = np.clip(1 - sample.lag_sums(every, sample.now[:, i]) @ pull, 0.1, 10)
    clock, before, now = sample.columns(a)
    dx, dy, x, y = unmoved(now), now[:, i], unmoved(before), before[:, i]
    one, freedom, moves = clock[:, :1], m - (k - 1) - trend, _centred(dx)
    root = np.linalg.cholesky(moves.T @ moves / m).T

    def regression(kappa, g):
        columns = np.hstack([kappa * one, a * one + kappa * clock[:, 1:], dx + kappa * x, moves])
        rows = np.zeros((k, columns.shape[1]))
        rows[0, 0] = np.sqrt(a * kappa * (2 - kappa) / (1 + g))
        rows[1:, 1 - k :] = root / np.sqrt(g)
        return columns, dy + kappa * y, rows

    others = np.hstack([clock, x, dx])
    best = np.clip(-np.linalg.lstsq(np.c_[y, others], dy)[0][0], 1e-3 / n, 2)
    columns, target, rows = regression(best, 0.25)
    columns[:, 0] = 1
    bound = _squares(np.vstack([columns, rows[1:]]), np.append(target, np.zeros(k - 1)))
    widening = max(m * (bound / _squares(others, target) - 1) / (3 * (k - 1)), 1)
    g = 0.25 * widening
    kappas, priors = np.array(list(sample.nodes(a, nodes))).T
    fits = [regression(kappa, g) for kappa in kappas]
    tied = priors + [_with_priors(*fit, freedom) for fit in fits]
    slopes = [np.linalg.solve(z.T @ z + rows.T @ rows, z.T @ r)[1 + trend] for z, r, rows in fits]
    slopes = np.divide(slopes, 1 - meeting[0] * np.array(slopes))
    tied -= (k - 1) * np.log(widening) + sample.walk_gain(np.linalg.solve(covariance, pull))
    if trend:
        return tied - _log_m(np.hstack([a * one, dx]), dy, freedom), 0, 0, slopes, kappas / a
    free = _log_m(moves, _centred(dy), freedom)
    x_drift = n * np.sum(np.linalg.solve(root.T, dx.mean(0)) ** 2)
    row = np.sqrt(n / (0.5 + g * x_drift)) * np.eye(k)[:1]
    walk = _with_priors(np.hstack([one, dx]), dy, row, freedom)
    mean = np.linalg.lstsq(np.hstack([one, dx]), dy)[0][0]
    drift = x_drift + m * n * mean**2 / _squares(moves, _centred(dy))
    return tied - free, walk - free, drift, slopes, kappas / a


def known_log_bayes_factor(y, x, beta, trend=False, lags="auto", nodes=160):
    sample, weights = _Sample(y, x, trend, lags), np.append(1, -np.asarray(beta))
    n, freedom = sample.n, sample.size - trend
    steps = _centred(_rest(sample.lagged, sample.now))
    fitted = np.linalg.lstsq(steps @ weights[:, None], steps)[0][0]
    own = sample.lag_sums(np.c_[sample.clock, sample.before @ weights], sample.now @ weights)
    a = np.clip(1 - own @ fitted, 0.1, 10)
    clock, before, now = sample.columns(a)
    level, step, one = before @ weights, now @ weights, clock[:, :1]
    rest, dx = _rest(np.c_[clock, step], level), _rest(np.c_[clock, step], now[:, 1:])
    terms = []
    for kappa, prior in sample.nodes(a, nodes):
        columns = np.hstack([kappa * one, a * one + kappa * clock[:, 1:]])
        row = np.sqrt(a * kappa * (2 - kappa)) * np.eye(1 + trend)[:1]
        # Δx on the lagged spread, whose coefficients have this variance in units of Δx's own.
        variance = 0.4 * kappa**2 * sample.size / np.sum(_centred(step) ** 2)
        pull, precision = rest @ dx, rest @ rest + 1 / variance
        fit = np.linalg.det(dx.T @ dx - np.outer(pull, pull) / precision) / np.linalg.det(dx.T @ dx)
        follows = -freedom / 2 * np.log(fit) - (sample.k - 1) / 2 * np.log(variance * precision)
        terms.append(prior + follows + _with_priors(columns, step + kappa * level, row, freedom))
    drift = np.sqrt([[n / 0.5]])
    walk = _log_m(a * one, step, freedom) if trend else _with_priors(one, step, drift, freedom)
    return logsumexp(terms) - walk - sample.walk_gain(weights)
