"""A system with its rank tests. What follows from the rank is worked out on first use."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._calibration.system_null import first_accepted
from jaxcoint._data.seasons import seasonal_pattern
from jaxcoint._system.bootstrap import Bootstrap
from jaxcoint._system.draws import Draws
from jaxcoint._system.inputs import System, check_design, check_length
from jaxcoint._system.lags import choose_lags, lag_table
from jaxcoint._system.ranks import RankTests, rank_tests
from jaxcoint._system.relations import Relations, relations
from jaxcoint._system.restrictions import (
    Restriction,
    restricted_loadings,
    restricted_vectors,
    series_tests,
)
from jaxcoint.kernels.system._bootstrap import whitened
from jaxcoint.kernels.system._estimate import Fit, fit_given, maximum_likelihood
from jaxcoint.kernels.system._regression import TRENDS, Design, concentrated, least_squares

_DRAWS_IN_THE_TAIL = 10
"""The 3p tests on the series take only the draws that put this many beyond the level."""


@dataclass(frozen=True, eq=False)
class FittedSystem:
    system: System
    lags: int
    level: float
    rank: int
    bootstrap: Bootstrap
    ranks: RankTests
    outlier_notes: tuple[Note, ...] = ()
    outliers_set_aside: bool = False
    restriction: Restriction | None = None
    restriction_texts: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """T, the dates that have all their lags."""
        return self.bootstrap.count

    @property
    def tested_rank(self) -> int:
        """The test's choice, which ``rank`` is unless the user gave one."""
        return first_accepted(self.ranks.p_values, self.level)

    @cached_property
    def columns(self) -> Design:
        return self.system.design(self.lags)

    @cached_property
    def root(self) -> np.ndarray:
        """The concentrated QR factor of the steps and the levels."""
        return concentrated(self.columns)

    @cached_property
    def relations(self) -> Relations:
        if self.restriction is None:
            return relations(self.root, maximum_likelihood(self.columns, self.rank))
        vectors = restricted_vectors(self.restriction, self.root, self.rank)
        loadings = restricted_loadings(self.restriction, self.root, vectors)
        return relations(self.root, fit_given(self.columns, loadings, vectors), self.restriction)

    @property
    def model(self) -> Fit:
        return self.relations.model

    @cached_property
    def draws(self) -> Draws:
        levels = self.root[:, len(self.system.names) :]
        return Draws(self.columns, levels, self.relations, self.restriction, self.bootstrap)

    @property
    def pivot_names(self) -> list[str]:
        return [self.system.names[j] for j in self.relations.pivots]

    @property
    def series_draws(self) -> int:
        return min(self.bootstrap.draws, math.ceil(_DRAWS_IN_THE_TAIL / self.level) - 1)

    @cached_property
    def series_tests(self) -> dict[str, np.ndarray]:
        return series_tests(self.root, self.rank, replace(self.bootstrap, draws=self.series_draws))

    @cached_property
    def _weighted(self) -> np.ndarray:
        return self._weigh(self.system.levels, self.system.restricted_exog)

    def _weigh(self, levels: np.ndarray, restricted_exog: np.ndarray) -> np.ndarray:
        """The part of the spreads that the series and the restricted exogenous variables make."""
        series, vectors = levels.shape[1], self.model.vectors
        inside = vectors[series + TRENDS[self.system.trend][1] :]
        return levels @ vectors[:series] + restricted_exog @ inside

    @cached_property
    def seasonal(self) -> np.ndarray:
        """(seasons, r): what each season adds to each spread, with a mean of zero."""
        if not (seasons := self.system.seasons):
            return np.zeros((1, self.rank))
        return seasonal_pattern(self._weighted.T, self.system.season, seasons).T

    @cached_property
    def offsets(self) -> np.ndarray:
        """(2, r): each spread's constant and slope in t. Free ones centre it on this sample."""
        (free, restricted), (length, series) = TRENDS[self.system.trend], self.system.levels.shape
        powers = np.arange(length, dtype=float)[:, None] ** np.arange(2)
        offsets = np.zeros((2, self.rank))
        offsets[free : free + restricted] = self.model.vectors[series : series + restricted]
        partial = self._weighted - self.seasonal[self.system.season] + powers @ offsets
        offsets[:free] = -least_squares(powers[:, :free], partial)
        return offsets

    def spreads_of(
        self, levels: np.ndarray, restricted_exog: np.ndarray, time: np.ndarray, season: np.ndarray
    ) -> np.ndarray:
        constant, slope = self.offsets
        line = constant + np.outer(time, slope)
        return self._weigh(levels, restricted_exog) - self.seasonal[season] + line

    @cached_property
    def spreads(self) -> np.ndarray:
        system, time = self.system, np.arange(len(self.system.index))
        return self.spreads_of(system.levels, system.restricted_exog, time, self.system.season)


def fit_system(
    system: System, lags: int | str, level: float, rank: int | None, draws: int, seed: int
) -> FittedSystem:
    """``lags`` is a number, ``"auto"``, or a column of ``lag_table``."""
    if isinstance(lags, str):
        lags = choose_lags(system) if lags == "auto" else int(lag_table(system)[lags].idxmin())
    check_length(system, lags)
    check_design(system, lags)
    sample = whitened(system.levels, lags, system.trend, system.fixed, system.restricted_exog)
    bootstrap = Bootstrap(sample, draws, seed)
    ranks = rank_tests(concentrated(system.design(lags)), bootstrap)
    rank = first_accepted(ranks.p_values, level) if rank is None else rank
    return FittedSystem(system, lags, level, rank, bootstrap, ranks)
