"""The grid method's passes over a whole series, in O(TK) time and bounded memory."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels.switching._grid_filter import (
    AnyBelief,
    Filtered,
    filter_step,
    first_belief,
    node_mass,
    node_sum,
    walk_forecast,
)
from jaxcoint.kernels.switching._models import GridModel
from jaxcoint.kernels.switching._steps import Chain, Steps, noise_weight, square
from jaxcoint.kernels.switching._sweep import Sweep

WHOLE = 2**21
"""Up to this T·K the filter's states are all kept. Beyond it each block is filtered twice."""

BLOCK = 512


def grid_filter(model: GridModel, chain: Chain, steps: Steps) -> tuple[AnyBelief, Array]:
    """The forecast after the last step, and log Zₜ for each."""

    def block(belief: AnyBelief, part: Steps) -> tuple[AnyBelief, Array]:
        belief, filtered = _forward(model, chain, belief, part)
        return belief, filtered.log_z

    if _fits_whole(model, steps):
        return block(first_belief(model, chain), steps)
    cut = len(steps.lag) // BLOCK * BLOCK
    head = jax.tree.map(lambda a: a[:cut].reshape(-1, BLOCK), steps)
    belief, early = jax.lax.scan(jax.checkpoint(block), first_belief(model, chain), head)
    belief, late = block(belief, jax.tree.map(lambda a: a[cut:], steps))
    return belief, jnp.concatenate([early.ravel(), late])


def grid_sweep(model: GridModel, chain: Chain, steps: Steps) -> Sweep:
    """Filter forwards, then correct backwards."""
    belief = first_belief(model, chain)
    if _fits_whole(model, steps):
        belief, filtered = _forward(model, chain, belief, steps)
        return _backward(model, chain, (node_mass(model, belief), belief.walk), filtered, steps)[1]

    def forward(belief: AnyBelief, part: Steps) -> tuple[AnyBelief, AnyBelief]:
        return _forward(model, chain, belief, part)[0], belief

    def backward(later: tuple[Array, Array], block: tuple[AnyBelief, Steps]) -> tuple[Any, Sweep]:
        return _backward(model, chain, later, _forward(model, chain, *block)[1], block[1])

    count = len(steps.lag)
    blocks = jax.tree.map(lambda a: jnp.pad(a, (0, -count % BLOCK)).reshape(-1, BLOCK), steps)
    belief, starts = jax.lax.scan(forward, belief, blocks)
    last = node_mass(model, belief), belief.walk
    sweep = jax.lax.scan(backward, last, (starts, blocks), reverse=True)[1]
    return jax.tree.map(lambda a: a.ravel()[:count], sweep)


def _fits_whole(model: GridModel, steps: Steps) -> bool:
    return len(steps.lag) * len(model.gap) <= WHOLE


def _forward(
    model: GridModel, chain: Chain, belief: AnyBelief, steps: Steps
) -> tuple[AnyBelief, Filtered]:
    return jax.lax.scan(partial(filter_step, model, chain), belief, steps)


def _backward(
    model: GridModel, chain: Chain, later: tuple[Array, Array], filtered: Filtered, steps: Steps
) -> tuple[tuple[Array, Array], Sweep]:
    """γₜ(k) = γₜ₊₁(k)·kept(k) + γₜ₊₁(walk)·αₜ(k)/(L₀·p(iₜ₊₁ = 1 | ε₁:ₜ)), α the filter."""
    leaving = chain.leave / walk_forecast(chain, filtered.coint, filtered.walk)
    entering = filtered.walk * filtered.total * (chain.enter / (1 - chain.leave))
    powers = 1, model.gap, model.gap**2

    def step(later: tuple[Array, Array], inputs: tuple) -> tuple[tuple[Array, Array], tuple]:
        nodes, kept, leaving, entering, now = inputs
        if kept is None:
            kept = nodes / (nodes + model.weight * entering)
        nodes = later[0] * kept + nodes * (later[1] * leaving)
        mass = node_sum(nodes)
        heavy = nodes * noise_weight(model, square(now, model.gap))
        weighted = tuple(node_sum(heavy * power) for power in powers)
        sums = mass, tuple(node_sum(nodes * power) for power in powers[1:]), weighted
        return (nodes, jnp.maximum(1 - mass, 0)), (later[1], *sums)

    inputs = filtered.nodes, filtered.kept, leaving / filtered.total, entering, steps
    earlier, (next_walk, mass, moments, weighted) = jax.lax.scan(step, later, inputs, reverse=True)
    posteriors = filtered.coint, jnp.minimum(mass, 1), next_walk * leaving * filtered.coint
    return earlier, Sweep(filtered.log_z, *posteriors, moments, weighted)
