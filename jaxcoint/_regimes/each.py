"""A relation for each spell: the spell model, with its parameters and change points summed out."""

from functools import partial
from typing import Any

import numpy as np

from jaxcoint._base.runtime import map_in_threads
from jaxcoint._calibration.spell_null import spell_p_value
from jaxcoint._data.spread import FittedSpread
from jaxcoint._monitor.monitor import spell_monitor
from jaxcoint._monitor.spells import spell_filter
from jaxcoint._regimes.estimate import Estimate, Pairs, Spec, Spell
from jaxcoint.kernels import spells


def fit_each(pairs: Pairs, spec: Spec) -> list[Estimate]:
    """Each pair's spells, with a relation for each."""
    return map_in_threads(lambda pair: _estimate(pair[0], pair[1], spec), pairs)


def fitted_spread(relation: spells.Relation) -> FittedSpread:
    shared = set(relation._fields) & set(FittedSpread._fields)
    return FittedSpread(**{name: getattr(relation, name) for name in shared})


def filtered(y: np.ndarray, x: np.ndarray, prior: spells.Prior, trend: bool) -> np.ndarray:
    """What a monitor would have said on each date from the second."""
    return spell_filter(y, x, prior, trend, True)[1].p_cointegrated


def _spell(first: Any, last: Any, *figures: Any) -> Spell:
    relation = spells.Relation(*map(float, figures))
    return Spell(int(first), int(last), fitted_spread(relation), relation.log_bayes_factor)


def _estimate(y: np.ndarray, x: np.ndarray, spec: Spec) -> Estimate:
    prior = spells.Prior(spec.coint_length, spec.walk_length, spec.p_start).for_length(len(y))
    with np.errstate(all="ignore"):
        statistic = float(spells.statistic(y, x, trend=spec.has_trend))
        history = spells.infer(y, x, prior, trend=spec.has_trend)
    return Estimate(
        p_value=float(spell_p_value(statistic, len(y), trend=spec.trend)),
        fitted=fitted_spread(history.strongest),
        lengths=(prior.coint_length, prior.walk_length),
        log_likelihood=history.log_evidence,
        converged=True,
        filter=partial(filtered, y, x, prior, spec.has_trend),
        smoothed=history.smoothed,
        spells=tuple(map(_spell, history.first, history.last, *history.relations)),
        monitor=partial(spell_monitor, prior=prior, trend=spec.has_trend),
        statistic=statistic,
        strongest=history.strongest_span,
    )
