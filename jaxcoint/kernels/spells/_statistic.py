"""The cheap statistics behind the p-values, and the best spell, for batches of pairs."""

from collections.abc import Callable
from typing import Any, Literal

import jax
import numpy as np

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import Values, for_each, log_sum_exp, namespace
from jaxcoint.kernels.spells._cuttings import Turns, forward, turns
from jaxcoint.kernels.spells._history import in_units
from jaxcoint.kernels.spells._moments import (
    Running,
    Standardised,
    running_blocks,
    running_daily,
    standardised,
)
from jaxcoint.kernels.spells._prior import DEFAULT
from jaxcoint.kernels.spells._score import Relation, estimate_from, score_from
from jaxcoint.kernels.spells._smooth import as_matrix

When = Literal["ever", "now"]
_CACHED_PRICES = 20_000
"""Pairs are summed a few at a time, about this many prices, so that they stay in the cache."""
_SCORED_TOGETHER = 32


def _stretches(length: int, when: When) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The dates of the edges, and the first and last edge of each stretch."""
    steps, blocks = length - 1, _prior.TEST_BLOCKS
    if when == "ever":
        last, first = np.tril_indices(blocks + 1, -1)
        return np.linspace(0, steps, blocks + 1).round().astype(int), first, last
    if when != "now":
        raise ValueError(f"when must be 'ever' or 'now', not {when!r}.")
    lengths = np.geomspace(steps, min(2 * _prior.SHORTEST, steps), blocks).round().astype(int)
    return np.append(steps - lengths, steps), np.arange(blocks), np.full(blocks, blocks)


def _in_pieces(function: Callable[..., Any], size: int, axis: int, *arrays: Values) -> Any:
    """Apply a function to NumPy arrays ``size`` rows at a time, and join the results on an axis."""
    if namespace(arrays) is not np or len(arrays[0]) <= size:
        return function(*arrays)
    starts = range(0, len(arrays[0]), size)
    pieces = [function(*(array[at : at + size] for array in arrays)) for at in starts]
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis), *pieces)


def _total(scores: Values, turns: Turns) -> Values:
    return forward(as_matrix(scores, _prior.TEST_BLOCKS + 1), turns)


def _flattened(y: Any, x: Any) -> list[Values]:
    xp = namespace(y, x)
    return [a.reshape(-1, a.shape[-1]) for a in xp.broadcast_arrays(xp.asarray(y), xp.asarray(x))]


def statistic(y: Values, x: Values, *, when: When = "ever", trend: bool = False) -> Values:
    """The log Bayes factor that a null table turns into a p-value, under the default prior.

    ``"ever"`` is ``log_evidence`` on 24 blocks. ``"now"`` is the log of the mean Bayes factor of
    24 stretches that end on the last date, with lengths evenly spaced in the logarithm.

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
    *batch, length = np.broadcast_shapes(np.shape(y), np.shape(x))
    edges, first, last = _stretches(length, when)
    prior = DEFAULT.for_length(length)

    def sums(y: Values, x: Values) -> Running:
        return running_blocks(standardised(y, x), edges, trend)

    def evidence(y: Values, x: Values) -> Values:
        running = _in_pieces(sums, max(_CACHED_PRICES // length, 1), -1, y, x)
        scores = score_from(*running.between(first, last), prior)
        if when == "now":
            return log_sum_exp(scores) - np.log(len(scores))
        return for_each(_total, (scores,), turns(edges, prior), chunk=_SCORED_TOGETHER)

    together = _SCORED_TOGETHER * (1 if when == "ever" else 8)
    return _in_pieces(evidence, together, 0, *_flattened(y, x)).reshape(batch)


def _dated(running: Running, edges: np.ndarray, first: int, last: int, when: When) -> list[int]:
    """Move the start, then any free end, to the best date between the neighbouring edges."""
    span, dates = [edges[first], edges[last]], np.unique(edges)
    for side in range(1 if when == "now" else 2):
        k = np.searchsorted(dates, span[side])
        tried: list[Any] = list(span)
        tried[side] = np.arange(dates[max(k - 1, 0)], dates[min(k + 1, len(dates) - 1)] + 1)
        scores = score_from(*running.between(*tried), DEFAULT)
        if scores.max() > scores.min():
            span[side] = tried[side][scores.argmax()]
    return span


def best_spell(
    y: Any, x: Any, *, when: When = "ever", trend: bool = False, refine: bool = True
) -> tuple[np.ndarray, np.ndarray, Relation]:
    """The stretch of ``statistic`` that has the highest score, and its relation, in NumPy.

    Parameters
    ----------
    y, x, when, trend
        As for ``statistic``.
    refine
        Date its edges to the day, where ``statistic`` has only blocks.

    Returns
    -------
    first, last : (*batch)
        Its first and last date, counted from 0.
    relation : Relation
        Each field is (*batch).

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> x = steps.cumsum()
    >>> y = 2 * x + np.append(50 + noise[:250].cumsum(), noise[250:])
    >>> first, last, relation = spells.best_spell(y, x, when="now")
    >>> round(int(first), -1), int(last), round(float(relation.beta), 1)
    (250, 399, 2.0)
    """
    *batch, length = np.broadcast_shapes(np.shape(y), np.shape(x))
    edges, first, last = _stretches(length, when)

    def find(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Relation]:
        pair = standardised(y, x)
        stretches = running_blocks(pair, edges, trend).between(first, last)
        scores = score_from(*stretches, DEFAULT)
        longest_first = np.argsort(edges[first] - edges[last], kind="stable")
        best = longest_first[scores[longest_first].argmax(0)]
        moments, origin = (values[:, best, np.arange(len(y))] for values in stretches)
        spans = np.stack([edges[first[best]], edges[last[best]]])
        for n in range(len(y)) if refine else ():
            one = Standardised(pair.y[n], pair.x[n], pair.weight[n], pair.centre, pair.unit)
            running = running_daily(one, trend)
            spans[:, n] = _dated(running, edges, first[best[n]], last[best[n]], when)
            moments[:, n], origin[:, n] = running.between(*spans[:, n])
        return spans[0] + 1, spans[1], in_units(estimate_from(moments, origin, DEFAULT), pair)

    found = _in_pieces(find, _SCORED_TOGETHER, 0, *_flattened(np.asarray(y), np.asarray(x)))
    return jax.tree.map(lambda values: values.reshape(batch), found)
