"""Mixed precision: which pairs of a first pass in float32 are tested again in float64."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jaxcoint._base.options import one_of
from jaxcoint._screen.outliers import last_discovery
from jaxcoint._screen.plan import Pairs
from jaxcoint._screen.ranking import Rows

Precision = Literal["auto", "mixed", "double"]
TOLERANCE = 0.01
"""The most that a log Bayes factor of the first pass may be off, by its error bound."""
MARGIN = 1.05
"""More than the factor by which that moves a p-value."""
_FEWEST_PAIRS, _MOST_DATES = 10_000, 10_000
"""Fewer pairs do not repay compiling twice, and with more dates few keep enough digits."""
_SPARE = 3
"""Fewer pairs than chance suggests may pass a level, since those with a stationary leg drop out."""
_HIGHEST_LEVEL = 0.2
"""A first pass does not pay if the pairs up to this p-value are all needed in float64."""


@dataclass(frozen=True)
class SecondPass:
    """Tests again at least the pairs with a p-value up to ``level``."""

    level: float
    fdr: float

    def __call__(
        self, rows: Rows, pairs: Pairs, error: np.ndarray, test: Callable[[Pairs], Rows]
    ) -> None:
        """Replace, in place, the rows that may matter or whose ``error`` is large or NaN.

        They include all that the check for outliers looks at, and so every discovery.
        """

        def repeat(wanted: np.ndarray) -> None:
            if len(places := np.flatnonzero(wanted)):
                for name, values in test(pairs.take(places)).items():
                    rows[name][places] = values

        def passing() -> np.ndarray:
            p_values = np.where(rows["stationary_leg"], np.nan, rows["p_value"])
            level = max(self.level, last_discovery(p_values, 2 * self.fdr * MARGIN))
            return rows["p_value"] <= level * MARGIN

        repeat(done := ~(error <= TOLERANCE) | passing())
        repeat(~done & passing())  # the new p-values may have raised the level

    def covers(self, p_values: np.ndarray, top: int | None) -> bool:
        """Whether the ``top`` best of all a screen's pairs had their second pass."""
        return not top or int(np.count_nonzero(p_values <= self.level)) >= top


def wants_mixed(precision: Any, pairs: int, dates: int) -> bool:
    if one_of("precision", precision, ("auto", "mixed", "double")) == "auto":
        return pairs >= _FEWEST_PAIRS and dates <= _MOST_DATES
    return precision == "mixed"


def second_pass(level: float, fdr: float, top: int | None, pairs: int) -> SecondPass | None:
    """For the pairs up to ``level``, and very likely the ``top`` best. None if that is too many."""
    level = max(level, _SPARE * (top + 10) / pairs if top else 0)
    return SecondPass(level, fdr) if level < _HIGHEST_LEVEL else None
