"""Quadrature over φ ∈ (−1, 1), in κ = 1 − φ.

``phi_nodes`` integrates the paper's Gaussian likelihood. ``find_window`` places the nodes for the
robust model's, which is a power of a residual sum of squares.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoint.kernels._core.iterate import iterate
from jaxcoint.kernels._core.small import column
from jaxcoint.kernels._core.xla import fast_log, materialise

_DROP = 26.0
"""The window ends where the log-likelihood is this far below its maximum."""
_REACH = 12.0
"""The same for ``find_window``."""
_PROBES = 14
_LOOSE = 12.0
"""A window is tightened if the priors cost the best fit more log-likelihood than this."""


class PhiNodes(NamedTuple):
    """A quadrature rule for φ's posterior, nodes on the first axis.

    The integral is ``exp(log_scale) * weight.sum(0)``.
    """

    kappa: Float[Array, "nodes *batch"]
    """κ = 1 − φ, which keeps its digits where φ is nearly 1."""
    weight: Float[Array, "nodes *batch"]
    log_scale: Float[Array, "*batch"]


class PhiIntegral(NamedTuple):
    """The logarithm of the integral, and the mean and variance of κ = 1 − φ under it."""

    log_mass: Float[Array, "*batch"]
    kappa: Float[Array, "*batch"]
    variance: Float[Array, "*batch"]


def phi_nodes(
    curvature: Float[Array, "*batch"],
    slope: Float[Array, "*batch"],
    *,
    stationary: bool,
    nodes: int = 40,
) -> PhiNodes:
    """Nodes for ∫ ½ s(φ) exp(slope·κ − ½ curvature·κ²) dφ, with κ = 1 − φ and curvature ≥ 0.

    s(φ) is √(1 − φ²) if ``stationary``, else 1. The rule is Gauss–Legendre on a window around
    the mode, so no case needs an error function's tail: curvature 0 and a mode far outside
    (−1, 1) are as accurate as the rest. The stationary form integrates in
    v = tan(¼ arccos φ), which removes the square roots at both ends with no trigonometry.
    """
    a, b = jax.lax.stop_gradient((curvature, slope))
    positive = a > 0
    mode = jnp.where(positive, jnp.clip(b / jnp.where(positive, a, 1), 0, 2), 2.0 * (b > 0))
    fall = jnp.abs(b - a * mode)
    reach = 2 * _DROP / jnp.maximum(fall + jnp.sqrt(fall**2 + 2 * _DROP * jnp.abs(a)), _DROP)
    low, high = jnp.maximum(mode - reach, 0), jnp.minimum(mode + reach, 2)
    shape = (nodes,) + (1,) * a.ndim
    points, weights = (v.reshape(shape) for v in np.polynomial.legendre.leggauss(nodes))
    if stationary:
        kappa, width = _substituted(low, high, (points + 1) / 2)
    else:
        kappa, width = low + (high - low) * (points + 1) / 2, high - low
    offset = kappa - mode
    exponent = offset * (slope - curvature * (mode + offset / 2))
    weight = jnp.exp(exponent) * width * (weights / 4)
    return PhiNodes(kappa, weight, mode * (slope - curvature * mode / 2))


def _substituted(low: Array, high: Array, unit: np.ndarray) -> tuple[Array, Array]:
    """κ at each node and √(1 − φ²)·dκ/d(unit), for nodes even in v = tan(¼ arccos φ)."""

    def v_of(kappa: Array) -> Array:
        return jnp.sqrt(kappa / 2) / (1 + jnp.sqrt(1 - kappa / 2))

    first, last = v_of(low), v_of(high)
    v = first + (last - first) * unit
    inverse = 1 / (1 + v * v)
    sine, cosine = 2 * v * inverse, (1 - v * v) * inverse
    return 2 * sine**2, (last - first) * 16 * (sine * cosine) ** 2 * inverse


def phi_integral(
    curvature: Float[Array, "*batch"],
    slope: Float[Array, "*batch"],
    *,
    stationary: bool,
    nodes: int = 40,
) -> PhiIntegral:
    """The integral of ``phi_nodes`` and the moments of κ under it.

    For residuals ε, curvature = Σε²ₜ₋₁/σ² and slope = −Σεₜ₋₁Δεₜ/σ² make the integral the
    likelihood ratio of the cointegrated model to the random walk, given ε₁.
    """
    kappa, weight, log_scale = phi_nodes(curvature, slope, stationary=stationary, nodes=nodes)
    mass = weight.sum(0)
    mean = (weight * kappa).sum(0) / mass
    variance = (weight * (kappa - mean) ** 2).sum(0) / mass
    return PhiIntegral(log_scale + jnp.log(mass), mean, variance)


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
    residual: Callable[[Any, Array], Array],
    likelihood: Any,
    free: Array,
    power: Array,
    count: Array,
    columns: float,
) -> tuple[Window, Array]:
    """A window that holds all but about e⁻¹² of ∫ residual(likelihood, κ)^(−power) dκ.

    ``free`` holds the moments of (y₋, Δy) once the rest is projected out with no priors. That
    gives a parabola in κ under ``residual``, so a window cut from it cannot miss a second mode.
    The integrand's other factors favour κ = 0, by at most (1 + nκ)^``columns``. Also returns the
    least residual seen, with no gradient. The window has one, so that a quadrature's gradient
    is that of its own value.
    """
    curvature, best_fit = free[0, 0], -free[0, 1] / free[0, 0]
    floor = free[1, 1] - curvature * best_fit**2
    mode = jnp.clip(best_fit, 0, 2)

    def parabola(kappa: Array | float) -> Array:
        return floor + curvature * (kappa - best_fit) ** 2

    probes = jnp.stack([jnp.maximum(mode, 1e-3 / count), 1e-3 / count + 0 * mode])
    least = jnp.minimum(*residual(likelihood, probes))
    allowance = jnp.exp(_REACH / power)
    reach = jnp.sqrt((least * allowance - floor) / curvature)
    pull = columns * fast_log(1 + count * mode)
    fall = power * fast_log(parabola(0.0) / least) - pull
    low = jnp.where(fall < _REACH, 0, jnp.maximum(best_fit - 1.05 * reach, 0))
    high = jnp.minimum(best_fit + reach, 2)
    loose = power * (least / parabola(mode) - 1) > _LOOSE
    fixed = jax.lax.stop_gradient((likelihood, low, high, least, allowance * jnp.exp(pull / power)))
    start, end, lowest = _tighten(residual, *fixed, loose)
    low, high = low + (high - low) * start, high - (high - low) * (1 - end)
    fall_at_two = power * fast_log(parabola(2.0) / least)
    window = Window(
        low,
        high,
        jnp.where(low > 0, 1, jnp.clip(fall / _REACH, 0, 1)),
        jnp.where(high < 2, jnp.where(low > 0, 1, 2 - jnp.clip(fall / _REACH, 0, 1)), 0)
        + jnp.where(high < 2, 0, jnp.clip(fall_at_two / _REACH - 0.5, 0, 1)),
    )
    return materialise(window), lowest


def _tighten(
    residual: Callable[[Any, Array], Array],
    likelihood: Any,
    low: Array,
    high: Array,
    least: Array,
    allowance: Array,
    loose: Array,
) -> tuple[Array, ...]:
    """Shrink the windows where the priors lift ``residual`` far above the parabola.

    Returns their new ends as shares of (low, high), and the least residual.
    """
    unit = column((np.arange(_PROBES) + 0.5) / _PROBES, allowance.ndim)

    def shrink(state: tuple[Array, ...]) -> tuple[Array, ...]:
        start, end, least, _ = state
        place, spacing = start + (end - start) * unit, (end - start) / _PROBES
        values = jax.lax.map(partial(residual, likelihood), low + (high - low) * place)
        best = jnp.min(values, axis=0)
        inside = values <= best * allowance
        first = jnp.maximum(jnp.min(jnp.where(inside, place, 1), axis=0) - spacing, start)
        last = jnp.minimum(jnp.max(jnp.where(inside, place, 0), axis=0) + spacing, end)
        again = (last - first < 0.6 * (end - start)) & (last > first)
        return first, last, jnp.minimum(best, least), again

    whole: tuple[Array, ...] = jnp.zeros_like(low), jnp.ones_like(low), least, loose
    return iterate(shrink, whole, lambda state: state[3])[:3]
