"""Stage 5: read the series out of one table, and account for every row that is not read."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import counted, quoted, when
from jaxcoint._data import fields as _fields
from jaxcoint._data.align import Clash, day_early, merge_repeats
from jaxcoint._data.dates import Stamps, parse_dates
from jaxcoint._data.fields import is_ticker
from jaxcoint._files import sources
from jaxcoint._files.columns import Choice, price_columns, ticker_column, tickers_of, time_column
from jaxcoint._files.grid import TEXT, flags
from jaxcoint._files.layout import Layout, resembles_date
from jaxcoint._files.numbers import MISSING, file_mark, is_number, read_numbers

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
    notes: list[Note] = field(default_factory=list)


def two_prices(name: str, clash: Clash) -> str:
    return (
        f"{quoted(name)} has two prices for {when(clash.label)}, {clash.first} and {clash.second}. "
        "Choose with --duplicates first or --duplicates last."
    )


def extract(layout: Layout, label: str, stem: str, options: sources.Options) -> Piece:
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
    sources.check_size(len(names), sources.MAX_SERIES, "series")
    index, said = index_of(stamps[usable], series[usable], options.timezone)
    named_by = _named_by(layout, choice, ticker)
    piece = Piece(label, stem, index, np.empty(0), names, named_by, choice.by_field)
    piece.notes = [*choice.notes, *stamps.notes, *notes, *said]
    _read_values(piece, layout, layout.rows[usable], series[usable], choice, options)
    if index.max().year > pd.Timestamp.now().year + 1:
        text = f"has dates in the future, up to {when(index.max())}"
        piece.notes.append(Note(text, "future_dates"))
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
    options: sources.Options,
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
            piece.notes.append(Note("dropped the per cent signs, so 4.5% is 4.5", "percent_signs"))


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
        keeping = f", keeping the {keep} price" if keep and clashes else ""
        text = f"dropped {counted(rows - left, 'row')} that repeated a date{keeping}"
        piece.notes.append(Note(text, "repeated_dates"))
    if not piece.index.is_monotonic_increasing:
        order = piece.index.argsort()
        piece.index, piece.values = piece.index[order], piece.values[order]


def _pivot(piece: Piece, series: np.ndarray, keep: str | None) -> tuple[int, dict[int, Clash]]:
    """Spread a long table out. Gives the rows left after repeats, and the series that clash."""
    moments, piece.index = pd.factorize(piece.index, sort=True)
    width = len(piece.names)
    sources.check_size(len(piece.index) * width, sources.MAX_CELLS, "cells")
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


def stamps_of(layout: Layout, time: int | None, order: str | None) -> Stamps:
    """The time of each of the layout's rows, from one column or from several."""
    labels = [_fields.folded(label) for label in layout.header.labels[:50]]

    def column(number: int) -> pa.Array:
        return layout.grid.take(layout.rows, [number])

    def joined(parts: list[pa.Array], separator: str) -> pa.Array:
        text = pc.binary_join_element_wise(*parts, pa.scalar(separator, TEXT))
        return pc.utf8_trim(text, separator)

    cells = column(layout.date)
    if layout.date < len(labels) and labels[layout.date] == "year":
        parts = [column(labels.index(part)) for part in ("month", "day") if part in labels]
        cells = joined([cells, *parts], "-")
    if time is not None:
        clocks = column(time)
        if layout.mostly(time, str.isdigit):
            clocks = _clock_digits(clocks, max(map(len, layout.sample[time])))
        cells = joined([cells, clocks], " ")
    stamps = parse_dates(cells, order)
    if np.isnat(stamps.local).all():
        raise InputError(
            f"{quoted(cells[0].as_py())} on {layout.grid.where(layout.rows[0])} is not a date and "
            "time that can be read. Write them as YYYY-MM-DD HH:MM:SS+HH:MM."
        )
    return stamps


def _clock_digits(cells: pa.Array, longest: int) -> pa.Array:
    """Times written as 9, 930 or 93000, padded to six digits."""
    return pc.utf8_rpad(pc.utf8_lpad(cells, longest + longest % 2, "0"), 6, "0")


def index_of(
    stamps: Stamps, series: np.ndarray, timezone: str | None
) -> tuple[pd.DatetimeIndex, list[Note]]:
    """The rows' labels: calendar dates for daily prices with zones, else the times as they are."""
    zoned = ~np.isnan(stamps.offset)
    local = pd.DatetimeIndex(stamps.local)
    in_utc = bool((stamps.offset == 0).all())
    if in_utc and timezone:
        local = stamps.instants().tz_convert(timezone).tz_localize(None)
    dates = local.normalize()
    if dates.equals(local):
        return dates, []
    if _is_daily(local, dates, series):
        if not zoned.any() and (not series.any() or dates.nunique() == local.nunique()):
            return local, []
        if in_utc and not timezone:
            _refuse_day_early(local, series)
        text = "has one price a day, so the times were cut to their calendar date"
        return dates, [Note(text, "calendar_dates")]
    if zoned.all():
        return stamps.instants().tz_convert(timezone or "UTC"), []
    if not timezone:
        if zoned.any():
            raise InputError(
                "Some of its times have a zone and some none. Give one with --timezone."
            )
        return local, []
    return _localized(stamps, zoned, timezone), []


def _refuse_day_early(times: pd.DatetimeIndex, series: np.ndarray) -> None:
    on_sundays = np.isin(series, series[times.day_of_week == 6])
    if any(map(day_early, times[on_sundays].groupby(series[on_sundays]).values())):
        raise InputError(
            "Its UTC times run from Sunday to Thursday, so their dates may be a day early. "
            "Name the market's zone with --timezone, such as Europe/Berlin."
        )


def _is_daily(local: pd.DatetimeIndex, dates: pd.DatetimeIndex, series: np.ndarray) -> bool:
    def distinct(index: pd.DatetimeIndex) -> int:
        return len(pd.unique(pd.factorize(index)[0] * (int(series.max()) + 1) + series))

    return dates.nunique() > 1 and distinct(dates) >= 0.9 * distinct(local)


def _localized(stamps: Stamps, zoned: np.ndarray, timezone: str) -> pd.DatetimeIndex:
    naive = pd.DatetimeIndex(stamps.local[~zoned])
    placed = naive.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if placed.hasnans:
        try:
            placed = naive.tz_localize(timezone, ambiguous="infer")
        except Exception as error:  # the class differs between versions of pandas
            raise InputError(
                f"{naive[placed.isna()][0]} falls in a change of clocks in {timezone}. "
                "Write the times with their UTC offset, or check --timezone."
            ) from error
    times = np.empty_like(stamps.local)
    times[zoned] = stamps[zoned].instants().tz_convert(None)
    times[~zoned] = placed.tz_convert(None)
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone)


_NO_DATE = "with no date"
_TOTALS = "of figures below the table"


def usable_rows(
    layout: Layout, dated: np.ndarray, prices: list[int]
) -> tuple[np.ndarray, list[Note]]:
    """Which of the layout's rows to read, and notes on the others."""
    usable, notes = dated.copy(), []
    if layout.header.skipped > 0:
        text = f"skipped {counted(layout.header.skipped, 'row')} of titles above the prices"
        notes.append(Note(text, "titles_skipped"))
    if dated[-1] and dated[:-1].any() and _is_cut_short(layout):
        text = f"dropped {layout.grid.where(layout.rows[-1])}, where the file breaks off"
        notes.append(Note(text, "cut_short"))
        usable[-1] = False
    notes += _check_undated(layout, dated, prices)
    return usable, notes + _check_widths(layout, layout.rows[usable], prices)


def _check_undated(layout: Layout, dated: np.ndarray, prices: list[int]) -> list[Note]:
    """Notes on the rows that have no date. Raises if one of them may hold prices."""
    grid, last = layout.grid, layout.rows[dated][-1]
    reasons: Counter[str] = Counter()
    example: dict[str, int] = {}
    for row in layout.rows[~dated]:
        cells = grid.row(row, len(layout.sample))
        values = [cells[n] for n in prices if cells[n] not in MISSING]
        reason = _reason(layout, int(row), cells[layout.date], values, row > last)
        if reason:
            reasons[reason] += 1
            example.setdefault(reason, row)
    for reason, allowed in ((_NO_DATE, 1), (_TOTALS, 10)):
        if reasons[reason] > max(allowed, 0.1 * dated.sum()):
            raise InputError(
                f"{counted(reasons[reason], 'row')} have prices but no date, from "
                f"{grid.where(example[reason])} on. Give every row its date."
            )
    return [
        Note(
            f"dropped {counted(count, 'row')} {reason} (first: {grid.where(example[reason])})",
            "rows_dropped",
        )
        for reason, count in reasons.items()
    ]


def _reason(layout: Layout, row: int, date: str, values: list[str], below: bool) -> str | None:
    if not values:
        return "with neither date nor price" if date else None
    grid = layout.grid
    cells = grid.row(row)
    if any(cells == grid.row(above) for above in range(max(0, layout.rows[0] - 4), layout.rows[0])):
        return "that repeated the header"
    priced = any(map(is_number, values))
    if priced and date in MISSING:
        return _NO_DATE
    if below and not (priced and resembles_date(date)):
        return _TOTALS if priced else "of text below the table"
    if date.startswith("#") and not date.startswith("##"):
        return "of comment"
    if priced:
        raise InputError(
            f"{quoted(date)} on {grid.where(row)} is not a date. Correct or delete it."
        )
    raise InputError(
        f"{grid.where(row).capitalize()} ({quoted(','.join(cells), 40)}) is neither prices nor "
        "the header. Delete it, or put each table in a file of its own."
    )


def _check_widths(layout: Layout, rows: np.ndarray, prices: list[int]) -> list[Note]:
    """Refuse rows whose cells may have slipped into the next column, and note short ones."""
    grid = layout.grid
    if not grid.delimiter:
        return []
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    width = layout.header.width or usual
    long = rows[widths > width]
    slipped = flags(pc.match_substring_regex(grid.take(long, [width]), r"^[-+$(]?[.,]?[0-9]"))
    if width <= len(layout.sample) and layout.mostly(width - 1, lambda cell: not is_number(cell)):
        slipped = slipped | flags(pc.not_equal(grid.take(long, [width]), ""))
    odd = rows[widths > max(usual, width)][:1000] if grid.delimiter == "," else []
    split = [row for row in odd if _has_split_number(grid.row(row), layout)]
    for row in [*long[slipped][:1], *split]:
        raise InputError(
            f"{grid.where(row).capitalize()} has {grid.widths[row]:,} cells where {width:,} are "
            f"expected, so a value may hold an unquoted {quoted(grid.delimiter)}. "
            "Quote it, or give every column a heading."
        )
    short = rows[widths < min(usual, width)] if len(prices) == 1 else rows[widths <= max(prices)]
    short = short[grid.widths[short] > 1]
    if not len(short):
        return []
    text = f"took the cells missing from {counted(len(short), 'short row')} to be the last ones"
    return [Note(f"{text} (first: {grid.where(short[0])})", "short_rows")]


def _has_split_number(cells: list[str], layout: Layout) -> bool:
    """Whether a whole number stands before digits, in a column that otherwise has decimals."""
    return any(
        re.fullmatch(r"\W?\d{1,3},\d+(\.\d+)?", f"{cells[n]},{cells[n + 1]}")
        and re.fullmatch(r"\d{3}(\.\d+)?", cells[n + 1])
        and layout.mostly(n, lambda cell: "." in cell)
        for n in range(min(len(cells) - 1, len(layout.sample)))
    )


def _is_cut_short(layout: Layout) -> bool:
    """Whether the file stops in the middle of its last row, as a broken download does."""
    widths = layout.grid.widths[layout.rows]
    return layout.grid.unfinished and len(widths) > 2 and widths[-1] < widths[:-1].min()
