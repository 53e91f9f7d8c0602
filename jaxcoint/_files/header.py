"""Pick the headings out of the rows above the data."""

import re
from dataclasses import dataclass

from jaxcoint._base.messages import InputError
from jaxcoint._data import fields as _fields
from jaxcoint._data.date_forms import is_date
from jaxcoint._files.grid import Grid
from jaxcoint._files.numbers import CURRENCIES, is_number

_UNIT = re.compile(
    rf"[(\[]?(in )?({CURRENCIES}|[-–$€£%]|percent|units?|shares)[)\]]?", re.IGNORECASE
)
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
    rows = [[_tidy(cell) for cell in grid.row(row, width)] for row in above]
    widths = [int(grid.widths[row]) for row in above]
    if rows and date == 0 and width - 1 in numeric and _lacks_corner(grid, first):
        rows[-1], widths[-1] = ["", *rows[-1]], widths[-1] + 1
    columns = numeric or [n for n in range(width) if n != date]
    if found := _two_rows(rows, date, columns):
        labels, tickers = _merged(rows[found[0]], rows[found[1]], date)
        labels[date] = next((row[date] for row in rows[::-1] if _is_date_word(row[date])), "")
        used = 2 + sum(not any(row[n] for n in columns) for row in rows[max(found) + 1 :])
        return Header(labels, tickers, max(widths[n] for n in found), first - used)
    chosen = _one_row(rows, date, columns)
    if chosen is None:
        return Header([""] * width, skipped=first)
    if grid.delimiter == " " and widths[chosen] != width:
        raise InputError("Its headings and its columns differ in number. Save it with commas.")
    return Header(rows[chosen], None, widths[chosen], first - 1)


def _tidy(label: str) -> str:
    return "" if re.fullmatch(r"Unnamed: \d+(_level_\d)?", label) else " ".join(label.split())


def _is_date_word(label: str) -> bool:
    return _fields.kind(label) == "date"


def _lacks_corner(grid: Grid, first: int) -> bool:
    """R, among others, writes no heading at all above the dates, so its header is one short."""
    row = grid.row(first - 1)
    if not all(row) or (grid.widths[first:] != len(row) + 1).any():
        return False
    titled = len(row) == 1 and " " in row[0]
    dated = _is_date_word(row[0]) or re.search(r"(?i)dat[eu]|time", row[0])
    split_decimals = all(cell.isdigit() for cell in grid.row(first)[1:])
    return not (titled or dated or split_decimals)


def _merged(one: list[str], other: list[str], date: int) -> tuple[list[str], list[str]]:
    """Two header rows with their merged cells spread out. Those have text in one column only."""
    used = [bool(a or b) for a, b in zip(one, other, strict=False)]

    def spread(row: list[str]) -> list[str]:
        cells, last = [], ""
        for n, (cell, wanted) in enumerate(zip(row, used, strict=False)):
            if n != date or _fields.kind(cell) not in ("date", "ticker", "price"):
                last = cell or last
            cells.append(last if wanted else "")
        return cells

    return spread(one), spread(other)


def _two_rows(rows: list[list[str]], date: int, columns: list[int]) -> tuple[int, int] | None:
    """The row of fields and the row of tickers next to it, if there are both."""
    for fields in reversed(range(max(0, len(rows) - 4), len(rows))):
        for tickers in (fields + 1, fields - 1):
            if 0 <= tickers < len(rows) and _fit(rows[fields], rows[tickers], date, columns):
                return fields, tickers
    return None


def _fit(field_row: list[str], ticker_row: list[str], date: int, columns: list[int]) -> bool:
    spread = _merged(field_row, ticker_row, date)
    pairs = [(spread[0][n], spread[1][n]) for n in columns if spread[0][n] or spread[1][n]]
    if not pairs or not all(map(all, pairs)) or len(set(pairs)) < len(pairs):
        return False
    fields, names = (list(dict.fromkeys(labels)) for labels in zip(*pairs, strict=True))
    if not _fields.are_fields(fields) or _fields.are_fields(names):
        return False
    if len(fields) < len(pairs):
        return True
    if _is_unit(names[0]) and _fields.kind(ticker_row[date]) != "ticker":
        return False
    repeated = not ticker_row[date] and sum(bool(ticker_row[n]) for n in columns) == len(pairs)
    return len(names) == 1 and (repeated or _fields.kind(ticker_row[date]) == "ticker")


def _is_unit(label: str) -> bool:
    return bool(_UNIT.fullmatch(label))


def _one_row(rows: list[list[str]], date: int, columns: list[int]) -> int | None:
    """The row headed "Date" or the like; else the likeliest of those that name the columns."""
    named = {n: [row[c] for c in columns if row[c]] for n, row in enumerate(rows)}
    named = {n: labels for n, labels in named.items() if not all(map(is_date, labels))}
    full = [n for n, labels in named.items() if 2 * len(labels) >= len(columns)]
    dated = [n for n in full or named if _is_date_word(rows[n][date])]
    if dated:
        return dated[-1]
    tickers = [n for n in full if _fields.kind(rows[n][date]) == "ticker"]
    words = [n for n in full if not all(is_number(x) or _is_unit(x) for x in named[n])]
    distinct = [n for n in words if len(set(named[n])) == len(named[n])] or words or full
    widest = max((len(named[n]) for n in distinct), default=0)
    distinct = [n for n in distinct if len(named[n]) == widest]
    cornerless = [n for n in distinct if not rows[n][date]]
    if distinct and _fields.are_fields(named[distinct[-1]]):
        return distinct[-1]
    return next(iter(cornerless[:1] or tickers[-1:] or distinct[-1:]), None)
