"""A simulated null distribution, and the shipped files that hold its quantiles."""

import hashlib
import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._base.curves import monotone_cubic, piecewise

_HUGE = 1e30
"""Statistics are clipped to this, so that an infinite one meets no 0·∞."""


class NullTable(NamedTuple):
    """A statistic's score under the null, as a piecewise polynomial through simulated quantiles.

    The score is a monotone function of the p-value, such as its logarithm, that the table's reader
    chooses so that the curve is nearly straight.
    """

    knots: np.ndarray
    """Where each piece starts. The first and the last piece have no outer end."""
    coefficients: np.ndarray
    """(powers, pieces), the highest power first."""

    @classmethod
    def linear(
        cls, quantiles: np.ndarray, scores: np.ndarray, below: float, tail_slope: float
    ) -> "NullTable":
        """Straight lines, with the score ``below`` before the first quantile."""
        gaps = np.diff(quantiles)
        slopes = np.diff(scores) / np.where(gaps > 0, gaps, np.inf)
        knots = np.append(quantiles[0] - 1, quantiles)
        return cls(knots, np.array([[0, *slopes, tail_slope], [below, *scores]]))

    @classmethod
    def cubic(
        cls, quantiles: np.ndarray, scores: np.ndarray, end_slopes: np.ndarray
    ) -> "NullTable":
        """A monotone cubic, continued at both ends in a straight line."""
        (first, last), inner = end_slopes, monotone_cubic(quantiles, scores, end_slopes)
        pieces = np.column_stack(
            [[0, 0, first, scores[0] - first], inner, [0, 0, last, scores[-1]]]
        )
        return cls(np.append(quantiles[0] - 1, quantiles), pieces)

    def score(self, statistic: Any) -> Any:
        """In NumPy or JAX, as ``statistic`` is given. NaN gives NaN."""
        xp = statistic.__array_namespace__()
        return piecewise(*self, xp.minimum(xp.maximum(statistic, -_HUGE), _HUGE))


def at_length(length: int, lengths: list[int], rows: Any) -> np.ndarray:
    """Interpolate ``rows`` (lengths, columns) linearly in log T, and hold them beyond the ends."""
    return np.array([np.interp(np.log(length), np.log(lengths), c) for c in np.transpose(rows)])


@cache
def load(name: str) -> dict[str, Any]:
    """A .json or .npz file of the folder ``tables``."""
    with (files(__package__) / "tables" / name).open("rb") as file:
        return json.load(file) if name.endswith(".json") else dict(np.load(file))


def digest(constants: Any) -> str:
    """The fingerprint of the constants behind a statistic, which its table stores."""
    return hashlib.sha256(json.dumps(constants, sort_keys=True).encode()).hexdigest()[:16]
