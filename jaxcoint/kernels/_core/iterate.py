"""Iteration to convergence: of a batch whose members finish apart, and by the gradient."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

State = TypeVar("State")


def iterate(
    step: Callable[[State], State], state: State, unfinished: Callable[[State], Array]
) -> State:
    """Repeat ``step`` while any member of a batch, on the trailing axes, is ``unfinished``.

    A member that has finished is frozen, so its result does not depend on the rest of its batch.
    """

    def advance(old: State) -> State:
        return jax.tree.map(partial(jnp.where, unfinished(old)), step(old), old)

    return jax.lax.while_loop(lambda state: jnp.any(unfinished(state)), advance, state)


class Ascent(NamedTuple):
    """Where a gradient ascent stopped."""

    position: Float[Array, " p"]
    value: Float[Array, ""]
    iterations: Int[Array, ""]
    converged: Bool[Array, ""]


def ascend(
    objective: Callable[[Array], Array],
    start: Float[Array, " p"],
    *,
    tolerance: float | Array = 1e-5,
    max_iterations: int | Array = 500,
) -> Ascent:
    """Maximise ``objective`` by optax's L-BFGS until no gradient entry exceeds ``tolerance``.

    The caller scales the coordinates so that a unit step is about one standard error.
    """
    import optax  # slow to import, and only this fit needs it

    def loss(position: Array) -> Array:
        return -objective(position)

    solver = optax.lbfgs()
    value_and_grad = optax.value_and_grad_from_state(loss)

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        position, state, _, count = carry
        value, grad = value_and_grad(position, state=state)
        updates, state = solver.update(grad, state, position, value=value, grad=grad, value_fn=loss)
        steepness = jnp.max(jnp.abs(optax.tree.get(state, "grad")))
        return position + updates, state, steepness, count + 1

    def unfinished(carry: tuple[Any, ...]) -> Array:
        return (carry[2] > tolerance) & (carry[3] < max_iterations)

    first = (start, solver.init(start), jnp.array(jnp.inf), jnp.array(0))
    position, state, steepness, count = jax.lax.while_loop(unfinished, step, first)
    return Ascent(position, -optax.tree.get(state, "value"), count, steepness <= tolerance)
