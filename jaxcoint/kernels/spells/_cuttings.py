"""The sum over all the ways to cut the dates into spells and walks, at given edges."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint.kernels.spells._backend import (
    IMPOSSIBLE,
    Values,
    compiled,
    log_sum_exp,
    namespace,
)
from jaxcoint.kernels.spells._prior import Prior

MOST_BLOCKS = 128


class Turns(NamedTuple):
    """The log prior of what happens at each edge, the first and the last included."""

    stay: Values
    """A spell goes on."""
    again: Values
    """A spell gives way to another."""
    breaks: Values
    """A spell gives way to a walk."""
    wander: Values
    """A walk goes on."""
    forms: Values
    """A walk gives way to a spell."""


def turns(edges: np.ndarray, prior: Prior) -> Turns:
    """An inner edge stands for the dates nearer to it than to any other.

    The series is preceded and followed by a walk, so the two ends need no rule of their own.
    """
    xp, widths = namespace(prior), (edges[2:] - edges[:-2]) / 2

    def log_of(chance: Values) -> Values:
        return xp.where(chance > 0, xp.log(xp.where(chance > 0, chance, 1)), IMPOSSIBLE)

    stay, wander = (widths * xp.log1p(-1 / length) for length in prior[:2])
    ends = log_of(-xp.expm1(stay))
    rows = (
        (0.0, stay, 0.0),
        (IMPOSSIBLE, ends + log_of(prior.again), IMPOSSIBLE),
        (IMPOSSIBLE, ends + log_of(1 - prior.again), 0.0),
        (log_of(1 - prior.p_start), wander, 0.0),
        (log_of(prior.p_start), log_of(-xp.expm1(wander)), IMPOSSIBLE),
    )
    return Turns(*(xp.hstack(row) for row in rows))


def forward(scores: Values, turns: Turns) -> Values:
    """The log of the sum over cuttings of the prior times the spells' Bayes factors.

    ``scores[j, i]``, of shape (edges, edges, *batch), is for the stretch from edge i to edge j.
    """
    batch = scores.shape[2:]
    index = jnp.arange(len(scores)).reshape((-1,) + (1,) * len(batch))

    def step(state: tuple[Values, Values], edge: tuple) -> tuple[tuple[Values, Values], None]:
        (open_since, walk), (k, ending_here, turn) = state, edge
        closes = log_sum_exp(open_since + ending_here)
        opens = jnp.logaddexp(closes + turn.again, walk + turn.forms)
        walk = jnp.logaddexp(closes + turn.breaks, walk + turn.wander)
        return (jnp.where(index == k, opens, open_since + turn.stay), walk), None

    start = jnp.full(scores.shape[1:], IMPOSSIBLE), jnp.zeros(batch)
    return jax.lax.scan(step, start, (jnp.arange(len(scores)), scores, turns))[0][1]


class Cuttings(NamedTuple):
    """The posterior over cuttings."""

    log_evidence: Values
    stretches: Values
    """[j, i]: the probability that the stretch from edge i to edge j is one spell."""
    turns: Turns
    """The probability of each turn at each edge."""


def _forward_backward(scores: Values, turns: Turns) -> Cuttings:
    """The backward pass is the gradient: d log evidence / d log weight is a probability."""
    log_evidence, probabilities = jax.value_and_grad(forward, (0, 1))(scores, turns)
    return Cuttings(log_evidence, *probabilities)


def posterior(scores: Values, turns: Turns) -> Cuttings:
    """For one pair. NumPy arrays are padded with edges at which nothing can happen."""
    if namespace(scores, turns) is jnp:
        return _forward_backward(jnp.asarray(scores), turns)
    real, size = len(scores), max(len(scores), MOST_BLOCKS + 1)
    padded = np.full((size, size), IMPOSSIBLE)
    padded[:real, :real] = scores
    idle = Turns(0.0, IMPOSSIBLE, IMPOSSIBLE, 0.0, IMPOSSIBLE)
    rows = (
        np.append(row, np.full(size - real, fill)) for row, fill in zip(turns, idle, strict=True)
    )
    found = jax.tree.map(np.asarray, compiled(_forward_backward)(padded, Turns(*rows)))
    taken = Turns(*(row[:real] for row in found.turns))
    return Cuttings(found.log_evidence[()], found.stretches[:real, :real], taken)
