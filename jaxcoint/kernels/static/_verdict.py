"""Algorithm 1 with option (ii), from sums: the kernel under ``coint`` and ``screen``."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._core.phi import PhiNodes, phi_nodes
from jaxcoint.kernels._core.small import diagonal, kept, partial_out
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.static._gradient import climb
from jaxcoint.kernels.static._maximise import MAX_ITERATIONS, local_model, maximise
from jaxcoint.kernels.static._moments import (
    exponents,
    forms_of,
    from_weights,
    least_squares,
    quadratic,
    walk_likelihood,
)


class Verdict(NamedTuple):
    log_bayes_factor: Array
    alpha: Array
    beta: Array
    gamma: Array
    phi: Array
    spread_sd: Array
    sigma: Array
    converged: Array
    condition: Array
    weights: Array
    information: Array
    """The observed information of ``weights``."""
    nodes: PhiNodes


def verdict(sums: Sums, *, trend: bool, stationary: bool, gradient: bool = False) -> Verdict:
    """The paper's test of one sample or, by EM, of a batch of them."""
    forms, scatter = forms_of(sums, trend=trend, stationary=stationary)
    start = kept(least_squares(scatter))
    if gradient:
        u, _, converged = climb(forms, start, stationary, MAX_ITERATIONS)
    else:
        u, *_, converged = maximise(forms, start, stationary)
    here = local_model(forms, u, stationary)
    count, k = scatter[0, 0] - 1, len(sums.basis)
    # Both likelihoods in units of σ, which adds the stationary form's log σ.
    cointegrated = here.value - forms.size * jnp.log(u[-1])
    walk = walk_likelihood(quadratic(forms.steps, u), count)
    alpha, beta, sigma, gamma = from_weights(sums, u)
    centred = partial_out(scatter, 1)[0]
    shares = [
        jnp.stack(partial_out(matrix, len(matrix))[1][-k:]) / diagonal(whole)[-k:]
        for matrix, whole in ((centred, scatter), (forms.steps[1:, 1:], forms.steps))
    ]
    return Verdict(
        cointegrated - walk,
        alpha,
        beta,
        gamma,
        1 - here.gap,
        sigma * jnp.sqrt(quadratic(centred, u[1:]) / count),
        sigma,
        converged,
        jnp.min(jnp.concatenate(shares), axis=0),
        u,
        here.information(),
        phi_nodes(*exponents(forms, u), stationary=stationary),
    )
