"""Put series on one index: in time order, one row a date, nothing filled in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import quoted, when


class Clash(NamedTuple):
    """Two different values of one series for one date."""

    label: object
    first: float
    second: float


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)


def span(index: pd.Index) -> str:
    return f"runs from {when(index.min())} to {when(index.max())}" if len(index) else "is empty"


def calendar_dates(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The date on the wall, in the index's own time zone."""
    return index.tz_localize(None).normalize()


def is_daily(index: pd.DatetimeIndex) -> bool:
    """Whether there is one time a day at most, but for the odd live quote beside a close."""
    stamps = index.dropna().tz_localize(None).unique()
    dates = stamps.normalize()
    return stamps.equals(dates) or dates.nunique() >= max(2, 0.9 * len(stamps))


def common_clock(
    indexes: Sequence[pd.DatetimeIndex], names: Sequence[Any]
) -> tuple[list[pd.DatetimeIndex], list[Note]]:
    """The indexes on one clock, so that equal labels mean the same observation, and notes.

    Daily series meet on the calendar date, unless their exact times match at least as well.
    Other series meet on the instant.
    """
    if all(index.dtype == indexes[0].dtype and index.equals(indexes[0]) for index in indexes):
        return list(indexes), []
    if all(map(_plain_dates, indexes)):
        return list(indexes), []
    zoned = [index.tz is not None for index in indexes]
    daily = [is_daily(index) for index in indexes]
    mixed = any(zoned) and not all(zoned)
    if all(daily):
        dates = [calendar_dates(index) for index in indexes]
        if mixed or _distinct(dates) < _distinct(indexes):
            note = "The series have different times of day or zones, and meet on the calendar date."
            return dates, [Note(note, "calendar_dates"), *_day_early_notes(indexes, names)]
    if mixed:
        raise InputError(
            f"The times of {quoted(names[zoned.index(True)])} have a time zone and those of "
            f"{quoted(names[zoned.index(False)])} have none. Give both a zone, or neither."
        )
    notes = []
    if any(daily) and not all(daily):
        fine, coarse = names[daily.index(False)], names[daily.index(True)]
        text = (
            f"{quoted(fine)} has several times a day and {quoted(coarse)} has one. They meet only "
            "at equal times: resample the first to compare daily closes."
        )
        notes.append(Note(text, "mixed_frequencies", [fine, coarse]))
    if len({str(index.tz) for index in indexes}) > 1:
        text = "The series have different time zones, and meet on the instant, in UTC."
        notes.append(Note(text, "time_zones"))
        return [index.tz_convert("UTC") for index in indexes], notes
    return list(indexes), notes


def _plain_dates(index: pd.DatetimeIndex) -> bool:
    day = np.timedelta64(1, "D") // np.timedelta64(1, index.unit)
    return index.tz is None and not (index.asi8 % day).any()


def _distinct(indexes: Sequence[pd.DatetimeIndex]) -> int:
    return len(pd.unique(np.concatenate([index.to_numpy("datetime64[us]") for index in indexes])))


def _day_early_notes(indexes: Sequence[pd.DatetimeIndex], names: Sequence[Any]) -> list[Note]:
    for index, name in zip(indexes, names, strict=True):
        if day_early(index):
            doubt = f"{quoted(name)} runs from Sunday to Thursday, so its dates may be a day early"
            if str(index.tz) == "UTC":
                raise InputError(f"{doubt}. Convert it to its market's zone with tz_convert.")
            return [
                Note(
                    f"{doubt}: check that its times are in its market's zone.", "day_early", [name]
                )
            ]
    return []


def day_early(index: pd.DatetimeIndex) -> bool:
    """Midnight in Frankfurt or Tokyo, once converted to UTC, falls on the day before."""
    return len(index) >= 10 and index.hour.min() >= 11 and set(index.day_of_week) == {6, 0, 1, 2, 3}


def union(indexes: Sequence[pd.Index]) -> pd.Index:
    """Every label of the indexes, in order."""
    first = indexes[0]
    others = [index for index in indexes[1:] if not index.equals(first)]
    return first.append(others).unique().sort_values() if others else first


def merge_repeats(
    index: pd.Index, values: np.ndarray, keep: str | None = None
) -> tuple[pd.Index, np.ndarray, dict[int, Clash]]:
    """One row for each label, holding each column's first (or last) value that is not missing.

    Also gives the columns whose values for one label differ, by position.
    """
    codes, labels = pd.factorize(index)
    repeated = np.bincount(codes)[codes] > 1
    groups = pd.DataFrame(values[repeated]).groupby(codes[repeated])
    chosen, low, high = (
        groups.last() if keep == "last" else groups.first(),
        groups.min(),
        groups.max(),
    )
    merged = np.empty((len(labels), values.shape[1]))
    merged[codes] = values
    merged[chosen.index] = chosen.to_numpy()
    differ = (low < high).to_numpy()
    clashes = {}
    for column in np.flatnonzero(differ.any(axis=0)):
        row = differ[:, column].argmax()
        label = labels[low.index[row]]
        clashes[int(column)] = Clash(
            label, float(low.iat[row, column]), float(high.iat[row, column])
        )
    return labels.rename(index.name), merged, clashes


def comparable(indexes: list[pd.Index], titles: list[Any], notes: list[Note]) -> list[pd.Index]:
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


def outer_join(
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
