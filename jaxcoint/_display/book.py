"""A run of a book, as text and as one HTML page that needs no other file and no network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint import __version__
from jaxcoint._base.text import and_list, counted, place, printable, when
from jaxcoint._data.inputs import label_of
from jaxcoint._display import words
from jaxcoint._display.position import trade_words

_WIDTH, _HEIGHT = 1000, 200
_LARGEST_Z = 6
_MOST_TRADES = 10
_CHANGES = {
    "broke": ("broke", "broke"),
    "formed": ("formed", "formed"),
    "stretched": ("stretched", "stretched"),
    "fault": ("fault", "with a fault"),
    "no_new_prices": ("no new prices", "with no new prices"),
    "added": ("added", "added"),
    "none": ("", ""),
}
"""Each change's words in its cell and in the headline."""
_NAMES = ("change", "y", "x", "date", "tied", "since")


@dataclass(frozen=True, eq=False)
class BookView:
    """``rows`` is indexed by each pair's column in the histories, which are (dates, pairs)."""

    rows: pd.DataFrame
    log: bool
    threshold: float
    breaks: float
    forms: float
    times: np.ndarray
    label: Callable[[int], Any]
    """From one of ``times`` to its date or row number."""
    z_scores: np.ndarray
    probabilities: np.ndarray
    notes: Sequence[str]


class Chart(NamedTuple):
    """A pair's last dates, in the page's coordinates."""

    spread: str
    probability: str
    span: str


def book_text(view: BookView) -> str:
    """A headline, a row a pair with the changes first, and the trades for stretched spreads."""
    trades = [words.wrapped(trade) for trade in _trades(view)]
    table = words.table(_columns(view.rows), _NAMES)
    return words.paragraphs(words.wrapped(_headline(view)), table, "\n".join(trades))


def book_report(view: BookView) -> str:
    """The same, with each pair's z-score and probability on the dates that the book remembers."""
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template("book.html").render(
        view=view,
        headline=_headline(view),
        trades=_trades(view),
        notes=[printable(note) for note in view.notes],
        columns=_columns(view.rows),
        names=_NAMES,
        changes=view.rows["change"].tolist(),
        relations=[_relation(row, view.log) for row in view.rows.itertuples()],
        charts=[_chart(view, column) for column in view.rows.index],
        width=_WIDTH,
        height=_HEIGHT,
        band=min(view.threshold / _LARGEST_Z, 1) * _HEIGHT,
        largest_z=_LARGEST_Z,
        version=__version__,
    )


def _headline(view: BookView) -> str:
    rows = view.rows
    held = rows["time"].notna()
    if not held.any():
        return "The book holds no pairs. Add some with --pairs."
    counts = rows["change"].value_counts()
    news = [
        f"{counts[key]:,} {said}" for key, (_, said) in _CHANGES.items() if said and key in counts
    ]
    last = place(rows["time"].max())
    return (
        f"{last[0].upper()}{last[1:]}: {rows['cointegrated'].sum():,} of "
        f"{counted(held.sum(), 'pair')} tied; {and_list(news) if news else 'no change'}."
    )


def _columns(rows: pd.DataFrame) -> dict[str, list[str]]:
    def dates(name: str) -> list[str]:
        return ["-" if pd.isna(time) else when(time) for time in rows[name]]

    def figures(name: str, form: str) -> list[str]:
        return ["-" if np.isnan(value) else format(value, form) for value in rows[name]]

    return {
        "change": [_CHANGES[change][0] for change in rows["change"]],
        "y": [printable(name) for name in rows["y"]],
        "x": [printable(name) for name in rows["x"]],
        "date": dates("time"),
        "tied": ["yes" if tied else "no" for tied in rows["cointegrated"]],
        "since": dates("since"),
        "P(tied)": figures("p_cointegrated", ".2f"),
        "z-score": figures("z_score", "+.2f"),
        "hedge": [words.number(ratio) for ratio in rows["hedge_ratio"]],
        "half-life": [words.number(life, 3) for life in rows["half_life"]],
    }


def _trades(view: BookView) -> list[str]:
    stretched = view.rows[view.rows["change"] == "stretched"].head(_MOST_TRADES)
    return [
        printable(
            f"{row.y} on {row.x}: {trade_words(row.z_score, [row.hedge_ratio], row.y, [row.x])}."
        )
        for row in stretched.itertuples()
    ]


def _relation(row: Any, log: bool) -> str:
    if np.isnan(row.beta):
        return ""
    y, x = (printable(label_of(name, log)) for name in (row.y, row.x))
    slope = f"{'-' if row.beta < 0 else '+'} {words.number(abs(row.beta), 6)}"
    return f"{y} = {words.number(row.alpha, 6)} {slope} * {x} + spread"


def _chart(view: BookView, column: int) -> Chart | None:
    if column >= view.times.shape[1]:
        return None
    known = ~np.isnan(view.probabilities[:, column])
    times = view.times[known, column]
    across = (times - times[0]) / (times[-1] - times[0]) * _WIDTH

    def points(shares: np.ndarray) -> str:
        drawn = zip(across, (1 - shares) * _HEIGHT, strict=True)
        return " ".join(f"{right:.0f},{down:.0f}" for right, down in drawn if not np.isnan(down))

    z = np.clip(view.z_scores[known, column] / _LARGEST_Z, -1, 1)
    span = f"{counted(len(times), 'observation')}, the first {place(view.label(times[0]))}"
    return Chart(points((z + 1) / 2), points(view.probabilities[known, column]), span)
