"""Read the series out of one table."""

import re
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd

from jaxcoint._base.text import counted, quoted, when
from jaxcoint._data.align import Clash, merge_repeats
from jaxcoint._data.fields import is_ticker
from jaxcoint._files import settings
from jaxcoint._files.columns import Choice, price_columns
from jaxcoint._files.keys import ticker_column, tickers_of, time_column
from jaxcoint._files.layout import Layout
from jaxcoint._files.numbers import file_mark, read_numbers
from jaxcoint._files.rows import usable_rows
from jaxcoint._files.times import index_of, stamps_of

_BLOCK = 1 << 18  # cells read at a time

NamedBy = Literal["file", "heading", "ticker"]


@dataclass
class Piece:
    """Series on one index, which is in order and has no label twice."""

    label: str  # of the file
    stem: str
    index: pd.DatetimeIndex
    values: np.ndarray
    names: list[str]
    named_by: NamedBy
    by_field: bool
    problems: dict[int, str] = field(default_factory=dict)  # by column
    notes: list[str] = field(default_factory=list)


def two_prices(name: str, clash: Clash) -> str:
    return (
        f"{quoted(name)} has two prices for {when(clash.label)}, {clash.first} and {clash.second}. "
        "Choose with --duplicates first or --duplicates last."
    )


def extract(layout: Layout, label: str, stem: str, options: settings.Options) -> Piece:
    time = time_column(layout)
    stamps = stamps_of(layout, time, options.date_order)
    dated = ~np.isnat(stamps.local)
    ticker = ticker_column(layout, layout.rows[dated], stamps.local[dated])
    choice = price_columns(layout, [time, ticker], ticker is not None, options.field)
    usable, notes = usable_rows(layout, dated, choice.columns)
    series, names = np.zeros(len(usable), np.int64), _names(choice, stem)
    if ticker is not None:
        series, names = tickers_of(layout, ticker, usable, notes)
        usable &= series >= 0
    settings.check_size(len(names), settings.MAX_SERIES, "series")
    index, said = index_of(stamps[usable], series[usable], options.timezone)
    named_by = _named_by(layout, choice, ticker)
    piece = Piece(label, stem, index, np.empty(0), names, named_by, choice.by_field)
    piece.notes = [*choice.notes, *stamps.notes, *notes, *said]
    _read_values(piece, layout, layout.rows[usable], series[usable], choice, options)
    if index.max().year > pd.Timestamp.now().year + 1:
        piece.notes.append(f"has dates in the future, up to {when(index.max())}")
    _one_row_a_date(piece, None if ticker is None else series[usable], options.duplicates)
    return piece


def _names(choice: Choice, stem: str) -> list[str]:
    if choice.names == [None]:
        return [stem]
    return [name or f"{stem}_{n + 1}" for n, name in zip(choice.columns, choice.names, strict=True)]


def _named_by(layout: Layout, choice: Choice, ticker: int | None) -> NamedBy:
    if ticker is not None:
        return "ticker" if is_ticker(layout.header.labels[ticker]) else "heading"
    return "ticker" if layout.header.tickers else "heading" if any(choice.names) else "file"


def _file_mark(layout: Layout) -> str | None:
    if layout.grid.native is not None:
        return None  # stored numbers say nothing of how the text beside them was typed
    shown = [n for n in layout.columns if layout.header.labels[n] or not layout.header.present]
    continental = re.match(r"\d\d?\.\d\d?\.", layout.sample[layout.date][0])
    point_is_usual = layout.grid.delimiter == "," and not continental
    return file_mark(chain(*(layout.sample[n] for n in shown)), point_is_usual)


def _read_values(
    piece: Piece,
    layout: Layout,
    rows: np.ndarray,
    series: np.ndarray,
    choice: Choice,
    options: settings.Options,
) -> None:
    """Fill in the values, a row of the file each, and the series that have a cell at fault."""
    grid = layout.grid
    mark = _file_mark(layout)
    piece.values = np.empty((len(rows), len(choice.columns)), order="F")
    step = max(1, _BLOCK // len(rows))
    for start in range(0, len(choice.columns), step):
        columns = choice.columns[start : start + step]
        cells, native = grid.take(rows, columns), grid.take_native(rows, columns)
        owners = (series + np.arange(len(columns))[:, None]).ravel()
        found = read_numbers(cells, native, owners, mark, options.decimal)
        piece.values[:, start : start + step] = found.values.reshape(len(columns), -1).T
        for number, fault in found.faults.items():
            row = fault.position % len(rows)
            piece.problems[start + number] = (
                f"{quoted(piece.names[start + number])} has "
                f"{quoted(cells[fault.position].as_py(), 30)} on {when(piece.index[row])} "
                f"({grid.where(rows[row])}), {fault.what}"
            )
        if found.percent:
            piece.notes.append("dropped the per cent signs, so 4.5% is 4.5")


def _one_row_a_date(piece: Piece, series: np.ndarray | None, keep: str | None) -> None:
    rows = len(piece.index)
    if series is not None:
        left, clashes = _pivot(piece, series, keep)
    elif piece.index.is_unique:
        left, clashes = rows, {}
    else:
        piece.index, piece.values, clashes = merge_repeats(piece.index, piece.values, keep)
        left = len(piece.index)
    if not keep:
        piece.problems = {
            n: two_prices(piece.names[n], c) for n, c in clashes.items()
        } | piece.problems
    if left < rows:
        kept = f", keeping the {keep} price" if keep and clashes else ""
        piece.notes.append(f"dropped {counted(rows - left, 'row')} that repeated a date{kept}")
    if not piece.index.is_monotonic_increasing:
        order = piece.index.argsort()
        piece.index, piece.values = piece.index[order], piece.values[order]


def _pivot(piece: Piece, series: np.ndarray, keep: str | None) -> tuple[int, dict[int, Clash]]:
    """Spread a long table out. Gives the rows left after repeats, and the series that clash."""
    moments, piece.index = pd.factorize(piece.index, sort=True)
    width = len(piece.names)
    settings.check_size(len(piece.index) * width, settings.MAX_CELLS, "cells")
    cells, prices = pd.Index(moments * width + series), pd.Series(piece.values[:, 0])
    clashes: dict[int, Clash] = {}
    if not cells.is_unique:
        groups = prices.groupby(cells)
        low, high = groups.min(), groups.max()
        differ = low.index[low < high]
        for cell in differ[~(differ % width).duplicated()]:
            clashes[int(cell % width)] = Clash(piece.index[cell // width], low[cell], high[cell])
        prices = groups.last() if keep == "last" else groups.first()
        cells = prices.index
    piece.values = np.full((len(piece.index), width), np.nan)
    piece.values.ravel()[cells] = prices.to_numpy()
    return len(cells), clashes
