"""A book's times, which are microseconds or row numbers, and the dates that it refuses."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.text import counted, place, when
from jaxcoint._book.state import NO_TIME, BookState
from jaxcoint._monitor.clock import LONGEST_STEP

CLOCKS = {"dates": "times with no zone", "utc": "times with a zone", "rows": "no dates"}

_DAY = 86_400_000_000
_MISTYPED_YEAR = 300 * _DAY
_CONFIRMING = 5
"""A date nearly a year or more after the last is believed once so many dates bear it out."""


def clock_of(index: pd.Index) -> tuple[str, str | None]:
    """The key in ``CLOCKS``, and the name of any time zone."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(index, "tz", None)
        return ("dates", None) if zone is None else ("utc", str(zone))
    if index.dtype.kind not in "iu" or not index.is_monotonic_increasing:
        raise InputError(
            "A book needs to know which prices are new. Index them by dates, or by whole numbers "
            "that rise."
        )
    return "rows", None


def stamps_of(index: pd.Index) -> np.ndarray:
    """A book's times for these dates or row numbers."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    dated = isinstance(index, pd.DatetimeIndex)
    return index.as_unit("us").asi8 if dated else index.to_numpy(np.int64)


def labels_of(stamps: Any, clock: str, zone: str | None) -> pd.Index:
    """The reverse of ``stamps_of``. ``NO_TIME`` becomes a missing value."""
    stamps = np.asarray(stamps, np.int64)
    if clock == "rows":
        return pd.Index(pd.arrays.IntegerArray(stamps, stamps == NO_TIME))
    dates = pd.DatetimeIndex(stamps.astype("datetime64[us]"))
    if clock == "dates":
        return dates
    try:
        return dates.tz_localize("UTC").tz_convert(zone or "UTC")
    except (KeyError, ValueError):  # a zone whose name this machine does not know
        return dates.tz_localize("UTC")


def label_at(stamp: Any, state: BookState) -> Any:
    return labels_of([stamp], state.clock, state.zone)[0]


def now_of(clock: str, zone: str | None, as_of: pd.Timestamp | None = None) -> int:
    """The present, or ``as_of`` if that is earlier, among a book's times."""
    if clock == "rows":
        return np.iinfo(np.int64).max
    now = pd.Timestamp.now("UTC" if clock == "utc" else None)
    if as_of is not None:
        shown_in = labels_of([], clock, zone).tz
        as_of = as_of.tz_localize(None) if shown_in is None else as_of
        if shown_in is not None and as_of.tz is None:
            as_of = as_of.tz_localize(shown_in, ambiguous=True, nonexistent="shift_forward")
        now = min(now, as_of)
    return int(stamps_of(pd.DatetimeIndex([now]))[0])


def waits_before(times: np.ndarray, present: np.ndarray, last: np.ndarray) -> np.ndarray:
    """For each of ``present`` (rows, pairs), the time since the one before it or since ``last``."""
    known = np.vstack([last, np.where(present, times[:, None], NO_TIME)])
    return np.where(present, times[:, None] - np.maximum.accumulate(known)[:-1], 0)


def is_in_the_future(times: Any, waits: Any, usual: Any, clock: str) -> np.ndarray:
    """Whether a gap leads to a date that has not come. Made-up prices may run on without one."""
    return (waits > LONGEST_STEP * usual) & (times - _DAY > now_of(clock, None))


def are_mistyped(
    times: np.ndarray, present: np.ndarray, waits: np.ndarray, usual: Any, clock: str
) -> np.ndarray:
    """Which of ``present`` (rows, pairs) lie too far after the dates before them."""
    unconfirmed = present[::-1].cumsum(0)[::-1] < _CONFIRMING
    far = waits > np.maximum(_MISTYPED_YEAR, LONGEST_STEP * usual)
    future = is_in_the_future(times[:, None], waits, usual, clock)
    return (future | (far & unconfirmed)) & (clock != "rows")


def mistyped_note(label: Any, wait: int) -> Note:
    return Note(
        f"The date {when(label)} comes {counted(int(wait // _DAY), 'day')} after the one before "
        "it, and was not taken. If it is mistyped, correct it in the prices.",
        "suspect_date",
    )


def frequency_note(label: Any) -> Note:
    return Note(
        f"The prices {place(label)} and after come at a higher frequency than those that were "
        "fitted, and were not taken. Pass prices like the first, or start a new book.",
        "other_frequency",
    )


def ahead_note(last: Any, reason: str) -> Note:
    return Note(
        f"The book's last prices are {place(last)}, {reason}. Pass the latest prices or, if the "
        f"book is wrong, the whole history with {option('refit', True)}.",
        "ahead_of_prices",
    )


def age_faults(state: BookState, max_age: float, as_of: pd.Timestamp | None) -> dict[int, Note]:
    """By place, the pairs whose last prices are too old. A date with no time counts whole days."""
    if state.clock == "rows":
        raise InputError(
            f"{option('max_age')} needs prices with dates. Give them some, or "
            f"{either('set it to None', 'pass --max-age inf')}."
        )
    labels = labels_of(state.ledger["times"][-1], state.clock, state.zone).tz_localize(None)
    now = label_at(now_of(state.clock, state.zone, as_of), state).tz_localize(None)
    ages = ((now - labels) / pd.Timedelta(days=1)).to_numpy()
    ages = np.where(labels == labels.normalize(), np.floor(ages), ages)
    limit = option("max_age", float(max_age) if max_age % 1 else int(max_age))
    return {
        n: Note(
            f"The last prices, of {when(labels[n])}, are {ages[n]:,.4g} days old, which is over "
            f"{limit}. Check the feed.",
            "too_old",
        )
        for n in np.flatnonzero(ages > max_age).tolist()
    }
