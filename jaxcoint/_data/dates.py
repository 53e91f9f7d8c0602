"""Read a column of dates from text or numbers. The column as a whole settles how it is read."""

import datetime
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted
from jaxcoint._data import date_forms as forms
from jaxcoint._data.align import is_daily
from jaxcoint._data.fields import kind

TIME = "datetime64[us]"
_DAY = 86_400 * 10**6
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FLAG = "Say which with --date-order {} (date_order= in Python)."


@dataclass(frozen=True)
class Stamps:
    local: np.ndarray  # the time on the wall; NaT where the cell is no date
    offset: np.ndarray  # seconds ahead of UTC; NaN where none is given
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, rows: Any) -> "Stamps":
        return replace(self, local=self.local[rows], offset=self.offset[rows])

    def instants(self) -> pd.DatetimeIndex:
        """The times in UTC. Every one must have an offset."""
        return pd.DatetimeIndex(self.local - self.offset.astype("timedelta64[s]"), tz="UTC")


def parse_dates(cells: pa.Array, order: str | None = None, cure: str = _FLAG) -> Stamps:
    """Read text cells. Raises ``InputError``, ending in ``cure``, if the order is in doubt."""
    encoded = cells.dictionary_encode()
    distinct, codes = encoded.dictionary, encoded.indices.to_numpy()
    sample = distinct[:: max(1, len(distinct) // 16)].to_pylist()
    if sum(forms.is_numeric_date(cell, True) for cell in sample) > sum(map(forms.is_date, sample)):
        return _from_numbers(distinct)[codes]
    return (_from_iso(distinct) or _from_text(distinct, order, cure))[codes]


def _from_iso(cells: pa.Array) -> Stamps | None:
    try:
        local = cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    plausible = (local >= np.datetime64("1000")) & (local < np.datetime64("3000"))
    return Stamps(local, np.full(len(local), np.nan)) if plausible.all() else None


def _from_text(cells: pa.Array, order: str | None, cure: str) -> Stamps:
    parts = pc.extract_regex(cells, forms.STAMP)
    days, clocks = (part.fill_null("").dictionary_encode() for part in parts.flatten())
    dates, notes = _days(days.dictionary.to_pylist(), order, cure)
    times = [forms.clock(text) if text else (0, np.nan) for text in clocks.dictionary.to_pylist()]
    since = np.array([time[0] if time else "NaT" for time in times], "timedelta64[us]")
    offset = np.array([time[1] if time else np.nan for time in times], float)
    day, time = days.indices.to_numpy(), clocks.indices.to_numpy()
    return Stamps(dates[day] + since[time], offset[time], notes)


def _days(texts: list[str], order: str | None, cure: str) -> tuple[np.ndarray, list[str]]:
    readings = [forms.readings(text) for text in texts]
    unsure = {t: r for t, r in zip(texts, readings, strict=True) if r and forms.FIXED not in r}
    notes = []
    if unsure:
        order = _checked(order, unsure) if order else _settled(unsure, cure)
        text = next((t for t, r in unsure.items() if len(set(r.values())) > 1), next(iter(unsure)))
        if not re.search(r"\d{4}", text):
            notes.append(f"years have two digits, and {quoted(text)} is {unsure[text][order]}")
    dates = [found.get(forms.FIXED) or found.get(order or "") for found in readings]
    if unsure:
        _refuse_half_converted([date for date in dates if date], [r for r in readings if r])
    epoch = datetime.date(1970, 1, 1)
    numbers = [(date - epoch).days * _DAY if date else np.iinfo(np.int64).min for date in dates]
    return np.array(numbers, np.int64).view(TIME), notes


def _checked(order: str, unsure: dict[str, forms.Readings]) -> str:
    for text, found in unsure.items():
        if order not in found:
            raise InputError(
                f"{quoted(text)} is not a date with the {_ORDERS[order]}. Correct --date-order."
            )
    return order


def _settled(unsure: dict[str, forms.Readings], cure: str) -> str:
    """The one order that fits every date."""
    fits = {
        order: [found[order] for found in unsure.values()]
        for order in _ORDERS
        if all(order in found for found in unsure.values())
    }
    if not fits:
        one, other = (next(t for t, r in unsure.items() if o not in r) for o in ("mdy", "dmy"))
        raise InputError(
            f"The dates mix orders, as {quoted(one)} and {quoted(other)} show. "
            "Write them all one way, best as YYYY-MM-DD."
        )
    # Nearly any dd/mm/yy can be read as yy/mm/dd, but days read as years scatter over decades.
    spans = {order: max(dates) - min(dates) for order, dates in fits.items()}
    if "ymd" in fits and spans["ymd"] > min(spans.values()):
        del fits["ymd"]
    first, *others = fits
    for other in others:
        for text, found in unsure.items():
            if found[first] != found[other]:
                raise InputError(
                    f"The dates are ambiguous: {quoted(text)} is {found[first]} with the "
                    f"{_ORDERS[first]} and {found[other]} with the {_ORDERS[other]}. "
                    + cure.format(f"{first} or {other}")
                )
    return first


def _refuse_half_converted(dates: list[datetime.date], readings: list[forms.Readings]) -> None:
    """A spreadsheet of another locale swaps the dates that it can, and leaves the rest as text."""
    fixed = [date for date, found in zip(dates, readings, strict=True) if forms.FIXED in found]
    ordered = sorted(dates) in (dates, dates[::-1])
    if not ordered and all(d.day <= 12 for d in fixed) and any(d.day != d.month for d in fixed):
        raise InputError(
            "The dates are written in two ways and are out of order, so a spreadsheet may have "
            "swapped day and month in some. Use the file as it was downloaded."
        )


def _from_numbers(cells: pa.Array) -> Stamps:
    parts = pc.extract_regex(cells, r"^(?P<whole>-?[0-9]{1,18}|[1-8][0-9]{18})(?P<rest>\.[0-9]*)?$")
    valid = parts.is_valid().to_numpy(zero_copy_only=False)
    whole, rest = parts.drop_null().flatten()
    fraction = np.array([float(f"0{text}") for text in rest.to_pylist()])
    local = np.full(len(cells), "NaT", TIME)
    if not valid.any():
        return Stamps(local, np.full(len(cells), np.nan))
    found = _numbers(whole.cast(pa.int64()).to_numpy(), fraction)
    local[valid], offset, notes = found
    return Stamps(local, np.full(len(cells), offset), notes)


def _numbers(whole: np.ndarray, fraction: np.ndarray) -> tuple[np.ndarray, float, list[str]]:
    """Years, digits run together as in 20200102, spreadsheet day counts, or Unix times."""
    digits = len(str(int(np.median(np.abs(whole)))))
    if digits in (4, 6, 8, 10, 12, 14) and not fraction.any():
        times = _run_together(whole, digits)
        if np.isnat(times).mean() <= (0.5 if digits <= 8 else 0):
            return times, np.nan, []
    if digits == 5:
        seconds = (whole * 86_400 + np.round(fraction * 86_400)).astype("timedelta64[s]")
        times = np.datetime64("1899-12-30", "us") + seconds
        times[(whole < 61) | (whole > 99_999)] = "NaT"
        return times, np.nan, ["read the dates as a spreadsheet's day counts"]
    if digits < 9:
        return np.full(len(whole), "NaT", TIME), np.nan, []
    return _unix(whole, fraction), 0.0, []


def _run_together(whole: np.ndarray, digits: int) -> np.ndarray:
    padding = "0101000000"[digits - 4 :]
    full = np.where(whole // 10 ** (digits - 1) < 10, whole, 0) * 10 ** len(padding)
    full += int(padding or 0)
    text = pd.Series(np.where((full >= 1680 * 10**10) & (full < 2200 * 10**10), full, 0)).astype(
        str
    )
    times = pd.to_datetime(text, format="%Y%m%d%H%M%S", errors="coerce")
    exact = (times.dt.second == full % 100) & (times.dt.day == full // 10**6 % 100)
    return times.where(exact).to_numpy(TIME)  # strptime would roll a 61st second over


def _unix(whole: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Seconds to nanoseconds, told by size. Exchanges have changed the unit within one history."""
    size = np.abs(whole)
    power = np.searchsorted([10**10, 10**13, 10**16], size, side="right")
    if (size // 1000**power < 10**9).any():
        power[:] = power.max()
    micro = np.where(power == 3, whole // 1000, whole * 1000 ** (2 - np.minimum(power, 2)))
    times = (micro + np.round(fraction * 1e6 / 1000.0**power).astype(np.int64)).view(TIME)
    times[size // 1000**power > 4.2e9] = "NaT"
    return times


def dates_of(labels: pd.Index) -> pd.DatetimeIndex | None:
    """A pandas index or column of text, numbers or date objects as dates, if that is what it is."""
    present = labels.dropna()
    headed = kind(labels.name) == "date"

    def dated(label: object) -> bool:
        return forms.is_date(str(label).strip()) or forms.is_numeric_date(str(label), False)

    if not any(map(dated, present[:: max(1, len(present) // 4)])):
        return None
    if not headed and not any(forms.is_date(str(label).strip()) for label in present[:8]):
        eight = all(len(str(label)) == 8 and dated(label) for label in present[:8])
        if not eight:
            return None
    cells = pa.array([str(label).strip() for label in present], pa.string())
    stamps = parse_dates(cells, cure="Convert them with pd.to_datetime(..., format=...).")
    if np.isnat(stamps.local).any():
        label = present[np.isnat(stamps.local).argmax()]
        raise InputError(f"{quoted(label)} is among the dates but is not one. Correct or drop it.")
    rows = np.where(labels.isna(), -1, np.cumsum(labels.notna()) - 1)
    return _one_index(stamps).take(rows, allow_fill=True, fill_value=pd.NaT)


def _one_index(stamps: Stamps) -> pd.DatetimeIndex:
    local, zoned = pd.DatetimeIndex(stamps.local), ~np.isnan(stamps.offset)
    if not zoned.any():
        return local
    if zoned.all() and np.ptp(stamps.offset) == 0:
        return local.tz_localize(datetime.timezone(datetime.timedelta(seconds=stamps.offset[0])))
    if is_daily(local):
        return local.normalize()
    if not zoned.all():
        raise InputError("Some times have a time zone and some have none. Give all one, or none.")
    return stamps.instants()
