"""Read each row's time, and account for every row that has none or has the wrong shape."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint import _fields
from jaxcoint._align import day_early
from jaxcoint._dates import Stamps, parse_dates
from jaxcoint._errors import InputError
from jaxcoint._text import counted, quoted
from jaxcoint.files.grid import TEXT, flags
from jaxcoint.files.layout import Layout, resembles_date
from jaxcoint.files.numbers import MISSING, is_number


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
    return parse_dates(cells, order)


def _clock_digits(cells: pa.Array, longest: int) -> pa.Array:
    """Times written as 9, 930 or 93000, padded to six digits."""
    return pc.utf8_rpad(pc.utf8_lpad(cells, longest + longest % 2, "0"), 6, "0")


def check_undated(layout: Layout, dated: np.ndarray, prices: list[int]) -> list[str]:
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
    if reasons[_NO_DATE] > max(1, 0.1 * dated.sum()):
        raise InputError(
            f"{counted(reasons[_NO_DATE], 'row')} have prices but no date, from "
            f"{grid.where(example[_NO_DATE])} on. Give every row its date."
        )
    return [
        f"dropped {counted(count, 'row')} {reason} (first: {grid.where(example[reason])})"
        for reason, count in reasons.items()
    ]


_NO_DATE = "with no date"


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
        return "below the table"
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


def check_widths(layout: Layout, rows: np.ndarray, prices: list[int]) -> list[str]:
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
    return [
        f"took the cells missing from {counted(len(short), 'short row')} to be the last ones "
        f"(first: {grid.where(short[0])})"
    ]


def _has_split_number(cells: list[str], layout: Layout) -> bool:
    """Whether a whole number stands before digits, in a column that otherwise has decimals."""
    return any(
        re.fullmatch(r"\W?\d{1,3},\d+(\.\d+)?", f"{cells[n]},{cells[n + 1]}")
        and re.fullmatch(r"\d{3}(\.\d+)?", cells[n + 1])
        and layout.mostly(n, lambda cell: "." in cell)
        for n in range(min(len(cells) - 1, len(layout.sample)))
    )


def is_cut_short(layout: Layout) -> bool:
    """Whether the file stops in the middle of its last row, as a broken download does."""
    widths = layout.grid.widths[layout.rows]
    return layout.grid.unfinished and len(widths) > 2 and widths[-1] < widths[:-1].min()


def index_of(
    stamps: Stamps, series: np.ndarray, timezone: str | None
) -> tuple[pd.DatetimeIndex, list[str]]:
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
        notes = ["has one price a day, so the times were cut to their calendar date"]
        if in_utc and not timezone and day_early(local):
            raise InputError(
                "Its UTC times run from Sunday to Thursday, so their dates may be a day early. "
                "Name the market's zone with --timezone, such as Europe/Berlin."
            )
        return dates, notes
    if zoned.all():
        return stamps.instants().tz_convert(timezone or "UTC"), []
    if not timezone:
        if zoned.any():
            raise InputError(
                "Some of its times have a zone and some none. Give one with --timezone."
            )
        return local, []
    return _localized(stamps, zoned, timezone), []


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
    times[zoned], times[~zoned] = stamps[zoned].instants().values, placed.values
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone)
