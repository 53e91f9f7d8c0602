"""Appendix A: sequential inference of φ from the residuals."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoint.kernels._core.phi import phi_integral
from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.static._moments import First, is_stationary, walk_likelihood


class Posterior(NamedTuple):
    """p(φ | ε) ∝ s(φ) N(φ | location, variance) on (−1, 1).

    s(φ) is √(1 − φ²) in the stationary form and 1 in the flat one.
    """

    log_likelihood: Float[Array, "..."]
    """log l_C."""
    mean: Float[Array, "..."]
    """⟨φ⟩."""
    second_moment: Float[Array, "..."]
    """⟨φ²⟩."""
    location: Float[Array, "..."]
    """f, the mean before truncation. 0 while the data hold no Gaussian term."""
    variance: Float[Array, "..."]
    """F, the variance before truncation. Infinite while the data hold no Gaussian term."""


def posterior_from(log_scale: Array, curvature: Array, slope: Array, stationary: bool) -> Posterior:
    """The posterior for the likelihood exp(log_scale + slope·κ − ½ curvature·κ²), κ = 1 − φ."""
    log_mass, gap, spread = phi_integral(curvature, slope, stationary=stationary)
    informed = curvature > 0
    variance = 1 / jnp.where(informed, curvature, 1)
    return Posterior(
        log_scale + log_mass,
        1 - gap,
        (1 - gap) ** 2 + spread,
        jnp.where(informed, 1 - slope * variance, 0),
        jnp.where(informed, variance, jnp.inf),
    )


@partial(jax.jit, static_argnames="first")
def filter_phi(
    residuals: Float[ArrayLike, " T"], sigma: ArrayLike, *, first: First = "stationary"
) -> Posterior:
    """p(φ | ε₁..εₜ) and log p(ε₁..εₜ) for t = 2..T, so each field has T − 1 entries.

    This is recursion (1) in its information form, 1/Fₜ = 1/Fₜ₋₁ + ε²ₜ₋₁/σ² and
    fₜ/Fₜ = fₜ₋₁/Fₜ₋₁ + εₜεₜ₋₁/σ², which needs no special case at ε₁ = 0. The normaliser is
    carried as a logarithm.
    """
    stationary, sigma = is_stationary(first), f64(sigma)
    scaled = f64(residuals) / sigma
    log_density = -jnp.log(sigma) - np.log(2 * np.pi) / 2

    def update(state: Array, values: tuple[Array, Array]) -> tuple[Array, Array]:
        before, now = values
        step = now - before
        state = state + jnp.stack([log_density - step**2 / 2, before**2, -before * step])
        return state, state

    start = jnp.stack([log_density, -(scaled[0] ** 2), -(scaled[0] ** 2)]) * float(stationary)
    log_scale, curvature, slope = jax.lax.scan(update, start, (scaled[:-1], scaled[1:]))[1].T
    return posterior_from(log_scale, curvature, slope, stationary)


@jax.jit
def walk_log_likelihood(
    residuals: Float[ArrayLike, " T"], sigma: ArrayLike | None = None
) -> Float[Array, ""]:
    """log l_RW = Σₜ log N(εₜ | εₜ₋₁, σ²), by default at σ² = Σ(Δε)²/(T − 1) as in §4.1."""
    steps = jnp.diff(f64(residuals))
    if sigma is None:
        return walk_likelihood(steps @ steps, f64(len(steps)))
    return jax.scipy.stats.norm.logpdf(steps, scale=f64(sigma)).sum()
