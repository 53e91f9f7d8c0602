"""A monitor's clock: times must rise, and a long wait between two prices is a gap."""

import datetime
import math
import numbers
import re
import statistics
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import shown, when

LONGEST_STEP = 5
"""A wait of more usual steps than this is a gap. Easter, from Thursday to Tuesday, is none."""
RECENT = 15
"""The usual step is the median of so many waits."""

_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ].*)?)?")


class Clock(NamedTuple):
    """When the last prices came."""

    time: Any = None
    """The last time that came with prices: a ``Timestamp``, a number or ``None``."""
    waits: tuple[float, ...] = ()
    """The last few waits between prices, in seconds or in the units of the numbers."""
    untimed: int = 0
    """The prices taken since ``time``."""
    missed: int = 0
    """The observations skipped since the last prices."""

    def checked(self, value: Any) -> Any:
        """``value`` as a time, which must be of the same kind as the last, and later."""
        time, last = as_time(value), self.time
        if time is None:
            raise InputError(
                "time must be a date, a timestamp, text such as '2024-01-31', or a number, not "
                f"{shown(value)}."
            )
        if last is not None and _kind(time) != _kind(last):
            raise InputError(
                f"time {when(time)} is {_kind(time)}, and the last one, {when(last)}, was "
                f"{_kind(last)}. Keep to one kind."
            )
        if last is not None and time <= last:
            raise InputError(
                f"time {when(time)} is not later than the last one, {when(last)}. Pass each "
                "observation once, in order."
            )
        return time

    def after(self, times: Any, present: np.ndarray) -> tuple["Clock", np.ndarray]:
        """The clock after some rows, and for each row the steps of the gap that it ends, or 0.

        ``times`` is an index, a list of one time, or ``None``. ``present`` marks rows with prices.
        """
        rows, steps = np.flatnonzero(present), np.zeros(len(present))
        if not len(rows):
            return self._replace(missed=self.missed + len(present)), steps
        steps[rows] = np.diff(rows, prepend=-1 - self.missed)
        missed = len(present) - 1 - int(rows[-1])
        if times is None:
            clock = self._replace(untimed=self.untimed + len(rows), missed=missed)
        else:
            new = self.waits_before(times, rows)
            waits, timed = np.append(self.waits, new), rows[len(rows) - len(new) :]
            steps[timed] = np.maximum(steps[timed], usual_steps(waits, len(timed)))
            clock = Clock(as_time(times[rows[-1]]), tuple(waits[-RECENT:].tolist()), 0, missed)
        return clock, np.where(steps > LONGEST_STEP, steps, 0)

    def waits_before(self, times: Any, rows: np.ndarray) -> np.ndarray:
        """The wait before each of ``rows``. The first has none if the clock has no time yet."""
        later = waits_between(times[rows]) if len(rows) > 1 else np.zeros(0)
        if self.time is None:
            return later
        return np.append(_seconds(as_time(times[rows[0]]) - self.time) / (self.untimed + 1), later)


def waits_between(times: pd.Index) -> np.ndarray:
    """In seconds, or in the units of the numbers."""
    return _seconds(times[1:] - times[:-1])


def usual_steps(waits: np.ndarray, count: int) -> np.ndarray:
    """Each of the last ``count`` waits in units of the usual one before it, or 1 if it is short."""
    start, steps = len(waits) - count, np.ones(count)
    for n in np.flatnonzero(waits[start:] > LONGEST_STEP * waits.min(initial=np.inf)):
        if before := waits[max(start + n - RECENT, 0) : start + n].tolist():
            steps[n] = waits[start + n] / statistics.median(before)
    return steps


def times_of(index: pd.Index, labelled: bool) -> pd.Index | None:
    """The index if it tells the time. Row numbers do not: a monitor may count anew."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    rising = index.dtype.kind in "iuf" and index.is_monotonic_increasing
    return index if labelled and (rising or isinstance(index, pd.DatetimeIndex)) else None


def clock_at(index: pd.Index, labelled: bool) -> Clock:
    """The clock of a monitor that has seen these dates."""
    times = times_of(index[-RECENT - 1 :], labelled)
    if times is None:
        return Clock(as_time(index[-1]) if labelled else None)
    return Clock().after(times, np.ones(len(times), bool))[0]


def as_time(value: Any) -> Any:
    """A ``Timestamp``, an ``int`` or a ``float``; ``None`` if ``value`` is not a time.

    Text must be ISO 8601, since 01/02/2020 has two readings.
    """
    if isinstance(value, pd.Period):
        return value.to_timestamp()
    iso = isinstance(value, str) and _ISO.fullmatch(value)
    if iso or isinstance(value, datetime.date | np.datetime64):
        with suppress(ValueError):
            stamp = pd.Timestamp(str(value) if iso else value)
            return None if stamp is pd.NaT else stamp
    if isinstance(value, bool | np.timedelta64):
        return None
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else None


def _seconds(wait: Any) -> Any:
    if isinstance(wait, pd.Timedelta | pd.TimedeltaIndex):
        wait = wait.to_numpy() / np.timedelta64(1, "s")
    return np.asarray(wait, float)


def _kind(time: Any) -> str:
    if not isinstance(time, pd.Timestamp):
        return "a number"
    return f"a timestamp with{'out' if time.tz is None else ''} a time zone"
