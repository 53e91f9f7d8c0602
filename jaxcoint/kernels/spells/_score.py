"""One stretch: its log Bayes factor for a spell against a walk, and its relation.

Arrays here have the axes (nodes, g, orders, *batch), or the later ones of these. An order is one
series' turn as the response, which is then called y.
"""

from typing import NamedTuple

import numpy as np

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import (
    IMPOSSIBLE,
    Values,
    for_each,
    log,
    log_sum_exp,
    namespace,
    stored,
)
from jaxcoint.kernels.spells._moments import (
    DX,
    DY,
    LAG_X,
    LAG_Y,
    ONE,
    PAIRS,
    PLAIN,
    TIME,
    X,
    Y,
    unpacked,
)
from jaxcoint.kernels.spells._prior import DEFAULT, Prior

Matrix = dict[tuple[int, int], Values]
_SWAPPED = {X: Y, Y: X, DX: DY, DY: DX}
_ROUNDED = {(0, 0): 1, (0, 1): -1, (0, 2): 1, (1, 1): 2, (1, 2): -1, (2, 2): 2}
"""The covariances that white noise of variance 1 gives to a price, its next change and its last."""


def _column(values: Values, ndim: int) -> np.ndarray:
    return np.reshape(values, (-1,) + (1,) * ndim)


def _mirrored(upper: Matrix) -> Matrix:
    return upper | {(j, i): value for (i, j), value in upper.items()}


def without(matrix: Matrix, term: int, share: Values = 1.0) -> Matrix:
    """The moments left when ``share`` of their projection on a term is taken out."""
    inverse = stored(share / matrix[term, term])
    upper = {
        (i, j): value - matrix[i, term] * (matrix[j, term] * inverse)
        for (i, j), value in matrix.items()
        if i <= j and term not in (i, j)
    }
    return _mirrored(upper)


class Centred(NamedTuple):
    """A stretch's moments about their means, with any trend projected out."""

    valid: Values
    count: Values
    means: dict[int, Values]
    matrix: Matrix


def centred(moments: Values) -> Centred:
    """A stretch that cannot be scored gets harmless moments, so that nothing becomes NaN."""
    xp, m = namespace(moments), unpacked(moments)
    valid = (m[ONE, ONE] >= _prior.SHORTEST) & (m[DX, DX] > 0) & (m[DY, DY] > 0)
    harmless = [_prior.SHORTEST * float(i == j) for i, j in PAIRS[: len(moments)]]
    m = unpacked(xp.where(valid, moments, _column(harmless, valid.ndim)))
    matrix = without(m, ONE)
    for terms in (X, DX, LAG_X), (Y, DY, LAG_Y):
        noise = _prior.ROUNDING**2 * m[terms[1], terms[1]]
        for (i, j), times in _ROUNDED.items():
            key = terms[i], terms[j]
            matrix[key] = matrix[key[::-1]] = matrix[key] + times * noise
    means = {i: m[ONE, i] / m[ONE, ONE] for i in _SWAPPED}
    if len(moments) > PLAIN:
        matrix = without(matrix, TIME)
    return Centred(valid, m[ONE, ONE], means, matrix)


class _Stretch(NamedTuple):
    """What both hypotheses need of a stretch, in each order, with the lags projected out."""

    count: Values
    freedom: Values
    means: dict[int, Values]
    """The prices' are measured from the stretch's start, and the changes' are times ``factor``."""
    matrix: Matrix
    factor: Values
    """a: one less the response's own lags. The spread reverts at the long-run rate κ/a."""


def _stretch(moments: Centred, origin: Values, trend: bool) -> _Stretch:
    xp, full = namespace(moments.count), moments.matrix
    half = without(full, LAG_X)
    m = without(half, LAG_Y)
    on_y = {d: half[d, LAG_Y] / half[LAG_Y, LAG_Y] for d in (DX, DY)}
    on_x = {d: (full[d, LAG_X] - on_y[d] * full[LAG_X, LAG_Y]) / full[LAG_X, LAG_X] for d in on_y}
    own = [
        on_y[DY] - on_y[DX] * m[DX, DY] / m[DX, DX],
        on_x[DX] - on_x[DY] * m[DX, DY] / m[DY, DY],
    ]
    factor = stored(xp.clip(1 - (1 + _prior.ECHO) * xp.stack(own), 0.3, 3))
    means = moments.means | {X: moments.means[X] - origin[0], Y: moments.means[Y] - origin[1]}
    means = {i: xp.stack([means[i], means[j]]) for i, j in _SWAPPED.items()}
    means |= {d: means[d] * factor for d in (DX, DY)}
    upper = {(i, j): xp.stack([m[i, j], m[_SWAPPED[i], _SWAPPED[j]]]) for i, j in m if i <= j}
    means, upper = stored((means, upper))
    return _Stretch(moments.count, moments.count - 3 - 2 * trend, means, _mirrored(upper), factor)


def _positive(rss: Values, total: Values) -> Values:
    """A residual sum of squares, kept above the rounding error of the total it came from."""
    return namespace(rss).maximum(rss, 1e-14 * abs(total) + 1e-300)


def _walk(stretch: _Stretch, trend: bool) -> Values:
    """log L₀ in each order: Δy on Δx and a drift, whose prior is flat only with a trend."""
    m, means = stretch.matrix, stretch.means
    drift = _column([0.0] if trend else _prior.DRIFT, stretch.factor.ndim)
    pull = stretch.count * ((not trend) / (1 + drift))
    xx, xy, yy = (m[i, j] + pull * means[i] * means[j] for i, j in [(DX, DX), (DX, DY), (DY, DY)])
    rss = _positive(yy - xy * (xy / xx), yy)
    terms = -stretch.freedom / 2 * log(rss) - np.log(len(drift) * np.sqrt(1 + drift))
    return log_sum_exp(stored(terms))


class _Nodes(NamedTuple):
    """The regression of Δy + κy₋ on Δx + κx₋ at each node."""

    log_fit: Values
    """−(ν/2) log RSS."""
    weight: Values
    """The node's share of the prior, times the Occam factors of α, β, δ and γ."""
    slope: Values
    variance: Values
    """Of the slope."""


def _nodes(stretch: _Stretch, half_lives: Values, trend: bool) -> _Nodes:
    xp, m, means = namespace(stretch.count), stretch.matrix, stretch.means
    n, a = stretch.count, stretch.factor
    free = without(without(m, DX), X)
    spread = _positive(free[Y, Y], m[Y, Y])
    peak = -free[Y, DY] / spread
    rss = _positive(free[DY, DY] + peak * free[Y, DY], m[DY, DY])
    reach = _prior.REACH * xp.sqrt(rss / (stretch.freedom * spread)) / a
    slowest = xp.minimum(half_lives * np.log(2) / n, 0.5)
    peak = xp.clip(peak / a, slowest, 1)
    low = xp.maximum(peak - reach, slowest)
    width = xp.minimum(peak + reach, 1) - low
    low, width, density = stored((low, width, width / -log(slowest)))

    points, weights = np.polynomial.legendre.leggauss(_prior.NODES)
    rate = low + width * _column((points + 1) / 2, a.ndim + 1)
    kappa, g = a * rate, _column(_prior.FEEDBACK, a.ndim)
    taken = g * n / ((1 + g * n) * m[DX, DX])
    left = {(i, j): m[i, j] - m[i, DX] * taken * m[j, DX] for i, j in m if i <= j}
    left = _mirrored(stored(left))
    loose = stored((2 - rate) / ((1 + g) * n * rate + 2 - rate))
    pull = n * loose * (not trend)
    mean = {d: means[d] + kappa * means[level] for d, level in [(DX, X), (DY, Y)]}

    def product(d: int, level: int, e: int, other: int) -> Values:
        linear = left[d, other] + left[level, e] + kappa * left[level, other]
        return left[d, e] + kappa * linear + pull * mean[d] * mean[e]

    xx, xy, yy = product(DX, X, DX, X), product(DX, X, DY, Y), product(DY, Y, DY, Y)
    slope = xy / xx
    rss = stored(_positive(yy - xy * slope, yy))
    occam = (1 + (1 + g * n) * rate**2 * n / 6) * (1 + trend * (rate * n) ** 2 / 12)
    share = _column(weights / (2 * len(g)), a.ndim + 1) * density
    weight = share * xp.sqrt(loose / (occam * rate**2))
    return _Nodes(-stretch.freedom / 2 * log(rss), weight, slope, rss / (stretch.freedom * xx))


def _by_order(stretch: _Stretch, nodes: _Nodes, trend: bool) -> tuple[Values, Values]:
    """The log Bayes factor in each order, and each node's part of it up to a common factor."""
    xp, log_fit = namespace(stretch.count), stored(nodes.log_fit)
    top = stored(log_fit.max((0, 1)))
    parts = stored(xp.exp(log_fit - top) * nodes.weight)
    return top + log(parts.sum((0, 1)) + 1e-300) - _walk(stretch, trend), parts


def _mean_of_orders(orders: Values, valid: Values, cost: Values) -> Values:
    return namespace(orders).where(
        valid, log_sum_exp(stored(orders)) - np.log(2) - cost, IMPOSSIBLE
    )


def _score(moments: Values, origin: Values, cost: Values, half_lives: Values) -> Values:
    trend, about_mean = len(moments) > PLAIN, centred(moments)
    stretch = _stretch(about_mean, origin, trend)
    orders = _by_order(stretch, _nodes(stretch, half_lives, trend), trend)[0]
    return _mean_of_orders(orders, about_mean.valid, cost)


def score_from(moments: Values, origin: Values, prior: Prior) -> Values:
    """``score`` for moments about any level, given x and y at the stretch's start."""
    return for_each(_score, (moments, origin), prior.cost, prior.half_lives)


def score(moments: Values, prior: Prior = DEFAULT) -> Values:
    """The log Bayes factor of a stretch, for a spell against a walk, less ``prior.cost``.

    A spell is Δεₜ = −κεₜ₋₁ + δΔxₜ + lags + σηₜ, with εₜ = yₜ − α − βxₜ [− γt] and κ = 1 − φ. A walk
    has κ = 0 and a drift. For each κ everything else is a linear regression, so

        L₁ = mean over g of ∫ p(κ) · Occam(κ, g) · RSS(κ, g)^(−ν/2) dκ,

    and L₀ is the like mean over the drift's priors. The score is the log of the mean of L₁/L₀ over
    the two orders of the series.

    Parameters
    ----------
    moments : (products, *batch)
        A sum of ``step_moments``, measured from the prices before the first step: see ``shift``.
    prior
        Only ``cost`` and ``half_lives`` matter here.

    Returns
    -------
    (*batch). ``IMPOSSIBLE`` for fewer than ``SHORTEST`` counted steps.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> x = steps.cumsum()
    >>> y = 2 * x + noise
    >>> bool(spells.score(spells.step_moments(y - y[0], x - x[0]).sum(-1)) > 10)
    True
    """
    return score_from(moments, np.zeros((2, *moments.shape[1:])), prior)


class Relation(NamedTuple):
    """A spell's relation, whose spread is y − alpha − beta·x − gamma·t.

    Attributes
    ----------
    alpha, beta, gamma
        ``gamma`` is 0 without a trend.
    beta_low, beta_high
        A 95% interval. It is the whole line if 1/β cannot be told from 0.
    phi
        One less the spread's long-run rate of reversion, between −1 and 1.
    sigma, spread_sd
        The deviations of one step's noise and of the spread, in the units of y.
    log_bayes_factor
        The stretch's ``score``.

    Examples
    --------
    >>> from jaxcoint.kernels import spells
    >>> spells.Relation._fields[:2]
    ('alpha', 'beta')
    """

    alpha: Values
    beta: Values
    beta_low: Values
    beta_high: Values
    gamma: Values
    phi: Values
    sigma: Values
    spread_sd: Values
    log_bayes_factor: Values


def _slope(stretch: _Stretch, nodes: _Nodes, orders: Values, parts: Values) -> tuple[Values, ...]:
    """β and its interval, from the posterior in the order that has the more evidence."""
    xp = namespace(orders)
    parts = parts / (parts.sum((0, 1)) + 1e-300)
    mean = (parts * nodes.slope).sum((0, 1))
    variance = (parts * (nodes.variance + (nodes.slope - mean) ** 2)).sum((0, 1))
    reach = (1.96 + 2.7 / stretch.freedom) * xp.sqrt(variance)  # Student's 97.5% point
    low, high = mean - reach, mean + reach
    direct, bounded = (orders[0] >= orders[1]) | (mean[1] == 0), low[1] * high[1] > 0

    def inverse(value: Values, defined: Values, otherwise: float) -> Values:
        return xp.where(defined, 1 / xp.where(defined, value, 1), otherwise)

    return (
        xp.where(direct, mean[0], inverse(mean[1], ~direct, 0)),
        xp.where(direct, low[0], inverse(high[1], bounded, -np.inf)),
        xp.where(direct, high[0], inverse(low[1], bounded, np.inf)),
    )


def of_spread(matrix: Matrix, beta: Values) -> Matrix:
    """The moments of the spread, its change and its lag, under the names of y's."""
    parts = {Y: X, DY: DX, LAG_Y: LAG_X}
    upper = {
        (i, j): matrix[i, j] - beta * (matrix[i, q] + matrix[p, j] - beta * matrix[p, q])
        for i, p in parts.items()
        for j, q in parts.items()
        if i <= j
    }
    return _mirrored(upper)


def estimate_from(moments: Values, origin: Values, prior: Prior) -> Relation:
    """``estimate`` for moments about any level, given x and y at the stretch's start."""
    xp, trend = namespace(moments, origin, prior), len(moments) > PLAIN
    moments = xp.asarray(moments)
    about_mean = centred(moments)
    stretch = _stretch(about_mean, origin, trend)
    nodes = _nodes(stretch, prior.half_lives, trend)
    orders, parts = _by_order(stretch, nodes, trend)
    beta, low, high = _slope(stretch, nodes, orders, parts)

    n, means, e = about_mean.count, about_mean.means, of_spread(about_mean.matrix, beta)
    rest = without(e, LAG_Y)
    kappa = -rest[Y, DY] / rest[Y, Y]
    lag = (1 + _prior.ECHO) * (e[DY, LAG_Y] + kappa * e[Y, LAG_Y]) / e[LAG_Y, LAG_Y]
    phi = 1 - xp.clip(kappa / xp.maximum(1 - lag, 0.1), 0.1 / n, 1.99)
    sigma = xp.sqrt(_positive(rest[DY, DY] + kappa * rest[Y, DY], e[DY, DY]) / stretch.freedom)
    level, gamma = means[Y] - beta * means[X], xp.zeros_like(beta)
    if trend:
        m = unpacked(moments)
        date = m[ONE, TIME] / n
        rise = m[Y, TIME] - beta * m[X, TIME] - n * date * level
        gamma = about_mean.valid * rise / xp.maximum(m[TIME, TIME] - n * date**2, 1)
        level = level - gamma * date
    evidence = _mean_of_orders(orders, about_mean.valid, prior.cost)
    deviation = xp.sqrt(xp.maximum(e[Y, Y], 0) / n)
    return Relation(level, beta, low, high, gamma, phi, sigma, deviation, evidence)


def estimate(moments: Values, prior: Prior = DEFAULT) -> Relation:
    """The relation of a stretch, if it is a spell.

    β is the posterior mean in the order of the series that has the more evidence, so a swap gives
    1/β. α and γ centre the spread, and φ and σ come from its regression on its last value and lag.

    Parameters
    ----------
    moments, prior
        As for ``score``.

    Returns
    -------
    Relation
        About the origin of the moments. It means nothing where the score is ``IMPOSSIBLE``.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> x = steps.cumsum()
    >>> y = 2 * x + noise
    >>> moments = spells.step_moments(y - y[0], x - x[0]).sum(-1)
    >>> round(float(spells.estimate(moments).beta), 1)
    2.0
    """
    return estimate_from(moments, np.zeros((2, *moments.shape[1:])), prior)
