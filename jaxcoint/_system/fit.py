"""A system with its rank tests. What follows from the rank is worked out on first use."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcoint._calibration.system_null import first_accepted
from jaxcoint._system.bootstrap import Bootstrap
from jaxcoint._system.inputs import System
from jaxcoint._system.ranks import RankTests, rank_tests
from jaxcoint._system.relations import Relations, relations
from jaxcoint._system.restrictions import series_tests
from jaxcoint.kernels.system._bootstrap import whitened
from jaxcoint.kernels.system._estimate import maximum_likelihood
from jaxcoint.kernels.system._regression import TRENDS, concentrated, least_squares

_IN_THE_TAIL = 10
"""The 3p tests on the series take only the draws that put this many beyond the level."""


@dataclass(frozen=True, eq=False)
class FittedSystem:
    system: System
    lags: int
    level: float
    rank: int
    bootstrap: Bootstrap
    root: np.ndarray
    """The concentrated QR factor of the bootstrap's sample."""
    ranks: RankTests

    @property
    def count(self) -> int:
        """T, the dates that have all their lags."""
        return len(self.system.levels) - self.lags - 1

    @property
    def tested_rank(self) -> int:
        """The test's choice, which ``rank`` is unless the user gave one."""
        return first_accepted(self.ranks.p_values, self.level)

    @cached_property
    def relations(self) -> Relations:
        columns = self.system.design(self.lags)
        return relations(columns, maximum_likelihood(columns, self.rank))

    @property
    def pivot_names(self) -> list[str]:
        return [self.system.names[j] for j in self.relations.pivots]

    @property
    def series_draws(self) -> int:
        return min(self.bootstrap.draws, math.ceil(_IN_THE_TAIL / self.level) - 1)

    @cached_property
    def series_tests(self) -> dict[str, np.ndarray]:
        return series_tests(self.root, self.rank, self.bootstrap._replace(draws=self.series_draws))

    def not_rejected(self, test: str) -> list[str]:
        """The series of which a restriction may be true."""
        passed = self.series_tests[test][1] > self.level
        return [self.system.names[j] for j in np.flatnonzero(passed)]

    @cached_property
    def offsets(self) -> np.ndarray:
        """(2, r): each spread's constant and slope in t. Free ones centre it on this sample."""
        free, restricted = TRENDS[self.system.trend]
        levels, vectors = self.system.levels, self.relations.model.vectors
        powers = np.arange(len(levels), dtype=float)[:, None] ** np.arange(2)
        offsets = np.zeros((2, self.rank))
        offsets[free : free + restricted] = vectors[levels.shape[1] :]
        partial = levels @ vectors[: levels.shape[1]] + powers @ offsets
        offsets[:free] = -least_squares(powers[:, :free], partial)
        return offsets

    def spreads_of(self, levels: np.ndarray, time: np.ndarray) -> np.ndarray:
        constant, slope = self.offsets
        return (
            levels @ self.relations.model.vectors[: levels.shape[1]]
            + constant
            + np.outer(time, slope)
        )

    @cached_property
    def spreads(self) -> np.ndarray:
        return self.spreads_of(self.system.levels, np.arange(len(self.system.levels)))


def fit_system(
    system: System, lags: int, level: float, rank: int | None, draws: int, seed: int
) -> FittedSystem:
    sample = whitened(system.levels, lags, system.trend, system.fixed)
    bootstrap, root = Bootstrap(sample, draws, seed), concentrated(sample.columns)
    ranks = rank_tests(root, bootstrap)
    rank = first_accepted(ranks.p_values, level) if rank is None else rank
    return FittedSystem(system, lags, level, rank, bootstrap, root, ranks)
