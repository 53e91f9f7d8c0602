"""Pick the headings out of the rows above the data."""

import re
from dataclasses import dataclass

import numpy as np

from jaxcoint import _fields
from jaxcoint._errors import InputError
from jaxcoint.files.grid import Grid
from jaxcoint.files.numbers import CURRENCIES, is_number

_UNIT = re.compile(rf"[(\[]?(in )?({CURRENCIES}|[$€£%]|percent|units?|shares)[)\]]?", re.IGNORECASE)
_MAX_ROWS = 100


@dataclass(frozen=True)
class Header:
    labels: list[str]  # one a column; all empty if the file has no header
    tickers: list[str] | None = None  # beside the labels, where a second row names the assets
    width: int = 0  # the cells in the header's own row
    skipped: int = 0  # rows above the data that are not headings

    @property
    def present(self) -> bool:
        return self.width > 0


def header_of(grid: Grid, first: int, date: int, numeric: list[int], width: int) -> Header:
    """The headings of the table whose data start at row ``first``."""
    above = range(max(0, first - _MAX_ROWS), first)
    rows = [grid.row(row, width) for row in above]
    widths = [int(grid.widths[row]) for row in above]
    if rows and date == 0 and _lacks_corner(rows[-1], widths[-1], grid.widths[first:]):
        rows[-1], widths[-1] = ["", *rows[-1][: widths[-1]]], widths[-1] + 1
        rows[-1] += [""] * (width - len(rows[-1]))
    columns = numeric or [n for n in range(width) if n != date]
    if found := _two_rows(rows, date, columns):
        fields, tickers = found
        labels = _filled(rows[fields], date)[:width]
        labels[date] = next((r[date] for r in rows[::-1] if _is_date_word(r[date])), "")
        used = sum(not any(row[n] for n in columns) for row in rows[max(found) + 1 :]) + 2
        names = _filled(rows[tickers], date)[:width]
        return Header(labels, names, max(widths[fields], widths[tickers]), first - used)
    chosen = _one_row(rows, date, columns)
    if chosen is None:
        return Header([""] * width, skipped=first)
    if grid.delimiter == " " and widths[chosen] != width:
        raise InputError("Its headings and its columns differ in number. Save it with commas.")
    labels = [re.sub(r"^Unnamed: \d+$", "", " ".join(label.split())) for label in rows[chosen]]
    return Header(labels, None, widths[chosen], first - 1)


def _is_date_word(label: str) -> bool:
    return _fields.kind(label.lstrip("# ")) == "date"


def _lacks_corner(row: list[str], width: int, widths: np.ndarray) -> bool:
    """R, among others, writes no heading at all above the dates."""
    titled = width == 1 and " " in row[0]
    return (
        bool((widths == width + 1).all())
        and not titled
        and not re.search(r"dat[eu]|time|day", row[0], re.IGNORECASE)
        and not _is_date_word(row[0])
        and all(row[:width])
    )


def _filled(row: list[str], date: int) -> list[str]:
    """A merged cell has its text in the first of its columns only."""
    cells = [re.sub(r"^Unnamed: \d+.*", "", cell) for cell in row]
    last = ""
    for n, cell in enumerate(cells):
        if n == date and (not cell or _fields.kind(cell) in ("date", "ticker", "price")):
            continue
        last = cells[n] = cell or last
    return cells


def _two_rows(rows: list[list[str]], date: int, columns: list[int]) -> tuple[int, int] | None:
    """The row of fields and the row of tickers next to it, if there are both."""
    for fields in reversed(range(max(0, len(rows) - 4), len(rows))):
        filled = _filled(rows[fields], date)
        labels = [filled[n] for n in columns]
        if not all(labels) or not _fields.are_fields(list(dict.fromkeys(labels))):
            continue
        for tickers in (fields + 1, fields - 1):
            if 0 <= tickers < len(rows) and _names_assets(
                rows[tickers], labels, date, columns, below=tickers > fields
            ):
                return fields, tickers
    return None


def _names_assets(
    row: list[str], fields: list[str], date: int, columns: list[int], below: bool
) -> bool:
    filled = _filled(row, date)
    names = [filled[n] for n in columns]
    if not all(names) or len(set(zip(names, fields, strict=True))) < len(names):
        return False
    if len(set(fields)) < len(fields):
        return len(set(names)) > 1
    same = len(set(names)) == 1 and not _UNIT.fullmatch(names[0]) and not _fields.kind(names[0])
    repeated = all(row[n] for n in columns) and (below or len(columns) > 1)
    return same and (_fields.kind(row[date]) == "ticker" or (repeated and not row[date]))


def _one_row(rows: list[list[str]], date: int, columns: list[int]) -> int | None:
    """The row headed "Date" or the like; else the likeliest of those that name the columns."""
    named = {n: [row[c] for c in columns if row[c]] for n, row in enumerate(rows)}
    named = {n: labels for n, labels in named.items() if labels}
    full = [n for n, labels in named.items() if 2 * len(labels) >= len(columns)]
    dated = [n for n in full or named if _is_date_word(rows[n][date])]
    if dated:
        return dated[-1]
    tickers = [n for n in full if _fields.kind(rows[n][date]) == "ticker"]
    words = [n for n in full if not all(is_number(x) or _UNIT.fullmatch(x) for x in named[n])]
    distinct = [n for n in words if len(set(named[n])) == len(named[n])] or words or full
    widest = max((len(named[n]) for n in distinct), default=0)
    distinct = [n for n in distinct if len(named[n]) == widest]
    cornerless = [n for n in distinct if not rows[n][date]]
    if distinct and _fields.are_fields(named[distinct[-1]]):
        return distinct[-1]
    return next(iter(cornerless[:1] or tickers[-1:] or distinct[-1:]), None)
