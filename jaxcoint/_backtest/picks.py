"""The ways to choose a window's pairs from its formation alone, best first."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._backtest.market import Market, Window
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted, shown, suggest
from jaxcoint.kernels._trading import LONGEST_HALT

_TILE = 1024
_SAME_SERIES = 1e-12
"""A distance below this share of the two paths' own squares is rounding."""


def legs_of(picks: pd.DataFrame, market: Market) -> np.ndarray:
    """(2, pairs): the columns of y and of x."""
    places = {name: at for at, name in enumerate(market.names)}
    return np.array([[places[name] for name in picks[leg]] for leg in "yx"], int)


def _named(market: Market, legs: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"y": market.names[legs[0]], "x": market.names[legs[1]]})


def by_screen(
    screen: Callable[..., pd.DataFrame], ranked: str, window: Window, **options: Any
) -> pd.DataFrame:
    """The first rows of a screen of the logarithms, if they have a figure in ``ranked``."""
    prices = window.frame(window.formation.T)
    table = screen(prices, log=True, progress=False, **window.market.restriction, **options)
    table.attrs = {}
    return table[table[ranked].notna()]


def by_distance(window: Window, top: int) -> pd.DataFrame:
    """Gatev, Goetzmann and Rouwenhorst: the least mean square between prices rebased to 1."""
    filled = pd.DataFrame(window.formation.T).ffill().bfill(limit=LONGEST_HALT).to_numpy().T
    paths = filled / filled[:, :1] - 1
    squares, plan = np.vecdot(paths, paths), window.market.plan
    legs, least = np.zeros((2, 0), int), np.zeros(0)
    for task in plan.tasks(_TILE, _TILE):
        pairs = plan.pairs(task, _TILE)
        if pairs.tile is None:
            products = np.vecdot(paths[pairs.y], paths[pairs.x])
        else:
            left, right = (paths[plan.order[n * _TILE : (n + 1) * _TILE]] for n in pairs.tile)
            products = (left @ right.T)[pairs.i, pairs.j]
        own = squares[pairs.y] + squares[pairs.x]
        distance = own - 2 * products
        apart = distance > _SAME_SERIES * own
        legs = np.hstack([legs, [pairs.y[apart], pairs.x[apart]]])
        least = np.append(least, distance[apart])
        best = np.argpartition(least, top)[:top] if len(least) > top else slice(None)
        legs, least = legs[:, best], least[best]
    legs = legs[:, np.lexsort([legs[1], legs[0], least])]
    gaps = paths[legs[0]] - paths[legs[1]]
    figures = {"distance": np.mean(gaps**2, axis=1), "spread_sd": gaps.std(1, ddof=1)}
    return _named(window.market, legs).assign(**figures)


def by_function(function: Callable[[pd.DataFrame], Any], window: Window, top: int) -> pd.DataFrame:
    """The first of the user's pairs that can be traded, each with its least-squares line."""
    market = window.market
    table = _as_table(function(window.frame(market.prices[window.start : window.split].copy())))
    for name in (*table["y"], *table["x"]):
        if not pd.api.types.is_hashable(name) or name not in market.names:
            raise InputError(
                f"The function in pick gave {quoted(name)}, which is not a series."
                f"{suggest(name, market.names)}"
            )
    legs = legs_of(table, market)
    allowed = window.eligible[legs].all(0) & _in_plan(market, legs) & (legs[0] != legs[1])
    first = ~pd.DataFrame(np.sort(legs, axis=0).T).duplicated().to_numpy()
    kept = np.flatnonzero(allowed & first)[:top]
    y, x = _shared_logs(window, legs[:, kept])
    centred = x - x.mean(1)[:, None]
    beta = (centred * y).sum(1) / (centred**2).sum(1)
    line = {"alpha": y.mean(1) - beta * x.mean(1), "beta": beta}
    table = table.iloc[kept].assign(**{name: v.filled(np.nan) for name, v in line.items()})
    return with_spread_sd(window, table)


def _as_table(chosen: Any) -> pd.DataFrame:
    if isinstance(chosen, pd.DataFrame) and {"y", "x"} <= set(chosen):
        table = chosen.copy()
        table.attrs = {}
        return table
    try:
        rows = chosen.to_numpy() if isinstance(chosen, pd.DataFrame) else chosen
        pairs = [() if isinstance(pair, str) else tuple(pair) for pair in rows]
    except TypeError:
        pairs = [()]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"The function in pick gave {shown(chosen)}. It must give a list of (y, x) column "
            "names, which may be empty, or a table with the columns y and x."
        )
    return pd.DataFrame(pairs, columns=["y", "x"], dtype=object)


def _in_plan(market: Market, legs: np.ndarray) -> np.ndarray:
    """Whether ``pairs`` or ``groups`` allow each pair, in either order."""
    plan = market.plan
    if plan.listed:
        given = set(map(frozenset, zip(*plan.listed, strict=True)))
        return np.array([frozenset(pair) in given for pair in legs.T], bool)
    group = np.full(len(market.names), -1)
    group[plan.order] = plan.group
    return group[legs[0]] == group[legs[1]]


def _shared_logs(window: Window, legs: np.ndarray) -> Any:
    """(2, pairs, dates), masked where either leg has no price."""
    logs = np.log(window.formation[legs])
    return np.ma.array(np.nan_to_num(logs), mask=np.isnan(logs).any(0) | np.zeros_like(logs, bool))


def with_spread_sd(window: Window, picks: pd.DataFrame) -> pd.DataFrame:
    """Add the deviation of each fitted spread in the formation, and drop a pair that has none."""
    y, x = _shared_logs(window, legs_of(picks, window.market))
    spread = y - np.ma.masked_invalid(picks["beta"].to_numpy(float))[:, None] * x
    deviation = np.ma.filled(spread.std(1, ddof=1), np.nan)
    own = np.ma.filled(y.std(1), np.nan)
    return picks.assign(spread_sd=deviation)[deviation**2 > _SAME_SERIES * own**2]
