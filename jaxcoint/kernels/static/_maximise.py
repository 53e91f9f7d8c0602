"""EM for the paper's model, accelerated: about five steps where plain EM can take hundreds."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._core.phi import phi_nodes
from jaxcoint.kernels._core.small import column, dot, kept, outer, product, solve, total
from jaxcoint.kernels.static._moments import (
    Forms,
    best_weights,
    energy_matrix,
    exponents,
    gaussian_part,
)

MAX_ITERATIONS = 500
_TOLERANCE = 1e-10
"""On twice the gain that a Newton step would bring. That step is then taken."""
_RADIUS = 0.5
"""The longest accelerated step, in standard errors at known φ: too short to change basin."""


class Local(NamedTuple):
    """The log-likelihood around a point. Its negative Hessian is complete − pull·missing·pull′."""

    value: Array
    gap: Array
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
    gap, weight, log_scale = kept(phi_nodes(*kept(exponents(forms, u)), stationary=stationary))
    centre = jax.lax.stop_gradient(gap[len(gap) // 2])
    order = column(range(5), centre.ndim)

    def powers(node: Array, share: Array) -> Array:
        offset = node - centre
        even = jnp.where(order < 2, 1, offset * offset * jnp.where(order < 4, 1, offset * offset))
        return share * even * jnp.where(order % 2 == 1, offset, 1)

    raw = kept(total(map(powers, gap, weight)))
    m1, m2, m3, m4 = kept(raw[1:] / raw[0])
    variance, skew, tails = m2 - m1 * m1, m3 - m1 * m2, m4 - m2 * m2
    mean, both = centre + m1, skew + 2 * centre * variance
    missing = jnp.array([[variance, both], [both, tails + 2 * centre * (skew + both)]])
    energy = kept(energy_matrix(forms, mean, mean**2 + variance))
    is_y = column(range(len(u)), centre.ndim) == len(u) - 1
    barrier = jnp.where(is_y, 1 / u[-1], 0)
    return kept(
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
    sides = kept(jnp.concatenate([here.gradient[:, None], here.pull], axis=1))
    solved = solve(here.complete, sides)
    inner = product(sides, solved)
    hidden = product(here.missing, inner[1:])
    (p, a, b), (q, c, d) = hidden
    rate = (a + d) / 2 + jnp.sqrt(jnp.maximum((a - d) ** 2 / 4 + b * c, 0))
    slack = 1 - jnp.sqrt(inner[0, 0]) / radius
    newton = rate <= slack
    part = kept(jnp.where(newton, 1, jnp.maximum(slack, 0) / rate))
    a, b, c, d = 1 - part * a, -part * b, -part * c, 1 - part * d
    extra = kept(jnp.stack([d * p - b * q, a * q - c * p]) * (part / (a * d - b * c)))
    step = kept(solved[:, 0] + solved[:, 1] * extra[0] + solved[:, 2] * extra[1])
    return step, slack > 0, jnp.where(newton, dot(step, here.gradient), jnp.inf)


def _unfinished(state: State, limit: Array | int) -> Array:
    return ~state.converged & (state.iterations < limit) & jnp.isfinite(state.fallback[-1])


def _iterate(forms: Forms, state: State, stationary: bool, limit: Array | int) -> State:
    """Try the trial point. If it lowers the likelihood, go back and take the plain EM step."""
    here = local_model(forms, state.trial, stationary)
    plain = best_weights(here.energy, forms.size)
    step, stretched, decrement = _stretched_step(here, state.radius)
    rounding = 1e-7 + 1e-13 * jnp.abs(here.value)
    accepted = kept((here.value >= state.value - rounding) | (state.trial == state.fallback)[-1])
    new = State(
        jnp.where(accepted, jnp.where(stretched, state.trial + step, plain), state.fallback),
        jnp.where(accepted, plain, state.fallback),
        jnp.where(accepted, here.value, state.value),
        jnp.where(accepted, jnp.minimum(2 * state.radius, _RADIUS), state.radius / 8),
        state.iterations + 1,
        accepted & (decrement < _TOLERANCE),
    )
    active = _unfinished(state, limit)
    return jax.tree.map(lambda a, b: jnp.where(active, a, b), new, state)


def maximise(
    forms: Forms, start: Array, stationary: bool, limit: Array | int = MAX_ITERATIONS
) -> State:
    """Climb from ``start``. The answer is the state's ``trial``. It carries no gradient.

    A pair that has converged is frozen, so its result does not depend on the rest of its batch.
    """
    forms, start = jax.lax.stop_gradient((forms, start))
    zero = jnp.zeros_like(start[0])
    return jax.lax.while_loop(
        lambda state: jnp.any(_unfinished(state, limit)),
        lambda state: _iterate(forms, state, stationary, limit),
        State(start, start, zero - jnp.inf, zero + _RADIUS, zero.astype(int), zero > 0),
    )
