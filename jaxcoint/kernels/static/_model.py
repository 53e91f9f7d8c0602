"""The paper's model in its own parameters: α, β, σ and γ."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels._core.sums import Sums, pair_sums
from jaxcoint.kernels.static._filter import Posterior, posterior_from
from jaxcoint.kernels.static._moments import (
    First,
    exponents,
    forms_of,
    from_weights,
    gaussian_part,
    is_stationary,
    to_weights,
)


class Parameters(NamedTuple):
    """yₜ = α + βxₜ + γt + εₜ with εₜ = φεₜ₋₁ + N(0, σ²), and t = 0 at the first observation.

    ``beta`` is a scalar for x of shape (T,), and a vector for x of shape (T, k).
    """

    alpha: ArrayLike
    beta: ArrayLike
    sigma: ArrayLike
    gamma: ArrayLike = 0.0


class Moments(NamedTuple):
    """All that the model needs of a sample, in a size that does not grow with T.

    It is a pytree to pass on. Its fields are not part of the interface.
    """

    sums: Sums
    like_beta: Array


@jax.jit
def moments(y: Float[ArrayLike, " T"], x: Float[ArrayLike, "T ..."]) -> Moments:
    """The second moments of (1, t, xₜ, yₜ, xₜ₋₁, yₜ₋₁) and the first and last observations."""
    return Moments(pair_sums(y, x, lags=0, trend=False), jnp.zeros(jnp.shape(x)[1:]))


def weights_of(params: Parameters, sample: Moments, trend: bool) -> Array:
    alpha, beta, sigma, gamma = map(f64, params)
    return to_weights(sample.sums, alpha, jnp.atleast_1d(beta), gamma, trend) / sigma


def params_of(u: Array, sample: Moments) -> Parameters:
    alpha, beta, sigma, gamma = from_weights(sample.sums, u)
    return Parameters(alpha, beta.reshape(sample.like_beta.shape), sigma, gamma)


def log_unit(sums: Sums) -> Array:
    """The log of the working y's unit, which a density in y's own units loses once a value."""
    return jnp.log(sums.mixing[-1, -1])


def _line(params: Parameters, x: Array) -> Array:
    alpha, beta, _, gamma = map(f64, params)
    return alpha + jnp.dot(x, beta) + gamma * jnp.arange(len(x))


@jax.jit
def residuals(
    params: Parameters, y: Float[ArrayLike, " T"], x: Float[ArrayLike, "T ..."]
) -> Float[Array, " T"]:
    """εₜ = yₜ − α − βxₜ − γt."""
    return f64(y) - _line(params, f64(x))


@partial(jax.jit, static_argnames="first")
def posterior(params: Parameters, sample: Moments, *, first: First = "stationary") -> Posterior:
    """p(φ | ε₁..ε_T) and log l_C in closed form (§3.1), in O(1) time."""
    stationary = is_stationary(first)
    forms = forms_of(sample.sums, trend=True, stationary=stationary)[0]
    u = weights_of(params, sample, trend=True)
    log_scale = gaussian_part(forms, u) - forms.size * log_unit(sample.sums)
    return posterior_from(log_scale, *exponents(forms, u), stationary)


def log_likelihood(
    params: Parameters, sample: Moments, *, first: First = "stationary"
) -> Float[Array, ""]:
    """log l_C = log ∫ ½ p(ε₁ | φ) ∏ₜ N(εₜ | φεₜ₋₁, σ²) dφ over (−1, 1).

    p(ε₁ | φ) is N(0, σ²/(1 − φ²)) for ``first="stationary"``, and left out for ``"flat"``.
    """
    return posterior(params, sample, first=first).log_likelihood


@partial(jax.jit, static_argnames=("length", "first"))
def simulate(
    key: PRNGKeyArray,
    params: Parameters,
    phi: ArrayLike,
    length: int,
    *,
    x_sigma: ArrayLike = 1.0,
    first: First = "stationary",
) -> tuple[Float[Array, " T"], Float[Array, "T ..."]]:
    """Draw (y, x), with x a random walk of step ``x_sigma`` and ε an AR(1) of the given φ.

    ε₁ is N(0, σ²/(1 − φ²)) in the stationary form if |φ| < 1, and otherwise N(0, σ²). Use φ = 1
    for the random-walk model, and ``jax.vmap`` over keys, parameters or φ for a batch.
    """
    phi = f64(phi)
    x_key, noise_key = jax.random.split(key)
    steps = jax.random.normal(x_key, (length, *jnp.shape(params.beta)))
    x = jnp.cumsum(steps * f64(x_sigma), axis=0)
    noise = jax.random.normal(noise_key, (length,)) * f64(params.sigma)
    if is_stationary(first):
        noise = noise.at[0].divide(jnp.sqrt(jnp.where(jnp.abs(phi) < 1, 1 - phi**2, 1)))
    spread = jax.lax.scan(lambda last, shock: (phi * last + shock,) * 2, f64(0), noise)[1]
    return _line(params, x) + spread, x
