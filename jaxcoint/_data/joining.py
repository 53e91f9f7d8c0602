"""Join tables on their index, or by position where they have none."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, place, quoted
from jaxcoint._data.align import common_clock, is_dated, merge_repeats, repeats_note, union
from jaxcoint._data.tables import Table

NUMBERS_ONLY = "Convert it to numbers, with NaN for a missing value."
ONE_ROW = "Keep one row for each, as with data[~data.index.duplicated(keep='last')]."


@dataclass
class Joined:
    """Columns on one index. ``values`` may be the caller's own memory: never write to it."""

    values: np.ndarray
    index: pd.Index
    labelled: bool
    problems: dict[int, tuple[str, str]]  # column: (reason, cure)
    notes: list[str]


def join(tables: list[Table], names: list[Any]) -> Joined:
    """All the tables' columns, named ``names``, on every date that any of them has."""
    starts = [0, *accumulate(len(table.names) for table in tables)]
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
        index, values = _tidy(indexes[0], values, names, 0, problems, notes)
    else:
        indexes = _comparable(indexes, titles, notes)
        parts = [
            _tidy(index, block, names, start, problems, notes)
            for index, block, start in zip(indexes, blocks, starts, strict=False)
        ]
        index, values = _outer_join(parts, starts, titles)
    if not is_dated(index) and index.dtype.kind in "iuf" and not index.is_monotonic_increasing:
        notes.append("The index is not dates and does not rise: the rows' order is taken as time.")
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


def _comparable(indexes: list[pd.Index], titles: list[Any], notes: list[str]) -> list[pd.Index]:
    if len({index.dtype for index in indexes}) > 1:
        indexes = [i.to_timestamp() if isinstance(i, pd.PeriodIndex) else i for i in indexes]
    kinds = [_kind(index) for index in indexes]
    used = [n for n, index in enumerate(indexes) if len(index)] or [0]
    for n in used:
        if kinds[n] != kinds[used[0]]:
            raise InputError(
                f"{quoted(titles[used[0]])} is indexed by {kinds[used[0]]} and {quoted(titles[n])} "
                f"by {kinds[n]}. Give both their dates, or pass arrays to pair them by position."
            )
    indexes = [index if len(index) else indexes[used[0]][:0] for index in indexes]
    if isinstance(indexes[0], pd.DatetimeIndex):
        indexes, said = common_clock(indexes, titles)
        notes += said
    return indexes


def _kind(index: pd.Index) -> str:
    if is_dated(index):
        return "durations" if isinstance(index, pd.TimedeltaIndex) else "dates"
    return "numbers" if index.dtype.kind in "iuf" else "labels"


def _tidy(
    index: pd.Index,
    values: np.ndarray,
    names: list[Any],
    start: int,
    problems: dict[int, tuple[str, str]],
    notes: list[str],
) -> tuple[pd.Index, np.ndarray]:
    """Rows with a label each and no label twice, and in order if the labels are times."""
    if _rises(index):
        return index, values
    if index.hasnans:
        notes.append(f"Dropped {counted(index.isna().sum(), 'row')} with no date.")
        index, values = index[index.notna()], values[index.notna()]
    if not index.is_unique:
        before = len(index)
        index, values, clashes = merge_repeats(index, values)
        notes.append(repeats_note(before - len(index)).capitalize() + ".")
        for column, clash in clashes.items():
            reason = f"two values in {quoted(names[start + column])} {place(clash.label)}"
            problems[start + column] = (f"{reason} ({clash.first} and {clash.second})", ONE_ROW)
    if is_dated(index) and not index.is_monotonic_increasing:
        notes.append("The rows were not in time order, and were sorted by date.")
        order = index.argsort()
        index, values = index[order], values[order]
    return index, values


def _rises(index: pd.Index) -> bool:
    if isinstance(index, pd.DatetimeIndex):  # far quicker than pandas' checks of a new index
        times = index.asi8  # NaT is the least integer, so it could only be the first
        return bool((times[1:] > times[:-1]).all()) and pd.NaT.value not in times[:1]
    return index.is_monotonic_increasing and index.is_unique and not index.hasnans


def _outer_join(
    parts: list[tuple[pd.Index, np.ndarray]], starts: list[int], titles: list[Any]
) -> tuple[pd.Index, np.ndarray]:
    indexes = [index for index, _ in parts]
    rising = all(index.is_monotonic_increasing for index in indexes)
    index = union(indexes) if rising and _kind(indexes[0]) != "labels" else _order(indexes, titles)
    values = np.full((len(index), starts[-1]), np.nan, order="F")
    for (own, block), start in zip(parts, starts, strict=False):
        values[index.get_indexer(own), start : start + block.shape[1]] = block
    return index, values


def _order(indexes: list[pd.Index], titles: list[Any]) -> pd.Index:
    """The order of labels that are not times: the rows' own, or else that of the numbers."""
    longest = max(indexes, key=len)
    for index, title in zip(indexes, titles, strict=True):
        rows = longest.get_indexer(index)
        if (rows < 0).any() or (np.diff(rows) < 0).any():
            if _kind(index) == "numbers" and any(i.is_monotonic_increasing for i in indexes):
                return union(indexes).sort_values()
            raise InputError(
                f"The index of {quoted(title)} is not dates and differs from the others', so the "
                "order in time is unknown. Index each series by its dates."
            )
    return longest
