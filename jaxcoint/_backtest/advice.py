"""The forecast's advice on past dates, as a condition for opening a trade.

Prices are (dates, 2, pairs), raw, with y first and NaN where missing.
"""

from typing import Any

import numpy as np

from jaxcoint._backtest.rule import round_trip
from jaxcoint._forecast.advice import COVERAGE, HORIZON
from jaxcoint._forecast.batch import Figures, forecast_at

LOOKBACK = 504
"""Advice rests on at most so many dates on which both series have a price: two years of days."""


def advice_at(
    prices: np.ndarray, rows: np.ndarray, pairs: np.ndarray, cost: Any, wait: int, log: bool = True
) -> tuple[Figures, np.ndarray]:
    """The forecast and its direction for each of ``pairs``, from the prices up to its row.

    ``cost`` is the share of the money traded, and broadcasts to (2, pairs of ``prices``).
    """
    cost = np.broadcast_to(cost, prices.shape[1:])[:, pairs]
    used, place = np.unique(pairs, return_inverse=True)
    prices = prices[..., used].transpose(1, 2, 0)
    shared = np.isfinite(prices).all(0)
    packed = np.take_along_axis(prices, np.argsort(~shared, kind="stable")[None], -1)
    dates = np.maximum(shared.cumsum(-1)[place, rows] - 1, 0)
    values = np.concatenate(np.log(packed) if log else packed)
    options = {"window": LOOKBACK, "horizon": HORIZON, "wait": wait}
    found = forecast_at(values, place, len(used) + place, dates, coverage=COVERAGE, **options)
    worth = 1 if log else np.abs(packed[:, place, dates])
    return found, found.direction(round_trip(cost * worth, found.beta))


def advised(
    prices: np.ndarray,
    signal: np.ndarray,
    wanted: np.ndarray,
    cost: Any,
    wait: int,
    log: bool = True,
) -> np.ndarray:
    """Those of ``wanted`` at which the forecast expects a worthwhile move against ``signal``.

    ``signal`` and ``wanted`` are (dates, pairs), for the last rows of ``prices``.
    """
    rows, pairs = np.nonzero(wanted)
    agrees = np.zeros(wanted.shape, bool)
    if len(rows):
        _, side = advice_at(prices, rows + len(prices) - len(wanted), pairs, cost, wait, log)
        agrees[rows, pairs] = side * signal[rows, pairs] < 0
    return agrees
