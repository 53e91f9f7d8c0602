"""From the user's table to a system that can be tested: its dates and its checks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import counted, listed, quoted
from jaxcoint._calibration.system_null import MOST_SERIES
from jaxcoint._data.diagnostics import blank_fills
from jaxcoint._data.inputs import MIN_OBSERVATIONS, ROUNDING, is_constant, label_of, prepare_shared
from jaxcoint._data.seasons import checked_seasons, season_numbers, season_of
from jaxcoint.kernels.system._regression import (
    TRENDS,
    Design,
    design,
    least_squares,
    qr_factor,
)

MAX_SYSTEM_LAGS = 24
_POWERS = ("const", "trend")
MAX_EXOG = 500
_LARGEST = 1e70
_SPARE = 5
"""Observations beyond the fewest at which the statistics exist."""


@dataclass(frozen=True, eq=False)
class System:
    """The series (T, p) and the free and restricted exogenous variables, on their shared dates."""

    levels: np.ndarray
    names: list[str]
    exog: np.ndarray
    exog_names: list[str]
    restricted_exog: np.ndarray
    restricted_names: list[str]
    index: pd.Index
    labelled: bool
    log: bool
    trend: str
    seasons: int | None
    notes: tuple[Note, ...]

    @property
    def labels(self) -> list[str]:
        return [label_of(name, self.log) for name in self.names]

    def _term_names(self, *terms: str) -> list[str]:
        """Names for deterministic terms that no series or variable has."""
        taken, names = {*self.names, *self.exog_names, *self.restricted_names}, []
        for name in terms:
            while name in taken:
                name += "_"
            names.append(name)
        return names

    @property
    def vector_names(self) -> list[str]:
        """The rows of β."""
        free, restricted = TRENDS[self.trend]
        terms = self._term_names(*_POWERS[free : free + restricted])
        return self.names + terms + self.restricted_names

    @property
    def fixed_names(self) -> list[str]:
        """The columns of Φ."""
        seasons = [f"season_{n + 1}" for n in self._seasons_seen[1:]]
        return self._term_names(*_POWERS[: TRENDS[self.trend][0]], *seasons) + self.exog_names

    @cached_property
    def season(self) -> np.ndarray:
        """Each date's season, from 0."""
        if self.seasons is None:
            return np.zeros(len(self.index), int)
        return season_numbers(self.index, self.seasons)

    @property
    def _seasons_seen(self) -> np.ndarray:
        return np.unique(self.season)

    def later_seasons(self, index: pd.Index, labelled: bool) -> np.ndarray:
        """The seasons of new dates. Where their labels do not tell, the count goes on."""
        dated = self.seasons and labelled and self.labelled
        if dated and (found := season_of(index, self.seasons or 1, self.index)) is not None:
            return found
        return (self.season[-1] + 1 + np.arange(len(index))) % (self.seasons or 1)

    def dummies_of(self, season: np.ndarray) -> np.ndarray:
        """Centred, so that they add no drift."""
        return (season[:, None] == self._seasons_seen[1:]) - 1 / len(self._seasons_seen)

    @property
    def dummies(self) -> np.ndarray:
        return self.dummies_of(self.season)

    @property
    def fixed(self) -> np.ndarray:
        """The fixed regressors other than the trend."""
        return np.hstack([self.dummies, self.exog])

    def design(self, lags: int) -> Design:
        return design(self.levels, lags, self.trend, self.fixed, self.restricted_exog)

    def regressors(self, lags: int) -> int:
        """In each equation, at full rank."""
        terms = sum(TRENDS[self.trend]) + (self.seasons or 1) - 1 + len(self.exog_names)
        return terms + len(self.restricted_names) + (lags + 1) * len(self.names)

    def shortest(self, lags: int) -> int:
        return max(lags + 1 + self.regressors(lags) + len(self.names) + _SPARE, MIN_OBSERVATIONS)

    def only(self, rows: np.ndarray) -> "System":
        dated = "levels", "exog", "restricted_exog", "index"
        return replace(self, **{name: getattr(self, name)[rows] for name in dated})


def as_numbers(exog: Any) -> Any:
    """Dummies often come as True and False, which would be refused in prices."""
    if isinstance(exog, Mapping):
        return {name: as_numbers(column) for name, column in exog.items()}
    if isinstance(exog, list | tuple):
        return [as_numbers(item) for item in exog]
    if isinstance(exog, bool | np.bool_):
        return float(exog)
    if hasattr(exog, "to_pandas") and hasattr(exog, "cast"):  # Polars, which is loaded if so
        import polars

        if isinstance(exog, polars.DataFrame):
            return exog.cast({polars.Boolean: polars.Float64})
        return exog.cast(float) if exog.dtype == polars.Boolean else exog
    if isinstance(exog, pd.DataFrame):
        return exog.astype(dict.fromkeys(exog.select_dtypes(bool), float))
    if isinstance(exog, pd.Series | np.ndarray) and exog.dtype.kind == "b":
        return exog.astype(float)
    return exog


def prepare_system(
    prices: Any,
    trend: str = "c",
    seasons: Any = None,
    log: bool = False,
    exog: Any = None,
    restricted_exog: Any = None,
) -> System:
    """Align the series and leave out filled ends, as ``coint`` does."""
    given = {"exog": exog, "restricted_exog": restricted_exog}
    groups = {role: as_numbers(group) for role, group in given.items() if group is not None}
    shared, (series, *widths) = prepare_shared({"prices": prices} | groups, log=log)
    inside = series + (0 if exog is None else widths[0])
    within_limit(sum(widths), MAX_EXOG, "exogenous variables")
    if series < 2:
        raise InputError(f"There is only one series, {quoted(shared.names[0])}. Pass two or more.")
    if series > MOST_SERIES:
        raise InputError(
            f"There are {series:,} series, and a system may have {MOST_SERIES}. Choose some"
            + either(", with a row a date and a column a series", " with --series")
            + f", or test all the pairs with {either('jaxcoint.screen', 'jaxcoint screen')}."
        )
    levels, names = shared.values[:, :series].copy(), shared.names[:series]
    blanked, fills = blank_fills(levels.T, shared.index, names)
    live = ~np.isnan(blanked).any(0)
    if live.sum() < MIN_OBSERVATIONS:
        raise InputError(
            f"Without the long run of one value at an end of {listed(fills[0].subjects)}, the "
            f"series share {counted(int(live.sum()), 'observation')}. Such a run is not data: use "
            f"a period in which all the prices move, and pass a dummy as {option('exog')}."
        )
    system = System(
        levels,
        names,
        shared.values[:, series:inside],
        shared.names[series:inside],
        shared.values[:, inside:],
        shared.names[inside:],
        shared.index,
        shared.labelled,
        bool(log),
        trend,
        checked_seasons(seasons, int(live.sum())),
        (*shared.notes, *fills),
    ).only(live)
    check_length(system, 0)
    _check_identities(system)
    return system


def check_length(system: System, lags: int) -> None:
    length, needed = len(system.levels), system.shortest(lags)
    if length >= needed:
        return
    fewer = [k for k in range(lags) if system.shortest(k) <= length]
    cure = f"{option('lags', fewer[-1])} or less" if fewer else "fewer series"
    raise InputError(
        f"{listed(system.names)} share only {counted(length, 'observation')}, and a system of "
        f"{len(system.names)} series with {counted(lags, 'lag')} needs {needed}. Use a longer "
        f"period, or {cure}."
    )


def _first_dependence(columns: np.ndarray, sizes: np.ndarray) -> np.ndarray | None:
    """The first column that a constant and the earlier ones give exactly, after those it needs.

    ``sizes`` are the magnitudes of the numbers that the columns were made from.
    """
    columns = columns / np.where(sizes > 0, sizes, 1)
    root = qr_factor(np.ones((len(columns), 1)), columns)[1:, 1:] / np.sqrt(len(columns))
    for j in np.flatnonzero(np.abs(np.diagonal(root)) < np.sqrt(ROUNDING)):
        slopes = np.abs(least_squares(root[:, :j], root[:, j : j + 1])[:, 0])
        if abs(root[j, j]) <= ROUNDING * (1 + slopes.sum()):
            parts = slopes * np.linalg.norm(root[:, :j], axis=0)
            needed = parts > max(1e-6 * parts.max(initial=0), 16 * ROUNDING)
            return np.append(np.flatnonzero(needed), j)
    return None


def _check_identities(system: System) -> None:
    for name, column in zip(system.names, system.levels.T, strict=True):
        if is_constant(column):
            raise InputError(
                f"{quoted(name)} is constant at {np.exp(column[0]) if system.log else column[0]:g} "
                "on the shared dates, so there is nothing to test. Leave it out."
            )
        if not 1 / _LARGEST < np.abs(column).max() < _LARGEST:
            raise InputError(
                f"{quoted(name)} reaches {np.abs(column).max():.1g}, where its squares cannot be "
                "computed with. Rescale it, which changes no test."
            )
    found = _first_dependence(system.levels, np.abs(system.levels).max(0))
    if found is None:
        return
    *others, last = (system.names[j] for j in found)
    if not others:
        raise InputError(f"{quoted(last)} is constant but for rounding. Leave it out.")
    kind = "a copy" if np.array_equal(*system.levels.T[found[[0, -1]]]) else None
    raise InputError(
        f"{quoted(last)} is {kind or 'an exact linear function'} of {listed(others, MOST_SERIES)}, "
        "which is an identity and not a relation to test. Leave one of them out."
    )


def check_design(system: System, lags: int) -> None:
    """Refuse a regressor that repeats others, and a series that they predict exactly."""
    columns, free = system.design(lags), TRENDS[system.trend][0]
    fixed, series = columns.fixed[:, free:], columns.levels[:, : len(system.names)]
    time = np.arange(len(fixed), dtype=float)[:, None][:, : sum(TRENDS[system.trend]) > 1]
    owners = ["the trend"] * time.shape[1] + ["the seasons"] * system.dummies.shape[1]
    owners += map(quoted, system.exog_names + system.restricted_names + system.names * (lags + 2))
    known = np.hstack([time, fixed, system.restricted_exog[lags:-1]])
    sizes = np.append(np.abs(known).max(0), np.tile(np.abs(system.levels).max(0), lags + 2))
    found = _first_dependence(np.hstack([known, series, columns.lagged, columns.steps]), sizes)
    if found is None:
        return
    culprit = owners[found[-1]]
    others = ", ".join(dict.fromkeys(owners[j] for j in found if owners[j] != culprit))
    if found[-1] < time.shape[1] + system.dummies.shape[1]:
        raise InputError(
            f"Some of the {system.seasons} seasons have too few dates. Check {option('seasons')}."
        )
    if found[-1] < known.shape[1]:
        fault = f"repeats {others}" if others else "is constant on the dates that have their lags"
        raise InputError(
            f"The exogenous variable {culprit} {fault}. Leave it out: {option('trend')} sets the "
            "constant and the trend."
        )
    raise InputError(
        f"{culprit} is exactly predictable from {others or 'its own past'}, like a straight line, "
        f"an interpolated series or a lagged copy. Leave {'one of them' if others else 'it'} out."
    )
