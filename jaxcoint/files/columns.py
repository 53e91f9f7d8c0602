"""Decide which of a table's columns are prices, and whose."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from jaxcoint import _fields
from jaxcoint._date_forms import clock, is_numeric_date
from jaxcoint._errors import InputError
from jaxcoint._text import listed, quoted, suggest
from jaxcoint.files.layout import Layout
from jaxcoint.files.numbers import MISSING, is_number

_REMARKS = re.compile(
    r"(.*[_ ])?(notes?|comments?|remarks?|flags?|status)|currency|kommentar", re.I
)
_COUNTERS = {"index", "id", "no", "nr", "n", "row", "rowid", "obs", "sno", "level0", "x", ""}
_CLOSES = {"close", "last", "settle", "price", "value"}


@dataclass
class Choice:
    """The price columns. A name of ``None`` stands for the file's name."""

    columns: list[int]
    names: list[str | None]
    notes: list[str] = field(default_factory=list)
    by_field: bool = False  # the prices were picked among fields, so ``field`` had its say


def time_column(layout: Layout) -> int | None:
    """The column of times of day, if the dates have none themselves."""
    if layout.mostly(
        layout.date,
        lambda cell: ":" in cell or (len(cell.partition(".")[0]) > 8 and cell.isdigit()),
    ):
        return None
    for n in layout.columns[:50]:
        label = layout.header.labels[n]
        headed = _fields.folded(label) in ("time", "zeit", "uhrzeit", "hour", "heure", "hora")
        if (headed or abs(n - layout.date) == 1) and layout.mostly(n, _is_clock):
            return n
        if headed and label != "TIME" and all(cell.isdigit() for cell in layout.sample[n]):
            return n
    return None


def _is_clock(cell: str) -> bool:
    return ":" in cell and clock(cell) is not None


def ticker_column(layout: Layout, rows: np.ndarray, times: np.ndarray) -> int | None:
    """The column that says whose price each row holds, if the table is long."""
    if layout.header.tickers or len(layout.columns) > 200:
        return None
    labels = layout.header.labels
    distinct, moments = np.unique(times, return_inverse=True)
    repeats = len(distinct) <= 0.9 * len(times)
    scores = {}
    for n in layout.columns:
        headed = _fields.kind(labels[n]) == "ticker"
        words = layout.mostly(n, lambda cell: not is_number(cell)) and not layout.mostly(
            n, _is_clock
        )
        if not (words or (headed and layout.mostly(n, str.isdigit))) or _is_field(labels[n]):
            continue
        codes = layout.grid.take(rows, [n]).dictionary_encode().indices.to_numpy()
        count = int(codes.max()) + 1
        keys = len(np.unique(moments * count + codes)) / len(times)
        if (
            (count == 1 and (headed or not layout.header.present))
            or (headed and count < len(times) and (words or repeats))
            or (repeats and words and keys > 0.9)
        ):
            scores[n] = (keys > 0.9, headed, -_fields.rank(labels[n]))
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None:
        return None
    others = [labels[n] for n in layout.columns if n != best and layout.mostly(n, is_number)]
    if repeats or len(others) == 1 or _fields.are_fields(others) or not layout.header.present:
        return best
    return None  # a wide table with a column of remarks


def _is_field(label: str) -> bool:
    return _fields.kind(label) in _fields.FIELDS or bool(_REMARKS.fullmatch(label))


def price_columns(
    layout: Layout, taken: list[int | None], long: bool, wanted: str | None
) -> Choice:
    """The prices among the columns that are not ``taken`` by the time and the ticker."""
    columns = [n for n in layout.columns if n not in taken]
    if not layout.header.present:
        return _unheaded(layout, columns, long, wanted)
    labels = layout.header.labels
    stray = [n for n in columns if not labels[n] and any(layout.sample[n])]
    columns = [n for n in columns if labels[n]]
    if layout.header.tickers:
        return _by_asset(
            layout, {n: (layout.header.tickers[n], labels[n]) for n in columns}, wanted
        )
    numeric = [n for n in columns if not _is_other(layout, n)]
    if not numeric:
        raise InputError("It has dates but no column of prices beside them. Check the file.")
    names = [labels[n] for n in numeric]
    folded = wanted and _fields.folded(wanted)
    named = folded and folded in map(_fields.folded, names)
    if long or named or _fields.are_fields(names):
        chosen, notes = _pick(layout, {n: labels[n] for n in numeric}, wanted, only=long)
        return Choice([chosen], [None], notes, by_field=len(numeric) > 1 or bool(wanted))
    if compound := _compound({n: labels[n] for n in numeric}, wanted):
        return _by_asset(layout, compound, wanted)
    choice = _wide(layout, numeric)
    if others := [labels[n] for n in columns if n not in set(numeric) and any(layout.sample[n])]:
        choice.notes.append(f"left out {listed(others, 3)}, as not prices")
    if stray:
        choice.notes.append(
            f"left out column {', '.join(str(n + 1) for n in stray[:9])}, with no heading"
        )
    return choice


def _is_other(layout: Layout, column: int) -> bool:
    """Whether a column holds remarks, row numbers or parts of the date."""
    label, cells = layout.header.labels[column], layout.sample[column]
    if not any(is_number(cell) for cell in cells):
        wordy = layout.mostly(
            column, lambda cell: not re.match(r"\W{0,3}\d", cell) or _is_clock(cell)
        )
        if wordy and _fields.kind(label) not in _fields.PRICES:
            return not _has_numbers(layout, column)
        return bool(_REMARKS.fullmatch(label))
    if not all(cell.isdigit() or cell in MISSING for cell in cells):
        return bool(_REMARKS.fullmatch(label)) and not label.isupper()
    if _fields.kind(label) == "date" or _fields.folded(label) in ("weekday", "week", "closetime"):
        return not label.isupper() or len(label) > 4 or all(is_numeric_date(c, True) for c in cells)
    if _fields.folded(label) in _COUNTERS and column < layout.date:
        return True
    return bool(_REMARKS.fullmatch(label))


def _has_numbers(layout: Layout, column: int) -> bool:
    cells = layout.grid.take(layout.rows, [column])
    return pc.sum(pc.match_substring_regex(cells, "^-?[0-9]+[.,][0-9]+$")).as_py() > 2


def _pick(
    layout: Layout, fields: dict[int, str], wanted: str | None, only: bool = False
) -> tuple[int, list[str]]:
    """The one column of an asset's fields that is its price."""
    if wanted:
        chosen = _named(fields, wanted)
    else:
        filled = {n: f for n, f in fields.items() if set(layout.sample[n]) - MISSING} or fields
        best = _fields.best_price(list(filled.values()))
        rest = [n for n, label in filled.items() if not _is_volume(label)]
        if best is None and not (only and len(rest) == 1):
            raise InputError(
                f"It has no close among {listed(fields.values())}. Name the price with --field."
            )
        chosen = rest[0] if best is None else list(filled)[best]
    if list(fields.values()).count(fields[chosen]) > 1:
        raise InputError(
            f"Several columns are headed {quoted(fields[chosen])}. Name each by its asset."
        )
    if _is_volume(fields[chosen]):
        raise InputError(
            f"{quoted(fields[chosen])} is a volume, not a price. Choose another --field."
        )
    return chosen, [f"took {quoted(fields[chosen])} as the price"] if len(fields) > 1 else []


def _named(fields: dict[int, str], wanted: str) -> int:
    kind = _fields.kind(wanted)
    kinds = {n: _fields.kind(label) for n, label in fields.items()}
    matches = [n for n, label in fields.items() if _fields.folded(label) == _fields.folded(wanted)]
    if kind not in (None, "quote", "other"):
        matches += [n for n in fields if kinds[n] == kind]
    if kind == "close":
        matches += [n for price in _fields.PRICES[1:] for n in fields if kinds[n] == price]
    if not matches:
        raise InputError(f"It has no field {quoted(wanted)}.{suggest(wanted, fields.values())}")
    return matches[0]


def _is_volume(label: str) -> bool:
    return _fields.kind(label) == "volume" or bool(re.search("volume", label, re.IGNORECASE))


def _by_asset(layout: Layout, parts: dict[int, tuple[str, str]], wanted: str | None) -> Choice:
    assets: dict[str, dict[int, str]] = defaultdict(dict)
    for column, (asset, label) in parts.items():
        assets[asset][column] = label
    picks = [_pick(layout, fields, wanted) for fields in assets.values()]
    notes = list(dict.fromkeys(note for _, said in picks for note in said))
    return Choice([column for column, _ in picks], list(assets), notes, by_field=True)


def _compound(labels: dict[int, str], wanted: str | None) -> dict[int, tuple[str, str]] | None:
    """Headings such as "AAPL.Close" or "Volume_AAPL", split into asset and field."""
    parts = {}
    for column, label in labels.items():
        if not re.search(r"[-_. :(]", label):
            parts[column] = (label, "")
            continue
        label = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1 \2", label)
        cuts = [
            (label[: m.start()], label[m.end() :]) for m in re.finditer(r"[-_. :(]+", label[:80])
        ]
        splits = [
            (a, b)
            for a, b in cuts + [(b, a) for a, b in cuts]
            if a and _fields.kind(b) in _fields.FIELDS
        ]
        asset, name = max(splits, key=lambda split: len(split[1]), default=(label, ""))
        parts[column] = (asset.rstrip(")"), name.rstrip(")"))
    assets = {asset for asset, _ in parts.values()}
    priced = {asset for asset, name in parts.values() if _fields.kind(name) in _fields.PRICES}
    several = len(assets) < len(parts) or wanted
    return (
        parts if several and priced == assets and all(name for _, name in parts.values()) else None
    )


def _wide(layout: Layout, columns: list[int]) -> Choice:
    labels = layout.header.labels
    volumes = [n for n in columns if _is_volume(labels[n])]
    prices = [n for n in columns if n not in set(volumes)] if volumes else columns
    if not prices:
        raise InputError(f"It has only volumes ({listed(labels[n] for n in volumes)}). Use prices.")
    if len(prices) <= 12 and _bars(layout, prices):
        raise InputError(
            f"{listed(labels[n] for n in prices[:4])} look like one asset's open, high, low and "
            "close. Name the price with --field."
        )
    notes = [f"left out the volume in {listed((labels[n] for n in volumes), 3)}"] if volumes else []
    return Choice(prices, [labels[n] for n in prices], notes)


def _rough(layout: Layout, columns: list[int]) -> np.ndarray:
    """The sampled cells as numbers, well enough to compare them; NaN where they are none."""

    def value(cell: str) -> float:
        text = re.sub(r"[^-\d.]", "", cell.replace(",", "" if "." in cell else "."))
        return float(text) if re.fullmatch(r"-?[0-9]{1,30}\.?[0-9]*", text) else np.nan

    return np.array([[value(cell) for cell in layout.sample[n]] for n in columns])


def _bars(layout: Layout, columns: list[int]) -> tuple[int, int] | None:
    """Where the high and the low are, if the first four columns behave as one asset's bars."""
    values = _rough(layout, columns[:4])
    values = values[:, np.isfinite(values).all(axis=0)] if len(values) == 4 else values[:0, :0]
    if values.shape[1] < 2:
        return None
    top, bottom = values.max(axis=0), values.min(axis=0)
    highs, lows = ((values == edge).mean(axis=1) for edge in (top, bottom))
    high, low = int(highs.argmax()), int(lows.argmax())
    if high == low or min(highs[high], lows[low]) < 0.95:
        return None
    one, other = np.delete(values, [high, low], axis=0)
    crossing = min((one > other).mean(), (one < other).mean()) >= 0.15
    return (high, low) if crossing and np.median(top - bottom) < np.ptp(one) else None


def _unheaded(layout: Layout, columns: list[int], long: bool, wanted: str | None) -> Choice:
    """With no header, columns go by their number in the file."""
    columns = [n for n in columns if any(map(is_number, layout.sample[n]))]
    columns = [n for n in columns if n > layout.date or not layout.mostly(n, str.isdigit)]
    if not columns:
        raise InputError("It has dates but no column of prices beside them. Check the file.")
    fields = {n: str(n + 1) for n in columns}
    bars = _bars(layout, columns)
    if bars == (1, 2) and not (wanted or "").isdigit():
        fields = dict(zip(columns, ("open", "high", "low", "close"), strict=False))
        chosen, _ = _pick(layout, fields, wanted)
        note = f"no header, so took column {chosen + 1}, the {fields[chosen]}, as the price"
        return Choice([chosen], [None], [note], by_field=True)
    if wanted and len(columns) > 1:
        return Choice([_named(fields, wanted)], [None], by_field=True)
    if len(columns) == 1:
        return Choice(columns, [None])
    if long or bars or any(_erratic(layout, n) for n in columns):
        raise InputError(
            "It has no header, and not all its columns look like prices of separate assets. "
            f"Add a header, or give the price's column number, such as --field {columns[0] + 1}."
        )
    names: list[str | None] = [f"column {n + 1}" for n in columns]
    return Choice(columns, names, ["no header, so the series go by their column numbers"])


def _erratic(layout: Layout, column: int) -> bool:
    """Whether whole numbers leap from row to row, as volumes do and prices do not."""
    cells = layout.grid.take(layout.rows[:200], [column]).to_pylist()
    digits = [re.sub(r"\.0*$|[, ]", "", cell) for cell in cells if cell not in MISSING]
    if len(digits) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in digits):
        return False
    return bool(np.median(np.abs(np.diff(np.log1p(np.array(digits, float))))) > 0.1)
