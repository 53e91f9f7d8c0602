"""Move pairs on by their new dates: the filter, the verdict, the paper trade and the events.

No figure here depends on how the dates are split into runs.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._backtest.advice import advised
from jaxcoint._base.messages import Note
from jaxcoint._book import trading
from jaxcoint._book.events import events_of
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import (
    DATED,
    HISTORY,
    NO_TIME,
    Arrays,
    BookState,
    Findings,
    Snapshot,
    remembered,
    taken,
)
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._monitor.clock import LONGEST_STEP, RECENT, usual_steps
from jaxcoint._monitor.feed import FROZEN, is_other_frequency, repeats
from jaxcoint._monitor.verdict import BREAKS, FORMS, verdicts
from jaxcoint.kernels._trading import LONGEST_HALT

_CELLS = 1 << 18
"""Rows times pairs in one batch, which bounds the memory."""
_UNUSABLE = Note(
    "A new price is too far from the earlier ones to use. Correct it.", "unusable_price"
)


class _Dates(NamedTuple):
    """Some pairs' figures on equally many new dates, as (dates, pairs)."""

    group: np.ndarray
    """The pairs' places in the book."""
    rows: np.ndarray
    """The dates' places among the run's new rows."""
    history: Arrays
    """The ledger's dated entries, followed by these dates'."""
    hedge: np.ndarray
    """The fitted hedge ratio, from the date before the first."""
    tied: np.ndarray
    """From the date before the first."""

    def new(self, key: str) -> np.ndarray:
        return self.history[key][..., HISTORY:, :]


def undo_last_date(book: BookState, places: np.ndarray) -> None:
    book.today.put(places, book.previous.only(places))
    for key in DATED:
        book.ledger[key][..., places] = remembered(book.ledger[key][..., :-1, places])
    book.ledger["revisable"][places] = False


def take_dates(
    book: BookState,
    times: np.ndarray,
    prices: np.ndarray,
    present: np.ndarray,
    settings: Settings,
    found: Findings,
) -> None:
    """Take the ``present`` (rows, pairs) of ``prices`` (2, rows, pairs), in place."""
    final = present & (present[::-1].cumsum(0)[::-1] == 1)
    failed = np.zeros(len(book.pairs), bool)
    for chosen in present & ~final, final:  # in two parts, to keep the state before the last
        counts = chosen.sum(0) * ~failed
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            size = max(_CELLS // len(times), 1)
            for group in np.split(alike, range(size, len(alike), size)):
                rows = chosen[:, group].T.nonzero()[1].reshape(len(group), -1).T
                failed[_take_group(book, group, rows, times, prices, settings, found)] = True
    for n in np.flatnonzero(failed):
        found.faults[book.pairs[n]] = _UNUSABLE


def _take_group(
    book: BookState,
    group: np.ndarray,
    rows: np.ndarray,
    times: np.ndarray,
    prices: np.ndarray,
    settings: Settings,
    found: Findings,
) -> np.ndarray:
    """Move some pairs on by their ``rows`` (dates, pairs). Gives those whose filter overflowed."""
    ledger, before = book.ledger, book.today.only(group)
    units = ledger["units"][:, None, group]
    scaled = prices[:, rows, group] / units
    y, x = (np.log(scaled) if book.log else scaled).swapaxes(1, 2)
    fitted, track = before.filter.unchecked_after(y, x)
    sound = fitted.is_finite()
    if not sound.all():
        if sound.any():
            _take_group(book, group[sound], rows[:, sound], times, prices, settings, found)
        return group[~sound]

    new = times[rows], prices[:, rows, group], track.p_cointegrated.T, track.z_score.T
    history = {
        key: np.concatenate([ledger[key][..., group], array], axis=-2)
        for key, array in zip(DATED, new, strict=True)
    }
    slopes = np.vstack([before.filter.today().beta, track.beta.T])
    legs = history["prices"][:, HISTORY - 1 :]
    hedge = (
        hedge_ratio(slopes, legs[0], legs[1], True) if book.log else slopes * units[0] / units[1]
    )
    tied, verdict = _verdicts(before.verdict, new[2], new[0])
    dates = _Dates(group, rows, history, hedge, tied)

    frozen = repeats(history["prices"][:, HISTORY - FROZEN - 1 :].swapaxes(1, 2)).max(0).T >= FROZEN
    frozen = frozen[FROZEN - 1 :]  # from the date before the first, like ``tied``
    waits = np.diff(history["times"][HISTORY - RECENT - 1 :], axis=0).T.astype(float)
    unlike = is_other_frequency(waits, ledger["waits"][0, group, None]).T[RECENT:]
    stretched = tied[1:] & (np.abs(new[3]) > settings.z_threshold) & ~frozen[1:] & ~unlike
    trade, held = _trade(book, dates, stretched, before.trade, times, prices, settings, found)

    flat, strayed = np.isnan(held[1:]), trading.has_moved(hedge, held, legs)
    leapt = tied[:-1] & trading.has_moved(hedge[1:], hedge[:-1], legs[:, 1:])
    lasting = {"stretched": stretched, "jump": track.jump.T & ~frozen[1:]}
    masks = {
        "broke": _begins(~tied),
        "formed": _begins(tied),
        **{key: _begins(np.vstack([before.verdict[key], lasting[key]])) for key in lasting},
        "gap": np.array([usual_steps(row, len(rows)) for row in waits]).T > LONGEST_STEP,
        "frozen_price": _begins(frozen),
        "hedge_moved": np.where(flat, leapt, _begins(strayed)),
    }
    _log(book, dates, masks, np.where(flat, hedge[:-1], held[1:]), found)

    book.previous.put(group, before)
    ledger["revisable"][group] = len(rows) == 1
    verdict |= {key: holds[-1] for key, holds in lasting.items()}
    book.today.put(group, Snapshot(fitted, verdict, trade))
    for key in DATED:
        ledger[key][..., group] = history[key][..., -HISTORY:, :]
    return group[:0]


def _begins(holds: np.ndarray) -> np.ndarray:
    return holds[1:] & ~holds[:-1]


def _verdicts(before: Arrays, p: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, Arrays]:
    """Whether each pair is tied, from the date before the first, and the verdict after the last."""
    forms = np.where(np.logical_or.accumulate(p <= BREAKS), FORMS, before["forms"])
    bars = np.vstack([np.full(p.shape[1], FORMS), forms]).T
    tied = np.vstack([before["cointegrated"], verdicts(p.T, before["cointegrated"], bars).T])
    since = np.where(tied[1:] != tied[:-1], times, before["since"]).max(0)
    return tied, {"cointegrated": tied[-1], "since": since, "forms": forms[-1]}


def _trade(
    book: BookState,
    dates: _Dates,
    stretched: np.ndarray,
    state: Arrays,
    times: np.ndarray,
    prices: np.ndarray,
    settings: Settings,
    found: Findings,
) -> tuple[Arrays, np.ndarray]:
    """The rule's next state, and the hedge ratio held, if any, from the date before the first.

    As in a backtest, the rule also sees the rows between, in which a price is missing.
    """
    group, z_score = dates.group, dates.new("z_score")
    recent = dates.history["prices"].swapaxes(0, 1)
    may_open = stretched & book.credible[group]
    if settings.advised:
        may_open = advised(recent, z_score, may_open, settings.cost, settings.wait, book.log)
    first = min(np.searchsorted(times, state["time"].min(), "right"), dates.rows.min())
    span = np.arange(first, dates.rows.max() + 1)
    at = dates.rows - first, np.arange(len(group))

    def on_all_rows(values: np.ndarray, blank: Any) -> np.ndarray:
        whole = np.full((len(span), len(group)), blank)
        whole[at] = values
        return whole

    stamps = np.where(span[:, None] <= dates.rows[-1], times[span, None], NO_TIME)
    scaled = prices[:, span[:, None], group] / book.ledger["units"][:, None, group]
    ratio = trading.money_ratio(dates.hedge[1:], dates.new("prices"))
    after, steps = trading.traded(
        state,
        settings,
        stamps,
        scaled.swapaxes(0, 1),
        signal=on_all_rows(z_score, np.nan),
        beta=on_all_rows(np.where(may_open, ratio, np.nan), np.nan),
        tied=on_all_rows(dates.tied[1:], True),
    )
    new_rows = np.where(stamps > state["time"], stamps, NO_TIME)
    found.events.append(trading.trade_events(book, group, new_rows, steps))
    legs = np.concatenate([state["trade_units"][None], steps.held.units[at[0], :, at[1]].mT])
    return after, trading.hedge_held(legs.swapaxes(0, 1), book.ledger["units"][:, None, group])


def close_abandoned(
    book: BookState, times: np.ndarray, prices: np.ndarray, settings: Settings, found: Findings
) -> None:
    """Close the trades of pairs whose prices have stopped, once the rule would.

    Until then the rule sees no row after a pair's last prices, since they may only be late.
    """
    state = book.today.trade
    first = np.searchsorted(times, state["time"], "right")
    needed = LONGEST_HALT + 1 - state["halted"]
    active = (state["trade_side"] != 0) | (state["side"] != 0)
    sound = np.array([pair not in found.faults for pair in book.pairs], bool)
    group = np.flatnonzero(active & sound & (first + needed <= len(times)))
    if len(group):
        rows = np.minimum(np.arange(LONGEST_HALT + 1)[:, None], needed[group] - 1) + first[group]
        quotes = (prices[:, rows, group] / book.ledger["units"][:, None, group]).swapaxes(0, 1)
        blank = {"signal": np.nan, "beta": np.nan, "tied": True}
        after, steps = trading.traded(taken(state, group), settings, times[rows], quotes, **blank)
        found.events.append(trading.trade_events(book, group, times[rows], steps))
        book.today.put(group, replace(book.today.only(group), trade=after))


def _log(book: BookState, dates: _Dates, masks: Arrays, held: np.ndarray, found: Findings) -> None:
    kinds, rows, pairs = np.nonzero(list(masks.values()))
    if not len(rows):
        return
    y, x = dates.new("prices")[:, rows, pairs]
    kinds = np.array(list(masks), object)[kinds]
    found.events.append(
        events_of(
            kinds,
            [book.pairs[n] for n in dates.group[pairs]],
            time=dates.new("times")[rows, pairs],
            p_cointegrated=dates.new("p_cointegrated")[rows, pairs],
            z_score=dates.new("z_score")[rows, pairs],
            hedge_ratio=dates.hedge[rows + 1, pairs],
            held_hedge_ratio=np.where(kinds == "hedge_moved", held[rows, pairs], np.nan),
            y_price=y,
            x_price=x,
        )
    )
