"""Where the fits begin."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._frame import real_dates, spread
from jaxcoint.kernels.switching._models import Parameters, RobustModel, ShortRun, as_float64

_PARTS = ((0, 1), (0, 0.5), (0.5, 1), (0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1))
STARTS = len(_PARTS)


def default_length(length: ArrayLike) -> Array:
    """A quarter of the series: long enough to show reversion, short enough to expect a break."""
    return f64(length) / 4


def _line(y: Array, x: Array, where: Array, trend: ArrayLike) -> tuple[Array, Array, Array]:
    """Least-squares α, β and γ on the dates ``where``."""
    columns = jnp.where(where, jnp.stack([y, x, f64(jnp.arange(len(y)))]), 0)
    means = columns.mean(1, where=where)
    dy, dx, dt = jnp.where(where, columns - means[:, None], 0)
    y_drift, x_drift = jnp.where(trend, jnp.stack([dy @ dt, dx @ dt]) / (dt @ dt), 0)
    dy, dx = dy - y_drift * dt, dx - x_drift * dt
    beta = dx @ dy / (dx @ dx)
    gamma = jnp.where(trend, y_drift - beta * x_drift, 0)
    return means[0] - beta * means[1] - gamma * means[2], beta, gamma


@jax.jit
def ols_start(
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    length: ArrayLike | None = None,
) -> Parameters:
    """The paper's start: least-squares α, β and, if ``trend``, γ, with σ² = Σε²/(T − 1).

    Both lengths are T/4, and ``p_start`` is ½. Use ``_replace`` for others.
    """
    y, x = f64(y), f64(x)
    dates = real_dates(y, length)
    alpha, beta, gamma = _line(y, x, dates, trend)
    spell = default_length(dates.sum())
    line = Parameters(alpha, beta, 1.0, spell, spell, gamma=gamma)
    squares = jnp.sum(spread(line, y, x, jnp.arange(len(y))) ** 2, where=dates)
    return as_float64(line._replace(sigma=jnp.sqrt(squares / (dates.sum() - 1))))


@jax.jit
def robust_starts(
    model: RobustModel,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    length: ArrayLike | None = None,
) -> Parameters:
    """Seven starts, stacked: least squares on the whole series, on each half and on each quarter.

    Where x is constant on a part, that start is not finite.
    """
    y, x = f64(y), f64(x)
    t = jnp.arange(len(y))
    dates = real_dates(y, length)
    bounds = jnp.array(_PARTS) * dates.sum()
    parts = (t >= bounds[:, :1]) & (t < bounds[:, 1:])
    lines = jnp.stack(jax.vmap(_line, (None, None, 0, None))(y, x, parts, trend), 1)
    slope, sigma = model.volatility.slope, jnp.sqrt(model.volatility.unit / 2)
    spell = default_length(dates.sum())

    def start(line: Array) -> Parameters:
        alpha, beta, gamma = line
        short_run = ShortRun(slope - beta, slope - beta, drift=model.volatility.centre[1])
        return as_float64(Parameters(alpha, beta, sigma, spell, spell, 0.5, gamma, short_run))

    return jax.vmap(start)(lines)
