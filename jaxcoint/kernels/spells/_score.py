"""One stretch's log Bayes factor, for a spell against a walk.

Arrays here have the axes (nodes, g, orders, *batch), or the later ones of these. An order is one
series' turn as the response, which is then called y.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxcoint.kernels._core.small import total
from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import (
    IMPOSSIBLE,
    Values,
    for_each,
    log,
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
    TIME,
    X,
    Y,
    unpacked,
)
from jaxcoint.kernels.spells._prior import Prior

Matrix = dict[tuple[int, int], Values]
_SWAPPED = {X: Y, Y: X, DX: DY, DY: DX, TIME: TIME}
_ROUNDED = {(0, 0): 1, (0, 1): -1, (0, 2): 1, (1, 1): 2, (1, 2): -1, (2, 2): 2}
"""The covariances that white noise of variance 1 gives to a price, its next change and its last."""
_TINY = 1e-300
_LEGENDRE = np.polynomial.legendre.leggauss(_prior.NODES)


def _column(values: Values, ndim: int) -> np.ndarray:
    return np.reshape(values, (-1,) + (1,) * ndim)


def mirrored(upper: Matrix) -> Matrix:
    return upper | {(j, i): value for (i, j), value in upper.items()}


def without(matrix: Matrix, *terms: int) -> Matrix:
    """The moments left when some terms are projected out."""
    for term in terms:
        inverse = stored(1 / matrix[term, term])
        upper = {
            (i, j): value - matrix[i, term] * (matrix[j, term] * inverse)
            for (i, j), value in matrix.items()
            if i <= j and term not in (i, j)
        }
        matrix = mirrored(upper)
    return matrix


def without_levels(matrix: Matrix, *terms: int) -> Matrix:
    """``without`` these terms and any date, since a price's level means nothing apart from it."""
    return without(matrix, *terms, *[TIME] * ((TIME, TIME) in matrix))


def positive(rss: Values, whole: Values) -> Values:
    """A residual sum of squares, kept above the rounding error of the sum that it came from."""
    return namespace(rss).maximum(rss, 1e-14 * abs(whole) + _TINY)


class Centred(NamedTuple):
    """A stretch's moments about their means."""

    valid: Values
    count: Values
    means: dict[int, Values]
    matrix: Matrix


def centred(moments: Values) -> Centred:
    """A stretch that cannot be scored gets harmless moments, so that nothing becomes NaN."""
    xp, m = namespace(moments), unpacked(moments)
    valid = (m[ONE, ONE] >= _prior.SHORTEST) & (m[DX, DX] > 0) & (m[DY, DY] > 0)
    harmless = [_prior.SHORTEST * float(i == j) for i, j in PAIRS[: len(moments)]]
    m = unpacked(stored(xp.where(valid, moments, _column(harmless, valid.ndim))))
    matrix = without(m, ONE)
    for terms in (X, DX, LAG_X), (Y, DY, LAG_Y):
        noise = _prior.ROUNDING**2 * m[terms[1], terms[1]]
        for (i, j), times in _ROUNDED.items():
            key = terms[i], terms[j]
            matrix[key] = matrix[key[::-1]] = matrix[key] + times * noise
    means = {i: m[ONE, i] / m[ONE, ONE] for i in _SWAPPED if (ONE, i) in m}
    return Centred(valid, m[ONE, ONE], means, matrix)


def own_lags(full: Matrix) -> Values:
    """In each order, the slope of Δy on its own lag, given Δx and its lag."""
    half = without(full, LAG_X)
    m = without(half, LAG_Y)
    on_y = {d: half[d, LAG_Y] / half[LAG_Y, LAG_Y] for d in (DX, DY)}
    on_x = {d: (full[d, LAG_X] - on_y[d] * full[LAG_X, LAG_Y]) / full[LAG_X, LAG_X] for d in on_y}
    own = [
        on_y[DY] - on_y[DX] * m[DX, DY] / m[DX, DX],
        on_x[DX] - on_x[DY] * m[DX, DY] / m[DY, DY],
    ]
    return namespace(own).stack(own)


def _lag_probability(moments: Centred, prior: Values) -> Values:
    """P(the changes depend on their lags), with both prices as free regressors."""
    xp, free = namespace(moments.count), without_levels(moments.matrix, X, Y)
    before, after = (
        positive(m[DX, DX] * m[DY, DY] - m[DX, DY] ** 2, m[DX, DX] * m[DY, DY])
        for m in (free, without(free, LAG_X, LAG_Y))
    )
    fit = xp.exp(-xp.maximum(moments.count / 2 * log(stored(before / after)), 0))
    return prior / (prior + (1 - prior) * fit * (1 + _prior.LAG_VARIANCE * moments.count) + _TINY)


class Stretch(NamedTuple):
    """What both hypotheses need of a stretch, in each order, with the lags projected out."""

    count: Values
    freedom: Values
    means: dict[int, Values]
    """Prices and dates are measured from the stretch's start, and changes are times ``factor``."""
    matrix: Matrix
    factor: Values
    """a: one less the response's own lags. The spread reverts at the long-run rate κ/a."""


def stretch_of(moments: Centred, origin: Values, lags: Values) -> Stretch:
    xp, full = namespace(moments.count), moments.matrix
    share = stored(_lag_probability(moments, lags))
    m = {key: v + (1 - share) * (full[key] - v) for key, v in without(full, LAG_X, LAG_Y).items()}
    factor = stored(xp.clip(1 - share * own_lags(full), 0.3, 3))
    start = {X: origin[0], Y: origin[1], TIME: origin[2]}
    means = {i: mean - start.get(i, 0) for i, mean in moments.means.items()}
    means, upper = stored((means, {(i, j): value for (i, j), value in m.items() if i <= j}))
    m = mirrored(upper)
    means = {i: xp.stack([means[i], means[_SWAPPED[i]]]) for i in means}
    means |= {d: means[d] * factor for d in (DX, DY)}
    upper = {(i, j): xp.stack([m[i, j], m[_SWAPPED[i], _SWAPPED[j]]]) for i, j in upper}
    count = xp.stack([moments.count] * 2)
    count, means, upper = stored((count, means, upper))
    return Stretch(count, count - 3 - (TIME in means), means, mirrored(upper), factor)


def _walk(stretch: Stretch) -> Values:
    """log L₀ in each order: Δy on Δx and a drift, whose prior is flat only with a trend.

    The last term is a drift that goes with x's level. It is there to explain a drift that changes,
    which would otherwise pass for a spell with a huge β.
    """
    xp, m, means, n = namespace(stretch.count), stretch.matrix, stretch.means, stretch.count
    drifts = [(0.0, 1.0)]
    if TIME not in means:
        drifts = [(1 / (1 + h), (1 + h) ** -0.5 / len(_prior.DRIFT)) for h in _prior.DRIFT]
    fits = []
    for pull, _ in drifts:
        xx, xy, yy = (
            m[i, j] + pull * n * means[i] * means[j] for i, j in [(DX, DX), (DX, DY), (DY, DY)]
        )
        fits.append(positive(yy - xy * xy / xx, yy))
    fits.append(positive(without_levels(m, DX, X)[DY, DY], m[DY, DY]))
    logs = stored([-stretch.freedom / 2 * log(rss) for rss in stored(fits)])
    weights = [*(weight for _, weight in drifts), 1 / n]
    parts = (weight * xp.exp(value - logs[-1]) for weight, value in zip(weights, logs, strict=True))
    return logs[-1] + log(stored(total(parts)))


class Nodes(NamedTuple):
    """The regression of Δy + κy₋ on Δx + κx₋ at each node."""

    rate: Values
    """κ/a."""
    log_fit: Values
    """−(ν/2) log RSS."""
    weight: Values
    """The node's share of log κ and of g's prior, times the Occam factors of α, β, δ and γ."""
    slope: Values
    variance: Values
    """Of the slope."""


def _slowest(count: Values, half_lives: Values) -> Values:
    return namespace(count, half_lives).minimum(half_lives * np.log(2) / count, 0.5)


def _window(stretch: Stretch, half_lives: Values) -> tuple[Values, Values]:
    """The start and the width of the range of κ/a that holds the posterior."""
    xp, m, a = namespace(stretch.count), stretch.matrix, stretch.factor
    free = without_levels(m, DX, X)
    spread = positive(free[Y, Y], m[Y, Y])
    peak = -free[Y, DY] / spread
    rss = positive(free[DY, DY] + peak * free[Y, DY], m[DY, DY])
    reach = _prior.REACH * xp.sqrt(rss / (stretch.freedom * spread)) / a
    slowest = _slowest(stretch.count, half_lives)
    peak = xp.clip(peak / a, slowest, 1)
    low = xp.maximum(peak - reach, slowest)
    return low, xp.minimum(peak + reach, 1) - low


def _trending(stretch: Stretch) -> Values:
    """The squared Occam factor for the trend that a slight change in β takes from a drifting x.

    It is bounded: β's exact factor grows with the drift, and would hide ties of trending series.
    """
    (most, half), drift = _prior.TRENDING, stretch.count * stretch.means[DX] ** 2
    return 1 + most * stretch.count * drift / (drift + half * stretch.matrix[DX, DX])


def nodes_of(stretch: Stretch, half_lives: Values) -> Nodes:
    xp, m, trend = namespace(stretch.count), stretch.matrix, TIME in stretch.means
    g, chance = (_column(row, stretch.count.ndim) for row in np.transpose(_prior.FEEDBACK))
    taken = stored(g * stretch.count / ((1 + g * stretch.count) * m[DX, DX]))
    left = mirrored({(i, j): m[i, j] - m[i, DX] * taken * m[j, DX] for i, j in m if i <= j})
    rises, dates = {}, 0.0
    if trend:
        dates = left[TIME, TIME]
        rises = {i: left[i, TIME] / dates for i in (X, Y, DX, DY)}
        left = without(left, TIME)
    polynomials = [
        (left[d, e], left[d, other] + left[level, e], left[level, other])
        for d, level, e, other in [(DX, X, DX, X), (DX, X, DY, Y), (DY, Y, DY, Y)]
    ]
    polynomials, rises, dates = stored((polynomials, rises, dates))
    low, width = stored(_window(stretch, half_lives))
    n, a, means = stretch.count, stretch.factor, stretch.means

    points, shares = _LEGENDRE
    point, share = (_column(row / 2, taken.ndim) for row in (points + 1, shares))
    rate = low + width * point
    kappa = a * rate
    loose = stored((2 - rate) / ((1 + g) * n * rate + 2 - rate))
    pull, mean = n * loose, [means[DX] + kappa * means[X], means[DY] + kappa * means[Y]]
    occam = 1 + (1 + g * n) * rate**2 * n / 6
    if trend:  # α's prior is about the line's value at the start, not about its mean
        lever = 1 / rate + means[TIME]
        slopes = [rises[DX] + kappa * rises[X], rises[DY] + kappa * rises[Y]]
        mean = [value - lever * slope for value, slope in zip(mean, slopes, strict=True)]
        occam = occam * rate**2 * (dates + pull * lever**2) / n
        pull, mean = stored((pull * dates / (dates + pull * lever**2), mean))
    else:
        occam = occam * stored(_trending(stretch))
    xx, xy, yy = (
        c0 + kappa * (c1 + kappa * c2) + pull * mean[i] * mean[j]
        for (c0, c1, c2), (i, j) in zip(polynomials, [(0, 0), (0, 1), (1, 1)], strict=True)
    )
    rss = stored(positive(yy - xy * xy / xx, yy))
    weight = share * chance * width * xp.sqrt(loose / (occam * rate**2))
    log_fit = -stretch.freedom / 2 * log(rss)
    return Nodes(rate, log_fit, weight, xy / xx, rss / (stretch.freedom * xx))


def weighed(stretch: Stretch, nodes: Nodes) -> tuple[Values, Values]:
    """Each node's part of L₁/L₀, and the log of the unit that they are in, in each order."""
    xp, log_fit = namespace(stretch.count), stored(nodes.log_fit)
    top = stored(reduce(xp.maximum, (fit for node in log_fit for fit in node)))
    return stored((xp.exp(log_fit - top) * nodes.weight, top - _walk(stretch)))


class Scores(NamedTuple):
    """A stretch's score under three priors on κ: the log-uniform, and its two parts."""

    any_speed: Values
    fast: Values
    slow: Values


def scores_of(
    stretch: Stretch, nodes: Nodes, valid: Values, cost: Values, half_lives: Values
) -> Scores:
    xp, (parts, unit) = namespace(stretch.count), weighed(stretch, nodes)
    top = xp.maximum(unit[0], unit[1])
    scale = stored(xp.exp(unit - top) / 2)
    parts, squares = [total(node) for node in parts], nodes.rate[:, 0] ** 2
    pace = _prior.FAST**2
    whole = stored(total(parts) * scale)
    fast = stored(total(p * s / (s + pace) for p, s in zip(parts, squares, strict=True)) * scale)
    slow = stored(total(p * pace / (s + pace) for p, s in zip(parts, squares, strict=True)) * scale)
    slowest = _slowest(stretch.count[0], half_lives)
    span, fast_span = stored((-log(slowest), log((1 + pace) / (slowest**2 + pace)) / 2))
    means = stored([total(whole) / span, total(fast) / fast_span, total(slow) / (span - fast_span)])
    return Scores(*(xp.where(valid, top + log(v + _TINY) - cost, IMPOSSIBLE) for v in means))


def _scores(
    moments: Values, origin: Values, lags: Values, cost: Values, half_lives: Values
) -> Values:
    about_mean = centred(moments)
    stretch = stretch_of(about_mean, origin, lags[0])
    found = scores_of(stretch, nodes_of(stretch, half_lives), about_mean.valid, cost, half_lives)
    return namespace(found).stack(found)


def score(moments: Values, origin: Values, lags: Values, prior: Prior) -> Scores:
    """The log Bayes factor of each stretch, for a spell against a walk, less ``prior.cost``.

    A spell is Δεₜ = −κεₜ₋₁ + δΔxₜ + lags + σηₜ, with εₜ = yₜ − α − βxₜ [− γt] and κ = 1 − φ. A walk
    has κ = 0 and a drift. For each κ everything else is a linear regression, so

        L₁ = mean over g of ∫ p(κ) · Occam(κ, g) · RSS(κ, g)^(−ν/2) dκ,

    and L₀ is the like mean over the drift's priors. The score is the log of the mean of L₁/L₀ over
    the two orders of the series. It is ``IMPOSSIBLE`` for fewer than ``SHORTEST`` counted steps.

    ``moments`` is (products, *batch), ``origin`` is x, y and the date before the first step, and
    ``lags`` is the prior probability that the changes depend on their lags.
    """
    lags = namespace(moments, lags).broadcast_to(lags, (1, *moments.shape[1:]))
    return Scores(*for_each(_scores, (moments, origin, lags), prior.cost, prior.half_lives))
