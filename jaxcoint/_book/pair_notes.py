"""What is doubtful about each pair of a book: in this run, on its last date, and in its fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.text import place, quoted
from jaxcoint._book import trading
from jaxcoint._book.dates import label_at, labels_of
from jaxcoint._book.state import NO_TIME, BookState, Findings, Names
from jaxcoint._data.diagnostics import live_spans
from jaxcoint._monitor.clock import RECENT
from jaxcoint._monitor.feed import FROZEN, is_other_frequency, repeats

_ON_A_DATE = {
    "jump": "A price jumped {when}, or followed stale ones, and was not weighed in full. Check it, "
    "and watch the z-score.",
    "gap": "Many usual steps passed without prices before those {when}, and count as one. The tie "
    "may have broken unseen.",
    "frozen_price": "A price had stood still for several dates {when}, as when a halted series is "
    "filled forward. Leave missing prices empty.",
    "hedge_moved": "The fitted hedge ratio moved to {row.hedge_ratio:.3g} {when}, far from "
    "{row.held_hedge_ratio:.3g}. The z-score is now that of another spread: check your position.",
    "rescaled": "Past prices were rescaled, as for a dividend or a split. The book has carried on "
    "in the new units.",
}
_REPEATED = Note(
    "A price is the same as on the date before, and may be stale. The trading rule waits for "
    "fresh ones.",
    "repeated_price",
)
_JUMP = Note(
    "The last step is part of a jump, and was not weighed in full. Check the prices.",
    "jump",
)
_OLDER = Note(
    "It was fitted with another version of the spell model, and goes on under today's. To bring it "
    "up to date, remove it and add it again.",
    "model_changed",
)
_SLOWER_OR_FASTER = Note(
    "The recent prices come at another frequency than those that were fitted, so the figures do "
    "not hold and no trade is opened. Pass prices like the first, or start a new book.",
    "other_frequency",
)


def _repeats(book: BookState) -> np.ndarray:
    """(2, pairs): how many times in a row each last price has been repeated, up to ``FROZEN``."""
    return repeats(book.ledger["prices"][:, -FROZEN - 1 :].swapaxes(1, 2))[..., -1]


def halts(book: BookState) -> Iterator[tuple[Names, Note, bool]]:
    """The pairs with a frozen price, a note, and whether the series could not have done it."""
    times, prices = book.ledger["times"], book.ledger["prices"]
    frozen = _repeats(book) == FROZEN
    for n in np.flatnonzero(frozen.any(0)):
        pair, values = book.pairs[n], prices[frozen[:, n]][:, times[:, n] != NO_TIME, n]
        counts = repeats(values)[:, -1]
        names = " and ".join(quoted(pair[leg]) for leg in np.flatnonzero(frozen[:, n]))
        text = (
            f"The price of {names} has not changed from that "
            f"{place(label_at(times[-1 - counts.min(), n], book))}, as when a halted series is "
            "filled forward. No trade is opened. Leave missing prices empty."
        )
        filled = (live_spans(values)[1] < values.shape[1]) | (counts == values.shape[1] - 1)
        yield pair, Note(text, "frozen_price"), bool(filled.any())


def notes_by_pair(
    book: BookState, log: pd.DataFrame, found: Findings, hedge: np.ndarray
) -> dict[Names, list[Note]]:
    """One note of each code, for the book's pairs and then for those that could not be added."""
    notes: dict[Names, dict[str, Note]] = {pair: {} for pair in (*book.pairs, *found.faults)}
    for pair, note in (
        *found.faults.items(),
        *((pair, note) for pair, own in found.notes.items() for note in own),
        *_of_events(book, log),
        *_of_today(book, hedge),
        *_of_fits(book),
    ):
        if pair in notes:
            notes[pair].setdefault(note.code, note)
    return {pair: list(own.values()) for pair, own in notes.items()}


def _of_events(book: BookState, log: pd.DataFrame) -> Iterator[tuple[Names, Note]]:
    new = log[~log["reported"] & log["event"].isin(list(_ON_A_DATE))]
    new = new.drop_duplicates(["y", "x", "event"], keep="last")
    labels = labels_of(new["time"], book.clock, book.zone)
    for row, label in zip(new.itertuples(), labels, strict=True):
        text = _ON_A_DATE[row.event].format(row=row, when=place(label))
        yield (row.y, row.x), Note(text, row.event)


def _of_today(book: BookState, hedge: np.ndarray) -> Iterator[tuple[Names, Note]]:
    ledger = book.ledger
    prices, waits = ledger["prices"], np.diff(ledger["times"][-RECENT - 1 :].T)
    repeated = np.isin(_repeats(book).max(0), range(1, FROZEN))
    unlike = is_other_frequency(waits, ledger["waits"][0, :, None])[:, -1]
    jump = book.today.verdict["jump"]
    for concerned, note in (repeated, _REPEATED), (unlike, _SLOWER_OR_FASTER), (jump, _JUMP):
        yield from ((book.pairs[n], note) for n in np.flatnonzero(concerned))
    held = trading.hedge_held(book.today.trade["trade_units"], ledger["units"])
    for n in np.flatnonzero(trading.has_moved(hedge, held, prices[:, -1])):
        text = (
            f"The fitted hedge ratio is {hedge[n]:.3g}, far from the {held[n]:.3g} that the trade "
            "holds. The z-score is that of another spread: check your position."
        )
        yield book.pairs[n], Note(text, "hedge_moved")


def _of_fits(book: BookState) -> Iterator[tuple[Names, Note]]:
    passed, q_values = book.ledger["screen"]
    for n in np.flatnonzero(passed == 0):
        text = f"The screen did not find it to be a discovery (q = {q_values[n]:.2g})."
        yield book.pairs[n], Note(f"{text} It may be luck, and is not traded.", "no_discovery")
    for n in np.flatnonzero(~book.significant):
        text = f"The fit was not significant (p = {book.ledger['fit_p_value'][n]:.2g})."
        yield book.pairs[n], Note(f"{text} It may be luck, and is not traded.", "not_significant")
    yield from ((book.pairs[n], _OLDER) for n in np.flatnonzero(book.today.filter.model_changed))
    for pair, doubts in zip(book.pairs, book.doubts, strict=True):
        yield from ((pair, note) for note in doubts)
