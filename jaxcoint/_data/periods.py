"""Read the labels of periods: 2020Q1, 1974:1, 19901, 1871.1, 2000-01, Jan-05, year and month.

Most of them can be read in several ways. The column settles it, since only the right reading makes
its periods follow one another.
"""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import quoted
from jaxcoint._data.fields import folded

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen janeiro januari janner",
    "february februar fevrier fevr fev febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august aout agosto ago augustus",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez decembre diciembre dic dicembre dezembro",
)
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in (names[:3], *names.split())
}
UNITS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_LETTERS = {"m": 1, "q": 3, "qtr": 3, "quarter": 3, "t": 3, "s": 6, "h": 6, "half": 6}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_WHOLE_YEAR = {"annual", "year", "a", "a01", "a1", "m13", "q05", "s03"}  # the last three: the BLS's

_YEAR = r"(1\d{3}|2[01]\d\d)"
_PART = r"([^\W\d]{1,12}\.? ?\d{0,2}|\d ?[qh])"
_YEAR_ALONE = re.compile(rf"(?:fy|cy|yr|y|x)? ?{_YEAR}(?:年| \[yr\d{{4}}\])?")
_YEAR_FIRST = re.compile(rf"{_YEAR}[-/ :._]{{0,3}}{_PART}")
_YEAR_LAST = re.compile(rf"{_PART}[-/ ,']{{0,2}}{_YEAR}")
_MONTH_FIRST = re.compile(rf"(\d\d?)[-/.]{_YEAR}|{_YEAR}年(\d\d?)月?")
# What may trail a label: a mark as in 2019-20 (P), or the point of a number as in 19901.0
_FOOTNOTE = re.compile(r" ?(\*+|\([A-Za-z]{1,2}\))$|(?<=^\d{5})\.0*$|(?<=^\d{6})\.0*$")
_SHORT_YEAR = re.compile(r"([^\W\d]{3,12}\.?|[qh]\d|\d[qh])[-/ ']{0,2}(\d\d)|(\d\d?)-([^\W\d]{3})")
_NUMBERED = re.compile(
    rf"(?:fy ?)?{_YEAR}(?:([.,])(\d{{1,17}})|([-–/:]?)(\d\d?)|([-–/])(\d{{4}}))", re.A
)


class Period(NamedTuple):
    start: datetime.date
    months: int  # its length; 0 for a week or a day


Reading = Callable[[int, str], Period | None]  # of a year and the digits that follow it


def _nth(year: int, number: int, months: int) -> Period | None:
    if not 1 <= number <= 12 // months:
        return None
    return Period(datetime.date(year, (number - 1) * months + 1, 1), months)


def part_of(year: int, part: str) -> Period | None:
    """The part of a year that a word or a code names, such as "Feb", "M02", "Q1", "IV" or "W05"."""
    part = folded(part)
    if part in MONTHS:
        return _nth(year, MONTHS[part], 1)
    if part in _ROMAN:
        return _nth(year, _ROMAN[part], 3)
    if part in _WHOLE_YEAR:
        return _nth(year, 1, 12)
    code = re.fullmatch(r"([a-z]+)([0-9]{1,2})", re.sub(r"^(\d)([qh])$", r"\2\1", part))
    if code and code[1] in _LETTERS:
        return _nth(year, int(code[2]), _LETTERS[code[1]])
    if code and code[1] == "w" and 1 <= int(code[2]) <= 53:
        monday = datetime.date.fromisocalendar(year, 1, 1)
        return Period(monday + datetime.timedelta(weeks=int(code[2]) - 1), 0)
    return None


def is_part(cell: str) -> bool:
    """Whether a cell can name a part of a year, by a word, a code or a small whole number."""
    return bool(re.fullmatch(r"[0-5]?[0-9]([.,]0*)?", cell) or part_of(2000, cell))


def period(text: str) -> Period | None:
    """The period that a label names by itself. 2020-02 is taken for a month."""
    text = text.lower()
    if match := _YEAR_ALONE.fullmatch(text):
        return _nth(int(match[1]), 1, 12)
    if match := _YEAR_FIRST.fullmatch(text):
        return part_of(int(match[1]), match[2])
    if match := _YEAR_LAST.fullmatch(text):
        return part_of(int(match[2]), match[1])
    if match := _MONTH_FIRST.fullmatch(text):
        return _nth(int(match[2] or match[3]), int(match[1] or match[4]), 1)
    match = re.fullmatch(rf"{_YEAR}[-/](\d\d?)", text)
    return _nth(int(match[1]), int(match[2]), 1) if match else None


def full_year(year: str) -> int:
    """Prices lie in the past, so "62" is 1962 until 2061."""
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if 2000 + int(year) <= datetime.date.today().year + 1 else 1900)


def _with_short_year(text: str) -> Period | None:
    """The period of a label such as Jan-05, Q1'05 or 5-Jan."""
    match = _SHORT_YEAR.fullmatch(text.lower())
    found = match and part_of(full_year(match[2] or match[3]), match[1] or match[4])
    return found if found and found.months in (1, 3, 6) else None


def may_be_period(text: str) -> bool:
    """Whether a label could name a period. Many prices pass too, so the column must decide."""
    text = _FOOTNOTE.sub("", text[:30])
    return len(text) <= 24 and bool(
        _NUMBERED.fullmatch(text.lower()) or period(text) or _with_short_year(text)
    )


def read_periods(labels: Sequence[str]) -> tuple[list[Period | None], list[Note]]:
    """The periods of a column's distinct labels, in their order. None for one that is none."""
    labels = [_FOOTNOTE.sub("", text[:30]) for text in labels]
    _refuse_short_months(labels)
    numbered = {t: m for t in labels if len(t) <= 24 and (m := _NUMBERED.fullmatch(t.lower()))}
    short = {t: p for t in labels if len(t) <= 24 and (p := _with_short_year(t))}
    found, notes = _infer_centuries(short) if 2 * len(short) > len(labels) else ({}, [])
    if numbered:
        found, notes = _infer_numbered_periods(numbered, labels) if not found else (found, notes)
    rest = {t: period(t) for t in labels if len(t) <= 24 and t not in numbered}
    return [found.get(t) or rest.get(t) for t in labels], notes


def _refuse_short_months(labels: Sequence[str]) -> None:
    """1911, 1912 and 2001 are no years, but the months to January 2020."""
    years = [int(text) for text in labels if re.fullmatch(_YEAR, text, re.A)]
    if len(years) > 12 and all(1 <= year % 100 <= 12 for year in years):
        raise InputError(
            f"{quoted(years[0])} and the like seem to be months with a year of two digits. "
            "Write the years out, as in 2005-01."
        )


def _month(of: Period) -> int:
    return 12 * of.start.year + of.start.month - 1


def _infer_centuries(found: dict[str, Period]) -> tuple[dict[str, Period], list[Note]]:
    """Each label in the century that is nearest to the label before it."""
    written = np.array([_month(one) for one in found.values()])
    months = np.unwrap(written, period=1200)
    months += (written - months)[len(months) // 2]
    (text, first), *_ = found.items()
    as_days = max(one.start.year % 100 for one in found.values()) <= 31 and first.months == 1
    if as_days and 2 * np.isin(np.abs(np.diff(months)), (1, 3, 6)).sum() <= len(months) - 1:
        raise InputError(
            f"{quoted(text)} may be a month of a year, or a day with no year. "
            "Write the years out, as in 2005-01 or 2005-01-31."
        )
    found = {
        text: Period(datetime.date(month // 12, month % 12 + 1, 1), one.months)
        for (text, one), month in zip(
            found.items(), months.clip(12_000, 36_000).tolist(), strict=True
        )
    }
    said = f"years have two digits, and {quoted(text)} starts on {found[text].start}"
    return found, [Note(said, "two_digit_years")]


def _infer_numbered_periods(
    labels: dict[str, re.Match[str]], column: Sequence[str]
) -> tuple[dict[str, Period], list[Note]]:
    """Of the readings of a year and a number, the one with the most periods in a row."""
    marks = {text: "." if m[2] else m[4] or m[6] or "" for text, m in labels.items()}
    mark = Counter(marks.values()).most_common(1)[0][0]
    parts = {t: (int(m[1]), m[3] or m[5] or m[7]) for t, m in labels.items() if marks[t] == mark}
    if mark == ".":
        parts |= {t: (int(t), "0") for t in column if re.fullmatch(_YEAR, t, re.A)}
    # A spreadsheet's day counts have five digits too, and must not be taken for periods by default.
    doubtful = not mark and any(len(digits) == 1 for _, digits in parts.values())
    best: tuple[int, str, dict[str, Period]] = (-1, "", {})
    for name, reading in _readings(mark, len(parts)):
        found = {t: p for t, (year, digits) in parts.items() if (p := reading(year, digits))}
        starts = sorted(set(found.values()))
        run = sum(a.months > 0 and _month(b) - _month(a) == a.months for a, b in pairwise(starts))
        fits = len(found) >= (1 if doubtful else 0.9 if name else 0.5) * len(parts)
        if mark == ".":  # 1979.5 and 1979.50 are one label, but 1979.5 and 1979.6 are two
            fits &= len(starts) >= len({(parts[t][0], parts[t][1].rstrip("0")) for t in found})
        if name == "day":  # a last resort, and only for dates that lie as close as days do
            fits &= len(starts) > 24 * (starts[-1].start - starts[0].start).days / 365
        if fits and run > best[0] and not (doubtful and 2 * run < max(len(parts), 4)):
            best = run, name, found
    _, name, found = best
    if not found or not (name or doubtful or mark in (".", ":")):
        return found, []
    text, first = next(iter(found.items()))
    said = f"read {quoted(text)} as the {name or 'month'} that starts on {first.start}"
    if name == "fiscal year":
        said = f"read {quoted(text)} as a fiscal year, and dated it {first.start}"
    return found, [Note(said, "period_labels")]


def _readings(mark: str, count: int) -> list[tuple[str, Reading]]:
    """What the number after a year and ``mark`` may be, the likeliest first, with the unit."""

    def counting(months: int) -> Reading:
        return lambda year, digits: _nth(year, int(digits), months)

    def places(months: int, scale: int) -> Reading:
        """Digits that were stored as a decimal, so that October is .1."""

        def reading(year: int, digits: str) -> Period | None:
            number = float(f".{digits}") * scale
            return _nth(year, round(number), months) if abs(number - round(number)) < 0.02 else None

        return reading

    def share(months: int) -> Reading:
        def reading(year: int, digits: str) -> Period | None:
            later, number = divmod(int(float(f".{digits}") * 12 / months + 0.07), 12 // months)
            return _nth(year + later, number + 1, months)

        return reading

    def day(year: int, digits: str) -> Period:
        first = datetime.date(year, 1, 1)
        length = datetime.date(year + 1, 1, 1) - first
        return Period(first + length * (float(f".{digits}") + 1e-4), 0)

    def fiscal(year: int, digits: str) -> Period | None:
        return _nth(year, 1, 12) if int(digits) in (year + 1, (year + 1) % 100) else None

    longer = [(UNITS[months], counting(months)) for months in (3, 6)]
    if mark == ".":
        shares = [(UNITS[months], share(months)) for months in (12, 6, 3, 1)]
        decimals = [("month", places(1, 100)), ("quarter", places(3, 10))]
        return [*decimals, ("month", counting(1)), *longer, *shares, ("day", day)]
    readings = [("", counting(1)), *(longer if count >= 6 or mark == ":" else [])]
    return readings + [("fiscal year", fiscal)] * (mark not in ("", ":"))


def is_calendar(labels: Sequence[str]) -> bool:
    """Whether these labels, in this order, are evenly spaced periods, which no prices are."""
    distinct = list(dict.fromkeys(filter(None, labels)))
    try:
        periods = [one for one in read_periods(distinct)[0] if one]
    except InputError:
        return True  # they are dates, and reading them will say what they lack
    steps = Counter(
        _month(b) - _month(a) if a.months else (b.start - a.start).days // 7 * 7
        for a, b in pairwise(periods)
    )
    del steps[0]
    even = max(steps.values(), default=0)
    return even >= 3 and even >= 0.6 * (len(distinct) - 1)


def joined_labels(
    year: pa.Array, part: pa.Array, months: int | None, day: pa.Array | None = None
) -> pa.Array:
    """Labels such as 1994Q2 from a column of years and one of parts ``months`` long, if known.

    A year that is written only beside its first part holds until the next.
    """
    year, part = (_whole(column) for column in (year, part))
    blank = pc.equal(year, "")
    year = pc.fill_null_forward(pc.if_else(blank, None, year)).fill_null("")
    year = pc.if_else(pc.and_(blank, pc.equal(part, "")), "", year)
    encoded = part.dictionary_encode()
    written = encoded.dictionary.to_pylist()
    top = max((int(text) for text in written if re.fullmatch("[0-9]{1,2}", text)), default=0)
    if day is not None:
        months = 1
    elif months is None or months * top > 15:  # quarters may go by their months
        months = 6 if top <= 2 else 3 if top <= 4 else 1 if top <= 13 else 0
    codes = [f"{'wm q  h'[months]}{text}" if text.isdigit() else text for text in written]
    if day is not None:
        codes = [f"{p.start.month:02}" if (p := part_of(2000, code)) else code for code in codes]
    pieces = [year, pa.array(codes, year.type).take(encoded.indices)]
    pieces += [] if day is None else [pc.utf8_lpad(_whole(day), 2, "0")]
    return pc.utf8_trim(pc.binary_join_element_wise(*pieces, pa.scalar("-", year.type)), "-")


def _whole(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(cells, r"^([0-9]+)[.,]0*$", r"\1")
