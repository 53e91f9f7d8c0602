"""Data that come after a fit: matching their columns to its series, and dating the steps ahead."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, either, option
from jaxcoint._base.text import counted, listed, when
from jaxcoint._data.inputs import Shared, prepare_shared
from jaxcoint._data.tables import tables_of
from jaxcoint._system.inputs import System, as_numbers

_DAYS_A_MONTH = 365.25 / 12


def _fitted_columns(data: Any, names: list[str], role: str) -> tuple[Any, list[int]]:
    """The part of ``data`` that stands for the fitted columns, and where each of them is in it.

    The other columns are left out, so that they drop no date.
    """
    tables, in_order = tables_of(data, role), list(range(len(names)))
    given = [None if name is None else str(name) for table in tables for name in table.names]
    if len(given) == len(names):
        if set(given) == set(names):
            return data, [*map(given.index, names)]
        # Series with no name, or with one name between them, were told apart by their position.
        made = [(f"{role}{n}", f"{own} ({role}{n})", own) for n, own in enumerate(given, 1)]
        if not any(given) or all(name in own for name, own in zip(names, made, strict=True)):
            return data, in_order
    if missing := [name for name in names if given.count(name) != 1]:
        raise InputError(
            f"The fit has {listed(names, len(names))}. Pass one column for each, and check "
            f"{listed(missing)}."
        )
    columns = [(table, j) for table in tables for j in range(len(table.names))]
    chosen = {name: columns[given.index(name)] for name in names}
    for name, (table, j) in chosen.items():
        if j in table.faults:
            raise InputError(f"Found {table.faults[j][0]} in {listed([name])}. Pass numbers.")
    return {
        name: table.values[:, j]
        if table.index is None
        else pd.Series(table.values[:, j], table.index)
        for name, (table, j) in chosen.items()
    }, in_order


def matched(groups: dict[str, tuple[Any, list[str]]], log: bool = False) -> Shared | None:
    """Each role's data, aligned, with the columns in the order of its fitted names.

    None if the fit has none of these roles.
    """
    chosen, order = {}, list[int]()
    for role, (data, names) in groups.items():
        if data is not None and not names:
            raise InputError(f"The model was fitted with no {option(role)}. Leave it out.")
        if names and data is None:
            raise InputError(
                f"The model has {listed(names)}, whose values at the new dates it needs. Pass them "
                f"as {option(role)}."
            )
        if names:
            chosen[role], places = _fitted_columns(
                data if role == "prices" else as_numbers(data), names, role
            )
            order += [len(order) + place for place in places]
    if not chosen:
        return None
    new = prepare_shared(chosen, shortest=0 if "prices" not in chosen else 1, log=log)[0]
    names = [name for _, own in groups.values() for name in own]
    return replace(new, values=new.values[:, order], names=names)


def future_index(index: pd.Index, steps: int) -> pd.Index:
    """The labels that follow, at the usual spacing. Trading days are taken to be weekdays."""
    ahead, last = np.arange(1, steps + 1), index[-1]
    if isinstance(index, pd.PeriodIndex):
        return pd.PeriodIndex(last + ahead * int(np.median(np.diff(index.asi8))), name=index.name)
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique:
        spacing = np.sort(np.diff(index))[len(index) // 2]
        return pd.Index(last + ahead * spacing, name=index.name)
    if not isinstance(index, pd.DatetimeIndex):
        return pd.RangeIndex(1, steps + 1, name="step")
    wall = index.tz_localize(None)
    step = (wall[1:] - wall[:-1]).median()
    days = step / pd.Timedelta(days=1)
    months = round(days / _DAYS_A_MONTH)
    if index.freq is not None:
        step = index.freq
    elif months and abs(days - months * _DAYS_A_MONTH) < 2 and (index.day > 24).all():
        last, step = last + pd.offsets.MonthEnd(0), pd.offsets.MonthEnd(months)
    elif months and abs(days - months * _DAYS_A_MONTH) < 2:
        step = pd.DateOffset(months=months)
    elif days == 1 and np.mean(index.day_of_week > 4) < 0.02:
        step = pd.offsets.BDay()
    elif days % 1 == 0:
        step = pd.DateOffset(days=int(days))
    try:
        return pd.DatetimeIndex([last + int(n) * step for n in ahead], name=index.name)
    except (OverflowError, ValueError):  # beyond the last year that pandas can hold
        return pd.RangeIndex(1, steps + 1, name="step")


def future_of(
    system: System, steps: int, exog: Any, restricted_exog: Any
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The dates ahead, and ``System.fixed`` and ``restricted_exog`` with a row more for each."""
    index, values = future_index(system.index, steps), np.zeros((steps, 0))
    groups = {
        "exog": (exog, system.exog_names),
        "restricted_exog": (restricted_exog, system.restricted_names),
    }
    if new := matched(groups):
        index, values = _rows_ahead(new, system, index)
    free, inside = np.split(values, [len(system.exog_names)], axis=1)
    dummies = system.dummies_of(system.later_seasons(index, index.name != "step"))
    fixed = np.vstack([system.fixed, np.hstack([dummies, free])])
    return index, fixed, np.vstack([system.restricted_exog, inside])


def _rows_ahead(new: Shared, system: System, index: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """The rows at the dates ahead. Or else, if there is just one row a step, those in turn."""
    if new.labelled and system.labelled and (rows := new.index.get_indexer(index)).min() >= 0:
        return index, new.values[rows]
    if len(new.index) == len(index):
        if not all(
            isinstance(own, pd.DatetimeIndex | pd.PeriodIndex) for own in (index, new.index)
        ):
            return index, new.values
        with suppress(TypeError):  # dates of two kinds
            if new.index[0] > system.index[-1]:
                return new.index, new.values
    raise InputError(
        f"A forecast of {counted(len(index), 'step')} needs {listed(new.names)} at each date from "
        f"{when(index[0])} to {when(index[-1])}. "
        + either("Pass a row for each, with no missing value.", "Add those rows to the file.")
    )
