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
from jaxcoint.kernels.spells._prior import KINDS, Prior

MOST_BLOCKS = 96


def even_edges(length: int, blocks: int) -> np.ndarray:
    return np.linspace(0, length - 1, blocks + 1).round().astype(int)


def as_matrix(scores: Values, size: int) -> Values:
    """(speeds, stretches, *batch) in the order of ``np.tril_indices``, as [speed, last, first]."""
    xp, place = namespace(scores), np.zeros((size, size), int)
    place[np.tril_indices(size, -1)] = 1 + np.arange(scores.shape[1])
    return xp.concatenate([xp.full_like(scores[:, :1], IMPOSSIBLE), scores], axis=1)[:, place]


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


def log_of(chance: Values) -> Values:
    xp = namespace(chance)
    return xp.where(chance > 0, xp.log(xp.where(chance > 0, chance, 1)), IMPOSSIBLE)


def turns(blocks: np.ndarray, prior: Prior) -> Turns:
    """An inner edge stands for half of the steps of each block beside it.

    The series is preceded and followed by a walk, so the two ends need no rule of their own.
    """
    xp, widths = namespace(prior), (blocks[1:] + blocks[:-1]) / 2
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


def _by_kind(scores: Values, odds: Values) -> Values:
    """The scores under each of ``KINDS``, and then the quiet kind's odds alone."""
    index = np.arange(len(odds))
    later = (index[:, None] > index).reshape(len(odds), len(odds), *(1,) * (odds.ndim - 1))
    gain = jnp.where(later, odds[:, None] - odds, IMPOSSIBLE)
    return jnp.stack([scores[0], scores[1], scores[1] + gain, gain])


def _joint(totals: Values) -> Values:
    """The log of each kind's prior times its evidence. The odds only move the prior between dates,
    so the quiet kind's total is divided by theirs.
    """
    kinds = totals[0], totals[1], totals[2] - totals[3]
    return jnp.stack([total + np.log(chance) for total, chance in zip(kinds, KINDS, strict=True)])


_forward_by_kind = jax.vmap(forward, (0, None))


def evidence(scores: Values, odds: Values, turns: Turns) -> Values:
    """The log of the mean of ``forward`` over the kinds of pair.

    ``scores`` is (2, edges, edges, *batch), fast and slow, and ``odds`` is from ``quiet_odds``.
    """
    return log_sum_exp(_joint(_forward_by_kind(_by_kind(scores, odds), turns)))


class Cuttings(NamedTuple):
    """The posterior over cuttings."""

    log_evidence: Values
    kinds: Values
    """The probability of each of ``KINDS``."""
    stretches: Values
    """[j, i]: the probability that the stretch from edge i to edge j is one spell."""
    turns: Turns
    """The probability of each turn at each edge."""


def _forward_backward(scores: Values, odds: Values, turns: Turns) -> Cuttings:
    """The backward pass is the gradient: d log evidence / d log weight is a probability."""
    totals, backward = jax.vjp(_forward_by_kind, _by_kind(scores, odds), turns)
    joint = _joint(totals)
    log_evidence = log_sum_exp(joint)
    kinds = jnp.exp(joint - log_evidence)
    stretches, taken = backward(jnp.append(kinds, 0))
    return Cuttings(log_evidence, kinds, stretches.sum(0), taken)


def posterior(scores: Values, odds: Values, turns: Turns) -> Cuttings:
    """For one pair. NumPy arrays are padded with edges at which nothing can happen."""
    if namespace(scores, odds, turns) is jnp:
        return _forward_backward(jnp.asarray(scores), jnp.asarray(odds), turns)
    real, size = len(odds), max(len(odds), MOST_BLOCKS + 1)
    padded = np.full((len(scores), size, size), IMPOSSIBLE)
    padded[:, :real, :real] = scores
    idle = 0.0, 0.0, IMPOSSIBLE, IMPOSSIBLE, 0.0, IMPOSSIBLE
    odds, *rows = (
        np.append(row, np.full(size - real, fill))
        for row, fill in zip((odds, *turns), idle, strict=True)
    )
    found = compiled(_forward_backward)(padded, odds, Turns(*rows))
    log_evidence, kinds, stretches, taken = jax.tree.map(np.asarray, found)
    taken = Turns(*(row[:real] for row in taken))
    return Cuttings(log_evidence[()], kinds, stretches[:real, :real], taken)
