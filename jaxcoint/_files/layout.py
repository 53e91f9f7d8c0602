"""Stage 4: find the table in a grid: its column of dates, its first row and its headings."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted
from jaxcoint._data import fields as _fields
from jaxcoint._data.dates import is_date, is_numeric_date
from jaxcoint._data.periods import is_calendar, is_part, joined_labels, may_be_period, period
from jaxcoint._files.grid import Grid
from jaxcoint._files.numbers import CURRENCIES, MISSING, is_number

MAX_PREAMBLE = 1000
_UNIT = re.compile(
    rf"[(\[]?(in )?({CURRENCIES}|[-–$€£%]|percent|units?|shares)[)\]]?", re.IGNORECASE
)
_HEADER_ROWS = 100


class NoTableError(InputError):
    """The grid holds no dated prices at all, which is no fault in one sheet of several."""


@dataclass(frozen=True)
class Header:
    labels: list[str]  # one a column; all empty if the file has no header
    tickers: list[str] | None = None  # beside the labels, where a second row names the assets
    width: int = 0  # the cells in the header's own row
    skipped: int = 0  # rows above the data that are not headings

    @property
    def present(self) -> bool:
        return self.width > 0


@dataclass(frozen=True, eq=False)
class Layout:
    grid: Grid
    rows: np.ndarray  # from the first dated row to the end
    date: int  # with no dates: the column that counts the rows, or else an empty one
    columns: list[int]  # the others
    header: Header
    sample: list[tuple[str, ...]]  # by column, the cells of some dated rows
    parts: dict[str, int] = field(default_factory=dict)  # such as "month", if ``date`` is the year
    dated: bool = True

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most of the column's sampled cells, missing ones aside, pass ``test``."""
        present = [cell for cell in self.sample[column] if cell not in MISSING]
        return 2 * sum(bool(test(cell)) for cell in present) > len(present)


def resembles_date(cell: str) -> bool:
    """Whether a cell that is not a valid date looks like a mistyped or damaged one."""
    return bool(
        re.match(r"\d{4}|\d+[-/. ]\w+[-/. ]+\d|\w+\.? \d\d?,? \d{4}|###|\d[.,]\d+E\+", cell)
    )


def layouts_of(grid: Grid) -> list[Layout]:
    """The table, or the tables that stand side by side with dates of their own."""
    if not len(grid):
        raise NoTableError("It is empty. Check the download.")
    date = _date_column(grid)
    if date is None:
        return [_undated(grid)]
    rows = np.arange(_first_row(grid, date), len(grid))
    sample = _dated_sample(grid, rows, date)
    numeric = [n for n, cells in enumerate(sample) if n != date and any(map(is_number, cells))]
    header = header_of(grid, int(rows[0]), date, numeric, len(sample))
    sample += [("",) * len(sample[0])] * (len(header.labels) - len(sample))
    dated = [
        n
        for n, cells in enumerate(sample)
        if n == date or _holds_dates(cells) or _same_date_heading(header, n, date)
    ]
    layout = Layout(
        grid, rows, date, [n for n in range(len(sample)) if n not in dated], header, sample
    )
    if blocks := _side_by_side(layout, dated, numeric):
        return blocks
    headed = [n for n in dated if _fields.kind(header.labels[n]) == "date"] or [date]
    return [_with_parts(replace(layout, date=date if date in headed else headed[0]))]


def _with_parts(layout: Layout) -> Layout:
    """Find the quarter, the month or the day, where the column of dates holds only the year."""
    if not all(re.fullmatch(r"([0-9]{4}([.,]0*)?)?", cell) for cell in layout.sample[layout.date]):
        return layout
    fit = [n for n in layout.columns[:50] if any(layout.sample[n]) and layout.mostly(n, is_part)]
    parts = {part: n for n in fit[::-1] if (part := _fields.date_part(layout.header.labels[n]))}
    parts.pop("year", None)
    years = layout.grid.take(layout.rows[:40], [layout.date]).to_pylist()
    if len(set(years)) == len(years):  # then only a month or a quarter adds to a year
        parts = {part: n for part, n in parts.items() if part in ("month", "quarter")}
    elif not set(parts) & set(_fields.PART_MONTHS):
        beside = [n for n in (layout.date + 1, layout.date - 1) if n in fit]
        beside = [n for n in beside if _fields.kind(layout.header.labels[n]) != "ticker"]
        if cycles := [
            n for n in beside if _is_month_or_quarter(layout.grid, layout.rows[:60], layout.date, n)
        ]:
            parts["period"] = cycles[0]
            months = layout.grid.take(layout.rows[:4], cycles[:1]).to_pylist()
            if cycles[0] + 1 in fit and len(set(months)) < len(months):
                parts["day"] = cycles[0] + 1
    columns = [n for n in layout.columns if n not in parts.values()]
    return replace(layout, parts=parts, columns=columns)


def _is_month_or_quarter(grid: Grid, rows: np.ndarray, year: int, column: int) -> bool:
    """Whether a column steps through the months or quarters of the years in another."""
    years, cells = (grid.take(rows, [n]) for n in (year, column))
    if not all(map(is_part, cells.to_pylist())):
        return False
    numbers = {int(cell) for cell in cells.to_pylist() if cell.isdecimal()}
    months = 1 if len(set(years.to_pylist())) == 1 or max(numbers, default=0) > 4 else 3
    labels = joined_labels(years, cells, months).to_pylist()
    periods = [found for found in map(period, dict.fromkeys(labels)) if found and found.months]
    steps = [abs(b.start - a.start).days // 28 == a.months for a, b in pairwise(periods)]
    return bool(steps) and all(steps) and len(periods) >= len(set(labels)) - 1


def _holds_dates(cells: tuple[str, ...]) -> bool:
    present = [cell for cell in cells if cell][:5]
    return 2 * sum(map(is_date, present)) > len(present)


def _same_date_heading(header: Header, column: int, date: int) -> bool:
    labels = header.labels
    return labels[column] == labels[date] and _fields.kind(labels[date]) == "date"


def _date_column(grid: Grid) -> int | None:
    sample = grid.sample(np.arange(len(grid)))
    found = {n: [cell for cell in cells if is_date(cell)] for n, cells in enumerate(sample)}
    most = max(map(len, found.values()))
    alike = all(len(set(dates)) <= 1 for dates in found.values())  # such as "last updated"
    if 2 * most < len(sample[0]) or alike:
        numeric = _numeric_dates(grid, sample)
        best = max(numeric.values(), key=len, default=[])
        if len(best) > most or (alike and len(set(best)) > 1):
            found, most = numeric, len(best)
    if not most:
        return None
    full = [n for n, dates in found.items() if 2 * len(dates) >= most]
    variety = max(len(set(found[n])) for n in full)
    years = [n for n in full if _holds_years_only(found[n])]
    full = [n for n in full if n not in years] or full
    return next((n for n in full if 2 * len(set(found[n])) > variety), full[0])


def _holds_years_only(dates: list[str]) -> bool:
    return all(len(date) == 4 for date in dates)


def _numeric_dates(grid: Grid, sample: list[tuple[str, ...]]) -> dict[int, list[str]]:
    """Columns that could be numbers but are dates, by their heading or by how they run."""
    top = [grid.row(row, len(sample)) for row in range(min(len(grid), 30))]
    middle = np.arange(len(grid) // 4, len(grid))[:60]
    found: dict[int, list[str]] = {}
    for n, cells in enumerate(sample[:50]):
        labels = [row[n] for row in top if row[n] and not row[n][:1].isdigit()]
        kinds = set(map(_fields.kind, labels))
        headed = "date" in kinds or "year" in map(_fields.date_part, labels)
        dates = [cell for cell in cells if _is_stamp(cell)]
        if not dates or _counts_rows([row[n] for row in top]):
            continue
        if headed:
            found[n] = dates
        elif not any(found.values()):
            run = grid.take(middle, [n]).to_pylist() if n < 4 else []
            if (
                is_calendar(run)
                or _are_day_counts(run)
                or (run and _is_month_or_quarter(grid, middle, n, n + 1))
            ):
                found[n] = dates
            elif not kinds & set(_fields.FIELDS) and _are_numeric_timestamps(
                cells, n < 2, bool(labels)
            ):
                found[n] = [cell for cell in cells if is_numeric_date(cell, False)]
    times = [n for n in found if any(_fields.is_time(row[n]) for row in top)]
    return {n: dates for n, dates in found.items() if dates and n not in times} or found


def _are_day_counts(cells: list[str]) -> bool:
    """Whether whole numbers step through the days, weeks or months of a spreadsheet's calendar."""
    days = [int(cell) for cell in cells if re.fullmatch("[1-5][0-9]{4}", cell)]
    steps = np.diff(days) * np.sign(days[-1] - days[0]) if len(days) >= 10 else np.zeros(1)
    usual = np.median(steps)
    regular = usual in (1, 7) or 28 <= usual <= 31 or 90 <= usual <= 92
    return bool(regular and (steps > 0).all() and (abs(steps - usual) <= 3).mean() > 0.9)


def _are_numeric_timestamps(cells: tuple[str, ...], leading: bool, named: bool) -> bool:
    """Whether numbers are dates run together or Unix times, and not sums of money that grow."""
    dates = [cell for cell in cells if is_numeric_date(cell, False)]
    if len(dates) < (1 if leading else 4) or len(dates) < 0.8 * sum(map(is_number, cells)):
        return False
    if all(len(date) == 8 for date in dates):
        return True
    if sorted(dates, key=float) not in (dates, dates[::-1]):
        return False
    digits = {len(date.partition(".")[0]) for date in dates}
    brief = max(map(float, dates)) < 1.1 * min(map(float, dates))  # five years of Unix time
    bars = all(float(date) % 60 == 0 for date in dates)
    return bars or (leading and (not named or (digits <= {10, 12, 13, 14, 16, 19} and brief)))


def _counts_rows(cells: list[str]) -> bool:
    """Whether a column runs 1, 2, 3 and so on, and so passes through the years by chance."""
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)][:3]
    return len(numbers) == 3 and numbers[0] < 1000 and set(np.diff(numbers)) == {1}


def _is_stamp(cell: str) -> bool:
    return is_date(cell) or is_numeric_date(cell, True) or may_be_period(cell)


def _undated(grid: Grid) -> Layout:
    """A table of numbers alone. Anything else beside them may be a date that was not understood."""

    def is_data(row: list[str]) -> bool:
        return 2 * sum(map(is_number, row)) > sum(cell not in MISSING for cell in row)

    top = [grid.row(row) for row in range(min(len(grid), 30))]
    first = next((n for n, row in enumerate(top) if is_data(row)), len(grid))
    first += first < len(top) and _is_numbered_header(top[first], top[first + 1 : first + 6])
    rows = np.arange(first, len(grid))
    if len(rows) < 2:
        raise NoTableError(_no_dates_message(grid, top))
    sample = grid.sample(rows)
    cells = [cell for cell in grid.take(rows[:200], [0]).to_pylist() if is_number(cell)]
    steps = np.diff([float(c) for c in cells if re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", c)])
    rising = len(sample) > 1 and len(steps) == len(cells) - 1 > 0 and (steps > 0).all()
    corner = top[first - 1][0] if first and len(top[first - 1]) >= len(sample) else ""
    by_ones = len(steps) > 3 and (steps == 1).all()
    counter = rising and (by_ones or (first and (_fields.is_counter(corner) or corner == "t")))
    date = 0 if counter else len(sample)
    columns = [n for n in range(len(sample)) if n != date]
    header = header_of(grid, first, date, columns, len(sample) + (not counter))
    sample += [("",) * len(sample[0])] * (len(header.labels) - len(sample))
    layout = Layout(grid, rows, date, columns, header, sample, dated=False)
    for n in columns:
        label = header.labels[n]
        timed = (_is_date_word(label) or _fields.date_part(label)) and not _fields.may_be_ticker(
            label
        )
        named = _fields.kind(label) == "ticker" and not _fields.may_be_ticker(label)
        if named and 1 < len(set(sample[n])) <= len(sample[n]) / 2:
            raise InputError(
                f"It has several series by {quoted(label)}, but no dates. Give it dates."
            )
        words = set(sample[n]) - MISSING if not layout.mostly(n, is_number) else set()
        unknown = len(words) > 1 and not _fields.is_remark(label)
        if timed or unknown or (n == 0 and label.upper() in ("DATE", "TIME", "YEAR")):
            raise NoTableError(_no_dates_message(grid, top))
    return layout


def _is_numbered_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether distinct whole numbers stand above decimals, as tickers in Tokyo or 0,1,2 do."""
    names = [cell for cell in row if cell]
    decimals = all(any("." in cell or "," in cell for cell in cells) for cells in below)
    return len(set(names)) == len(names) > 1 and all(map(str.isdigit, names)) and decimals


def _no_dates_message(grid: Grid, top: list[list[str]]) -> str:
    if len(grid) == 1:
        return f"It has one row ({quoted(','.join(top[0]))}) and no dated prices. Check the file."
    middle = len(grid) // 2
    cells = grid.row(middle, max(map(len, top)))
    headed = [n for row in top for n, cell in enumerate(row) if _fields.kind(cell) == "date"]
    words = [n for n, cell in enumerate(cells) if cell not in MISSING and not is_number(cell)]
    cell = cells[(headed or words or [0])[0]]
    if re.fullmatch(r"\d[.,]\d+E\+\d+", cell):
        return f"A spreadsheet has rounded its times, as in {quoted(cell)}. Use the original file."
    return (
        f"It has no column of dates: {quoted(cell, 30)} on {grid.where(middle)} is not a date. "
        "Give each row one, best as YYYY-MM-DD, or leave only columns of numbers."
    )


def _first_row(grid: Grid, date: int) -> int:
    """The first row of data, including any rows just above it that have a damaged date."""
    cells = grid.take(np.arange(min(len(grid), MAX_PREAMBLE)), [date]).to_pylist()
    dated = is_date if any(map(is_date, cells[-3:] + cells[len(cells) // 2 :][:3])) else _is_stamp

    def has_number(row: int) -> bool:
        return any(is_number(cell) for n, cell in enumerate(grid.row(row)) if n != date)

    def is_data(row: int) -> bool:
        headings = [n for n, cell in enumerate(cells[: row + 2]) if _fields.kind(cell) == "date"]
        if headings == [row + 1]:  # a title, with the header still to come
            return False
        return has_number(row) or sum(map(dated, cells[row : row + 3])) == 3

    first = next((row for row, cell in enumerate(cells) if dated(cell) and is_data(row)), None)
    if first is None:
        raise NoTableError("It has no row with both a date and a price. Check the file.")
    while first and (
        is_date(cells[first - 1]) or (resembles_date(cells[first - 1]) and has_number(first - 1))
    ):
        first -= 1
    return first


def _dated_sample(grid: Grid, rows: np.ndarray, date: int) -> list[tuple[str, ...]]:
    sample = grid.sample(rows)
    dated = [n for n, cell in enumerate(sample[date]) if _is_stamp(cell)] or [0]
    if _holds_years_only([sample[date][n] for n in dated]):  # a year may head several rows
        dated = [n for n, cell in enumerate(sample[date]) if n in dated or not cell]
    if len(dated) == len(sample[date]):
        return sample
    return [tuple(cells[n] for n in dated) for cells in sample]


def _side_by_side(layout: Layout, dated: list[int], numeric: list[int]) -> list[Layout]:
    labels = layout.header.labels
    named = [n for n in numeric if n not in dated and labels[n] and not is_number(labels[n])]
    named = named or [n for n in numeric if n not in dated]
    one_asset = _fields.are_fields([labels[n] for n in named]) and not layout.header.tickers
    starts = [dated[0]]
    for column in dated[1:]:
        dates = [cell for cell in layout.sample[column] if cell]
        own = not one_asset and 2 * len(set(dates)) > len(dates) and max(named, default=0) > column
        if (own or _same_date_heading(layout.header, column, dated[0])) and any(
            starts[-1] < n < column for n in named
        ):
            starts.append(column)
    if len(starts) == 1:
        return []
    columns = np.array(layout.columns)
    bounds = [-1, *starts[1:], len(layout.sample)]
    blocks = [
        replace(layout, date=date, columns=columns[(low < columns) & (columns < high)].tolist())
        for date, low, high in zip(starts, bounds, bounds[1:], strict=False)
    ]
    return [block for block in blocks if block.columns]


def header_of(grid: Grid, first: int, date: int, numeric: list[int], width: int) -> Header:
    """The headings of the table whose data start at row ``first``."""
    above = range(max(0, first - _HEADER_ROWS), first)
    rows = [_fields.spelled_out(list(map(_tidy, grid.row(row, width)))) for row in above]
    widths = [int(grid.widths[row]) for row in above]
    if rows and date == 0 and width - 1 in numeric and _lacks_corner(grid, first):
        rows[-1], widths[-1] = ["", *rows[-1]], widths[-1] + 1
    columns = numeric or [n for n in range(width) if n != date]
    if found := _two_rows(rows, date, columns):
        labels, tickers = _fill_merged_cells(rows[found[0]], rows[found[1]], date)
        labels[date] = next((row[date] for row in rows[::-1] if _is_date_word(row[date])), "")
        used = 2 + sum(not any(row[n] for n in columns) for row in rows[max(found) + 1 :])
        return Header(labels, tickers, max(widths[n] for n in found), first - used)
    chosen = _one_row(rows, date, columns)
    if chosen is None:
        return Header([""] * width, skipped=first)
    if grid.delimiter == " " and widths[chosen] != min(width, grid.widths[first:].max()):
        raise InputError("Its headings and its columns differ in number. Save it with commas.")
    labels = _disambiguated(rows[chosen], rows[max(0, chosen - 5) : chosen], columns)
    return Header(labels, None, widths[chosen], first - 1)


def _disambiguated(labels: list[str], above: list[list[str]], columns: list[int]) -> list[str]:
    """Headings that repeat, with the words above them, where a heading runs over several rows."""
    counts = Counter(labels[n] for n in columns)
    twins = [
        n for n in columns if labels[n] and counts[labels[n]] > 1 and not _is_date_word(labels[n])
    ]
    full = {
        n: " ".join(row[n] for row in [*above, labels] if n < len(row) and row[n]) for n in twins
    }
    if len(set(full.values())) < len(full) or any(full[n] == labels[n] for n in twins):
        return labels
    return [full.get(n, label) for n, label in enumerate(labels)]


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


def _fill_merged_cells(one: list[str], other: list[str], date: int) -> tuple[list[str], list[str]]:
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
            if 0 <= tickers < len(rows) and _are_fields_and_tickers(
                rows[fields], rows[tickers], date, columns
            ):
                return fields, tickers
    return None


def _are_fields_and_tickers(
    field_row: list[str], ticker_row: list[str], date: int, columns: list[int]
) -> bool:
    spread = _fill_merged_cells(field_row, ticker_row, date)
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
    named = {
        n: labels
        for n, labels in named.items()
        if labels and (_is_date_word(rows[n][date]) or not all(map(is_date, labels)))
    }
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
