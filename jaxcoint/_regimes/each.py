"""A relation for each spell: the spell model, in which all parameters and cuts are summed out."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np

from jaxcoint._base.runtime import devices, float64, for_another_thread
from jaxcoint._calibration.spell_null import spell_p_value
from jaxcoint._monitor.monitor import spell_monitor
from jaxcoint._regimes.result import Estimate, Line, Pairs, Spec, Spell
from jaxcoint.kernels import spells
from jaxcoint.kernels.spells._filter import filtered_today

_MOST_THREADS = 4
"""More would only wait for Python's lock."""


def fit_each(pairs: Pairs, spec: Spec) -> list[Estimate]:
    """Each pair's spells, with a relation for each."""
    return _in_threads(_with_today, pairs, spec)


def smooth(pairs: Pairs, spec: Spec) -> list[Estimate]:
    """``fit_each`` without ``today``, which takes a pass of its own."""
    return _in_threads(_smooth, pairs, spec)


def _in_threads(fit: Callable[..., Estimate], pairs: Pairs, spec: Spec) -> list[Estimate]:
    """A pair is many small computations, so pairs run side by side, dealt out to the devices."""
    places, statistics = devices(), _statistics(pairs, spec)

    @for_another_thread
    def one(n: int) -> Estimate:
        with jax.default_device(places[n % len(places)]), np.errstate(all="ignore"):
            return fit(*pairs[n], spec, statistics[n])

    threads = min(len(pairs), max(len(places), min(os.cpu_count() or 1, _MOST_THREADS)))
    if threads < 2:
        return [one(n) for n in range(len(pairs))]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(one, range(len(pairs))))


def _statistics(pairs: Pairs, spec: Spec) -> np.ndarray:
    """What each p-value is read from. Pairs of one length cost far less together."""
    lengths, found = np.array([len(y) for y, _ in pairs]), np.empty(len(pairs))
    with float64(), np.errstate(all="ignore"):
        for length in np.unique(lengths):
            which = np.flatnonzero(lengths == length)
            y, x = np.stack([pairs[n] for n in which.tolist()], axis=1)
            found[which] = spells.statistic(y, x, trend=spec.has_trend)
    return found


def _prior(spec: Spec, length: int) -> spells.Prior:
    return spells.Prior(spec.coint_length, spec.walk_length, spec.p_start).for_length(length)


def _filtered(y: np.ndarray, x: np.ndarray, spec: Spec) -> np.ndarray:
    with float64():
        return spells.filtered(y, x, _prior(spec, len(y)), trend=spec.has_trend)


def _with_today(y: np.ndarray, x: np.ndarray, spec: Spec, statistic: float) -> Estimate:
    today = filtered_today(y, x, _prior(spec, len(y)), trend=spec.has_trend)
    return _smooth(y, x, spec, statistic)._replace(today=float(today))


def _smooth(y: np.ndarray, x: np.ndarray, spec: Spec, statistic: float) -> Estimate:
    prior = _prior(spec, len(y))
    history = spells.infer(y, x, prior, trend=spec.has_trend)
    relations, best = history.relations, history.strongest
    figures = (getattr(relations, name).tolist() for name in Spell._fields[2:])
    found = map(Spell, history.first.tolist(), history.last.tolist(), *figures)
    return Estimate(
        p_value=float(spell_p_value(statistic, len(y), trend=spec.trend)),
        line=Line(*(float(getattr(best, name)) for name in Line._fields)),
        lengths=(prior.coint_length, prior.walk_length),
        log_likelihood=float(history.log_evidence),
        converged=True,
        today=np.nan,
        filter=partial(_filtered, y, x, spec),
        smoothed=history.smoothed,
        spells=tuple(found),
        monitor=partial(spell_monitor, prior=prior, trend=spec.has_trend),
        statistic=float(statistic),
        strongest=(int(history.strongest_span[0]), int(history.strongest_span[1])),
    )
