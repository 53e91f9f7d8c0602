"""Stage 5: decide what each column is: a time, an identifier, a field of one asset or a series."""

import functools
import re
import shlex
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note, either
from jaxcoint._base.text import counted, listed, printable, quoted, suggest
from jaxcoint._data import fields as _fields
from jaxcoint._data.dates import clock, is_numeric_date
from jaxcoint._files.layout import Layout
from jaxcoint._files.numbers import MISSING, is_number
from jaxcoint._files.sources import setting


def is_clock(cell: str) -> bool:
    return ":" in cell and clock(cell) is not None


def time_column(layout: Layout) -> int | None:
    """The column of times of day, if the dates have none themselves."""
    if layout.mostly(layout.date, re.compile("[0-9]{9}|:").search):
        return None
    for n in layout.columns[:50]:
        label = layout.header.labels[n]
        headed = _fields.is_time(label)
        if (headed or abs(n - layout.date) == 1) and layout.mostly(n, is_clock):
            return n
        if headed and all(cell.isdigit() and len(cell) <= 6 for cell in layout.sample[n]):
            return n
    return None


def key_columns(layout: Layout, rows: np.ndarray, times: np.ndarray) -> list[int]:
    """The columns that identify each row's series, the best first. A wide table has none."""
    if layout.header.tickers or len(layout.columns) > 200 or not layout.dated:
        return []
    moments, distinct = pd.factorize(times)
    repeats = len(distinct) <= 0.9 * len(times)
    labels = layout.header.labels
    codes = {
        n: _codes(layout, rows, n) for n in layout.columns if _may_identify(layout, n, repeats)
    }
    tickers = [n for n in codes if _fields.is_ticker(labels[n])]
    scores = {
        n: m
        for n in codes
        if (m := _key_score(layout, n, rows, codes[n], moments, repeats, bool(tickers)))
    }
    keys = [max(scores, key=scores.__getitem__)] if scores else []
    if repeats and not tickers and not (keys and scores[keys[0]][0]):
        keys = _joint_key(layout, codes, moments) or keys
    if not keys:
        return []
    best = keys[0]
    permanent = [n for n in codes if _fields.is_permanent_id(labels[n]) and n not in keys]
    figures = [n for n in layout.columns if n not in codes and layout.mostly(n, is_number)]
    others = [
        labels[n] for n in figures if not (_is_code(layout, n, 1) or _is_annotation(layout, n))
    ]
    several = codes[best].any() and all(layout.sample[best])
    long = repeats or several or len(others) <= 1 or _fields.are_fields(others, of_assets=True)
    return keys + permanent[:1] if long or best in tickers or not layout.header.present else []


def _codes(layout: Layout, rows: np.ndarray, column: int) -> np.ndarray:
    cells = layout.grid.take(rows, [column])
    return cells.dictionary_encode().indices.to_numpy().astype(np.int64)


def _pair_codes(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A code, from 0, for each distinct pair of codes."""
    return pd.factorize(one * (int(other.max()) + 1) + other)[0]


def _may_identify(layout: Layout, column: int, repeats: bool) -> bool:
    label, cells = layout.header.labels[column], layout.sample[column]
    if _fields.kind(label) in (*_fields.FIELDS, "date") or _fields.is_remark(label):
        return False
    if _fields.folded(label) == "series" and "open" in map(_fields.kind, layout.header.labels):
        return False  # beside bars it is the exchange's segment, such as EQ
    if layout.mostly(column, lambda cell: not is_number(cell) and not is_clock(cell)):
        return True
    numbered = any(cells) and all(cell.isdigit() or not is_number(cell) for cell in cells)
    return numbered and (_is_id(label) or (repeats and column < layout.date))


def _is_id(label: str) -> bool:
    return _fields.kind(label) == "ticker" or bool(
        re.search("(id|ID|Id|key|code)$", label) and len(label) > 4
    )


def _has_level_shifts(layout: Layout, codes: np.ndarray, rows: np.ndarray, column: int) -> bool:
    """Whether a column's values come in blocks, and the prices jump from one block to the next."""
    edges = np.flatnonzero(np.diff(codes))
    if not 0 < len(edges) == codes.max() < len(codes) / 5:
        return False
    figures = [n for n in layout.columns if n != column and layout.mostly(n, is_number)]
    figures = [n for n in figures if not layout.mostly(n, str.isdigit)][:1]
    if not figures:
        return False
    near = (edges[:20, None] + np.arange(-8, 10)).clip(0, len(rows) - 1)
    steps = np.abs(np.diff(_rough_numbers(layout, figures, rows[near.ravel()]).reshape(near.shape)))
    return bool((steps[:, 8] > 10 * np.median(steps, axis=1)).mean() >= 0.5)


def _key_score(
    layout: Layout,
    column: int,
    rows: np.ndarray,
    codes: np.ndarray,
    moments: np.ndarray,
    repeats: bool,
    has_ticker: bool,
) -> tuple[bool, bool, int] | None:
    """How well a column serves as the ticker: first, whether it tells one date's rows apart.

    If the table ``has_ticker``, a column headed so, only other identifiers can compete with it.
    """
    label, count = layout.header.labels[column], int(codes.max()) + 1
    words = not layout.mostly(column, is_number)
    separates = _pair_codes(moments, codes).max() + 1 > 0.9 * len(codes)
    blocks = np.count_nonzero(np.diff(codes)) + 1 == count < len(codes) / 5
    if _fields.kind(label) == "ticker":
        coded = repeats or count == 1 or blocks or _fields.is_permanent_id(label)
        named = count < len(codes) and (words or coded)
        fit = named or (repeats and words) or _fields.is_ticker(label)
    elif has_ticker:
        fit = False
    elif repeats:
        fit = separates and (words or 3 * count <= len(codes))
    elif words and not layout.header.present:
        fit = count == 1 or blocks
    else:
        fit = (not words and blocks and count > 1) or _has_level_shifts(layout, codes, rows, column)
    complete = all(layout.sample[column]) or _fields.is_ticker(label)
    return (separates, complete, -_fields.rank(label)) if fit else None


def _joint_key(layout: Layout, codes: dict[int, np.ndarray], moments: np.ndarray) -> list[int]:
    """The fewest columns that together tell a date's rows apart, such as country and indicator."""
    left = [n for n in codes if 2 * (codes[n].max() + 1) <= len(moments)]
    left.sort(key=lambda n: _fields.rank(layout.header.labels[n]))
    keys: list[int] = []
    while moments.max() + 1 < len(moments):
        joined = {n: _pair_codes(moments, codes[n]) for n in left}
        best = max(joined, key=lambda n: joined[n].max(), default=None)
        if best is None or joined[best].max() == moments.max():
            return []
        moments = joined[best]
        keys.append(best)
    return sorted(keys)


def tickers_of(
    layout: Layout, keys: list[int], dated: np.ndarray, notes: list[Note]
) -> tuple[np.ndarray, list[str]]:
    """Each row's series, or -1 where it names none, and the series' names as they first appear."""
    rows = layout.rows[dated]
    codes = functools.reduce(_pair_codes, (_codes(layout, rows, n) for n in keys))
    firsts = rows[np.unique(codes, return_index=True)[1]]
    parts = [layout.grid.take(firsts, [n]).to_pylist() for n in keys]
    if len(keys) > 1 and _fields.is_permanent_id(layout.header.labels[keys[-1]]):
        counts = Counter(parts[0])  # the number is needed only where a ticker was used again
        parts[-1] = [
            own if counts[t] > 1 or (t.isdigit() and len(t) < 3) else ""
            for t, own in zip(parts[0], parts[-1], strict=True)
        ]
    written = [" ".join(filter(None, part)) if part[0] else "" for part in zip(*parts, strict=True)]
    names = [name for name in dict.fromkeys(written) if name]
    number = {name: position for position, name in enumerate(names)}
    series = np.full(len(dated), -1)
    series[dated] = np.array([number.get(name, -1) for name in written])[codes]
    unnamed = layout.rows[dated & (series < 0)]
    if len(unnamed):
        count, first = counted(len(unnamed), "row"), layout.grid.where(unnamed[0])
        if len(unnamed) > max(1, 0.1 * dated.sum()) or not names:
            raise InputError(f"It has {count} with no ticker, from {first} on. Give each its own.")
        notes.append(Note(f"dropped {count} with no ticker (first: {first})", "rows_dropped"))
    if any(_fields.kind(name) == "volume" for name in names[:20]) and _fields.are_fields(names):
        choice = where_hint(layout.header.labels[keys[0]], names[_fields.best_price(names) or 0])
        raise InputError(f"Its rows hold the fields {listed(names)}. Choose one, as with {choice}.")
    notes += _similar_ticker_notes(names)
    return series, names


def where_hint(heading: str, value: str) -> str:
    """The option that keeps the rows with this value under this heading."""
    heading, value = printable(heading)[:60], printable(value)[:60]
    flag = f"--where {shlex.quote(f'{heading}={value}')}"
    return either(f"where={{{heading!r}: {value!r}}} ({flag})", flag)


def _similar_ticker_notes(names: list[str]) -> list[Note]:
    """Tickers that differ only in case or punctuation stay apart, as BCpC and BCPC must."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(_fields.folded(name), name)) != name:
            by_case = other.casefold() == name.casefold()
            code = "tickers_differ_in_case" if by_case else "similar_tickers"
            return [Note(f"kept {quoted(other)} and {quoted(name)} apart", code)]
    return []


_NO_PRICES = "It has dates but no column of prices beside them. Check the file."
_DATE_PARTS = {"weekday", "week", "closetime"}


@dataclass
class Choice:
    """The price columns. A name of ``None`` stands for the file's name."""

    columns: list[int]
    names: list[str | None]
    notes: list[Note] = field(default_factory=list)
    by_field: bool = False  # the prices were picked among fields, so ``field`` applies


def price_columns(layout: Layout, taken: list[int], series: int, wanted: str | None) -> Choice:
    """The prices among the columns that are not ``taken`` by the time and the keys.

    ``series`` is the number of series in a long table, and 0 for any other.
    """
    columns = [n for n in layout.columns if n not in taken]
    if not layout.header.present:
        return _without_header(layout, columns, bool(series), wanted)
    labels, tickers = layout.header.labels, layout.header.tickers
    fields = {n: labels[n] for n in columns if labels[n] and not _is_annotation(layout, n)}
    if not fields:
        raise InputError(_NO_PRICES)
    if wanted in _fields.LETTERS and wanted not in labels:
        wanted = _fields.LETTERS[wanted]
    named = wanted and _fields.folded(wanted) in map(_fields.folded, fields.values())
    meanings = [
        f"{label} paid" if _is_dividend_series(layout, n) else label for n, label in fields.items()
    ]
    if tickers:
        choice = _by_asset(layout, {n: (tickers[n], label) for n, label in fields.items()}, wanted)
    elif series or named or _fields.are_fields(meanings):
        figures = {n: label for n, label in fields.items() if not _is_code(layout, n, series)}
        choice = _one_asset(layout, fields if wanted or not figures else figures, wanted)
    elif compound := _split_headings(dict(zip(fields, meanings, strict=True)), wanted):
        if len(compound) == len(fields):
            return _by_asset(layout, compound, wanted)
        choice = _one_asset(layout, {n: name for n, (_, name) in compound.items()}, wanted)
    else:
        choice = _wide(layout, fields)
    left = sorted(n for n in set(columns) - set(choice.columns) if any(layout.sample[n]))
    if choice.by_field:  # the note on the price covers the asset's other known fields
        left = [n for n in left if _needs_note(layout, n, bool(series))]
    if left:
        names = listed(dict.fromkeys(labels[n] or f"column {n + 1}" for n in left), 4)
        why = "as not the price" if choice.by_field else "as not prices or with no heading"
        choice.notes.append(Note(f"left out {names}, {why}", "columns_left_out"))
    return choice


def _needs_note(layout: Layout, column: int, long: bool) -> bool:
    """Whether a column beside an asset's price has unknown figures, or words that change."""
    if _fields.kind(layout.header.labels[column]) in _fields.FIELDS:
        return _fields.kind(layout.header.labels[column]) in ("price", "value")
    cells = set(layout.sample[column])
    return any(map(is_number, cells)) or (not long and len(cells) > 1)


def _is_dividend_series(layout: Layout, column: int) -> bool:
    """Whether a column of dividends is a series, with a figure in most rows, and not events."""
    if not layout.header.labels[column].lower().endswith("dividends"):
        return False
    paid = [cell for cell in layout.sample[column] if re.search("[1-9]", cell)]
    return 2 * len(paid) > len(layout.sample[column])


def _is_code(layout: Layout, column: int, series: int) -> bool:
    """Whether a column of a long table has one whole number for each series, as an industry has."""
    if _fields.kind(layout.header.labels[column]) or not layout.mostly(column, str.isdigit):
        return False
    return _codes(layout, layout.rows, column).max() < series < len(layout.rows) / 2


def _one_asset(layout: Layout, fields: dict[int, str], wanted: str | None) -> Choice:
    (first, label), *others = fields.items()
    if not others and wanted and _fields.kind(label) in ("price", "value"):
        return Choice([first], [None], by_field=_fields.folded(wanted) == _fields.folded(label))
    chosen, notes = _price_column(layout, fields, wanted)
    return Choice([chosen], [None], notes, by_field=True)


def _is_annotation(layout: Layout, column: int) -> bool:
    """Whether a column holds remarks, row numbers or parts of the date."""
    label, cells = layout.header.labels[column], layout.sample[column]
    if any(not cell.isdigit() and is_number(cell) for cell in cells):
        return _fields.is_remark(label) and not layout.mostly(column, is_number)
    if _fields.is_remark(label):
        return True
    if not any(cell.isdigit() for cell in cells):
        wordy = layout.mostly(column, lambda c: not re.match(r"\W{0,3}\d", c) or is_clock(c))
        priced = _fields.kind(label) in _fields.PRICES
        return wordy and not priced and not _has_numbers(layout, column)
    if _fields.kind(label) == "date" or _fields.folded(label) in _DATE_PARTS:
        return not _fields.may_be_ticker(label) or all(is_numeric_date(c, True) for c in cells)
    if _fields.kind(label) == "ticker" and not _fields.may_be_ticker(label):
        return True
    return _fields.is_counter(label) and column < layout.date


def _has_numbers(layout: Layout, column: int) -> bool:
    cells = layout.grid.take(layout.rows, [column])
    return pc.sum(pc.match_substring_regex(cells, "^-?[0-9]+[.,][0-9]+$")).as_py() > 2


def _price_column(
    layout: Layout, fields: dict[int, str], wanted: str | None
) -> tuple[int, list[Note]]:
    """The one column of an asset's fields that is its price."""
    if wanted:
        chosen = _requested_column(fields, wanted)
    else:
        filled = {n: f for n, f in fields.items() if set(layout.sample[n]) - MISSING} or fields
        best = _fields.best_price(list(filled.values()))
        rest = [n for n, label in filled.items() if not _is_volume(label)]
        if best is None and (len(rest) != 1 or _fields.kind(filled[rest[0]])):
            raise InputError(
                f"It has no close among {listed(fields.values())}. "
                f"Name the column to take with {setting('field')}."
            )
        chosen = rest[0] if best is None else list(filled)[best]
    if list(fields.values()).count(fields[chosen]) > 1:
        raise InputError(
            f"Several columns are headed {quoted(fields[chosen])}. Name each by its asset."
        )
    if _is_volume(fields[chosen]):
        raise InputError(
            f"{quoted(fields[chosen])} is a volume, not a price. Choose another {setting('field')}."
        )
    obvious = len(fields) == 1 and _fields.kind(fields[chosen]) in ("price", "value")
    return chosen, [] if obvious else [
        Note(f"took {quoted(fields[chosen])} as the price", "price_field")
    ]


def _requested_column(fields: dict[int, str], wanted: str) -> int:
    kind = _fields.kind(wanted)
    kinds = {n: _fields.kind(label) for n, label in fields.items()}
    matches = [n for n, label in fields.items() if _fields.folded(label) == _fields.folded(wanted)]
    matches += [n for n in fields if _fields.folded(fields[n]) in _fields.with_price_word(wanted)]
    if kind not in (None, "quote", "other"):
        matches += [n for n in fields if kinds[n] == kind]
    if kind == "close":
        matches += [n for price in _fields.PRICES[1:] for n in fields if kinds[n] == price]
    if not matches:
        raise InputError(f"It has no field {quoted(wanted)}.{suggest(wanted, fields.values())}")
    return matches[0]


def _is_volume(label: str) -> bool:
    """But "Low Vol" is a kind of fund."""
    return _fields.kind(label) == "volume" or bool(re.search(r"(?i)volume|[_.]vol\.?$", label))


def _by_asset(layout: Layout, parts: dict[int, tuple[str, str]], wanted: str | None) -> Choice:
    assets: dict[str, dict[int, str]] = defaultdict(dict)
    for column, (asset, label) in parts.items():
        assets[asset][column] = label
    picks = [_price_column(layout, fields, wanted) for fields in assets.values()]
    notes = list(dict.fromkeys(note for _, said in picks for note in said))
    return Choice([column for column, _ in picks], list(assets), notes, by_field=True)


def _asset_and_field(label: str) -> tuple[str, str] | None:
    """The two parts of a heading that starts or ends with the name of a field."""
    label = " ".join(_fields.two_levels(label) or [label])[:200].rstrip(")")
    cuts = [(label[: m.start()], label[m.end() :]) for m in re.finditer(r"[-_. :(]+", label)]
    cuts += [(after, before) for before, after in cuts]
    splits = [cut for cut in cuts if cut[0] and _fields.kind(cut[1]) in _fields.FIELDS]
    return max(splits, key=lambda split: len(split[1]), default=None)


def _split_headings(
    labels: dict[int, str], wanted: str | None
) -> dict[int, tuple[str, str]] | None:
    """Headings such as "AAPL.Close" or "Volume_AAPL", split into the asset and the field.

    Every heading must be of that form, unless those that are give several prices of one asset.
    """
    parts = {}
    for column, label in labels.items():
        if split := _asset_and_field(label):
            parts[column] = split
        elif len(labels) > 100:
            return None
    assets = {asset for asset, _ in parts.values()}
    if len(parts) < len(labels):
        names = [parts[n][1] if n in parts else label for n, label in labels.items()]
        prices = sum(_fields.kind(name) in _fields.PRICE_FIELDS for _, name in parts.values())
        return parts if len(assets) == 1 and prices > 1 and _fields.are_fields(names) else None
    priced = {asset for asset, name in parts.values() if _fields.kind(name) in _fields.PRICES}
    own = defaultdict(list)
    for asset, name in parts.values():
        own[asset].append(name)
    fit = wanted or (len(assets) < len(parts) and all(map(_fields.are_fields, own.values())))
    return parts if priced == assets and fit else None


def _wide(layout: Layout, labels: dict[int, str]) -> Choice:
    def is_price(column: int, label: str) -> bool:
        other = _fields.kind(label) == "other" and not _fields.may_be_ticker(label)
        return (not other or _is_dividend_series(layout, column)) and not _is_volume(label)

    prices = [n for n, label in labels.items() if is_price(n, label)]
    if not prices:
        raise InputError(f"It has no prices, only {listed(labels.values())}. Check the file.")
    if len(prices) <= 12 and high_and_low(layout, prices):
        raise InputError(
            f"{listed(labels[n] for n in prices[:4])} look like one asset's open, high, low and "
            f"close. Name the price with {setting('field')}."
        )
    names = [labels[n] for n in prices]
    return Choice(prices, list(names), _shared_asset_notes(names))


def _shared_asset_notes(names: list[str]) -> list[Note]:
    """A note if some series are headed as prices of one asset, such as its bid and its ask."""
    assets = defaultdict(list)
    for name in names:
        asset, part = (not _fields.kind(name) and _asset_and_field(name)) or ("", name)
        if _fields.kind(part) in _fields.PRICE_FIELDS:
            assets[asset].append(name)
    for own in assets.values():
        if len(own) > 1 and ("ASK" in own or not all(map(_fields.may_be_ticker, own))):
            text = (
                f"read {listed(own, 4)} as separate series. If they are prices of one asset, "
                f"choose one with {setting('field')}"
            )
            return [Note(text, "fields_as_series")]
    return []


def _without_header(layout: Layout, columns: list[int], long: bool, wanted: str | None) -> Choice:
    """With no header, columns go by their number in the file."""
    columns = [n for n in columns if any(map(is_number, layout.sample[n]))]
    numbers = [
        n for n in columns if n < layout.date and layout.dated and layout.mostly(n, str.isdigit)
    ]
    choice = _numbered(layout, [n for n in columns if n not in numbers], long, wanted)
    if numbers:
        text = f"left out the whole numbers in column {numbers[0] + 1}, before the dates"
        choice.notes.append(Note(text, "columns_left_out"))
    return choice


def _numbered(layout: Layout, columns: list[int], long: bool, wanted: str | None) -> Choice:
    if not columns:
        raise InputError(_NO_PRICES)
    fields = {n: str(n + 1) for n in columns}
    bars = high_and_low(layout, columns, flat=(1, 2))
    if bars == (1, 2) and not (wanted or "").isdigit():
        fields = dict(zip(columns, ("open", "high", "low", "close"), strict=False))
        chosen, _ = _price_column(layout, fields, wanted)
        note = f"no header, so took column {chosen + 1}, the {fields[chosen]}, as the price"
        return Choice([chosen], [None], [Note(note, "price_field")], by_field=True)
    if wanted and len(columns) > 1:
        return Choice([_requested_column(fields, wanted)], [None], by_field=True)
    if len(columns) == 1:
        return Choice(columns, [None])
    halves = layout.grid.delimiter == "," and not layout.dated and len(columns) == 2
    if halves and all(cell.isdigit() for cell in layout.sample[columns[1]]):
        raise InputError(
            "It has no header, and its comma may be a decimal mark. Add a header if it has two "
            "columns, or else write the numbers with a point."
        )
    if long or bars or any(looks_like_volume(layout, n) for n in columns):
        raise InputError(
            "It has no header, and not all its columns look like prices of separate assets. "
            "Add a header, or give the price's column number, "
            f"such as {setting('field', str(columns[0] + 1))}."
        )
    note = "no header, so the series go by the file's name and their column numbers"
    return Choice(columns, [None] * len(columns), [Note(note, "no_header")])


def _rough_numbers(layout: Layout, columns: list[int], rows: np.ndarray) -> np.ndarray:
    """Some rows' cells as numbers, well enough to compare them; NaN where they are none."""

    def value(cell: str) -> float:
        text = re.sub(r"[^-\d.]", "", cell.replace(",", "" if "." in cell else "."))
        return float(text) if re.fullmatch(r"-?[0-9]{1,30}\.?[0-9]*", text) else np.nan

    return np.array([list(map(value, layout.grid.take(rows, [n]).to_pylist())) for n in columns])


def high_and_low(
    layout: Layout, columns: list[int], flat: tuple[int, int] | None = None
) -> tuple[int, int] | None:
    """Where the high and the low are, if the first four columns behave as one asset's bars.

    Gives ``flat`` if the four are equal throughout, as in a market with one trade a bar.
    """
    values = _rough_numbers(layout, columns[:4], layout.rows[:: max(1, len(layout.rows) // 100)])
    values = values[:, np.isfinite(values).all(axis=0)] if len(values) == 4 else values[:0, :0]
    if values.shape[1] < 2:
        return None
    still = np.ptp(values, axis=0) == 0
    if still.all():
        return flat
    top, bottom = values.max(axis=0), values.min(axis=0)
    highs, lows = ((values == edge)[:, ~still].mean(axis=1) for edge in (top, bottom))
    high, low = (1, 2) if highs[1] == lows[2] == 1 else (int(highs.argmax()), int(lows.argmax()))
    if high == low or min(highs[high], lows[low]) < 0.95:
        return None
    one, other = np.delete(values, [high, low], axis=0)
    crossing = min((one > other)[~still].mean(), (one < other)[~still].mean()) >= 0.15
    quiet = (high, low) == (1, 2) and len(set(top[still])) > 2
    together = quiet or (crossing and np.median(top - bottom) < np.ptp(one))
    return (high, low) if together else None


def looks_like_volume(layout: Layout, column: int) -> bool:
    """Whether a column is whole numbers that are huge, or vary widely from row to row."""
    cells = layout.grid.take(layout.rows[:200], [column]).to_pylist()
    digits = [re.sub(r"\.0*$|[, ]", "", cell) for cell in cells if cell not in MISSING]
    if len(digits) < 2 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in digits):
        return False
    sizes = np.log1p(np.array(digits, float))
    return bool(np.median(sizes) > np.log(1e7) or np.median(np.abs(np.diff(sizes))) > 0.1)
