"""The robust model's moving variances, which depend on the past data alone."""

from typing import NamedTuple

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

    mₜ is a moving mean of past squares, which starts at ``first``.
    """

    slope: Array
    first: Array
    floor: Array
    unit: Array


def moved(dy: Array, dx: Array) -> Array:
    """Whether a step counts. A date that repeats both prices is a holiday, not a calm day."""
    return (dy != 0) | (dx != 0)


def _squares(slope: Array, dy: Array, dx: Array) -> Array:
    return jnp.stack([dy - slope * dx, dx]) ** 2


def moving_means(volatility: Volatility, dy: Array, dx: Array) -> Array:
    """The m that each step meets, as two rows: mₜ₊₁ = λmₜ + (1 − λ)·square.

    A square counts for at most 200 variances, so that one false price does not blind the
    model for months.
    """

    def step(mean: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        live, square = inputs
        square = jnp.minimum(square, _CAP * (mean + volatility.floor))
        return jnp.where(live, MEMORY * mean + (1 - MEMORY) * square, mean), mean

    inputs = moved(dy, dx), _squares(volatility.slope, dy, dx).T
    return jax.lax.scan(step, volatility.first, inputs)[1].T


def variances(volatility: Volatility, dy: Array, dx: Array) -> Array:
    """The v that each step meets, as two rows."""
    return (moving_means(volatility, dy, dx) + volatility.floor[:, None]) / volatility.unit


def fit_volatility(y: Array, x: Array, length: Array) -> Volatility:
    """Take the slope as the median of Δy/Δx, and the first m as the mean of 20 squares.

    The floor, a thousandth of the median square that is not 0, is part of the model: stale
    prices would drive m to 0. The unit makes the first v average 1, so σ is in the units of y.
    """
    dy, dx = jnp.diff(y), jnp.diff(x)
    live = moved(dy, dx) & (jnp.arange(len(dy)) < length - 1)
    slope = masked_median(dy / jnp.where(dx != 0, dx, 1), live & (dx != 0))
    squares = _squares(slope, dy, dx)
    # Where the legs move in step, rounding leaves a square that is not quite 0.
    rounding = 4 * jnp.finfo(float).eps * (jnp.abs(y[1:]) + jnp.abs(slope * x[1:]))
    counted = live & (squares > jnp.stack([rounding**2, jnp.zeros_like(dx)]))
    typical = masked_median(squares, counted)
    early = jnp.minimum(squares, _CAP * typical[:, None])
    first = jnp.mean(early, 1, where=live & (jnp.cumsum(live) <= _FIRST))
    unscaled = Volatility(slope, first, _FLOOR * typical, jnp.ones(()))
    return unscaled._replace(unit=jnp.mean(variances(unscaled, dy, dx)[0], where=live))


def masked_median(values: Array, where: Array) -> Array:
    """The median along the last axis of the values that count."""
    return jnp.nanmedian(jnp.where(where, values, jnp.nan), axis=-1)
