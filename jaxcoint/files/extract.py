"""Read the series out of one table."""

from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd

from jaxcoint._align import Clash, merge_repeats
from jaxcoint._errors import InputError
from jaxcoint._text import counted, quoted, when
from jaxcoint.files import settings
from jaxcoint.files.columns import Choice, price_columns, ticker_column, time_column
from jaxcoint.files.layout import Layout, NoTableError
from jaxcoint.files.numbers import file_mark, read_numbers
from jaxcoint.files.rows import check_undated, check_widths, index_of, is_cut_short, stamps_of

_BLOCK = 1 << 18  # cells read at a time


@dataclass
class Piece:
    """Series on one index, which is in order and has no label twice."""

    label: str  # of the file
    stem: str
    index: pd.DatetimeIndex
    values: np.ndarray
    names: list[str]
    named_by: Literal["file", "heading", "ticker"]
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
    if not dated.any():
        cell = layout.grid.row(layout.rows[0], layout.date + 1)[layout.date]
        raise NoTableError(
            f"{quoted(cell)} on {layout.grid.where(layout.rows[0])} is not a date and time that "
            "can be read. Write them as YYYY-MM-DD HH:MM:SS+HH:MM."
        )
    ticker = ticker_column(layout, layout.rows[dated], stamps.local[dated])
    choice = price_columns(layout, [time, ticker], ticker is not None, options.field)
    notes = [*choice.notes, *stamps.notes]
    if layout.header.skipped > 0:
        notes.append(f"skipped {counted(layout.header.skipped, 'row')} of titles above the prices")
    notes += check_undated(layout, dated, choice.columns)
    if dated[-1] and is_cut_short(layout):
        notes.append(f"dropped {layout.grid.where(layout.rows[-1])}, where the file breaks off")
        dated[-1] = False
    notes += check_widths(layout, layout.rows[dated], choice.columns)
    series, names = np.zeros(len(dated), np.int64), [name or stem for name in choice.names]
    if ticker is not None:
        series, names = _tickers(layout, ticker, dated, notes)
        dated &= series >= 0
    settings.check_size(len(names), settings.MAX_SERIES, "series")
    index, said = index_of(stamps[dated], series[dated], options.timezone)
    piece = Piece(label, stem, index, np.empty(0), names, "ticker", choice.by_field)
    if ticker is None and not layout.header.tickers:
        piece.named_by = "heading" if any(choice.names) else "file"
    piece.notes = notes + said
    _read_values(piece, layout, layout.rows[dated], series[dated], choice, options)
    _one_row_a_date(piece, series[dated] if ticker is not None else None, options.duplicates)
    return piece


def _tickers(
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
    spellings: dict[str, str] = {}
    for name in names:
        if spellings.setdefault(name.casefold(), name) != name:
            notes.append(f"kept {quoted(spellings[name.casefold()])} and {quoted(name)} apart")
            break
    return series, names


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
    shown = [n for n in layout.columns if layout.header.labels[n] or not layout.header.present]
    stored = grid.native is not None
    mark = None if stored else file_mark(chain(*(layout.sample[n] for n in shown)), grid.delimiter)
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
