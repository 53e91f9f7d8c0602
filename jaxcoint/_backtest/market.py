"""The prices of a backtest, their windows, and the placebo markets made from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._backtest.rule import checked_cost
from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import counted, listed, place, quoted
from jaxcoint._data.diagnostics import blank_fills
from jaxcoint._data.inputs import MIN_OBSERVATIONS, prepare_panel
from jaxcoint._screen.plan import Plan, make_plan
from jaxcoint.kernels._trading import LONGEST_HALT

MAX_WINDOWS = 10_000


@dataclass(frozen=True, eq=False)
class Market:
    """``prices`` is (dates, series): positive, or NaN. ``plan`` says which pairs may be picked."""

    prices: np.ndarray
    index: pd.Index
    names: pd.Index
    cost: np.ndarray
    plan: Plan
    restriction: dict[str, Any]
    """The plan as a screen takes it: ``pairs`` and ``groups``."""
    notes: tuple[Note, ...]

    @cached_property
    def last_prices(self) -> np.ndarray:
        """Each series' last known price on each date."""
        return pd.DataFrame(self.prices).ffill().to_numpy()

    @cached_property
    def times(self) -> np.ndarray:
        """The dates in the units of ``year_length``, and strictly increasing."""
        rows, index = np.arange(len(self.index)), self.index
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        if not isinstance(index, pd.DatetimeIndex):
            return rows
        return np.maximum.accumulate(index.as_unit("us").asi8 - rows) + rows

    def placebo(self, random: np.random.Generator) -> "Market":
        """This market with one random sign on all the log returns of each date.

        It has the same volatility, correlations, holes and stale prices, and nothing reverts.
        """
        logs = np.log(pd.DataFrame(self.last_prices).bfill().to_numpy())
        signs = random.choice([-1.0, 1.0], (len(logs), 1))
        paths = logs[0] + (signs * np.diff(logs, axis=0, prepend=logs[:1])).cumsum(0)
        return replace(self, prices=np.where(np.isnan(self.prices), np.nan, np.exp(paths)))


@dataclass(frozen=True, eq=False)
class Window:
    """Rows ``start`` to ``split`` choose the pairs, which trade from there until ``stop``.

    The last window's ``stop`` may lie beyond the prices.
    """

    market: Market
    start: int
    split: int
    stop: int

    @cached_property
    def formation(self) -> np.ndarray:
        """(series, dates): the formation's prices, all NaN for a series that cannot be picked.

        To be picked it needs prices on half of the dates, and a fresh one near their end.
        """
        market, rows = self.market, slice(self.start, self.split)
        prices = blank_fills(market.prices[rows].T, market.index[rows], market.names)[0]
        enough = (prices == prices).sum(1) >= max(prices.shape[1] / 2, MIN_OBSERVATIONS)
        recent = market.last_prices[self.split - LONGEST_HALT - 2 : self.split]
        live = (np.abs(np.diff(recent, axis=0)) > 0).any(0)
        return np.where((enough & live)[:, None], prices, np.nan)

    @cached_property
    def eligible(self) -> np.ndarray:
        return ~np.isnan(self.formation).all(1)

    def frame(self, prices: np.ndarray) -> pd.DataFrame:
        """Prices (dates, series) of the formation, with their labels."""
        return pd.DataFrame(prices, self.market.index[self.start : self.split], self.market.names)

    def trading_prices(self, legs: np.ndarray) -> np.ndarray:
        """(dates, 2, pairs), for the columns ``legs`` (2, pairs)."""
        return self.market.prices[self.split : self.stop, legs]


def windows_of(market: Market, formation: int, trading: int) -> Iterator[Window]:
    for split in range(formation, len(market.index), trading):
        yield Window(market, split - formation, split, split + trading)


def checked_window_count(market: Market, formation: int, trading: int) -> int:
    dates, needed = len(market.index), formation + MIN_OBSERVATIONS
    if dates < needed:
        raise InputError(
            f"The prices have {counted(dates, 'date')}, and a backtest needs {needed:,}: "
            f"{formation:,} to pick on and {MIN_OBSERVATIONS} to trade. Use a longer period, or a "
            f"smaller {option('formation')}."
        )
    return within_limit(len(range(formation, dates, trading)), MAX_WINDOWS, "windows", "trading")


def checked_market(prices: Any, pairs: Any, groups: Any, cost: Any) -> Market:
    """A series that cannot be used is refused, since to drop it would be to use hindsight."""
    panel = prepare_panel(prices)
    if isinstance(pairs, Iterator):  # every window reads it
        pairs = list(pairs)
    plan = make_plan(panel, pairs, groups, None)
    used = np.isin(np.arange(len(panel.names)), plan.order)
    for column, reason in panel.problems.items():
        if used[column]:
            raise InputError(f"Found {reason}. Correct it, or leave that series out.")
    values = np.where(used, panel.values, np.nan)
    names = pd.Index(panel.names, tupleize_cols=False)
    _refuse_nonpositive(values, panel.index, names)
    costs, restriction = _costs(cost, names, used), {"pairs": pairs, "groups": groups}
    return Market(values, panel.index, names, costs, plan, restriction, (*panel.notes, *plan.notes))


def _refuse_nonpositive(prices: np.ndarray, index: pd.Index, names: pd.Index) -> None:
    wrong = prices <= 0
    columns = np.flatnonzero(wrong.any(0))
    if not len(columns):
        return
    first, row = columns[0], wrong[:, columns[0]].argmax()
    others = f" It is zero or below in {listed(names[columns[1:]])} too." * (len(columns) > 1)
    marks = either("replace them with NaN", "say so with --missing 0")
    raise InputError(
        f"The price of {quoted(names[first])} is {prices[row, first]:g} {place(index[row])}."
        f"{others} A backtest needs positive prices that can be traded, and not logarithms, "
        f"returns, yields or spot quotes. Leave such a series out, as {option('groups')} or "
        f"{option('pairs')} can. If zeros stand for missing prices, {marks}."
    )


def _costs(cost: Any, names: pd.Index, used: np.ndarray) -> np.ndarray:
    if not isinstance(cost, Mapping | pd.Series):
        return np.full(len(names), checked_cost(cost))
    given = dict(cost.items())
    if missing := [name for name in names[used] if name not in given]:
        raise InputError(f"{option('cost')} lacks {listed(missing)}. Give one for every series.")
    costs = np.zeros(len(names))
    costs[used] = [checked_cost(given[name], f" for {quoted(name)}") for name in names[used]]
    return costs
