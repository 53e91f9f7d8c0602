"""The statistics behind the p-values, and each pair's strongest stretch, for batches of pairs."""

from operator import itemgetter
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.xla import in_lanes
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import Running, running_by_date, sums_at_edges
from jaxcoint.kernels.spells._padding import (
    Values,
    as_inputs,
    as_output,
    call,
    in_groups,
    pad,
    padded_length,
)
from jaxcoint.kernels.spells._pooling import pooled_lag_prior
from jaxcoint.kernels.spells._prior import DEFAULT, Prior
from jaxcoint.kernels.spells._relation import Fit, Relation, fit_stretches, in_units
from jaxcoint.kernels.spells._segmentation import (
    all_stretches,
    blocks_of,
    even_edges,
    evidence,
    log_sum_exp,
)
from jaxcoint.kernels.spells._tiles import FEWEST_IN_TILE, SIDE, tile_sums

When = Literal["ever", "now"]
_PAIRS = 16
"""Pairs in one call of a program, so that their arrays stay in the cache."""
_LANES = {"ever": 8, "now": 32}
"""The same in float32."""
_MOST_PRICES = 1 << 18
"""In one call, which bounds the memory that long series take."""


class Design(NamedTuple):
    """All that a statistic needs to know of the length of a pair."""

    edges: Values
    """Their dates."""
    lag_pieces: Values
    """Their bounds among the edges."""
    prior: Prior


def _design(length: int, when: When) -> Design:
    steps, blocks = length - 1, c.TEST_BLOCKS
    if when == "ever":
        edges = even_edges(length, blocks)
    elif when == "now":
        lengths = np.geomspace(steps, min(2 * c.SHORTEST, steps), blocks).round().astype(int)
        edges = np.append(steps - lengths, steps)
    else:
        raise ValueError(f"when must be 'ever' or 'now', not {when!r}.")
    pieces = even_edges(blocks + 1, min(max(length // c.LAG_PIECE, 1), blocks))
    return Design(
        edges, pad(pieces, blocks + 1), Prior(*map(np.float64, DEFAULT.for_length(length)))
    )


def _stretches(when: When) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last edge of each."""
    if when == "now":
        return np.arange(c.TEST_BLOCKS), np.full(c.TEST_BLOCKS, c.TEST_BLOCKS)
    return all_stretches(c.TEST_BLOCKS + 1)


def _log_mean(scores: Array) -> Array:
    return log_sum_exp(scores) - np.log(len(scores))


def _statistic(
    running: Running, design: Design, when: When, dtype: Any = np.float64
) -> tuple[Values, Values, Fit]:
    """From the sums at the edges: the statistic, the prior of lags, and each stretch's fit."""
    lags = pooled_lag_prior(running, design.lag_pieces) if when == "ever" else np.float64(1)
    fit = fit_stretches(*running.between(*_stretches(when)), lags, design.prior, dtype)
    if when == "now":
        return call(_log_mean, fit.relation.log_bayes_factor), lags, fit
    return evidence(blocks_of(running, design.edges, fit.scores, design.prior)), lags, fit


class Strongest(NamedTuple):
    """Each pair's statistic and its best stretch, with the pairs on the last axis."""

    statistic: Values
    lags: Values
    span: Values
    """The date before the stretch's first step, and its last date."""
    running: Running
    """At those two dates."""
    error: Values = None
    """In float32: a bound on the statistic's error. Infinite if another stretch may be the best."""

    def relation(self) -> Relation:
        fit = fit_stretches(*self.running.between(0, 1), self.lags, DEFAULT)
        return in_units(fit.relation, self.running.centre, self.running.unit)


def _strongest(running: Running, design: Design, when: When, dtype: Any = np.float64) -> Strongest:
    statistic, lags, fit = _statistic(running, design, when, dtype)
    scores, error, places = fit.relation.log_bayes_factor, None, jnp.array(_stretches(when))
    if fit.error is not None:
        rivals = (scores + fit.error >= (scores - fit.error).max(0)).sum(0)
        error = jnp.where(rivals == 1, fit.error.max(0), jnp.inf)
    lengths = jnp.diff(design.edges[places], axis=0).T
    ends = places[:, jnp.where(scores == scores.max(0), lengths, -1).argmax(0)]
    own = running._replace(
        sums=jnp.take_along_axis(running.sums, ends[None, None], 2, mode="clip"),
        origins=jnp.take_along_axis(running.origins, ends[None], 1, mode="clip"),
    )
    return Strongest(statistic, lags + jnp.zeros_like(statistic), design.edges[ends], own, error)


def strongest(y: Values, x: Values, when: When, trend: bool = False) -> Strongest:
    """Of pairs (pairs, T). Of stretches that score alike, the longest is taken."""
    design, size = _design(y.shape[-1], when), padded_length(y.shape[-1], (y, x), sizes=4)

    def of_some(y: Values, x: Values) -> Strongest:
        running = call(sums_at_edges, pad(y.T, size), pad(x.T, size), design.edges, trend=trend)
        return call(_strongest, running, design, when=when)

    return in_groups(of_some, min(max(_MOST_PRICES // size, 1), _PAIRS), y.T, x.T)


def _strongest_in_tile(used: Array, running: Running, design: Design, when: When) -> Strongest:
    def of_some(own: Running) -> Strongest:
        return _strongest(own._replace(sums=jnp.moveaxis(own.sums, 0, 2)), design, when, np.float32)

    return in_lanes(of_some, _LANES[when], used, running)


def strongest_in_tiles(
    ys: np.ndarray, xs: np.ndarray, i: np.ndarray, j: np.ndarray, when: When
) -> tuple[np.ndarray, Strongest] | None:
    """``strongest`` in float32, of rows ``i`` of ``ys`` and ``j`` of ``xs``, which share all dates.

    It leaves out the pairs for which it would be no faster, and gives the places of the rest.
    """
    design, size = _design(ys.shape[-1], when), padded_length(ys.shape[-1], (), sizes=4)
    if size * SIDE > _MOST_PRICES:
        return None
    y_blocks, x_blocks = (
        [pad(pad(own[at : at + SIDE], size).T, SIDE).copy() for at in range(0, len(own), SIDE)]
        for own in (ys, xs)
    )
    tiles, parts = i // SIDE * len(x_blocks) + j // SIDE, []
    for tile in np.flatnonzero(np.bincount(tiles) >= FEWEST_IN_TILE):
        own, (row, column) = np.flatnonzero(tiles == tile), divmod(tile, len(x_blocks))
        served, running = tile_sums(
            y_blocks[row], x_blocks[column], i[own] % SIDE, j[own] % SIDE, design.edges
        )
        found = call(_strongest_in_tile, served.sum(), running, design, when=when)
        parts.append((own[served], jax.tree.map(itemgetter(np.s_[..., : served.sum()]), found)))
    return jax.tree.map(lambda *own: np.concatenate(own, -1), *parts) if parts else None


def dated_to_the_day(y: np.ndarray, x: np.ndarray, when: When) -> tuple[np.ndarray, Relation]:
    """The span and relation of ``strongest``, with each free end moved to its best date nearby."""
    found, dates = strongest(y, x, when), np.unique(_design(y.shape[-1], when).edges)
    spans, relations = found.span.T, np.array(found.relation())
    few = max(_MOST_PRICES // _PAIRS // y.shape[-1], 1)

    def nearby(span: np.ndarray, side: int) -> np.ndarray:
        """(2, tries): the span, with one end at each date up to the edges beside it."""
        k = int(np.searchsorted(dates, span[side]))
        tried = np.arange(dates[max(k - 1, 0)], dates[min(k + 1, len(dates) - 1)] + 1)
        return np.where(np.arange(2)[:, None] == side, tried, span[:, None])

    for at in range(0, len(y), few):
        running = {n: running_by_date(y[n], x[n], False) for n in range(len(y))[at : at + few]}
        for side in range(1 if when == "now" else 2):
            tried = {n: nearby(spans[n], side) for n in running}
            owner = np.repeat(list(tried), [own.shape[1] for own in tried.values()])
            each = zip(*(running[n].between(*tried[n]) for n in running), strict=True)
            moments, origin = (np.concatenate(own, -1) for own in each)
            fits = np.array(fit_stretches(moments, origin, found.lags[owner], DEFAULT).relation)
            for n, own in running.items():
                fitted = fits[:, owner == n]
                if np.ptp(scores := Relation(*fitted).log_bayes_factor) > 0:
                    spans[n], best = tried[n][:, scores.argmax()], fitted[:, scores.argmax()]
                    relations[:, n] = in_units(Relation(*best), own.centre, own.unit)
    return spans.T, Relation(*relations)


def statistic(y: Values, x: Values, *, when: When = "ever", trend: bool = False) -> Values:
    """The log Bayes factor that a null table turns into a p-value, under the default prior.

    ``"ever"`` is ``log_evidence`` on 20 blocks. ``"now"`` is the log of the mean Bayes factor of
    20 stretches that end on the last date, with lengths evenly spaced in the logarithm.

    Parameters
    ----------
    y, x : (*batch, T)
        Finite prices.
    when
        Whether to look for any spell, or for one that runs to the last date. Static under ``jit``.
    trend
        Whether each relation has a term γt. Static under ``jit``.

    Returns
    -------
    (*batch).

    Raises
    ------
    ValueError
        If ``when`` is neither.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> x = steps.cumsum()
    >>> y = x + np.append(noise[:200], (0.3 + noise[200:]).cumsum())
    >>> [bool(spells.statistic(y, x, when=when) > 10) for when in ("ever", "now")]
    [True, False]
    """
    *batch, length = shape = np.broadcast_shapes(np.shape(y), np.shape(x))
    ys, xs = (v if v.shape == shape else v + np.zeros(shape) for v in as_inputs(y, x))
    if batch:
        found = strongest(ys.reshape(-1, length), xs.reshape(-1, length), when, trend)
        return as_output(found.statistic.reshape(batch), y, x)
    design = _design(length, when)  # one pair shares the smoother's programs
    running = running_by_date(ys, xs, trend).at(design.edges)
    return as_output(_statistic(running, design, when)[0], y, x)
