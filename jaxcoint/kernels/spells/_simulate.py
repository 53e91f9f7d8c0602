"""Draws of pairs whose spells each have a relation of their own."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.spells._prior import DEFAULT, Prior


class Simulation(NamedTuple):
    """A pair, and the truth about each date after the first.

    Attributes
    ----------
    y, x : (T,)
    cointegrated : (T − 1,)
    spell : (T − 1,)
        The number of each date's spell, and −1 in a walk.
    alpha, beta, phi : (T − 1,)
        A walk keeps the last relation, with φ = 1.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import spells
    >>> drawn = spells.simulate(jax.random.key(0), 100)
    >>> bool(((drawn.phi < 1) == drawn.cointegrated).all())
    True
    """

    y: Float[Array, " time"]
    x: Float[Array, " time"]
    cointegrated: Bool[Array, " steps"]
    spell: Int[Array, " steps"]
    alpha: Float[Array, " steps"]
    beta: Float[Array, " steps"]
    phi: Float[Array, " steps"]


@partial(jax.jit, static_argnames="length")
def simulate(
    key: Array,
    length: int,
    prior: Prior = DEFAULT,
    *,
    phi_range: tuple[ArrayLike, ArrayLike] = (0.5, 0.9),
    beta_range: tuple[ArrayLike, ArrayLike] = (0.5, 1.5),
    delta: ArrayLike = 0.0,
    drift: ArrayLike = 0.0,
    shocks: Float[ArrayLike, " time"] | None = None,
) -> Simulation:
    """Draw yₜ = α + βxₜ + εₜ, with εₜ = φεₜ₋₁ + δuₜ + ηₜ and Δxₜ = drift + uₜ.

    Each spell draws its φ and β, and takes the α at which it starts with ε = 0, so y never jumps.

    Parameters
    ----------
    key
        For many pairs, ``vmap`` over keys.
    length
        T.
    prior
        Its lengths, ``p_start`` and ``again`` drive the spells.
    phi_range, beta_range
        φ and β are uniform between these.
    delta, drift
        As in the formula. u is standard normal.
    shocks : (T,), optional
        η, which is otherwise standard normal.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import spells
    >>> drawn = spells.simulate(jax.random.key(0), 100)
    >>> drawn.y.shape, drawn.cointegrated.shape
    ((100,), (99,))
    """
    prior = Prior(*map(f64, prior.for_length(length)))
    normal_key, uniform_key = jax.random.split(key)
    u, noise = jax.random.normal(normal_key, (2, length))
    noise = f64(delta) * u + (noise if shocks is None else f64(shocks))
    turn, follow, *draws = jax.random.uniform(uniform_key, (4, length))
    phis, betas = (
        low + (f64(high) - low) * draw
        for (low, high), draw in zip((phi_range, beta_range), draws, strict=True)
    )
    x = jnp.cumsum(u + drift)

    def step(state: tuple[Array, ...], inputs: tuple[Array, ...]) -> tuple[Any, Any]:
        (tied, forming, eps, alpha, beta, phi), (turn, follow, *fresh, last_x, shock) = (
            state,
            inputs,
        )
        ends = tied & (turn < 1 / prior.coint_length)
        starts = jnp.where(tied, ends & (follow < prior.again), turn < forming)
        tied = starts | (tied & ~ends)
        alpha = jnp.where(starts, alpha + eps + (beta - fresh[1]) * last_x, alpha)
        beta = jnp.where(starts, fresh[1], beta)
        phi = jnp.where(starts, fresh[0], jnp.where(tied, phi, 1))
        eps = phi * jnp.where(starts, 0, eps) + shock
        state = tied, 1 / prior.walk_length, eps, alpha, beta, phi
        return state, (tied, starts, eps, alpha, beta, phi)

    start = jnp.array(False), prior.p_start, noise[0], f64(0), betas[0], f64(1)
    inputs = turn[1:], follow[1:], phis[1:], betas[1:], x[:-1], noise[1:]
    tied, starts, eps, alpha, beta, phi = jax.lax.scan(step, start, inputs)[1]
    y = jnp.hstack([betas[0] * x[0] + noise[0], alpha + beta * x[1:] + eps])
    return Simulation(y, x, tied, jnp.where(tied, jnp.cumsum(starts) - 1, -1), alpha, beta, phi)
