"""The doubts on a backtest: its prices, and where its profit came from."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxcoint._backtest.market import Market
from jaxcoint._backtest.performance import LEVEL
from jaxcoint._backtest.study import Outcome
from jaxcoint._base.messages import Note, option
from jaxcoint._base.text import counted, listed, place, quoted
from jaxcoint._data.outliers import LONGEST, bad_tick, find_outliers
from jaxcoint.kernels._trading import LONGEST_HALT, Reason

_FEW_DATES, _FEWEST_DATES = 0.01, 3
_MATERIAL = 0.1
"""Trades at suspect prices get a note if they make or lose this share of the gross result."""
_AROUND = 2 * LONGEST
"""The dates on each side of a pair's trades that show whether a price was an outlier."""

SURVIVORS = Note(
    "If these series were chosen because they exist today, the result is flattered: a pair whose "
    "leg failed or was bought out never came back together. Include the series that ended.",
    "survivors",
)


def option_notes(wait: int, placebo: int, unused_thresholds: bool) -> Iterator[Note]:
    if not wait:
        yield Note(
            f"With {option('wait', 0)} an order fills at the close that gave its signal. Nobody "
            f"can trade so, and bid–ask bounce then looks like profit. Use {option('wait', 1)}.",
            "no_wait",
        )
    if placebo and 1 / (placebo + 1) > LEVEL:
        yield Note(
            f"{option('placebo', placebo)} cannot give a p-value as small as {LEVEL:g}. "
            f"Use {option('placebo', math.ceil(1 / LEVEL) - 1)} or more.",
            "few_placebos",
        )
    if unused_thresholds:
        yield Note(
            f"{option('entry')}, {option('exit')} and {option('stop')} were not used: the forecast "
            "trades on its expected move. They apply to the other picks.",
            "unused_thresholds",
        )


def outcome_notes(outcome: Outcome, market: Market, windows: int) -> Iterator[Note]:
    if empty := windows - outcome.picks["window"].nunique():
        yield Note(
            f"No pair was picked in {empty:,} of {counted(windows, 'window')}, so the capital lay "
            "idle there. To be picked, a series needs prices on half of the formation's dates, "
            "and a fresh one near their end.",
            "empty_windows",
        )
    if (ruined := np.flatnonzero(outcome.daily.net.cumsum() <= -1)).size:
        date = market.index[ruined[0] - len(outcome.daily.net)]
        yield Note(
            f"The whole capital was lost {place(date)}. The later figures suppose that it was "
            "replaced.",
            "capital_lost",
        )
    yield from _no_price(outcome, market)
    yield from _few_dates(outcome, market)
    yield from _suspect_ticks(outcome, market)


def _no_price(outcome: Outcome, market: Market) -> Iterator[Note]:
    ledger = outcome.ledger
    (lost,) = np.nonzero(ledger["reason"] == Reason.NO_PRICE)
    if not len(lost):
        return
    legs = np.stack([ledger["y"][lost], ledger["x"][lost]])
    dates = ledger["closed"][lost] - np.arange(LONGEST_HALT + 2)[:, None, None]
    moves = np.count_nonzero(np.diff(market.last_prices[dates, legs], axis=0), axis=0)
    names = list(market.names[np.unique(legs[moves == moves.min(0)])])
    yield Note(
        f"Closed {counted(len(lost), 'trade')} at the last known prices, since {listed(names)} had "
        f"no fresh price for over {LONGEST_HALT} dates. A real exit could have been far worse.",
        "closed_at_last_price",
        names,
    )


def _few_dates(outcome: Outcome, market: Market) -> Iterator[Note]:
    net = outcome.daily.net
    best = np.argsort(-net)[: max(round(_FEW_DATES * len(net)), _FEWEST_DATES)]
    made, total = net[best].sum(), net.sum()
    if 0 < total < 2 * made:
        yield Note(
            f"The profit rests on a few dates: the best {len(best):,} of {len(net):,} made "
            f"{made:.2%} of the capital, and all the rest {total - made:+.2%}. "
            f"The largest gain came {place(market.index[best[0] - len(net)])}.",
            "few_dates",
        )


def _suspect_ticks(outcome: Outcome, market: Market) -> Iterator[Note]:
    """On the trades that were filled at an outlier. Only this note sees later prices.

    A false price between a trade's two fills earns nothing in the end, so it does not count.
    """
    ledger, total = outcome.ledger, outcome.daily.gross.sum()
    fills = np.stack([ledger["opened"], ledger["closed"] % len(market.index)], axis=1)
    made, ticks = np.zeros(len(fills)), Counter[tuple[int, int]]()
    for legs, own in pd.DataFrame(ledger).groupby(["y", "x"]).indices.items():
        first = max(fills[own].min() - _AROUND, 0)
        prices = market.prices[first : fills[own].max() + _AROUND, legs].T
        shared, suspect = ~np.isnan(prices).any(0), np.zeros(prices.shape, bool)
        suspect[:, shared] = find_outliers(np.log(prices[:, shared]))
        for leg, trade, end in np.argwhere(suspect[:, fills[own] - first]):
            made[own[trade]] = gross = ledger["gross"][own[trade]]
            ticks[legs[leg], fills[own[trade], end]] += abs(gross)
    if abs(made.sum()) <= _MATERIAL * abs(total):
        return
    names, found = market.names, []
    for (column, row), size in ticks.most_common():
        price = f"{market.prices[row, column]:g} {place(market.index[row])}"
        found.append((size, f"{quoted(names[column])} is {price}"))
    effect = (
        f"Trades that were filled at such prices made {made.sum():+.2%} of the capital, in a gross "
        f"result of {total:+.2%}."
    )
    yield bad_tick(found, effect, dict.fromkeys(names[column] for column, _ in ticks))
