"""The figures of each setting, and how far luck could explain them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from jaxcoint._backtest.market import Market
from jaxcoint._backtest.rule import year_length
from jaxcoint._backtest.study import Outcome

LEVEL = 0.05
_DRAWS = 1999
_BLOCKS_AT_ONCE = 1 << 18
_LEAST_ERROR = 0.1
"""Of a resample, as a share of the sample's. One that misses every trade would have none."""


def dates_a_year(market: Market) -> float:
    times = market.times
    return (len(times) - 1) * year_length(market.index) / float(times[-1] - times[0])


def _quotient(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """0 where ``below`` is 0, as it is where nothing was traded."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)


def sharpe_ratios(returns: np.ndarray, per_year: float) -> np.ndarray:
    """Yearly, of (settings, dates). No interest is taken off, since none is earned on the cash."""
    return math.sqrt(per_year) * _quotient(returns.mean(1), returns.std(1, ddof=1))


def _ratio_and_error(moments: np.ndarray, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """A date's Sharpe ratio, and its standard error over ``blocks`` blocks by the delta method.

    ``moments`` is (2, …, blocks seen): each block's mean return and mean squared return.
    """
    mean, square = centre = moments.mean(-1, keepdims=True)
    deviation, (first, second) = np.sqrt(np.maximum(square - mean**2, 0)), moments - centre
    influence = (square * first - mean * second / 2).std(-1, keepdims=True)
    error = _quotient(influence, deviation**3 * math.sqrt(blocks))
    return _quotient(mean, deviation)[..., 0], error[..., 0]


def resampled_errors(returns: np.ndarray, per_year: float, seed: int) -> np.ndarray:
    """(settings, draws): how far a yearly Sharpe ratio might be from the truth, on either side.

    It is a studentised circular block bootstrap, with the same blocks for every setting. The plain
    one rejects up to twice too often on a short sample.
    """
    count = returns.shape[1]
    length = math.ceil(count ** (1 / 3))
    blocks, wrapped = count // length, np.pad(returns, ((0, 0), (0, length - 1)), "wrap")
    moments = sliding_window_view(np.stack([wrapped, wrapped**2]), length, axis=-1).mean(-1)
    ratios, errors = _ratio_and_error(moments, blocks)
    random, few = np.random.default_rng(seed), max(_BLOCKS_AT_ONCE // blocks, 1)
    found = np.empty((len(returns), _DRAWS))
    for at in range(0, _DRAWS, few):
        starts = random.integers(count, size=(min(few, _DRAWS - at), blocks))
        for n in range(len(returns)):
            ratio, error = _ratio_and_error(moments[:, n].take(starts, axis=1), blocks)
            scale = _quotient(errors[n], np.maximum(error, _LEAST_ERROR * errors[n]))
            found[n, at : at + few] = np.abs(ratio - ratios[n]) * scale
    return math.sqrt(per_year) * found


def _adjusted_p_values(statistics: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Each setting's own p-value, set against the least of all in each draw (Westfall–Young).

    ``null`` is (settings, draws). A setting with few trades has wild draws, which would swamp the
    others if the statistics themselves were compared.
    """
    ordered = np.sort(null)
    below = np.array(
        [np.searchsorted(o, [s, *row]) for o, s, row in zip(ordered, statistics, null, strict=True)]
    )
    return _rank_p_values(below[:, 0], below[:, 1:].max(0))


def _rank_p_values(statistics: np.ndarray, null: np.ndarray) -> np.ndarray:
    return (1 + (null >= statistics[:, None]).sum(1)) / (1 + len(null))


def drawdowns(returns: np.ndarray) -> np.ndarray:
    """The fall of the summed returns from their highest so far, along the last axis."""
    profit = returns.cumsum(-1)
    return np.maximum.accumulate(np.maximum(profit, 0), axis=-1) - profit


def figures_of(
    outcomes: Sequence[Outcome], per_year: float, placebo_sharpes: np.ndarray, seed: int
) -> pd.DataFrame:
    """A row for each outcome. ``placebo_sharpes`` holds each placebo's best over the settings."""
    gross, _, borrow, traded, invested, no_wait = np.stack([o.daily for o in outcomes], axis=1)
    net = np.stack([outcome.daily.net for outcome in outcomes])
    sharpe = sharpe_ratios(net, per_year)
    errors = resampled_errors(net, per_year, seed)
    margin = np.quantile(errors, 1 - LEVEL, axis=1, method="higher")
    p_value = _adjusted_p_values(np.abs(sharpe), errors)
    placebo_p_value = _rank_p_values(sharpe, placebo_sharpes)
    # With fewer than 19 placebos the best that a result can do is to beat them all.
    beats_placebos = placebo_p_value <= max(LEVEL, 1 / (1 + len(placebo_sharpes)))
    turnover = traded.mean(1)
    earned = np.maximum((gross - borrow).mean(1), 0)
    return pd.DataFrame(
        {
            "annual_return": net.mean(1) * per_year,
            "gross_return": gross.mean(1) * per_year,
            "no_wait_return": no_wait.mean(1) * per_year,
            "volatility": net.std(1, ddof=1) * math.sqrt(per_year),
            "sharpe": sharpe,
            "sharpe_low": sharpe - margin,
            "sharpe_high": sharpe + margin,
            "max_drawdown": drawdowns(net).max(1),
            "turnover": turnover * per_year,
            "time_in_market": invested.mean(1),
            "break_even_cost": earned / np.where(turnover > 0, turnover, np.nan),
            "n_trades": [len(outcome.ledger["side"]) for outcome in outcomes],
            "p_value": p_value,
            "placebo_p_value": placebo_p_value if len(placebo_sharpes) else np.nan,
            "significant": (sharpe > 0) & (p_value <= LEVEL) & beats_placebos,
        }
    )
