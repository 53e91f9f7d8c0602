"""Simulated pairs for the size and power study. Arrays are (pairs, time), and β is 1."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcoint

Sample = tuple[np.ndarray, np.ndarray]


def _autoregression(shocks: np.ndarray, phi: float) -> np.ndarray:
    """An AR(1) that starts in its stationary distribution, if it has one."""
    shocks = shocks.copy()
    if abs(phi) < 1:
        shocks[:, 0] /= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], shocks)


def simulate(design: dict[str, Any], rng: np.random.Generator, pairs: int, length: int) -> Sample:
    """(y, x). With ``common``, one walk plus an AR(φ) for each. Otherwise x leads and y follows."""
    u, v, w = rng.standard_normal((3, pairs, length))
    phi, rho = design.get("phi", 1.0), design.get("rho", 0.0)
    if "common" in design:
        walk = design["common"] * np.cumsum(w, axis=1)
        return walk + _autoregression(v, phi), walk + _autoregression(u, phi)
    shocks = lfilter([1, design.get("ma", 0)], [1, -design.get("ar", 0)], [u, v])
    shocks[..., length // 2 :] *= design.get("late_scale", 1)
    u, v = shocks + np.reshape(design.get("drift", [0, 0]), (2, 1, 1))
    x = np.cumsum(u, axis=1)
    y = x * design.get("beta", 1) + _autoregression(rho * u + np.sqrt(1 - rho**2) * v, phi)
    noise = design.get("noise", 0) * rng.standard_normal((2, pairs, length))
    return y + noise[0], x + noise[1]


def real_null(data: Path, rng: np.random.Generator, pairs: int, length: int) -> Sample | None:
    """Log prices of two stocks from disjoint periods, if the panel is at hand and long enough."""
    path = data / "stocks" / "sp500_wide.csv"
    if not path.exists():
        return None
    logs = np.log(pd.read_csv(path, index_col=0).dropna(axis=1).to_numpy().T)
    spare = logs.shape[1] - 2 * length
    if spare < 0:
        return None
    starts = np.sort(rng.integers(spare + 1, size=(2, pairs)), axis=0) + np.array([[0], [length]])
    starts = rng.permuted(starts, axis=0)
    stocks = rng.integers(len(logs), size=(2, pairs, 1))
    y, x = logs[stocks, starts[..., None] + np.arange(length)]
    return y, x


def screen_each(sample: Sample, **options: Any) -> pd.DataFrame:
    """``screen``'s row for each pair of the sample, in the sample's order."""
    count = len(sample[0])
    pairs = [(at, count + at) for at in range(count)]
    return jaxcoint.screen(np.vstack(sample).T, pairs=pairs, **options).sort_values("y")
