"""The simulated and real pairs that the regime experiments share. Not an experiment itself."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from jaxcoint.kernels import spells, switching

Pairs = list[tuple[np.ndarray, np.ndarray]]
Shocks = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
MODELS = {"each": {}, "shared": {"relation": "shared"}, "paper": {"model": "paper"}}


def wandering(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """t(5) shocks of scale exp(h), where h is an AR(0.98) with shocks of 0.1."""
    steps = 0.1 * rng.standard_normal(shape)
    steps[..., 0] /= np.sqrt(1 - 0.98**2)
    return np.exp(lfilter([1], [1, -0.98], steps)) * rng.standard_t(5, shape)


def _stepped(factor: float) -> Shocks:
    return lambda rng, shape: rng.standard_normal(shape) * np.where(_late(shape), factor, 1)


def _late(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(shape[-1]) >= shape[-1] / 2


def _filtered(moving: list[float], auto: list[float]) -> Shocks:
    return lambda rng, shape: lfilter(moving, auto, rng.standard_normal(shape))


def _slope_change(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    own, common = rng.standard_normal(shape)
    return np.stack([own + np.where(_late(shape), 0.8 * common, 0), common])


def _jump(back: bool) -> Shocks:
    def shocks(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        steps, pairs = rng.standard_normal(shape), np.arange(shape[1])
        date, size = rng.integers(1, shape[2] - 1, shape[1]), 10 ** rng.uniform(1, 3, shape[1])
        steps[0, pairs, date] += size
        steps[0, pairs, date + 1] -= back * size
        return steps

    return shocks


def _stale(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    own, common = rng.standard_normal(shape)
    return np.stack([np.where(rng.random(shape[1:]) < 0.5, -common, own), common])


NULLS: dict[str, Shocks] = {
    "constant volatility": _stepped(1),
    "volatility triples": _stepped(3),
    "volatility falls to a third": _stepped(1 / 3),
    "wandering volatility, t(5)": wandering,
    "drifts of 0.2": lambda rng, shape: rng.standard_normal(shape) + 0.2,
    "drifts of 1": lambda rng, shape: rng.standard_normal(shape) + 1,
    "MA(1) at -0.3": _filtered([1, -0.3], [1]),
    "MA(1) at -0.5": _filtered([1, -0.5], [1]),
    "AR(1) at 0.5": _filtered([1], [1, -0.5]),
    "short-run slope changes": _slope_change,
    "one jump of 10 to 1,000 steps": _jump(back=False),
    "one false price, as far off": _jump(back=True),
    "y stands still on half the dates": _stale,
}
"""Shocks of shape (2, pairs, T), whose sums are a spread and an x that are not cointegrated."""


def null_pairs(name: str, count: int, length: int, rng: np.random.Generator) -> Pairs:
    """Pairs whose spread is a random walk throughout."""
    spread, x = NULLS[name](rng, (2, count, length)).cumsum(-1)
    return list(zip(x + spread, x, strict=True))


def real_null_pairs(data: Path, count: int, length: int, rng: np.random.Generator) -> Pairs:
    """Log prices of two stocks from periods that do not overlap."""
    prices = np.log(pd.read_csv(data / "stocks" / "sp500_wide.csv", index_col=0).dropna(axis=1))
    values, pairs = prices.to_numpy(), []
    for _ in range(count):
        early, late = np.sort(rng.integers(0, len(values) - 2 * length + 1, 2)) + np.array(
            [0, length]
        )
        first, second = rng.choice(values.shape[1], 2, replace=False)
        legs = values[early : early + length, first], values[late : late + length, second]
        pairs.append(legs if rng.random() < 0.5 else (legs[1], legs[0]))
    return pairs


def switching_pairs(design: str, count: int, length: int, seed: int, spell: float = 200) -> Any:
    """Spells and walks of mean length ``spell``, with φ ~ U(0.5, 0.9).

    ``"plain"`` meets the paper's assumptions. In ``"hard"``, δ = −0.5 and the shocks are 0.6 times
    ``wandering``'s. ``"level"`` is that, with each spell reverting to wherever the spread stood
    at its start. ``"beta"`` also draws each spell's β from 0.5 to 1.5.
    """
    rng, shape = np.random.default_rng(seed), (count, length)
    holds = design == "plain"
    shocks = rng.standard_normal(shape) if holds else 0.6 * wandering(rng, shape)
    short_run = switching.ShortRun() if holds else switching.ShortRun(-0.5, -0.5)
    params = switching.Parameters(1.0, 1.5, 1.0, spell, spell, short_run=short_run)
    betas = {"plain": None, "hard": None, "level": (1.5, 1.5), "beta": (0.5, 1.5)}[design]

    def draw(key: jax.Array, shocks: jax.Array) -> Any:
        if betas is None:
            return switching.simulate(key, params, length, phi_range=(0.5, 0.9), shocks=shocks)
        prior = spells.Prior(spell, spell, again=0.0)
        return spells.simulate(key, length, prior, beta_range=betas, delta=-0.5, shocks=shocks)

    keys = jax.random.split(jax.random.key(seed), count)
    return jax.tree.map(np.asarray, jax.vmap(draw)(keys, shocks))


def markov_regression(y: np.ndarray, x: np.ndarray, trend: str) -> Any:
    """statsmodels' two-regime autoregression of the least-squares spread."""
    spread = y - np.polyval(np.polyfit(x, y, 1), x)
    return MarkovRegression(spread[1:], 2, trend=trend, exog=spread[:-1]).fit()


def real_pair(data: Path, case: dict[str, Any]) -> tuple[pd.Series, pd.Series]:
    """The columns ``y`` and ``x`` of a case's ``file``, from ``start`` to ``end``."""
    table = pd.read_csv(data / case["file"], index_col=0, parse_dates=True)
    table = table.loc[case.get("start") : case.get("end"), [case["y"], case["x"]]].dropna()
    table = np.log(table) if case.get("log") else table
    return table[case["y"]], table[case["x"]]
