"""A run of ``jaxcoint monitor``: from its flags and files to the book, and back to its outputs."""

import os
from dataclasses import fields, replace
from typing import Any, NamedTuple

import pandas as pd
import typer

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, option
from jaxcoint._base.text import listed, quoted, suggest
from jaxcoint._book.book_file import Contents, mark_reported, read_book, write_book
from jaxcoint._book.editing import Edits, edited, listed_pairs
from jaxcoint._book.events import no_events
from jaxcoint._book.fitting import Screened
from jaxcoint._book.lock import locked
from jaxcoint._book.market import Market
from jaxcoint._book.outcome import plain, view_of
from jaxcoint._book.settings import FIXED, Settings
from jaxcoint._book.state import Findings, Names
from jaxcoint._cli import outputs, prices, terminal
from jaxcoint._cli.flags import Reading
from jaxcoint._cli.process import tidy_ending
from jaxcoint._display.book import BookView, book_text
from jaxcoint._display.book_page import book_page
from jaxcoint._files.lists import read_pair_table, read_pairs

A_TIE_BROKE, A_PAIR_HAS_A_FAULT = 3, 4

_READING = {f.name: f.default for f in fields(Reading) if f.name not in ("files", "log", "end")}


class EditFlags(NamedTuple):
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
    history: bool
    exit_on_break: bool
    exit_on_fault: bool


def run_monitor(
    reading: Reading, path: str, given: dict[str, Any], edits: EditFlags, wanted: Outputs
) -> None:
    """Events count as reported only once all the outputs are written, so a failure loses none."""
    given = {key: value for key, value in given.items() if value is not None}
    lists = [edits.pairs, edits.remove if edits.remove and os.path.exists(edits.remove) else None]  # noqa: PTH110
    files = {"--out": wanted.out, "--report": wanted.report}
    displaced = outputs.check_outputs(files, [*(reading.files or ()), *lists], wanted.json)
    for flag, file in files.items():
        if file is not None and _real(file) == _real(path):
            raise InputError(f"{flag} {quoted(file, 200)} is the book. Choose another path.")
    if not reading.files:
        if not wanted.history or given or any(edits) or reading != Reading(reading.files):
            raise InputError(
                "Name the files of prices. Without them, only --history can be listed."
            )
        view = view_of(read_book(path), Findings(), [], history=True)
        _save(view, wanted)
        _print(view, path, wanted, displaced)
    else:
        waiting = f"Waiting for another run to finish with {quoted(path, 200)}."
        with locked(path, lambda: terminal.aside(waiting)) as target:
            old = read_book(target) if target.exists() else None
            contents, view = _run(old, reading, given, edits, wanted.history)
            _save(view, wanted)
            if old is None or not contents.equals(old):
                with tidy_ending():
                    write_book(contents, target)
            _print(view, path, wanted, displaced)
            mark_reported(target)
    if wanted.exit_on_break and (view.latest().events["event"] == "broke").any():
        raise typer.Exit(A_TIE_BROKE)
    if wanted.exit_on_fault and (view.rows["status"] != "ok").any():
        raise typer.Exit(A_PAIR_HAS_A_FAULT)


def _real(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))  # noqa: PTH111


def _run(
    old: Contents | None, reading: Reading, given: dict[str, Any], flags: EditFlags, history: bool
) -> tuple[Contents, BookView]:
    settings = (Settings() if old is None else old.settings)._replace(**given).checked()
    remembered = {k: v for k, default in _READING.items() if (v := getattr(reading, k)) != default}
    state, events, log = None, no_events(), reading.log
    if old is not None:
        clashes = [option(k, given[k]) for k in FIXED if settings.model[k] != old.settings.model[k]]
        for flag in clashes + ["--log"] * (log and not old.state.log):
            raise InputError(
                f"The book was made without {flag}. Leave it out, or start a new book."
            )
        state, events, _, earlier = old.with_settings(settings)
        log, remembered = state.log, earlier | remembered
    reading = replace(reading, log=False, **{k: v for k, v in remembered.items() if k in _READING})
    market, found = Market(*prices.read_panel(reading)), Findings()
    removed = _to_remove(flags.remove, [] if state is None else state.pairs, reading)
    edits = Edits(_to_add(flags, market, reading, first_run=old is None), removed, flags.refit)
    state, events = edited(state, events, market, settings, log, edits, found)
    contents = Contents(state, events, settings, jsonable(remembered))
    return contents, view_of(contents, found, market.notes, _end(reading, market), history)


def _end(reading: Reading, market: Market) -> pd.Timestamp | None:
    """The last instant of --end, which stands in for the present."""
    index = market.frame.index
    if reading.end is None or not isinstance(index, pd.DatetimeIndex):
        return None
    return prices.period_of("--end", reading.end, index.tz)[1] - pd.Timedelta(microseconds=1)


def _save(view: BookView, wanted: Outputs) -> None:
    if wanted.out is not None:
        table = view.events if wanted.history else view.rows
        outputs.save_table(table.reset_index(drop=True), wanted.out)
    if wanted.report is not None:
        outputs.save_bytes(book_page(view).encode(), wanted.report)


def _print(view: BookView, path: str, wanted: Outputs, displaced: bool) -> None:
    text = terminal.strict_json({"book": path} | plain(view)) if wanted.json else book_text(view)
    terminal.conclude([text], view.notes, displaced)


def _to_add(flags: EditFlags, market: Market, reading: Reading, first_run: bool) -> Screened:
    pairs, names = {}, market.names
    if flags.pairs is not None:
        pairs = listed_pairs(read_pair_table(flags.pairs, names, reading.encoding), "pairs")
    if flags.y is not None or flags.x or (first_run and not pairs):
        if len(flags.x) > 1:
            raise InputError("A book holds pairs. Give one --x, or list the pairs with --pairs.")
        if flags.y is None and not flags.x and len(names) > 2:
            raise InputError(
                f"There are {len(names):,} series: {listed(names)}.\nName the pairs with --pairs, "
                "such as the --out of 'jaxcoint screen --top 20', or one pair with --y and --x."
            )
        named = listed_pairs([prices.chosen_series(names, flags.y, flags.x)], "pairs")
        pairs |= {pair: verdict for pair, verdict in named.items() if pair not in pairs}
    return pairs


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
