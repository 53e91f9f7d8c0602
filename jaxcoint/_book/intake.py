"""Choose the dates that each pair takes from a run's prices, and move the book on by them."""

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, either
from jaxcoint._base.text import place
from jaxcoint._book import dates
from jaxcoint._book.advance import close_abandoned, take_dates, undo_last_date
from jaxcoint._book.events import by_date, joined, replayed
from jaxcoint._book.market import Market
from jaxcoint._book.restatement import reconcile
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import BookState, Findings
from jaxcoint._monitor.track import LARGEST, NONPOSITIVE

_NO_OVERLAP = Note(
    "The prices include no earlier date that the book remembers, so a rescaling would go unseen. "
    "Include the last few dates again.",
    "no_overlap",
)
_REVISED = Note("The last prices were revised, and the new ones have taken their place.", "revised")


def take_prices(
    book: BookState, log: pd.DataFrame, market: Market, settings: Settings, found: Findings
) -> pd.DataFrame:
    """Move the book on, in place, and give its longer log. A pair stops before a faulty date."""
    frame, ledger = market.frame, book.ledger
    clock, times = dates.clock_of(frame.index)[0], dates.stamps_of(frame.index)
    if book.clock != clock:
        given = either("the prices", "the files")
        raise InputError(
            f"The book has {dates.CLOCKS[book.clock]}, and {given} have {dates.CLOCKS[clock]}. "
            f"Pass {given[4:]} like the first, or start a new book."
        )
    columns = frame.columns.get_indexer([name for pair in book.pairs for name in pair])
    columns = columns.reshape(-1, 2).T
    values = np.pad(frame.to_numpy(float), (0, 1), constant_values=np.nan)  # −1 is what is absent
    for pair in book.pairs:
        if why := market.lacks(pair):
            found.faults[pair] = Note(why, "missing_series")
    revised, overlaps = reconcile(book, times, values, columns, found)

    before, last = ledger["times"][-2:].copy()
    rows = np.arange(np.searchsorted(times, before.min(initial=times[-1]), "right"), len(times))
    prices, new = values[rows[:, None], columns[:, None]], times[rows, None]
    present = np.isfinite(prices).all(0) & (new > before)
    if book.log:
        nonpositive = present & (prices <= 0).any(0)
        _note(book, found, (nonpositive & (new > last)).any(0), NONPOSITIVE)
        present &= ~nonpositive
    # A date that turns up before the last one means that the last was mistyped, or came early.
    overtaken = (present & (new < last)).any(0)
    undo = (revised | overtaken) & ledger["revisable"]
    _find_ahead(book, times[-1], overtaken, undo, found)
    sound = np.array([pair not in found.faults for pair in book.pairs], bool)
    start = np.where(undo, before, last)
    present &= sound & (new > start)
    present = _before_faults(book, times[rows], prices, present, start, found)

    undo &= present.any(0)
    undone = {book.pairs[n]: int(last[n]) for n in np.flatnonzero(undo)}
    found.revised.update(undone)
    _note(book, found, undo & (revised | ~(present & (new == last)).any(0)), _REVISED)
    _note(book, found, present.any(0) & ~overlaps, _NO_OVERLAP)
    ledger["n_new"] += np.maximum(present.sum(0) - undo, 0)
    undo_last_date(book, np.flatnonzero(undo))
    book.today.trade["time"][undo & overtaken] = before[undo & overtaken]  # even in a new fit
    take_dates(book, times[rows], prices, present, settings, found)
    close_abandoned(book, times[rows], prices, settings, found)
    events, found.events = by_date(joined(found.events)), []
    return replayed(log, events, undone)


def _note(book: BookState, found: Findings, concerned: np.ndarray, note: Note) -> None:
    for n in np.flatnonzero(concerned):
        found.notes[book.pairs[n]].append(note)


def _find_ahead(
    book: BookState, end: int, overtaken: np.ndarray, undo: np.ndarray, found: Findings
) -> None:
    """A pair whose last date is wrong, and cannot be undone, would otherwise wait in silence."""
    before, last = book.ledger["times"][-2:]
    usual = book.ledger["waits"][0]
    reasons = {
        "which is in the future": dates.is_in_the_future(last, last - before, usual, book.clock),
        f"after the end of the {either('prices given', 'files')}": last > end,
        "and earlier ones have come since": overtaken,
    }
    for reason, holds in reasons.items():
        for n in np.flatnonzero(holds & ~undo):
            note = dates.ahead_note(dates.label_at(last[n], book), reason)
            found.faults.setdefault(book.pairs[n], note)


def _before_faults(
    book: BookState,
    times: np.ndarray,
    prices: np.ndarray,
    present: np.ndarray,
    start: np.ndarray,
    found: Findings,
) -> np.ndarray:
    """``present`` without each pair's first date that cannot be taken, or any after it."""
    waits = dates.waits_before(times, present, start)
    usual, shortest = book.ledger["waits"]
    mistyped = dates.are_mistyped(times, present, waits, usual, book.clock)
    frequent = present & (waits < shortest)
    huge = present & (np.abs(prices) > LARGEST).any(0)
    refused = mistyped | frequent | huge
    for n in np.flatnonzero(refused.any(0)):
        pair, row = book.pairs[n], refused[:, n].argmax()
        if frequent[row, n]:  # the bar before it is the first of that frequency
            row = max(np.flatnonzero(present[:row, n]), default=row)
            found.faults[pair] = dates.frequency_note(dates.label_at(times[row], book))
        elif mistyped[row, n]:
            found.faults[pair] = dates.mistyped_note(
                dates.label_at(times[row], book), waits[row, n]
            )
        else:
            where = place(dates.label_at(times[row], book))
            found.faults[pair] = Note(
                f"A price {where} is too large to use. Correct it.", "unusable_price"
            )
        present[row:, n] = False
    return present
