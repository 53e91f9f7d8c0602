"""The gradient fit of the paper's model, and the derivative of any fitted maximum."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._core.ascent import ascend
from jaxcoint.kernels.static._maximise import local_model
from jaxcoint.kernels.static._moments import Forms, energy_matrix, expectation


def climb(
    forms: Forms, start: Array, stationary: bool, limit: Array | int
) -> tuple[Array, Array, Array]:
    """L-BFGS on the coefficients and log σ. Returns the weights, the steps and convergence."""
    forms, start = jax.lax.stop_gradient((forms, start))
    posterior = expectation(forms, start, stationary)[1]
    energy = energy_matrix(forms, posterior.gap, posterior.gap**2 + posterior.variance)
    errors = jnp.linalg.inv(jnp.linalg.cholesky(energy[:-1, :-1])).T

    def weights(position: Array) -> Array:
        shifted = start.at[:-1].add(errors @ position[:-1])
        return shifted * jnp.exp(-position[-1] / jnp.sqrt(2 * forms.size))

    found = ascend(
        lambda position: expectation(forms, weights(position), stationary)[0],
        jnp.zeros_like(start),
        max_iterations=limit,
    )
    return weights(found.position), found.iterations, found.converged


def differentiable(forms: Forms, u: Array, stationary: bool) -> Array:
    """The maximum ``u``, with the first derivative that the implicit function theorem gives."""
    here = local_model(forms, u, stationary)
    moves = here.gradient - jax.lax.stop_gradient(here.gradient)
    return u + jnp.linalg.solve(jax.lax.stop_gradient(here.information()), moves)
