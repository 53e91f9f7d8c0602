"""The sum over all the ways to divide the dates into spells and walks, at the edges of blocks."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.small import column
from jaxcoint.kernels._core.xla import in_precision, materialise
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import CHANGES, Running, submatrix
from jaxcoint.kernels.spells._padding import Values, call, is_traced, pad, padded_size
from jaxcoint.kernels.spells._pooling import correlation_log_odds
from jaxcoint.kernels.spells._prior import Prior
from jaxcoint.kernels.spells._score import IMPOSSIBLE


def even_edges(length: int, blocks: int) -> np.ndarray:
    return np.linspace(0, length - 1, blocks + 1).round().astype(int)


def safe_log(probability: Values) -> Array:
    return jnp.where(
        probability > 0, jnp.log(jnp.where(probability > 0, probability, 1)), IMPOSSIBLE
    )


def log_sum_exp(terms: Array) -> Array:
    """Over the first axis, of finite terms."""
    top = jax.lax.stop_gradient(terms.max(0))
    return top + jnp.log(jnp.exp(terms - top).sum(0))


class LogTransitions(NamedTuple):
    """The log prior probability of each thing that can happen at an edge."""

    coint_to_coint: Array
    coint_to_new: Array
    """A spell is followed at once by another."""
    coint_to_walk: Array
    walk_to_walk: Array
    walk_to_coint: Array


class Blocks(NamedTuple):
    """A pair's model at the edges of its blocks. The last edge may be repeated as padding."""

    edges: Values
    """Their dates."""
    real: Values
    """The number of blocks, without the padding."""
    scores: Values
    """[speed, last edge, first edge, *batch], where the first edge is the earlier."""
    change_sums: Values
    """The running sums of ``CHANGES``."""
    prior: Prior
    """With both lengths."""

    def transitions(self) -> LogTransitions:
        """An inner edge stands for half of the steps of each block beside it.

        The series is preceded and followed by a walk, so the two ends need no rule of their own.
        """
        prior, edge = self.prior, jnp.arange(len(self.edges))
        widths = (jnp.roll(self.edges, -1) - jnp.roll(self.edges, 1)) / 2
        inner = (edge > 0) & (edge < self.real)
        stays, walks = (inner * widths * jnp.log1p(-1 / length) for length in prior[:2])
        ends, starts = -jnp.expm1(stays), jnp.where(edge == 0, prior.p_start, -jnp.expm1(walks))
        breaks = jnp.where(inner, ends * (1 - prior.again), edge > 0)
        walks = jnp.where(edge == 0, safe_log(1 - prior.p_start), walks)
        new, breaks, starts = safe_log(jnp.stack([ends * prior.again, breaks, starts]))
        return LogTransitions(stays, new, breaks, walks, starts)

    def by_type(self) -> tuple[Array, Array]:
        """The scores and each block's log odds, with an axis for ``PAIR_TYPES`` after the edges.

        A fourth entry has the third type's odds and no scores. It is that type's normalising
        constant, since the odds only move the prior between dates.
        """
        edge, odds = jnp.arange(len(self.edges)), correlation_log_odds(self.change_sums)
        real = (edge[:, None] > edge) & (edge[:, None] <= self.real)
        scores = jnp.moveaxis(materialise(self.scores), 0, 2)[:, :, np.array([0, 1, 1, 1])]
        scores = jnp.where(column([1, 1, 1, 0], odds.ndim - 1), scores, 0)
        scores = jnp.where(jnp.expand_dims(real, range(2, scores.ndim)), scores, IMPOSSIBLE)
        odds = jnp.concatenate([jnp.zeros_like(odds[:1]), odds])
        return scores, odds[:, None] * column([0, 0, 1, 1], odds.ndim - 1)


def all_stretches(edges: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last edge of each stretch between so many."""
    last, first = np.tril_indices(edges, -1)
    return first, last


def blocks_of(running: Running, edges: Values, scores: Values, prior: Prior) -> Blocks:
    """From the sums at the dates ``edges``, and the scores of ``all_stretches``."""
    count, (first, last) = len(edges) - 1, all_stretches(len(edges))
    size = (
        padded_size(count, c.FEWEST_BLOCKS if count <= c.FEWEST_BLOCKS else c.MOST_BLOCKS, scores)
        + 1
    )
    places = np.zeros((size, size), int)
    places[last, first] = np.arange(len(last))
    change_sums = pad(submatrix(running.sums, CHANGES), size, axis=2)
    return Blocks(pad(edges, size), count, scores.take(places, 1, mode="clip"), change_sums, prior)


def _forward(scores: Array, transitions: LogTransitions, odds: Array) -> Array:
    """The log of the sum over segmentations of the prior times the spells' Bayes factors."""
    edge = jnp.arange(len(scores))

    def step(state: tuple[Array, Array], row: tuple) -> tuple[tuple[Array, Array], None]:
        (open_since, walk), (k, ending_here, move, last_block) = state, row
        open_since += last_block
        closes = log_sum_exp(open_since + ending_here)
        opens = jnp.logaddexp(closes + move.coint_to_new, walk + move.walk_to_coint)
        walk = jnp.logaddexp(closes + move.coint_to_walk, walk + move.walk_to_walk)
        here = jnp.expand_dims(edge == k, range(1, open_since.ndim))
        return (jnp.where(here, opens, open_since + move.coint_to_coint), walk), None

    start = jnp.full(scores.shape[1:], IMPOSSIBLE), jnp.zeros(scores.shape[2:])
    return jax.lax.scan(step, start, (edge, scores, transitions, odds))[0][1]


def _joint(totals: Array) -> Array:
    """The log of each type's prior probability times its evidence."""
    evidence = jnp.stack([totals[0], totals[1], totals[2] - totals[3]])
    return evidence + column(np.log(c.PAIR_TYPES), totals.ndim - 1)


class SegmentationPosterior(NamedTuple):
    log_evidence: Values
    types: Values
    """The probability of each of ``PAIR_TYPES``."""
    stretches: Values
    """[j, i]: the probability that the stretch from edge i to edge j is one spell."""
    transitions: LogTransitions
    """Their probabilities, not in logarithms."""
    other_ends: Values
    """(2, edges): the likeliest end of a spell that starts at each edge, and the reverse."""
    prior: LogTransitions


def _forward_backward(blocks: Blocks) -> SegmentationPosterior:
    """The backward pass is the gradient: d log evidence / d log weight is a probability."""
    (scores, odds), prior = blocks.by_type(), blocks.transitions()
    totals, backward = jax.vjp(partial(_forward, odds=odds), scores, prior)
    evidence = log_sum_exp(_joint(totals))
    types = jnp.exp(_joint(totals) - evidence)
    stretches, taken = backward(jnp.append(types, 0))
    stretches = stretches.sum(2)
    other_ends = blocks.edges[jnp.stack([stretches, stretches.T]).argmax(1)]
    return SegmentationPosterior(evidence, types, stretches, taken, other_ends, prior)


def posterior(blocks: Blocks) -> SegmentationPosterior:
    """For one pair."""
    return call(_forward_backward, blocks)


def _evidence(blocks: Blocks) -> Array:
    scores, odds = blocks.by_type()
    totals = in_precision(scores.dtype, _forward, scores, blocks.transitions(), odds)
    return log_sum_exp(_joint(totals))


def evidence(blocks: Blocks) -> Values:
    """The log Bayes factor against a walk throughout. Direct calls use ``posterior``."""
    return call(_evidence, blocks) if is_traced(blocks) else posterior(blocks).log_evidence
