"""From sums to the moments of an error-correction regression, with its lags projected out.

Of one series, that is the augmented Dickey–Fuller regression, which ends the file.
"""

from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.small import (
    blocks,
    column,
    diagonal,
    outer,
    partial_out,
    total,
    transpose,
)
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, Sums, combine, less_line, time_sums
from jaxcoint.kernels._core.xla import materialise

_FACTOR_RANGE = (0.1, 10.0)
CONSTANTS = {"auto lags": MOST_AUTO_LAGS, "factor": _FACTOR_RANGE}
"""What the null tables depend on."""


class Projected(NamedTuple):
    """Moments of (1, [τ], levels, steps) after the lags of the steps are projected out."""

    matrix: Array
    """k further columns hold minus the summed coefficients on each series' lags."""
    lags: Array
    aic: Array
    condition: Array
    """The least share of a column that the others leave unexplained. Small means lost digits."""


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


def _level_moments(sums: Sums, steps: list[list[Array]], trend: bool) -> tuple[Array, list[Array]]:
    """Moments of (1, [τ], levels) with themselves, and with the steps at each lag."""
    n, head, tail = sums.count, sums.head, sums.tail
    ends = [
        outer(head[r], head[r - 1] - head[r]) - outer(tail[r], tail[r - 1] - tail[r])
        for r in range(1, len(head))
    ]
    shifted = accumulate([sums.cross, *ends])
    shifted_level = accumulate([sums.level, *(head[1:] - tail[1:])])
    with_steps = []
    for h, (cross, level) in enumerate(zip(shifted, shifted_level, strict=True)):
        fixed = [tail[h] - head[h], (n - 1) * tail[h] - level + head[h]][: 1 + trend]
        levels = total([cross, *(steps[a][h] for a in range(1, h + 1))])
        with_steps.append(jnp.concatenate([jnp.stack(fixed), levels]))
    one, two = time_sums(n)
    clock = jnp.array([[n, one], [one, two]])[: 1 + trend, : 1 + trend]
    clock = jnp.broadcast_to(clock, clock.shape[:2] + sums.level.shape[1:])
    mixed = jnp.stack([sums.level, sums.timed][: 1 + trend])
    return blocks([[clock, mixed], [transpose(mixed), sums.square]]), with_steps


def _full_matrix(sums: Sums, trend: bool) -> Array:
    """Moments of (lag 1, …, lag P, 1, [τ], levels, steps), and the k lag-summing columns."""
    steps = _step_moments(sums)
    levels, with_steps = materialise(_level_moments(sums, steps, trend))
    k, batch = len(sums.level), sums.level.shape[1:]
    lags = range(1, len(steps))

    def summing(matrix: np.ndarray) -> Array:
        return jnp.broadcast_to(
            matrix.reshape(matrix.shape + (1,) * len(batch)), matrix.shape + batch
        )

    def step_row(a: int) -> list[Array]:
        own = summing(np.eye(k) * (a > 0))
        return [*(steps[a][b] for b in lags), transpose(with_steps[a]), steps[a][0], own]

    level_row = [*with_steps[1:], levels, with_steps[0], summing(np.zeros((len(levels), k)))]
    return blocks([*map(step_row, lags), level_row, step_row(0)])


def project_each(sums: Sums, *, trend: bool, first: int = 0) -> Projected:
    """Project out p lags for each p from ``first`` to P, on a new first batch axis.

    Levels are measured from their first value in the window. With a trend, each series also
    loses its mean step, so that no result depends on a drift. AIC is n log det(E′E) + 2k²p for
    the residuals E of the steps on the lags, 1, [τ] and the levels.
    """
    k, most = len(sums.level), len(sums.auto) - 1
    drift = (sums.tail[0] - sums.head[0]) / sums.count if trend else None
    matrix = _full_matrix(materialise(less_line(sums, sums.head[0], drift)), trend)
    size = 1 + trend + 2 * k
    step_size = diagonal(sums.auto[0])
    orders, worst = [matrix[-size:, -size - k :]], [jnp.ones_like(step_size[0])]
    for _ in range(most):
        matrix, pivots = partial_out(matrix, k)
        orders.append(matrix[-size:, -size - k :])
        worst.append(jnp.minimum(worst[-1], jnp.min(jnp.stack(pivots) / step_size, axis=0)))
    stacked = materialise(jnp.stack(orders[first:], axis=2))
    pivots = partial_out(stacked[:, :size], size)[1][1 + trend :]
    scale = jnp.concatenate([diagonal(sums.square), step_size])[:, None]
    shares = jnp.stack(pivots) / scale
    lags = column(range(first, most + 1), step_size.ndim - 1)
    aic = sums.count * jnp.log(jnp.prod(shares[k:], axis=0)) + 2 * k * k * lags
    condition = jnp.minimum(jnp.stack(worst[first:]), jnp.min(shares, axis=0))
    return Projected(stacked, jnp.broadcast_to(lags, aic.shape), materialise(aic), condition)


def choose(each: Projected, most: Array) -> Projected:
    """The lag order of least AIC, among those of at most ``most``."""
    allowed = each.lags <= most
    condition = jnp.min(jnp.where(allowed, each.condition, 1), axis=0)
    lags, aic = each.lags[0], each.aic[0]
    for p in range(1, len(allowed)):
        better = allowed[p] & (each.aic[p] < aic)
        lags, aic = jnp.where(better, each.lags[p], lags), jnp.where(better, each.aic[p], aic)
    lags, matrix = materialise(lags), each.matrix[:, :, 0]
    for p in range(1, len(allowed)):
        matrix = jnp.where(lags == each.lags[p], each.matrix[:, :, p], matrix)
    return Projected(materialise(matrix), lags, aic, condition)


def project(sums: Sums, *, trend: bool, auto: bool) -> Projected:
    """Project out the lags that AIC picks, or all P of them."""
    first = 0 if auto else len(sums.auto) - 1
    return choose(project_each(sums, trend=trend, first=first), sums.lead)


class UnitRoot(NamedTuple):
    statistic: Array
    """Minus the t ratio of the lagged level, so that large means stationary."""
    phi: Array
    """The long-run autoregressive coefficient."""
    condition: Array


def lag_factor(entry: Array) -> Array:
    """a = 1 − the sum of a series' own lag coefficients, clipped to [0.1, 10].

    ``entry`` is the lag-summing column's value once every regressor is projected out.
    """
    return jnp.clip(1 + entry, *_FACTOR_RANGE)


def dickey_fuller(projected: Projected, count: Array, *, trend: bool) -> UnitRoot:
    """Regress Δε on its lags, 1, [τ] and ε₋."""
    matrix = partial_out(projected.matrix, 1 + trend)[0]
    rest = partial_out(matrix, 1)[0]
    kappa = -matrix[0, 1] / matrix[0, 0]
    variance = rest[0, 0] / (count - projected.lags - 2 - trend)
    statistic = kappa * jnp.sqrt(matrix[0, 0] / variance)
    return UnitRoot(statistic, 1 - kappa / lag_factor(rest[0, 1]), projected.condition)


def unit_root(sums: Sums, *, trend: bool, auto: bool) -> UnitRoot:
    return dickey_fuller(project(sums, trend=trend, auto=auto), sums.count, trend=trend)


def leg_unit_roots(sums: Sums, *, trend: bool, auto: bool) -> UnitRoot:
    """The test of each series by itself, on a new first axis."""
    k, batch = len(sums.level), sums.count.shape
    widened = jax.tree.map(lambda a: jnp.expand_dims(a, a.ndim - len(batch)), sums)
    legs = combine(widened, jnp.asarray(np.eye(k).reshape((k, k) + (1,) * len(batch))))
    return unit_root(legs._replace(count=widened.count), trend=trend, auto=auto)
