"""The doubts on a backtest: its prices, and where its profit came from."""

import math
from collections.abc import Iterator

import numpy as np

from jaxcoint._backtest.market import Market
from jaxcoint._backtest.performance import LEVEL
from jaxcoint._backtest.study import Outcome
from jaxcoint._base.messages import Note, option
from jaxcoint._base.text import counted, listed, place, quoted
from jaxcoint._data.diagnostics import find_spikes
from jaxcoint.kernels._trading import LONGEST_HALT, Reason

_FEW_DATES, _FEWEST_DATES = 0.01, 3
_MATERIAL = 0.1
"""Suspect ticks get a note if they move the gross profit by this share of it."""
_SHOWN = 3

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
    """On what the positions earned on the way into suspect prices and out of them."""
    ledger, gross = outcome.ledger, outcome.daily.gross.sum()
    held = np.unique([ledger["y"], ledger["x"]])
    if not len(held):
        return
    prices, dates = market.last_prices[:, held], len(outcome.daily.gross)
    spikes, suspect = find_spikes(np.log(prices).T), np.zeros(prices.shape, bool)
    suspect[spikes.at, spikes.series] = True
    if not suspect.any():
        return
    prices, suspect = prices[-dates:], suspect[-dates:]
    earned = outcome.weights(market)[:-1, held] * (prices[1:] / prices[:-1] - 1)
    earned = np.where(suspect[1:] | suspect[:-1], np.nan_to_num(earned), 0)
    if abs(earned.sum()) <= _MATERIAL * abs(gross):
        return
    each = earned.sum(0) * np.sign(earned.sum())
    worst = [n for n in np.argsort(-each)[:_SHOWN] if each[n] > 0]
    rows = np.abs(earned).argmax(0)
    rows += ~suspect[rows, np.arange(len(held))]
    ticks = "; ".join(
        f"{quoted(market.names[held[n]])} is {prices[rows[n], n]:g} "
        f"{place(market.index[rows[n] - dates])}"
        for n in worst
    )
    yield Note(
        f"Possible bad ticks made {earned.sum():+.2%} of the capital, in a gross result of "
        f"{gross:+.2%}: {ticks}. Check them, since nobody could trade at a false price.",
        "bad_tick",
        market.names[held[worst]],
    )
