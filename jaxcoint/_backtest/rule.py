"""The trading rule's options, and running it on many pairs. Pairs are on the last axis."""

import math
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import real_number, whole_number
from jaxcoint._base.runtime import float64, padded
from jaxcoint._base.text import shown
from jaxcoint.kernels._core.xla import compiled
from jaxcoint.kernels._trading import Quote, Rule, State, Step, run_rule

MAX_WAIT = 250
MAX_COST, MAX_BORROW = 0.1, 10.0
DATES_A_YEAR = 252
"""For prices that have no dates."""
_MICROSECONDS_A_YEAR = 365.25 * 86_400e6
_LONG_RUN = 4096
"""Over more dates than this, padding a few pairs to many would take too much memory."""
_NEVER = np.iinfo(np.int64).min


def _number(name: str, value: Any, low: float, high: float, wanted: str) -> float:
    number = real_number(value)
    if number is None or not low <= number <= high:
        raise InputError(f"{option(name)} must be {wanted}, not {shown(value)}.")
    return float(number)


def checked_thresholds(entry: Any, exit: Any, stop: Any) -> tuple[float, float, float]:
    """In standard deviations of the spread. No stop becomes an infinite one."""
    entry = _number("entry", entry, 0, 100, "a number of deviations from 0 to 100, such as 2")
    bound = f"{option('entry')}, which is {entry:g}"
    exit = _number("exit", exit, -100, entry, f"a number of deviations no greater than {bound}")
    if stop is None:
        return entry, exit, math.inf
    above = math.nextafter(entry, math.inf)
    return entry, exit, _number("stop", stop, above, math.inf, f"a number above {bound}")


def checked_wait(wait: Any) -> int:
    return whole_number("wait", wait, 0, MAX_WAIT)


def checked_cost(cost: Any, whose: str = "") -> float:
    wanted = f"a share of the money traded{whose} from 0 to {MAX_COST}, such as 0.0005 for 5 bp"
    return _number("cost", cost, 0, MAX_COST, wanted)


def checked_borrow(borrow: Any) -> float:
    wanted = f"a yearly rate from 0 to {MAX_BORROW:g}, such as 0.01 for 1%"
    return _number("borrow", borrow, 0, MAX_BORROW, wanted)


def year_length(index: pd.Index) -> float:
    """A year in a book's times, which are microseconds for dates and else row numbers."""
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return _MICROSECONDS_A_YEAR if dated else DATES_A_YEAR


def round_trip(cost: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """The move of a log spread that pays for opening and closing it. ``cost`` is (2, …)."""
    return 2 * (cost[0] + np.abs(beta) * cost[1])


def _run_pairs(rule: Rule, state: State, quotes: Quote) -> tuple[State, Step]:
    return jax.vmap(run_rule, in_axes=-1, out_axes=-1)(rule, state, quotes)


def trade_pairs(
    rule: Rule, state: State, quotes: Quote, room: tuple[int, int] = (0, 0)
) -> tuple[State, Step]:
    """``run_rule`` for each pair, from NumPy arrays to NumPy arrays.

    ``quotes.prices`` is (dates, 2, pairs). The other fields of ``quotes`` broadcast to (dates,
    pairs), ``rule.cost`` to (2, pairs), and the other fields of ``rule`` to (pairs,). Calls whose
    (dates, pairs) are within one ``room`` share one compiled program.
    """
    dates, _, pairs = np.shape(quotes.prices)
    more_dates = padded(max(dates, room[0]), 8) - dates
    fewest = 32 if dates + more_dates <= _LONG_RUN else 1
    more_pairs = padded(max(pairs, room[1]), fewest) - pairs

    def widened(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (np.ndim(values) - 1) + [(0, more_pairs)])

    def column(name: str, kind: type) -> np.ndarray:
        shape = (dates, 2, pairs) if name == "prices" else (dates, pairs)
        values: Any = np.broadcast_to(np.asarray(getattr(quotes, name), kind), shape)
        widths = [(0, more_dates)] + [(0, 0)] * (len(shape) - 1)
        return np.pad(values, widths, constant_values=_NEVER if name == "time" else 0)

    def setting(name: str) -> np.ndarray:
        shape = (2, pairs) if name == "cost" else (pairs,)
        return np.broadcast_to(np.asarray(getattr(rule, name), float), shape)

    kinds = np.int64, float, float, float, bool, bool
    given = Rule(*map(setting, Rule._fields)), state, Quote(*map(column, Quote._fields, kinds))
    with float64():
        state, steps = compiled(_run_pairs, "high")(*jax.tree.map(widened, given))
    return (
        jax.tree.map(lambda a: np.array(a)[..., :pairs], state),
        jax.tree.map(lambda a: np.asarray(a)[:dates, ..., :pairs], steps),
    )
