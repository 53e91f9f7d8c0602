"""Add, remove and refit a book's pairs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.text import counted, quoted
from jaxcoint._book.book import Book, Names, News, advanced, book_of, merged
from jaxcoint._display.progress import progress_reporter
from jaxcoint._regimes.regimes import regimes

FIXED = ("trend", "coint_length", "walk_length")


class Market(NamedTuple):
    """The prices, and why each series that is set aside is blank."""

    frame: pd.DataFrame
    problems: dict[str, str]

    @property
    def names(self) -> list[str]:
        return [name for name in self.frame.columns if name not in self.problems]

    def lacks(self, pair: Names) -> str | None:
        for name in pair:
            if name not in self.frame.columns:
                return f"{quoted(name)} is not in the files."
            if name in self.problems:
                return self.problems[name]
        return None


def edited(
    old: Book | None,
    market: Market,
    settings: dict[str, Any],
    log: bool,
    listed_pairs: list[Names],
    removed: set[Names],
    refit: bool,
    news: News,
) -> tuple[Book, list[Note]]:
    """The book with its pairs removed, moved on, fitted anew and added; and the fits' notes."""
    held = [] if old is None else old.pairs
    wanted = [pair for pair in listed_pairs if pair not in removed and pair not in set(held)]
    books = []
    if old is not None:
        old = old.only([n for n, pair in enumerate(held) if pair not in removed])
        for pair in old.pairs:
            if why := market.lacks(pair):
                news.faults[pair], news.codes[pair] = why, ["missing_series"]
        books = [advanced(old, market.frame, news)]
        wanted = news.having("history_changed") * refit + wanted
    fresh, notes = _fitted(wanted, market, settings, log, books[0] if books else None, news)
    if not fresh and not books:
        why = next(iter(news.faults.values()), "All were removed.")
        raise InputError(f"No pair could be fitted, so no book was made. {why}")
    if not fresh:
        return books[0], notes
    # A fit leaves out a filled-in end, which the next run would otherwise take as new.
    book = merged([*books, advanced(merged(fresh), market.frame, News())])
    places: dict[Names, int] = {}
    for n, pair in enumerate(book.pairs):
        if book.ledger["cointegrated"][places.get(pair, n)] != book.ledger["cointegrated"][n]:
            news.turned.add(pair)
        places[pair] = n  # a pair that was fitted anew keeps its place
    return book.only(list(places.values())), notes


def _fitted(
    pairs: list[Names],
    market: Market,
    settings: dict[str, Any],
    log: bool,
    like: Book | None,
    news: News,
) -> tuple[list[Book], list[Note]]:
    """A book for each pair that ``regimes`` can fit, and one note of each kind."""
    books = []
    kinds: dict[str, dict[Names, Note]] = {}
    with progress_reporter(None if pairs else False, len(pairs), "Fitting") as report:
        for done, pair in enumerate(pairs):
            report(done, len(pairs))
            try:
                book, said = _fit(pair, market, settings, log, like)
            except InputError as error:
                news.faults[pair] = str(error)
                news.codes[pair].append("not_fitted")
                continue
            books.append(book)
            news.faults.pop(pair, None)
            news.added.add(pair)
            news.codes[pair] = codes(said)
            for note in said:
                kinds.setdefault(note.code, {}).setdefault(pair, note)
    kinds.pop("not_significant", None)  # ``notes_of`` has one for all
    notes = []
    for code, by_pair in kinds.items():
        ((y, x), note), *others = by_pair.items()
        more = f" See {code} in note_codes for {counted(len(others), 'more pair')}." * bool(others)
        notes.append(Note(f"{y} on {x}: {note}{more}", code, by_pair))
    return books, notes


def _fit(
    pair: Names, market: Market, settings: dict[str, Any], log: bool, like: Book | None
) -> tuple[Book, tuple[Note, ...]]:
    if why := market.lacks(pair):
        raise InputError(why)
    y, x = (market.frame[name] for name in pair)
    fit = regimes(y, x, log=log, **{key: settings[key] for key in FIXED})
    book = book_of(
        fit._pair,
        np.array([y[fit._pair.index], x[fit._pair.index]]),
        like,
        lengths=(fit.coint_length, fit.walk_length),
        trend=fit.trend == "ct",
        p_value=fit.p_value,
        significant=fit.cointegrated,
    )
    return book, fit.notes
