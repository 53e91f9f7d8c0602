"""The volatility that a system's forecasts start from: constant, after one break, or GARCH.

Each model gives every residual's variance relative to that of its series over the sample. The one
with the highest penalised Gaussian likelihood is used.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

_GARCH_GRID = tuple(product((0.02, 0.05, 0.1, 0.2), (0.9, 0.97, 1.0)))
"""The weight of the last squared residual, and the persistence."""
_FIRST_DATES = 20
"""A GARCH variance starts at the mean square of these."""
_SHORTEST_REGIME = 10
_SMALLEST = 1e-6


class _Variances(NamedTuple):
    path: np.ndarray
    """(T + 1, p), whose last row is that of the next date."""
    persistence: float
    parameters: int


def _models(squares: np.ndarray) -> Iterator[_Variances]:
    count, series = squares.shape
    yield _Variances(np.ones((count + 1, series)), 1, 0)
    first = squares[:_FIRST_DATES].mean(0, keepdims=True)
    for weight, persistence in _GARCH_GRID:
        news, decay = np.vstack([first, 1 - persistence + weight * squares]), persistence - weight
        yield _Variances(lfilter([1], [1, -decay], news, axis=0), persistence, 2)
    if len(dates := np.arange(_SHORTEST_REGIME, count - _SHORTEST_REGIME + 1)[:, None]):
        sums = squares.cumsum(0)[dates[:, 0] - 1]
        before, after = np.clip([sums / dates, (count - sums) / (count - dates)], _SMALLEST, None)
        at = (dates * np.log(before) + (count - dates) * np.log(after)).sum(1).argmin()
        path = np.where(np.arange(count + 1)[:, None] < dates[at], before[at], after[at])
        yield _Variances(path, 1, series + 2)


def shocks_and_volatility(residuals: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The residuals at a relative volatility of 1, and each series' own at each step ahead."""
    squares = residuals**2 / np.mean(residuals**2, axis=0)

    def schwarz(model: _Variances) -> float:
        variances = model.path[:-1].clip(_SMALLEST)
        penalty = model.parameters * np.log(len(squares))
        return np.sum(np.log(variances) + squares / variances) + penalty

    path, persistence, _ = min(_models(squares), key=schwarz)
    path = path.clip(_SMALLEST)
    ahead = 1 + persistence ** np.arange(steps)[:, None] * (path[-1] - 1)
    return residuals / np.sqrt(path[:-1]), np.sqrt(ahead)
