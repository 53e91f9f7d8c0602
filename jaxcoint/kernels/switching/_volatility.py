"""The robust model's moving variances, which depend on the past data alone."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

MEMORY = 0.94
"""λ, the weight of yesterday's variance."""

_FIRST = 20
_FLOOR = 1e-3
_CAP = 200.0


class Volatility(NamedTuple):
    """The constants of vₜ = (mₜ + floor)/unit, one for each of Δy − slope·Δx and Δx.

    mₜ is a moving mean of their past squares around ``centre``, and starts at ``first``.
    """

    slope: Array
    centre: Array
    first: Array
    floor: Array
    unit: Array


def moved(dy: Array, dx: Array) -> Array:
    """Whether a step counts. A date that repeats both prices is a holiday, not a calm day."""
    return (dy != 0) | (dx != 0)


def _squares(slope: Array, centre: Array, dy: Array, dx: Array) -> Array:
    return (jnp.stack([dy - slope * dx, dx]) - centre[:, None]) ** 2


def moving_means(volatility: Volatility, dy: Array, dx: Array) -> tuple[Array, Array]:
    """The m that each step meets, mₜ₊₁ = λmₜ + (1 − λ)·square, without and with its excess.

    What a square has above 200 variances counts for the next step alone. So one false price
    does not blind the model for months, and the return from it does not pass for reversion.
    """

    def step(means: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[Any, Any]:
        (mean, _), (live, square) = means, inputs
        capped = jnp.minimum(square, _CAP * (mean + volatility.floor))
        after = (jnp.where(live, MEMORY * mean + (1 - MEMORY) * s, mean) for s in (capped, square))
        return tuple(after), means

    inputs = moved(dy, dx), _squares(volatility.slope, volatility.centre, dy, dx).T
    lasting, whole = jax.lax.scan(step, (volatility.first, volatility.first), inputs)[1]
    return lasting.T, whole.T


def variances(volatility: Volatility, dy: Array, dx: Array) -> Array:
    """The v that each step meets, as two rows."""
    return (moving_means(volatility, dy, dx)[1] + volatility.floor[:, None]) / volatility.unit


def is_jump(volatility: Volatility, dy: Array, dx: Array, v: Array) -> Array:
    """Whether a square is above 200 variances. A split or a false price is no evidence: some
    line always "predicts" one such step, and that alone could outweigh the rest of the series.
    """
    return (_squares(volatility.slope, volatility.centre, dy, dx) > _CAP * volatility.unit * v).any(
        0
    )


def fit_volatility(y: Array, x: Array, length: Array) -> Volatility:
    """Take the slope as the median of Δ²y/Δ²x, which no drift affects, the centres as medians,
    and the first m as the mean of 20 squares.

    The floor, a thousandth of the median square that is not 0, is part of the model: stale
    prices would drive m to 0. The unit gives the first v a median of 1, so σ is in y's units.
    """
    dy, dx = jnp.diff(y), jnp.diff(x)
    live = moved(dy, dx) & (jnp.arange(len(dy)) < length - 1)
    # Steps that are equal in decimals can differ by rounding, which must not count as a move.
    y_error, x_error = 16 * jnp.finfo(float).eps * jnp.abs(jnp.stack([y, x]))[:, 1:]
    turns = live[1:] & (jnp.abs(jnp.diff(dx)) > x_error[1:])
    slope = _median(jnp.diff(dy) / jnp.where(turns, jnp.diff(dx), 1), turns)
    centre = _median(jnp.stack([dy - slope * dx, dx]), live)
    squares = _squares(slope, centre, dy, dx)
    counted = live & (squares > jnp.stack([y_error + jnp.abs(slope) * x_error, x_error]) ** 2)
    typical = _median(squares, counted)
    early = jnp.minimum(squares, _CAP * typical[:, None])
    first = jnp.mean(early, 1, where=live & (jnp.cumsum(live) <= _FIRST))
    unscaled = Volatility(slope, centre, first, _FLOOR * typical, jnp.ones(()))
    return unscaled._replace(unit=_median(variances(unscaled, dy, dx)[0], live))


def _median(values: Array, where: Array) -> Array:
    """The median along the last axis of the values that count."""
    return jnp.nanmedian(jnp.where(where, values, jnp.nan), axis=-1)
