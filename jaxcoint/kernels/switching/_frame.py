"""A pair prepared for fitting, and the vector of numbers that a fit moves.

A *position* is (a, b, c, the robust model's ``ShortRun``, log σ, log(L₀ − 1), log(L₁ − 1)). Its
a, b and c add a + b(x − x̄) + c(t − t̄) to the line that the fit started from, so that the
arithmetic is on the spread's scale, however large the prices.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._models import Model, Parameters, RobustModel, ShortRun, as_float64
from jaxcoint.kernels.switching._volatility import is_jump, moved, variances

LINE = slice(0, 3)
SHORT_RUN = slice(3, -3)
MEAN = slice(0, -3)
SIGMA = -3
LENGTHS = slice(-2, None)


class Frame(NamedTuple):
    """A pair's steps, with the spread ε taken at the parameters ``origin``."""

    origin: Parameters
    basis: Array
    """The rows Δεₜ, Δxₜ, 1, εₜ₋₁, xₜ₋₁ − x̄ and t − 1 − t̄, in which the noise is linear.

    The robust model adds the first three at the step before, or 0 if that was not live.
    """
    x_mean: Array
    t_mean: Array
    variance: Array
    """v, with a row for each of the model's equations."""
    real: Array
    """False on padding."""
    live: Array
    """False where a step says nothing: padding, and the robust model's holidays and jumps."""


def spread(params: Parameters, y: ArrayLike, x: ArrayLike, t: ArrayLike) -> Any:
    """εₜ = yₜ − α − βxₜ − γt."""
    return y - params.beta * x - params.alpha - params.gamma * t


def real_dates(y: Array, length: ArrayLike | None) -> Array:
    """False on the padding that follows the first ``length`` dates."""
    return jnp.arange(len(y)) < (len(y) if length is None else length)


def frame_of(
    model: Model, params: Parameters, y: ArrayLike, x: ArrayLike, length: ArrayLike | None
) -> Frame:
    """Prepare a pair for the filters."""
    params, y, x = as_float64(params), f64(y), f64(x)
    dates = real_dates(y, length)
    y, x, real = jnp.where(dates, y, 0), jnp.where(dates, x, 0), dates[1:]
    dy, dx = jnp.diff(y), jnp.diff(x)
    lag = spread(params, y, x, jnp.arange(len(y)))[:-1]
    change = dy - params.beta * dx - params.gamma
    x_mean = jax.lax.stop_gradient(jnp.mean(x, where=dates))
    t_mean = real.sum() / 2
    ones = jnp.ones_like(lag)
    basis = jnp.stack([change, dx, ones, lag, x[:-1] - x_mean, jnp.arange(len(lag)) - t_mean])
    live, v = real, ones[None]
    if isinstance(model, RobustModel):
        v = variances(model.volatility, dy, dx)
        live = real & moved(dy, dx) & ~is_jump(model.volatility, dy, dx, v)
        before = jnp.pad(jnp.where(live, basis[:3], 0)[:, :-1], ((0, 0), (1, 0)))
        basis = jnp.vstack([basis, before])
    return Frame(params, basis, x_mean, t_mean, v, real, live)


def is_robust(frame: Frame) -> bool:
    """Whether the frame is the robust model's, which has an equation for x too."""
    return len(frame.variance) == 2


def origin_position(frame: Frame) -> Array:
    """The position of ``frame.origin``."""
    p = frame.origin
    logs = jnp.log(jnp.array([p.sigma, p.coint_length - 1, p.walk_length - 1]))
    return jnp.hstack([jnp.zeros(3), *(p.short_run if is_robust(frame) else ()), logs])


def parameters_at(frame: Frame, position: Array) -> Parameters:
    """The parameters that ``position`` stands for."""
    p = frame.origin
    a, b, c = position[LINE]
    # Adding the change keeps a length that did not move exactly as it was given.
    growth = jnp.expm1((position - origin_position(frame))[LENGTHS])
    return p._replace(
        alpha=p.alpha + a - b * frame.x_mean - c * frame.t_mean,
        beta=p.beta + b,
        gamma=p.gamma + c,
        sigma=jnp.exp(position[SIGMA]),
        coint_length=p.coint_length + (p.coint_length - 1) * growth[0],
        walk_length=p.walk_length + (p.walk_length - 1) * growth[1],
        short_run=ShortRun(*position[SHORT_RUN]) if is_robust(frame) else p.short_run,
    )


def free_entries(
    model: Model,
    *,
    line: ArrayLike = True,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    pull: ArrayLike = True,
    learn_lengths: ArrayLike = False,
) -> Array:
    """Which entries of a position a fit may change. ``feedback`` frees δ₀ and the pull."""
    terms = ShortRun(feedback, True, jnp.logical_and(feedback, pull), *[True] * 5)
    middle = terms if isinstance(model, RobustModel) else ()
    return jnp.array([line, line, trend, *middle, True, learn_lengths, learn_lengths], bool)
