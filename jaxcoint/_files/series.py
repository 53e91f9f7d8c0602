"""Stage 6: read the series out of one table, and account for every row that is not read."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import counted, listed, place, quoted, when
from jaxcoint._data import fields as _fields
from jaxcoint._data.align import (
    DOUBTS,
    MOVED_ON,
    Clash,
    evening_bars,
    merge_repeats,
    mostly_repeats,
    on_the_half_hour,
)
from jaxcoint._data.dates import Stamps, in_zone, parse_dates
from jaxcoint._data.periods import UNITS, joined_labels
from jaxcoint._files import sources
from jaxcoint._files.columns import (
    Choice,
    key_columns,
    price_columns,
    tickers_of,
    time_column,
    where_hint,
)
from jaxcoint._files.grid import PERCENTAGE, TEXT, flags
from jaxcoint._files.layout import Layout, resembles_date
from jaxcoint._files.numbers import MISSING, file_mark, is_number, mixed_percentages, read_numbers
from jaxcoint._files.sources import setting

_SENTINELS = (-99.99, -999, -999.9, -999.99, -9999, -99999)  # what archives write for no value
_BLOCK = 1 << 18  # cells read at a time

NamedBy = Literal["file", "heading", "ticker"]


@dataclass
class Piece:
    """Series on one index, which is in order and has no label twice."""

    label: str  # of the file
    stem: str
    index: pd.Index  # of dates, or of row numbers
    values: np.ndarray
    names: list[str]
    named_by: NamedBy
    by_field: bool
    problems: dict[int, str] = field(default_factory=dict)  # by column
    notes: list[Note] = field(default_factory=list)
    percent: set[int] = field(default_factory=set)  # the columns in which 4.5% is 4.5
    fractions: set[int] = field(default_factory=set)  # and those in which it is 0.045


def two_prices(name: str, clash: Clash, cure: str | None = None) -> str:
    choices = " or ".join(setting("duplicates", keep) for keep in ("first", "last"))
    return (
        f"{quoted(name)} has two prices for {when(clash.label)}, {clash.first} and {clash.second}. "
        + (cure or f"Choose with {choices}.")
    )


def extract(layout: Layout, label: str, stem: str, options: sources.Options) -> Piece:
    if not layout.dated:
        return _undated(layout, label, stem, options)
    time = time_column(layout)
    stamps = stamps_of(layout, time, options)
    dated = ~np.isnat(stamps.local)
    moments = stamps.local.view(np.int64) + (0 if stamps.months is None else stamps.months)
    keys = key_columns(layout, layout.rows[dated], moments[dated])
    notes: list[Note] = []
    names: list[str] = []
    series = np.zeros(len(dated), np.int64)
    if keys:
        series, names = tickers_of(layout, keys, dated & ~_truncated_last_row(layout, dated), notes)
    taken = keys if time is None else [time, *keys]
    choice = price_columns(layout, taken, len(names), options.field)
    usable, said = usable_rows(layout, dated, choice.columns)
    usable &= series >= 0
    notes = [*choice.notes, *stamps.notes, *said, *notes, *_drop_summaries(stamps, series, usable)]
    names = names or _names(choice, stem)
    sources.check_size(len(names), sources.MAX_SERIES, "series")
    index, said = index_of(stamps[usable], series[usable], options)
    named_by = _named_by(layout, choice, keys[0] if keys else None)
    piece = Piece(label, stem, index, np.empty(0), names, named_by, choice.by_field)
    piece.notes = notes + said
    rows, series = layout.rows[usable], series[usable]
    _read_values(piece, layout, rows, series, choice, options)
    if index.max().year > pd.Timestamp.now().year + 1:
        text = f"has dates in the future, up to {when(index.max())}"
        piece.notes.append(Note(text, "future_dates"))
    clashes = _one_row_a_date(piece, series if keys else None, options.duplicates)
    for n, clash in clashes.items():
        own = series == n if keys else np.ones(len(rows), bool)
        cure = _cure_for_repeats(layout, rows[own], index[own], clash, [*taken, *choice.columns])
        piece.problems.setdefault(n, two_prices(names[n], clash, cure))
    return piece


def _undated(layout: Layout, label: str, stem: str, options: sources.Options) -> Piece:
    """Rows go by their place in the file, so that an empty line is a gap and shifts nothing."""
    choice = price_columns(layout, [], 0, options.field)
    grid, figures = layout.grid, np.zeros(len(layout.rows), bool)
    for n in layout.columns:
        cells = grid.take(layout.rows, [n])
        figures |= flags(pc.match_substring_regex(cells, r"^\W{0,3}[0-9]"))
        if figures.all():
            break
    last = len(figures) - figures[::-1].argmax()
    figures[:last] = True
    usable, notes = usable_rows(layout, figures, choice.columns)
    rows = layout.rows[usable]
    places = grid.lines[rows] - grid.lines[rows[0]]
    places //= max(1, np.gcd.reduce(places))
    piece = Piece(
        label,
        stem,
        pd.Index(places),
        np.empty(0),
        _names(choice, stem),
        _named_by(layout, choice, None),
        choice.by_field,
    )
    counter = ", and its first column only counts the rows" * (layout.date == 0)
    text = f"has no dates{counter}, so the order of the rows is taken as time"
    piece.notes = [Note(text, "no_dates"), *choice.notes, *notes]
    if gaps := places[-1] + 1 - len(places):
        first = grid.where(rows[np.argmax(np.diff(places) > 1)])
        text = f"took {counted(gaps, 'empty row')} as missing values (first: after {first})"
        piece.notes.append(Note(text, "empty_rows"))
    _read_values(piece, layout, rows, np.zeros(len(rows), np.int64), choice, options)
    sources.check_size((places[-1] + 1) * len(piece.names), sources.MAX_CELLS, "cells")
    values = np.full((places[-1] + 1, len(piece.names)), np.nan, order="F")
    values[places] = piece.values
    return replace(piece, index=pd.RangeIndex(len(values)), values=values)


def _drop_summaries(stamps: Stamps, series: np.ndarray, usable: np.ndarray) -> list[Note]:
    """Where a series has years or quarters among its months, keep only its shortest periods."""
    if stamps.months is None:
        return []
    shortest = np.full(series.max() + 1, 12)
    np.minimum.at(shortest, series[usable], stamps.months[usable])
    longer = usable & (stamps.months > shortest[series])
    if not longer.any():
        return []
    usable &= ~longer
    units = " and ".join(f"{UNITS[months]}s" for months in np.unique(stamps.months[longer]))
    text = f"dropped {counted(longer.sum(), 'row')} for whole {units}, among shorter periods"
    return [Note(text, "summaries_dropped")]


def _cure_for_repeats(
    layout: Layout, rows: np.ndarray, index: pd.Index, clash: Clash, used: list[int]
) -> str | None:
    """What to do about one series' repeated dates, if keeping one row for each would be wrong."""
    labels = layout.header.labels
    twins = [layout.grid.row(row, len(labels)) for row in rows[index == clash.label][:20]]
    for n in layout.columns:
        values = list(dict.fromkeys(row[n] for row in twins))
        if n not in used and labels[n] and len(values) > 1 and not any(map(is_number, values)):
            usual = Counter(layout.grid.take(rows, [n]).to_pylist()).most_common(1)[0][0]
            return (
                f"The rows differ in {quoted(labels[n])} ({listed(values, 3)}): "
                f"choose one kind, as with {where_hint(labels[n], usual)}."
            )
    if not mostly_repeats(len(rows), index.nunique()):
        return None
    return (
        f"Its {len(rows):,} rows have only {counted(index.nunique(), 'date')}. Give each its whole "
        "date and time in one column, and head any column of names 'ticker'. "
        f"If they are a day's trades, take the last with {setting('duplicates', 'last')}."
    )


def _names(choice: Choice, stem: str) -> list[str]:
    if choice.names == [None]:
        return [stem]
    return [name or f"{stem}_{n + 1}" for n, name in zip(choice.columns, choice.names, strict=True)]


def _named_by(layout: Layout, choice: Choice, ticker: int | None) -> NamedBy:
    if ticker is not None:
        return "ticker" if _fields.is_ticker(layout.header.labels[ticker]) else "heading"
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
        if options.missing:
            cells = pc.if_else(pc.is_in(cells, pa.array(options.missing, TEXT)), "", cells)
        owners = (series + np.arange(len(columns))[:, None]).ravel()
        found = read_numbers(cells, native > 0, owners, mark, options.decimal)
        if found.percent or PERCENTAGE in native:
            signed, shown = flags(pc.match_substring(cells, "%")), native == PERCENTAGE
            piece.percent.update(start + np.unique(owners[signed]))
            piece.fractions.update(start + np.unique(owners[shown]))
            found.faults.update(mixed_percentages(found.values, signed, shown, owners))
        piece.values[:, start : start + step] = found.values.reshape(len(columns), -1).T
        for number, fault in found.faults.items():
            row = fault.position % len(rows)
            piece.problems[start + number] = (
                f"{quoted(piece.names[start + number])} has "
                f"{quoted(cells[fault.position].as_py(), 30)} {place(piece.index[row])} "
                f"({grid.where(rows[row])}), {fault.what}"
            )
    if piece.percent:
        piece.notes.append(Note("dropped the per cent signs, so 4.5% is 4.5", "percent_signs"))
    if piece.fractions:
        text = "read the cells shown as percentages as fractions, so 4.5% is 0.045"
        piece.notes.append(Note(text, "percent_cells"))
    _handle_sentinels(piece, layout, choice, options.missing)


def _handle_sentinels(piece: Piece, layout: Layout, choice: Choice, missing: list[str]) -> None:
    """Handle numeric codes for a missing value, and CRSP's minus for a day with no trade."""
    values = piece.values
    marks = [float(mark) for mark in missing if re.fullmatch(r"-?[0-9]+\.?[0-9]*", mark)]
    if marks:
        values[np.isin(values, marks)] = np.nan
    if not (negative := values < 0).any():
        return
    labels = [_fields.folded(label) for label in layout.header.labels]
    if "permno" in labels and labels[choice.columns[0]] == "prc":
        values[negative] *= -1
        text = (
            f"dropped the minus from {counted(negative.sum(), 'price')}, CRSP's mark of a midpoint"
        )
        piece.notes.append(Note(text, "midpoints"))
    elif found := [mark for mark in _SENTINELS if mark in values[negative]]:
        text = f"has {found[0]} as a value: if it means none, say so with "
        piece.notes.append(Note(text + setting("missing", str(found[0])), "suspect_mark"))


def _one_row_a_date(piece: Piece, series: np.ndarray | None, keep: str | None) -> dict[int, Clash]:
    """Merge repeated dates and sort. Gives the series that clash, unless ``keep`` settles it."""
    rows = len(piece.index)
    if series is not None:
        left, clashes = _pivot(piece, series, keep)
    elif piece.index.is_unique:
        left, clashes = rows, {}
    else:
        piece.index, piece.values, clashes = merge_repeats(piece.index, piece.values, keep)
        left = len(piece.index)
    if left < rows:
        keeping = f", keeping the {keep} price" if keep and clashes else ""
        text = f"dropped {counted(rows - left, 'row')} that repeated a date{keeping}"
        piece.notes.append(Note(text, "repeated_dates"))
    if not piece.index.is_monotonic_increasing:
        order = piece.index.argsort()
        piece.index, piece.values = piece.index[order], piece.values[order]
    return {} if keep else clashes


def _pivot(piece: Piece, series: np.ndarray, keep: str | None) -> tuple[int, dict[int, Clash]]:
    """Pivot a long table. Gives the number of distinct rows, and the series that clash."""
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


def stamps_of(layout: Layout, time: int | None, options: sources.Options) -> Stamps:
    """The time of each of the layout's rows, from one column or from several."""

    def column(number: int) -> pa.Array:
        return layout.grid.take(layout.rows, [number])

    cells, parts = column(layout.date), layout.parts
    if part := next((part for part in _fields.PART_MONTHS if part in parts), None):
        day = [column(parts["day"])] if "day" in parts and part in ("month", "period") else []
        cells = joined_labels(cells, column(parts[part]), _fields.PART_MONTHS[part], *day)
    if time is not None:
        clocks = column(time)
        if layout.mostly(time, str.isdigit):
            clocks = _clock_digits(clocks, max(map(len, layout.sample[time])))
        cells = pc.utf8_trim(pc.binary_join_element_wise(cells, clocks, pa.scalar(" ", TEXT)), " ")
    stamps = parse_dates(cells, options.date_order)
    if np.isnat(stamps.local).all():
        raise InputError(
            f"{quoted(cells[0].as_py())} on {layout.grid.where(layout.rows[0])} is not a date and "
            "time that can be read. Write them as YYYY-MM-DD HH:MM:SS+HH:MM."
        )
    if guessed := [n for n in parts.values() if not _fields.date_part(layout.header.labels[n])]:
        text = f"took column {guessed[0] + 1} as a part of the date, since it runs through the year"
        stamps.notes.append(Note(text, "period_labels"))
    in_utc = re.search(r"(?i)(?<![a-z])(gmt|utc)(?![-+a-z])", layout.header.labels[layout.date])
    timed = (stamps.local != stamps.local.astype("datetime64[D]"))[~np.isnat(stamps.local)].any()
    if in_utc and options.timezone and timed:
        return replace(stamps, offset=np.nan_to_num(stamps.offset))
    return stamps


def _clock_digits(cells: pa.Array, longest: int) -> pa.Array:
    """Times written as 9, 930 or 93000, padded to six digits."""
    return pc.utf8_rpad(pc.utf8_lpad(cells, longest + longest % 2, "0"), 6, "0")


def index_of(
    stamps: Stamps, series: np.ndarray, options: sources.Options
) -> tuple[pd.DatetimeIndex, list[Note]]:
    """The rows' labels: calendar dates for daily prices with zones, else the times as they are."""
    zoned, timezone = ~np.isnan(stamps.offset), options.timezone
    local = pd.DatetimeIndex(stamps.local)
    in_utc = bool((stamps.offset == 0).all())
    if in_utc and timezone:
        local = stamps.instants().tz_convert(timezone).tz_localize(None)
    dates = local.normalize()
    if dates.equals(local):
        return dates, []
    if _is_daily(local, dates, series):
        offsets = np.nan_to_num(stamps.offset) + (local.to_numpy() - stamps.local) / np.timedelta64(
            1, "s"
        )
        early = _bars_of_next_day(local, offsets, series, options, placed=bool(in_utc and timezone))
        if early.any():
            text = (
                MOVED_ON if not options.evening_bars else "dated its evening bars on the next day"
            )
            return dates + pd.to_timedelta(early.astype(int), "D"), [Note(text, "evening_bars")]
        if not zoned.any() and (not series.any() or dates.nunique() == local.nunique()):
            return local, []
        text = "has one price a day, so the times were cut to their calendar date"
        return dates, [Note(text, "calendar_dates")]
    if zoned.all():
        return stamps.instants().tz_convert(timezone or "UTC"), []
    if not timezone:
        if zoned.any():
            raise InputError(
                f"Some of its times have a zone and some none. Give one with {setting('timezone')}."
            )
        return local, []
    return _localized(stamps, zoned, timezone), []


def _bars_of_next_day(
    times: pd.DatetimeIndex,
    offsets: np.ndarray,
    series: np.ndarray,
    options: sources.Options,
    placed: bool,
) -> np.ndarray:
    """Which daily bars belong to the day after their stamps. Raises if they may or may not.

    Times that were ``placed`` in their market's zone leave no doubt.
    """
    early = np.zeros(len(times), bool)
    if options.evening_bars == "same":
        return early
    suspects = np.flatnonzero(
        np.isin(series, series[(times.day_of_week >= 5) & (times.hour >= 11)])
    )
    for rows in pd.Index(suspects).groupby(series[suspects]).values():
        found = evening_bars(times[rows], float(np.median(offsets[rows])))
        if found in DOUBTS and not (options.evening_bars or placed):
            raise InputError(
                f"It {DOUBTS[found]}. Say which day a bar belongs to with "
                f"{setting('evening_bars', 'next')} or 'same', or for times in UTC name the "
                f"market's zone with {setting('timezone')}."
            )
        early[rows] = found == "early" or bool(found and options.evening_bars)
    return early & on_the_half_hour(times)


def _is_daily(local: pd.DatetimeIndex, dates: pd.DatetimeIndex, series: np.ndarray) -> bool:
    def distinct(index: pd.DatetimeIndex) -> int:
        return len(pd.unique(pd.factorize(index)[0] * (int(series.max()) + 1) + series))

    return dates.nunique() > 1 and distinct(dates) >= 0.9 * distinct(local)


def _localized(stamps: Stamps, zoned: np.ndarray, timezone: str) -> pd.DatetimeIndex:
    placed = in_zone(pd.DatetimeIndex(stamps.local[~zoned]), timezone)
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
    if _truncated_last_row(layout, dated)[-1]:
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
        reason = _reason_to_drop(layout, int(row), cells[layout.date], values, row > last)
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


def _reason_to_drop(
    layout: Layout, row: int, date: str, values: list[str], below: bool
) -> str | None:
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
    """Refuse rows whose cells may have shifted into the next column, and note short ones."""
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


def _truncated_last_row(layout: Layout, dated: np.ndarray) -> np.ndarray:
    """A mask of the last row, if the file stops in the middle of it, as a broken download does."""
    widths, cut = layout.grid.widths[layout.rows], np.zeros(len(dated), bool)
    if layout.grid.unfinished and len(widths) > 2 and dated[:-1].any():
        cut[-1] = dated[-1] and widths[-1] < widths[:-1].min()
    return cut
