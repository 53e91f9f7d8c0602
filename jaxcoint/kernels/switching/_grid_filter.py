"""One step of the filter on a grid: a hidden Markov chain of K + 1 states, in O(K) time."""

import math
from functools import reduce
from operator import add
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels.switching._models import GridModel, PaperModel
from jaxcoint.kernels.switching._steps import Chain, Steps, kernel, square

LARGEST_SCALED_STEP = 30.0
"""The largest |Δε|/σ that Gaussian noise allows without logarithms.

A state that underflows held under 10⁻³⁰⁸ of the mass. It could matter only if the next step
favoured it over the walk by a like factor, and up to here that factor is at most e⁴⁵⁰.
"""


class Belief(NamedTuple):
    """The forecast p(iₜ, φₜ | ε₁:ₜ₋₁). Node k has ``keep·mass[k] + fresh·weight[k]``.

    Leaving that sum to the next step saves two passes over the nodes.
    """

    walk: Array
    mass: Array
    keep: Array
    fresh: Array


class LogBelief(NamedTuple):
    """The forecast of ``PaperModel``. Node k has ``mass[k]·exp(exponent[k])``.

    This has the range of logarithms, and needs no logarithm for each node.
    """

    walk: Array
    mass: Array
    exponent: Array


AnyBelief = Belief | LogBelief


class Filtered(NamedTuple):
    """p(iₜ, φₜ | ε₁:ₜ), and log Zₜ less the constant that ``log_constant`` supplies."""

    nodes: Array
    """Each node's probability, times ``total``."""
    total: Array
    coint: Array
    walk: Array
    log_z: Array
    kept: Array | None
    """The share of each node's next forecast that continues a spell, if ``nodes`` may lose it."""


def node_sum(values: Array) -> Array:
    """Sum over the last axis. XLA's own sum adds one number at a time on a CPU."""
    parts = math.gcd(values.shape[-1], 8)
    return reduce(add, jnp.split(values, parts, axis=-1)).sum(-1)


def first_belief(model: GridModel, chain: Chain) -> AnyBelief:
    """The prior p(i₂, φ₂)."""
    walk, ones = 1 - chain.p_start, jnp.ones_like(model.weight)
    if isinstance(model, PaperModel):
        return LogBelief(walk, ones, jnp.log(chain.p_start * model.weight))
    return Belief(walk, ones, jnp.zeros_like(walk), chain.p_start)


def node_mass(model: GridModel, belief: AnyBelief) -> Array:
    """The forecast's mass on each node."""
    if isinstance(belief, LogBelief):
        return belief.mass * jnp.exp(belief.exponent)
    return belief.keep * belief.mass + belief.fresh * model.weight


def walk_forecast(chain: Chain, coint: Array, walk: Array) -> Array:
    """p(iₜ₊₁ = 1 | ε₁:ₜ) from the two filtered probabilities."""
    return coint * chain.leave + walk * (1 - chain.enter)


def filter_step(
    model: GridModel, chain: Chain, belief: AnyBelief, step: Steps
) -> tuple[AnyBelief, Filtered]:
    """Weigh the forecast by p(εₜ | εₜ₋₁, φ), then forecast the next step.

    A spell keeps its node with chance 1 − 1/L₀, and a new one draws its node from the prior.
    """
    if isinstance(belief, LogBelief):
        return _log_step(model, chain, belief, step)
    nodes = node_mass(model, belief) * kernel(model, square(step, model.gap))
    coint, walk = node_sum(nodes), belief.walk * kernel(model, step.walk)
    z = coint + walk
    coint, walk = coint / z, walk / z
    forecast = walk_forecast(chain, coint, walk), nodes, (1 - chain.leave) / z, walk * chain.enter
    return Belief(*forecast), Filtered(nodes, z, coint, walk, jnp.log(z), None)


def _log_step(
    model: GridModel, chain: Chain, belief: LogBelief, step: Steps
) -> tuple[LogBelief, Filtered]:
    exponent = belief.exponent - square(step, model.gap) / 2
    log_walk = jnp.log(belief.walk) - step.walk / 2
    top = jnp.maximum(exponent.max(), log_walk)
    nodes, walk = belief.mass * jnp.exp(exponent - top), jnp.exp(log_walk - top)
    coint = node_sum(nodes)
    z = coint + walk
    log_z = top + jnp.log(z)

    old = exponent + (jnp.log1p(-chain.leave) - log_z)
    new = jnp.log(model.weight) + (log_walk - log_z + jnp.log(chain.enter))
    older = old > new
    ratio = jnp.exp(jnp.where(older, new - old, old - new))
    kept = jnp.where(older, belief.mass, belief.mass * ratio)
    mass = kept + jnp.where(older, ratio, 1)
    coint, walk = coint / z, walk / z
    forecast = LogBelief(walk_forecast(chain, coint, walk), mass, jnp.where(older, old, new))
    return forecast, Filtered(nodes, z, coint, walk, log_z, kept / mass)
