"""The paper's filter and correction smoother (§5.1), with one component for each spell start.

A spell from s to t has a Gaussian posterior for φ, truncated to (−1, 1). It is held by its natural
parameters Σε²ₜ₋₁/σ² and −Σεₜ₋₁Δεₜ/σ², in which equation (1) is a sum and ε = 0 is no special case.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._core.phi import phi_integral
from jaxcoint.kernels.switching._steps import Chain, Steps
from jaxcoint.kernels.switching._sweep import Sweep


class _Forecast(NamedTuple):
    """p(iₜ | ε₁:ₜ₋₁) in logarithms, and the components that have begun, by their start."""

    log_walk: Array
    log_new: Array
    log_weight: Array
    curvature: Array
    slope: Array
    log_mass: Array


class _Filtered(NamedTuple):
    log_z: Array
    coint: Array
    next_walk: Array
    weight: Array
    gap: Array
    variance: Array


def _filter_step(
    chain: Chain, old: _Forecast, inputs: tuple[Array, Steps]
) -> tuple[_Forecast, _Filtered]:
    t, step = inputs
    starts = jnp.arange(len(old.slope))
    begun = starts <= t
    curvature = old.curvature + begun * step.lag
    slope = old.slope - begun * step.cross
    integral = phi_integral(curvature, slope, stationary=False)
    gain = integral.log_mass - jnp.where(starts < t, old.log_mass, 0) - step.coint / 2
    log_weight = jnp.where(starts < t, old.log_weight, old.log_new) + gain
    log_coint = jax.nn.logsumexp(log_weight, where=begun)
    log_walk = old.log_walk - step.walk / 2
    log_z = jnp.logaddexp(log_coint, log_walk)
    log_weight, log_coint, log_walk = log_weight - log_z, log_coint - log_z, log_walk - log_z
    next_walk = jnp.logaddexp(log_coint + jnp.log(chain.leave), log_walk + jnp.log1p(-chain.enter))
    forecast = _Forecast(
        next_walk,
        log_walk + jnp.log(chain.enter),
        log_weight + jnp.log1p(-chain.leave),
        curvature,
        slope,
        integral.log_mass,
    )
    weight = jnp.exp(jnp.where(begun, log_weight, -jnp.inf))
    filtered = log_z, jnp.exp(log_coint), jnp.exp(next_walk), weight
    return forecast, _Filtered(*filtered, integral.gap, integral.variance)


def exact_filter(chain: Chain, steps: Steps) -> _Filtered:
    """p(φₜ, iₜ | ε₁:ₜ) and log Zₜ at each step."""
    none = jnp.zeros_like(steps.lag)
    first = _Forecast(jnp.log1p(-chain.p_start), jnp.log(chain.p_start), none, none, none, none)
    step = jax.checkpoint(partial(_filter_step, chain))
    return jax.lax.scan(step, first, (jnp.arange(len(none)), steps))[1]


def exact_sweep(chain: Chain, steps: Steps) -> Sweep:
    """Filter forwards, then correct backwards.

    The smoothed posterior at t has the components of t + 1 that had begun by t, unchanged, and
    the filter's components in the event that their spell ends at t.
    """
    filtered = exact_filter(chain, steps)
    starts = jnp.arange(len(steps.lag))

    def step(later: tuple[Array, Array], inputs: tuple[Array, _Filtered]) -> tuple[Any, Any]:
        (sums, next_walk), (t, now) = later, inputs
        ends = jnp.where(t == starts[-1], 1, next_walk * chain.leave / now.next_walk)
        moments = jnp.stack([jnp.ones_like(now.gap), now.gap, now.variance + now.gap**2])
        sums = (starts <= t) * sums + ends * now.weight * moments
        total = sums.sum(1)
        ending = next_walk * chain.leave / now.next_walk * now.coint
        return (sums, jnp.maximum(1 - total[0], 0)), (total, ending)

    last = jnp.zeros((3, len(starts))), filtered.next_walk[-1]
    totals, ending = jax.lax.scan(step, last, (starts, filtered), reverse=True)[1]
    mass, first, second = totals.T
    smoothed = jnp.minimum(mass, 1)
    return Sweep(
        filtered.log_z, filtered.coint, smoothed, ending, (first, second), (mass, first, second)
    )
