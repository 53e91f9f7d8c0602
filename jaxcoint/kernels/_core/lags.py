"""From sums to the moments of an error-correction regression, with its lags projected out.

Of one series, that is the augmented Dickey–Fuller regression, which ends the file.
"""

from functools import reduce
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.small import (
    blocks,
    column,
    diagonal,
    dot,
    outer,
    partial_out,
    pivots_of,
    solve,
    total,
    transpose,
)
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, Sums, detrended, time_sums
from jaxcoint.kernels._core.xla import fast_log, materialise

DECAY = 0.6
"""The weights 1, 0.6, 0.6², … of the geometric lag, which stands for a moving-average shock."""
LAG_PENALTY = 4.0
"""The penalty on a lag of several series, or on their geometric lag, beyond AIC's 2k²."""
BOUNCE_PENALTY = 2.5
"""The penalty on a random walk that takes the geometric lag of its own steps alone."""
MOST_GAIN = 6.0
"""The cap on what its own lags add to a walk's log-likelihood, since they also mimic reversion."""
_NEAR_TIE = 4 * float(np.finfo(np.float32).eps)
"""A bound on the rounding of a misfit in float32, for each step and at a ``condition`` of 1."""
_FACTOR_RANGE = (0.1, 10.0)
UNIT_ROOT_CONSTANTS = {"auto lags": MOST_AUTO_LAGS, "factor": _FACTOR_RANGE}
CONSTANTS = UNIT_ROOT_CONSTANTS | {
    "decay": DECAY,
    "penalties": (LAG_PENALTY, BOUNCE_PENALTY, MOST_GAIN),
}
"""What the null tables depend on."""


class LagMoments(NamedTuple):
    """The centred moments of (lag 1, …, lag P, [τ], levels, steps) of k series.

    k further columns hold I beside each lag, so that elimination sums the lags' coefficients.
    """

    lagged: Array
    """The lags' rows."""
    rest: Array
    """The other rows, without the lags' columns."""
    mean: Array
    """Of ([τ], levels, steps), with the levels measured from their first value in the window."""
    squares: Array
    """(2, k, k): the uncentred moments of the levels and of the steps, to judge lost digits by."""
    count: Array  # type: ignore[assignment]
    lead: Array

    @property
    def series(self) -> int:
        return self.squares.shape[1]

    @property
    def trend(self) -> int:
        return len(self.mean) - 2 * self.series

    @property
    def lags(self) -> int:
        return len(self.lagged) // self.series


class Projected(NamedTuple):
    """Moments of ([τ], levels, steps) about their means, less what the lagged steps explain."""

    matrix: Array
    """k further columns hold minus the summed coefficients on each series' lags."""
    mean: Array
    lags: Array
    """How far back the lags reach."""
    terms: Array
    """How many coefficients each series' lags have: ``lags``, or 1 for the geometric lag."""
    condition: Array
    """The least share of a column that the others leave unexplained. Small means lost digits."""


class WalkLags(NamedTuple):
    """The short-run terms that a random walk could take in place of those that were chosen.

    A gain is twice the rise in log-likelihood, less the penalties.
    """

    best: Array
    """The gain of the best candidate."""
    none: Array
    """The gain of no lags at all."""
    steps: Array
    """(k, k): the steps' moments, with no lag projected out."""
    mixed: Array
    """(k, k): those of the geometric lag with the steps."""
    lagged: Array
    """(k, k): those of the geometric lag."""

    def log_gain(self, weights: Array, count: Array) -> Array:
        """How much the walk of each combination, (k, combinations), gains by its own choice.

        Steps that reverse at once, as with bid–ask bounce, pass for reversion of the level. So
        the walk may take its own geometric lag if the two correlate negatively: one coefficient,
        which shows up far sooner than the k² of a candidate.
        """
        steps, mixed, lagged = (
            dot(dot(matrix[:, :, None], weights), weights) for matrix in self[2:]
        )
        bounce = count * jnp.minimum(mixed, 0) ** 2 / (steps * lagged) - BOUNCE_PENALTY
        return jnp.minimum(jnp.maximum(self.best, self.none + bounce) / 2, MOST_GAIN)


def _flat(rows: Array) -> Array:
    """Merge the first two axes."""
    return rows.reshape(-1, *rows.shape[2:])


def _among_lags(auto: Array, early: Array, late: Array) -> Array:
    """Σ d(τ − a) d(τ − b)′ for a and b from 1 to P: a block Toeplitz matrix, but for end terms.

    ``early`` holds the P steps before the window and ``late`` its last P, the latest first.
    """
    lags, k = early.shape[:2]
    band = materialise(_flat(jnp.concatenate([auto[-2:0:-1], jnp.swapaxes(auto[:-1], 1, 2)])))
    before, inside = materialise(
        [_flat(jnp.concatenate([jnp.zeros_like(steps[1:]), steps])) for steps in (early, late)]
    )
    windows = [slice(at * k, (at + lags) * k) for at in reversed(range(lags))]
    toeplitz = materialise(jnp.concatenate([band[window] for window in windows], axis=1))
    gained, lost = ([steps[window] for window in windows] for steps in (before, inside))
    return toeplitz + total(map(outer, gained, gained)) - total(map(outer, lost, lost))


def lag_moments(sums: Sums, *, trend: bool) -> LagMoments:
    """Assemble the regression's moments. With a trend, the series first lose their mean step.

    The lags are centred, so that under a drift they cannot stand in for the constant.
    """
    n, k, squares = sums.count, len(sums.level), jnp.stack([sums.square, sums.auto[0]])
    if trend:
        sums = materialise(detrended(sums, (sums.tail[0] - sums.head[0]) / n))
    head, tail, auto, moves = sums.head, sums.tail, sums.auto, sums.tail - sums.head
    first, last, level, square, cross = head[0], tail[0], sums.level, sums.square, sums.cross
    with_steps = auto[:-1]
    if trend:  # τ is one more level, which runs from 0 to n in steps of 1
        one, two, zero, end = (jnp.broadcast_to(a, level[:1].shape) for a in (*time_sums(n), 0, n))
        cross = jnp.concatenate([((n - 1) * last - level + first)[None], cross])
        square = blocks([[two[None], sums.timed[None]], [sums.timed[:, None], square]])
        with_steps = jnp.concatenate([moves[:-1, None], with_steps], axis=1)
        first, last, level = map(jnp.concatenate, ([zero, first], [end, last], [one, level]))
    zeros, lags = jnp.zeros_like(head[0]), len(auto) - 1
    mean = materialise(jnp.concatenate([_flat(moves[1:]), level, moves[0], zeros]) / n)
    lag_mean, own_mean = mean[: k * lags], mean[k * lags :]
    rest = blocks([[square, cross, 0 * cross], [transpose(cross), auto[0], 0 * auto[0]]])
    rest = rest - outer(n * own_mean[:-k], own_mean)
    lagged = rest[:0]
    if lags:
        early, late = head[:-1] - head[1:], tail[:-1] - tail[1:]
        # Σ l d(τ − h)′ follows from Σ l d(τ − h + 1)′, by moving the window one step.
        changes = with_steps + first[:, None] * early[:, None] - last[:, None] * late[:, None]
        with_levels = materialise([*map(transpose, accumulate([cross, *changes]))][1:])
        columns = [
            _among_lags(auto, early, late),
            jnp.concatenate(with_levels),
            _flat(jnp.swapaxes(auto[1:], 1, 2)),
            np.tile(np.eye(k), (lags, 1)).reshape((-1, k) + (1,) * n.ndim) + 0 * n,
        ]
        lagged = materialise(jnp.concatenate(materialise(columns), 1)) - outer(n * lag_mean, mean)
    from_first = own_mean[:-k] - jnp.concatenate([first, zeros])
    return LagMoments(*materialise((lagged, rest)), from_first, squares, n, sums.lead)


def _each_order(moments: LagMoments) -> tuple[list[Array], list[Array]]:
    """The moments less 0, 1, …, P lags, and the least share that any lag has kept so far."""
    lagged, rest, step_size = moments.lagged, moments.rest, [*diagonal(moments.squares[1])]
    matrices, shares, (size, width) = [rest], [jnp.ones_like(step_size[0])], rest.shape[:2]
    for _ in range(moments.lags):
        share = shares[-1]
        for scale in step_size:
            pivot, row = lagged[0, 0], lagged[0, 1:]
            slopes, share = row / pivot, jnp.minimum(share, pivot / scale)
            lagged = materialise(lagged[1:, 1:] - outer(lagged[1:, 0], slopes))
            rest = rest - outer(row[-width:][:size], slopes[-width:])
        matrices.append(rest := materialise(rest))
        shares.append(share)
    return matrices, shares


def _misfit(stacked: Array, moments: LagMoments) -> tuple[Array, Array]:
    """n log det(E′E) for each candidate, and the least share of a level or a step.

    E holds the residuals of the steps on the lags, 1, [τ] and the levels.
    """
    k = moments.series
    scale = [matrix[i, i] for matrix in moments.squares for i in range(k)]
    shares = list(map(jnp.divide, pivots_of(stacked)[moments.trend :], scale))
    return moments.count * fast_log(reduce(mul, shares[k:])), reduce(jnp.minimum, shares)


def project_each(moments: LagMoments, first: int = 0) -> Projected:
    """Project out p lags for each p from ``first`` to P, on a new first batch axis."""
    matrices, shares = _each_order(moments)
    stacked = materialise(jnp.stack(matrices[first:], axis=2))
    least = _misfit(stacked[:, : len(stacked)], moments)[1]
    condition = jnp.minimum(jnp.stack(shares[first:]), least)
    lags = column(range(first, len(matrices)), condition.ndim - 1) + jnp.zeros_like(condition)
    return Projected(stacked, moments.mean[:, None] + jnp.zeros_like(lags), lags, lags, condition)


def _geometric(moments: LagMoments) -> tuple[Array, Array]:
    """The moments of Σ DECAYʰ⁻¹ d(τ − h) over the ``lead`` lags: its own, and with the rest."""
    k, most, lead = moments.series, moments.lags, jnp.maximum(moments.lead, 1)
    back = column(range(most), lead.ndim)
    weights = [*(DECAY**back * (back < lead))]
    row = materialise(total(map(mul, weights, jnp.split(moments.lagged, most))))
    return total(map(mul, weights, jnp.split(row[:, : k * most], most, 1))), row[:, k * most :]


def project(moments: LagMoments, *, auto: bool) -> tuple[Projected, WalkLags | None]:
    """Project out all P lags, or else the candidate of least penalised misfit.

    The candidates are 0 to ``lead`` lags, by plain AIC for one series. Several series also have
    the geometric lag, and get the choice that a walk would make.
    """
    k, most, lead = moments.series, moments.lags, moments.lead
    if not (auto and most):
        each = project_each(moments, first=most)
        return Projected(each.matrix[:, :, 0], moments.mean, *(a[0] for a in each[2:])), None
    matrices, shares = _each_order(moments)
    penalties = [(2.0 * k * k + LAG_PENALTY * (k > 1)) * p for p in range(most + 1)]
    needs = list(range(most + 1))
    if k > 1:
        own, side = _geometric(moments)
        explained = total(map(outer, side[:, :-k], solve(own, side)))
        matrices.append(materialise(moments.rest - explained))
        shares, needs, penalties = [*shares, shares[0]], [*needs, 2], [*penalties, penalties[1]]
    stacked = materialise(jnp.stack([matrix[:, :-k] for matrix in matrices], axis=2))
    misfit, least = _misfit(stacked, moments)
    allowed, penalty = column(needs, misfit.ndim - 1) <= lead, column(penalties, misfit.ndim - 1)
    condition = reduce(jnp.minimum, jnp.where(allowed, jnp.minimum(jnp.stack(shares), least), 1))
    best, *scores = criteria = materialise(jnp.where(allowed, misfit + penalty, jnp.inf))
    choice = jnp.zeros(best.shape, jnp.int32)
    for p, score in enumerate(scores, 1):
        choice, best = jnp.where(score < best, p, choice), jnp.minimum(score, best)
    choice = materialise(choice)
    if best.dtype == jnp.float32:  # a choice that rounding could turn has no digits to spare
        near = best + _NEAR_TIE * moments.count / condition
        condition = jnp.where(total(1 * (score < near) for score in criteria) > 1, 0, condition)

    def chosen(*candidates: Array) -> Array:
        which = jnp.broadcast_to(choice, candidates[0].shape)
        return materialise(jax.lax.select_n(which, *candidates))

    lags, terms = (jnp.where(choice > most, geometric, choice) for geometric in (lead, 1.0))
    projected = Projected(chosen(*matrices), moments.mean, lags, terms, condition)
    if k == 1:
        return projected, None
    steps = slice(moments.trend + k, moments.trend + 2 * k)
    walk = moments.count * fast_log(reduce(mul, pivots_of(stacked[steps, steps]))) + penalty
    walks = [*materialise(jnp.where(allowed, walk, jnp.inf))]
    gains = chosen(*walks) - reduce(jnp.minimum, walks), chosen(*walks) - walks[0]
    return projected, WalkLags(*gains, moments.rest[steps, steps], side[:, steps] * (lead > 0), own)


def lag_factor(entry: Array) -> Array:
    """a = 1 − the sum of a series' own lag coefficients, clipped to [0.1, 10].

    ``entry`` is the lag-summing column's value once every regressor is projected out.
    """
    return jnp.clip(1 + entry, *_FACTOR_RANGE)


class UnitRoot(NamedTuple):
    statistic: Array
    """Minus the t ratio of the lagged level, so that large means stationary."""
    phi: Array
    """The long-run autoregressive coefficient."""
    condition: Array


def dickey_fuller(projected: Projected, count: Array, *, trend: int) -> UnitRoot:
    """Regress Δε on its lags, 1, [τ] and ε₋."""
    (square, cross, level_lags), (_, steps, step_lags) = partial_out(projected.matrix, trend)[0]
    kappa = -cross / square
    variance = (steps + kappa * cross) / (count - projected.lags - 2 - trend)
    phi = 1 - kappa / lag_factor(step_lags + kappa * level_lags)
    return UnitRoot(kappa * jnp.sqrt(square / variance), phi, projected.condition)


def unit_root(moments: LagMoments, *, auto: bool) -> UnitRoot:
    return dickey_fuller(project(moments, auto=auto)[0], moments.count, trend=moments.trend)


def leg_unit_roots(moments: LagMoments, mixing: Array, *, auto: bool) -> UnitRoot:
    """The test of each series by itself, on a new first axis. ``mixing`` is that of the sums."""
    k, loads = moments.series, materialise(mixing / jnp.sqrt(total(mixing**2)))

    def by_leg(rows: Array, clock: int | None) -> Array:
        """Mix each group of k rows into one, and transpose. τ, if any, is the row ``clock``."""
        if clock is None or not moments.trend:
            return transpose(total(rows[i::k] * load for i, load in enumerate(loads)))
        parts = by_leg(rows[:clock], None), by_leg(rows[clock + 1 :], None)
        return jnp.concatenate([parts[0], rows[clock, :, None] + 0 * loads[0], parts[1]], axis=1)

    squares = dot(dot(jnp.moveaxis(moments.squares, 0, 2)[:, :, :, None], loads), loads)
    legs = moments._replace(
        lagged=by_leg(by_leg(moments.lagged[:, :, None], None), len(moments.lagged)),
        rest=by_leg(by_leg(moments.rest[:, :, None], 0), 0),
        mean=by_leg(moments.mean[:, None, None], 0)[0],
        squares=squares[:, None, None],
    )
    return unit_root(materialise(legs), auto=auto)
