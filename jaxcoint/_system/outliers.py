"""The shared rule for outliers, applied to a system: its rank must not rest on a few dates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import orth
from scipy.ndimage import find_objects, label

from jaxcoint._base.messages import InputError, option
from jaxcoint._data.outliers import HANDFUL, find_outliers, outlier_notes, without_outliers
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.inputs import System
from jaxcoint._system.notes import explosion_notes

_TRACE_FACTOR, _RESIDUAL_FACTOR = 1.3, 2
"""Outliers matter if they move a trace statistic, or a series' residuals, by this factor."""
_DUMMY_LEVERAGE = 0.3
"""A step with this leverage among the exogenous variables has a dummy of its own."""


def _seasonal_part(system: System) -> np.ndarray:
    """(T, p), from the median step into each season, which no outlier moves."""
    if not system.seasons:
        return np.zeros_like(system.levels)
    steps, season = np.diff(system.levels, axis=0), system.season[1:]
    usual = np.zeros((system.seasons, steps.shape[1]))
    for own in np.unique(season):
        usual[own] = np.median(steps[season == own], axis=0)
    return (usual - usual.mean(0)).cumsum(0)[system.season]


def _unmodelled(outliers: np.ndarray, system: System) -> np.ndarray:
    """The outliers, less each run whose steps in and out the user has given dummies."""
    terms = np.hstack([system.exog[1:], np.diff(system.restricted_exog, axis=0)])
    if not terms.size:
        return outliers
    leverage = (orth(terms / np.abs(terms).max(0).clip(1e-300)) ** 2).sum(1)
    modelled = np.pad(leverage > _DUMMY_LEVERAGE, 1, constant_values=True)
    outliers = outliers.copy()
    for (run,) in find_objects(label(outliers.any(0))[0]):
        outliers[:, run] &= not (modelled[run.start] and modelled[run.stop])
    return outliers


def _differ(given: FittedSystem, cleaned: FittedSystem) -> bool:
    """Whether the rank rests on the outliers, or they move a figure that matters."""
    ranks = max(given.tested_rank, cleaned.tested_rank, 1)
    trace = np.abs(np.log(given.ranks.trace / cleaned.ranks.trace))[:ranks].max()
    residuals = (given.model.residuals.std(0) / cleaned.model.residuals.std(0)).max()
    moved = trace > np.log(_TRACE_FACTOR) or residuals > _RESIDUAL_FACTOR
    return moved or cleaned.tested_rank < given.tested_rank


def fit_despite_outliers(
    system: System, fit: Callable[[System], FittedSystem], keep: bool
) -> FittedSystem:
    """The fit of the data as given, unless it differs from the fit without their outliers.

    With ``keep`` it is the first in either case, and a note says how the second differs.
    """
    given, seasonal = fit(system), _seasonal_part(system)
    adjusted = (system.levels - seasonal).T
    outliers = _unmodelled(find_outliers(adjusted), system)
    if not outliers.any():
        return given
    held = without_outliers(adjusted, outliers).T + seasonal
    levels = np.where(outliers.T.any(1, keepdims=True), held, system.levels)
    kept, outcome, rests = given, None, False
    try:
        cleaned = fit(replace(system, levels=levels))
    except InputError:
        outcome, rests = "Without them there is no system to test.", given.tested_rank > 0
    else:
        if _differ(given, cleaned):
            kept, other = (given, cleaned) if keep else (cleaned, given)
            rests = cleaned.tested_rank == 0 < given.tested_rank
            done = f"set aside. With them, as {option('keep_outliers', True)} would have it,"
            outcome = (
                f"They were {'kept. Without them' if keep else done} the test chooses rank "
                f"{other.tested_rank}, and the trace statistic of rank 0 is "
                f"{other.ranks.trace[0]:.4g}."
            )
    data = system.levels.T, system.index, system.names, system.log
    notes = [*outlier_notes(outliers, *data, outcome, verdict_rests=rests)]
    if kept is not given and outliers[:, -HANDFUL - 1 :].any(0).all():
        notes += explosion_notes(given)  # exponential growth looks like an unfinished excursion
    return replace(kept, outlier_notes=tuple(notes), outliers_set_aside=kept is not given)
