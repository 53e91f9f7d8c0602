"""EM run to convergence, with quasi-Newton steps that are kept only if they gain.

The method is Jamshidian and Jennrich's: the step is EM's own plus S·gradient, where S collects
BFGS corrections. Each round costs one E-step.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxcoint.kernels.switching._em import Expectation, expect, length_bounds
from jaxcoint.kernels.switching._frame import LENGTHS, Frame, origin_position
from jaxcoint.kernels.switching._models import Model

TOLERANCE = 1e-11
MAX_ITERATIONS = 500

_ROUNDING = 1e-14
"""The rounding error of one date's log-likelihood."""


class Rule(NamedTuple):
    """Move the ``free`` entries until a step promises less than ``tolerance``, or ``limit``."""

    free: Any
    tolerance: ArrayLike = TOLERANCE
    limit: ArrayLike = MAX_ITERATIONS


class Climb(NamedTuple):
    """The best position so far, and what has been learned on the way."""

    position: Array
    at: Expectation
    correction: Array
    radius: Array
    """How far beyond EM's step to trust the correction, in the bound's standard errors."""
    rounds: Array
    converged: Array
    stopped: Array


def first_climb(frame: Frame) -> Climb:
    """A climb whose first round evaluates the origin."""
    position = origin_position(frame)
    zero, square = jnp.zeros_like(position), jnp.zeros((len(position),) * 2)
    unknown = jnp.full_like(frame.basis[0], jnp.nan)
    at = Expectation(jnp.array(-jnp.inf, float), zero, zero, square, unknown, unknown)
    no = jnp.array(False)
    return Climb(position, at, square, jnp.zeros(()), jnp.zeros((), int), no, no)


def climb_round(model: Model, frame: Frame, rule: Rule, old: Climb) -> Climb:
    """Try one step. If it loses, stay, and shorten the next; EM's own step cannot lose."""
    extra = jnp.where(old.at.gradient != 0, old.correction @ old.at.gradient, 0)
    size = jnp.sqrt(jnp.abs(extra @ old.at.information @ extra))
    taken = jnp.minimum(size, old.radius)
    plain = ~(taken > 0)
    position = old.position + old.at.move + jnp.where(plain, 0, extra * taken / size)
    bounded = jnp.clip(position[LENGTHS], *length_bounds(frame))
    position = position.at[LENGTHS].set(jnp.where(rule.free[LENGTHS], bounded, position[LENGTHS]))
    at = expect(model, frame, rule.free, position)

    slack = _ROUNDING * (frame.live.sum() + jnp.abs(at.log_likelihood))
    sound = jnp.isfinite(at.log_likelihood) & jnp.isfinite(at.move).all()
    gained = sound & (at.log_likelihood >= old.at.log_likelihood - slack)
    correction = _corrected(old, position - old.position, at)
    promise = at.gradient @ at.move + jnp.abs(at.gradient @ correction @ at.gradient)
    stride = jnp.sqrt(jnp.abs(at.gradient @ at.move))
    converged = promise / 2 < rule.tolerance
    radius = jnp.maximum(jnp.maximum(3 * taken, old.radius), stride) * (old.rounds > 0)
    ahead = Climb(position, at, correction, radius, old.rounds, converged, converged)

    hopeless = taken / 4 < jnp.sqrt(jnp.abs(old.at.gradient @ old.at.move)) / 2
    back = old._replace(
        correction=jnp.where(hopeless, 0, old.correction), radius=taken / 4, stopped=plain
    )
    new = jax.tree.map(lambda a, b: jnp.where(gained, a, b), ahead, back)
    return new._replace(rounds=old.rounds + 1, stopped=new.stopped | (old.rounds + 1 >= rule.limit))


def _corrected(old: Climb, step: Array, at: Expectation) -> Array:
    """The BFGS update of S. Where the likelihood is not concave, go on along the step instead."""
    fall = old.at.gradient - at.gradient
    bend = step @ fall
    image = old.at.move - at.move + old.correction @ fall
    cross = jnp.outer(image, step)
    along = jnp.outer(step, step)
    updated = old.correction + ((1 + fall @ image / bend) * along - cross - cross.T) / bend
    rise = step @ at.gradient
    usable = (bend > 0) & (at.gradient @ (at.move + updated @ at.gradient) > 0)
    return jnp.where(usable, updated, jnp.where(rise > 0, 2 * along / rise, 0))
