"""Check what users pass as prices, and hand it on as aligned float64 arrays."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.options import flag
from jaxcoint._base.text import counted, listed, place, quoted
from jaxcoint._data.align import is_dated, span
from jaxcoint._data.tables import REPEATS, Joined, Table, join, tables_of

MIN_OBSERVATIONS = 20
MAX_REGRESSORS = 5
_REGRESSORS = range(1, MAX_REGRESSORS + 1)
ROUNDING = 256 * float(np.finfo(np.float64).eps)  # 5.7e-14 of the prices' size
_NONPOSITIVE_COUNT, _NONPOSITIVE_SHARE = 3, 0.02  # the most that are treated as missing


@dataclass(frozen=True, eq=False)
class Pair:
    """``y`` (T,) and ``x`` (T, k) in time order, on the dates where all have a value.

    With ``log`` they are the logarithms of the prices that were passed.
    """

    y: np.ndarray
    x: np.ndarray
    index: pd.Index  # the original positions, if the input had no index
    labelled: bool  # the input had one: it was pandas, or a table with a column of dates
    y_name: str
    x_names: tuple[str, ...]
    notes: tuple[Note, ...]
    log: bool = False

    @property
    def y_label(self) -> str:
        """What ``y`` holds, for formulas and axes: "ASH" or "log ASH"."""
        return label_of(self.y_name, self.log)

    @property
    def x_labels(self) -> tuple[str, ...]:
        return tuple(label_of(name, self.log) for name in self.x_names)

    @property
    def last_prices(self) -> np.ndarray:
        """The prices on the last date, (1 + k,) with y first, on the scale they were passed on."""
        last = np.append(self.y[-1], self.x[-1])
        return np.exp(last) if self.log else last

    def wrap(self, values: Any, name: str) -> Any:
        """A read-only copy of one value a date: a Series for labelled input, else an array."""
        array = np.array(values)
        array.flags.writeable = False
        return pd.Series(array, index=self.index, name=name, copy=False) if self.labelled else array


@dataclass(frozen=True, eq=False)
class Panel:
    """``values`` (T, N), read-only, in time order. A column with a problem is all NaN.

    With ``log`` they are the logarithms of the prices that were passed.
    """

    values: np.ndarray
    names: list[Any]
    index: pd.Index
    problems: dict[int, str]
    notes: tuple[Note, ...]
    log: bool = False

    @property
    def labels(self) -> list[str]:
        """What each column holds, for formulas and axes: "ASH" or "log ASH"."""
        return [label_of(name, self.log) for name in self.names]

    @property
    def last_prices(self) -> np.ndarray:
        """Each series' last price, (N,), on the scale it was passed on. NaN if it has none."""
        from_end = np.isfinite(self.values[::-1]).argmax(axis=0)
        last = self.values[-1 - from_end, np.arange(len(self.names))]
        return np.exp(last) if self.log else last


@dataclass(frozen=True, eq=False)
class Shared:
    """``values`` (T, N) on the dates where all have one. Never write to it: it may be no copy."""

    values: np.ndarray
    names: list[str]
    index: pd.Index
    labelled: bool
    notes: tuple[Note, ...]


def label_of(name: object, log: bool) -> str:
    return f"log {name}" if log else str(name)


def prepare_pair(
    y: Any,
    x: Any,
    *,
    shortest: int = MIN_OBSERVATIONS,
    log: bool = False,
    regressors: range = _REGRESSORS,
) -> Pair:
    """Align ``y`` with ``x``, on at least ``shortest`` shared dates.

    The number of series in ``x`` must be in ``regressors``. If 0 is, ``x`` may be None.
    """
    log = flag("log", log)
    left, right = tables_of(y, "y"), [] if x is None and 0 in regressors else tables_of(x, "x")
    y_names, x_names = ([name for t in side for name in t.names] for side in (left, right))
    names = _pair_names(y_names, x_names, regressors)
    shared = _shared(left + right, names, shortest, len(names) if log else 0)
    values = shared.values[:, 0].copy(), shared.values[:, 1:].copy(order="C")
    return Pair(
        *values, shared.index, shared.labelled, names[0], tuple(names[1:]), shared.notes, log
    )


def prepare_shared(
    groups: dict[str, Any], *, shortest: int = MIN_OBSERVATIONS, log: bool = False
) -> tuple[Shared, list[int]]:
    """Align groups of series, by their roles. Also gives the number of series in each group.

    ``log`` applies to the first group. A series with no name gets its role and number.
    """
    log = flag("log", log)
    tables = {role: tables_of(data, role) for role, data in groups.items()}
    given = {role: [name for t in group for name in t.names] for role, group in tables.items()}
    widths = [len(group) for group in given.values()]
    for role, group in given.items():
        if not group:
            raise InputError(f"{role} has no columns. Pass a row a date and a column a series.")
    roles = [f"{role}{n + 1}" for role, group in given.items() for n in range(len(group))]
    names = _distinct_names([name for group in given.values() for name in group], roles)
    every = [table for group in tables.values() for table in group]
    return _shared(every, names, shortest, widths[0] if log else 0), widths


def _shared(tables: list[Table], names: list[str], shortest: int, logged: int) -> Shared:
    """The rows that all the series have, with the logarithms of the first ``logged`` series."""
    joined = join(tables, names)
    for reason, cure in joined.problems.values():
        raise InputError(f"Found {reason}. {cure}")
    values, index, notes = joined.values, joined.index, joined.notes
    if not np.isfinite(values).all():
        for reason in _infinities(joined, names).values():
            raise InputError(f"Found {reason}. Correct it, or mark it as missing with NaN.")
        missing = np.isnan(values.T)
        complete = ~missing.any(axis=0)
        values, index = values[complete], index[complete]
        notes.append(_dropped_note(missing, names))
    if logged:
        logs, refused, said = logarithms(values[:, :logged], index, names)
        for reason in refused.values():
            raise InputError(f"Found {reason}. {_cure_for_logs()}")
        complete = ~np.isnan(logs).any(axis=1)
        values, index = np.hstack([logs, values[:, logged:]])[complete], index[complete]
        notes += said
    _check_length(len(index), shortest, joined, names)
    return Shared(values, names, index, joined.labelled, tuple(notes))


def prepare_panel(prices: Any, *, log: bool = False) -> Panel:
    """Align many series. One that cannot be used is listed in ``problems`` and stops nothing."""
    log = flag("log", log)
    tables = tables_of(prices, "prices")
    given = [name for table in tables for name in table.names]
    names = [position if name is None else name for position, name in enumerate(given)]
    if not names:
        raise InputError("prices has no columns. Pass a row a date and a column a series.")
    joined = join(tables, names)
    repeats = [(why, cure) for why, cure in joined.problems.values() if cure in REPEATS]
    if repeats and len(joined.problems) == len(names):
        reason, cure = repeats[0]
        raise InputError(f"Found {reason}. If the table is long, pivot it first. {cure}")
    if len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        raise InputError(f"{count} columns are named {quoted(name)}. Rename or drop the extras.")
    problems = _infinities(joined, names) | {n: why for n, (why, _) in joined.problems.items()}
    values = joined.values.view()
    if problems:
        values = values if len(tables) > 1 or tables[0].faults else values.copy(order="K")
        values[:, list(problems)] = np.nan
    notes = joined.notes
    if log:
        values, refused, said = logarithms(values, joined.index, names)
        problems, notes = problems | refused, notes + said
        if refused:
            who = [names[n] for n in refused]
            text = f"Set aside {listed(who, 3)}, with many values of zero or below. "
            notes.append(Note(text + _cure_for_logs(), "no_logarithm", who))
    values.flags.writeable = False
    return Panel(values, names, joined.index, dict(sorted(problems.items())), tuple(notes), log)


def logarithms(
    prices: np.ndarray, index: pd.Index, names: list[Any]
) -> tuple[np.ndarray, dict[int, str], list[Note]]:
    """The logarithms of (T, N) prices, the reason for each column that has none, and a note.

    A few prices of zero or below become missing values. A column with more becomes all NaN, since
    leaving them out would keep only its high values.
    """
    wrong = prices <= 0
    logs = np.log(prices, out=np.full_like(prices, np.nan), where=~wrong)
    refused, odd = {}, {}
    for n in np.flatnonzero(wrong.any(axis=0)).tolist():
        count, known, row = wrong[:, n].sum(), np.isfinite(prices[:, n]).sum(), wrong[:, n].argmax()
        first = f"{prices[row, n]:g} {place(index[row])}"
        if count == known or count > max(_NONPOSITIVE_COUNT, _NONPOSITIVE_SHARE * known):
            logs[:, n] = np.nan
            refused[n] = (
                f"no logarithm of {quoted(names[n])}, which is zero or below in {count:,} of "
                f"{counted(known, 'row')} (first: {first})"
            )
        else:
            more = f" and {counted(count - 1, 'more time')}" if count > 1 else ""
            odd[names[n]] = f"{quoted(names[n])} is {first}{more}"
    if not odd:
        return logs, refused, []
    places = "; ".join(list(odd.values())[:3])
    places += f"; and so in {len(odd) - 3:,} more series" * (len(odd) > 3)
    text = f"A price of zero or below has no logarithm, and was treated as missing: {places}."
    return logs, refused, [Note(text, "nonpositive_price", odd)]


def _cure_for_logs() -> str:
    marks = either("replace them with NaN", "say so with --missing 0")
    return (
        f"Leave out {option('log', True)} for returns, spreads and rates. "
        f"If zeros stand for missing prices, {marks}."
    )


def _pair_names(y_names: list[Any], x_names: list[Any], regressors: range) -> list[str]:
    if len(y_names) != 1:
        raise InputError(f"y must be one series, and has {len(y_names):,} columns. Pass one.")
    if len(x_names) not in regressors:
        system = either("jaxcoint.johansen", "'jaxcoint system'")
        raise InputError(
            f"x has {len(x_names):,} columns, and may have {regressors[0]} to {regressors[-1]}. "
            + (
                f"For more series, use {system}."
                if regressors[-1] < len(x_names) < MIN_OBSERVATIONS
                else "Pass a row a date and a column a series."
            )
        )
    roles = ["y", "x"] if len(x_names) == 1 else ["y", *(f"x{n + 1}" for n in range(len(x_names)))]
    return _distinct_names(y_names + x_names, roles)


def _distinct_names(own: list[Any], roles: list[str]) -> list[str]:
    given = zip(own, roles, strict=True)
    names = [role if name is None or name == "" else str(name) for name, role in given]
    while len(set(names)) < len(names):
        given = zip(names, roles, strict=True)
        names = [f"{name} ({role})" if names.count(name) > 1 else name for name, role in given]
    return names


def _infinities(joined: Joined, names: list[Any]) -> dict[int, str]:
    infinite = np.isinf(joined.values)
    return {
        int(n): f"an infinity in {quoted(names[n])} {place(joined.index[infinite[:, n].argmax()])}"
        for n in np.flatnonzero(infinite.any(axis=0))
    }


def _dropped_note(missing: np.ndarray, names: list[str]) -> Note:
    gaps = {name: count for name, count in zip(names, missing.sum(axis=1), strict=True) if count}
    causes = ", ".join(f"{count:,} in {quoted(name)}" for name, count in gaps.items())
    dropped = missing.any(axis=0).sum()
    text = f"Dropped {dropped:,} of {missing.shape[1]:,} rows for missing values: {causes}."
    return Note(text, "missing_values", gaps)


def _check_length(shared: int, needed: int, joined: Joined, names: list[str]) -> None:
    if shared >= needed:
        return
    if shared:
        raise InputError(
            f"{listed(names)} share only {counted(shared, 'observation')}, and a test needs "
            f"{needed}. Use a longer period."
        )
    owned = [joined.index[~np.isnan(column)] for column in joined.values.T]
    for name, own in zip(names, owned, strict=True):
        if not len(own):
            raise InputError(f"{quoted(name)} has no values. Pass a series of prices.")
    if not is_dated(joined.index):
        raise InputError(f"{listed(names)} share no rows with a value. Check their index and gaps.")
    spans = "; ".join(f"{quoted(n)} {span(own)}" for n, own in zip(names, owned, strict=True))
    causes = [
        note for note in joined.notes if note.code in ("mixed_frequencies", "weeks_unmatched")
    ]
    cure = causes[0] if causes else "Use one period and one frequency."
    raise InputError(f"The series share no dates: {spans}. {cure}")


def check_variation(pair: Pair) -> None:
    """Refuse a series that is constant, or an exact linear function of the others."""
    columns, names = np.vstack([pair.y, pair.x.T]), [pair.y_name, *pair.x_names]
    for name, column, constant in zip(names, columns, is_constant(columns.T), strict=True):
        if constant:
            raise InputError(
                f"{quoted(name)} is constant at {column[0]:g} on the shared dates, so there is "
                "nothing to test. Use another series or period."
            )
    for n in reversed(range(len(names) - 1)):
        if is_collinear(columns[n], columns[n + 1 :].T):
            raise InputError(
                f"{quoted(names[n])} is an exact linear function of {listed(names[n + 1 :])}, so "
                "there is no spread to test. Check that no series was passed twice."
            )


def is_constant(values: np.ndarray) -> Any:
    """Whether max − min ≤ ROUNDING·max|v| down the first axis. Missing values are skipped."""
    high = np.fmax.reduce(values, axis=0, initial=-np.inf)
    low = np.fmin.reduce(values, axis=0, initial=np.inf)
    return high / 2 - low / 2 <= ROUNDING / 2 * np.maximum(abs(high), abs(low))


def is_collinear(y: np.ndarray, x: np.ndarray) -> bool:
    """Whether rms(y − α − xβ) ≤ ROUNDING·(max|y| + Σⱼ|βⱼ| max|xⱼ|) at the least-squares fit.

    ``y`` is (T,) and ``x`` is (T,) or (T, k), finite, and not constant.
    """
    columns = np.vstack([y, x.T])
    columns /= np.abs(columns).max(axis=1, keepdims=True)
    columns -= columns.sum(axis=1, keepdims=True) / len(y)
    target, regressors = columns[0], columns[1:]
    if len(regressors) == 1:
        beta = regressors @ target / (regressors[0] @ regressors[0])
    else:
        beta = np.linalg.lstsq(regressors.T, target, rcond=1e-15)[0]
    residual = target - np.dot(beta, regressors)
    return bool(residual @ residual <= len(y) * (ROUNDING * (1 + np.abs(beta).sum())) ** 2)
