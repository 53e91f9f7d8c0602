"""Signs that a result is not what it seems: bad ticks, rounding noise and changing volatility."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_JUMP = 10
"""A tick is suspect if the series jumps by this many ordinary steps, and straight back."""
_LONGEST_RUN = 3


class Spikes(NamedTuple):
    """Suspect values, the one with the largest jump first."""

    series: np.ndarray
    at: np.ndarray
    isolation: np.ndarray
    """The distance to the nearer neighbour, in ordinary steps. 0 at an end of the series."""


def find_spikes(values: np.ndarray, *, local: bool = False) -> Spikes:
    """The values of (series, time) that are far from both neighbours, or from the only one.

    A run of up to three counts too. NaN is skipped. With ``local``, each step is first divided by
    the typical one around it, so that a crisis is not taken for an error.
    """
    steps = values[:, 1:] - values[:, :-1]
    known, count = steps == steps, steps.shape[1]
    if local:
        typical = pd.DataFrame(np.where(steps == 0, np.nan, np.abs(steps)).T)
        steps = steps / typical.rolling(41, min_periods=5, center=True).median().to_numpy().T
    steps[steps != steps] = 0
    sizes = np.abs(steps)
    total, largest = sizes.sum(1), sizes.max(1)
    ordinary = np.maximum(total - 2 * largest, total / 1e6) / np.maximum(known.sum(1) - 2, 1)
    rows = np.flatnonzero(largest > _JUMP * ordinary)
    if not len(rows):
        return Spikes(rows, rows, np.zeros(0))
    steps = np.pad(steps[rows] / ordinary[rows, None], ((0, 0), (1, _LONGEST_RUN)))
    jumps = np.abs(steps) > _JUMP
    jumps[jumps.sum(1) > 20 + count // 50] = False  # a stale or jumpy series, not a few errors
    row, start = np.nonzero(jumps)  # steps[row, t] leads to values[row, t]
    order = np.argsort(-np.abs(steps[row, start]), kind="stable")
    row, start = row[order], start[order]
    path = np.abs(steps[row[:, None], start[:, None] + np.arange(_LONGEST_RUN + 1)].cumsum(1))
    run = (path < path[:, :1] / 3).argmax(1)
    at_an_end = (run == 0) & ((start == 1) | (start == count))
    start, run = start - (at_an_end & (start == 1)), run + at_an_end
    which, offset = np.nonzero(np.arange(_LONGEST_RUN) < run[:, None])
    row, at = row[which], start[which] + offset
    once = np.sort(np.unique(row * (count + 1) + at, return_index=True)[1])
    row, at = row[once], at[once]
    return Spikes(rows[row], at, np.minimum(np.abs(steps[row, at]), np.abs(steps[row, at + 1])))


def worst_spikes(values: np.ndarray) -> np.ndarray:
    """For each row, the position of its most isolated spike, or 0 if none is glaring.

    Among hundreds of real series some are bound to hold a true spike, so the bar is higher.
    """
    spikes, worst = find_spikes(values), np.zeros(len(values), int)
    order = np.argsort(spikes.isolation)
    order = order[spikes.isolation[order] > 2 * _JUMP]
    worst[spikes.series[order]] = spikes.at[order]
    return worst


def spikes(steps: np.ndarray) -> list[int]:  # moved
    return list(find_spikes(np.append(0, steps.cumsum())[None]).at)


def _grid_step(values: np.ndarray) -> np.ndarray:
    """The coarsest rounding that fits: to decimals, to significant digits, or to float32."""
    decade = 10.0 ** np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    places = 10.0 ** -np.arange(11)[:, None]
    grids = np.vstack(
        [places + 0 * values, places * decade, np.spacing(np.float32(np.abs(values)))]
    )
    multiples = values / grids
    fits = (np.abs(multiples - np.round(multiples)) < 1e-3) & (np.abs(multiples) < 1e12)
    fits = fits.all(1) & (grids.max(1) < 2 * np.ptp(values))
    return grids[fits].max(0, initial=0)


def _rounding_sd(values: np.ndarray) -> float:
    """The noise that rounding left in a series, which may be the logarithm of rounded prices."""
    values = values[:: max(len(values) // 64, 1)]
    with np.errstate(all="ignore"):
        step = np.maximum(_grid_step(values), 1e-13 * np.abs(values))
        if np.abs(values).max() < 30:
            step = np.maximum(step, _grid_step(np.exp(values)) / np.exp(values))
    return float(np.sqrt(np.mean(step**2) / 12))


def is_rounding_noise(values: np.ndarray, beta: np.ndarray, life: float, spread_sd: float) -> bool:
    """Whether a spread of (series, time), y last, is what rounding the series would leave."""
    if not life < 2 or spread_sd**2 > np.mean(np.diff(values[-1]) ** 2):
        return False
    noise = np.array([_rounding_sd(series) for series in values]) * np.append(beta, 1)
    return bool(spread_sd <= 1.3 * np.linalg.norm(noise))


def volatility_ratio(steps: np.ndarray) -> float:
    """The size of the steps in the second half over that in the first."""
    early, late = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    return (
        float(np.sqrt((late @ late / len(late)) / (early @ early / len(early))))
        if early.any()
        else np.inf
    )
