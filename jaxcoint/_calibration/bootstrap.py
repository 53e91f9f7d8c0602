"""The wild bootstrap of "no cointegration" (Cavaliere, Rahbek and Taylor 2010).

Each draw keeps the size of every date's shocks, and so the sample's own changes in volatility,
but gives them a random sign, which removes any error correction.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtri

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import whole_number

MAX_DRAWS = 100_000
"""The most draws of a bootstrap."""
_VALUES_AT_ONCE = 4_000_000
_BLOCK = 32
"""Dates in one step of the recursion. A long sample has few draws in a batch, and many steps."""
_LARGEST_ROOT = 0.99


def checked_bootstrap(bootstrap: Any, seed: Any, level: float) -> tuple[int, int]:
    """The number of draws, 0 for none, and the seed. Too few to reach ``level`` are refused."""
    draws = 0 if bootstrap is None else whole_number("bootstrap", bootstrap, 0, MAX_DRAWS)
    if draws and 1 / (draws + 1) > level:
        raise InputError(
            f"{option('bootstrap', draws)} cannot give a p-value as small as {level:g}. "
            f"Use {option('bootstrap', max(999, math.ceil(10 / level) - 1))} or more."
        )
    return draws, whole_number("seed", seed, 0)


def null_draws(values: np.ndarray, lags: int, draws: int, seed: int) -> Iterator[np.ndarray]:
    """Batches (draws, series, time) of unrelated walks that move as ``values`` (series, time) do.

    The steps follow a VAR with these lags, fitted under the null. All series share a date's sign,
    so that their shocks stay correlated.
    """
    series, length = values.shape
    steps = np.diff(values).T
    drift = _drift(steps)
    centred = steps - drift
    slopes, shocks = _autoregression(centred, lags)
    response = _response(slopes, lags)
    rng, few = np.random.default_rng(seed), max(_VALUES_AT_ONCE // values.size, 1)
    for done in range(0, draws, few):
        count = min(few, draws - done)
        signs = np.where(rng.random((count, length - 1)) < 0.5, -1.0, 1.0)
        drawn = shocks[:, :, None] * np.ascontiguousarray(signs.T)[:, None]
        for t in range(lags, length - 1, _BLOCK) if lags else ():
            known = drawn[t - lags : t + _BLOCK].reshape(-1, count)
            block = response[lags : len(known) // series, :, : len(known)]
            drawn[t : t + _BLOCK] = (block.reshape(-1, len(known)) @ known).reshape(
                -1, series, count
            )
        drawn += drift[:, None]
        levels = np.zeros((count, series, length))
        np.cumsum(drawn.T, axis=-1, out=levels[..., 1:])
        levels += values[:, :1]
        yield levels


def _response(slopes: np.ndarray, lags: int) -> np.ndarray:
    """(dates, series, inputs): a block's steps, from the ``lags`` before it and its own shocks."""
    series, dates = len(slopes), lags + _BLOCK
    steps = np.eye(dates * series).reshape(dates, series, -1)
    for t in range(lags, dates):
        steps[t] += slopes @ steps[t - lags : t].reshape(lags * series, dates * series)
    return steps


def _drift(steps: np.ndarray) -> np.ndarray:
    """The mean step, shrunk to 0 unless it is significant: any walk has one by chance."""
    mean, unit = steps.mean(0), steps.std(0)
    loads = np.linalg.lstsq(((steps - mean) / unit).T, mean / unit)[0]
    wald, critical = len(steps) ** 2 * (loads @ loads), chdtri(len(mean), 0.05)
    return mean * (1 - critical / max(wald, critical))


def _autoregression(steps: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable VAR's slopes (series, lags · series), oldest lag first, and its shocks.

    The first steps, which have no lags, stand as their own shocks.
    """
    count, series = steps.shape
    if not lags:
        return np.zeros((series, 0)), steps
    past = np.hstack([steps[lag : count - lags + lag] for lag in range(lags)])
    unit = np.tile(steps.std(0), lags)
    slopes = np.linalg.lstsq(past / unit, steps[lags:])[0].T / unit
    companion = np.vstack([np.eye(lags * series)[series:], slopes])
    root = np.abs(np.linalg.eigvals(companion)).max()
    if root > _LARGEST_ROOT:
        slopes = slopes * np.repeat((_LARGEST_ROOT / root) ** np.arange(lags, 0, -1), series)
    return slopes, np.vstack([steps[:lags], steps[lags:] - past @ slopes.T])
