"""One stretch's log Bayes factor, for a spell against a random walk.

A spell is Δεₜ = −κεₜ₋₁ + δΔxₜ + lags + σηₜ, with εₜ = yₜ − α − βxₜ [− γt] and κ = 1 − φ. A walk has
κ = 0 and a drift. For each κ everything else is a linear regression, so

    L₁ = mean over g of ∫ p(κ) · Occam(κ, g) · RSS(κ, g)^(−ν/2) dκ,

and L₀ is the like mean over the drift's priors. The score is the log of the mean of L₁/L₀ over the
two orders of the series. An order is one series' turn as the response, which is then called y.

Arrays have the axes (nodes, g, orders, *batch), or the later ones of these.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.small import column, outer, partial_out, total
from jaxcoint.kernels._core.xla import materialise, materialise_beside, vector_log
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import (
    DX,
    DY,
    LAG_X,
    LAG_Y,
    ONE,
    RELATIVE_ERROR,
    TIME,
    X,
    Y,
    has_trend,
    residual_moments,
    submatrix,
)
from jaxcoint.kernels.spells._prior import Prior

IMPOSSIBLE = -1e30
"""The logarithm of zero. It is finite, so that sums and gradients stay free of NaN."""
TINY = 1e-300
_ERROR_WEIGHTS = (16, 50, 8)
"""For ``rounding_error``: of the logarithms, of the levels, and of the means. They are generous."""
_WHITE_NOISE = np.array([[1, -1, 1], [-1, 2, -1], [1, -1, 2]])
"""The covariances that noise of variance 1 gives to a price, its next change and its last."""


def positive(rss: Array, whole: Array) -> Array:
    """A residual sum of squares, kept above the rounding error of the sum that it came from."""
    floor = RELATIVE_ERROR * abs(jax.lax.stop_gradient(whole)) + TINY
    return jnp.where(rss > floor, rss, floor)


class Centred(NamedTuple):
    """A stretch's moments about their means."""

    valid: Array
    size: Array
    """The number of counted steps."""
    means: Array
    matrix: Array


def centred(moments: Array, dtype: Any = np.float64) -> Centred:
    """They gain the noise of rounding. An unusable stretch is only noise, so that none is NaN."""
    size, batch = len(moments), tuple(range(2, moments.ndim))
    valid = (moments[ONE, ONE] >= c.SHORTEST) & (moments[DX, DX] > 0) & (moments[DY, DY] > 0)
    weight = materialise(valid * 1.0)
    count = materialise(jnp.where(valid, jax.lax.stop_gradient(moments[ONE, ONE]), c.SHORTEST))
    means = materialise(moments[ONE] * (weight / count))
    matrix = weight * moments - outer(moments[ONE], means)
    for terms in (X, DX, LAG_X), (Y, DY, LAG_Y):
        noise = np.zeros((size, size))
        noise[TIME, TIME] = has_trend(moments)
        noise[np.ix_(terms, terms)] = _WHITE_NOISE
        variance = jnp.where(valid, c.ROUNDING**2 * moments[terms[1], terms[1]], 1)
        matrix += np.expand_dims(noise, batch) * materialise(variance)
    return Centred(valid, count, means, materialise_beside(matrix.astype(dtype), moments))


def given_levels(matrix: Array) -> Array:
    """The moments of the two lags, Δx and Δy, with the prices and any trend as regressors."""
    return residual_moments(matrix, [LAG_X, LAG_Y, DX, DY], [X, Y] + [TIME] * has_trend(matrix))


def own_lag_slopes(lags_and_changes: Array) -> Array:
    """In each order, the slope of Δy on its own lag, given Δx and its lag."""
    (lag, change), (other_lag, other_change) = ((1, 0), (3, 2)), ((0, 1), (2, 3))
    m = residual_moments(lags_and_changes, [lag, change], [other_lag, other_change])
    return m[0, 1] / m[0, 0]


def _lag_probability(moments: Centred, prior: Array) -> Array:
    """P(the changes depend on their lags), from the likelihood ratio of the two regressions."""
    free = given_levels(moments.matrix)
    before, after = (
        positive(m[-2, -2] * m[-1, -1] - m[-2, -1] ** 2, m[-2, -2] * m[-1, -1])
        for m in (free, partial_out(free, 2)[0])
    )
    fit = jnp.exp(-jnp.maximum(moments.size / 2 * vector_log(materialise(before / after)), 0))
    return prior / (prior + (1 - prior) * fit * (1 + c.LAG_VARIANCE * moments.size) + TINY)


class Stretch(NamedTuple):
    """What both hypotheses need of a stretch, in each order, with the lags projected out."""

    size: Array
    means: Array
    """Prices and dates are measured from the stretch's start, and changes are times ``factor``."""
    matrix: Array
    factor: Array
    """a: one less the slope on the response's own lag. The long-run rate of reversion is κ/a."""
    levels_fit: Array
    """The moments of y and Δy after regression on Δx, x and any trend."""

    @property
    def trend(self) -> bool:
        return len(self.means) == -TIME

    @property
    def freedom(self) -> Array:
        return self.size - 3 - self.trend


def stretch_of(moments: Centred, origin: Array, lags: Array) -> Stretch:
    """``origin`` is x, y and the date at the start, and ``lags`` the prior probability of lags."""
    full, trend = moments.matrix, has_trend(moments.matrix)
    share = materialise(_lag_probability(moments, lags))
    lagged = partial_out(full[1:, 1:], 2)[0]
    averaged = materialise(lagged + (1 - share) * (full[3:, 3:] - lagged))
    orders = np.array([(TIME, TIME)] * trend + [(DX, DY), (X, Y), (Y, X), (DY, DX)])
    matrix = materialise(submatrix(averaged, orders))
    slopes = own_lag_slopes(submatrix(full, np.array([LAG_X, LAG_Y, DX, DY])))
    factor = materialise(jnp.clip(1 - share * slopes, *c.LAG_FACTOR_BOUNDS))
    means = moments.means[orders]
    levels = means[X:DY] - origin[np.array([(0, 1), (1, 0)])]
    changes = [means[term, None] * factor for term in (DX, DY)]
    means = jnp.concatenate([means[:DX] - origin[2], changes[0], levels, changes[1]])
    levels_fit = partial_out(matrix, len(matrix) - 2)[0]
    return Stretch(moments.size[None], materialise(means), matrix, factor, levels_fit)


def rounding_error(moments: Centred, stretch: Stretch) -> Array:
    """A bound on what rounding does to the score of a stretch that is not plainly a spell.

    Digits cancel where the regressors explain most of a series' steps or of its level, and where
    its steps are tiny beside the unit of its prices.
    """
    n, fit, (of_logs, of_levels, of_means) = moments.size, stretch.levels_fit, _ERROR_WEIGHTS
    levels = jnp.stack([moments.matrix[i, i] for i in (Y, X)])
    steps = jnp.stack([moments.matrix[i, i] + n * moments.means[i] ** 2 for i in (DY, DX)])
    lost = n * (steps / abs(fit[1, 1]) + of_logs) + of_levels * levels / abs(fit[0, 0])
    lost = materialise(lost + of_means * jnp.sqrt(n / abs(fit[1, 1])))
    return jnp.where(moments.valid, jnp.finfo(lost.dtype).eps * jnp.maximum(*lost), 0)


def _walk_log_likelihood(stretch: Stretch) -> Array:
    """log L₀ in each order: Δy on Δx and a drift, whose prior is flat only with a trend.

    The last component is a drift that goes with x's level. It explains a drift that changes, which
    would otherwise pass for a spell with a huge β.
    """
    m, means, n = stretch.matrix, stretch.means, stretch.size
    shrinkage = np.zeros(1) if stretch.trend else 1 / (1 + np.array(c.WALK_DRIFT))
    weights = np.ones(1) if stretch.trend else np.sqrt(shrinkage) / len(shrinkage)
    xx, xy, yy = (
        m[i, j] + column(shrinkage, n.ndim) * (n * means[i] * means[j])
        for i, j in [(DX, DX), (DX, DY), (DY, DY)]
    )
    rss = positive(yy - xy * xy / xx, yy), positive(stretch.levels_fit[1, 1], m[DY, DY])
    drifts, changing = (-stretch.freedom / 2 * vector_log(v) for v in materialise(rss))
    ratio = total(column(weights, n.ndim) * jnp.exp(drifts - changing)) + 1 / n
    return changing + vector_log(materialise(ratio))


def _slowest_rate(count: Array, half_lives: Array) -> Array:
    return jnp.minimum(half_lives * np.log(2) / count, c.SLOWEST_RATE_CAP)


def _node_range(stretch: Stretch, half_lives: Array) -> tuple[Array, Array]:
    """The start and the width of the range of κ/a that holds the posterior."""
    m, fit, a = stretch.matrix, stretch.levels_fit, stretch.factor
    spread = positive(fit[0, 0], m[Y, Y])
    peak = -fit[0, 1] / spread
    rss = positive(fit[1, 1] + peak * fit[0, 1], m[DY, DY])
    reach = c.NODE_SPAN * jnp.sqrt(rss / (stretch.freedom * spread)) / a
    slowest = _slowest_rate(stretch.size, half_lives)
    peak = jnp.clip(peak / a, slowest, 1)
    low = jnp.maximum(peak - reach, slowest)
    return low, jnp.minimum(peak + reach, 1) - low


def _drift_penalty(stretch: Stretch) -> Array:
    """The squared Occam factor for the trend that a slight change in β takes from a drifting x.

    It is bounded: β's exact factor grows with the drift, and would hide ties of trending series.
    """
    (most, half), drift = c.DRIFT_PENALTY, stretch.size * stretch.means[DX] ** 2
    return 1 + most * stretch.size * drift / (drift + half * stretch.matrix[DX, DX])


class Nodes(NamedTuple):
    """The regression of Δy + κy₋ on Δx + κx₋ at each node of the quadrature."""

    rate: Array
    """κ/a."""
    mass: Array
    """The node's part of L₁/L₀, in units of exp(``log_unit``), under the measure dκ/κ."""
    log_unit: Array
    slope: Array
    variance: Array
    """Of the slope."""


def nodes_of(stretch: Stretch, half_lives: Array) -> Nodes:
    n, a, means, m = stretch.size, stretch.factor, stretch.means, stretch.matrix
    g, chance = (column(row, n.ndim) for row in np.transpose(c.FEEDBACK))
    shrunk = materialise(g * n / ((1 + g * n) * m[DX, DX]))
    with_feedback = m[:, :, None] - outer(m[DX], m[DX])[:, :, None] * shrunk  # δ is summed out
    dates, rises = with_feedback[0, 0], with_feedback[0] / with_feedback[0, 0]
    m = partial_out(materialise(with_feedback), stretch.trend)[0]
    low, width = materialise(_node_range(stretch, half_lives))

    points, shares = np.polynomial.legendre.leggauss(c.NODES)
    point, share = (column(row / 2, shrunk.ndim) for row in (points + 1, shares))
    rate = low + width * point
    kappa = a * rate
    # α is summed out. This share of the means is left as a residual.
    left = materialise((2 - rate) / ((1 + g) * n * rate + 2 - rate))
    weight, mean = n * left, [means[DX] + kappa * means[X], means[DY] + kappa * means[Y]]
    occam = 1 + (1 + g * n) * rate**2 * n / 6
    if stretch.trend:  # α's prior is about the line's value at the start, not about its mean
        dates, rises = materialise((dates, rises))
        lever = 1 / rate + means[TIME]
        slopes = [rises[DX] + kappa * rises[X], rises[DY] + kappa * rises[Y]]
        mean = [value - lever * slope for value, slope in zip(mean, slopes, strict=True)]
        occam = occam * rate**2 * (dates + weight * lever**2) / n
        weight, mean = materialise((weight * dates / (dates + weight * lever**2), mean))
    else:
        occam = occam * materialise(_drift_penalty(stretch))

    def product(i: int, j: int) -> Array:
        (d, e), (p, q) = ((DX, DY)[i], (DX, DY)[j]), ((X, Y)[i], (X, Y)[j])
        return m[d, e] + kappa * (m[d, q] + m[p, e] + kappa * m[p, q]) + weight * mean[i] * mean[j]

    xx, yy = materialise_beside(product(0, 0), left), product(1, 1)
    slope = materialise_beside(product(0, 1) / xx, left)
    rss = materialise_beside(positive(yy - slope * slope * xx, yy), xx, slope)
    log_rss = vector_log(rss)
    least = materialise(reduce(jnp.minimum, jax.lax.stop_gradient(log_rss).reshape(-1, *a.shape)))
    fit = jnp.exp(stretch.freedom / 2 * (least - log_rss))
    mass = fit * share * chance * width * jnp.sqrt(left / (occam * rate**2))
    log_unit = materialise(-stretch.freedom / 2 * least - _walk_log_likelihood(stretch))
    mass = materialise_beside(mass, log_rss, left)
    return Nodes(rate, mass, log_unit, slope, rss / (stretch.freedom * xx))


def scores_of(moments: Centred, nodes: Nodes, prior: Prior) -> Array:
    """The log Bayes factor, less ``prior.cost``, under three priors on κ, on the first axis.

    They are the log-uniform, and its fast and its slow part. A stretch with fewer than ``SHORTEST``
    counted steps is ``IMPOSSIBLE``.
    """
    top, pace = jnp.maximum(*jax.lax.stop_gradient(nodes.log_unit)), c.FAST_RATE**2
    scale = materialise(jnp.exp(nodes.log_unit - top) / 2)
    mass, squares = total(nodes.mass.swapaxes(0, 1)) * scale, nodes.rate[:, 0] ** 2
    mass = materialise(mass / (squares + pace))
    fast, slow = (total(materialise(total(mass * part))) for part in (squares, pace))
    slowest = _slowest_rate(moments.size, prior.half_lives)
    span, fast_span = -vector_log(slowest), vector_log((1 + pace) / (slowest**2 + pace)) / 2
    span, fast_span = materialise((span, fast_span))
    means = materialise(
        jnp.stack([(fast + slow) / span, fast / fast_span, slow / (span - fast_span)])
    )
    return jnp.where(moments.valid, top + vector_log(means + TINY) - prior.cost, IMPOSSIBLE)
