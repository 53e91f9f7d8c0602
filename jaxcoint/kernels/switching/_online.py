"""The grid filter, one observation at a time, in O(K) time and memory."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._frame import frame_of, origin_position, spread
from jaxcoint.kernels.switching._grid_filter import AnyBelief, filter_step, first_belief
from jaxcoint.kernels.switching._models import GridModel, Parameters, RobustModel
from jaxcoint.kernels.switching._steps import chain_at, steps_at
from jaxcoint.kernels.switching._volatility import moved, moving_means


class Online(NamedTuple):
    """All that the filter remembers."""

    belief: AnyBelief
    y: Array
    """The last three values."""
    x: Array
    means: Array
    """The robust model's m at the first of their steps."""
    seen: Array
    p_cointegrated: Array


class Reading(NamedTuple):
    """The newest spread, and what tells whether the grid still serves."""

    spread: Array
    reach: Array
    """|εₜ|/(σ√vₜ)."""
    peak: Array
    """The largest probability on one node."""
    jump: Array
    """Whether the step was too large to be weighed."""


@jax.jit
def advance(
    model: GridModel, params: Parameters, state: Online, y: ArrayLike, x: ArrayLike
) -> tuple[Online, Reading]:
    """Take in one observation: the batch filter's last step on a window of four."""
    ys, xs, means = jnp.append(state.y, y), jnp.append(state.x, x), state.means
    if isinstance(model, RobustModel):
        model = model._replace(volatility=model.volatility._replace(first=means))
        means = moving_means(model.volatility, jnp.diff(ys), jnp.diff(xs))[0][:, 1]
    shifted = params._replace(alpha=params.alpha + params.gamma * (state.seen - 3))
    frame = frame_of(model, shifted, ys, xs, None)
    position = origin_position(frame)
    step = jax.tree.map(lambda a: a[-1], steps_at(frame, position))
    belief, filtered = filter_step(model, chain_at(frame, position), state.belief, step)
    eps = spread(params, y, x, state.seen)
    reach = jnp.abs(eps) / (params.sigma * jnp.sqrt(frame.variance[0, -1]))
    jump = ~frame.live[-1] & moved(ys[-1] - ys[-2], xs[-1] - xs[-2])
    state = Online(belief, ys[1:], xs[1:], means, state.seen + 1, filtered.coint)
    return state, Reading(eps, reach, filtered.nodes.max() / filtered.total, jump)


@jax.jit
def catch_up(
    model: GridModel, params: Parameters, y: ArrayLike, x: ArrayLike, length: ArrayLike
) -> tuple[Online, Array]:
    """The state after the first ``length`` dates, and the largest reach among them."""
    y, x = f64(y), f64(x)
    frame = frame_of(model, params, y[:2], x[:2], None)
    belief = first_belief(model, chain_at(frame, origin_position(frame)))
    means = model.volatility.first if isinstance(model, RobustModel) else jnp.zeros(2)
    # Repeating the first date makes the steps before it holidays, which leave no trace.
    first = Online(belief, y[:1].repeat(3), x[:1].repeat(3), means, f64(1), f64(params.p_start))

    def step(t: ArrayLike, carry: tuple[Online, Array]) -> tuple[Online, Array]:
        state, reading = advance(model, params, carry[0], y[t], x[t])
        return state, jnp.maximum(carry[1], reading.reach)

    return jax.lax.fori_loop(1, length, step, (first, f64(0)))
