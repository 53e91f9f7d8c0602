"""The ways in which one date, or one time of day, is written."""

import datetime
import functools
import re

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
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in (names[:3], *names.split())
}
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?\s*|^(mo|di|mi|do|fr|sa|so)\b[.,]?\s*"
    r"|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de) "
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})(?:[-/.年] ?| )(\d\d?)(?:[-/.月] ?| )(\d{1,4})[.日]?", re.A)
_YEAR_MONTH = re.compile(
    r"(?P<y>\d{4})(?:[-/年]|[- ]?m)(?P<m>\d\d?)月?|(?P<m2>\d\d?)[-/](?P<y2>\d{4})"
)
_QUARTER = re.compile(r"(?P<y>\d{4})[-/ :]?q(?P<m>[1-4])|q(?P<m2>[1-4])[-/ ]?(?P<y2>\d{4})")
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
    for pattern, months in ((_YEAR_MONTH, 1), (_QUARTER, 3)):
        if match := pattern.fullmatch(text):
            month = (int(match["m"] or match["m2"]) - 1) * months + 1
            return _valid({FIXED: (match["y"] or match["y2"], str(month), "1")})
    return _valid(_named_month(text))


def _orders(a: str, b: str, c: str) -> dict[str, tuple[str, str, str]]:
    if len(a) == 4:
        return {FIXED: (a, b, c)}
    return {"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if len(c) <= 2 else {})


def _named_month(text: str) -> dict[str, tuple[str, str, str]]:
    tokens = re.findall(r"[0-9]+|[^-/.,' 0-9]+", text)
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers]
    if len(words) != 1 or not words[0].isalpha() or folded(words[0]) not in _MONTHS:
        return {}
    month = str(_MONTHS[folded(words[0])])
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return {FIXED: (numbers[0], month, "1")}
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
                found[order] = datetime.date(_full_year(year), int(month), int(day))
            except ValueError:
                continue
    return found


def _full_year(year: str) -> int:
    """Prices lie in the past, so "62" is 1962 until 2061."""
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if 2000 + int(year) <= datetime.date.today().year + 1 else 1900)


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
