"""The probability that each date is in a spell, given all the prices."""

from typing import NamedTuple

import numpy as np

from jaxcoint.kernels.spells._backend import IMPOSSIBLE, Values, namespace
from jaxcoint.kernels.spells._cuttings import (
    MOST_BLOCKS,
    Cuttings,
    Turns,
    as_matrix,
    even_edges,
    evidence,
    log_of,
    posterior,
    turns,
)
from jaxcoint.kernels.spells._moments import (
    STEP_SIZES,
    Running,
    Standardised,
    running_by_date,
    standardised,
    step_scatter,
)
from jaxcoint.kernels.spells._prior import DEFAULT, ROUNDING, SHORTEST, Prior
from jaxcoint.kernels.spells._score import score
from jaxcoint.kernels.spells._traits import lags_of, quiet_odds

FEWEST_BLOCKS, BLOCK_LENGTH = 40, 32
CHANGE_MARGIN, CHANGE_COST = 24, 12.0
"""The steps on each side that show a change in the steps' size, and its prior log odds against."""
CHANGE_REACH = 36
"""A cut can move this many dates to such a change, or a block if that is more."""
TEMPER = 0.8
"""Multiplies each date's log odds. As they come they are too sure, both ways, in simulation."""
_NEGLIGIBLE = 0.005
"""A cut that is less probable is not worth dating."""


def _nearby(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dates around each inner edge, and its share of each, which is 0 from the next edge on."""
    before, after = np.diff(edges)[:-1, None], np.diff(edges)[1:, None]
    reach = max(np.diff(edges).max(), CHANGE_REACH)
    offset = np.arange(1 - reach, reach)
    share = 1 - np.where(offset < 0, -offset / before, offset / after)
    return np.clip(edges[1:-1, None] + offset, 0, edges[-1]), np.maximum(share, 0)


def _changes(running: Running, dates: np.ndarray) -> Values:
    """The log likelihood ratio for a change, at each date, in the covariance of the steps."""
    xp, sums = namespace(running), running.sums[STEP_SIZES]
    bounds = dates[:, :1] - CHANGE_MARGIN, dates, dates[:, -1:] + CHANGE_MARGIN
    start, cut, stop = (xp.take(sums, np.clip(at, 0, sums.shape[1] - 1), axis=1) for at in bounds)

    def fit(part: Values) -> Values:
        n, xx, xy, yy = step_scatter(part)
        volume = xx * yy * (1 + ROUNDING**2) - xy * xy
        return -n / 2 * xp.log(xp.maximum(volume, 1e-200) / xp.maximum(n, 1) ** 2)

    before, after = cut - start, stop - cut
    ratio = fit(before) + fit(after) - fit(stop - start)
    return xp.where(xp.minimum(before[0], after[0]) >= SHORTEST / 2, ratio, 0)


class Blocks(NamedTuple):
    """One pair's model at the edges of its blocks."""

    running: Running
    """By date."""
    prior: Prior
    """With both lengths."""
    lags: Values
    edges: np.ndarray
    scores: Values
    """[speed, last edge, first edge], the speeds being fast and slow."""
    odds: Values
    turns: Turns

    def posterior(self) -> Cuttings:
        return posterior(self.scores, self.odds, self.turns)

    def score(self, first: Values, last: Values) -> Values:
        """Of the steps from any dates to any others, at any speed."""
        return score(*self.running.between(first, last), self.lags, self.prior).any_speed


def in_blocks(pair: Standardised, prior: Prior, blocks: int | None) -> Blocks:
    if pair.y.ndim != 1 or len(pair.y) < 2:
        raise ValueError(f"y and x must each have the shape (T,), with T > 1, not {pair.y.shape}.")
    xp, length = namespace(pair, prior), len(pair.y)
    if blocks is None:
        blocks = min(max(length // BLOCK_LENGTH, FEWEST_BLOCKS), MOST_BLOCKS)
    prior, edges = prior.for_length(length), even_edges(length, min(blocks, length - 1))
    running, (last, first) = running_by_date(pair), np.tril_indices(len(edges), -1)
    lags = lags_of(running, length)
    speeds = score(*running.between(edges[first], edges[last]), lags, prior)[1:]
    scores, odds = as_matrix(xp.stack(speeds), len(edges)), quiet_odds(running, edges)
    return Blocks(running, prior, lags, edges, scores, odds, turns(np.diff(edges), prior))


def cut_dates(blocks: Blocks) -> tuple[np.ndarray, Values]:
    """Where a cut at each inner edge may really be, and the log prior that one ends there.

    The second has a first axis for a walk and a spell, and is known up to a constant. A sharp
    change in the steps' size is no evidence of a cut, but dates one that is there.
    """
    xp, prior, (dates, share) = namespace(blocks.scores), blocks.prior, _nearby(blocks.edges)
    changes = _changes(blocks.running, dates)
    top = xp.maximum(changes.max(1, keepdims=True), CHANGE_COST)
    odds = xp.exp(changes - top)
    sharp = odds / (xp.exp(CHANGE_COST - top) + odds.sum(1, keepdims=True))
    means = prior.walk_length, prior.coint_length
    return dates, xp.stack([log_of(sharp + share / mean) for mean in means])


def by_date(blocks: Blocks, cuttings: Cuttings, dates: np.ndarray, hazards: Values) -> Values:
    """Spread each edge's cuts over the dates around it, and add up the starts less the ends.

    A date's share goes by its prior and by the score of the spell that is cut there, whose other
    end is held at its most probable edge.
    """
    xp, stretches = namespace(cuttings), cuttings.stretches
    edges = xp.asarray(blocks.edges)
    other = [edges[stretches.argmax(axis)[1:-1], None] + 0 * dates for axis in (0, 1)]
    first, last = xp.stack([dates, other[1]]), xp.stack([other[0], dates])
    change = xp.stack([cuttings.turns.forms[1:-1], -cuttings.turns.breaks[1:-1]])
    wanted = abs(change) > _NEGLIGIBLE

    def scored(first: Values, last: Values) -> Values:
        return xp.maximum(blocks.score(first, last), IMPOSSIBLE / 1e20)

    if xp is np:
        scores = np.zeros(first.shape)
        scores[wanted] = scored(first[wanted], last[wanted])
    else:
        scores = xp.where(wanted[..., None], scored(first, last), 0)
    logs = scores + hazards
    weights = xp.exp(logs - logs.max(-1, keepdims=True))
    weights = weights * (change / weights.sum(-1))[..., None]
    length = {"minlength" if xp is np else "length": blocks.edges[-1] + 1}
    changes = xp.bincount(dates.ravel(), weights.sum(0).ravel(), **length)[:-1]
    p = xp.clip(cuttings.turns.forms[0] + xp.cumsum(changes), 1e-12, 1 - 1e-12)
    return 1 / (1 + (1 / p - 1) ** TEMPER)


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
    model = in_blocks(standardised(y, x, trend), prior, blocks)
    return by_date(model, model.posterior(), *cut_dates(model))


def log_evidence(
    y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False, blocks: int | None = None
) -> Values:
    """The log Bayes factor of the spell model against a walk throughout.

    It is log Σ P(kind) P(cutting | kind) Π (each spell's Bayes factor), over the three kinds of
    pair and all the cuttings at the edges of the blocks, by a forward pass. It can be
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
    model = in_blocks(standardised(y, x, trend), prior, blocks)
    if namespace(model.scores) is np:
        return model.posterior().log_evidence
    return evidence(model.scores, model.odds, model.turns)
