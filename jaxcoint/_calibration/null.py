"""p-values of the static tests, from tables of simulated null quantiles.

``experiments/calibrate.py`` makes the tables. Each holds, for a ladder of sample sizes n, the
quantiles of statistic + c·log n, which has a limit as n grows. Between quantiles the log-odds of
p is a monotone cubic in the statistic, and between sizes it is linear in 1/n.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

MOST_LAGS = 8
SIZES = np.array([19, 23, 28, 36, 47, 66, 85, 130, 250, 600, 2000])
"""n, the number of steps in the regression."""
TAILS = np.array(
    [0.999, 0.99, 0.96, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 3e-3]
    + [10.0**-power for power in range(3, 11)]
)
CENTRING = {"robust": 1.0, "stationary": 1.5, "flat": 1.0, "unit_root": 0.0}
"""c for each statistic: the robust model, the paper's two forms, and Dickey–Fuller."""
_LADDER = -1 / SIZES, np.arange(len(SIZES), dtype=float)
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


@cache
def _tables(series: int) -> dict[str, np.ndarray]:
    path = files("jaxcoint._calibration") / "tables" / f"static_{series}.npz"
    with path.open("rb") as file, np.load(file) as data:
        return dict(data)


class _Curve:
    """The log-odds of p for one table and size, continued in a straight line at both ends.

    This is SciPy's PCHIP but for the ends. Importing that would add a tenth to a command's time.
    """

    def __init__(self, quantiles: np.ndarray) -> None:
        width = np.diff(quantiles)
        chord = np.diff(_LOG_ODDS) / width
        before, after = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
        inner = (before + after) / (before / chord[:-1] + after / chord[1:])
        far = (_LOG_ODDS[-1] - _LOG_ODDS[-4]) / (quantiles[-1] - quantiles[-4])
        slope = np.concatenate([chord[:1], inner, [far]])
        bend = (slope[:-1] + slope[1:] - 2 * chord) / width
        curved = np.pad([(chord - slope[:-1]) / width - bend, bend / width], ((0, 0), (1, 1)))
        straight = np.pad([quantiles, _LOG_ODDS, slope], ((0, 0), (1, 0)), "edge")
        self.knots, self.pieces = quantiles, np.vstack([straight, curved])

    def __call__(self, value: np.ndarray) -> np.ndarray:
        start, a, b, c, d = self.pieces.take(self.knots.searchsorted(value), axis=1)
        offset = value - start
        return a + offset * (b + offset * (c + offset * d))


@cache
def _curve(null: Null, lags: int, size: int) -> _Curve:
    table = _tables(null.series)[f"{null.statistic}_{'ct' if null.trend else 'c'}"]
    return _Curve(table[setting(lags, null.auto), size].astype(float))


def p_values(null: Null, statistic: np.ndarray, count: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """P(a larger statistic) under the null, for ``count`` steps and at most ``lags`` lags."""
    value = statistic + CENTRING[null.statistic] * np.log(count)
    position = np.interp(-1 / count, *_LADDER)
    cells = position.astype(int) + len(SIZES) * lags.astype(int)
    odds = np.empty_like(value)
    used = np.bincount(cells).nonzero()[0].tolist()
    for cell in used:
        most, size = divmod(cell, len(SIZES))
        own = cells == cell if len(used) > 1 else slice(None)
        own_value, blend = value[own], position[own] - size
        found = _curve(null, most, size)(own_value)
        if blend.any():
            found += blend * (_curve(null, most, size + 1)(own_value) - found)
        odds[own] = found
    small = np.exp(-np.abs(odds))
    return np.where(odds < 0, small, 1) / (1 + small)
