"""A book: the monitors of many pairs as stacked arrays, which take a day's prices together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, place, quoted
from jaxcoint._book.restatement import NOISE, rescaling
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._monitor.clock import LONGEST_STEP, RECENT, usual_steps
from jaxcoint._monitor.spells import SpellFilter, spell_filter
from jaxcoint._monitor.track import COLUMNS
from jaxcoint._monitor.verdict import BREAKS, FORMS, verdicts
from jaxcoint.kernels.spells import Prior

HISTORY = 260
"""The dates that a book remembers of each pair, to compare with later files and to draw."""
NO_TIME = np.iinfo(np.int64).min

CLOCKS = {"dates": "times with no zone", "utc": "times with a zone", "rows": "no dates"}

_TOGETHER, _FEW_DATES = 1024, 16

Names = tuple[str, str]


@dataclass
class News:
    """What a run found, by pair."""

    new_dates: dict[Names, int] = field(default_factory=dict)
    turned: set[Names] = field(default_factory=set)
    """The tie broke or formed."""
    added: set[Names] = field(default_factory=set)
    faults: dict[Names, str] = field(default_factory=dict)
    """Why a pair was not fitted, or could not go on."""
    codes: dict[Names, list[str]] = field(default_factory=lambda: defaultdict(list))

    def having(self, code: str) -> list[Names]:
        return [pair for pair, codes in self.codes.items() if code in codes]


@dataclass(frozen=True)
class Book:
    """Every array has the pairs on its last axis. Times are microseconds, or row numbers."""

    log: bool
    clock: str
    """A key of ``CLOCKS``."""
    pairs: list[Names]
    filter: SpellFilter
    ledger: dict[str, np.ndarray]
    """See ``LEDGER``."""

    def only(self, keep: Sequence[int] | np.ndarray) -> "Book":
        """The pairs at these places."""
        keep = np.asarray(keep, int)
        fitted = replace(self.filter, arrays=_taken(self.filter.arrays, keep))
        pairs = [self.pairs[n] for n in keep]
        return replace(self, pairs=pairs, filter=fitted, ledger=_taken(self.ledger, keep))

    def figures(self, index: pd.Index) -> pd.DataFrame:
        """A row for each pair at its last date, with times like those of ``index``."""
        track, ledger = self.filter.today()._asdict(), self.ledger
        of_y, of_x = ledger["units"]
        if self.log:
            track["alpha"] = track["alpha"] + np.log(of_y) - track["beta"] * np.log(of_x)
        else:
            track |= {name: track[name] * of_y for name in ("alpha", "spread")}
            track["beta"] = track["beta"] * of_y / of_x
        y, x = ledger["prices"][:, -1]
        track["hedge_ratio"] = hedge_ratio(track["beta"], y, x, self.log)
        return pd.DataFrame(
            {
                "y": [y for y, _ in self.pairs],
                "x": [x for _, x in self.pairs],
                "time": labels_of(ledger["times"][-1], index),
                "cointegrated": ledger["cointegrated"],
                "since": labels_of(ledger["since"], index),
                **{name: track[name] for name in COLUMNS},
                "fit_p_value": ledger["fit_p_value"],
            }
        )


LEDGER: dict[str, tuple[tuple[int, ...], type]] = {
    "times": ((HISTORY,), np.int64),  # the last dates, after NO_TIME if there are fewer
    "prices": ((2, HISTORY), np.float64),  # y and x on those dates, as last rescaled
    "p_cointegrated": ((HISTORY,), np.float64),
    "z_score": ((HISTORY,), np.float64),
    "units": ((2,), np.float64),  # the latest prices over those that the filter works with
    "cointegrated": ((), np.bool_),
    "since": ((), np.int64),
    "fit_p_value": ((), np.float64),
}


def clock_of(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return "dates" if getattr(index, "tz", None) is None else "utc"
    return "rows"


def stamps_of(index: pd.Index) -> np.ndarray:
    """A book's times for these dates or row numbers."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    return index.to_numpy(np.int64) if clock_of(index) == "rows" else index.as_unit("us").asi8


def labels_of(stamps: np.ndarray, like: pd.Index) -> pd.Index:
    """The reverse of ``stamps_of``."""
    if clock_of(like) == "rows":
        return pd.Index(stamps, dtype="Int64")
    dates = pd.DatetimeIndex(stamps.astype("datetime64[us]"))
    return dates.tz_localize("UTC").tz_convert(like.tz) if clock_of(like) == "utc" else dates


def book_of(
    pair: Pair,
    prices: np.ndarray,
    like: Book | None,
    *,
    lengths: tuple[float, float],
    trend: bool,
    p_value: float,
    significant: bool,
) -> Book:
    """The book of one fitted pair, whose y and x were ``prices`` (2, T), with ``like``'s prior."""
    prior = Prior(*lengths) if like is None else like.filter.prior(*lengths)
    fitted, track = spell_filter(pair.y, pair.x[:, 0], prior, trend, significant)
    times = stamps_of(pair.index)
    forms = BREAKS if significant else FORMS  # a significant fit has the benefit of the doubt
    tied, since = _last_verdict(track.p_cointegrated, times[1:], np.False_, times[0], forms)
    ledger = {
        "times": _last(times, NO_TIME),
        "prices": _last(prices, np.nan),
        "p_cointegrated": _last(track.p_cointegrated, np.nan),
        "z_score": _last(track.z_score, np.nan),
        "units": np.ones(2),
        "cointegrated": tied,
        "since": since,
        "fit_p_value": np.float64(p_value),
    }
    return Book(
        pair.log,
        clock_of(pair.index),
        [(pair.y_name, pair.x_names[0])],
        replace(fitted, arrays=_taken(fitted.arrays, None)),
        _taken(ledger, None),
    )


def merged(books: Sequence[Book]) -> Book:
    """All the pairs of these books, in order."""

    def joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        return {key: np.concatenate([part[key] for part in parts], -1) for key in parts[0]}

    first = books[0]
    return replace(
        first,
        pairs=[pair for book in books for pair in book.pairs],
        filter=replace(first.filter, arrays=joined([book.filter.arrays for book in books])),
        ledger=joined([book.ledger for book in books]),
    )


def advanced(book: Book, frame: pd.DataFrame, news: News) -> Book:
    """The book after each pair's new dates in ``frame``. A pair with a fault stays as it was."""
    index, times = frame.index, stamps_of(frame.index)
    if book.clock != clock_of(index):
        raise InputError(
            f"The book has {CLOCKS[book.clock]}, and the files have {CLOCKS[clock_of(index)]}. "
            "Pass files like the first, or start a new book."
        )
    book = book.only(range(len(book.pairs)))  # a copy, which the steps below change in place
    columns = frame.columns.get_indexer([name for pair in book.pairs for name in pair])
    columns = columns.reshape(-1, 2).T
    values = np.pad(frame.to_numpy(float), (0, 1), constant_values=np.nan)  # −1 is what is absent
    overlaps = _reconcile(book, times, values, columns, index, news)

    first = np.searchsorted(times, book.ledger["times"][-1], side="right")
    first[[pair in news.faults for pair in book.pairs]] = len(times)
    rows = np.arange(first.min(initial=len(times)), len(times))
    prices = values[rows[:, None], columns[:, None]]
    present = np.isfinite(prices).all(0) & (rows[:, None] >= first)
    if book.log:
        nonpositive = present & (prices <= 0).any(0)
        _mark(book, news, nonpositive.any(0).nonzero()[0], "nonpositive_price")
        present &= ~nonpositive
    _mark(book, news, np.flatnonzero(present.any(0) & ~overlaps), "no_overlap")
    for group in _groups(present.sum(0)):
        new = present[:, group].T.nonzero()[1].reshape(len(group), -1)
        _take_dates(book, group, times[rows[new]], prices[:, new, group[:, None]], news)
    return book


def _reconcile(
    book: Book,
    times: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    index: pd.Index,
    news: News,
) -> np.ndarray:
    """Carry the book across rescalings, note other changes, and say which pairs overlap."""
    ledger = book.ledger
    rows = np.searchsorted(times, ledger["times"])
    rows[np.append(times, 0)[rows] != ledger["times"]] = -1
    now, seen = values[rows, columns[:, None]], ledger["prices"]
    known = np.isfinite(now) & (ledger["times"] != NO_TIME) & ((now > 0) | (not book.log))
    differs = known & (np.abs(now - seen) > NOISE * np.abs(now))
    for n in np.flatnonzero(differs.any((0, 1))):
        pair, factors = book.pairs[n], np.ones(2)
        for leg in np.flatnonzero(differs[:, :, n].any(1)):
            at = np.flatnonzero(known[leg, :, n])
            factors[leg], worst = rescaling(seen[leg, at, n], now[leg, at, n])
            if worst is not None:
                row, count = at[worst], int(differs[leg, :, n].sum())
                news.faults[pair] = (
                    f"{quoted(pair[leg])} was {seen[leg, row, n]:.10g} "
                    f"{place(labels_of(ledger['times'][row, [n]], index)[0])}, and is now "
                    f"{now[leg, row, n]:.10g}. It differs on {count:,} of the "
                    f"{counted(len(at), 'date')} compared, and is no mere rescaling."
                )
        if pair in news.faults:
            news.codes[pair].append("history_changed")
        elif (factors != 1).any():
            ledger["units"][:, n] *= factors
            seen[..., n] = np.where(known[..., n], now[..., n], seen[..., n] * factors[:, None])
            news.codes[pair].append("rescaled")
    return known.any(1).all(0)


def _groups(counts: np.ndarray) -> Iterator[np.ndarray]:
    """Pairs with equally many new dates. Over many dates the filter is quicker for one pair."""
    for count in np.unique(counts[counts > 0]):
        group, size = np.flatnonzero(counts == count), _TOGETHER if count <= _FEW_DATES else 1
        yield from (group[start : start + size] for start in range(0, len(group), size))


def _take_dates(
    book: Book, group: np.ndarray, times: np.ndarray, prices: np.ndarray, news: News
) -> None:
    """Move some pairs on by ``times`` (pairs, dates), on which they have ``prices``."""
    ledger, lanes = book.ledger, group[0] if len(group) == 1 else group
    scaled = prices / ledger["units"][:, group, None]
    y, x = (np.log(scaled) if book.log else scaled)[:, 0 if len(group) == 1 else slice(None)]
    fitted = replace(book.filter, arrays=_taken(book.filter.arrays, lanes))
    fitted, track = fitted.unchecked_after(y, x)
    p, z_score, jump = np.atleast_2d(track.p_cointegrated, track.z_score, track.jump)
    sound = np.atleast_1d(fitted.is_finite())
    for n in group[~sound]:
        news.faults[book.pairs[n]] = "A new price is too far from the earlier ones to use."
        news.codes[book.pairs[n]].append("unusable_price")
    for key, array in fitted.arrays.items():
        array = array[..., None] if len(group) == 1 else array
        book.filter.arrays[key][..., group[sound]] = array[..., sound]
    group, times, prices, p = group[sound], times[sound], prices[:, sound], p[sound]

    _mark(book, news, group[jump[sound].any(1)], "jump")
    waits = np.diff(np.hstack([ledger["times"][-RECENT - 1 :, group].T, times]))
    for n, row in zip(group, waits, strict=True):
        if usual_steps(row.astype(float), times.shape[1]).max() > LONGEST_STEP:
            news.codes[book.pairs[n]].append("gap")
        news.new_dates[book.pairs[n]] = times.shape[1]
    tied, since = _last_verdict(p, times, ledger["cointegrated"][group], ledger["since"][group])
    news.turned.update(book.pairs[n] for n in group[since != ledger["since"][group]])
    ledger["cointegrated"][group], ledger["since"][group] = tied, since
    new = {"times": times, "prices": prices, "p_cointegrated": p, "z_score": z_score[sound]}
    for key, array in new.items():
        whole = np.concatenate([ledger[key][..., group], array.swapaxes(-1, -2)], axis=-2)
        ledger[key][..., group] = whole[..., -HISTORY:, :]


def _last_verdict(
    p: np.ndarray, times: np.ndarray, tied: Any, since: Any, forms: float = FORMS
) -> tuple[Any, Any]:
    """Whether each pair is tied after these dates, and since when, given the same before them."""
    states = verdicts(p, tied, forms)
    turns = np.diff(states, prepend=tied[..., None])
    return states[..., -1], np.where(turns, times, since[..., None]).max(axis=-1)


def _mark(book: Book, news: News, places: np.ndarray, code: str) -> None:
    for n in places:
        news.codes[book.pairs[n]].append(code)


def _taken(arrays: dict[str, Any], pairs: Any) -> dict[str, np.ndarray]:
    return {key: np.asarray(array)[..., pairs] for key, array in arrays.items()}


def _last(values: np.ndarray, blank: Any) -> np.ndarray:
    """The last ``HISTORY`` values along the last axis, after blanks if there are fewer."""
    padding = np.full((*values.shape[:-1], HISTORY), blank, values.dtype)
    return np.concatenate([padding, values], axis=-1)[..., -HISTORY:]
