"""The backtest's rule, run on paper.

Its state has prices in the filter's units, so a rescaling leaves it as it is.
"""

import math
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxcoint._backtest.rule import trade_pairs
from jaxcoint._book.events import events_of, joined
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import NO_TIME, Arrays, BookState
from jaxcoint.kernels._trading import (
    Quote,
    Reason,
    Rule,
    State,
    Step,
    Trade,
    flat_state,
    gross_profit,
)

_MOVED = 0.1
"""A hedge has moved once x's signed share of the money in both legs has changed by this."""

_PATHS, _TREE = jax.tree.flatten_with_path(flat_state(0, np.ones(2), 1))
_KEYS = ["_".join(part.name for part in path) for path, _ in _PATHS]
_REASONS = np.array([Reason(n).name.lower() for n in range(len(Reason))], object)


def as_arrays(state: State) -> Arrays:
    return dict(zip(_KEYS, jax.tree.leaves(state), strict=True))


def as_state(arrays: Arrays) -> State:
    return jax.tree.unflatten(_TREE, [arrays[key] for key in _KEYS])


def no_trades(time: np.ndarray, prices: np.ndarray, wait: int) -> Arrays:
    return as_arrays(flat_state(time, _tradable(prices), wait))


def with_wait(arrays: Arrays, wait: int) -> Arrays:
    """The state for another wait. Orders that are not yet filled are cancelled."""
    state = as_state(arrays)
    held, orders = state.trade.side, flat_state(state.time, state.prices, wait).orders
    orders = orders._replace(side=orders.side + held)
    return as_arrays(state._replace(side=held.copy(), orders=orders))


def money_ratio(hedge: Any, prices: np.ndarray) -> Any:
    """The money in x for one in y, from a hedge ratio and the prices (2, …)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return hedge * np.abs(prices[1] / prices[0])


def has_moved(hedge: Any, held: Any, prices: np.ndarray) -> np.ndarray:
    """Whether one hedge ratio is far from another, at these prices."""
    ratios = money_ratio(np.array([hedge, held]), prices)
    with np.errstate(invalid="ignore"):
        shares = ratios / (1 + np.abs(ratios))
    return np.abs(shares[0] - shares[1]) > _MOVED


def traded(
    arrays: Arrays, settings: Settings, times: np.ndarray, prices: np.ndarray, **signals: Any
) -> tuple[Arrays, Step]:
    """Run the rule over ``times`` (dates, pairs), with ``prices`` (dates, 2, pairs)."""
    stop = math.inf if settings.stop is None else settings.stop
    rule = Rule(settings.z_threshold, settings.exit, stop, settings.cost, 0.0)
    quotes = Quote(times, _tradable(prices), ended=False, **signals)
    state, steps = trade_pairs(rule, as_state(arrays), quotes)
    return as_arrays(state), steps


def _tradable(prices: np.ndarray) -> np.ndarray:
    return np.where(prices > 0, prices, np.nan)


def profit_of(trade: Trade, prices: np.ndarray) -> np.ndarray:
    """After the fees paid so far, as a share of the trade's capital. NaN if there is no trade."""
    return np.where(trade.side != 0, gross_profit(trade, prices) - trade.cost, np.nan)


def hedge_held(legs: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Units of x against one of y, from a trade's ``units`` and the ledger's. NaN if it is none."""
    y, x = legs / units
    return -x / np.where(y != 0, y, np.nan)


def trade_events(
    book: BookState, group: np.ndarray, times: np.ndarray, steps: Step
) -> pd.DataFrame:
    """The trades that some pairs opened and closed in these steps."""
    opened = (steps.held.side != 0) & (steps.held.time == times) & (times != NO_TIME)
    found = []
    for event, trades, mask in (
        ("closed", steps.closed, steps.reason != 0),
        ("opened", steps.held, opened),
    ):
        rows, pairs = np.nonzero(mask)
        if len(rows):
            trade = Trade(*(part[rows, ..., pairs].T for part in trades))
            prices = steps.prices[rows, :, pairs].T
            closing = {
                "reason": _REASONS[steps.reason[rows, pairs]],
                "profit": profit_of(trade, prices),
            }
            more = closing if event == "closed" else {}
            found.append(
                _event(event, book, group[pairs], trade, times[rows, pairs], prices, **more)
            )
    return joined(found)


def closed_out(book: BookState, places: Any, reason: str, cost: float) -> pd.DataFrame:
    """The events that close any trades of these pairs at their last prices."""
    places = np.array([n for n in places if book.today.trade["trade_side"][n]], int)
    state = as_state(book.today.only(places).trade)
    fee = cost * np.abs(state.trade.units * state.prices).sum(0)
    closing = {"reason": reason, "profit": profit_of(state.trade, state.prices) - fee}
    return _event("closed", book, places, state.trade, state.time, state.prices, **closing)


def _event(
    event: str, book: BookState, places: Any, trade: Trade, time: Any, prices: Any, **more: Any
) -> pd.DataFrame:
    units = book.ledger["units"][:, places]
    y, x = prices * units
    figures = {"held_hedge_ratio": hedge_held(trade.units, units), "y_price": y, "x_price": x}
    pairs = [book.pairs[n] for n in places]
    return events_of(event, pairs, time=time, side=trade.side, **figures, **more)


def trades_in(log: pd.DataFrame) -> pd.DataFrame:
    """A row for each trade in a log. One that is open has no closing figures."""
    log = log[log["event"].isin(["opened", "closed"])]
    log = log.assign(n=log.groupby(["y", "x", "event"]).cumcount()).set_index(["y", "x", "n"])
    first, last = (log[log["event"] == event] for event in ("opened", "closed"))
    closed = last["time"].reindex(first.index, fill_value=NO_TIME)
    last = last.reindex(first.index)
    columns = {
        "side": first["side"],
        "opened": first["time"],
        "closed": closed,
        "reason": last["reason"].where(closed != NO_TIME, "open"),
        "beta": first["held_hedge_ratio"] * first["x_price"] / first["y_price"],
        "hedge_ratio": first["held_hedge_ratio"],
        "y_open": first["y_price"],
        "x_open": first["x_price"],
        "y_close": last["y_price"],
        "x_close": last["x_price"],
        "profit": last["profit"],
    }
    table = pd.DataFrame(columns).reset_index().drop(columns="n")
    return table.sort_values(["opened", "y", "x"], kind="stable", ignore_index=True)
