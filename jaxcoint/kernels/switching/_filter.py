"""The forward filter and the backward smoother (§5.1), by two methods.

The exact method is the paper's. A spell from s to t has a Gaussian posterior for φ, truncated to
(−1, 1). It is held by its natural parameters Σε²ₜ₋₁/σ² and −Σεₜ₋₁Δεₜ/σ², in which equation (1) is
a sum and ε = 0 is no special case. One such component for each start takes O(T²) time.

The grid method holds φ on K nodes, which makes a hidden Markov chain of K + 1 states. It takes
O(TK) time, and bounded memory.
"""

import math
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._core.phi import phi_integral
from jaxcoint.kernels.switching._design import (
    Chain,
    Steps,
    noise_weight,
    relative_density,
    square,
)
from jaxcoint.kernels.switching._model import (
    ExactModel,
    GridModel,
    Model,
    PaperModel,
)

LARGEST_SCALED_STEP = 30.0
"""The largest |Δε|/σ that Gaussian noise allows without logarithms.

A state that underflows held under 10⁻³⁰⁸ of the mass. It could matter only if the next step
favoured it over the walk by a like factor, and up to here that factor is at most e⁴⁵⁰.
"""

WHOLE = 2**21
"""Up to this T·K the filter's states are all kept. Beyond it each block is filtered twice."""

BLOCK = 512


class Marginals(NamedTuple):
    """For each step, with κ = 1 − φ, which is 0 in a walk, and ω the weight of ``noise_weight``."""

    log_z: Array
    filtered: Array
    smoothed: Array
    ending: Array
    """p(iₜ = 0, iₜ₊₁ = 1 | ε₁:T)."""
    moments: tuple[Array, Array]
    """⟨κ⟩ and ⟨κ²⟩."""
    weighted: tuple[Array, Array, Array]
    """⟨ω⟩, ⟨ωκ⟩ and ⟨ωκ²⟩, over the cointegrated states alone."""


# The exact method


class _Forecast(NamedTuple):
    """p(iₜ | ε₁:ₜ₋₁) in logarithms, and the components that have begun, by their start."""

    log_walk: Array
    log_new: Array
    log_weight: Array
    curvature: Array
    slope: Array
    log_mass: Array


class _Filtered(NamedTuple):
    log_z: Array
    coint: Array
    next_walk: Array
    weight: Array
    kappa: Array
    variance: Array


def _filter_step(
    chain: Chain, old: _Forecast, inputs: tuple[Array, Steps]
) -> tuple[_Forecast, _Filtered]:
    t, step = inputs
    starts = jnp.arange(len(old.slope))
    begun = starts <= t
    curvature = old.curvature + begun * step.lag
    slope = old.slope - begun * step.cross
    log_mass, *moments = phi_integral(curvature, slope, stationary=False)
    gain = log_mass - jnp.where(starts < t, old.log_mass, 0) - step.coint / 2
    log_weight = jnp.where(starts < t, old.log_weight, old.log_new) + gain
    log_coint = jax.nn.logsumexp(log_weight, where=begun)
    log_walk = old.log_walk - step.walk / 2
    log_z = jnp.logaddexp(log_coint, log_walk)
    log_weight, log_coint, log_walk = log_weight - log_z, log_coint - log_z, log_walk - log_z
    next_walk = jnp.logaddexp(log_coint + jnp.log(chain.leave), log_walk + jnp.log1p(-chain.enter))
    forecast = _Forecast(
        next_walk,
        log_walk + jnp.log(chain.enter),
        log_weight + jnp.log1p(-chain.leave),
        curvature,
        slope,
        log_mass,
    )
    weight = jnp.exp(jnp.where(begun, log_weight, -jnp.inf))
    filtered = log_z, jnp.exp(log_coint), jnp.exp(next_walk), weight
    return forecast, _Filtered(*filtered, *moments)


def exact_filter(chain: Chain, steps: Steps) -> _Filtered:
    """p(φₜ, iₜ | ε₁:ₜ) and log Zₜ at each step."""
    none = jnp.zeros_like(steps.lag)
    first = _Forecast(jnp.log1p(-chain.p_start), jnp.log(chain.p_start), none, none, none, none)
    step = jax.checkpoint(partial(_filter_step, chain))
    return jax.lax.scan(step, first, (jnp.arange(len(none)), steps))[1]


def exact_smoother(chain: Chain, steps: Steps) -> Marginals:
    """Filter forwards, then correct backwards.

    The smoothed posterior at t has the components of t + 1 that had begun by t, unchanged, and
    the filter's components in the event that their spell ends at t.
    """
    filtered = exact_filter(chain, steps)
    starts = jnp.arange(len(steps.lag))

    def step(later: tuple[Array, Array], inputs: tuple[Array, _Filtered]) -> tuple[Any, Any]:
        (sums, next_walk), (t, now) = later, inputs
        ends = jnp.where(t == starts[-1], 1, next_walk * chain.leave / now.next_walk)
        moments = jnp.stack([jnp.ones_like(now.kappa), now.kappa, now.variance + now.kappa**2])
        sums = (starts <= t) * sums + ends * now.weight * moments
        total = sums.sum(1)
        ending = next_walk * chain.leave / now.next_walk * now.coint
        return (sums, jnp.maximum(1 - total[0], 0)), (total, ending)

    last = jnp.zeros((3, len(starts))), filtered.next_walk[-1]
    totals, ending = jax.lax.scan(step, last, (starts, filtered), reverse=True)[1]
    mass, first, second = totals.T
    smoothed = jnp.minimum(mass, 1)
    return Marginals(
        filtered.log_z, filtered.coint, smoothed, ending, (first, second), (mass, first, second)
    )


# The grid method: one step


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
    continuing: Array | None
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

    A spell keeps its node with probability 1 − 1/L₀, and a new one draws its node from the prior.
    """
    if isinstance(belief, LogBelief):
        return _log_step(model, chain, belief, step)
    nodes = node_mass(model, belief) * relative_density(model, square(step, model.kappa))
    coint, walk = node_sum(nodes), belief.walk * relative_density(model, step.walk)
    z = coint + walk
    coint, walk = coint / z, walk / z
    forecast = walk_forecast(chain, coint, walk), nodes, (1 - chain.leave) / z, walk * chain.enter
    return Belief(*forecast), Filtered(nodes, z, coint, walk, jnp.log(z), None)


def _log_step(
    model: GridModel, chain: Chain, belief: LogBelief, step: Steps
) -> tuple[LogBelief, Filtered]:
    exponent = belief.exponent - square(step, model.kappa) / 2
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
    continuing = jnp.where(older, belief.mass, belief.mass * ratio)
    mass = continuing + jnp.where(older, ratio, 1)
    coint, walk = coint / z, walk / z
    forecast = LogBelief(walk_forecast(chain, coint, walk), mass, jnp.where(older, old, new))
    return forecast, Filtered(nodes, z, coint, walk, log_z, continuing / mass)


# The grid method: a whole series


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


def grid_smoother(model: GridModel, chain: Chain, steps: Steps) -> Marginals:
    """Filter forwards, then correct backwards."""
    belief = first_belief(model, chain)
    if _fits_whole(model, steps):
        belief, filtered = _forward(model, chain, belief, steps)
        return _backward(model, chain, (node_mass(model, belief), belief.walk), filtered, steps)[1]

    def forward(belief: AnyBelief, part: Steps) -> tuple[AnyBelief, AnyBelief]:
        return _forward(model, chain, belief, part)[0], belief

    def backward(
        later: tuple[Array, Array], block: tuple[AnyBelief, Steps]
    ) -> tuple[Any, Marginals]:
        return _backward(model, chain, later, _forward(model, chain, *block)[1], block[1])

    count = len(steps.lag)
    blocks = jax.tree.map(lambda a: jnp.pad(a, (0, -count % BLOCK)).reshape(-1, BLOCK), steps)
    belief, starts = jax.lax.scan(forward, belief, blocks)
    last = node_mass(model, belief), belief.walk
    marginals = jax.lax.scan(backward, last, (starts, blocks), reverse=True)[1]
    return jax.tree.map(lambda a: a.ravel()[:count], marginals)


def _fits_whole(model: GridModel, steps: Steps) -> bool:
    return len(steps.lag) * len(model.kappa) <= WHOLE


def _forward(
    model: GridModel, chain: Chain, belief: AnyBelief, steps: Steps
) -> tuple[AnyBelief, Filtered]:
    return jax.lax.scan(partial(filter_step, model, chain), belief, steps)


def _backward(
    model: GridModel, chain: Chain, later: tuple[Array, Array], filtered: Filtered, steps: Steps
) -> tuple[tuple[Array, Array], Marginals]:
    """γₜ(k) = γₜ₊₁(k)·continuing(k) + γₜ₊₁(walk)·αₜ(k)/(L₀·p(iₜ₊₁ = 1 | ε₁:ₜ)), α the filter."""
    leaving = chain.leave / walk_forecast(chain, filtered.coint, filtered.walk)
    entering = filtered.walk * filtered.total * (chain.enter / (1 - chain.leave))
    powers = 1, model.kappa, model.kappa**2

    def step(later: tuple[Array, Array], inputs: tuple) -> tuple[tuple[Array, Array], tuple]:
        nodes, continuing, leaving, entering, now = inputs
        if continuing is None:
            continuing = nodes / (nodes + model.weight * entering)
        nodes = later[0] * continuing + nodes * (later[1] * leaving)
        mass = node_sum(nodes)
        heavy = nodes * noise_weight(model, square(now, model.kappa))
        weighted = tuple(node_sum(heavy * power) for power in powers)
        sums = mass, tuple(node_sum(nodes * power) for power in powers[1:]), weighted
        return (nodes, jnp.maximum(1 - mass, 0)), (later[1], *sums)

    inputs = filtered.nodes, filtered.continuing, leaving / filtered.total, entering, steps
    earlier, (next_walk, mass, moments, weighted) = jax.lax.scan(step, later, inputs, reverse=True)
    posteriors = filtered.coint, jnp.minimum(mass, 1), next_walk * leaving * filtered.coint
    return earlier, Marginals(filtered.log_z, *posteriors, moments, weighted)


def forward_backward(model: Model, chain: Chain, steps: Steps) -> Marginals:
    """Filter and smooth by the model's method."""
    if isinstance(model, ExactModel):
        return exact_smoother(chain, steps)
    return grid_smoother(model, chain, steps)
