"""The figures of each setting, and how far luck could explain them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcoint._backtest.market import Market
from jaxcoint._backtest.rule import year_length
from jaxcoint._backtest.study import Outcome

LEVEL = 0.05
_DRAWS = 1999
_BLOCKS_AT_ONCE = 1 << 20


def dates_a_year(market: Market) -> float:
    times = market.times
    return (len(times) - 1) * year_length(market.index) / float(times[-1] - times[0])


def _ratio(mean: np.ndarray, square: np.ndarray, count: int) -> np.ndarray:
    """The mean over the standard deviation, or 0 where nothing was traded."""
    variance = np.maximum(square - mean**2, 0) * count / (count - 1)
    return np.divide(mean, np.sqrt(variance), out=np.zeros_like(mean), where=variance > 0)


def sharpe_ratios(returns: np.ndarray, per_year: float) -> np.ndarray:
    """Yearly, of (settings, dates). No interest is taken off, since none is earned on the cash."""
    return math.sqrt(per_year) * _ratio(returns.mean(1), (returns**2).mean(1), returns.shape[1])


def resampled_sharpes(returns: np.ndarray, per_year: float, seed: int) -> np.ndarray:
    """(settings, draws), by a circular block bootstrap with the same blocks for every setting."""
    count = returns.shape[1]
    length = math.ceil(count ** (1 / 3))
    blocks = count // length
    wrapped = np.pad(returns, ((0, 0), (0, length)), "wrap")
    sums = np.stack([wrapped, wrapped**2])
    sums = np.lib.stride_tricks.sliding_window_view(sums, length, axis=-1)[..., :count, :].sum(-1)
    random, few = np.random.default_rng(seed), max(_BLOCKS_AT_ONCE // blocks, 1)
    means = np.empty((2, len(returns), _DRAWS))
    for at in range(0, _DRAWS, few):
        starts = random.integers(count, size=(min(few, _DRAWS - at), blocks))
        for n in range(len(returns)):
            means[:, n, at : at + few] = sums[:, n].take(starts, axis=1).sum(-1) / (blocks * length)
    return math.sqrt(per_year) * _ratio(means[0], means[1], blocks * length)


def _rank_p_values(statistics: np.ndarray, null: np.ndarray) -> np.ndarray:
    return (1 + (null >= statistics[:, None]).sum(1)) / (1 + len(null))


def drawdowns(returns: np.ndarray) -> np.ndarray:
    """The fall of the summed returns from their highest so far, along the last axis."""
    profit = returns.cumsum(-1)
    return np.maximum.accumulate(np.maximum(profit, 0), axis=-1) - profit


def figures_of(
    outcomes: Sequence[Outcome], per_year: float, placebo_sharpes: np.ndarray, seed: int
) -> pd.DataFrame:
    """A row for each outcome. ``placebo_sharpes`` holds each placebo's best over the settings.

    Both p-values set a Sharpe ratio against the most extreme of all the settings under the null,
    so they allow for the search (Westfall and Young's max-T).
    """
    gross, _, borrow, traded, invested, no_wait = np.stack([o.daily for o in outcomes], axis=1)
    net = np.stack([outcome.daily.net for outcome in outcomes])
    sharpe = sharpe_ratios(net, per_year)
    errors = np.abs(resampled_sharpes(net, per_year, seed) - sharpe[:, None])
    margin = np.quantile(errors, 1 - LEVEL, axis=1, method="higher")
    p_value = _rank_p_values(np.abs(sharpe), errors.max(0))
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
