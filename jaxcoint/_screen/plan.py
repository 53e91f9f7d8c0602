"""Which pairs a screen tests, cut into tasks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, listed, quoted, suggest
from jaxcoint._data.inputs import Panel
from jaxcoint._pair.programs import Sizes


class TileTask(NamedTuple):
    """The wanted pairs between two blocks of the plan's ``order``."""

    left: int
    right: int


class ListTask(NamedTuple):
    y: np.ndarray
    x: np.ndarray


Task = TileTask | ListTask


@dataclass(frozen=True, eq=False)
class Plan:
    """Either all pairs within each ``group`` of the columns in ``order``, or those ``listed``."""

    order: np.ndarray
    group: np.ndarray
    listed: ListTask | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def total(self) -> int:
        if self.listed:
            return len(self.listed.y)
        sizes = np.bincount(self.group)
        return int((sizes * (sizes - 1) // 2).sum())

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        if self.listed:
            step = min(sizes.batch, 1024)
            for at in range(0, self.total, step):
                yield ListTask(self.listed.y[at : at + step], self.listed.x[at : at + step])
            return
        firsts = self.group[:: sizes.tile]
        for left in range(len(firsts)):
            last = self.group[left * sizes.tile : (left + 1) * sizes.tile][-1]
            for right in range(left + 1, np.searchsorted(firsts, last, side="right")):
                yield TileTask(left, right)
        # These are half the size, so the workers finish closer together with them last.
        yield from (TileTask(block, block) for block in range(len(firsts)))


def make_plan(panel: Panel, pairs: Any, groups: Any, against: Any) -> Plan:
    if pairs is not None:
        if groups is not None or against is not None:
            raise InputError("pairs already says what to test. Leave out groups and against.")
        return _listed_plan(panel, pairs)
    if len(panel.names) < 2:
        raise InputError("A screen needs at least two series, and prices has one column.")
    group, notes = _group_codes(panel, groups)
    if against is not None:
        own = _positions(panel, [against], "against")[0]
        if group[own] < 0:
            raise InputError(f"{quoted(against)} has no group. Add it to groups.")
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
            "No two series are in one group, so there is no pair to test. Check groups."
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


def _positions(panel: Panel, names: list[Any], option: str) -> np.ndarray:
    places = {name: at for at, name in enumerate(panel.names)}
    try:
        return np.array([places[name] for name in names], dtype=int)
    except KeyError as missing:
        name = missing.args[0]
        raise InputError(
            f"{option} names {quoted(name)}, which is not a series.{suggest(name, panel.names)}"
        ) from None
    except TypeError:
        raise InputError(f"{option} takes column names, not lists of them.") from None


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
    notes = [f"Tested each pair once, and left out {counted(extra, 'repeat')}."] if extra else []
    return Plan(np.unique(both), np.zeros(0, int), ListTask(*distinct.T), notes)


def _group_codes(panel: Panel, groups: Any) -> tuple[np.ndarray, list[str]]:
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
            raise InputError(f"groups puts {quoted(name)} in several groups. Give it one.")
    codes = pd.factorize(pd.Series([lookup.get(name) for name in panel.names], dtype=object))[0]
    without = [name for name, code in zip(panel.names, codes, strict=True) if code < 0]
    if len(without) == len(codes):
        raise InputError(f"groups names none of the series. Its keys must be {listed(without, 3)}.")
    notes = [f"Left out {len(without):,} series with no group: {listed(without)}."]
    return codes, notes if without else []
