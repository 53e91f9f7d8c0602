"""Where to put the quadrature nodes for κ = 1 − φ."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.small import column, kept

_DROP = 17.0
"""The window ends where the log-likelihood is this far below its maximum."""
_PROBES = 14


class Window(NamedTuple):
    """A cubic map from (0, 1) onto (low, high), with the given slopes at its ends."""

    low: Array
    high: Array
    low_slope: Array
    high_slope: Array

    def at(self, unit: np.ndarray) -> tuple[Array, Array]:
        """κ and dκ/d(unit) at points of (0, 1), on a new first axis."""
        t, width = column(unit, self.low.ndim), self.high - self.low
        rise = t * t * (3 - 2 * t) + t * (1 - t) ** 2 * self.low_slope
        rise = rise - t * t * (1 - t) * self.high_slope
        slope = 6 * t * (1 - t) + (1 - t) * (1 - 3 * t) * self.low_slope
        slope = slope + t * (3 * t - 2) * self.high_slope
        return self.low + width * rise, width * slope


def find_window(
    residual: Callable[[Array], Array],
    free: Array,
    power: Array,
    count: Array,
    columns: int,
) -> tuple[Window, Array]:
    """A window that holds all but about e⁻¹⁷ of ∫ residual(κ)^(−power) dκ times the determinants.

    ``free`` holds the moments of (y₋, Δy) once α, β and δ are projected out with no priors. That
    gives a parabola in κ under ``residual``, so a window cut from it cannot miss a second mode.
    The determinants of the ``columns`` regressors favour κ = 0, by a power of nκ. Also
    returns the least residual seen.
    """
    curvature, best_fit = free[0, 0], -free[0, 1] / free[0, 0]
    floor = free[1, 1] - curvature * best_fit**2
    mode = jnp.clip(best_fit, 0, 2)

    def parabola(gap: Array | float) -> Array:
        return floor + curvature * (gap - best_fit) ** 2

    probes = jnp.stack([jnp.maximum(mode, 1e-3 / count), 1e-3 / count + 0 * mode])
    least = jnp.min(residual(probes), axis=0)
    allowance = jnp.exp(_DROP / power)
    reach = jnp.sqrt((least * allowance - floor) / curvature)
    pull = columns * jnp.log(1 + count * mode)
    fall = power * jnp.log(parabola(0.0) / least) - pull
    low = jnp.where(fall < _DROP, 0, jnp.maximum(best_fit - 1.05 * reach, 0))
    high = jnp.minimum(best_fit + reach, 2)
    loose = power * (least / parabola(mode) - 1) > 9
    low, high, least = _tighten(
        residual, (low, high, least, loose), allowance * jnp.exp(pull / power)
    )
    fall_at_two = power * jnp.log(parabola(2.0) / least)
    window = Window(
        low,
        high,
        jnp.where(low > 0, 1, jnp.clip(fall / _DROP, 0, 1)),
        jnp.where(high < 2, jnp.where(low > 0, 1, 2 - jnp.clip(fall / _DROP, 0, 1)), 0)
        + jnp.where(high < 2, 0, jnp.clip(fall_at_two / _DROP - 0.5, 0, 1)),
    )
    return kept(window), least


def _tighten(
    residual: Callable[[Array], Array], start: tuple[Array, ...], allowance: Array
) -> tuple[Array, ...]:
    """Shrink the windows where the priors lift ``residual`` far above the parabola."""
    unit = column((np.arange(_PROBES) + 0.5) / _PROBES, allowance.ndim)

    def shrink(state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, least, loose = state
        gap, spacing = low + (high - low) * unit, (high - low) / _PROBES
        values = residual(gap)
        best = jnp.min(values, axis=0)
        inside = values <= best * allowance
        first = jnp.maximum(jnp.min(jnp.where(inside, gap, 2), axis=0) - spacing, low)
        last = jnp.minimum(jnp.max(jnp.where(inside, gap, 0), axis=0) + spacing, high)
        again = loose & (last - first < 0.6 * (high - low)) & (last > first)
        new = first, last, jnp.minimum(best, least)
        return *(jnp.where(loose, a, b) for a, b in zip(new, state, strict=False)), again

    return jax.lax.while_loop(lambda state: jnp.any(state[3]), shrink, start)[:3]
