"""Parse dates: list the possible readings of each cell, and choose one for the whole column."""

import datetime
import functools
import re
import zoneinfo
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.text import half_width, quoted
from jaxcoint._data.align import is_daily
from jaxcoint._data.fields import folded, kind
from jaxcoint._data.periods import (
    MONTHS,
    full_year,
    is_calendar,
    may_be_period,
    period,
    read_periods,
)

_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?\s*|^(mo|di|mi|do|fr|sa|so)\b[.,]?\s*"
    r"|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de) "
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})(?:[-/.年] ?| )(\d\d?)(?:[-/.月] ?| )(\d{1,4})[.日]?", re.A)
_CLOCK = re.compile(
    r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:uhr)? ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?",
    re.A,
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9, "hkt": 8}

# Splits a cell into its date and its time of day. Both Python and Arrow can run it.
STAMP = r"^(?P<day>.*?)(?:(?:[T_]|,? +)(?P<clock>[0-9][0-9]?:[0-9][0-9].*|[0-9]{6}(?:Z)?))?$"
_STAMP = re.compile(STAMP)

FIXED = "fixed"
Readings = dict[str, datetime.date]


@functools.lru_cache(maxsize=1 << 15)
def readings(text: str) -> Readings:
    """The dates that ``text`` can mean, by order ("dmy", "mdy", "ymd") or under ``FIXED``."""
    if len(text) > 48:
        return {}
    text = _FILLER.sub("", " ".join(text.lower().split()))
    if re.fullmatch(r"[12]\d{7}", text, re.A):
        return _valid({FIXED: (text[:4], text[4:6], text[6:])})
    if match := _THREE_NUMBERS.fullmatch(text):
        return _valid(_orders(*match.groups()))
    if (found := period(text)) and found.months in (1, 3):
        return {FIXED: found.start}
    return _valid(_named_month(text))


def _orders(a: str, b: str, c: str) -> dict[str, tuple[str, str, str]]:
    if len(a) == 4:
        return {FIXED: (a, b, c)}
    return {"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if len(c) <= 2 else {})


def _named_month(text: str) -> dict[str, tuple[str, str, str]]:
    tokens = re.findall(r"[0-9]+|[^-/.,' 0-9]+", text)
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers]
    if len(words) != 1 or not words[0].isalpha() or folded(words[0]) not in MONTHS:
        return {}
    month = str(MONTHS[folded(words[0])])
    if len(numbers) != 2:
        return {}
    a, b = numbers
    if len(a) == 4 or len(b) == 4:
        return {FIXED: (a, month, b) if len(a) == 4 else (b, month, a)}
    return {"dmy": (b, month, a), "mdy": (b, month, a), "ymd": (a, month, b)}


def _valid(candidates: dict[str, tuple[str, str, str]]) -> Readings:
    found = {}
    for order, (year, month, day) in candidates.items():
        if len(day) <= 2 and (len(year) == 2 or (len(year) == 4 and "1000" <= year <= "2999")):
            try:
                found[order] = datetime.date(full_year(year), int(month), int(day))
            except ValueError:
                continue
    return found


def clock(text: str) -> tuple[int, float] | None:
    """Microseconds since midnight and the UTC offset in seconds (NaN if none), if it is a time."""
    text = " ".join(text.lower().split())
    if re.fullmatch(r"[0-9]{6}z?", text):
        text = f"{text[:2]}:{text[2:4]}:{text[4:]}"
    match = _CLOCK.fullmatch(text)
    if not match or (match["zone"] and match["zone"] not in _ZONE_HOURS):
        return None
    hour, minute, second = int(match["h"]), int(match["m"]), int(match["s"] or 0)
    if hour > (12 if match["half"] else 23) or minute > 59 or second > 59:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    offset = 3600.0 * _ZONE_HOURS[match["zone"]] if match["zone"] else float("nan")
    if match["sign"]:
        offset = int(match["sign"] + "1") * (3600 * int(match["zh"]) + 60 * int(match["zm"] or 0))
    if abs(offset) > 18 * 3600:
        return None
    fraction = int((match["f"] or "")[:6].ljust(6, "0"))
    return (hour * 3600 + minute * 60 + second) * 10**6 + fraction, offset


def is_date(text: str) -> bool:
    """Whether ``text`` spells out a date, with or without a time. A bare number does not."""
    if not 6 <= len(text) <= 80 or text.replace(".", "", 1).isdigit():
        return False
    match = _STAMP.match(text)
    return bool(match and readings(match["day"]))


def is_numeric_date(text: str, headed: bool) -> bool:
    """Whether a number can be a date. Years and spreadsheet day counts need a date's heading."""
    match = re.fullmatch(r"-?([0-9]{1,19})(\.[0-9]*)?", text)
    if not match:
        return False
    digits = len(match[1])
    if digits == 8 and readings(match[1]):
        return True
    return digits >= 9 or (headed and digits in (4, 5, 6) and (digits == 5 or float(text) % 1 == 0))


TIME = "datetime64[us]"
_DAY = 86_400 * 10**6
_DAY_ZERO = {"a spreadsheet's": "1899-12-30", "Stata's or SAS's": "1960-01-01", "R's": "1970-01-01"}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Stamps:
    local: np.ndarray  # the local time; NaT where the cell is no date
    offset: np.ndarray  # seconds ahead of UTC; NaN where none is given
    notes: list[Note] = field(default_factory=list)
    months: np.ndarray | None = None  # the length of each period, if they are not all alike

    def __getitem__(self, rows: Any) -> "Stamps":
        months = None if self.months is None else self.months[rows]
        return replace(self, local=self.local[rows], offset=self.offset[rows], months=months)

    def instants(self) -> pd.DatetimeIndex:
        """The times in UTC. Every one must have an offset."""
        return pd.DatetimeIndex(self.local - self.offset.astype("timedelta64[s]"), tz="UTC")


def parse_dates(cells: pa.Array, order: str | None = None, cure: str | None = None) -> Stamps:
    """Read text cells. Raises ``InputError``, ending in ``cure``, if the order is in doubt."""
    cure = cure or "Say which with --date-order {}" + either(" (date_order= in Python).", ".")
    encoded = cells.dictionary_encode()
    distinct, rows = encoded.dictionary, encoded.indices.to_numpy()
    sample = distinct[:: max(1, len(distinct) // 16)].to_pylist()
    if 2 * sum(map(may_be_period, sample)) > len(sample) and (stamps := _from_periods(distinct)):
        return stamps[rows]
    if sum(is_numeric_date(cell, True) for cell in sample) > sum(map(is_date, sample)):
        return _from_numbers(distinct)[rows]
    if any(_named_zone(cell)[1] for cell in sample[:2]):
        return _from_text(cells, order, cure)  # the hour that comes twice needs all its rows
    return (_from_iso(distinct) or _from_text(distinct, order, cure))[rows]


def _from_periods(cells: pa.Array) -> Stamps | None:
    periods, notes = read_periods(cells.to_pylist())
    if 2 * periods.count(None) > len(periods):
        return None
    local = np.array([one and one.start for one in periods], "datetime64[D]").astype(TIME)
    months = np.array([one.months if one else -1 for one in periods])
    alike = len(set(months.tolist()) - {-1}) == 1
    return Stamps(local, np.full(len(local), np.nan), notes, None if alike else months)


def _from_iso(cells: pa.Array) -> Stamps | None:
    try:
        local = cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    plausible = (local >= np.datetime64("1000")) & (local < np.datetime64("3000"))
    return Stamps(local, np.full(len(local), np.nan)) if plausible.all() else None


def _from_text(cells: pa.Array, order: str | None, cure: str) -> Stamps:
    parts = pc.extract_regex(cells, STAMP)
    days, clocks = (part.fill_null("").dictionary_encode() for part in parts.flatten())
    dates, notes = _days(days.dictionary.to_pylist(), order, cure)
    texts, zones = zip(*map(_named_zone, clocks.dictionary.to_pylist()), strict=True)
    times = [clock(text) if text else (0, np.nan) for text in texts]
    since = np.array([time[0] if time else "NaT" for time in times], "timedelta64[us]")
    offset = np.array([time[1] if time else np.nan for time in times], float)
    day, time = days.indices.to_numpy(), clocks.indices.to_numpy()
    local, offset = dates[day] + since[time], offset[time]
    for zone in filter(None, set(zones)):
        rows = np.array([own == zone for own in zones])[time] & np.isnan(offset) & ~np.isnat(local)
        placed = in_zone(pd.DatetimeIndex(local[rows]), zone)
        offset[rows] = (placed.tz_localize(None) - placed.tz_convert(None)).total_seconds()
    return Stamps(local, offset, notes)


def _named_zone(text: str) -> tuple[str, str | None]:
    """A time of day, and the zone that follows it by name, as in 09:30:00 US/Eastern."""
    match = re.fullmatch(r"(.*?)[ \[]([A-Z][-\w/]{1,40})\]?", text, re.A)
    if not match or match[2].lower() in ("am", "pm", "uhr") or clock(text):
        return text, None
    zone = {"ET": "America/New_York", "CT": "America/Chicago"}.get(match[2], match[2])
    try:
        zoneinfo.ZoneInfo(zone)
    except (LookupError, ValueError, OSError):
        return text, None
    return match[1], zone


def in_zone(times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Local times in their zone. The rows' order resolves the hour that repeats in autumn."""
    placed = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if not placed.hasnans:
        return placed
    try:
        return times.tz_localize(zone, ambiguous="infer")
    except Exception as error:  # the class differs between versions of pandas
        raise InputError(
            f"{times[placed.isna()][0]} falls in a change of clocks in {zone}. "
            "Check the zone, or write the times with their UTC offset."
        ) from error


def _days(texts: list[str], order: str | None, cure: str) -> tuple[np.ndarray, list[Note]]:
    meanings = [readings(text) for text in texts]
    ambiguous = {t: r for t, r in zip(texts, meanings, strict=True) if r and FIXED not in r}
    notes = []
    if ambiguous:
        order = _checked_order(order, ambiguous) if order else _inferred_order(ambiguous, cure)
        text = next(
            (t for t, r in ambiguous.items() if len(set(r.values())) > 1), next(iter(ambiguous))
        )
        if not re.search(r"\d{4}", text):
            said = f"years have two digits, and {quoted(text)} is {ambiguous[text][order]}"
            notes.append(Note(said, "two_digit_years"))
    dates = [found.get(FIXED) or found.get(order or "") for found in meanings]
    if ambiguous:
        _refuse_half_converted([date for date in dates if date], [r for r in meanings if r])
    epoch = datetime.date(1970, 1, 1)
    numbers = [(date - epoch).days * _DAY if date else np.iinfo(np.int64).min for date in dates]
    return np.array(numbers, np.int64).view(TIME), notes


def _checked_order(order: str, ambiguous: dict[str, Readings]) -> str:
    for text, found in ambiguous.items():
        if order not in found:
            raise InputError(
                f"{quoted(text)} is not a date with the {_ORDERS[order]}. "
                f"Correct {option('date_order')}, or leave it out."
            )
    return order


def _inferred_order(ambiguous: dict[str, Readings], cure: str) -> str:
    """The one order that fits every date."""
    fits = {
        order: [found[order] for found in ambiguous.values()]
        for order in _ORDERS
        if all(order in found for found in ambiguous.values())
    }
    if not fits:
        one, other = (next(t for t, r in ambiguous.items() if o not in r) for o in ("mdy", "dmy"))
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
        for text, found in ambiguous.items():
            if found[first] != found[other]:
                raise InputError(
                    f"The dates are ambiguous: {quoted(text)} is {found[first]} with the "
                    f"{_ORDERS[first]} and {found[other]} with the {_ORDERS[other]}. "
                    + cure.format(f"{first} or {other}")
                )
    return first


def _refuse_half_converted(dates: list[datetime.date], meanings: list[Readings]) -> None:
    """A spreadsheet of another locale swaps the dates that it can, and leaves the rest as text."""
    fixed = [date for date, found in zip(dates, meanings, strict=True) if FIXED in found]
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


def _numbers(whole: np.ndarray, fraction: np.ndarray) -> tuple[np.ndarray, float, list[Note]]:
    """Years, digits run together as in 20200102, spreadsheet day counts, or Unix times."""
    digits = len(str(int(np.median(np.abs(whole)))))
    if digits in (4, 6, 8, 10, 12, 14) and not fraction.any():
        times = _from_compact_digits(whole, digits)
        if np.isnat(times).mean() <= (0.5 if digits <= 8 else 0):
            return times, np.nan, []
    if digits == 5:
        program = _day_count_origin(whole)
        seconds = (whole * 86_400 + np.round(fraction * 86_400)).astype("timedelta64[s]")
        times = np.datetime64(_DAY_ZERO[program], "us") + seconds
        times[(whole < 61) | (whole > 99_999)] = "NaT"
        return times, np.nan, [Note(f"read the dates as {program} day counts", "day_counts")]
    if digits < 9:
        return np.full(len(whole), "NaT", TIME), np.nan, []
    return _unix(whole, fraction), 0.0, []


def _day_count_origin(counts: np.ndarray) -> str:
    """The program whose epoch turns these counts into weekdays, or months' first or last days."""
    recent = np.median(counts) > 27_000  # for the others, that is the 2030s or later
    for program, zero in _DAY_ZERO.items() if len(counts) >= 20 and not recent else ():
        days = np.datetime64(zero) + counts.clip(0, 99_999).astype("timedelta64[D]")
        morrows = days + np.timedelta64(1, "D")
        firsts, lasts = (day == day.astype("datetime64[M]") for day in (days, morrows))
        weekdays = np.is_busday(days).all() and len(set(counts % 7)) == 5
        if weekdays or firsts.all() or lasts.all():
            return program
    return next(iter(_DAY_ZERO))


def _from_compact_digits(whole: np.ndarray, digits: int) -> np.ndarray:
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
    if len(present) and not str(present[0]).isascii():
        present = present.map(lambda label: half_width(str(label)))
    headed = kind(labels.name) == "date"

    def dated(label: object) -> bool:
        return is_date(str(label).strip()) or is_numeric_date(str(label), False)

    first = [label.strip() for label in present[:24] if isinstance(label, str)]
    calendar = not all(map(str.isdigit, first)) and is_calendar(first)
    if not calendar and not any(map(dated, present[:: max(1, len(present) // 4)])):
        return None
    if not (headed or calendar) and not any(is_date(str(label).strip()) for label in present[:8]):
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
