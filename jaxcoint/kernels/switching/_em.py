"""One step of expectation maximisation (§5.3)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxcoint.kernels.switching._frame import (
    LENGTHS,
    MEAN,
    Frame,
    frame_of,
    free_entries,
    is_robust,
    origin_position,
    parameters_at,
)
from jaxcoint.kernels.switching._inference import sweep_of
from jaxcoint.kernels.switching._models import Model, Parameters
from jaxcoint.kernels.switching._steps import (
    Steps,
    chain_at,
    equations,
    log_constant,
    noise_terms,
    noise_weight,
    precision,
    steps_at,
)
from jaxcoint.kernels.switching._sweep import Sweep

SHORTEST_LENGTH = 2
LONGEST_LENGTH = 10
"""A learned length lies between 2 observations and 10 times the series."""

_STEP_SIZES = np.append(0.25 ** np.arange(7), 0)


class Expectation(NamedTuple):
    """What one E-step says about a position."""

    log_likelihood: Array
    gradient: Array
    """Of the log-likelihood, which is that of EM's bound; 0 for what may not move."""
    move: Array
    """The M-step's change of position."""
    information: Array
    """The curvature of EM's bound, with a unit diagonal for what may not move."""
    filtered: Array
    smoothed: Array


def length_bounds(frame: Frame) -> tuple[Array, Array]:
    """The range of log(L − 1) for a learned length."""
    return jnp.log(SHORTEST_LENGTH - 1.0), jnp.log(LONGEST_LENGTH * (frame.real.sum() + 1.0) - 1)


def expect(model: Model, frame: Frame, free: Array, position: Array) -> Expectation:
    """Run the E-step at ``position``, and solve the M-step."""
    steps = steps_at(frame, position)
    sweep = sweep_of(model, chain_at(frame, position), steps)
    weights = Steps(*sweep.weighted, (1 - sweep.smoothed) * noise_weight(model, steps.walk))
    total = jnp.sum(
        weights.coint * steps.coint
        + 2 * weights.cross * steps.cross
        + weights.lag * steps.lag
        + weights.walk * steps.walk
    )
    moments = _moments(frame, position, weights)
    slope, curvature = _normal_equations(moments, position[MEAN])
    moving = free[MEAN] & (jnp.diag(curvature) > 0)
    curvature = jnp.where(moving & moving[:, None], curvature, jnp.eye(len(slope)))
    slope = jnp.where(moving, slope, 0)
    unit = 1 / jnp.sqrt(jnp.diag(curvature))
    shift = unit * jnp.linalg.solve(curvature * unit * unit[:, None], slope * unit)
    saved = slope @ shift
    if is_robust(frame):
        shift, saved = _shortened(moments, position[MEAN], shift, saved)
    count = equations(frame)
    push, stretch, spells = _length_step(frame, free[LENGTHS], position[LENGTHS], sweep)
    return Expectation(
        sweep.log_z.sum() + log_constant(frame, position),
        jnp.hstack([slope, total - count, push]),
        jnp.hstack([shift, jnp.log((total - saved) / count) / 2, stretch]),
        jax.scipy.linalg.block_diag(curvature, jnp.diag(jnp.hstack([2.0 * count, spells]))),
        sweep.filtered,
        sweep.smoothed,
    )


def _moments(frame: Frame, position: Array, weights: Steps) -> Array:
    """For each equation, the matrix G with Σₜ⟨ωη²⟩ = zᵀGz, where z is ``_coefficients``."""
    size = len(frame.basis)
    upper = np.triu_indices(size)
    place = np.zeros((size, size), int)
    place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
    products = jnp.concatenate([frame.basis[n] * frame.basis[n:] for n in range(size)])
    scaled = jnp.stack(weights)[:, None] * precision(frame, position)
    coint, cross, lag, walk = (scaled @ products.T)[..., place]
    zero = jnp.zeros_like(coint)
    return jnp.block([[coint, zero, cross], [zero, walk, zero], [cross, zero, lag]])


def _coefficients(mean: Array) -> Array:
    return jnp.hstack(noise_terms(mean))


def _normal_equations(moments: Array, mean: Array) -> tuple[Array, Array]:
    """Σₜ⟨ωJᵀη⟩ and Σₜ⟨ωJᵀJ⟩, where J is η's rate of fall in each parameter."""
    falls = -jax.jacfwd(_coefficients)(mean)
    weighted = (moments @ falls).reshape(-1, len(mean))
    return _coefficients(mean).ravel() @ weighted, falls.reshape(-1, len(mean)).T @ weighted


def _shortened(moments: Array, mean: Array, shift: Array, promise: Array) -> tuple[Array, Array]:
    """The longest fraction of the step that lowers Σ⟨ω|η|²⟩ well, and by how much.

    The robust model's η has products of parameters, so the whole step may overshoot. One too
    small to overshoot is taken whole, as rounding would hide its gain.
    """
    old = _coefficients(mean)
    new = jax.vmap(_coefficients)(mean + _STEP_SIZES[:, None] * shift)
    saved = jnp.einsum("sea,eab,seb->s", old - new, moments, old + new)
    best = jnp.argmax((saved >= _STEP_SIZES * promise / 4) | (_STEP_SIZES == 0))
    tiny = promise < 1e-8
    size = jnp.where(tiny, 1, jnp.asarray(_STEP_SIZES)[best])
    return size * shift, jnp.where(tiny, promise, saved[best])


def _length_step(
    frame: Frame, free: Array, position: Array, sweep: Sweep
) -> tuple[Array, Array, Array]:
    """The gradient, the move and the curvature in log(L − 1), where L − 1 = ⟨stays⟩/⟨exits⟩."""
    followed, coint = frame.real[1:], sweep.smoothed
    ends = jnp.sum(sweep.ending[:-1], where=followed)
    starts = ends + jnp.sum(jnp.diff(coint), where=followed)
    visits = jnp.stack([coint[:-1], 1 - coint[:-1]]).sum(1, where=followed)
    exits = jnp.clip(jnp.stack([ends, starts]), 0, visits)
    low, high = length_bounds(frame)
    leave = jax.nn.sigmoid(-position)
    gradient = visits * leave - exits
    held = jnp.where(gradient > 0, position >= high, position <= low)
    moving = free & (visits > 0) & ~held
    best = jnp.log(visits - exits) - jnp.log(exits)
    move = jnp.clip(best, low, high) - position
    curvature = jnp.where(moving, visits * leave * (1 - leave), 1)
    return jnp.where(moving, gradient, 0), jnp.where(moving, move, 0), curvature


@jax.jit
def em_step(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    learn_lengths: ArrayLike = False,
    length: ArrayLike | None = None,
) -> Parameters:
    """One EM step: minimise Σₜ ⟨(εₜ − φₜεₜ₋₁)²⟩ over α and β, and set σ² to the terms' mean.

    The robust model lowers Σₜ ⟨ωₜ|ηₜ|²⟩, with ω = (ν + 2)/(ν + |η|²), by one Gauss–Newton step
    that moves the ``ShortRun`` terms too, but δ₀ and the pull only if ``feedback``. γ moves only
    if ``trend``. With ``learn_lengths``, each length becomes the expected time in its regime over
    the expected exits, within [2, 10T].
    """
    frame = frame_of(model, params, y, x, length)
    position = origin_position(frame)
    move = expect(
        model,
        frame,
        free_entries(model, trend=trend, feedback=feedback, learn_lengths=learn_lengths),
        position,
    ).move
    return parameters_at(frame, position + move)
