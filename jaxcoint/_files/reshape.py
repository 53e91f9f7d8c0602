"""Stage 3: bring a grid to the one shape that is read, a single table whose dates run down."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import counted, listed, quoted, suggest
from jaxcoint._data import fields as _fields
from jaxcoint._data.dates import is_date, is_numeric_date
from jaxcoint._data.periods import is_calendar, may_be_period, part_of
from jaxcoint._files.grid import TEXT, Grid, flags
from jaxcoint._files.numbers import is_number

_TOP = 40  # rows that are searched for a header
_FLAGGED = r"^(:|-?[0-9.,]*[0-9]) [bcdefnprsuz]{1,3}$"  # Eurostat's


def stacked_tables(grid: Grid) -> tuple[list[Grid], list[Note]]:
    """The tables that follow one another, each after an empty line, a title and a header.

    Those whose dates are shorter than the first one's are its yearly summaries, and are left out.
    """
    gaps = np.flatnonzero(np.diff(grid.lines) > 1) + 1
    gaps = gaps[gaps > 3]
    gaps = gaps[_is_data(grid, gaps - 1) & _is_data(grid, gaps - 3) & ~_is_data(grid, gaps)]
    starts = [0]
    sizes: list[int] = []  # of each table's dates
    for gap in gaps[:1000].tolist():
        data = _is_data(grid, np.arange(gap, min(gap + _TOP, len(grid))))
        first = gap + int(data.argmax())
        if first - gap > 1 and not any(map(is_number, grid.row(first - 1)[:1])):
            sizes = sizes or [len(grid.row(gap - 1)[0])]
            starts.append(gap)
            sizes.append(len(grid.row(first)[0]))
    if not sizes:
        return [grid], []
    tables = [grid.part(slice(*rows)) for rows in pairwise([*starts, len(grid)])]
    yearly = [size == 4 < sizes[0] for size in sizes]
    notes = []
    if any(yearly):
        where = grid.where(starts[yearly.index(True)])
        text = f"left out {counted(sum(yearly), 'table')} of yearly figures (first: {where})"
        notes.append(Note(text, "summaries_dropped"))
    return [table for table, summary in zip(tables, yearly, strict=True) if not summary], notes


def _is_data(grid: Grid, rows: np.ndarray) -> np.ndarray:
    first = pc.match_substring_regex(grid.take(rows, [0]), "^[0-9][-/.:0-9 MQ]{3,20}$")
    return flags(first) & (grid.widths[rows] > 1)


def rows_where(grid: Grid, where: Mapping[str, Sequence[str]], used: set[str]) -> Grid:
    """The rows with one of the given values under each heading. Adds those found to ``used``."""
    for heading, wanted in where.items():
        top = (map(_fields.folded, grid.row(row)) for row in range(min(len(grid), _TOP)))
        key = _fields.folded(heading)
        places = (
            (row, n) for row, cells in enumerate(top) for n, c in enumerate(cells) if c == key
        )
        if place := next(places, None):
            row, column = place
            cells = grid.take(np.arange(row + 1, len(grid)), [column])
            chosen = flags(pc.is_in(cells, pa.array(wanted, TEXT)))
            used.add(heading)
            if not chosen.any():
                hint = suggest(wanted[0], cells.unique()[:1000].to_pylist())
                raise InputError(f"No row has {listed(wanted)} under {quoted(heading)}.{hint}")
            grid = grid.part(np.append(np.ones(row + 1, bool), chosen))
    return grid


def dates_down(grid: Grid, notes: list[Note]) -> Grid:
    """The grid itself, unless its dates lie along the top, or its years down and months across."""
    side = [grid.row(len(grid) * n // 4)[0] for n in (1, 2, 3) if len(grid)]
    if all(is_date(cell) and not may_be_period(cell) for cell in side):
        return grid
    for reshape in (_transposed, _from_year_grid):
        for row in range(min(len(grid) - 1, _TOP)):
            if (found := reshape(grid, row, notes)) is not None:
                grid = found
                break
    return grid


def _transposed(grid: Grid, row: int, notes: list[Note]) -> Grid | None:
    """A column for each row below ``row``, if that is a row of dates."""
    heads, first = _headings(grid, row)
    dated = _dates_among(heads)
    if not dated:
        return None
    rows = np.arange(first, len(grid))
    filled = (
        flags(pc.match_substring_regex(grid.take(rows, dated), "[0-9]"))
        .reshape(len(dated), -1)
        .any(axis=0)
    )
    others = [n for n in range(len(heads)) if n not in dated]
    sample = grid.sample(rows[filled]) if filled.any() else []
    figures = [n for n, cells in enumerate(sample) if any(map(is_number, cells))]
    if not set(figures) & set(dated) or _has_dates_down(grid, rows[filled], heads, others[:2]):
        return None
    notes.append(Note("has its dates along the top, so each row is a series", "dates_across"))
    if not filled.all():
        text = f"dropped {counted((~filled).sum(), 'row')} with no figures"
        notes.append(Note(f"{text} (first: {grid.where(rows[~filled][0])})", "rows_dropped"))
    _note_left_out(
        [heads[n] or f"column {n + 1}" for n in figures if n > dated[0] and n in others], notes
    )
    rows = rows[filled]
    names = _row_names(grid, rows, [n for n in others if n < dated[0] or n not in figures], heads)
    cells = _without_flags(grid.take(rows, dated), notes)
    order = np.arange(len(cells)).reshape(len(dated), -1).T.ravel()
    body = pa.concat_arrays([pa.array([heads[n] for n in dated], TEXT), cells.take(order)])
    native = np.append(np.zeros(len(dated), bool), grid.take_native(rows, dated)[order])
    lines = np.array([0, *dated]) + 1
    facts = {"delimiter": grid.delimiter, "across": True}
    return Grid.by_column(
        [["date", *names]], body, native if grid.native is not None else None, lines, **facts
    )


def _headings(grid: Grid, row: int) -> tuple[list[str], int]:
    """The row's cells, and the row after. Years take the quarters or months that stand below."""
    heads = grid.row(row)
    if heads[0] and (grid.widths[row + 1 : row + 4] == len(heads) + 1).all():
        corner = grid.row(row + 1)[0]
        heads = [""] * (may_be_period(heads[0]) and not is_number(corner)) + heads  # as R writes
        if not heads[0]:
            return heads, row + 1
    below = grid.row(row + 1, len(heads))
    parts = [n for n, cell in enumerate(below[:5000]) if len(cell) < 10 and part_of(2000, cell)]
    if len(parts) < 4 or not may_be_period(grid.row(row, len(below))[parts[0]]):
        return heads, row + 1
    heads, year = grid.row(row, len(below)), ""
    for n in parts:
        year = heads[n] or year
        heads[n] = f"{year} {below[n]}"
    return heads, row + 2


def _dates_among(heads: list[str]) -> list[int]:
    """The columns that are headed by dates, if they stand together and make most of the row."""

    def is_stamp(cell: str) -> bool:
        return (
            may_be_period(cell)
            or is_date(cell)
            or (len(cell) == 8 and is_numeric_date(cell, False))
        )

    used = [n for n, cell in enumerate(heads) if cell]
    if len(used) < 3 or not any(is_stamp(heads[n]) for n in used[-8:]):
        return []
    dated = [n for n in used if is_stamp(heads[n])]
    cells = [heads[n] for n in dated]
    if len(set(cells)) < max(3, 0.9 * (dated[-1] - dated[0] + 1)):
        return []
    plain = all(is_date(cell) or not may_be_period(cell) for cell in cells)
    return dated if plain or is_calendar(cells) else []


def _has_dates_down(grid: Grid, rows: np.ndarray, heads: list[str], columns: list[int]) -> bool:
    """Whether there are dates down the side too, as where the series are contracts by expiry."""
    for n in columns:
        cells = grid.take(rows[:60], [n]).to_pylist()
        if 2 * len(set(filter(is_date, cells))) > max(2, len(cells)) or (
            is_calendar(cells) and (not heads[n] or _fields.kind(heads[n]) == "date")
        ):
            return True
    return False


def _row_names(grid: Grid, rows: np.ndarray, columns: list[int], heads: list[str]) -> list[str]:
    """Each row's name: the best label that is unique, or else several that are unique together."""
    labels: dict[tuple[float, str], list[str]] = {}  # by place and heading
    for n in columns:
        cells, parts = grid.take(rows, [n]).to_pylist(), heads[n].split("\\")[0].split(",")
        if len(parts) > 1 and all(cell.count(",") == len(parts) - 1 for cell in cells):
            split = list(zip(*(cell.split(",") for cell in cells), strict=True))  # freq,unit,geo
            labels |= {(n + m / 100, part): list(split[m]) for m, part in enumerate(parts)}
        elif all(cells):
            labels[n, heads[n]] = cells
    if not labels:
        return [f"row {grid.lines[row]}" for row in rows]

    def preference(key: tuple[float, str]) -> tuple[int, bool, int]:
        return -len(set(labels[key])), all(map(is_number, labels[key])), _fields.rank(key[1])

    chosen = [min(labels, key=preference)]
    for key in sorted(labels, key=preference):
        before, after = (
            len(set(zip(*(labels[k] for k in keys), strict=True)))
            for keys in (chosen, [*chosen, key])
        )
        chosen += [key] * (after > before)
    return [" ".join(parts) for parts in zip(*(labels[key] for key in sorted(chosen)), strict=True)]


def _from_year_grid(grid: Grid, row: int, notes: list[Note]) -> Grid | None:
    """A row for each cell below ``row``, if that names the twelve months or the four quarters."""
    heads = grid.row(row)
    parts = {n: part for n, cell in enumerate(heads[:40]) if (part := part_of(2000, cell))}
    length = min((part.months for part in parts.values()), default=0)
    parts = {n: part for n, part in parts.items() if part.months == length}
    months = [part.start.month for part in parts.values()]
    if length not in (1, 3) or sorted(months) != list(range(1, 13, length)):
        return None
    rows = np.arange(row + 1, len(grid))
    sample = grid.sample(rows)
    left = [
        n
        for n in range(len(sample))
        if n < min(parts) or _fields.date_part(grid.row(row, n + 1)[n]) == "year"
    ]
    years = [n for n in left if 2 * sum(map(_year, sample[n])) > 1000 * len(sample[n])]
    if not years or "Q5" in heads:  # those are quintiles
        return None
    written = grid.take(rows, years[-1:]).to_pylist()
    later = _next_year(months, written[0], heads[min(parts)])
    dated = np.array([bool(_year(cell)) for cell in written])
    if not dated.all():
        text = f"dropped {counted((~dated).sum(), 'row')} with no year"
        notes.append(Note(f"{text} (first: {grid.where(rows[~dated][0])})", "rows_dropped"))
    rows, year = rows[dated], np.array([_year(cell) for cell in written])[dated]
    rest = [n for n in range(min(len(heads), len(sample))) if n not in parts and n != years[-1]]
    keys = [n for n in rest if n < min(parts) and heads[n] and not part_of(2000, heads[n])]
    _note_left_out(
        [heads[n] for n in rest if n not in keys and any(map(is_number, sample[n]))], notes
    )
    unit = "month" if length == 1 else "quarter"
    notes.append(Note(f"has a row a year and a column a {unit}, read as one series", "year_grid"))
    cells = _without_flags(grid.take(rows, list(parts)), notes)
    order = np.arange(len(cells)).reshape(len(parts), -1).T.ravel()
    order = order[flags(pc.not_equal(cells, ""))[order]]
    part, source = np.divmod(order, len(rows))
    dates = [
        f"{y}M{m:02}"
        for y, m in zip(year[source] + later[part], np.take(months, part), strict=True)
    ]
    columns = [
        pa.array(dates, TEXT),
        *(grid.take(rows[source], [n]) for n in keys),
        cells.take(order),
    ]
    native = None
    if grid.native is not None:
        native = np.zeros(len(columns) * len(order), np.int8)
        native[len(native) - len(order) :] = grid.take_native(rows, list(parts))[order]
    header = ["date", *(heads[n] for n in keys), "Value" if keys else _series_id(grid, row)]
    lines = np.append(grid.lines[row], grid.lines[rows[source]])
    facts = {"delimiter": grid.delimiter, "across": grid.across}
    return Grid.by_column([header], pa.concat_arrays(columns), native, lines, **facts)


def _year(cell: str) -> int:
    """The year of 2003, or the first of 2003-04, or else 0."""
    match = re.fullmatch(r"(1[0-9]{3}|2[01][0-9][0-9])(\.0*|[-–/][0-9]{2}|[-–/][0-9]{4})?", cell)
    return int(match[1]) if match else 0


def _next_year(months: list[int], year: str, first: str) -> np.ndarray:
    """For each month of a row, whether it lies in the year after the row's first."""
    later = np.array(months) < months[0]
    if later.any() and months != sorted(months, reverse=True) and not re.search("[-–/]", year):
        raise InputError(
            f"Its years start with {quoted(first)}, so {quoted(year)} may be the year in which a "
            "row starts or ends. Write both, as in 2003-04."
        )
    return later & (months != sorted(months, reverse=True))


def _series_id(grid: Grid, header: int) -> str:
    """The name that a row such as "Series Id:,CUUR0000SA0" gives above the table."""
    rows = (grid.row(row, 2) for row in range(header))
    return next((row[1] for row in rows if row[1] and _fields.kind(row[0]) == "ticker"), "Value")


def _note_left_out(labels: list[str], notes: list[Note]) -> None:
    if labels:
        notes.append(Note(f"left out {listed(labels, 4)}, as not periods", "columns_left_out"))


def _without_flags(cells: pa.Array, notes: list[Note]) -> pa.Array:
    flagged = cells.filter(pc.match_substring_regex(cells, _FLAGGED))
    if not len(flagged):
        return cells
    text = f"dropped the flags of {counted(len(flagged), 'cell')}, as in {quoted(flagged[0])}"
    notes.append(Note(text, "flags_dropped"))
    return pc.replace_substring_regex(cells, _FLAGGED, r"\1")
