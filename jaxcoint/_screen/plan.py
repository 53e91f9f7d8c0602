"""Which pairs a screen tests and on which dates, cut into tasks."""

import datetime
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.text import counted, listed, quoted, suggest
from jaxcoint._data.inputs import MIN_OBSERVATIONS, Panel


class TileTask(NamedTuple):
    """The wanted pairs between two blocks of the plan's ``order``."""

    left: int
    right: int


class ListTask(NamedTuple):
    y: np.ndarray
    x: np.ndarray


Task = TileTask | ListTask


class Pairs(NamedTuple):
    """Pairs as columns of the panel and, if they lie in a tile, as series of its two blocks."""

    y: np.ndarray
    x: np.ndarray
    tile: TileTask | None = None
    i: np.ndarray = np.zeros(0, int)
    j: np.ndarray = np.zeros(0, int)

    def take(self, places: np.ndarray) -> "Pairs":
        inside = (self.tile, self.i[places], self.j[places]) if self.tile else ()
        return Pairs(self.y[places], self.x[places], *inside)


@dataclass(frozen=True, eq=False)
class Plan:
    """Either all pairs within each ``group`` of the columns in ``order``, or those ``listed``."""

    order: np.ndarray
    group: np.ndarray
    listed: ListTask | None = None
    notes: list[Note] = field(default_factory=list)

    @property
    def total(self) -> int:
        if self.listed:
            return len(self.listed.y)
        sizes = np.bincount(self.group)
        return int((sizes * (sizes - 1) // 2).sum())

    def tasks(self, tile: int, batch: int) -> Iterator[Task]:
        """Blocks of ``tile`` series against each other, or lists of up to ``batch`` pairs."""
        if self.listed:
            step = min(batch, 1024)
            for at in range(0, self.total, step):
                yield ListTask(self.listed.y[at : at + step], self.listed.x[at : at + step])
            return
        firsts = self.group[::tile]
        for left in range(len(firsts)):
            last = self.group[left * tile : (left + 1) * tile][-1]
            for right in range(left + 1, np.searchsorted(firsts, last, side="right")):
                yield TileTask(left, right)
        # These are half the size, so the workers finish closer together with them last.
        yield from (TileTask(block, block) for block in range(len(firsts)))

    def pairs(self, task: Task, tile: int) -> Pairs:
        """The pairs of one of the ``tasks``. In a tile, the earlier column is y."""
        if not isinstance(task, TileTask):
            return Pairs(task.y.astype(np.int32), task.x.astype(np.int32))
        left, right = (slice(n * tile, (n + 1) * tile) for n in task)
        wanted = self.group[left, None] == self.group[right]
        i, j = np.nonzero(np.triu(wanted, 1) if task.left == task.right else wanted)
        a, b = self.order[left].astype(np.int32)[i], self.order[right].astype(np.int32)[j]
        return Pairs(np.minimum(a, b), np.maximum(a, b), task, i, j)


def make_plan(panel: Panel, pairs: Any, groups: Any, against: Any) -> Plan:
    if pairs is not None:
        if groups is not None or against is not None:
            raise InputError(
                f"{option('pairs')} already says what to test. "
                f"Leave out {option('groups')} and {option('against')}."
            )
        return _listed_plan(panel, pairs)
    if len(panel.names) < 2:
        found = either("prices has one column", "the files hold one")
        raise InputError(f"A screen needs at least two series, and {found}.")
    source = either("groups", "the --groups file")
    group, notes = _group_codes(panel, groups)
    if against is not None:
        own = _positions(panel, [against], "against")[0]
        if group[own] < 0:
            raise InputError(f"{quoted(against)} has no group. Add it to {source}.")
        columns = np.flatnonzero(group == group[own])
        others = columns[columns != own]
        plan = Plan(
            columns, group, ListTask(np.minimum(others, own), np.maximum(others, own)), notes
        )
    else:
        order = _by_dates(panel, np.flatnonzero(group >= 0), group)
        plan = Plan(order, group[order], notes=notes)
    if not plan.total:
        raise InputError(
            f"No two series are in one group, so there is no pair to test. Check {source}."
        )
    return plan


def _by_dates(panel: Panel, columns: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Put series with the same calendar side by side, since a tile is fastest with only one."""
    known = ~np.isnan(panel.values.T)
    if not known.size:
        return columns[np.argsort(group[columns], kind="stable")]
    start, after = known.argmax(1), known.shape[1] - known[:, ::-1].argmax(1)
    holes = 1 - np.count_nonzero(known, axis=1) / (after - start)
    return columns[np.lexsort([key[columns] for key in (-after, start, holes, group)])]


def _positions(panel: Panel, names: list[Any], keyword: str) -> np.ndarray:
    places = {name: at for at, name in enumerate(panel.names)}
    try:
        return np.array([places[name] for name in names], dtype=int)
    except KeyError as missing:
        name = missing.args[0]
        raise InputError(
            f"{option(keyword)} names {quoted(name)}, which is not a series."
            f"{suggest(name, panel.names)}"
        ) from None
    except TypeError:
        raise InputError(f"{option(keyword)} takes column names, not lists of them.") from None


def _listed_plan(panel: Panel, pairs: Any) -> Plan:
    if isinstance(pairs, pd.DataFrame):
        pairs = (pairs[["y", "x"]] if {"y", "x"} <= set(pairs) else pairs).to_numpy()
    try:
        given = [() if isinstance(pair, str) else tuple(pair) for pair in pairs]
    except TypeError:
        given = []
    if not given or any(len(pair) != 2 for pair in given):
        raise InputError("pairs must be a list of (y, x) column names, such as [('KO', 'PEP')].")
    both = _positions(panel, [name for pair in given for name in pair], "pairs").reshape(-1, 2)
    distinct = np.unique(both, axis=0)
    extra = len(both) - len(distinct)
    words = f"Tested each pair once, and left out {counted(extra, 'repeat')}."
    notes = [Note(words, "repeated_pairs")] if extra else []
    return Plan(np.unique(both), np.zeros(0, int), ListTask(*distinct.T), notes)


def _group_codes(panel: Panel, groups: Any) -> tuple[np.ndarray, list[Note]]:
    """A number for each column's group, or −1 where it has none."""
    if groups is None:
        return np.zeros(len(panel.names), int), []
    if isinstance(groups, pd.DataFrame) and groups.shape[1] == 1:
        groups = groups.iloc[:, 0]
    if not isinstance(groups, Mapping | pd.Series):
        raise InputError("groups must map each column name to its group: a dict or a Series.")
    lookup: dict[Any, Any] = {}
    for name, label in groups.items():
        if not pd.api.types.is_hashable(label) or lookup.setdefault(name, label) not in (label,):
            raise InputError(
                f"{option('groups')} puts {quoted(name)} in several groups. Give it one."
            )
    codes = pd.factorize(pd.Series([lookup.get(name) for name in panel.names], dtype=object))[0]
    without = [name for name, code in zip(panel.names, codes, strict=True) if code < 0]
    if len(without) == len(codes):
        cure = either("Its keys must be", "Its tickers must be names such as")
        raise InputError(
            f"{option('groups')} names none of the series. {cure} {listed(without, 3)}."
        )
    words = f"Left out {len(without):,} series with no group: {listed(without)}."
    return codes, [Note(words, "no_group", without)] if without else []


def split_at(holdout: Any, index: pd.Index) -> int:
    """The number of rows to fit on. ``holdout`` is a share, a number of rows or a first date."""
    rows = len(index)
    if holdout is None:
        return rows
    is_number = isinstance(holdout, numbers.Real) and not isinstance(holdout, bool)
    if is_number and 0 < holdout < 1:
        split = rows - round(rows * holdout)
    elif is_number and holdout >= 1 and holdout % 1 == 0:
        split = rows - int(holdout)
    elif isinstance(holdout, str | datetime.date | np.datetime64):
        split = _rows_before(holdout, index)
    else:
        raise InputError(
            f"{option('holdout')} must be a share of the rows such as 0.3, a number of rows, or "
            f"the first held-out date, not {quoted(holdout)}."
        )
    if min(split, rows - split) < MIN_OBSERVATIONS:
        raise InputError(
            f"{option('holdout')} leaves {max(split, 0):,} of the {rows:,} rows to fit on, and "
            f"each part needs {MIN_OBSERVATIONS}. Move it towards the middle."
        )
    return split


def _rows_before(date: Any, index: pd.Index) -> int:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"{option('holdout')} is a date, and prices has no dates. Give a share, such as 0.3."
        )
    try:
        first = pd.to_datetime(date, format="ISO8601")
        return int((index < (first if first.tz else first.tz_localize(index.tz))).sum())
    except (ValueError, TypeError):
        raise InputError(
            f"{option('holdout')} {quoted(date)} is not a date like those of "
            f"{either('prices', 'the prices')}. Write it as YYYY-MM-DD."
        ) from None
