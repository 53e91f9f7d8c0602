"""Forecasts of many pairs at once, each from the dates on which both its series have a value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._data.inputs import MIN_OBSERVATIONS, ROUNDING
from jaxcoint._forecast.posterior import Posterior, Regressors, Targets, half_width

LONGEST_SAMPLE = 5000
"""A forecast uses at most so many of the latest observations."""
MAX_HORIZON = 10_000
_PRICES_AT_ONCE = 1 << 16
_PAIRS_AT_ONCE = 1024
_COLLINEAR = 1e-13
"""Below this share of y's variance, what the hedge leaves is lost in rounding."""


class Figures(NamedTuple):
    """The figures of ``ForecastResult``, as arrays. A pair that has no forecast has NaN."""

    beta: Any
    move: Any
    sd: Any
    lower: Any
    upper: Any
    move_after_wait: Any
    reverting_share: Any
    noise_share: Any
    half_life: Any


def figures_of(posterior: Posterior, horizon: int, wait: int, coverage: float) -> Figures:
    beta, move, sd = posterior.predict(horizon)
    missed = posterior.mean(posterior.moves(min(wait, horizon)))
    width = half_width(sd, coverage)
    return Figures(beta, move, sd, move - width, move + width, move - missed, *posterior.shares())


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
    for places, levels in _samples(values, y, x, dates % max(values.shape[1], 1), window):
        steps = np.diff(levels)
        usable = has_spread(levels, steps)
        if usable.any():
            steps = steps[:, usable, None]
            posterior = Posterior(Targets(steps[0]), Regressors(steps[1][:, None]))
            figures = figures_of(posterior, horizon, wait, coverage)
            found[:, places[usable]] = [figure.ravel() for figure in figures]
    return Figures(*found.reshape(len(found), *shape))


def _samples(
    values: np.ndarray, y: np.ndarray, x: np.ndarray, dates: np.ndarray, window: int | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of one length: their places among the forecasts, and prices (2, batch, time)."""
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
                yield places[part], shared[:, stop[part, None] + np.arange(-length, 0)]


def has_spread(levels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether both of (2, …, time) move, and not in exact proportion."""
    squares = np.vecdot(steps, steps)
    moving = (squares > steps.shape[-1] * (ROUNDING * levels[..., -1]) ** 2).all(0)
    return moving & (np.vecdot(*steps) ** 2 < (1 - _COLLINEAR) * squares.prod(0))


def forecast_all(ys: np.ndarray, xs: np.ndarray, horizon: int, wait: int, coverage: float) -> Any:
    """(figures, ys, xs): each row of ``ys`` on each of ``xs``, which all move and have no gaps.

    The transforms are made once a series, so this is far faster than a pair at a time.
    """
    regressors = Regressors(np.diff(xs[:, -LONGEST_SAMPLE:])[None, :, None])
    steps, few = np.diff(ys[:, -LONGEST_SAMPLE:]), max(_PAIRS_AT_ONCE // len(xs), 1)
    found = np.empty((len(Figures._fields), len(ys), len(xs)))
    for at in range(0, len(ys), few):
        posterior = Posterior(Targets(steps[None, at : at + few]), regressors)
        figures = figures_of(posterior, horizon, wait, coverage)
        found[:, at : at + few] = [figure.reshape(-1, len(xs)) for figure in figures]
    return found
