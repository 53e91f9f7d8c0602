"""A ``Monitor``'s clock: a time is a timestamp or a number."""

import datetime
import math
import numbers
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import shown, when
from jaxcoint._data.inputs import Pair

_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ].*)?)?")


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


def last_time(pair: Pair) -> Any:
    """The fit's last date, if it has one. Row numbers are no times: a monitor may count anew."""
    return as_time(pair.index[-1]) if pair.labelled else None


def later_time(value: Any, last: Any) -> Any:
    """``value`` as a time, which must be of the same kind as ``last``, and later."""
    time = as_time(value)
    if time is None:
        raise InputError(
            "time must be a date, a timestamp, text such as '2024-01-31', or a number, not "
            f"{shown(value)}."
        )
    if last is None:
        return time
    if _kind(time) != _kind(last):
        raise InputError(
            f"time {when(time)} is {_kind(time)}, and the last one, {when(last)}, was "
            f"{_kind(last)}. Keep to one kind."
        )
    if time <= last:
        raise InputError(
            f"time {when(time)} is not later than the last one, {when(last)}. Pass each "
            "observation once, in order."
        )
    return time


def _kind(time: Any) -> str:
    if not isinstance(time, pd.Timestamp):
        return "a number"
    return f"a timestamp with{'out' if time.tz is None else ''} a time zone"
