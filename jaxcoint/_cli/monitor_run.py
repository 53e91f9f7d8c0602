"""A run of ``jaxcoint monitor``: read the book, edit it, take the new prices, and report."""

import math
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import typer

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes, option
from jaxcoint._base.text import listed, quoted, suggest
from jaxcoint._book.book import (
    Book,
    Names,
    News,
    labels_of,
)
from jaxcoint._book.book_file import locked, read_book, write_book
from jaxcoint._book.changes import notes_of, rows_of
from jaxcoint._book.editing import FIXED, Market, edited
from jaxcoint._cli import outputs, prices, terminal
from jaxcoint._cli.flags import Reading
from jaxcoint._cli.process import tidy_ending
from jaxcoint._display.book import BookView, book_report, book_text
from jaxcoint._files.lists import read_pairs
from jaxcoint._monitor.verdict import BREAKS, FORMS

A_TIE_BROKE = 3

_DEFAULTS = {"trend": "c", "coint_length": None, "walk_length": None, "z_threshold": 2.0}
_READING = {f.name: f.default for f in fields(Reading) if f.name not in ("files", "log", "end")}


class Edits(NamedTuple):
    """The flags that change which pairs a book holds."""

    pairs: str | None
    remove: str | None
    refit: bool
    y: str | None
    x: list[str]


class Outputs(NamedTuple):
    out: str | None
    report: str | None
    json: bool
    exit_on_break: bool


def run_monitor(
    reading: Reading, path: str, given: dict[str, Any], edits: Edits, wanted: Outputs
) -> None:
    """The book is written after the other files, so a run that fails can simply be repeated."""
    lists = [edits.pairs, edits.remove if edits.remove and os.path.exists(edits.remove) else None]  # noqa: PTH110
    files = {"--out": wanted.out, "--report": wanted.report}
    displaced = outputs.check_outputs(files, [*reading.files, *lists], wanted.json)
    waiting = f"Waiting for another run to finish with {quoted(path, 200)}."
    with locked(path, lambda: terminal.aside(waiting)) as target:
        for flag, file in files.items():
            if file is not None and Path(os.path.expanduser(file)).resolve() == target:  # noqa: PTH111
                raise InputError(f"{flag} {quoted(file, 200)} is the book. Choose another path.")
        old, remembered = read_book(target) if target.exists() else (None, {})
        settings = _settings(remembered, reading, given, old)
        log = reading.log if old is None else old.log
        reading = replace(reading, log=False, **{k: settings[k] for k in _READING if k in settings})
        frame, problems, file_notes = prices.read_panel(reading)
        news = News()
        market = Market(frame, problems)
        removed = _to_remove(edits.remove, [] if old is None else old.pairs, reading)
        added = _to_add(edits, market, reading, first_run=old is None)
        book, fit_notes = edited(old, market, settings, log, added, removed, edits.refit, news)
        notes = [*notes_of(news), *fit_notes, *file_notes]
        view = _view(book, news, settings, notes, frame.index)
        if wanted.out is not None:
            outputs.save_table(view.rows.reset_index(drop=True), wanted.out)
        if wanted.report is not None:
            outputs.save_bytes(book_report(view).encode(), wanted.report)
        changed = news.new_dates or news.added or news.having("rescaled")
        if old is None or changed or book.pairs != old.pairs or settings != remembered:
            with tidy_ending():
                write_book(book, settings, target)
    if wanted.json:
        head = {"book": path, "log": log} | {key: settings[key] for key in _DEFAULTS}
        rows = view.rows.assign(note_codes=[text.split() for text in view.rows["note_codes"]])
        body = {"rows": rows, "notes": notes, "note_codes": codes(notes)}
        text = terminal.strict_json(jsonable(head | body))
    else:
        text = book_text(view)
    terminal.conclude([text], notes, displaced)
    if wanted.exit_on_break and (view.rows["change"] == "broke").any():
        raise typer.Exit(A_TIE_BROKE)


def _settings(
    remembered: dict[str, Any], reading: Reading, given: dict[str, Any], book: Book | None
) -> dict[str, Any]:
    """The remembered flags under those given now. The model's cannot change."""
    given = {key: value for key, value in given.items() if value is not None}
    given |= {k: v for k, default in _READING.items() if (v := getattr(reading, k)) != default}
    for key, least in ("z_threshold", 0), ("coint_length", 1), ("walk_length", 1):
        if key in given and not least < given[key] < math.inf:
            raise InputError(f"{option(key)} must be a number above {least}, not {given[key]:g}.")
    if book is not None:
        clashes = [option(k, given[k]) for k in FIXED if given.get(k) not in (None, remembered[k])]
        for flag in clashes + ["--log"] * (reading.log and not book.log):
            raise InputError(
                f"The book was made without {flag}. Leave it out, or start a new book."
            )
    return _DEFAULTS | remembered | jsonable(given)


def _to_add(edits: Edits, market: Market, reading: Reading, first_run: bool) -> list[Names]:
    pairs, names = [], market.names
    if edits.pairs is not None:
        pairs = read_pairs(edits.pairs, names, reading.encoding, known_only=False)
    if edits.y is not None or edits.x or (first_run and not pairs):
        if len(edits.x) > 1:
            raise InputError("A book holds pairs. Give one --x, or list the pairs with --pairs.")
        if edits.y is None and not edits.x and len(names) > 2:
            raise InputError(
                f"There are {len(names):,} series: {listed(names)}.\nName the pairs with --pairs, "
                "such as the --out of 'jaxcoint screen --top 20', or one pair with --y and --x."
            )
        y, x = prices.chosen_series(names, edits.y, edits.x)
        pairs.append((y, x))
    return list(dict.fromkeys(pairs))


def _to_remove(text: str | None, held: list[Names], reading: Reading) -> set[Names]:
    """A file may list pairs that have gone already, so that a run can be repeated."""
    if text is None:
        return set()
    spelled = {f"{y},{x}": (y, x) for y, x in held}
    if text in spelled:
        return {spelled[text]}
    if "," in text and not os.path.exists(text):  # noqa: PTH110
        raise InputError(f"--remove {quoted(text)} is not in the book.{suggest(text, spelled)}")
    names = {name for pair in held for name in pair}
    return set(read_pairs(text, names, reading.encoding, known_only=False))


def _view(
    book: Book, news: News, settings: dict[str, Any], notes: list[Note], index: pd.Index
) -> BookView:
    ledger = book.ledger
    return BookView(
        rows=rows_of(book, news, settings["z_threshold"], index),
        log=book.log,
        threshold=settings["z_threshold"],
        breaks=BREAKS,
        forms=FORMS,
        times=ledger["times"],
        label=lambda time: labels_of(np.array([time]), index)[0],
        z_scores=ledger["z_score"],
        probabilities=ledger["p_cointegrated"],
        notes=notes,
    )
