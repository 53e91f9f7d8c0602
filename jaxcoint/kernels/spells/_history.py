"""From probabilities to a list of spells. Their number depends on the data, so this is NumPy."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxcoint.kernels.spells._cuttings import turns
from jaxcoint.kernels.spells._moments import Running, Standardised, running_daily, standardised
from jaxcoint.kernels.spells._prior import DEFAULT, SHORTEST, Prior
from jaxcoint.kernels.spells._score import Relation, estimate_from, score_from
from jaxcoint.kernels.spells._smooth import block_edges, smoothing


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


def in_units(relation: Relation, pair: Standardised) -> Relation:
    """A relation between standardised prices, in the prices as they were given."""
    (mean_y, mean_x), (unit, unit_x) = ((a[..., 0], b[..., 0]) for a, b in (pair.centre, pair.unit))
    scales = dict.fromkeys(("beta", "beta_low", "beta_high"), unit / unit_x)
    scales |= dict.fromkeys(("alpha", "gamma", "sigma", "spread_sd"), unit)
    scaled = relation._replace(**{k: getattr(relation, k) * v for k, v in scales.items()})
    return scaled._replace(alpha=scaled.alpha + mean_y - scaled.beta * mean_x)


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
    running: Running, start: int, stop: int, edges: np.ndarray, scores: np.ndarray, prior: Prior
) -> list[int]:
    """The bounds of the spells that make up the tied steps from ``start`` to ``stop``."""
    inside = np.flatnonzero((edges >= start) & (edges <= stop))
    if len(inside) < 3:
        return [start, stop]
    prior_at = turns(edges, prior)
    again = (prior_at.again - prior_at.stay)[inside]
    cuts = inside[_inner_cuts(scores[np.ix_(inside, inside)], again)]
    bounds = [start, *edges[cuts], stop]
    for n, k in enumerate(cuts, 1):
        dates = np.arange(
            max(edges[k - 1], bounds[n - 1] + 1), min(edges[k + 1] + 1, bounds[n + 1])
        )
        sides = np.array(np.broadcast_arrays(bounds[n - 1], dates, bounds[n + 1]))
        both = score_from(*running.between(sides[:2], sides[1:]), prior).sum(0)
        bounds[n] = dates[both.argmax()]
    return bounds


def infer(y: Any, x: Any, prior: Prior = DEFAULT, *, trend: bool = False) -> History:
    """Find one pair's spells, to the day, and the relation of each.

    A date is tied if ``smooth`` gives it more than ½, in a run of at least ``SHORTEST``. A run is
    several spells if that is more probable than one. The result's shapes depend on the data, so
    this alone of the module's functions cannot be traced.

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
    pair = standardised(np.asarray(y), np.asarray(x))
    length = len(pair.y)
    prior = Prior(*map(float, prior.for_length(length)))
    running, edges = running_daily(pair, trend), block_edges(length, None)
    smoothed, scores, cuttings = smoothing(running, edges, prior)

    spans = []
    for start, stop in np.flatnonzero(np.diff(smoothed > 0.5, prepend=0, append=0)).reshape(-1, 2):
        if running.sums[0, stop] - running.sums[0, start] >= SHORTEST:
            bounds = _spells_of_run(running, start, stop, edges, scores, prior)
            spans += pairwise(bounds)
    spell = np.full(length - 1, -1)
    for number, (start, stop) in enumerate(spans):
        spell[start:stop] = number
    j, i = np.unravel_index(cuttings.stretches.argmax(), scores.shape)
    likeliest = (edges[i], edges[j]) if i < j else (0, length - 1)
    starts, stops = np.transpose(spans or [likeliest])
    relations = in_units(estimate_from(*running.between(starts, stops), prior), pair)
    best = relations.log_bayes_factor.argmax()
    return History(
        float(cuttings.log_evidence),
        smoothed,
        spell,
        starts[: len(spans)] + 1,
        stops[: len(spans)],
        Relation(*(values[: len(spans)] for values in relations)),
        Relation(*(float(values[best]) for values in relations)),
        (int(starts[best]) + 1, int(stops[best])),
    )
