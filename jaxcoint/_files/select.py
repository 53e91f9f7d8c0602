"""Cut a table of prices to a period, and take its logarithms."""

import re

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted, when
from jaxcoint._data import dates as forms
from jaxcoint._data.align import span


def between(frame: pd.DataFrame, start: str | None = None, end: str | None = None) -> pd.DataFrame:
    """The rows from ``start`` to ``end``. An end such as 2020, 2020-03 or a day includes it all."""
    if start is None and end is None:
        return frame
    keep = np.ones(len(frame), bool)
    first = None if start is None else _period("--start", start, frame.index.tz)[0]
    after = None if end is None else _period("--end", end, frame.index.tz)[1]
    if first is not None:
        keep &= frame.index >= first
    if after is not None:
        keep &= frame.index < after
        if first is not None and first >= after:
            raise InputError(f"--start {quoted(start)} is after --end {quoted(end)}. Swap them.")
    if not keep.any():
        raise InputError(
            f"No date is within --start and --end: the table {span(frame.index)}. Widen them."
        )
    return frame.loc[keep]


def _period(flag: str, text: str, zone: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first instant of the period that ``text`` names, and the first after it."""
    text = str(text).strip()
    parts = re.match(forms.STAMP, text)
    day, time = (parts["day"], parts["clock"]) if parts else ("", None)
    dates = set(forms.readings(f"{day}-01" if re.fullmatch(r"\d{4}", day) else day).values())
    clock = forms.clock(time) if time else (0, np.nan)
    if len(dates) != 1 or clock is None:
        what = "can be read in two ways" if len(dates) > 1 else "is not a date"
        raise InputError(f"{flag} {quoted(text)} {what}. Write it as YYYY-MM-DD.")
    first = pd.Timestamp(dates.pop()).as_unit("us") + np.timedelta64(clock[0], "us")
    after = first + (np.timedelta64(1, "us") if time else _length(day))
    if np.isnan(clock[1]):
        return _placed(first, zone), _placed(after, zone)
    if zone is None:
        raise InputError(f"{flag} has a time zone and the prices have none. Leave the zone out.")
    shift = np.timedelta64(int(clock[1]), "s")
    return (first - shift).tz_localize("UTC"), (after - shift).tz_localize("UTC")


def _length(day: str) -> pd.DateOffset:
    if re.fullmatch(r"\d{4}", day):
        return pd.DateOffset(years=1)
    if "q" in day.lower():
        return pd.DateOffset(months=3)
    numbers = re.findall(r"\d+", day)
    words = re.findall(r"[^\W\d]{3,}", day)
    whole_month = len(numbers) + len(words) == 2 and max(map(len, numbers)) == 4
    return pd.DateOffset(months=1) if whole_month else pd.DateOffset(days=1)


def _placed(time: pd.Timestamp, zone: object) -> pd.Timestamp:
    return time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward") if zone else time


def logged(frame: pd.DataFrame) -> pd.DataFrame:
    """Natural logarithms. Raises ``InputError`` if a price is zero or below."""
    logs, problems = logged_where_possible(frame)
    for problem in problems.values():
        raise InputError(problem)
    return logs


def logged_where_possible(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Natural logarithms; a series with a price of zero or below is all NaN, with its message."""
    values = frame.to_numpy(dtype=np.float64)
    wrong = values <= 0
    bad = wrong.any(axis=0)
    problems = {}
    for column in np.flatnonzero(bad):
        row, name = wrong[:, column].argmax(), frame.columns[column]
        problems[name] = (
            f"{quoted(name)} is {values[row, column]:g} on {when(frame.index[row])}, which has no "
            "logarithm. Leave out --log, or that date with --start or --end."
        )
    logs = np.log(values, out=np.full_like(values, np.nan), where=~bad)
    result = pd.DataFrame(logs, index=frame.index, columns=frame.columns, copy=False)
    result.attrs = frame.attrs
    return result, problems
