"""Find the columns that, with the date, tell rows apart: the time of day and the ticker."""

import re

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, listed, quoted
from jaxcoint._data import fields as _fields
from jaxcoint._data.date_forms import clock
from jaxcoint._files.layout import Layout
from jaxcoint._files.numbers import is_number


def is_clock(cell: str) -> bool:
    return ":" in cell and clock(cell) is not None


def time_column(layout: Layout) -> int | None:
    """The column of times of day, if the dates have none themselves."""
    if layout.mostly(layout.date, re.compile("[0-9]{9}|:").search):
        return None
    for n in layout.columns[:50]:
        label = layout.header.labels[n]
        headed = _fields.is_time(label)
        if (headed or abs(n - layout.date) == 1) and layout.mostly(n, is_clock):
            return n
        if headed and all(cell.isdigit() and len(cell) <= 6 for cell in layout.sample[n]):
            return n
    return None


def ticker_column(layout: Layout, rows: np.ndarray, times: np.ndarray) -> int | None:
    """The column that says whose price each row holds, if the table is long."""
    if layout.header.tickers or len(layout.columns) > 200:
        return None
    moments, distinct = pd.factorize(times)
    repeats = len(distinct) <= 0.9 * len(times)
    merits = {n: m for n in layout.columns if (m := _merit(layout, n, rows, moments, repeats))}
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    labels = layout.header.labels
    others = [labels[n] for n in layout.columns if n != best and layout.mostly(n, is_number)]
    if repeats or len(others) <= 1 or _fields.are_fields(others) or not layout.header.present:
        return best
    return best if _fields.is_ticker(labels[best]) else None  # a wide table with a remark


def _merit(
    layout: Layout, column: int, rows: np.ndarray, moments: np.ndarray, repeats: bool
) -> tuple[bool, int] | None:
    """How well a column serves as the ticker: first, whether it tells one date's rows apart."""
    label, cells = layout.header.labels[column], layout.sample[column]
    headed = _fields.kind(label) == "ticker"
    words = layout.mostly(column, lambda cell: not is_number(cell) and not is_clock(cell))
    coded = headed and any(cells) and all(c.isdigit() or not is_number(c) for c in cells)
    if not (words or coded) or _fields.kind(label) in _fields.FIELDS or _fields.is_remark(label):
        return None
    codes = layout.grid.take(rows, [column]).dictionary_encode().indices.to_numpy()
    count = int(codes.max()) + 1
    separates = len(pd.unique(moments * count + codes)) > 0.9 * len(rows)
    if headed:
        named = count < len(rows) and (words or repeats or count == 1)
        fit = named or (repeats and words) or _fields.is_ticker(label)
    else:
        fit = (repeats and separates) or (count == 1 and not layout.header.present)
    return (separates, -_fields.rank(label)) if fit else None


def tickers_of(
    layout: Layout, column: int, dated: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Each row's series, or -1 where it names none, and the series' names as they first appear."""
    encoded = layout.grid.take(layout.rows[dated], [column]).dictionary_encode()
    written = encoded.dictionary.to_pylist()
    names = [name for name in written if name]
    number = {name: position for position, name in enumerate(names)}
    series = np.full(len(dated), -1)
    series[dated] = np.array([number.get(name, -1) for name in written])[encoded.indices.to_numpy()]
    unnamed = layout.rows[dated & (series < 0)]
    if len(unnamed):
        count, first = counted(len(unnamed), "row"), layout.grid.where(unnamed[0])
        if len(unnamed) > max(1, 0.1 * dated.sum()) or not names:
            raise InputError(f"It has {count} with no ticker, from {first} on. Give each its own.")
        notes.append(f"dropped {count} with no ticker (first: {first})")
    if any(_fields.kind(name) == "volume" for name in names[:20]) and _fields.are_fields(names):
        raise InputError(f"Its rows hold the fields {listed(names)}. Keep the prices' rows only.")
    notes += _case_notes(names)
    return series, names


def _case_notes(names: list[str]) -> list[str]:
    """Case can tell two listings apart, as with BCpC and BCPC, so it is pointed out and kept."""
    spellings: dict[str, str] = {}
    for name in names:
        if spellings.setdefault(name.casefold(), name) != name:
            return [f"kept {quoted(spellings[name.casefold()])} and {quoted(name)} apart"]
    return []
