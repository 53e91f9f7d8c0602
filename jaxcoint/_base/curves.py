"""Monotone cubic interpolation and bisection.

SciPy has both, but to import them takes a tenth of a first call of ``coint``, and its splines do
not run under ``jit``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def monotone_cubic(x: np.ndarray, y: np.ndarray, end_slopes: Any = None) -> np.ndarray:
    """The coefficients (powers, pieces) of Fritsch and Butland's curve through monotone data."""
    width = np.diff(x)
    secant = np.diff(y) / width
    before, after = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
    with np.errstate(all="ignore"):  # beside a flat piece the slope is 0
        inner = np.nan_to_num((before + after) / (before / secant[:-1] + after / secant[1:]))
    if end_slopes is None:
        ends, near = [0, -1], [1, -2]
        bend = (secant[ends] - secant[near]) * width[ends] / (width[ends] + width[near])
        end_slopes = np.where((secant[ends] + bend) * secant[ends] > 0, secant[ends] + bend, 0)
    slope = np.concatenate([end_slopes[:1], inner, end_slopes[1:]])
    excess = (slope[:-1] + slope[1:] - 2 * secant) / width
    return np.array([excess / width, (secant - slope[:-1]) / width - excess, slope[:-1], y[:-1]])


def piecewise(knots: np.ndarray, coefficients: np.ndarray, at: Any) -> Any:
    """Polynomials in the distance from each piece's first knot, in NumPy or JAX as ``at`` is.

    The first and the last piece have no outer end.
    """
    xp = at.__array_namespace__()
    starts = xp.asarray(knots[: coefficients.shape[1]])
    piece = xp.searchsorted(starts[1:], at, side="right")
    offset, (value, *lower) = at - starts[piece], xp.take(xp.asarray(coefficients), piece, axis=1)
    for coefficient in lower:
        value = value * offset + coefficient
    return value


def bisect(rising: Callable[[Any], Any], targets: Any, low: Any, high: Any) -> np.ndarray:
    """Where a rising function meets each of the targets, to the last digit of ``high − low``."""
    middle, step = np.full(len(targets), (low + high) / 2), (high - low) / 2
    for _ in range(53):
        step /= 2
        middle = middle + np.where(rising(middle) < targets, step, -step)
    return middle
