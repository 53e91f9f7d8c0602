"""One run of a book: remove pairs, take the new prices, then refit and add."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.text import shown
from jaxcoint._book.dates import clock_of
from jaxcoint._book.events import events_of, joined
from jaxcoint._book.fitting import Progress, Screened, fitted
from jaxcoint._book.intake import take_prices
from jaxcoint._book.market import Market
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import BookState, Findings, Names, merged
from jaxcoint._book.trading import closed_out
from jaxcoint._monitor.verdict import verdicts

_MENDED_BY_REFIT = ("history_changed", "ahead_of_prices")
_VERDICTS = {"true": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "0": 0.0, "0.0": 0.0}


class Edits(NamedTuple):
    add: Screened
    remove: set[Names]
    refit: bool


def listed_pairs(pairs: Any, name: str) -> Screened:
    """The pairs in a list of (y, x), or in a table, with its verdicts if it is a screen's."""
    if pairs is None:
        return {}
    if isinstance(pairs, pd.DataFrame) and {"y", "x"} <= set(pairs):
        names = zip(map(str, pairs["y"]), map(str, pairs["x"]), strict=True)
        if not {"cointegrated", "q_value"} <= set(pairs):
            return dict.fromkeys(names, (np.nan, np.nan))
        passed = [_VERDICTS.get(str(cell).lower(), np.nan) for cell in pairs["cointegrated"]]
        q_values = pd.to_numeric(pairs["q_value"], errors="coerce").astype(float)
        return dict(zip(names, zip(passed, q_values, strict=True), strict=True))
    items = list(pairs) if np.iterable(pairs) else [pairs]
    for item in items:
        if not isinstance(item, tuple | list | np.ndarray) or len(item) != 2:
            raise InputError(
                f"{option(name)} must be a screen's table or a list of pairs, such as "
                f"[('KO', 'PEP')], and holds {shown(item)}."
            )
    return {(str(y), str(x)): (np.nan, np.nan) for y, x in items}


def edited(
    old: BookState | None,
    events: pd.DataFrame,
    market: Market,
    settings: Settings,
    log: bool,
    edits: Edits,
    found: Findings,
    progress: Progress = None,
) -> tuple[BookState, pd.DataFrame]:
    """The book and its log after a run. The old ones stay as they were."""
    zone = clock_of(market.frame.index)[1]
    wanted = {pair: verdict for pair, verdict in edits.add.items() if pair not in edits.remove}
    book = None
    if old is not None:
        gone = [n for n, pair in enumerate(old.pairs) if pair in edits.remove]
        closed = closed_out(old, gone, "removed", settings.cost)
        events = joined([events, closed, _edit_events("removed", old, gone)])
        book = replace(old.only(np.delete(np.arange(len(old.pairs)), gone)), zone=zone)
        for n, pair in enumerate(book.pairs):
            if not np.isnan((verdict := wanted.pop(pair, (np.nan,)))[0]):
                book.ledger["screen"][:, n] = verdict
        events = take_prices(book, events, market, settings, found)
        for n, pair in enumerate(book.pairs):
            if edits.refit and pair in found.faults and found.faults[pair].code in _MENDED_BY_REFIT:
                wanted[pair] = tuple(book.ledger["screen"][:, n])
    like = None if book is None else book.today.filter
    fresh = fitted(wanted, market, settings, log, like, found, progress)
    if fresh is None:
        if book is None:
            why = next(iter(found.faults.values()), "All were removed.")
            raise InputError(f"No pair could be fitted, so no book was made. {why}")
        return book, events

    places = {} if book is None else {pair: n for n, pair in enumerate(book.pairs)}
    added = [n for n, pair in enumerate(fresh.pairs) if pair not in places]
    events = joined([events, _edit_events("added", fresh, added)])
    if book is not None:
        events = joined([events, *_refit_events(book, fresh, places, settings)])
    # A fit leaves out a filled-in end, which the next run would otherwise take as new.
    events = take_prices(fresh, events, market, settings, found)
    fresh.ledger["n_new"][:] = 0
    both = merged([fresh] if book is None else [book, fresh])
    latest = {pair: n for n, pair in enumerate(both.pairs)}
    return both.only([latest[pair] for pair in places | wanted if pair in latest]), events


def _edit_events(event: str, book: BookState, places: list[int]) -> pd.DataFrame:
    last = {key: book.ledger[key][-1, places] for key in ("times", "p_cointegrated", "z_score")}
    y, x = book.ledger["prices"][:, -1, places]
    pairs = [book.pairs[n] for n in places]
    return events_of(event, pairs, time=last.pop("times"), y_price=y, x_price=x, **last)


def _refit_events(
    old: BookState, fresh: BookState, places: dict[Names, int], settings: Settings
) -> list[pd.DataFrame]:
    """Close the trades of refitted pairs, and log how their ties turned while they were held up.

    Their verdicts in ``fresh`` are made to continue the old ones.
    """
    refitted = [n for n, pair in enumerate(fresh.pairs) if pair in places]
    events = [closed_out(old, [places[fresh.pairs[n]] for n in refitted], "refit", settings.cost)]
    for n in refitted:
        was = places[fresh.pairs[n]]
        times, p = (fresh.ledger[key][:, n] for key in ("times", "p_cointegrated"))
        unseen = (times > old.ledger["times"][-1, was]) | (times == times[-1])
        before = np.array(old.today.verdict["cointegrated"][was])
        tied = np.append(before, verdicts(p[unseen], before) & fresh.credible[n])
        turns = np.flatnonzero(np.diff(tied))
        kinds, days = np.where(tied[turns], "broke", "formed"), times[unseen][turns]
        pairs = [fresh.pairs[n]] * len(turns)
        events.append(events_of(kinds, pairs, time=days, p_cointegrated=p[unseen][turns]))
        since = days[-1] if len(turns) else min(old.today.verdict["since"][was], times[-1])
        for snapshot in fresh.today, fresh.previous:
            snapshot.verdict["cointegrated"][n], snapshot.verdict["since"][n] = tied[-1], since
    return [*events, _edit_events("refitted", fresh, refitted)]
