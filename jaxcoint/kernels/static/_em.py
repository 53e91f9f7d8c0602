"""The paper's test from sums: the likelihood, EM and Algorithm 1 (§3, §4).

With z = (1, [t], x, y) and u the weights that make u′z = ε/σ, every sum in the likelihood is a
quadratic form in u, so both EM steps take O(1) time. EM is accelerated: about five steps where
plain EM can take hundreds. Any batch is on the trailing axes.
"""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.iterate import ascend, iterate
from jaxcoint.kernels._core.phi import PhiIntegral, PhiNodes, phi_integral, phi_nodes
from jaxcoint.kernels._core.small import (
    blocks,
    column,
    diagonal,
    dot,
    outer,
    partial_out,
    product,
    solve,
    total,
    transpose,
)
from jaxcoint.kernels._core.sums import Sums, time_sums, without_lags
from jaxcoint.kernels._core.xla import materialise

MAX_ITERATIONS = 500
_TOLERANCE = 1e-10
"""On twice the gain that a Newton step would bring. That step is then taken."""
_RADIUS = 0.5
"""The longest accelerated step, in standard errors at known φ: too short to change basin."""
CONSTANTS = {"iterations": MAX_ITERATIONS, "tolerance": _TOLERANCE, "radius": _RADIUS}
"""What the null tables depend on: the maximum is local, so the path to it matters."""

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
    sums = materialise(without_lags(sums))
    levels, cross, steps, first, last = materialise(_columns(sums, trend))
    start = outer(first, first) * float(stationary)
    mixed = (cross + transpose(cross)) / 2 + start
    forms = Forms(steps, mixed, levels - start, sums.count + float(stationary))
    return materialise((forms, levels + outer(last, last)))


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
    weights = jnp.concatenate([-beta, jnp.ones((1, *beta.shape[1:]))])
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


class Local(NamedTuple):
    """The log-likelihood around a point. Its negative Hessian is complete − pull·missing·pull′."""

    value: Array
    kappa: Array
    gradient: Array
    energy: Array
    complete: Array
    pull: Array
    missing: Array
    """The covariance of (κ, κ²)."""

    def information(self) -> Array:
        moved = jnp.swapaxes(self.pull, 0, 1)
        return self.complete - product(product(self.missing, moved), moved)


class State(NamedTuple):
    trial: Array
    fallback: Array
    """The plain EM step from the last accepted point."""
    value: Array
    radius: Array
    iterations: Array
    converged: Array


def local_model(forms: Forms, u: Array, stationary: bool) -> Local:
    """One E-step, with the moments of κ up to the fourth for Louis's formula."""
    kappa, weight, log_scale = materialise(
        phi_nodes(*materialise(exponents(forms, u)), stationary=stationary)
    )
    centre = jax.lax.stop_gradient(kappa[len(kappa) // 2])
    order = column(range(5), centre.ndim)

    def powers(node: Array, share: Array) -> Array:
        offset = node - centre
        even = jnp.where(order < 2, 1, offset * offset * jnp.where(order < 4, 1, offset * offset))
        return share * even * jnp.where(order % 2 == 1, offset, 1)

    raw = materialise(total(map(powers, kappa, weight)))
    m1, m2, m3, m4 = materialise(raw[1:] / raw[0])
    variance, skew, tails = m2 - m1 * m1, m3 - m1 * m2, m4 - m2 * m2
    mean, both = centre + m1, skew + 2 * centre * variance
    missing = jnp.array([[variance, both], [both, tails + 2 * centre * (skew + both)]])
    energy = materialise(energy_matrix(forms, mean, mean**2 + variance))
    is_y = column(range(len(u)), centre.ndim) == len(u) - 1
    barrier = jnp.where(is_y, 1 / u[-1], 0)
    return materialise(
        Local(
            gaussian_part(forms, u) + log_scale + jnp.log(raw[0]),
            mean,
            forms.size * barrier - dot(energy, u),
            energy,
            energy + forms.size * outer(barrier, barrier),
            jnp.stack([2 * dot(forms.mixed, u), dot(forms.levels, u)], axis=1),
            missing,
        )
    )


def _stretched_step(here: Local, radius: Array) -> tuple[Array, Array, Array]:
    """EM's step, stretched towards Newton's as far as ``radius`` allows.

    EM shrinks its error by ρ, the share of the information that φ hides. Giving back a part λ
    of it lengthens the step by 1/(1 − λρ), and λ = 1 is Newton's method. Also returns whether
    the step is stretched at all, and the Newton decrement, which is infinite unless λ = 1.
    """
    sides = materialise(jnp.concatenate([here.gradient[:, None], here.pull], axis=1))
    solved = solve(here.complete, sides)
    inner = product(sides, solved)
    hidden = product(here.missing, inner[1:])
    (p, a, b), (q, c, d) = hidden
    rate = (a + d) / 2 + jnp.sqrt(jnp.maximum((a - d) ** 2 / 4 + b * c, 0))
    slack = 1 - jnp.sqrt(inner[0, 0]) / radius
    newton = rate <= slack
    part = materialise(jnp.where(newton, 1, jnp.maximum(slack, 0) / rate))
    a, b, c, d = 1 - part * a, -part * b, -part * c, 1 - part * d
    extra = materialise(jnp.stack([d * p - b * q, a * q - c * p]) * (part / (a * d - b * c)))
    step = materialise(solved[:, 0] + solved[:, 1] * extra[0] + solved[:, 2] * extra[1])
    return step, slack > 0, jnp.where(newton, dot(step, here.gradient), jnp.inf)


def _advance(forms: Forms, state: State, stationary: bool) -> State:
    """Try the trial point. If it lowers the likelihood, go back and take the plain EM step."""
    here = local_model(forms, state.trial, stationary)
    plain = best_weights(here.energy, forms.size)
    step, stretched, decrement = _stretched_step(here, state.radius)
    rounding = 1e-7 + 1e-13 * jnp.abs(here.value)
    accepted = materialise(
        (here.value >= state.value - rounding) | (state.trial == state.fallback)[-1]
    )
    return State(
        jnp.where(accepted, jnp.where(stretched, state.trial + step, plain), state.fallback),
        jnp.where(accepted, plain, state.fallback),
        jnp.where(accepted, here.value, state.value),
        jnp.where(accepted, jnp.minimum(2 * state.radius, _RADIUS), state.radius / 8),
        state.iterations + 1,
        accepted & (decrement < _TOLERANCE),
    )


def maximise(
    forms: Forms, start: Array, stationary: bool, limit: Array | int = MAX_ITERATIONS
) -> State:
    """Accelerated EM from ``start``. The answer is the state's ``trial``, with no gradient."""
    forms, start = jax.lax.stop_gradient((forms, start))
    zero = jnp.zeros_like(start[0])
    return iterate(
        lambda state: _advance(forms, state, stationary),
        State(start, start, zero - jnp.inf, zero + _RADIUS, zero.astype(int), zero > 0),
        lambda s: ~s.converged & (s.iterations < limit) & jnp.isfinite(s.fallback[-1]),
    )


def maximise_by_gradient(
    forms: Forms, start: Array, stationary: bool, limit: Array | int
) -> tuple[Array, Array, Array]:
    """L-BFGS on the coefficients and log σ. Returns the weights, the steps and convergence."""
    forms, start = jax.lax.stop_gradient((forms, start))
    posterior = expectation(forms, start, stationary)[1]
    energy = energy_matrix(forms, posterior.kappa, posterior.kappa**2 + posterior.variance)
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


class Estimates(NamedTuple):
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


def estimate(sums: Sums, *, trend: bool, stationary: bool, gradient: bool = False) -> Estimates:
    """Algorithm 1 with option (ii), for one sample or, by EM, for a batch of them."""
    forms, scatter = forms_of(sums, trend=trend, stationary=stationary)
    start = materialise(least_squares(scatter))
    if gradient:
        u, _, converged = maximise_by_gradient(forms, start, stationary, MAX_ITERATIONS)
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
    return Estimates(
        cointegrated - walk,
        alpha,
        beta,
        gamma,
        1 - here.kappa,
        sigma * jnp.sqrt(quadratic(centred, u[1:]) / count),
        sigma,
        converged,
        jnp.min(jnp.concatenate(shares), axis=0),
        u,
        here.information(),
        phi_nodes(*exponents(forms, u), stationary=stationary),
    )
