"""The strongest stretch of each pair in a batch, and its relation."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint.kernels.spells._backend import Values, compiled, namespace
from jaxcoint.kernels.spells._moments import Running, running_by_date, standardised
from jaxcoint.kernels.spells._prior import DEFAULT
from jaxcoint.kernels.spells._relation import Relation, estimate_compiled, in_units
from jaxcoint.kernels.spells._score import score
from jaxcoint.kernels.spells._statistic import When, in_pieces, scored, stretches, together

_LANES = 8
"""Pairs side by side in a dedicated program, so that their terms stay in the cache."""
_MOST_PAIRS, _MOST_STEPS = 208, 1 << 18
"""In one call of it."""


class _Best(NamedTuple):
    """Each pair's statistic and best stretch, with the pairs on the last axis."""

    statistic: Values
    span: Values
    moments: Values
    origin: Values
    lags: Values
    centre: tuple[Values, Values]
    unit: tuple[Values, Values]


def _best(y: Values, x: Values, when: When) -> _Best:
    xp, (edges, first, last) = namespace(y, x), stretches(y.shape[-1], when)
    longest_first = np.argsort(edges[first] - edges[last], kind="stable")
    found = scored(y, x, when, trend=False)
    best = found.scores[longest_first].argmax(0)
    ends = xp.asarray([first[longest_first], last[longest_first]])[:, best]
    own = Running(*(xp.take_along_axis(v, ends[None], 1) for v in found.running))
    span, (moments, origin) = xp.asarray(edges)[ends], own.between(0, 1)
    return _Best(found.statistic, span, moments, origin, found.lags, found.centre, found.unit)


@cache
def _program(when: When) -> Callable[..., _Best]:
    """``_best`` of (groups, lanes, T), a group at a time."""

    def best(y: Values, x: Values) -> _Best:
        found = jax.lax.map(lambda pair: _best(pair[0], pair[1], when), (y, x))
        return jax.tree.map(lambda v: jax.lax.collapse(jnp.moveaxis(v, 0, -2), v.ndim - 2), found)

    return compiled(best)


def _best_compiled(y: np.ndarray, x: np.ndarray, when: When) -> _Best:
    size = int(np.clip(_MOST_STEPS // y.shape[-1], 1, _MOST_PAIRS))
    lanes = min(size, _LANES)
    places = np.arange(-(-size // lanes) * lanes).reshape(-1, lanes)

    def of_some(y: np.ndarray, x: np.ndarray) -> _Best:
        found = _program(when)(y[places % len(y)], x[places % len(y)])
        return jax.tree.map(lambda v: np.array(v)[..., : len(y)], found)

    return in_pieces(of_some, places.size, y, x)


def _dated(
    running: Running, lags: float, edges: np.ndarray, span: list[int], when: When
) -> list[int]:
    """Move the start, then any free end, to the best date between the neighbouring edges."""
    dates = np.unique(edges)
    for side in range(1 if when == "now" else 2):
        k = int(np.searchsorted(dates, span[side]))
        tried: list[Any] = list(span)
        tried[side] = np.arange(dates[max(k - 1, 0)], dates[min(k + 1, len(dates) - 1)] + 1)
        scores = score(*running.between(*tried), lags, DEFAULT).any_speed
        if scores.max() > scores.min():
            span[side] = tried[side][scores.argmax()]
    return span


def scan(
    y: np.ndarray, x: np.ndarray, *, when: When, refine: bool = False, dedicated: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Relation]:
    """``statistic``, and the first date, last date and relation of the best stretch, of (pairs, T).

    ``refine`` dates the stretch to the day, where ``statistic`` has only blocks. ``dedicated``
    spends two or three seconds on compiling a program for this length. It spares the many small
    NumPy calls, in which threads wait for each other.
    """
    length = y.shape[-1]
    if dedicated:
        best = _best_compiled(y, x, when)
    else:
        best = in_pieces(partial(_best, when=when), together(length, when), y, x)
    statistic, span, moments, origin, lags, *scales = best
    edges = stretches(length, when)[0]
    for n in range(len(y)) if refine else ():
        daily = running_by_date(standardised(y[n], x[n], trend=False))
        span[:, n] = _dated(daily, lags[n], edges, span[:, n].tolist(), when)
        moments[:, n], origin[:, n] = daily.between(*span[:, n])
    relation = in_units(estimate_compiled(moments, origin, lags, DEFAULT), *scales)
    return statistic, span[0] + 1, span[1], relation
