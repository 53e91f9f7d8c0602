"""The cheap statistics behind the p-values, for batches of pairs."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import CHUNK, Values, for_each, log_sum_exp, namespace, stored
from jaxcoint.kernels.spells._cuttings import Turns, as_matrix, even_edges, evidence, turns
from jaxcoint.kernels.spells._moments import Running, running_by_block, standardised
from jaxcoint.kernels.spells._prior import DEFAULT, MEMORY
from jaxcoint.kernels.spells._score import score
from jaxcoint.kernels.spells._traits import lags_of, quiet_odds

When = Literal["ever", "now"]
_CACHED_STEPS = 32_768
"""Pairs are summed a few at a time, so that their terms stay in the cache."""
_CHAINED_TOGETHER = 52
"""Pairs in one call of the compiled sum over all cuts."""


def stretches(length: int, when: When) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The dates of the edges, and the first and last edge of each stretch."""
    steps, blocks = length - 1, _prior.TEST_BLOCKS
    if when == "ever":
        last, first = np.tril_indices(blocks + 1, -1)
        return even_edges(length, blocks), first, last
    if when != "now":
        raise ValueError(f"when must be 'ever' or 'now', not {when!r}.")
    lengths = np.geomspace(steps, min(2 * _prior.SHORTEST, steps), blocks).round().astype(int)
    return np.append(steps - lengths, steps), np.arange(blocks), np.full(blocks, blocks)


def in_pieces(function: Callable[..., Any], size: int, *arrays: Values) -> Any:
    """Apply a function to NumPy arrays ``size`` rows at a time, and join the results' last axes."""
    if namespace(arrays) is not np or len(arrays[0]) <= size:
        return function(*arrays)
    starts = range(0, len(arrays[0]), size)
    pieces = [function(*(array[at : at + size] for array in arrays)) for at in starts]
    return jax.tree.map(lambda *parts: np.concatenate(parts, -1), *pieces)


def _total(fast: Values, slow: Values, odds: Values, turns: Turns) -> Values:
    return evidence(as_matrix(namespace(fast).stack([fast, slow]), len(odds)), odds, turns)[None]


def _flattened(y: Any, x: Any) -> list[Values]:
    xp = namespace(y, x)
    return [a.reshape(-1, a.shape[-1]) for a in xp.broadcast_arrays(xp.asarray(y), xp.asarray(x))]


class Scored(NamedTuple):
    """A batch of pairs, on the last axis."""

    statistic: Values
    scores: Values
    lags: Values
    running: Running
    centre: tuple[Values, Values]
    unit: tuple[Values, Values]


def together(length: int, when: When) -> int:
    """The pairs whose stretches fill some calls of the compiled score."""
    return (CHUNK * (5 if when == "now" else 26)) // len(stretches(length, when)[1])


def scored(y: Values, x: Values, when: When, trend: bool) -> Scored:
    length = y.shape[-1]
    edges, first, last = stretches(length, when)

    def sums(y: Values, x: Values) -> tuple[Running, Any, Any]:
        pair = stored(standardised(y, x, trend))
        return running_by_block(pair, edges), pair.centre, pair.unit

    running, centre, unit = in_pieces(sums, max(_CACHED_STEPS // (length + 2 * MEMORY), 1), y, x)
    xp = namespace(running)
    lags = xp.ones(len(y)) if when == "now" else lags_of(running, length)
    moments, origin = running.between(first, last)
    scores, fast, slow = score(moments, origin, lags, DEFAULT)
    if when == "now":
        found = log_sum_exp(scores) - np.log(len(scores))
    else:
        chain = turns(np.diff(edges), DEFAULT.for_length(length))
        odds = quiet_odds(running, np.arange(len(edges)))
        found = for_each(_total, (fast, slow, odds), chain, chunk=_CHAINED_TOGETHER)[0]
    return Scored(found, scores, lags, running, centre, unit)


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
    *batch, length = np.broadcast_shapes(np.shape(y), np.shape(x))

    def of_some(y: Values, x: Values) -> Values:
        return scored(y, x, when, trend).statistic

    return in_pieces(of_some, together(length, when), *_flattened(y, x)).reshape(batch)
