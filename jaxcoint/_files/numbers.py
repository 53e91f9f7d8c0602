"""Read prices from text. Each series' decimal mark comes from its cells, else from the file's."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import either
from jaxcoint._files.grid import TEXT, flags
from jaxcoint._files.sources import setting

_MISSING_WORDS = (
    "|.|..|...|…|:|***|(na)|(d)|#name|-|--|---|–|—|?|na|n/a|n.a.|n.a|n/d|nd|n.v.|k.a.|nan|-nan|nat|<na>|null|(null)|none"
    "|nil|missing|\\n|#n/a|#n/a n/a|#na|#nv|#value!|#wert!|#div/0!|#ref!|#num!|#null!|#name?|$-|$ -"
)
MISSING = frozenset(
    spelling
    for word in _MISSING_WORDS.split("|")
    for spelling in (word, word.upper(), word.title(), word.replace("nan", "NaN"), "NaT", "N/a")
)
_MISSING = pa.array(sorted(MISSING), TEXT)

CURRENCIES = (
    "usd|eur|gbp|gbx|jpy|chf|cad|aud|nzd|cny|rmb|hkd|sgd|inr|krw|sek|nok|dkk|pln|czk|huf|brl|mxn"
    "|zar|rub|try|usdt"
)
_UNIT = re.compile(rf"[a-z]{{0,2}}\$|[€£¥￥₹₩₽₺₪₿¢%円元]|{CURRENCIES}|zł|kč|kr\.?|fr\.?|rs\.?|")
_SPACES = "' \xa0\u2009\u202f’"
_PARTS = r"^(?P<before>[^0-9]*?)(?P<digits>[.,]?[0-9](?:.*[0-9])?\.?)(?P<after>[^0-9]*)$"


def _digits(mark: str, group: str) -> str:
    whole = (
        f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[{_SPACES}][0-9]{{3}})+)"
        f"|[1-9][0-9]?(?:[{group}][0-9][0-9])+[{group}][0-9]{{3}}"  # lakhs and crores
    )
    return f"^(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


_VALID = {".": _digits(".", ","), ",": _digits(",", ".")}
_OTHER = {".": ",", ",": "."}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?")


class Fault(NamedTuple):
    position: int
    what: str  # completes "the cell, ..."


class Numbers(NamedTuple):
    values: np.ndarray
    faults: dict[int, Fault]  # the first of each series
    percent: bool = False


_MIXED_MARKS = "whose decimal mark differs from the rest of the series. Write all one way."
_NOT_WITH_GIVEN_MARK = (
    "which is not a number with the decimal mark given. Check that mark, or the cell."
)
_MIXED_UNITS = "whose unit differs from the rest of the series. Write all in one unit."


def _no_number() -> str:
    return (
        f"which is not a number. Correct it, or if it means none say so with {setting('missing')}."
    )


def _sign_and_unit(before: str, after: str) -> tuple[int, str] | None:
    """The sign and the unit that the text around the digits gives, if it gives nothing else."""
    text = "".join(f"{before}|{after}".lower().replace("−", "-").replace("–", "-").split())
    text = re.sub(r"\([pr]\)$", "", text)  # preliminary, or revised
    brackets = "(" in before and ")" in after
    text = text.replace("(", "", 1).replace(")", "", 1) if brackets else text
    signs = text.count("-") + text.count("+") + brackets
    unit = re.sub(r"[-+|]", "", text)
    if signs > 1 or text.count("|") > 1 or not _UNIT.fullmatch(unit):
        return None
    return -1 if brackets or "-" in text else 1, unit


def marks_of(cell: str) -> str:
    """The decimal marks with which one cell is a number: ".", ",", both or neither."""
    parts = re.match(_PARTS, cell) if len(cell) < 64 else None
    if not parts or not _sign_and_unit(parts["before"], parts["after"]):
        return ""
    return "".join(mark for mark, valid in _VALID.items() if re.match(valid, parts["digits"]))


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or marks_of(cell))


def file_mark(cells: Iterable[str], point_is_usual: bool) -> str | None:
    """The decimal mark that a sample of the file shows. "" leaves 1.234 a decimal but not 1,234."""
    cells = set(cells)
    dotted = (cell for cell in cells if "." in cell and "," not in cell)
    point = any(marks_of(cell) == "." for cell in dotted)
    shown = {marks_of(cell) for cell in cells if "," in cell} & {".", ","}
    shown |= {"."} if point else set()
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return "" if point_is_usual else None


def read_numbers(
    cells: pa.Array, native: np.ndarray, series: np.ndarray, mark: str | None, given: str | None
) -> Numbers:
    """The cells' values, NaN where missing. ``series`` numbers the series that each belongs to."""
    point = given == "." or (given is None and mark == ".")
    values = _parse_plain(cells, pc.equal(pc.binary_length(cells), 0)) if point else None
    if values is None:
        missing = pc.is_in(cells, _MISSING)
        values = _parse_plain(cells, missing) if point or (native | flags(missing)).all() else None
    if values is not None:
        return Numbers(values, _first_faults(np.isinf(values), series, _no_number()))
    rows = np.flatnonzero(~flags(missing))
    found = _parse_formatted(cells.take(rows), native[rows], series[rows], mark, given)
    values = np.full(len(cells), np.nan)
    values[rows] = found.values
    faults = {n: Fault(int(rows[fault.position]), fault.what) for n, fault in found.faults.items()}
    return Numbers(values, faults, found.percent)


def _parse_plain(cells: pa.Array, missing: pa.Array) -> np.ndarray | None:
    """The values, if all but the missing cells are numbers as programs write them."""
    try:
        return flags(pc.if_else(missing, None, cells).cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _first_faults(wrong: np.ndarray, series: np.ndarray, what: str) -> dict[int, Fault]:
    positions = np.flatnonzero(wrong)
    numbers, first = np.unique(series[positions], return_index=True)
    return {int(n): Fault(int(p), what) for n, p in zip(numbers, positions[first], strict=True)}


def _parse_formatted(
    cells: pa.Array, native: np.ndarray, series: np.ndarray, mark: str | None, given: str | None
) -> Numbers:
    digits, sign, units, names = _split_formatted(cells)
    point, comma = (flags(pc.match_substring_regex(digits, _VALID[m])) & (sign != 0) for m in ".,")
    comma &= ~native
    points = _count_in_series(point & ~comma & ~native, series)
    commas = _count_in_series(comma & ~point, series)
    unsettled = (points + commas == 0) & (not given)
    by_comma = (
        given == "," if given else np.where(unsettled, mark == ",", commas > points)
    ) & ~native
    valid = np.where(by_comma, comma, point)
    values = sign * _values(digits, valid, by_comma)
    faults = _first_faults(_has_other_unit(units, names, series), series, _MIXED_UNITS)
    if not mark and unsettled.any():
        doubt = point & comma & unsettled & _is_ambiguous(digits, series, mark == "")
        what = (
            "where the mark may be decimal or separate thousands. Name the decimal mark with "
            f"--decimal . or --decimal ,{either(' (decimal= in Python)', '')}."
        )
        faults |= _first_faults(doubt, series, what)
    faults |= _first_faults(~valid, series, _NOT_WITH_GIVEN_MARK if given else _MIXED_MARKS)
    faults |= _first_faults(~(point | comma) | np.isinf(values), series, _no_number())
    return Numbers(values, faults, "%" in names)


def _count_in_series(chosen: np.ndarray, series: np.ndarray) -> np.ndarray:
    """For each cell, how many cells of its series are chosen."""
    return np.bincount(series, chosen)[series]


def _is_ambiguous(digits: pa.Array, series: np.ndarray, point_is_usual: bool) -> np.ndarray:
    """In a comma-separated file 1.234 is a decimal, unless its series has values such as 987."""
    has_point, has_comma = (flags(pc.match_substring(digits, mark)) for mark in ".,")
    if not point_is_usual:
        return has_point | has_comma
    hundreds = _count_in_series(flags(pc.match_substring_regex(digits, "^[0-9]{3}$")), series)
    return has_comma | has_point & (hundreds > 0) & flags(pc.match_substring_regex(digits, r"^.\."))


def _split_formatted(cells: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray, list[str]]:
    """The digits, the sign (0 if the cell is no number), and the unit as a position in a list."""
    formatted = pc.match_substring_regex(cells, "[^0-9.,]")
    rows = np.flatnonzero(flags(formatted))
    sign, units, names = np.ones(len(cells)), np.zeros(len(cells), int), {"": 0}
    if not len(rows):
        return cells, sign, units, list(names)
    before, digits, after = pc.extract_regex(cells.take(rows), _PARTS).flatten()
    around = pc.binary_join_element_wise(before, after, pa.scalar("0", TEXT))
    around = around.fill_null("?0").dictionary_encode()
    meanings = [
        _sign_and_unit(*text.split("0")) or (0, "") for text in around.dictionary.to_pylist()
    ]
    codes = around.indices.to_numpy()
    sign[rows] = np.array([meaning[0] for meaning in meanings])[codes]
    units[rows] = np.array([names.setdefault(unit, len(names)) for _, unit in meanings])[codes]
    return pc.replace_with_mask(cells, formatted, digits.fill_null("")), sign, units, list(names)


def _values(digits: pa.Array, valid: np.ndarray, by_comma: np.ndarray) -> np.ndarray:
    values = np.full(len(digits), np.nan)
    for mark, chosen in ((".", valid & ~by_comma), (",", valid & by_comma)):
        text = pc.replace_substring_regex(digits.filter(chosen), f"[{_OTHER[mark]}{_SPACES}]", "")
        values[chosen] = flags(pc.replace_substring(text, ",", ".").cast(pa.float64()))
    return values


def _has_other_unit(units: np.ndarray, names: list[str], series: np.ndarray) -> np.ndarray:
    """A series may leave its currency out here and there, but not change it, nor its per cent."""
    top = np.zeros(series.max(initial=0) + 1, int)
    np.maximum.at(top, series, units)
    percent = np.array([name == "%" for name in names])
    return (units != top[series]) & ((units > 0) | percent[top[series]])


def mixed_percentages(
    values: np.ndarray, signed: np.ndarray, shown: np.ndarray, series: np.ndarray
) -> dict[int, Fault]:
    """Faults where a series has fractions ``shown`` as percentages, and values in per cent too.

    Those are ``signed`` with %, or far larger. A cell that has only lost its format is neither.
    """
    largest = np.zeros(series.max() + 1)
    np.fmax.at(largest, series[shown], np.abs(values[shown]))
    in_percent = signed | (np.abs(values) > 10 * largest[series])
    what = "among percentages that are stored as fractions. Give all its cells one format."
    return _first_faults(in_percent & (largest[series] > 0), series, what)
