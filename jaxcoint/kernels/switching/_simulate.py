"""Draws from the switching model."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._models import Parameters, as_float64


class Simulation(NamedTuple):
    """A pair, and its true regime and φ at each date after the first."""

    y: Float[Array, "*batch time"]
    x: Float[Array, "*batch time"]
    cointegrated: Bool[Array, "*batch steps"]
    phi: Float[Array, "*batch steps"]


@partial(jax.jit, static_argnames="length")
def simulate(
    key: Array,
    params: Parameters,
    length: int,
    *,
    phi_range: tuple[ArrayLike, ArrayLike] = (-1.0, 1.0),
    shocks: Float[ArrayLike, " time"] | None = None,
) -> Simulation:
    """Draw yₜ = α + βxₜ + γt + εₜ, with εₜ = φₜεₜ₋₁ + σηₜ, ε₁ = ση₁ and x a random walk.

    Each cointegrated spell draws its φ uniformly from ``phi_range``. The shocks to x are standard
    normal, and so is η unless given as ``shocks``. Any terms in ``params.short_run`` are added.
    For many pairs, ``vmap`` over keys or parameters.
    """
    p = as_float64(params)
    s = p.short_run
    x_key, noise_key, *spell_keys = jax.random.split(key, 4)
    u = jax.random.normal(x_key, (length,))
    noise = p.sigma * (jax.random.normal(noise_key, (length,)) if shocks is None else f64(shocks))
    tied, phi = _spells(spell_keys, p, length - 1, phi_range)
    delta = jnp.where(tied, s.delta_coint, s.delta_walk)

    def step(state: tuple[Array, ...], inputs: tuple[Array, ...]) -> tuple[Any, Any]:
        (eps, last, x_last), (gap, shock, u) = state, inputs
        change = s.spread_on_spread * last + s.spread_on_x * x_last - gap * eps + shock
        x_change = s.x_on_spread * last + s.x_on_x * x_last + gap * s.pull * eps + u
        return (eps + change, change, x_change), (eps + change, x_change + s.drift)

    inputs = 1 - phi, delta * u[1:] + noise[1:], u[1:]
    eps, dx = jax.lax.scan(step, (noise[0], f64(0), f64(0)), inputs)[1]
    x = jnp.cumsum(jnp.hstack([u[0], dx]))
    y = p.alpha + p.beta * x + p.gamma * jnp.arange(length) + jnp.hstack([noise[0], eps])
    return Simulation(y, x, tied, phi)


def _spells(
    keys: list[Array], p: Parameters, steps: int, phi_range: tuple[ArrayLike, ArrayLike]
) -> tuple[Array, Array]:
    """Whether each step is cointegrated, and its φ."""

    def step(state: tuple[Array, ...], inputs: tuple[Array, Array]) -> tuple:
        (chance, was, phi), (draw, fresh) = state, inputs
        tied = draw < chance
        phi = jnp.where(tied, jnp.where(was, phi, fresh), 1)
        chance = jnp.where(tied, 1 - 1 / p.coint_length, 1 / p.walk_length)
        return (chance, tied, phi), (tied, phi)

    draws = jax.random.uniform(keys[0], (steps,))
    fresh = jax.random.uniform(keys[1], (steps,), float, *phi_range)
    return jax.lax.scan(step, (f64(p.p_start), jnp.array(False), f64(1)), (draws, fresh))[1]
