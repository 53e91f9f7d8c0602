"""The spread at fitted values, and the figures that are read off it. Time is the last axis."""

from typing import Any

import numpy as np


def spread_of(values: np.ndarray, alpha: Any, beta: np.ndarray, gamma: Any, time: Any) -> Any:
    """y − α − βx − γt, for ``values`` (…, series, time), y last, and ``beta`` (…, k)."""
    hedged = values[..., -1, :] - (beta[..., None, :] @ values[..., :-1, :])[..., 0, :]
    return hedged - np.asarray(alpha)[..., None] - np.asarray(gamma)[..., None] * time


def shock_sd(spread: np.ndarray, phi: Any) -> Any:
    """The standard deviation of εₜ − φεₜ₋₁."""
    return np.std(spread[..., 1:] - np.asarray(phi)[..., None] * spread[..., :-1], axis=-1, ddof=1)


def half_lives(phi: Any) -> Any:
    """log ½ / log |φ|, in observations. Infinite at φ = 1, and NaN for φ ≤ −1, which has none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        life = np.log(2) / -np.log(np.abs(phi))
    return np.where(phi >= 1, np.inf, np.where(phi <= -1, np.nan, life))


def hedge_ratio(beta: Any, y: Any, x: Any, log: bool) -> Any:
    """Units of x to hold against one of y at the prices y and x: β, or on logarithms β·y/x."""
    return beta * y / x if log else beta
