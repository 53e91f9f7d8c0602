"""Put series on one index: in time order, one row a date, nothing filled in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import counted, quoted, when

MAX_ALIGNED_CELLS = 1_000_000_000  # dates times series, where the series' dates differ
_FREQUENCIES = {  # the fewest and the most days from one date to the next, and the months
    "weekly": (6, 8, 0),
    "monthly": (26, 35, 1),
    "quarterly": (86, 96, 3),
    "half-yearly": (176, 188, 6),
    "yearly": (358, 372, 12),
}
MOVED_ON = "is stamped from Sunday to Thursday evening, so each bar was dated on the next day"
DOUBTS = {
    "short week": "runs from Sunday to Thursday, so its dates may be a day early",
    "month ends": "is stamped in the last hours of each month, so its dates may be a day early",
    "late hour": "is stamped late in the evening, weekends too, so its dates may be a day early",
}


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
    """The local date, in the index's own time zone."""
    return index.tz_localize(None).normalize()


def is_daily(index: pd.DatetimeIndex) -> bool:
    """Whether nearly every date has one time only. A live quote may stand beside a close."""
    stamps = index.dropna().tz_localize(None).unique()
    dates = stamps.normalize()
    return stamps.equals(dates) or dates.nunique() >= max(2, 0.9 * len(stamps))


def common_clock(
    indexes: Sequence[pd.DatetimeIndex], names: Sequence[Any]
) -> tuple[list[pd.DatetimeIndex], list[Note]]:
    """The indexes on one clock, so that equal labels mean the same observation, and notes.

    Daily series are matched on the calendar date, unless their exact times do as well.
    Other series are matched on the instant.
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
        zones = len({str(index.tz) for index in indexes}) > 1
        gain = _distinct(indexes) - _distinct(dates)
        if mixed or gain > 0 or (zones and gain == 0):
            return _on_calendar_dates(indexes, dates, names)
    if mixed:
        raise InputError(
            f"The times of {quoted(names[zoned.index(True)])} have a time zone and those of "
            f"{quoted(names[zoned.index(False)])} have none. Give both a zone, or neither."
        )
    notes = []
    if any(daily) and not all(daily):
        fine, coarse = names[daily.index(False)], names[daily.index(True)]
        text = (
            f"{quoted(fine)} has several times a day and {quoted(coarse)} has one. They match only "
            "at equal times: resample the first to compare daily closes."
        )
        notes.append(Note(text, "mixed_frequencies", [fine, coarse]))
    if len({str(index.tz) for index in indexes}) > 1:
        text = "The series have different time zones, and are matched on the instant, in UTC."
        notes.append(Note(text, "time_zones"))
        return [index.tz_convert("UTC") for index in indexes], notes
    return list(indexes), notes


def _plain_dates(index: pd.DatetimeIndex) -> bool:
    day = np.timedelta64(1, "D") // np.timedelta64(1, index.unit)
    return index.tz is None and not (index.asi8 % day).any()


def _distinct(indexes: Sequence[pd.DatetimeIndex]) -> int:
    return len(pd.unique(np.concatenate([index.to_numpy("datetime64[us]") for index in indexes])))


def _on_calendar_dates(
    indexes: Sequence[pd.DatetimeIndex], dates: list[pd.DatetimeIndex], names: Sequence[Any]
) -> tuple[list[pd.DatetimeIndex], list[Note]]:
    text = "The series have different times of day or zones, and are matched by date."
    notes, doubts = [Note(text, "calendar_dates")], []
    for n, (index, name) in enumerate(zip(indexes, names, strict=True)):
        times = index.dropna()
        ahead = times[0].utcoffset() if len(times) else None
        found = evening_bars(times.tz_localize(None), ahead.total_seconds() if ahead else 0)
        if found == "early":
            dates[n] = dates[n] + pd.to_timedelta(
                on_the_half_hour(index.tz_localize(None)) * 1, "D"
            )
            notes.append(Note(f"{quoted(name)} {MOVED_ON}.", "evening_bars", [name]))
        elif found:
            doubt = f"{quoted(name)} {DOUBTS[found]}"
            if found == "short week" and str(index.tz) == "UTC":
                raise InputError(f"{doubt}. Convert it to its market's zone with tz_convert.")
            text = f"{doubt}: check that its times are in its market's zone."
            doubts.append(Note(text, "day_early", [name]))
    return dates, notes + doubts[:1]


def evening_bars(times: pd.DatetimeIndex, offset: float) -> str | None:
    """Whether daily bars, in local time ``offset`` seconds ahead of UTC, are stamped a day early.

    A bar is stamped when it opens, and a trading day may open at midnight in Frankfurt or at five
    in New York. Gives "early" if that is sure, a key of ``DOUBTS`` if it may be, or else None.
    """
    regular = on_the_half_hour(times)
    if len(times) < 5 or (~regular).sum() > 1 + len(times) // 50:  # a live quote may come last
        return None
    times = times[regular]
    days = np.bincount(times.day_of_week, minlength=7) / len(times)
    hours = times.hour - offset / 3600
    if days[6] >= 0.1 and days[4] + days[5] <= days[6] / 4:
        return "early" if hours.min() >= 19 else "short week"  # the Gulf's markets close by then
    late = hours.min() >= 21 and 22 <= hours.max() <= 24
    if days[5] + days[6] < 0.1:
        return None
    return "month ends" if times.is_month_end.all() else "late hour" if late else None


def on_the_half_hour(times: pd.DatetimeIndex) -> np.ndarray:
    """Which times are in the afternoon or evening, and on the hour or the half hour."""
    return (times.hour >= 11) & (times == times.floor("30min"))


def by_period(
    index: pd.Index, values: np.ndarray, names: Sequence[Any]
) -> tuple[pd.Index, np.ndarray, list[Note]]:
    """A joined table in which weekly to yearly columns of one frequency share their dates.

    The first of a month and its last are the same observation. Columns of different frequencies
    are left as they are, with a note.
    """
    if not isinstance(index, pd.DatetimeIndex) or not (missing := np.isnan(values)).any():
        return index, values, []
    days = index.tz_localize(None).to_numpy("datetime64[D]").astype(np.int64)
    counts = len(index) - missing.sum(axis=0)
    spans = days[-1 - missing[::-1].argmin(axis=0)] - days[missing.argmin(axis=0)]
    groups: dict[str, dict[int, np.ndarray]] = {}
    for n in np.flatnonzero((counts >= 3) & (spans > 4 * counts)).tolist():
        rows = np.flatnonzero(~missing[:, n])
        if name := frequency(days[rows]):
            groups.setdefault(name, {})[n] = rows
    if not groups:
        return index, values, []
    moves: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    notes: list[Note] = []
    for name, group in groups.items():
        moves |= _common_period_dates(name, group, days, names, notes)
    if moves:
        index, values = _moved(index, values, moves)
    examples = {name: next(iter(group)) for name, group in groups.items()}
    if (dense := np.flatnonzero((counts >= 10) & (spans < 3 * counts))).size:
        examples["daily" if spans[dense[0]] > counts[dense[0]] / 2 else "intraday"] = int(dense[0])
    if len(examples) > 1:
        notes.append(_mixed_note(examples, values, names))
    return index, values, notes


def frequency(days: np.ndarray) -> str | None:
    """A key of ``_FREQUENCIES``, if most of these rising day numbers are one such period apart."""
    steps = np.diff(days)
    for name, (shortest, longest, _) in _FREQUENCIES.items():
        if ((shortest <= steps) & (steps <= longest)).mean() > 0.6:
            return name
    return None


def _common_period_dates(
    name: str,
    group: dict[int, np.ndarray],
    days: np.ndarray,
    names: Sequence[Any],
    notes: list[Note],
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For columns of one frequency that need it, the rows to move and the days to move them to."""
    months = _FREQUENCIES[name][2]
    own = {n: days[rows] for n, rows in group.items()}
    dated = _in_months(own, months) if months else _in_weeks(own, names, notes)
    moves = {}
    for n, new in dated.items():
        end = len(new) - (new[-1] == new[-2])  # a live quote may follow the last period's bar
        if (np.diff(new[:end]) > 0).all():
            moves[n] = group[n][:end], new[:end]
    if not moves:
        return {}
    before, after = (np.concatenate(part) for part in zip(*moves.values(), strict=True))
    if len(np.unique(before)) == len(np.unique(after)):
        return {}
    first, *others = moves
    other = next((n for n in others if not np.isin(own[n], own[first]).all()), others[0])
    example = (when(np.datetime64(int(own[n][0]), "D")) for n in (first, other))
    text = (
        f"{quoted(names[first])} and {quoted(names[other])} are both {name} but dated differently "
        f"(from {' and from '.join(example)}), so the {name} series were matched by period."
    )
    notes.append(Note(text, "matched_by_period", [names[n] for n in moves]))
    return moves


def _in_months(own: dict[int, np.ndarray], length: int) -> dict[int, np.ndarray]:
    """Each day's period, dated by its first day, or by its last if some column is dated late.

    A period dated at its start and one dated at its end that cover the same months are one, even
    in a fiscal year. Otherwise the periods are the calendar's.
    """
    months, firsts, late = {}, {}, False
    for n, days in own.items():
        month = days.astype("datetime64[D]").astype("datetime64[M]")
        at_end = np.median(days - month.astype("datetime64[D]").astype(np.int64)) > 20
        months[n], late = month.astype(np.int64), late or bool(at_end)
        firsts[n] = months[n] - (length - 1) * at_end
    if len(np.unique(np.concatenate(list(firsts.values())) % length)) > 1:
        firsts = {n: month - month % length for n, month in months.items()}
    return {
        n: (first + length * late).astype("datetime64[M]").astype("datetime64[D]").astype(int)
        - late
        for n, first in firsts.items()
    }


def _in_weeks(
    own: dict[int, np.ndarray], names: Sequence[Any], notes: list[Note]
) -> dict[int, np.ndarray]:
    """Each day's week, dated by the latest weekday in use. A Sunday may end a week or start one."""
    weekdays = {n: int(np.bincount((days + 3) % 7).argmax()) for n, days in own.items()}
    sundays = [names[n] for n, weekday in weekdays.items() if weekday == 6]
    if 0 < len(sundays) < len(own):
        text = (
            f"{quoted(sundays[0])} is weekly and dated on Sundays, which may start or end its "
            "weeks, so it was not matched with other weekly series. Date it by its Fridays."
        )
        notes.append(Note(text, "weeks_unmatched", sundays))
    latest = max((weekday for weekday in weekdays.values() if weekday < 6), default=0)
    return {n: days - (days + 3) % 7 + latest for n, days in own.items() if weekdays[n] < 6}


def _moved(
    index: pd.DatetimeIndex, values: np.ndarray, moves: dict[int, tuple[np.ndarray, np.ndarray]]
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    left, vacated = values.copy(), np.zeros(len(index), bool)
    for n, (rows, _) in moves.items():
        left[rows, n], vacated[rows] = np.nan, True
    stays = ~(vacated & np.isnan(left).all(axis=1))
    days = np.unique(np.concatenate([new for _, new in moves.values()]))
    dates = pd.DatetimeIndex(days.astype("datetime64[D]")).as_unit(index.unit)
    if index.tz is not None:
        dates = dates.tz_localize(index.tz, np.ones(len(dates), bool), "shift_forward")
    joined = index[stays].union(dates).rename(index.name)
    result = np.full((len(joined), values.shape[1]), np.nan, order="F")
    result[joined.get_indexer(index[stays])] = left[stays]
    places = joined.get_indexer(dates)
    for n, (rows, new) in moves.items():
        result[places[np.searchsorted(days, new)], n] = values[rows, n]
    return joined, result


def _mixed_note(examples: dict[str, int], values: np.ndarray, names: Sequence[Any]) -> Note:
    (one, n), (other, m), *_ = examples.items()
    shared = int((~np.isnan(values[:, [n, m]])).all(axis=1).sum())
    text = (
        f"{quoted(names[n])} is {one} and {quoted(names[m])} is {other}, so they match only where "
        f"their dates are equal: on {counted(shared, 'date')}. To compare them period by period, "
        "first bring them to one frequency."
    )
    return Note(text, "mixed_frequencies", [names[column] for column in examples.values()])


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


def mostly_repeats(rows: int, labels: int) -> bool:
    """Whether so many rows repeat a label that keeping one of each would lose the data."""
    return rows >= 10 and labels <= 0.6 * rows


def comparable(indexes: list[pd.Index], titles: list[Any], notes: list[Note]) -> list[pd.Index]:
    if len({index.dtype for index in indexes}) > 1:
        sundays = any(
            isinstance(i, pd.DatetimeIndex) and set(i.day_of_week) == {6} for i in indexes
        )
        indexes = [
            dates_of_periods(i, sundays) if isinstance(i, pd.PeriodIndex) else i for i in indexes
        ]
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


def dates_of_periods(periods: pd.PeriodIndex, sundays: bool = False) -> pd.DatetimeIndex:
    """Each period's first day, but a week's last weekday, or with ``sundays`` its last day."""
    if not periods.freqstr.startswith("W"):
        return periods.to_timestamp()
    ends = periods.to_timestamp(how="end").normalize()
    return ends if sundays else ends - pd.to_timedelta(np.maximum(ends.day_of_week - 4, 0), "D")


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
    within_limit(len(index) * starts[-1], MAX_ALIGNED_CELLS, "cells (dates times series)")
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
