"""From probabilities to a list of spells. Their number depends on the data, so this is NumPy."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint.kernels.spells._moments import standardised
from jaxcoint.kernels.spells._prior import DEFAULT, Prior
from jaxcoint.kernels.spells._relation import Relation, estimate_compiled, in_units
from jaxcoint.kernels.spells._smooth import Blocks, by_date, cut_dates, in_blocks

WEAKEST = 1.0
"""The least score of a spell that is named, with its odds for being quiet. A walk has many
stretches that score a little."""


class History(NamedTuple):
    """When a pair was tied, and by what relations. Dates are counted from 0.

    Attributes
    ----------
    log_evidence
        See ``log_evidence``.
    smoothed : (T − 1,)
        See ``smooth``.
    spell : (T − 1,)
        The number of each date's spell, from the second date, and −1 in a walk.
    first, last : (spells,)
        Each spell's first and last date. Two spells may touch.
    relations : Relation
        Each field has a value for each spell.
    strongest : Relation
        Of the spell with the most evidence or, if there is none, of the most probable stretch.
    strongest_span
        Its first and last date.

    Examples
    --------
    >>> from jaxcoint.kernels import spells
    >>> spells.History._fields[:3]
    ('log_evidence', 'smoothed', 'spell')
    """

    log_evidence: float
    smoothed: np.ndarray
    spell: np.ndarray
    first: np.ndarray
    last: np.ndarray
    relations: Relation
    strongest: Relation
    strongest_span: tuple[int, int]


def _inner_cuts(scores: np.ndarray, again: np.ndarray) -> list[int]:
    """The inner edges of the most probable cutting of a tied run into spells, by Viterbi."""
    best, came_from = np.zeros(len(scores)), np.zeros(len(scores), int)
    for k in range(1, len(scores)):
        ways = best[:k] + scores[k, :k]
        came_from[k] = ways.argmax()
        best[k] = ways[came_from[k]] + again[k]
    cuts = [came_from[-1]]
    while cuts[-1]:
        cuts.append(came_from[cuts[-1]])
    return cuts[-2::-1]


def _spells_of_run(
    blocks: Blocks, speed: int, nearby: tuple[np.ndarray, np.ndarray], start: int, stop: int
) -> list[int]:
    """The bounds of the spells that make up the tied steps from ``start`` to ``stop``."""
    edges = blocks.edges
    inside = np.flatnonzero((edges >= start) & (edges <= stop))
    if len(inside) < 3:
        return [start, stop]
    again = (blocks.turns.again - blocks.turns.stay)[inside]
    cuts = inside[_inner_cuts(blocks.scores[speed][np.ix_(inside, inside)], again)]
    bounds = [start, *edges[cuts], stop]
    for n, k in enumerate(cuts, 1):
        dates, hazard = nearby[0][k - 1], nearby[1][1, k - 1]
        sides = np.array(np.broadcast_arrays(bounds[n - 1], dates, bounds[n + 1]))
        both = blocks.score(sides[:2], sides[1:])
        between = (sides[0] < dates) & (dates < sides[2])
        bounds[n] = dates[np.where(between, both.sum(0) + hazard, -np.inf).argmax()]
    return bounds


def infer(y: Any, x: Any, prior: Prior = DEFAULT, *, trend: bool = False) -> History:
    """Find one pair's spells, to the day, and the relation of each.

    A run of dates to which ``smooth`` gives more than ½ is one spell, or several if that is more
    probable. One with little evidence of its own is left out. The result's shapes depend on the
    data, so this alone of the module's functions cannot be traced.

    Parameters
    ----------
    y, x, prior, trend
        As for ``log_evidence``.

    Returns
    -------
    History
        It is not gated by any test: a random walk may show a spell by luck.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> x = steps.cumsum()
    >>> history = spells.infer(np.append(2 * x[:200], 50 + x[200:]) + noise, x)
    >>> history.relations.beta.round(1).tolist()
    [2.0, 1.0]
    """
    pair = standardised(np.asarray(y), np.asarray(x), trend)
    blocks = in_blocks(pair, jax.tree.map(float, prior), None)
    cuttings, nearby = blocks.posterior(), cut_dates(blocks)
    smoothed, speed = by_date(blocks, cuttings, *nearby), int(cuttings.kinds[0] < 0.5)

    runs = np.flatnonzero(np.diff(smoothed > 0.5, prepend=0, append=0)).reshape(-1, 2)
    spans = [span for run in runs for span in pairwise(_spells_of_run(blocks, speed, nearby, *run))]
    j, i = np.unravel_index(cuttings.stretches.argmax(), cuttings.stretches.shape)
    starts, stops = np.transpose([*spans, blocks.edges[[i, j] if i < j else [0, -1]]])
    found = estimate_compiled(*blocks.running.between(starts, stops), blocks.lags, blocks.prior)
    relations = in_units(found, pair.centre, pair.unit)
    before, after = np.interp([starts, stops], blocks.edges, blocks.odds)
    support = relations.log_bayes_factor + cuttings.kinds[2] * (after - before)
    named = np.flatnonzero(support[:-1] >= WEAKEST)
    best = named[relations.log_bayes_factor[named].argmax()] if len(named) else -1
    spell = np.full(len(smoothed), -1)
    for number, n in enumerate(named):
        spell[starts[n] : stops[n]] = number
    return History(
        float(cuttings.log_evidence),
        smoothed,
        spell,
        starts[named] + 1,
        stops[named],
        Relation(*(values[named] for values in relations)),
        Relation(*(float(values[best]) for values in relations)),
        (int(starts[best]) + 1, int(stops[best])),
    )
