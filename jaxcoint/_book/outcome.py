"""A book's rows, events, trades and notes after a run, for Python and the command line alike."""

from functools import partial
from typing import Any

import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import Note, codes
from jaxcoint._book.book_file import Contents
from jaxcoint._book.dates import age_faults, labels_of
from jaxcoint._book.events import by_date
from jaxcoint._book.pair_notes import halts, notes_by_pair
from jaxcoint._book.rows import gathered, readings_of, rows_of
from jaxcoint._book.state import Findings
from jaxcoint._book.trading import trades_in
from jaxcoint._display.book import BookView
from jaxcoint._forecast.advice import COVERAGE, HORIZON
from jaxcoint._monitor.verdict import BREAKS, FORMS


def view_of(
    contents: Contents,
    found: Findings,
    more_notes: list[Note],
    as_of: pd.Timestamp | None = None,
    history: bool = False,
) -> BookView:
    """The faults of each pair's last date join those that the run ``found``."""
    book, log, settings, _ = contents
    for pair, note, is_fault in halts(book):
        if is_fault and pair not in found.faults:
            found.faults[pair] = note
        else:
            found.notes[pair].append(note)
    if settings.max_age is not None:
        for n, note in age_faults(book, settings.max_age, as_of).items():
            found.faults.setdefault(book.pairs[n], note)
    notes = notes_by_pair(book, log, found, readings_of(book)["hedge_ratio"])

    def dated(table: pd.DataFrame, *names: str) -> pd.DataFrame:
        return table.assign(**{n: labels_of(table[n], book.clock, book.zone) for n in names})

    events = by_date(log if history else log[~log["reported"]]).reset_index(drop=True)
    events["new"] = ~events.pop("reported")
    return BookView(
        rows=rows_of(book, log, found, notes, settings),
        events=dated(events, "time"),
        history=history,
        trades=dated(trades_in(log), "opened", "closed"),
        notes=[*gathered(notes, found), *more_notes],
        row_notes=list(notes.values()),
        log=book.log,
        settings=settings._asdict(),
        breaks=BREAKS,
        forms=FORMS,
        horizon=HORIZON,
        coverage=COVERAGE,
        times=book.ledger["times"],
        label=partial(labels_of, clock=book.clock, zone=book.zone),
        last_prices=book.ledger["prices"][:, -1],
        z_scores=book.ledger["z_score"],
        probabilities=book.ledger["p_cointegrated"],
    )


def plain(view: BookView) -> dict[str, Any]:
    """For strict JSON."""
    rows = view.rows.assign(note_codes=[text.split() for text in view.rows["note_codes"]])
    trades = view.trades if view.history else view.trades[view.trades["reason"] == "open"]
    tables = {"rows": rows, "events": view.events, "trades": trades}
    notes = {"notes": view.notes, "note_codes": codes(view.notes)}
    return jsonable({"log": view.log} | view.settings | tables | notes)
