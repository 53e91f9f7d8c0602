"""Forecasts of many pairs at once, each from the dates on which both its series have a value."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcoint._data.inputs import MIN_OBSERVATIONS, is_constant
from jaxcoint._data.outliers import find_outliers
from jaxcoint._forecast.breaks import recent_break
from jaxcoint._forecast.figures import (
    LONGEST_SAMPLE,
    Figures,
    Terms,
    cleaned,
    figures_of,
    needs_checking,
)
from jaxcoint._forecast.posterior import Posterior, Regressors, Targets

_PRICES_AT_ONCE = 1 << 16
_BLOCK = 16, 64
"""The ys and xs that are paired at once, so that the temporaries stay near the cache."""
_FEW = 8
"""Transforms are shared among at least so many pairs, which fill one in so many of the cells."""
_COLLINEAR = 1e-13
"""Below this share of y's variance, what the hedge leaves is lost in rounding."""


def forecast_at(
    values: np.ndarray,
    y: Any,
    x: Any,
    dates: Any,
    *,
    window: int | None = None,
    horizon: int = 20,
    wait: int = 1,
    coverage: float = 0.9,
) -> Figures:
    """Forecasts of the rows ``y`` on the rows ``x`` of (series, time), made at columns ``dates``.

    The three broadcast against one another, and give the figures their shape. Each forecast sees
    the ``window`` columns up to and including its date, or all of them, and skips missing values.
    It starts from the last of those in which both series have a value.
    """
    y, x, dates = np.broadcast_arrays(y, x, dates)
    shape, (y, x, dates) = y.shape, (np.ravel(part) for part in (y, x, dates))
    found = np.full((len(Figures._fields), len(y)), np.nan)
    terms = Terms(horizon, wait, coverage)
    for places, levels in _samples(values, y, x, dates % max(values.shape[1], 1), window):
        found[:, places] = _checked(_side_by_side(levels, terms), levels, terms)
    return Figures(*found.reshape(len(found), *shape))


def _checked(found: np.ndarray, levels: np.ndarray, terms: Terms) -> np.ndarray:
    """The figures, made anew without outliers and allowing for a break where that matters."""
    if len(rows := np.flatnonzero(needs_checking(Figures(*found)))):
        outliers = find_outliers(levels[rows])
        again = _side_by_side(cleaned(levels[rows], outliers), terms, may_break=True)
        found[:, rows] = np.where(np.isnan(again), found[:, rows], again)
        found[-1, rows] = outliers[..., -1].any(1)
    return found


def _side_by_side(levels: np.ndarray, terms: Terms, may_break: bool = False) -> np.ndarray:
    """(figures, pairs), for prices (pairs, 2, time) with y first."""
    found, steps = np.full((len(Figures._fields), len(levels)), np.nan), np.diff(levels)
    distinct = _distinct(np.vecdot(steps[:, 0], steps[:, 1]), *np.linalg.norm(steps, axis=-1).T)
    if (usable := distinct & _moves(levels).all(1)).any():
        posterior = Posterior(Targets(steps[usable, :1]), Regressors(steps[usable, None, 1:]))
        figures = figures_of(posterior, terms, recent_break(posterior) if may_break else None)
        found[:, usable] = [figure.ravel() for figure in figures]
    return found


def _samples(
    values: np.ndarray, y: np.ndarray, x: np.ndarray, dates: np.ndarray, window: int | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of one length: their places among the forecasts, and prices (batch, 2, time)."""
    pairs, which = np.unique([y, x], axis=1, return_inverse=True)
    which, few = which.ravel(), max(16 * _PRICES_AT_ONCE // max(values.shape[1], 1), 1)
    for at in range(0, pairs.shape[1] * bool(values.shape[1]), few):
        prices = values[pairs[:, at : at + few]]
        known = np.isfinite(prices).all(0)
        shared = prices[:, known]
        before = np.append(0, known.cumsum())
        places = np.flatnonzero((at <= which) & (which < at + few))
        origin, after = (which[places] - at) * values.shape[1], dates[places] + 1
        stop = before[origin + after]
        start = before[origin + np.maximum(after - (window or values.shape[1]), 0)]
        lengths = np.minimum(stop - start, LONGEST_SAMPLE)
        for length in np.unique(lengths[lengths >= MIN_OBSERVATIONS]):
            alike = np.flatnonzero(lengths == length)
            for part in np.array_split(alike, -(-len(alike) * length // _PRICES_AT_ONCE)):
                columns = stop[part, None] + np.arange(-length, 0)
                yield places[part], np.stack([leg[columns] for leg in shared], 1)


def _distinct(products: np.ndarray, y_norms: np.ndarray, x_norms: np.ndarray) -> np.ndarray:
    """Whether steps are not in exact proportion."""
    return np.abs(products) < (1 - _COLLINEAR / 2) * y_norms * x_norms


def _moves(levels: np.ndarray) -> np.ndarray:
    return ~is_constant(np.moveaxis(levels, -1, 0))


def forecast_pairs(
    values: np.ndarray, y: np.ndarray, x: np.ndarray, terms: Terms
) -> tuple[Figures, np.ndarray, np.ndarray]:
    """Forecasts from the last shared dates, with the number of shared dates and the last (or −1).

    Pairs whose series have the same dates share their transforms, which is far faster.
    """
    columns, renumbered = np.unique([y, x], return_inverse=True)
    values, (y, x) = values[columns], renumbered.reshape(2, -1)
    known, seen = np.isfinite(values), dict[bytes, int]()
    calendar = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in known])
    kinds = calendar[y] * len(seen) + calendar[x]
    order = np.argsort(kinds, kind="stable")
    found, apart = np.full((len(Figures._fields), len(y)), np.nan), np.zeros(len(y), bool)
    n_obs, as_of = np.zeros(len(y), int), np.full(len(y), -1)
    for own in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        dates = np.flatnonzero(known[y[own[0]]] & known[x[own[0]]])
        n_obs[own], as_of[own] = len(dates), dates.max(initial=-1)
        (ys, i), (xs, j) = (np.unique(leg[own], return_inverse=True) for leg in (y, x))
        if len(own) < max(_FEW, len(ys) * len(xs) / _FEW):
            apart[own] = True
        elif len(dates) >= MIN_OBSERVATIONS:
            shared = values[np.ix_(np.append(ys, xs), dates[-LONGEST_SAMPLE:])]
            found[:, own] = _in_blocks(shared[: len(ys)], shared[len(ys) :], i, j, terms)
    doubted = np.flatnonzero(needs_checking(Figures(*found)))
    last = np.full(len(doubted), values.shape[1] - 1)
    for places, levels in _samples(values, y[doubted], x[doubted], last, None):
        found[:, doubted[places]] = _checked(found[:, doubted[places]], levels, terms)
    found[:, apart] = forecast_at(values, y[apart], x[apart], -1, **terms._asdict())
    return Figures(*found), np.minimum(n_obs, LONGEST_SAMPLE), as_of


def _in_blocks(
    ys: np.ndarray, xs: np.ndarray, i: np.ndarray, j: np.ndarray, terms: Terms
) -> np.ndarray:
    """(figures, pairs): the rows ``i`` of ``ys`` on the rows ``j`` of ``xs``, with no gaps."""
    found = np.full((len(Figures._fields), len(ys), len(xs)), np.nan)
    rows, columns = np.flatnonzero(_moves(ys)), np.flatnonzero(_moves(xs))
    y, x, wanted = np.diff(ys), np.diff(xs), np.zeros(found.shape[1:], bool)
    wanted[i, j] = True
    wanted &= _distinct(y @ x.T, np.linalg.norm(y, axis=1)[:, None], np.linalg.norm(x, axis=1))
    if not len(rows):
        return found[:, i, j]
    every = Targets(y[None, rows])
    targets = [(rows[part], every.part(part)) for part in _parts(np.arange(len(rows)), _BLOCK[0])]
    for across in _parts(columns, _BLOCK[1]):
        regressors = Regressors(x[None, across, None])
        for down, own in targets:
            if (kept := wanted[np.ix_(down, across)]).any():
                figures = figures_of(Posterior(own, regressors), terms)
                stacked = np.array([figure.reshape(kept.shape) for figure in figures])
                found[:, down[:, None], across] = np.where(kept, stacked, np.nan)
    return found[:, i, j]


def _parts(places: np.ndarray, size: int) -> list[np.ndarray]:
    return [places[at : at + size] for at in range(0, len(places), size)]
