"""Asymptotic p-values of Johansen's rank tests, from tables of simulated quantiles.

``experiments/system/tables.py`` makes the tables. The cube root of either statistic is nearly
normal, so the normal score of p is interpolated, and continued, linearly in that root.
"""

import hashlib

import numpy as np
from scipy.special import ndtr, ndtri

from jaxcoint._calibration.table import NullTable, load
from jaxcoint.kernels.system._regression import (
    TRENDS,
    canonical,
    concentrated,
    design,
    trace_statistics,
)

MOST_SERIES = 20
STATISTICS = ("trace", "max_eigenvalue")
SCORES = np.linspace(-3.2, 3.2, 33)
"""The normal scores of the tabulated quantiles."""
_TAIL = 6
"""The line beyond the last quantile has the slope of this many before it."""


def fingerprint() -> str:
    """A digest of the constants that the tables were simulated with."""
    constants = (TRENDS, MOST_SERIES, STATISTICS, SCORES.round(9).tolist())
    return hashlib.sha256(repr(constants).encode()).hexdigest()[:16]


def tables() -> dict[str, np.ndarray]:
    """Cube roots of the quantiles, (statistic, common trends − 1, score), by trend."""
    return load("system.npz")


def _curve(statistic: str, trend: str, walks: int) -> np.ndarray:
    return tables()[trend][STATISTICS.index(statistic), walks - 1].astype(float)


def p_value(value: float, statistic: str, trend: str, walks: int) -> float:
    """P(a larger statistic) in the limit, where the null leaves ``walks`` common trends."""
    roots = _curve(statistic, trend, walks)
    slope = (SCORES[-1] - SCORES[-1 - _TAIL]) / (roots[-1] - roots[-1 - _TAIL])
    table = NullTable.linear(roots, SCORES, below=SCORES[0], tail_slope=slope)
    return float(ndtr(-table.score(np.cbrt(value))))


def p_values(values: np.ndarray, statistic: str, trend: str) -> np.ndarray:
    """The p-values of a system's statistics, which run from rank 0 upwards."""
    return np.array([p_value(v, statistic, trend, len(values) - r) for r, v in enumerate(values)])


def critical_value(level: float, statistic: str, trend: str, walks: int) -> float:
    """The statistic whose ``p_value`` is ``level``, which must lie within the table."""
    return float(np.interp(-ndtri(level), SCORES, _curve(statistic, trend, walks)) ** 3)


def moments(statistic: str, trend: str, walks: int) -> tuple[float, float]:
    """The limiting mean and variance."""
    values, weights = _curve(statistic, trend, walks) ** 3, np.exp(-(SCORES**2) / 2)
    mean = np.average(values, weights=weights)
    return float(mean), float(np.average((values - mean) ** 2, weights=weights))


def first_accepted(p_values: np.ndarray, level: float) -> int:
    """The sequential choice: the lowest rank that is not rejected."""
    return int(np.append(p_values > level, True).argmax())


def apparent_rank(levels: np.ndarray, lags: int) -> int:
    """A quick and cautious count of the relations in ``levels`` (T, p), or 0 if none can be made.

    It tests at 1% with a restricted trend, whose null is the same whatever the drift, and with
    Reinsel and Ahn's correction for short samples.
    """
    series, lags = levels.shape[1], max(lags, 1)
    freedom = len(levels) - (lags + 1) * (series + 1) - 2
    if freedom < 2 * series:
        return 0
    try:
        with np.errstate(all="ignore"):
            found = canonical(concentrated(design(levels, lags, "rt")), series)
    except np.linalg.LinAlgError:
        return 0
    if not np.isfinite(found.neg_log1m).all():
        return 0
    return first_accepted(p_values(trace_statistics(found.neg_log1m, freedom), "trace", "rt"), 0.01)
