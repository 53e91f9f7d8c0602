"""p-values of the static tests, from tables of simulated null quantiles.

``experiments/pair/tables.py`` makes the tables. Each holds, for a ladder of sample sizes n, the
quantiles of statistic + ``centring``, which has a limit as n grows. Between quantiles the log-odds
of p is a monotone cubic in the statistic, and between sizes it is linear in 1/n.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from jaxcoint.kernels._core import lags as lag_choice
from jaxcoint.kernels._core.xla import vector_log
from jaxcoint.kernels.robust import _posterior as robust
from jaxcoint.kernels.static import _em as paper

MOST_LAGS = 8
SIZES = np.array([19, 23, 28, 36, 47, 66, 85, 130, 250, 600, 2000])
"""n, the number of steps in the regression."""
TAILS = np.array(
    [0.999, 0.99, 0.96, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 3e-3]
    + [10.0**-power for power in range(3, 11)]
)
CENTRING = {"robust": 0.0, "known": 0.0, "stationary": 1.5, "flat": 1.0, "unit_root": 0.0}
"""The multiple of log n for each statistic.

They are the robust model, the same with a known β, the paper's two forms, and Dickey–Fuller.
"""
_LOG_UNIFORM = ("robust", "known")
"""The statistics whose prior on φ is divided by a range that grows as log n."""
_LADDER = -1 / SIZES, np.arange(len(SIZES), dtype=float)
_PIECES = 32
_LOG_ODDS = np.log(TAILS / (1 - TAILS))


class Null(NamedTuple):
    """Which test a statistic comes from."""

    statistic: str
    trend: bool
    series: int
    auto: bool = False
    """Whether AIC chose the lags."""


def shortest(series: int, lags: int) -> int:
    """The fewest observations for which a given number of lags is calibrated."""
    return 20 + (2 * series + 1) * lags


def setting(lags: int, auto: bool) -> int:
    """A table's row for ``lags`` given lags, or for AIC's choice among up to that many."""
    return MOST_LAGS + lags if auto and lags else lags


def centring(statistic: str, count: Any, log: Callable[[Any], Any] = np.log) -> Any:
    """What to add to a statistic of ``count`` steps for its null distribution to have a limit."""
    if statistic in _LOG_UNIFORM:
        return log(log(1 + 2 * count / robust.SLOWEST))
    return CENTRING[statistic] * log(count)


def fingerprint(statistic: str) -> str:
    """A digest of the constants behind a statistic's tables, which are stored with it."""
    own = {
        "robust": robust.CONSTANTS | lag_choice.CONSTANTS,
        "known": robust.CONSTANTS | lag_choice.CONSTANTS,
        "unit_root": lag_choice.UNIT_ROOT_CONSTANTS,
        "stationary": paper.CONSTANTS,
        "flat": paper.CONSTANTS,
    }[statistic]
    layout = [SIZES.tolist(), TAILS.tolist(), MOST_LAGS, CENTRING[statistic]]
    return hashlib.sha256(json.dumps([own, layout], sort_keys=True).encode()).hexdigest()[:16]


@cache
def tables(series: int) -> dict[str, np.ndarray]:
    """The shipped quantiles, (setting, size, tail) by statistic and trend, and fingerprints."""
    path = files("jaxcoint._calibration") / "tables" / f"static_{series}.npz"
    with path.open("rb") as file, np.load(file) as data:
        return dict(data)


def _quantiles(null: Null, lags: int, size: int) -> np.ndarray:
    table = tables(null.series)[f"{null.statistic}_{'ct' if null.trend else 'c'}"]
    return table[setting(lags, null.auto), size].astype(float)


@cache
def _curve(null: Null, lags: int, size: int) -> CubicHermiteSpline:
    """The log-odds of p for one table and size, continued in a straight line at both ends."""
    knots, odds = _quantiles(null, lags, size), _LOG_ODDS
    slopes = PchipInterpolator(knots, odds)(knots, 1)
    slopes[[0, -1]] = (odds[[1, -1]] - odds[[0, -4]]) / (knots[[1, -1]] - knots[[0, -4]])
    curve = CubicHermiteSpline(knots, odds, slopes)
    curve.extend([[0], [0], [slopes[0]], [odds[0] - slopes[0]]], knots[:1] - 1)
    curve.extend([[0], [0], [slopes[-1]], [odds[-1]]], knots[-1:] + 1)
    return curve


def p_values(null: Null, statistic: np.ndarray, count: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """P(a larger statistic) under the null, for ``count`` steps and at most ``lags`` lags."""
    value = statistic + centring(null.statistic, count)
    position = np.interp(-1 / count, *_LADDER)
    cells = position.astype(int) + len(SIZES) * lags.astype(int)
    odds = np.empty_like(value)
    used = np.bincount(cells).nonzero()[0].tolist()
    for cell in used:
        most, size = divmod(cell, len(SIZES))
        own = cells == cell if len(used) > 1 else slice(None)
        own_value, blend = value[own], position[own] - size
        found = _curve(null, most, size)(own_value)
        if blend.any():
            found += blend * (_curve(null, most, size + 1)(own_value) - found)
        odds[own] = found
    small = np.exp(-np.abs(odds))
    return np.where(odds < 0, small, 1) / (1 + small)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Curves:
    """A null's cubics as arrays, for ``device_p_values``. A cell is a number of lags and a size."""

    knots: np.ndarray
    """(cells, 32): where each piece starts, padded with infinities."""
    pieces: np.ndarray
    """(4, cells · 32): the pieces' coefficients, the highest power first."""
    statistic: str = field(metadata={"static": True})


@cache
def curves(null: Null, most_lags: int) -> Curves:
    """The cubics for up to ``most_lags`` lags. A cell that is never offered holds NaN."""
    shape = (most_lags + 1, len(SIZES), _PIECES)
    knots, pieces = np.full(shape, np.inf), np.full((4, *shape), np.nan)
    for lags, size in np.ndindex(shape[:2]):
        if np.isfinite(_quantiles(null, lags, size)).all():
            curve = _curve(null, lags, size)
            used = len(curve.x) - 1
            knots[lags, size, :used], pieces[:, lags, size, :used] = curve.x[:-1], curve.c
    return Curves(knots.reshape(-1, _PIECES), pieces.reshape(4, -1), null.statistic)


def device_p_values(null: Curves, statistic: Array, count: Array, lags: Array) -> Array:
    """``p_values`` in JAX, for use inside a compiled program. NaN gives NaN."""
    knots, pieces = jnp.ravel(null.knots), jnp.asarray(null.pieces)
    value = statistic + centring(null.statistic, count * 1.0, vector_log)
    rungs, place = _LADDER[0], -1 / count
    position = sum(jnp.clip((place - a) / (b - a), 0, 1) for a, b in pairwise(rungs))
    size = jnp.minimum(jnp.floor(position), len(SIZES) - 2)

    def log_odds(cell: Array) -> Array:
        at = cell * _PIECES
        for stride in (16, 8, 4, 2, 1):
            at = jnp.where(knots.at[at + stride].get(mode="clip") <= value, at + stride, at)
        offset = value - knots.at[at].get(mode="clip")
        d, c, b, a = (row.at[at].get(mode="clip") for row in pieces)
        return a + offset * (b + offset * (c + offset * d))

    cell = (size + len(SIZES) * lags).astype(jnp.int32)
    low, high, blend = log_odds(cell), log_odds(cell + 1), position - size
    return jax.nn.sigmoid(jnp.where(blend > 0, low + blend * (high - low), low))
