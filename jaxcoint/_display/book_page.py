"""A run of a book as one HTML page that needs no other file and no network."""

from typing import Any, NamedTuple

import numpy as np

from jaxcoint._base.text import counted, place, printable
from jaxcoint._data.inputs import label_of
from jaxcoint._display import book, words
from jaxcoint._display.page import filled_page

_WIDTH, _HEIGHT = 1000, 200
_LARGEST_Z = 6
_DRAWN = 260
"""The dates in a chart."""


class Chart(NamedTuple):
    """A pair's last dates, in the page's coordinates."""

    spread: str
    probability: str
    span: str


def book_page(view: book.BookView) -> str:
    """What the text says, with each pair's notes and its recent z-scores and probabilities."""
    columns = book.pair_cells(view)
    del columns["notes"]
    on_rows = {note.code for own in view.row_notes for note in own}
    return filled_page(
        "book.html",
        view=view,
        headline=book.headline(view),
        verdicts=book.verdict_words(view),
        advice=book.advice(view),
        events_title=book.events_title(view),
        events=book.event_cells(view),
        trades=book.trade_cells(view),
        record=book.record_words(view),
        notes=[printable(note) for note in view.notes if note.code not in on_rows],
        row_notes=[{n.code: printable(n) for n in view.row_notes[at]} for at in view.rows.index],
        columns=columns,
        names=book.TEXT_COLUMNS,
        changes=view.rows["change"].tolist(),
        relations=[_relation(row, view.log) for row in view.rows.itertuples()],
        charts=[_chart(view, column) for column in view.rows.index],
        width=_WIDTH,
        height=_HEIGHT,
        band=min(view.settings["z_threshold"] / _LARGEST_Z, 1) * _HEIGHT,
        largest_z=_LARGEST_Z,
    )


def _relation(row: Any, log: bool) -> str:
    if np.isnan(row.beta):
        return ""
    y, x = (printable(label_of(name, log)) for name in (row.y, row.x))
    slope = f"{'-' if row.beta < 0 else '+'} {words.number(abs(row.beta), 6)}"
    return f"{y} = {words.number(row.alpha, 6)} {slope} * {x} + spread"


def _chart(view: book.BookView, column: int) -> Chart | None:
    if column >= view.times.shape[1]:
        return None
    known = np.flatnonzero(~np.isnan(view.probabilities[:, column]))[-_DRAWN:]
    times = view.times[known, column]
    across = (times - times[0]) / (times[-1] - times[0]) * _WIDTH

    def points(shares: np.ndarray) -> str:
        drawn = zip(across, (1 - shares) * _HEIGHT, strict=True)
        return " ".join(f"{right:.0f},{down:.0f}" for right, down in drawn if not np.isnan(down))

    z = np.clip(view.z_scores[known, column] / _LARGEST_Z, -1, 1)
    span = f"{counted(len(times), 'observation')}, the first {place(view.label(times[:1])[0])}"
    return Chart(points((z + 1) / 2), points(view.probabilities[known, column]), span)
