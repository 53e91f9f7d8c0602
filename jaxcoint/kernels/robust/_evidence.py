"""The Bayes factor of the robust model, from the projected moments.

Arrays here have the axes (nodes, g, orders, *batch), or the later ones of these. An order is one
series' turn as the response, called y; the others are x.
"""

from functools import reduce
from operator import mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.lags import Projected
from jaxcoint.kernels._core.log import vector_log
from jaxcoint.kernels._core.small import column, kept, outer, partial_out, product, total, transpose
from jaxcoint.kernels._core.unit_root import lag_factor
from jaxcoint.kernels.robust._window import Window, find_window

FEEDBACK = (0.0, 0.3, 2.0)
"""g: the prior variances of δ, in units of σ² over the variance of Δx."""
DRIFT = (1.0, 100.0, 1e4)
"""h: the prior variances of the walk's drift, in units of σ²/n."""
NODES = 24
"""For a pair. A basket takes a third more."""


class Stage(NamedTuple):
    """A symmetric matrix times ``scale``, as its upper triangle: row i starts at the diagonal."""

    rows: list[list[Array]]
    scale: Array | float

    @property
    def pivot(self) -> Array:
        return self.rows[0][0] / self.scale


def _frames(basis: Array) -> Array:
    """For each series, orthonormal axes of which all but the last span the other series.

    The model for y given x is unchanged by mixing x's columns or adding them to y, so any such
    axes will do. These come from a Householder reflection and lose no digits.
    """
    k = len(basis)
    normal = transpose(basis)
    normal = normal / jnp.sqrt(total(normal**2))
    last = column(np.eye(k)[-1], normal.ndim - 1)
    mirror = normal + jnp.where(normal[-1] < 0, -1, 1) * last
    identity = jnp.eye(k).reshape((k, k) + (1,) * (normal.ndim - 1))
    return kept(identity - outer(mirror, mirror / (1 + jnp.abs(normal[-1]))))


def _in_each_order(matrix: Array, frames: Array, fixed: int) -> Array:
    """Moments of (1, [τ], x₋, Δx, y₋, Δy) in each order, and y's lag-summing column."""
    k = len(frames)

    def turn(rows: Array) -> Array:
        groups = [product(frames, rows[start : start + k]) for start in range(fixed, len(rows), k)]
        levels, steps = groups[:2]
        clock = jnp.broadcast_to(rows[:fixed], (fixed, *levels.shape[1:]))
        parts = [clock, levels[:-1], steps[:-1], *(group[-1:] for group in groups)]
        return kept(transpose(kept(jnp.concatenate(parts))))

    return turn(turn(matrix[:, :, None]))


def _pick(matrix: Array, order: list[int]) -> Array:
    rows = kept(jnp.stack([matrix[i] for i in order]))
    return kept(jnp.stack([rows[:, j] for j in order], axis=1))


def _walk(matrix: Array, moves: slice, count: Array, power: Array, trend: bool) -> Array:
    """log L₀: regress Δy on Δx and a drift, whose prior is flat only if there is a trend."""
    order = [*range(moves.start, moves.stop), 0, moves.stop + 1]
    rest, pivots = partial_out(_pick(matrix, order), len(order) - 2)
    ridge = count / column(DRIFT, power.ndim + 1) * (not trend)
    pivot = rest[0, 0] + ridge
    prior = 1.0 if trend else ridge
    logs = 0.5 * jnp.log(prior / (pivot * reduce(mul, pivots)))
    logs = logs - power * jnp.log(rest[1, 1] - rest[0, 1] ** 2 / pivot)
    return jax.nn.logsumexp(logs, axis=0) - np.log(len(DRIFT))


def _without_feedback(matrix: Array, moves: slice, size: Array) -> tuple[Array, Array]:
    """Integrate δ out for each g. Returns the moments left, and the square of δ's Occam factor."""
    matrix = matrix[:, :-1]
    prior = (matrix[moves, moves] - outer(matrix[moves, 0], matrix[moves, 0]) / matrix[0, 0]) / size
    g = column(FEEDBACK, matrix.ndim - 2)
    rest, rows = matrix[:, :, None], matrix[moves, :, None]
    block, occam = (
        g * rows[:, moves] + prior[:, :, None],
        reduce(mul, partial_out(prior, len(prior))[1]),
    )
    while len(rows):
        inverse = 1 / block[0, 0]
        rest, occam = rest - outer(rows[0], rows[0] * (g * inverse)), occam * inverse
        rows, block = rows[1:] - outer(block[1:, 0] * inverse, rows[0]), partial_out(block, 1)[0]
    return kept(rest), occam


class Regression(NamedTuple):
    """The regression of Δy + κy₋ on κ, [1 + κτ] and Δx + κx₋, for any κ."""

    moments: Array
    """Of (1, [τ], x₋, Δx, y₋, Δy), with δ integrated out."""
    first: Array
    """a/(1 + g). The stationary first value gives α the precision w² = first·(1 − φ²)."""

    def stages(self, gap: Array, trend: bool) -> list[Stage]:
        """The moments left as each column in turn is projected out. The last is the RSS.

        A pair's few steps cannot overflow, so their divisions are put off: XLA ends a fused loop
        at each quotient that is used twice.
        """
        m, size = self.moments, len(self.moments)
        regressors = (size - 3 - trend) // 2
        levels = [*range(1 + trend + regressors), size - 2]
        steps = [0] * (1 + trend) + [*range(1 + trend + regressors, size - 2), size - 1]

        def entry(i: int, j: int) -> Array:
            value = gap * m[levels[i], levels[j]]
            if not j:
                return gap * (value + self.first * (2 - gap))
            value = value + m[levels[i], steps[j]]
            if not i:
                return gap * value
            return gap * (value + m[steps[i], levels[j]]) + m[steps[i], steps[j]]

        rows = [[entry(i, j) for j in range(i, len(levels))] for i in range(len(levels))]
        stages = [Stage(rows, 1.0)]
        while len(rows) > 1:
            top = rows[0]
            own, other = (top[0], 1.0) if regressors == 1 else (1.0, 1 / top[0])
            rows = [
                [own * value - other * top[i] * top[i + j] for j, value in enumerate(rows[i])]
                for i in range(1, len(rows))
            ]
            stages.append(Stage(rows, stages[-1].scale * own))
        return stages


class Evidence(NamedTuple):
    log_bayes_factor: Array
    gap: Array
    """(nodes, orders): κ."""
    weight: Array
    """(nodes, g, orders): each node's part of the Bayes factor, up to a common factor."""
    share: Array
    """(nodes, orders): the posterior probability, summed over g."""
    regression: Regression
    frames: Array
    """(k, k, orders): each order's (x, y) as columns of weights on the working series."""
    window: Window
    factor: Array
    """(orders): a, which turns the one-step κ into the long-run rate κ/a."""
    freedom: Array


def evidence(projected: Projected, basis: Array, count: Array, *, trend: bool) -> Evidence:
    """The mean over the orders of L₁/L₀.

    With M(Z, r) = det(Z′Z)^(−½) RSS^(−ν/2), L₁ is the mean over g of ∫ w q M dφ/(2a) for the
    regression of Δy + κy₋ on κ, [1 + κτ], Δx + κx₋ and Δx, and L₀ that of ``_walk``.
    """
    k, fixed = len(basis), 1 + trend
    frames = _frames(basis)
    matrix = _in_each_order(projected.matrix, frames, fixed)
    moves = slice(fixed + k - 1, fixed + 2 * k - 2)
    size = count - k * projected.lags
    freedom = size - (k - 1) - trend
    power = freedom / 2

    free = partial_out(matrix, moves.stop)[0]
    factor = kept(lag_factor(free[1, 2] - free[1, 0] * free[0, 2] / free[0, 0]))
    moments, occam = _without_feedback(matrix, moves, size)
    regression = Regression(moments, kept(factor / (1 + column(FEEDBACK, factor.ndim))))
    loosest = jax.lax.stop_gradient(Regression(moments[:, :, -1], regression.first[-1]))
    window, least = find_window(
        lambda gap: loosest.stages(gap, trend)[-1].pivot,
        jax.lax.stop_gradient(free),
        power,
        count,
        k + trend,
    )
    scale = -power * jnp.log(least) - _walk(matrix, moves, count, power, trend)
    top = jax.lax.stop_gradient(jnp.max(scale, axis=0))
    common = kept(jnp.exp(scale - top) / (2 * factor) * jnp.sqrt(occam * regression.first))

    def integrand(node: tuple[Array, Array]) -> Array:
        gap, width = node
        *columns, last = regression.stages(gap, trend)
        fit = jnp.exp(-power * vector_log(kept(last.pivot * inverse_least)))
        scales = reduce(mul, (stage.scale for stage in columns))
        pivots = reduce(mul, (stage.rows[0][0] for stage in columns))
        return fit * jnp.sqrt(gap * (2 - gap) * scales / pivots) * width * common

    inverse_least = 1 / least
    points, weights = np.polynomial.legendre.leggauss(NODES if k == 2 else 4 * NODES // 3)
    gap, width = kept(window.at((points + 1) / 2))
    # A loop, so that XLA compiles one node's arithmetic as one piece and keeps it in the cache.
    weight = jax.lax.map(integrand, (gap, width * column(weights / 2, factor.ndim)))
    share = kept(total(transpose(weight)))
    mass = total(kept(total(share)))
    log_bayes_factor = top + jnp.log(mass / (k * len(FEEDBACK)))
    return Evidence(
        log_bayes_factor, gap, weight, share / mass, regression, frames, window, factor, freedom
    )
