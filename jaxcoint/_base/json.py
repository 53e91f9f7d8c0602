"""Turn results into the plain data that strict JSON can hold."""

import dataclasses
import datetime
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd


def jsonable(value: Any) -> Any:
    """Plain data that ``json.dumps(..., allow_nan=False)`` accepts.

    NaN, infinities and missing values become ``None``, and times ISO 8601 text (the date alone at
    a midnight with no zone). A Series becomes ``{label: value}``, a DataFrame a list of its rows
    without the index, and a named tuple or a dataclass a mapping of its fields.
    """
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return jsonable(pd.Index([value])[0])
    if isinstance(value, float | np.floating | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.generic):
        return jsonable(value.item())
    if isinstance(value, str | int):
        return value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):
        return pd.Timedelta(value).isoformat()
    if isinstance(value, pd.Period | pd.Interval | os.PathLike):
        return str(value)
    return _collection(value)


def _collection(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        keys = [_key(name) for name in value.columns]
        rows = value.itertuples(index=False, name=None)
        return [dict(zip(keys, map(jsonable, row), strict=True)) for row in rows]
    if isinstance(value, Mapping | pd.Series):
        return {_key(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return _collection(value._asdict())
    if dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, list | tuple | range | set | frozenset | pd.Index):
        return [jsonable(item) for item in value]
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.ndim == 0:
            return None if np.ma.is_masked(array) else jsonable(array[()])
        return [jsonable(item) for item in array]
    return str(value)


def _key(key: Any) -> str:
    plain = jsonable(key)
    return plain if isinstance(plain, str) else str(key)
