"""The walk forward: pick in each window, trade each pick, and add up the dates and the trades."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxcoint._backtest.market import Market, Window, windows_of
from jaxcoint._backtest.picks import legs_of
from jaxcoint._backtest.rule import trade_pairs, year_length
from jaxcoint._backtest.strategies import Options, Strategy
from jaxcoint.kernels._trading import (
    LONGEST_HALT,
    Quote,
    Reason,
    Rule,
    Step,
    Trade,
    flat_state,
    gross_profit,
)

_RUN_OFF = LONGEST_HALT + 1
"""The dates after a window's end by which its last trade has found a price, or is given up."""
_STEPS_AT_ONCE = 1 << 19
_REASONS = np.array(["open", *(reason.name.lower() for reason in list(Reason)[1:])])

Rows = dict[str, np.ndarray]


class Daily(NamedTuple):
    """Money on each date after the first formation, per unit of capital: (…, dates)."""

    gross: np.ndarray
    cost: np.ndarray
    borrow: np.ndarray
    traded: np.ndarray
    invested: np.ndarray
    """The share of the capital whose pairs are open at the close."""
    no_wait: np.ndarray
    """``gross``, had the same orders been filled at the close that gave them."""

    @property
    def net(self) -> np.ndarray:
        return self.gross - self.cost - self.borrow


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one strategy did with one set of thresholds."""

    daily: Daily
    picks: pd.DataFrame
    ledger: Rows
    """The columns of ``trades``, with series and dates as places. An open trade closes at −1."""

    def trades(self, market: Market) -> pd.DataFrame:
        """The ledger with its names and dates, in the order in which the trades opened."""
        rows = self.ledger
        dates = market.index.array
        if market.index.dtype.kind in "iu":
            dates = pd.array(dates, dtype="Int64")
        labels = {leg: market.names[rows[leg]] for leg in "yx"} | {
            "opened": dates.take(rows["opened"]),
            "closed": dates.take(rows["closed"], allow_fill=True),
            "reason": _REASONS[rows["reason"]],
            "profit": rows["gross"] - rows["cost"] - rows["borrow"],
        }
        order = np.lexsort([rows["x"], rows["y"], rows["opened"]])
        return pd.DataFrame(rows | labels).iloc[order].reset_index(drop=True)

    def weights(self, market: Market) -> np.ndarray:
        """(dates, series): the money held at each close."""
        rows, units = self.ledger, np.zeros(market.prices.shape, order="F")
        stop = np.where(rows["closed"] < 0, len(units), rows["closed"])
        for leg in "yx":
            for first, last, column, held in zip(
                rows["opened"], stop, rows[leg], rows[f"{leg}_units"], strict=True
            ):
                units[first:last, column] += held
        return (units * np.nan_to_num(market.last_prices))[-len(self.daily.gross) :]


def walk_forward(
    market: Market,
    strategy: Strategy,
    options: Options,
    advance: Callable[[], object],
    returns_only: bool,
) -> list[Outcome]:
    """An outcome for each of the strategy's thresholds. ``advance`` is called after each window."""
    first, thresholds = options.formation, np.array(strategy.thresholds)
    daily = np.zeros((len(Daily._fields), len(thresholds), len(market.index)))
    dates = min(options.trading + _RUN_OFF, len(market.index) - first)
    at_once = min(max(_STEPS_AT_ONCE // (dates * len(thresholds)), 1), options.top)
    room = dates, min(at_once, market.plan.total) * len(thresholds)
    tables, ledgers = [], defaultdict(list)
    for number, window in enumerate(windows_of(market, options.formation, options.trading)):
        picks = strategy.pick(window, options).reset_index(drop=True)
        tables.append(picks)
        for at in range(0, len(picks), at_once):
            some, share = picks.iloc[at : at + at_once], 1 / len(picks)
            legs = legs_of(some, market)
            quotes = _quotes(window, legs, strategy.signals(window, some, legs, options))
            steps = _traded(window, legs, quotes, thresholds, options.borrow, options.wait, room)
            at_close = steps
            if options.wait and not returns_only:
                at_close = _traded(window, legs, quotes, thresholds, options.borrow, 0, room)
            each = np.stack(_daily(steps, at_close))
            sums = each.reshape(*each.shape[:2], len(thresholds), len(some)).sum(-1).swapaxes(1, 2)
            daily[..., window.split : window.stop + _RUN_OFF] += share * sums
            if not returns_only:
                for name, column in _ledger(steps, window, number, legs, share).items():
                    ledgers[name].append(column)
        advance()
    chosen, ledger = _all_picks(tables, market.index[first :: options.trading]), _joined(ledgers)
    setting = ledger.pop("setting")
    return [
        Outcome(
            Daily(*daily[:, n, first:]),
            chosen,
            {name: column[setting == n] for name, column in ledger.items()},
        )
        for n in range(len(thresholds))
    ]


def _quotes(window: Window, legs: np.ndarray, signals: Sequence[Any]) -> Quote:
    """The window's dates and its run-off. ``signals`` are the signal, β and tied in the window."""
    market, rows = window.market, slice(window.split, window.stop + _RUN_OFF)
    prices, within = market.prices[rows, legs], len(market.index[window.split : window.stop])
    shape, after = (within, legs.shape[1]), ((0, len(prices) - within), (0, 0))
    signal, beta, tied = (np.pad(np.broadcast_to(a, shape), after, "edge") for a in signals)
    ended = window.split + np.arange(len(prices)) >= window.stop - 1
    return Quote(market.times[rows, None], prices, signal, beta, tied, ended[:, None])


def _traded(
    window: Window,
    legs: np.ndarray,
    quotes: Quote,
    thresholds: np.ndarray,
    borrow: float,
    wait: int,
    room: tuple[int, int],
) -> Step:
    """The rule's steps, with every pair under the first thresholds, then under the next."""
    market, pairs, before = window.market, legs.shape[1], window.split - 1
    lanes = np.tile(np.arange(pairs), len(thresholds))
    fees = market.cost[legs[:, lanes]], borrow / year_length(market.index)
    rule = Rule(*thresholds.repeat(pairs, axis=0).T, *fees)  # type: ignore[call-arg]
    state = flat_state(market.times[before], market.last_prices[before, legs[:, lanes]], wait)
    quotes = Quote(*(a if a.shape[-1] == 1 else a[..., lanes] for a in quotes))
    return trade_pairs(rule, state, quotes, room)[1]


def _change(values: np.ndarray) -> np.ndarray:
    return np.diff(values, axis=0, prepend=np.zeros_like(values[:1]))


def _gross(steps: Step) -> np.ndarray:
    earned = (steps.held.units[:-1] * np.diff(steps.prices, axis=0)).sum(1)
    return np.pad(earned, ((1, 0), (0, 0)))


def _daily(steps: Step, at_close: Step) -> Daily:
    """(dates, lanes), per unit of each pair's own capital."""
    held, closed = steps.held, steps.closed
    opened = (held.side != 0) & (_change(held.side) != 0)
    return Daily(
        gross=_gross(steps),
        cost=_change(held.cost) + closed.cost,
        borrow=_change(held.borrow) + closed.borrow,
        traded=opened + (np.abs(closed.units) * steps.prices).sum(1),
        invested=np.abs(held.side),
        no_wait=_gross(at_close),
    )


_PLACES = ("setting", "window", "y", "x", "side", "opened", "closed", "reason")
_AMOUNTS = (
    *("beta", "y_open", "x_open", "y_close", "x_close", "y_units", "x_units"),
    *("gross", "cost", "borrow"),
)


def _ledger(steps: Step, window: Window, number: int, legs: np.ndarray, share: float) -> Rows:
    """A row for each trade that closed, and for each that is open when the prices end."""
    date, lane = np.nonzero(steps.reason)
    (still,) = np.nonzero(steps.held.side[-1])
    trade: Trade = jax.tree.map(
        lambda closed, held: np.concatenate([closed[date, ..., lane], held[-1, ..., still]]).T,
        steps.closed,
        steps.held,
    )
    reason = np.pad(steps.reason[date, lane], (0, len(still)))
    date, lane = np.append(date, np.full(len(still), -1)), np.append(lane, still)
    prices, (setting, pair) = steps.prices[date, :, lane].T, np.divmod(lane, legs.shape[1])
    opened = np.searchsorted(window.market.times, trade.time)
    closed = np.where(date < 0, -1, window.split + date)
    places = setting, np.full(len(pair), number), *legs[:, pair], trade.side, opened, closed, reason
    money = share * np.vstack([trade.units, gross_profit(trade, prices), trade.cost, trade.borrow])
    columns = *places, trade.beta, *trade.prices, *prices, *money
    return dict(zip((*_PLACES, *_AMOUNTS), columns, strict=True))


def _joined(parts: dict[str, list[np.ndarray]]) -> Rows:
    kinds = dict.fromkeys(_PLACES, int) | dict.fromkeys(_AMOUNTS, float)
    return {name: np.concatenate([np.zeros(0, kind), *parts[name]]) for name, kind in kinds.items()}


def _all_picks(tables: list[pd.DataFrame], starts: pd.Index) -> pd.DataFrame:
    """Each window's picks, after its number and its first date of trading."""
    number = np.arange(len(tables)).repeat([len(table) for table in tables])
    picks = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    front = pd.DataFrame({"window": number, "start": starts[number]})
    return front.join(picks.drop(columns=list(front), errors="ignore"))
