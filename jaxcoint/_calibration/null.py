"""p-values of the static tests, from tables of simulated null quantiles.

``experiments/pair/tables.py`` makes the tables. Each holds, for several sample sizes n, the
quantiles of statistic + ``centring``, which has a limit as n grows. Between quantiles the log-odds
of p is a monotone cubic in the statistic, and between sizes it is linear in 1/n.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._calibration.table import NullTable, digest, load
from jaxcoint.kernels._core import lags as lag_choice
from jaxcoint.kernels.robust import _posterior as robust
from jaxcoint.kernels.static import _em as paper

MOST_LAGS = 8
SIZES = np.array([19, 23, 28, 36, 47, 66, 85, 130, 250, 600, 2000])
"""n, the number of steps in the regression."""
TAILS = np.array(
    [0.999, 0.99, 0.96, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 3e-3]
    + [10.0**-power for power in range(3, 11)]
)
CENTRING = {"robust": 0.0, "known": 0.0, "stationary": 1.5, "flat": 1.0, "unit_root": 0.0}
"""The multiple of log n for each statistic.

They are the robust model, the same with a known β, the paper's two forms, and Dickey–Fuller.
"""
_LOG_UNIFORM = ("robust", "known")
"""The statistics whose prior on φ is divided by a range that grows as log n."""
_SIZE_AXIS = -1 / SIZES, np.arange(len(SIZES), dtype=float)
_LOG_ODDS = np.log(TAILS / (1 - TAILS))


class Null(NamedTuple):
    """Which test a statistic comes from."""

    statistic: str
    trend: bool
    series: int
    auto: bool = False
    """Whether AIC chose the lags."""


def shortest(series: int, lags: int) -> int:
    """The fewest observations for which a given number of lags is calibrated."""
    return 20 + (2 * series + 1) * lags


def setting(lags: int, auto: bool) -> int:
    """A table's row for ``lags`` given lags, or for AIC's choice among up to that many."""
    return MOST_LAGS + lags if auto and lags else lags


def centring(statistic: str, count: Any) -> Any:
    """What to add to a statistic of ``count`` steps for its null distribution to have a limit."""
    if statistic in _LOG_UNIFORM:
        return np.log(np.log(1 + 2 * count / robust.SLOWEST))
    return CENTRING[statistic] * np.log(count)


def fingerprint(statistic: str) -> str:
    """A digest of the constants behind a statistic's tables, which are stored with it."""
    own = {
        "robust": robust.CONSTANTS | lag_choice.CONSTANTS,
        "known": robust.CONSTANTS | lag_choice.CONSTANTS,
        "unit_root": lag_choice.UNIT_ROOT_CONSTANTS,
        "stationary": paper.CONSTANTS,
        "flat": paper.CONSTANTS,
    }[statistic]
    layout = [SIZES.tolist(), TAILS.tolist(), MOST_LAGS, CENTRING[statistic]]
    return digest([own, layout])


def tables(series: int) -> dict[str, np.ndarray]:
    """The shipped quantiles, (setting, size, tail) by statistic and trend, and fingerprints."""
    return load(f"static_{series}.npz")


@cache
def _table(null: Null, lags: int, size: int) -> NullTable:
    """The log-odds of p at one of the ``SIZES``."""
    rows = tables(null.series)[f"{null.statistic}_{'ct' if null.trend else 'c'}"]
    quantiles, ends, inner = rows[setting(lags, null.auto), size].astype(float), [0, -1], [1, -4]
    slopes = (_LOG_ODDS[ends] - _LOG_ODDS[inner]) / (quantiles[ends] - quantiles[inner])
    return NullTable.cubic(quantiles, _LOG_ODDS, slopes)


def p_values(null: Null, statistic: Any, count: np.ndarray, lags: np.ndarray) -> Any:
    """P(a larger statistic) under the null, for ``count`` steps and at most ``lags`` lags.

    If those two are single numbers, ``statistic`` may be a JAX array.
    """
    xp, value = statistic.__array_namespace__(), statistic + centring(null.statistic, count)
    position = np.interp(-1 / count, *_SIZE_AXIS)
    cells = position.astype(int) + len(SIZES) * lags

    def log_odds(cell: int, value: Any, position: Any) -> Any:
        most, size = divmod(cell, len(SIZES))
        odds = _table(null, most, size).score(value)
        if (weight := position - size).any():
            odds = odds + weight * (_table(null, most, size + 1).score(value) - odds)
        return odds

    if len(used := np.bincount(cells.ravel()).nonzero()[0].tolist()) == 1:
        odds = log_odds(used[0], value, position)
    else:
        odds = np.empty_like(value)
        for cell in used:
            own = cells == cell
            odds[own] = log_odds(cell, value[own], position[own])
    small = xp.exp(-xp.abs(odds))
    return xp.where(odds < 0, small, 1) / (1 + small)
