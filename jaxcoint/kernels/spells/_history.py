"""From probabilities to a list of spells. Their number depends on the data, so this is NumPy."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxcoint.kernels.spells._prior import DEFAULT, Prior
from jaxcoint.kernels.spells._relation import Relation, in_units
from jaxcoint.kernels.spells._score import IMPOSSIBLE
from jaxcoint.kernels.spells._segmentation import SegmentationPosterior, posterior
from jaxcoint.kernels.spells._smooth import Dated, PairModel, by_date, pair_model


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
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> history = spells.infer(2 * steps.cumsum() + noise, steps.cumsum())
    >>> history.strongest_span, np.unique(history.spell).tolist()
    ((1, 199), [0])
    """

    log_evidence: float
    smoothed: np.ndarray
    spell: np.ndarray
    first: np.ndarray
    last: np.ndarray
    relations: Relation
    strongest: Relation
    strongest_span: tuple[int, int]


def _inner_change_points(scores: np.ndarray, again: Any) -> list[int]:
    """The inner edges of the most probable division of a tied run into spells, by Viterbi."""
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
    model: PairModel, found: SegmentationPosterior, dated: Dated, start: int, stop: int
) -> list[int]:
    """The bounds of the spells that make up the cointegrated steps from ``start`` to ``stop``."""
    inside = np.flatnonzero((model.edges >= start) & (model.edges <= stop))
    if len(inside) < 3:
        return [start, stop]
    scores = model.blocks.scores[int(found.types[0] < 0.5)][np.ix_(inside, inside)]
    again = (found.prior.coint_to_new - found.prior.coint_to_coint)[inside]
    changes = inside[_inner_change_points(scores, again)]
    bounds = [start, *model.edges[changes], stop]
    for n, edge in enumerate(changes, 1):
        dates, hazard = dated.dates[edge - 1], dated.log_hazards[1, edge - 1]
        sides = np.array(np.broadcast_arrays(bounds[n - 1], dates, bounds[n + 1]))
        both = model.relation(sides[:2], sides[1:]).log_bayes_factor
        between = (sides[0] < dates) & (dates < sides[2])
        bounds[n] = dates[np.where(between, both.sum(0) + hazard, -np.inf).argmax()]
    return bounds


def infer(y: Any, x: Any, prior: Prior = DEFAULT, *, trend: bool = False) -> History:
    """Find one pair's spells, to the day, and the relation of each.

    A run of dates to which ``smooth`` gives more than ½ is one spell, or several if that is more
    probable. One that is too short to be scored is left out. The result's shapes depend on the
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
    model = pair_model(y, x, prior, trend, None)
    found = posterior(model.blocks)
    dated = by_date(model, found)
    smoothed = np.array(dated.smoothed)

    runs = np.flatnonzero(np.diff(smoothed > 0.5, prepend=0, append=0)).reshape(-1, 2)
    spans = [span for run in runs for span in pairwise(_spells_of_run(model, found, dated, *run))]
    j, i = np.unravel_index(found.stretches.argmax(), found.stretches.shape)
    starts, stops = np.transpose([*spans, model.edges[[i, j] if i < j else [0, -1]]])
    relations = in_units(model.relation(starts, stops), model.running.centre, model.running.unit)
    named = np.flatnonzero(relations.log_bayes_factor[:-1] > IMPOSSIBLE / 2)
    best = named[relations.log_bayes_factor[named].argmax()] if len(named) else -1
    spell = np.full(len(smoothed), -1)
    for number, n in enumerate(named):
        spell[starts[n] : stops[n]] = number
    return History(
        float(found.log_evidence),
        smoothed,
        spell,
        starts[named] + 1,
        stops[named],
        Relation(*(values[named] for values in relations)),
        Relation(*(float(values[best]) for values in relations)),
        (int(starts[best]) + 1, int(stops[best])),
    )
