"""Fits of one pair from one start: by EM, and by the gradient as its cross-check."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxcoint.kernels._core.ascent import ascend
from jaxcoint.kernels.switching._climb import MAX_ITERATIONS, Climb, Rule, climb_round, first_climb
from jaxcoint.kernels.switching._em import expect, length_bounds
from jaxcoint.kernels.switching._frame import (
    LENGTHS,
    Frame,
    frame_of,
    free_entries,
    origin_position,
    parameters_at,
)
from jaxcoint.kernels.switching._inference import log_likelihood_at
from jaxcoint.kernels.switching._models import Model, Parameters


class Fit(NamedTuple):
    """A local maximum, if ``converged``, and P(cointegrated) there for t = 2, …, T."""

    params: Parameters
    log_likelihood: Float[Array, "*batch"]
    filtered: Float[Array, "*batch steps"]
    smoothed: Float[Array, "*batch steps"]
    iterations: Int[Array, "*batch"]
    converged: Bool[Array, "*batch"]


def fit_of(frame: Frame, climb: Climb) -> Fit:
    """Where a climb ended."""
    at, params = climb.at, parameters_at(frame, climb.position)
    return Fit(params, at.log_likelihood, at.filtered, at.smoothed, climb.rounds, climb.converged)


@jax.custom_jvp
def _maximum(model: Model, frame: Frame, free: Array, position: Array) -> Array:
    """``position``, with the derivative in the data that the implicit function theorem gives."""
    return position


@_maximum.defjvp
def _maximum_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    model, frame, free, position = primals
    low, high = length_bounds(frame)
    free = free.at[LENGTHS].set(
        free[LENGTHS] & (position[LENGTHS] > low) & (position[LENGTHS] < high)
    )
    slope = jax.grad(log_likelihood_at, argnums=2)
    moves = jax.jvp(lambda *data: slope(*data, position), (model, frame), tangents[:2])[1]
    curvature = jax.jacfwd(slope, argnums=2)(model, frame, position)
    curvature = jnp.where(free & free[:, None], curvature, jnp.eye(len(free)))
    return position, -jnp.linalg.inv(curvature) @ jnp.where(free, moves, 0)


def _fit_at(model: Model, frame: Frame, free: Array, end: Array, *outcome: Array) -> Fit:
    end = _maximum(model, frame, free, end)
    at = expect(model, frame, free, end)
    return Fit(parameters_at(frame, end), at.log_likelihood, at.filtered, at.smoothed, *outcome)


@jax.jit
def fit_em(
    model: Model,
    start: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    learn_lengths: ArrayLike = False,
    length: ArrayLike | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
) -> Fit:
    """Repeat ``em_step`` from ``start`` until the next step promises less than 10⁻¹¹.

    Quasi-Newton steps speed it up, and are kept only if they raise the likelihood. An iteration
    is one E-step. A maximum has first derivatives in the data and in the fixed parameters.
    """
    frame = frame_of(model, start, y, x, length)
    rule = Rule(
        free_entries(model, trend=trend, feedback=feedback, learn_lengths=learn_lengths),
        limit=max_iterations,
    )
    fixed = jax.lax.stop_gradient((model, frame))
    climb = jax.lax.while_loop(
        lambda climb: ~climb.stopped,
        lambda climb: climb_round(*fixed, rule, climb),
        first_climb(fixed[1]),
    )
    return _fit_at(model, frame, rule.free, climb.position, climb.rounds, climb.converged)


@jax.jit
def fit_gradient(
    model: Model,
    start: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    learn_lengths: ArrayLike = False,
    length: ArrayLike | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
) -> Fit:
    """Maximise ``log_likelihood`` from ``start`` by optax's L-BFGS and automatic derivatives.

    It moves the parameters that ``em_step`` moves. An E-step at the start only sets the units.
    """
    given = model, frame_of(model, start, y, x, length)
    model, frame = jax.lax.stop_gradient(given)
    free = free_entries(model, trend=trend, feedback=feedback, learn_lengths=learn_lengths)
    origin = origin_position(frame)
    information = expect(model, frame, free, origin).information
    # A length is known to about a factor of e at best, however little its regime is visited.
    information += jnp.diag(jnp.zeros_like(origin).at[LENGTHS].set(1))
    axes = jnp.linalg.inv(jnp.linalg.cholesky(information)).T
    low, high = length_bounds(frame)

    def position(point: Array) -> Array:
        moved = origin + jnp.where(free, axes @ point, 0)
        lengths = jnp.where(free[LENGTHS], jnp.clip(moved[LENGTHS], low, high), moved[LENGTHS])
        return moved.at[LENGTHS].set(lengths)

    ascent = ascend(
        lambda point: log_likelihood_at(model, frame, position(point)),
        jnp.zeros_like(origin),
        max_iterations=jnp.asarray(max_iterations),
    )
    return _fit_at(*given, free, position(ascent.position), ascent.iterations, ascent.converged)
