"""The probability that each date is in a spell, given all the prices."""

from typing import NamedTuple

import numpy as np

from jaxcoint.kernels.spells._backend import IMPOSSIBLE, Values, namespace
from jaxcoint.kernels.spells._cuttings import MOST_BLOCKS, Cuttings, forward, posterior, turns
from jaxcoint.kernels.spells._moments import Running, running_daily, standardised
from jaxcoint.kernels.spells._prior import DEFAULT, Prior
from jaxcoint.kernels.spells._score import score_from

FEWEST_BLOCKS, BLOCK_LENGTH = 40, 24
_NEGLIGIBLE = 1e-4
"""A cut that is less probable is not worth dating."""


def block_edges(length: int, blocks: int | None) -> np.ndarray:
    if blocks is None:
        blocks = min(max(length // BLOCK_LENGTH, FEWEST_BLOCKS), MOST_BLOCKS)
    return np.linspace(0, length - 1, min(blocks, length - 1) + 1).round().astype(int)


def as_matrix(scores: Values, size: int) -> Values:
    """From the order of ``np.tril_indices(size, -1)`` to [last edge, first edge]."""
    xp, place = namespace(scores), np.zeros((size, size), int)
    place[np.tril_indices(size, -1)] = 1 + np.arange(len(scores))
    return xp.concatenate([xp.full((1, *scores.shape[1:]), IMPOSSIBLE), scores])[place]


def block_scores(running: Running, edges: np.ndarray, prior: Prior) -> Values:
    last, first = np.tril_indices(len(edges), -1)
    return as_matrix(score_from(*running.between(edges[first], edges[last]), prior), len(edges))


def nearby(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dates between each inner edge's neighbours, and the log of its share of each."""
    before, after = np.diff(edges)[:-1, None], np.diff(edges)[1:, None]
    longest = np.diff(edges).max()
    offset = np.arange(1 - longest, longest)
    share = 1 - np.where(offset < 0, -offset / before, offset / after)
    dates = np.clip(edges[1:-1, None] + offset, 0, edges[-1])
    return dates, np.where(share > 0, np.log(np.maximum(share, 1e-300)), 10 * IMPOSSIBLE)


def _by_date(running: Running, edges: np.ndarray, cuttings: Cuttings, prior: Prior) -> Values:
    """Spread each edge's cuts over the dates around it, and add up the starts less the ends.

    A date's share goes by the score of the spell that is cut there, whose other end is held at
    its most probable edge.
    """
    xp, (dates, share) = namespace(running, cuttings), nearby(edges)
    ends = xp.asarray(edges)
    other = [ends[cuttings.stretches.argmax(axis)[1:-1], None] + 0 * dates for axis in (0, 1)]
    first, last = xp.concatenate([dates, other[1]]), xp.concatenate([other[0], dates])
    change = xp.concatenate([cuttings.turns.forms[1:-1], -cuttings.turns.breaks[1:-1]])
    dates, share = np.tile(dates, (2, 1)), np.tile(share, (2, 1))
    if xp is np:
        wanted, scores = abs(change) > _NEGLIGIBLE, np.zeros(dates.shape)
        scores[wanted] = score_from(*running.between(first[wanted], last[wanted]), prior)
    else:
        scores = score_from(*running.between(first, last), prior)
        scores = xp.where(abs(change)[:, None] > _NEGLIGIBLE, scores, 0)
    logs = scores + share
    weights = xp.exp(logs - logs.max(1, keepdims=True))
    weights = weights * (change / weights.sum(1))[:, None]
    length = {"minlength" if xp is np else "length": edges[-1] + 1}
    changes = xp.bincount(dates.ravel(), weights.ravel(), **length)[:-1]
    return xp.clip(cuttings.turns.forms[0] + xp.cumsum(changes), 0, 1)


class Smoothing(NamedTuple):
    """What ``infer`` needs to name the spells."""

    smoothed: Values
    scores: Values
    cuttings: Cuttings


def smoothing(running: Running, edges: np.ndarray, prior: Prior) -> Smoothing:
    scores = block_scores(running, edges, prior)
    cuttings = posterior(scores, turns(edges, prior))
    return Smoothing(_by_date(running, edges, cuttings, prior), scores, cuttings)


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
    running = running_daily(standardised(y, x), trend)
    return smoothing(running, block_edges(len(y), blocks), prior.for_length(len(y))).smoothed


def log_evidence(
    y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False, blocks: int | None = None
) -> Values:
    """The log Bayes factor of the spell model against a walk throughout.

    It is log Σ P(cutting) Π exp(``score`` of each spell), over all the cuttings at the edges of
    the blocks, by a forward pass. It can be differentiated by the prices and by the prior.

    Parameters
    ----------
    y, x : (T,)
        Finite prices. For many pairs, use ``vmap`` or ``statistic``.
    prior
        See ``Prior``.
    trend
        Whether each relation has a term γt. Static under ``jit``.
    blocks
        How many blocks; by default one for 24 dates, and from 40 to 128. Static under ``jit``.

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
    edges, prior = block_edges(len(y), blocks), prior.for_length(len(y))
    scores = block_scores(running_daily(standardised(y, x), trend), edges, prior)
    if namespace(scores, prior) is np:
        return posterior(scores, turns(edges, prior)).log_evidence
    return forward(scores, turns(edges, prior))
