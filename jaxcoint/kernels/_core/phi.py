"""Integrals over φ ∈ (−1, 1) of a Gaussian likelihood, with or without the factor √(1 − φ²)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_DROP = 26.0
"""The window ends where the log-likelihood is this far below its maximum."""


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
