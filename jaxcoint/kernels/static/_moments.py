"""The paper's model in closed form: its likelihood and both EM steps from second moments.

With z = (1, [t], x, y) and u the weights that make u′z = ε/σ, every sum in the likelihood is a
quadratic form in u. Any batch is on the trailing axes.
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.phi import PhiIntegral, phi_integral
from jaxcoint.kernels._core.small import blocks, dot, kept, outer, solve, transpose
from jaxcoint.kernels._core.sums import Sums, time_sums, without_lags

First = Literal["stationary", "flat"]


class Forms(NamedTuple):
    """The matrices of the energy u′(steps + 2κ·mixed + κ²·levels)u, for κ = 1 − φ.

    The stationary form's term (1 − φ²)ε₁² is folded into ``mixed`` and ``levels``.
    """

    steps: Array
    mixed: Array
    levels: Array
    size: Array
    """The number of values that the density covers: T, or T − 1 given ε₁."""


def is_stationary(first: str) -> bool:
    if first not in ("stationary", "flat"):
        raise ValueError(f"first must be 'stationary' or 'flat', not {first!r}.")
    return first == "stationary"


def _columns(sums: Sums, trend: bool) -> tuple[Array, ...]:
    """Σz₋z₋′, Σz₋Δz′, ΣΔzΔz′, z₁ and z_T, from sums with no lags."""
    n, first, last = sums.count, sums.head[0], sums.tail[0]
    zero, fixed, move = jnp.zeros_like(n), 1 + trend, last - first
    one, two = time_sums(n)

    def join(
        clock: list[list[Array]], upper: list[Array], lower: list[Array], rest: Array
    ) -> Array:
        corner = jnp.array(clock)[:fixed, :fixed]
        return blocks([[corner, jnp.stack(upper[:fixed])], [jnp.stack(lower[:fixed], 1), rest]])

    totals, drifts = [sums.level, sums.timed], [0 * move, move]
    timed_steps = (n - 1) * last - sums.level + first
    return (
        join([[n, one], [one, two]], totals, totals, sums.square),
        join([[zero, n], [zero, one]], [move, timed_steps], [0 * move, sums.level], sums.cross),
        join([[zero, zero], [zero, n]], drifts, drifts, sums.auto[0]),
        jnp.concatenate([jnp.stack([zero + 1, zero][:fixed]), first]),
        jnp.concatenate([jnp.stack([zero + 1, n][:fixed]), last]),
    )


def forms_of(sums: Sums, *, trend: bool, stationary: bool) -> tuple[Forms, Array]:
    """The energy's matrices, and Σzz′ over all T values for least squares."""
    sums = kept(without_lags(sums))
    levels, cross, steps, first, last = kept(_columns(sums, trend))
    start = outer(first, first) * float(stationary)
    mixed = (cross + transpose(cross)) / 2 + start
    forms = Forms(steps, mixed, levels - start, sums.count + float(stationary))
    return kept((forms, levels + outer(last, last)))


def quadratic(matrix: Array, u: Array) -> Array:
    return dot(dot(matrix, u), u)


def best_weights(energy: Array, size: Array) -> Array:
    """The M-step: the u that maximises size·log u_y − ½u′·energy·u."""
    coefficients = solve(energy[:-1, :-1], energy[:-1, -1:])[:, 0]
    weights = jnp.concatenate([-coefficients, jnp.ones_like(energy[0, :1])])
    return weights * jnp.sqrt(size / dot(energy[-1], weights))


def least_squares(scatter: Array) -> Array:
    """OLS, with σ the residuals' standard deviation (divisor T − 1)."""
    return best_weights(scatter, scatter[0, 0] - 1)


def exponents(forms: Forms, u: Array) -> tuple[Array, Array]:
    """The curvature and slope in κ of the log-likelihood."""
    return quadratic(forms.levels, u), -quadratic(forms.mixed, u)


def gaussian_part(forms: Forms, u: Array) -> Array:
    """The log-likelihood's terms that are free of φ."""
    return forms.size * (jnp.log(jnp.abs(u[-1])) - np.log(2 * np.pi) / 2) - (
        quadratic(forms.steps, u) / 2
    )


def expectation(forms: Forms, u: Array, stationary: bool) -> tuple[Array, PhiIntegral]:
    """The E-step: log l_C in the working series' units, and the moments of κ."""
    posterior = phi_integral(*exponents(forms, u), stationary=stationary)
    return gaussian_part(forms, u) + posterior.log_mass, posterior


def energy_matrix(forms: Forms, mean: Array, square: Array) -> Array:
    """The expected energy's matrix, given ⟨κ⟩ and ⟨κ²⟩."""
    return forms.steps + 2 * mean * forms.mixed + square * forms.levels


def walk_likelihood(squares: Array, count: Array) -> Array:
    """log l_RW at its best σ, given Σ(Δε)² over ``count`` steps."""
    return -count / 2 * (jnp.log(2 * np.pi * squares / count) + 1)


def to_weights(sums: Sums, alpha: Array, beta: Array, gamma: Array, trend: bool) -> Array:
    """u·σ for the spread y − α − βx − γt."""
    weights = jnp.concatenate([-beta, jnp.ones_like(beta[:1])])
    line = dot(transpose(sums.offset), weights) - jnp.stack([alpha, gamma])
    return jnp.concatenate([line[: 1 + trend], dot(transpose(sums.mixing), weights)])


def from_weights(sums: Sums, u: Array) -> tuple[Array, Array, Array, Array]:
    """α, β, σ and γ: the inverse of ``to_weights``."""
    k = len(sums.basis)
    weights = dot(transpose(sums.basis), u[-k:])
    sigma = 1 / weights[-1]
    line = dot(transpose(sums.offset), weights)
    gamma = (line[1] - u[1]) * sigma if len(u) > k + 1 else jnp.zeros_like(sigma)
    return (line[0] - u[0]) * sigma, -weights[:-1] * sigma, jnp.abs(sigma), gamma
