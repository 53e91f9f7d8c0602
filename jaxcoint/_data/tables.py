"""Turn whatever containers hold the prices into named float64 columns on one index."""

import datetime
import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import counted, listed, place, quoted
from jaxcoint._data import fields as _fields
from jaxcoint._data.align import (
    by_period,
    comparable,
    is_dated,
    merge_repeats,
    mostly_repeats,
    outer_join,
)
from jaxcoint._data.dates import dates_of
from jaxcoint._data.periods import is_part, joined_labels

MAX_DATES = 50_000_000  # a year of seconds is 32 million
MAX_SERIES = 100_000
_DATE_WORDS = {"date", "datetime", "time", "timestamp", "open_time", "year"}
NUMBERS_ONLY = "Convert it to numbers, with NaN for a missing value."
_ONE_ROW = "Keep one row for each, as with data[~data.index.duplicated(keep='last')]."
_TOO_COARSE = "Most labels repeat: index the rows by their whole date and time."
REPEATS = (_ONE_ROW, _TOO_COARSE)


@dataclass
class Table:
    """Columns as they came. ``values`` may be the caller's own memory: never write to it."""

    values: np.ndarray  # (T, N) float64
    names: list[Any]  # None where a column has no name
    index: pd.Index | None = None
    faults: dict[int, tuple[str, int]] = field(default_factory=dict)  # column: (what, first row)
    notes: list[Note] = field(default_factory=list)


def tables_of(data: Any, role: str) -> list[Table]:
    """One table, or one for each member of a dict or of a list of Series."""
    if isinstance(data, Mapping):
        return _from_mapping(data, role)
    if isinstance(data, list | tuple) and data and all(hasattr(item, "name") for item in data):
        return [_table_of(item, role) for item in data]
    return [_table_of(data, role)]


def _from_mapping(data: Mapping[Any, Any], role: str) -> list[Table]:
    if not data:
        raise InputError(f"{role} is empty. Pass some series of prices.")
    plain = not any(hasattr(item, "columns") or hasattr(item, "loc") for item in data.values())
    if plain and any(_fields.kind(name) == "date" for name in data):
        try:
            frame = pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"The columns of {role} must be lists of one length.") from error
        return [_from_frame(frame, role)]
    tables = [_table_of(item, quoted(name)) for name, item in data.items()]
    for name, table in zip(data, tables, strict=True):
        if len(table.names) != 1:
            raise InputError(f"{quoted(name)} has {len(table.names)} columns. Pass one of them.")
        table.names = [name]
    return tables


def _table_of(data: Any, role: str) -> Table:
    if type(data).__module__.partition(".")[0] == "polars":
        return _from_polars(data, role)
    if isinstance(data, pd.DataFrame):
        return _from_frame(data, role)
    if isinstance(data, pd.Series):
        values, fault = _floats(data)
        index = _time_index(data.index, role)
        return Table(values[:, None], [data.name], index, {0: fault} if fault else {})
    return _from_array(data, role)


def _from_polars(data: Any, role: str) -> Table:
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "columns"):
        return _from_frame(data.to_pandas(), role, indexed=False)
    if not hasattr(data, "to_pandas"):
        raise _not_prices(data, role)
    values, fault = _floats(data.to_pandas())
    return Table(values[:, None], [data.name or None], None, {0: fault} if fault else {})


def _not_prices(data: Any, role: str) -> InputError:
    cure = " To read a file, use read_prices." if isinstance(data, str) else ""
    return InputError(
        f"{role} must be a list, an array, a Series or a table of prices, "
        f"not {type(data).__name__}.{cure}"
    )


def _from_array(data: Any, role: str) -> Table:
    try:
        array = np.asanyarray(data, dtype=object if isinstance(data, list | tuple) else None)
    except TypeError as error:
        raise InputError(
            f"{role} has no concrete values. Inside jit, vmap or grad, use jaxcoint.kernels."
        ) from error
    except ValueError as error:
        raise InputError(f"The rows of {role} differ in length. Pass a table.") from error
    if array.dtype.names and array.ndim == 1:
        return _from_frame(pd.DataFrame(array), role, indexed=False)
    if array.ndim == 0:
        raise _not_prices(data, role)
    if array.ndim > 2:
        raise InputError(f"{role} has shape {array.shape}. Pass a row a date, a column a series.")
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(float if array.dtype.kind in "fiu" else object), np.nan)
    array = np.asarray(array[:, None] if array.ndim == 1 else array)
    names = [None] * array.shape[1]
    if array.dtype.kind in "fiu" or array.dtype.name == "bfloat16":
        return Table(array.astype(np.float64, copy=False), names)
    return _by_column(list(array.T), names, len(array))


def _from_frame(frame: pd.DataFrame, role: str, indexed: bool = True) -> Table:
    index = _time_index(frame.index, role) if indexed else None
    notes: list[Note] = []
    if index is None or not is_dated(index):
        positions, dates = _date_parts(frame) or _date_column(frame)
        if dates is not None:
            index, frame = dates, frame.iloc[:, np.delete(np.arange(frame.shape[1]), positions)]
    if frame.columns.nlevels == 2 or _fields.are_fields(list(frame.columns[:101])):
        frame, notes = _closes(frame, role)
    names = frame.columns.tolist()
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(frame.dtypes)):
        table = Table(frame.to_numpy(dtype=np.float64), names)
    else:
        table = _by_column([column for _, column in frame.items()], names, len(frame))
    table.index, table.notes = index, notes
    return table


def _date_parts(frame: pd.DataFrame) -> tuple[list[int], pd.Index | None] | None:
    """The columns of a year and of its quarter, month or day, and the dates that they make."""
    found = {_fields.date_part(label): n for n, label in enumerate(frame.columns[:50])}
    if "year" not in found or any(dtype.kind == "M" for dtype in frame.dtypes):
        return None
    found = {
        name: n
        for name, n in found.items()
        if name == "year" or (name and all(map(is_part, map(str, frame.iloc[:24, n].dropna()))))
    }
    part = next((part for part in _fields.PART_MONTHS if part in found), None)
    if part is None:
        return None
    used = [found[name] for name in ("year", part, "day") if name in found]
    year, within, *day = (
        pa.array(["" if pd.isna(cell) else str(cell) for cell in frame.iloc[:, n]], pa.string())
        for n in used
    )
    labels = joined_labels(year, within, _fields.PART_MONTHS[part], *day).to_pylist()
    dates = dates_of(pd.Index([label or None for label in labels], name="date"))
    return None if dates is None else (list(found.values()), dates.rename("date"))


def _date_column(frame: pd.DataFrame) -> tuple[list[int], pd.Index | None]:
    for position, (label, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True)):
        name = label[0] if isinstance(label, tuple) else label
        if dtype.kind in "fiub" and not (isinstance(name, str) and name.lower() in _DATE_WORDS):
            continue
        column = pd.Index(frame.iloc[:, position], name=name)
        dates = column if is_dated(column) else dates_of(column)
        if dates is not None:
            return [position], dates.rename(name)
        if dtype.kind in "iu":
            return [position], column
    return [], None


def _closes(frame: pd.DataFrame, role: str) -> tuple[pd.DataFrame, list[Note]]:
    """Of open-high-low-close columns, on one level or beside a level of tickers, the closes."""
    levels = [frame.columns.get_level_values(n) for n in range(frame.columns.nlevels)]
    for number, level in enumerate(levels):
        fields = list(level.unique())
        if not _fields.are_fields(fields, of_assets=len(levels) > 1):
            continue
        best = _fields.best_price(fields)
        if best is None:
            raise InputError(f"{role} has {listed(fields)} but no close. Pass the price columns.")
        chosen = np.asarray(level == fields[best])
        took = Note(f"Took {quoted(fields[best])} as the price.", "price_field")
        notes = [took] if len(fields) > 1 else []
        if unknown := [name for name in fields if _fields.kind(name) not in _fields.FIELDS]:
            text = f"Left out {listed(unknown, 4)}, as other fields of the same asset."
            notes.append(Note(text, "columns_left_out", unknown))
        if len(levels) == 1:
            return frame.loc[:, chosen], notes
        return frame.loc[:, chosen].droplevel(number, axis=1), notes
    return frame, []


def _time_index(index: pd.Index, role: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        positions, dates = _date_parts(index.to_frame(allow_duplicates=True)) or ([], None)
        if dates is not None and len(positions) == index.nlevels:
            return dates
        raise InputError(
            f"{role} has an index of {index.nlevels} levels. "
            "Unstack it, so that there is a row a date and a column a series."
        )
    if is_dated(index) or (index.dtype.kind in "iuf" and _fields.kind(index.name) != "date"):
        return index
    dates = dates_of(index)
    return index if dates is None else dates.rename(index.name)


def _by_column(columns: list[Any], names: list[Any], length: int) -> Table:
    table = Table(np.empty((length, len(columns)), order="F"), names)
    for position, column in enumerate(columns):
        table.values[:, position], fault = _floats(column)
        if fault:
            table.faults[position] = fault
    return table


def _floats(column: Any) -> tuple[np.ndarray, tuple[str, int] | None]:
    """A column as float64; or all NaN, with the first thing in it that is no number and its row."""
    if column.dtype.kind in "fiu":
        if isinstance(column.dtype, np.dtype):
            return np.asarray(getattr(column, "values", column), dtype=np.float64), None
        return column.to_numpy(dtype=np.float64, na_value=np.nan), None
    if column.dtype.kind in "mM":
        column = pd.Series(column).astype(object)  # NumPy would turn nanoseconds into integers
    cells = np.asarray(column, dtype=object)
    values = np.full(len(cells), np.nan)
    if set(map(type, cells)) <= {float, np.float64, int}:
        with suppress(OverflowError):
            return cells.astype(np.float64), None
    for row, cell in enumerate(cells):
        if getattr(cell, "shape", None) == () and not isinstance(cell, np.generic):
            cell = None if cell is np.ma.masked else cell.item()
        if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool | np.timedelta64):
            try:
                values[row] = cell
            except (OverflowError, ValueError):
                values[row] = np.inf
        elif not (cell is None or cell is pd.NA or cell is pd.NaT):
            return np.full(len(cells), np.nan), (_described(cell), row)
    return values, None


def _described(cell: Any) -> str:
    if isinstance(cell, str | bytes):
        return f"text ({quoted(cell, 24)})"
    if isinstance(cell, bool | np.bool_):
        return "a true-or-false value"
    if isinstance(cell, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
        return "a date or time"
    return f"a {type(cell).__name__} value"


@dataclass
class Joined:
    """Columns on one index. ``values`` may be the caller's own memory: never write to it."""

    values: np.ndarray
    index: pd.Index
    labelled: bool
    problems: dict[int, tuple[str, str]]  # column: (reason, cure)
    notes: list[Note]


def join(tables: list[Table], names: list[Any]) -> Joined:
    """All the tables' columns, named ``names``, on every date that any of them has."""
    starts = [0, *accumulate(len(table.names) for table in tables)]
    within_limit(starts[-1], MAX_SERIES, "series")
    within_limit(max(len(table.values) for table in tables), MAX_DATES, "dates")
    titles = [names[start] for start in starts[:-1]]
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    indexes = _indexes(tables, titles)
    problems = {
        start + column: (
            f"{what} in {quoted(names[start + column])} {place(index[row])}",
            NUMBERS_ONLY,
        )
        for table, start, index in zip(tables, starts, indexes, strict=False)
        for column, (what, row) in table.faults.items()
    }
    blocks = [table.values for table in tables]
    if all(_same(index, indexes[0]) for index in indexes[1:]):
        values = blocks[0] if len(blocks) == 1 else np.concatenate([b.T for b in blocks]).T
        index, values = _sorted_unique(indexes[0], values, names, 0, problems, notes)
    else:
        indexes = comparable(indexes, titles, notes)
        parts = [
            _sorted_unique(index, block, names, start, problems, notes)
            for index, block, start in zip(indexes, blocks, starts, strict=False)
        ]
        index, values = outer_join(parts, starts, titles)
    index, values, said = by_period(index, values, names)
    notes += said
    if not is_dated(index) and index.dtype.kind in "iuf" and not index.is_monotonic_increasing:
        text = "The index is not dates and does not rise: the rows' order is taken as time."
        notes.append(Note(text, "row_order"))
    labelled = any(table.index is not None for table in tables)
    return Joined(values, index, labelled, problems, list(dict.fromkeys(notes)))


def _same(one: pd.Index, other: pd.Index) -> bool:
    if one is other:
        return True
    if isinstance(one, pd.DatetimeIndex) and one.dtype == other.dtype:
        return np.array_equal(one.asi8, other.asi8)
    return one.dtype == other.dtype and one.equals(other)


def _indexes(tables: list[Table], titles: list[Any]) -> list[pd.Index]:
    """Each table's index. One that has none borrows the others', if that is unambiguous."""
    own = [table.index for table in tables if table.index is not None]
    if len(own) == len(tables):
        return own
    for table, title in zip(tables, titles, strict=True):
        if len(table.values) != len(tables[0].values):
            raise InputError(
                f"{quoted(titles[0])} has {counted(len(tables[0].values), 'value')} and "
                f"{quoted(title)} has {len(table.values):,}. Pass equal lengths, or pandas Series "
                "to align them on their dates."
            )
    if not all(_same(index, own[0]) for index in own):
        raise InputError("Some series have no index and the others' differ. Give each its dates.")
    return [own[0] if own else pd.RangeIndex(len(tables[0].values))] * len(tables)


def _sorted_unique(
    index: pd.Index,
    values: np.ndarray,
    names: list[Any],
    start: int,
    problems: dict[int, tuple[str, str]],
    notes: list[Note],
) -> tuple[pd.Index, np.ndarray]:
    """Rows with a label each and no label twice, and in order if the labels are times."""
    if _is_strictly_increasing(index):
        return index, values
    if index.hasnans:
        notes.append(
            Note(f"Dropped {counted(index.isna().sum(), 'row')} with no date.", "rows_dropped")
        )
        index, values = index[index.notna()], values[index.notna()]
    if not index.is_unique:
        before = len(index)
        index, values, clashes = merge_repeats(index, values)
        text = f"Dropped {counted(before - len(index), 'row')} that repeated a date."
        notes.append(Note(text, "repeated_dates"))
        cure = _TOO_COARSE if mostly_repeats(before, len(index)) else _ONE_ROW
        for column, clash in clashes.items():
            reason = f"two values in {quoted(names[start + column])} {place(clash.label)}"
            problems[start + column] = (f"{reason} ({clash.first} and {clash.second})", cure)
    if is_dated(index) and not index.is_monotonic_increasing:
        notes.append(Note("The rows were not in time order, and were sorted by date.", "sorted"))
        order = index.argsort()
        index, values = index[order], values[order]
    return index, values


def _is_strictly_increasing(index: pd.Index) -> bool:
    if isinstance(index, pd.DatetimeIndex):  # far quicker than pandas' checks of a new index
        times = index.asi8  # NaT is the least integer, so it could only be the first
        return bool((times[1:] > times[:-1]).all()) and pd.NaT.value not in times[:1]
    return index.is_monotonic_increasing and index.is_unique and not index.hasnans
