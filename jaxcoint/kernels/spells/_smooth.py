"""The probability that each date is in a spell, given all the prices."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import (
    CHANGES,
    Running,
    change_scatter,
    running_by_date,
    running_sum,
    submatrix,
)
from jaxcoint.kernels.spells._padding import (
    Values,
    as_inputs,
    as_output,
    call,
    pad,
    padded_size,
    where_needed,
)
from jaxcoint.kernels.spells._pooling import pooled_lag_prior
from jaxcoint.kernels.spells._prior import DEFAULT, Prior
from jaxcoint.kernels.spells._relation import Relation, fit_stretches
from jaxcoint.kernels.spells._score import IMPOSSIBLE, TINY
from jaxcoint.kernels.spells._segmentation import (
    Blocks,
    SegmentationPosterior,
    all_stretches,
    blocks_of,
    even_edges,
    evidence,
    posterior,
    safe_log,
)


class PairModel(NamedTuple):
    """One pair's running sums by date, and its model at the edges of its blocks."""

    running: Running
    lags: Values
    edges: np.ndarray
    blocks: Blocks

    def relation(self, first: Values, last: Values) -> Relation:
        """Of the steps from any dates to any others."""
        moments = self.running.between(first, last)
        return fit_stretches(*moments, self.lags, self.blocks.prior).relation


def _usual_blocks(length: int) -> int:
    return min(max(length // c.BLOCK_LENGTH, c.FEWEST_BLOCKS), c.MOST_BLOCKS)


def pair_model(y: Values, x: Values, prior: Prior, trend: bool, blocks: int | None) -> PairModel:
    y, x, prior = as_inputs(y, x, prior.for_length(np.size(y)))
    running, length = running_by_date(y, x, trend), len(y)
    edges = even_edges(length, min(blocks or _usual_blocks(length), length - 1))
    lags = pooled_lag_prior(running, even_edges(length, max(length // c.LAG_PIECE, 1)))
    at_edges = running.at(edges)
    scores = fit_stretches(*at_edges.between(*all_stretches(len(edges))), lags, prior).scores
    return PairModel(running, lags, edges, blocks_of(at_edges, edges, scores, prior))


class Dated(NamedTuple):
    """The posterior by date, and the dates on which a change at each inner edge may really fall."""

    smoothed: Values
    dates: Values
    """(inner edges, dates)."""
    log_hazards: Values
    """That a walk, and that a spell, ends on each of those, up to a constant."""


def _nearby(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dates around each inner edge, and its share of each, which is 0 from the next edge on."""
    before, after = np.diff(edges)[:-1, None], np.diff(edges)[1:, None]
    reach = max(np.diff(edges).max(), c.VARIANCE_REACH)
    offset = np.arange(1 - reach, reach)
    share = 1 - np.where(offset < 0, -offset / before, offset / after)
    return np.clip(edges[1:-1, None] + offset, 0, edges[-1]), np.maximum(share, 0)


def _variance_change(sums: Array, dates: Array) -> Array:
    """The log likelihood ratio for a change, at each date, in the covariance of the steps."""
    bounds = dates[:, :1] - c.VARIANCE_MARGIN, dates, dates[:, -1:] + c.VARIANCE_MARGIN
    start, cut, stop = (sums.take(jnp.maximum(at, 0), axis=2, mode="clip") for at in bounds)
    parts = jnp.stack(jnp.broadcast_arrays(cut - start, stop - cut, stop - start), axis=2)
    n, xx, xy, yy = change_scatter(parts)
    volume = jnp.maximum(xx * yy * (1 + c.ROUNDING**2) - xy * xy, TINY**0.5)
    before, after, whole = -n / 2 * jnp.log(volume / jnp.maximum(n, 1) ** 2)
    return jnp.where(jnp.minimum(n[0], n[1]) >= c.SHORTEST / 2, before + after - whole, 0)


def _date_changes(
    sums: Array, nearby: tuple[Array, ...], scores: list[Array], moves: list[Array], prior: Prior
) -> tuple[Array, Array]:
    """Spread each edge's changes over the dates around it, and add up the starts less the ends.

    A sharp change in the steps' variance is no evidence of a change point, but dates one.
    """
    (dates, share, real), (starts, ends) = nearby, moves
    ratio = jnp.where(real, _variance_change(sums, dates), IMPOSSIBLE)
    top = jnp.maximum(ratio.max(1, keepdims=True), c.VARIANCE_COST)
    odds = jnp.exp(ratio - top)
    sharp = odds / (jnp.exp(c.VARIANCE_COST - top) + odds.sum(1, keepdims=True))
    lengths = jnp.stack([prior.walk_length, prior.coint_length])[:, None, None]
    hazards = safe_log(sharp + share * real / lengths)
    # A stretch that is too short to score is still less unlikely than a date out of reach.
    weights = jax.nn.softmax(
        jnp.maximum(jnp.stack(scores), -(abs(IMPOSSIBLE) ** (1 / 3))) + hazards
    )
    weights = real * (weights[0] * starts[1:, None] - weights[1] * ends[1:, None])
    changes = jnp.zeros(sums.shape[2]).at[dates].add(weights)
    smoothed = starts[0] + changes + running_sum(changes, 0)
    return jnp.clip(smoothed, 0, 1), hazards


def by_date(model: PairModel, found: SegmentationPosterior) -> Dated:
    """A date's share of an edge's change goes by its prior, and by the score of the spell that it
    would start or end, whose other end is held at its most probable edge.
    """
    (dates, share), sums = _nearby(model.edges), submatrix(model.running.sums, CHANGES)
    last, first = found.other_ends[:, 1 : len(dates) + 1, None]
    moves = [found.transitions.walk_to_coint, found.transitions.coint_to_walk]
    scores = [
        where_needed(
            lambda *ends: model.relation(*ends).log_bayes_factor,
            move[1 : len(dates) + 1, None] + 0 * dates > c.NEGLIGIBLE,
            [end + 0 * dates for end in ends],
        )
        for move, ends in zip(moves, [(dates, last), (first, dates)], strict=True)
    ]
    blocks = _usual_blocks(sums.shape[2])
    widest = 2 * max(-(-sums.shape[2] // blocks), c.VARIANCE_REACH) - 1
    rows, columns = (
        padded_size(*n, scores) for n in zip(dates.shape, (blocks - 1, widest), strict=True)
    )
    real = np.outer(np.arange(rows) < len(dates), np.arange(columns) < dates.shape[1])
    near, scores = jax.tree.map(lambda a: pad(pad(a, columns), rows, 0), ((dates, share), scores))
    moves = [pad(move[: rows + 1], rows + 1) for move in moves]
    smoothed, hazards = call(_date_changes, sums, (*near, real), scores, moves, model.blocks.prior)
    return Dated(smoothed[: model.edges[-1]], dates, hazards[:, : len(dates), : dates.shape[1]])


def smooth(
    y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False, blocks: int | None = None
) -> Values:
    """P(the step to each date is in a spell | all the prices).

    Parameters
    ----------
    y, x, prior, trend, blocks
        As for ``log_evidence``.

    Returns
    -------
    (T − 1,), for the dates from the second.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> x = steps.cumsum()
    >>> y = x + np.append(noise[:200], (0.3 + noise[200:]).cumsum())
    >>> spells.smooth(y, x)[[100, 300]].round().tolist()
    [1.0, 0.0]
    """
    model = pair_model(y, x, prior, trend, blocks)
    return as_output(by_date(model, posterior(model.blocks)).smoothed, y, x, prior)


def log_evidence(
    y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False, blocks: int | None = None
) -> Values:
    """The log Bayes factor of the spell model against a walk throughout.

    It is log Σ P(type) P(segmentation | type) Π (each spell's Bayes factor), over the three types
    of pair and all segmentations at the edges of the blocks, by a forward pass. It can be
    differentiated by the prices and by the prior.

    Parameters
    ----------
    y, x : (T,)
        Finite prices. For many pairs, use ``vmap`` or ``statistic``.
    prior
        See ``Prior``.
    trend
        Whether each relation has a term γt. Static under ``jit``.
    blocks
        How many blocks; by default one for 32 dates, and from 40 to 96. Static under ``jit``.

    Returns
    -------
    A scalar.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, §5 and §7.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> x = steps.cumsum()
    >>> bool(spells.log_evidence(x + noise, x) > 10 > spells.log_evidence(noise.cumsum(), x))
    True
    """
    model = pair_model(y, x, prior, trend, blocks)
    return as_output(evidence(model.blocks), y, x, prior)
