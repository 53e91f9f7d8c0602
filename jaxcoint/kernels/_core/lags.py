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
    column,
    diagonal,
    dot,
    outer,
    partial_out,
    pivots_of,
    total,
    transpose,
)
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, Sums, combine, less_line, time_sums
from jaxcoint.kernels._core.xla import materialise, vector_log

DECAY = 0.6
"""The weights 1, 0.6, 0.6², … of the geometric lag, which stands for a moving-average shock."""
LAG_PENALTY = 4.0
"""What a lag of several series, or their geometric lag, costs beyond AIC's 2k²."""
BOUNCE_PENALTY = 2.5
"""What it costs a walk to take the geometric lag of its own steps alone."""
MOST_GAIN = 6.0
"""The most that its own lags add to a walk's log-likelihood: they also mimic a fast tie."""
_FACTOR_RANGE = (0.1, 10.0)
UNIT_ROOT_CONSTANTS = {"auto lags": MOST_AUTO_LAGS, "factor": _FACTOR_RANGE}
CONSTANTS = UNIT_ROOT_CONSTANTS | {
    "decay": DECAY,
    "penalties": (LAG_PENALTY, BOUNCE_PENALTY, MOST_GAIN),
}
"""What the null tables depend on."""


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


def _step_moments(sums: Sums) -> list[list[Array]]:
    """Σ d(τ − a) d(τ − b)′ for all a and b: shifting the window changes only its end terms."""
    size = len(sums.auto)
    early, late = sums.head[:-1] - sums.head[1:], sums.tail[:-1] - sums.tail[1:]
    upper = {(0, b): sums.auto[b] for b in range(size)}
    for a in range(size - 1):
        for b in range(a, size - 1):
            upper[a + 1, b + 1] = upper[a, b] + outer(early[a], early[b]) - outer(late[a], late[b])
    return [
        [upper[a, b] if a <= b else transpose(upper[b, a]) for b in range(size)]
        for a in range(size)
    ]


def _rows(sums: Sums, trend: bool) -> tuple[list[Array], Array, Array]:
    """The centred moments of (lag 1, …, lag P, [τ], levels, steps), by blocks of rows.

    Returns a block for each lag, the block of the other columns among themselves, and their
    means. Each row ends in the k lag-summing columns.
    """
    drift = (sums.tail[0] - sums.head[0]) / sums.count if trend else None
    sums = materialise(less_line(sums, sums.head[0], drift))
    n, head, tail, k = sums.count, sums.head, sums.tail, len(sums.level)
    steps, moves, lags = _step_moments(sums), tail - head, range(1, len(head))
    ends = [
        outer(head[r], head[r - 1] - head[r]) - outer(tail[r], tail[r - 1] - tail[r]) for r in lags
    ]
    shifted = accumulate([sums.cross, *ends])
    shifted_level = accumulate([sums.level, *(head[1:] - tail[1:])])
    with_steps = []
    for h, (cross, level) in enumerate(zip(shifted, shifted_level, strict=True)):
        timed = [((n - 1) * tail[h] - level + head[h])[None]] * trend
        with_steps.append(
            jnp.concatenate([*timed, total([cross, *(steps[a][h] for a in lags[:h])])])
        )
    levels, totals = sums.square, sums.level
    if trend:
        one, two = (jnp.broadcast_to(s, totals[:1].shape) for s in time_sums(n))
        clock = jnp.concatenate([two, sums.timed])
        levels = jnp.concatenate([clock[None], jnp.concatenate([sums.timed[:, None], levels], 1)])
        totals = jnp.concatenate([one, totals])
    eye = jnp.eye(k).reshape((k, k) + (1,) * (moves.ndim - 2)) + jnp.zeros_like(sums.square)
    means = materialise(jnp.concatenate([*moves[1:], totals, moves[0], 0 * moves[0]]) / n)
    others = means[k * len(lags) :]

    def step_row(a: int, first: int) -> Array:
        row = [
            *(steps[a][b] for b in lags[first:]),
            transpose(with_steps[a]),
            steps[a][0],
            eye * (a > 0),
        ]
        return materialise(jnp.concatenate(row, axis=1)) - outer(moves[a], means[k * first :])

    level_row = jnp.concatenate([levels, with_steps[0], 0 * with_steps[0]], axis=1)
    rest = jnp.concatenate([level_row - outer(totals, others), step_row(0, len(lags))])
    return materialise(([step_row(a, 0) for a in lags], rest, others[:-k]))


def _cholesky_rows(block: Array) -> tuple[list[Array], Array]:
    """Rows u with Σ uu′ = block′·A⁻¹·block, for A the block's leading square; and A's pivots."""
    rows: list[Array] = []
    pivots = []
    for i, row in enumerate(block):
        row = reduce(lambda row, done: row - done[i] * done, rows, row)
        pivots.append(row[i])
        rows.append(materialise(row * materialise(jax.lax.rsqrt(row[i]))))
    return rows, jnp.stack(pivots)


def _less(rest: Array, rows: list[Array]) -> Array:
    size, width = rest.shape[:2]
    return rest - total(outer(row[-width:][:size], row[-width:]) for row in rows)


def _each_order(
    blocks: list[Array], rest: Array, step_size: Array
) -> tuple[list[Array], list[Array]]:
    """``rest`` less 0, 1, …, P lags, and the least share that a lag has kept so far."""
    k = len(step_size)
    matrices, shares = [rest], [jnp.ones_like(step_size[0])]
    done: list[Array] = []
    for h, block in enumerate(blocks):
        block = block[:, k * h :]
        if done:
            own = [row[-block.shape[1] :] for row in done]
            block = materialise(block - total(outer(row[:k], row) for row in own))
        rows, pivots = _cholesky_rows(block)
        done += rows
        matrices.append(materialise(_less(matrices[-1], rows)))
        shares.append(jnp.minimum(shares[-1], jnp.min(pivots / step_size, axis=0)))
    return matrices, shares


def _misfit(stacked: Array, sums: Sums, trend: bool) -> tuple[Array, Array]:
    """n log det(E′E) for each candidate, and the least share of a level or a step.

    E holds the residuals of the steps on the lags, 1, [τ] and the levels.
    """
    k = len(sums.level)
    scale = jnp.concatenate([diagonal(sums.square), diagonal(sums.auto[0])])[:, None]
    shares = materialise(jnp.stack(pivots_of(stacked[:, :-k])[trend:]) / scale)
    return sums.count * vector_log(reduce(mul, shares[k:])), reduce(jnp.minimum, shares)


def project_each(sums: Sums, *, trend: bool, first: int = 0) -> Projected:
    """Project out p lags for each p from ``first`` to P, on a new first batch axis.

    Levels are measured from their first value in the window, and lags from their means, so that
    under a drift they cannot stand in for the constant.
    """
    blocks, rest, mean = _rows(sums, trend)
    matrices, shares = _each_order(blocks, rest, diagonal(sums.auto[0]))
    stacked = materialise(jnp.stack(matrices[first:], axis=2))
    condition = jnp.minimum(jnp.stack(shares[first:]), _misfit(stacked, sums, trend)[1])
    lags = column(range(first, len(matrices)), condition.ndim - 1) + jnp.zeros_like(condition)
    return Projected(stacked, mean[:, None] + jnp.zeros_like(lags), lags, lags, condition)


def _geometric(blocks: list[Array], lead: Array) -> Array:
    """The block of the geometric lag, Σ DECAYʰ⁻¹ d(τ − h) over the ``lead`` lags that there are."""
    k, most = len(blocks[0]), len(blocks)
    weights = [DECAY**h * (h < jnp.maximum(lead, 1)) for h in range(most)]
    row = materialise(total(map(mul, weights, blocks)))
    own = total(weight * row[:, k * h : k * h + k] for h, weight in enumerate(weights))
    return materialise(jnp.concatenate([own, row[:, k * most :]], axis=1))


def project(sums: Sums, *, trend: bool, auto: bool) -> tuple[Projected, WalkLags | None]:
    """Project out all P lags, or else the candidate of least penalised misfit.

    The candidates are 0 to ``lead`` lags, by plain AIC for one series. Several series also have
    the geometric lag, and get the choice that a walk would make.
    """
    k, most = len(sums.level), len(sums.auto) - 1
    if not (auto and most):
        each = project_each(sums, trend=trend, first=most)
        return Projected(each.matrix[:, :, 0], each.mean[:, 0], *(a[0] for a in each[2:])), None
    blocks, rest, mean = _rows(sums, trend)
    matrices, shares = _each_order(blocks, rest, diagonal(sums.auto[0]))
    penalties = [(2.0 * k * k + LAG_PENALTY * (k > 1)) * p for p in range(most + 1)]
    needs = list(range(most + 1))
    if k > 1:
        geometric = _geometric(blocks, sums.lead)
        matrices.append(_less(rest, _cholesky_rows(geometric)[0]))
        shares, needs = [*shares, shares[0]], [*needs, 2]
        penalties.append(penalties[1])
    stacked = materialise(jnp.stack(matrices, axis=2))
    misfit, least = _misfit(stacked, sums, trend)
    allowed, penalty = (
        column(needs, misfit.ndim - 1) <= sums.lead,
        column(penalties, misfit.ndim - 1),
    )
    condition = reduce(jnp.minimum, jnp.where(allowed, jnp.minimum(jnp.stack(shares), least), 1))
    score = materialise(jnp.where(allowed, misfit + penalty, jnp.inf))
    choice, best = jnp.zeros_like(score[0]), score[0]
    for p in range(1, len(needs)):
        choice, best = jnp.where(score[p] < best, p, choice), jnp.minimum(score[p], best)
    choice = materialise(choice)

    def chosen(candidates: Array) -> Array:
        found = candidates[0]
        for p in range(1, len(needs)):
            found = jnp.where(choice == p, candidates[p], found)
        return materialise(found)

    lags, terms = (jnp.where(choice > most, own, choice) for own in (sums.lead, 1.0))
    projected = Projected(chosen(jnp.moveaxis(stacked, 2, 0)), mean, lags, terms, condition)
    if k == 1:
        return projected, None
    steps = slice(trend + k, trend + 2 * k)
    walk = sums.count * vector_log(reduce(mul, pivots_of(stacked[steps, steps]))) + penalty
    walk = materialise(jnp.where(allowed, walk, jnp.inf))
    own = chosen(walk)
    mixed = geometric[:, k:][:, steps] * (sums.lead > 0)
    return projected, WalkLags(
        own - reduce(jnp.minimum, walk), own - walk[0], rest[steps, steps], mixed, geometric[:, :k]
    )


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


def dickey_fuller(projected: Projected, count: Array, *, trend: bool) -> UnitRoot:
    """Regress Δε on its lags, 1, [τ] and ε₋."""
    matrix = partial_out(projected.matrix, trend)[0]
    rest = partial_out(matrix, 1)[0]
    kappa = -matrix[0, 1] / matrix[0, 0]
    variance = rest[0, 0] / (count - projected.lags - 2 - trend)
    statistic = kappa * jnp.sqrt(matrix[0, 0] / variance)
    return UnitRoot(statistic, 1 - kappa / lag_factor(rest[0, 1]), projected.condition)


def unit_root(sums: Sums, *, trend: bool, auto: bool) -> UnitRoot:
    return dickey_fuller(project(sums, trend=trend, auto=auto)[0], sums.count, trend=trend)


def leg_unit_roots(sums: Sums, *, trend: bool, auto: bool) -> UnitRoot:
    """The test of each series by itself, on a new first axis."""
    k, batch = len(sums.level), sums.count.shape
    widened = jax.tree.map(lambda a: jnp.expand_dims(a, a.ndim - len(batch)), sums)
    legs = combine(widened, jnp.asarray(np.eye(k).reshape((k, k) + (1,) * len(batch))))
    return unit_root(legs._replace(count=widened.count), trend=trend, auto=auto)
