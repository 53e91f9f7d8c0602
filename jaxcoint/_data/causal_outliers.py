"""The rule of ``outliers`` for a monitor, which may use only the past.

A jump may start an excursion or a break, and only later prices tell which. So prices count as they
come, and an excursion is set aside on the date when it has come back. Arrays are (…, series, time).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcoint._data import outliers
from jaxcoint._data.inputs import MIN_OBSERVATIONS
from jaxcoint._data.outliers import HANDFUL, LONGEST, RETURN

WINDOW = 64
"""A step is judged beside the steps between so many prices before it."""
LEAP = 8.0
"""An excursion leaves by a step of this size. It is above ``JUMP``, as the window is short."""
MEMORY = WINDOW + LONGEST
"""The prices that the rule must remember."""
CONSTANTS = (WINDOW, LEAP, HANDFUL, LONGEST, RETURN)
"""Those that a stored filter depends on."""


class Review(NamedTuple):
    """What the rule has found in some dates of one sample."""

    closed: list[tuple[int, int]]
    """Each excursion's first date and the date on which it was back, ordered by the latter."""
    jump: np.ndarray
    """Whether each date's step is a jump from a price that was not suspect."""
    suspect: np.ndarray
    """Whether each date is just after a jump, or on a fast way back from one."""
    settled: int
    """No later price can make an outlier of a date before this."""


def jumps(prices: np.ndarray, first: int) -> np.ndarray:
    """(…, dates from ``first``, series): weights that measure a jump in usual steps, or zeros.

    ``first`` is at least ``WINDOW``. Series that jump together, as they usually move, are no jump.
    """
    steps = np.diff(prices[..., first - WINDOW :])
    windows = np.moveaxis(sliding_window_view(steps, WINDOW, axis=-1), -2, -3)
    unit = outliers.usual_step(windows[..., :-1])
    unit = np.where(unit > 0, unit, np.inf)
    past, new = windows[..., :-1] / unit, windows[..., -1:] / unit
    rows, residuals = outliers.step_regressions(past)
    rows /= outliers.usual_step(residuals * (past != 0).any(-2, keepdims=True)) + 1e-100
    moves = (rows @ new)[..., 0]
    sizes, wildest = np.abs(moves), np.abs(moves).argmax(-1)[..., None, None]
    known = (past != 0).sum(-1).min(-1) >= MIN_OBSERVATIONS // 2
    together = sizes.min(-1) < np.abs(new).min((-2, -1)) / 2
    wild = known & ~together & (sizes.max(-1) > LEAP)
    weights = np.take_along_axis(rows * np.sign(moves)[..., None], wildest, -2)[..., 0, :]
    return np.where(wild[..., None], weights / unit[..., 0], 0.0)


def review(prices: np.ndarray, weights: np.ndarray) -> Review:
    """Follow each of the ``jumps`` in the last dates of (series, time) till it ends or lasts."""
    length, ahead = prices.shape[-1], np.arange(LONGEST)
    weights = np.pad(weights, ((length - len(weights), 0), (0, 0)))
    starts = np.flatnonzero(weights.any(1))
    at = np.minimum(starts[:, None] + ahead, length - 1)
    path = np.einsum("ns,snh->nh", weights[starts], prices[:, at] - prices[:, starts - 1, None])
    returning = outliers.falls(path, 1 / 4)
    near = np.abs(path) <= RETURN * np.sqrt(ahead + 1)
    over = near & (np.abs(path) < np.roll(path, 1, 1) / 10)
    over[:, 2:] |= near[:, 2:] & near[:, 1:-1] & near[:, :-2] & (path[:, :-2] - path[:, 2:] < 1)
    back = over & outliers.came_back(path)
    ended = back | (ahead == LONGEST - 1) | (~returning & (ahead >= LONGEST // 2))
    sizes = ended.argmax(1)
    stops = np.minimum(starts + sizes, length)
    closed = []
    for n in np.argsort(stops, kind="stable"):
        if stops[n] == starts[n] + sizes[n] < length and back[n, sizes[n]]:
            closed.append((int(starts[n]), int(stops[n])))
            inside = (starts > starts[n]) & (starts <= stops[n])  # such as the step back
            stops[inside] = np.minimum(stops[inside], stops[n])
            back[inside] = False
    jump, suspect = np.zeros((2, length), bool)
    jump[starts[stops > starts]] = True
    suspect[at[(returning | (ahead < HANDFUL)) & (starts[:, None] + ahead < stops[:, None])]] = True
    jump[1:] &= ~suspect[:-1]
    return Review(closed, jump, suspect, int(starts[stops == length].min(initial=length)))


def with_sound_start(prices: np.ndarray) -> np.ndarray:
    """The prices without the excursions that begin before ``jumps`` has a window to judge by."""
    found = outliers.find_outliers(prices[..., : 2 * MEMORY])
    found[..., MIN_OBSERVATIONS:] &= np.logical_and.accumulate(
        found.max(-2, keepdims=True)[..., MIN_OBSERVATIONS - 1 :], axis=-1
    )[..., 1:]
    rest = [(0, 0)] * (prices.ndim - 1) + [(0, prices.shape[-1] - found.shape[-1])]
    return outliers.without_outliers(prices, np.pad(found, rest))
