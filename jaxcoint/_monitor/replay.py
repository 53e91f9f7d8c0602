"""The spell filter under the causal rule for outliers. Any batch of pairs is on the last axis.

A pair's state stays at the date before a jump until that has proved to last, or has come back. Till
then each reading comes from running a copy over the ``pending`` dates since.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._data.causal_outliers import MEMORY, Review, jumps, review
from jaxcoint.kernels.spells import Prior
from jaxcoint.kernels.spells._filter import Filtered, FilterState, advance_filter

_VALUES_AT_ONCE = 4096


class Advanced(NamedTuple):
    """The new state and count of pending dates. The rest is (dates, pairs), as in ``Review``."""

    state: FilterState
    pending: np.ndarray
    found: Filtered
    jump: np.ndarray
    suspect: np.ndarray


def advance(state: FilterState, pending: np.ndarray, prices: np.ndarray, prior: Prior) -> Advanced:
    """Take in the prices (pairs, 2, time), y last, that follow the first ``MEMORY`` of them."""
    weights = _jumps(prices, MEMORY)
    odd = (pending > 0) | weights.any((1, 2))

    def only(pairs: Any) -> tuple[FilterState, Prior]:
        own = prior._replace(**{key: getattr(prior, key)[pairs] for key in prior._fields[:2]})
        return jax.tree.map(lambda a: a[..., pairs], state), own

    parts = []
    if not odd.all():
        (before, own), (x, y) = only(~odd), prices[~odd, :, MEMORY:].transpose(1, 2, 0)
        after, found = advance_filter(before, y, x, own)
        parts.append(Advanced(after, pending[~odd], found, *np.zeros((2, *y.shape), bool)))
    for n in np.flatnonzero(odd):
        first = MEMORY - int(pending[n])
        earlier = _jumps(prices[n : n + 1, :, :MEMORY], first)[0]
        reviewed = review(prices[n], np.vstack([earlier, weights[n]]))
        parts.append(_replayed(*only([n]), prices[n], first, reviewed))
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.argsort(odd, kind="stable"))
    return jax.tree.map(lambda *each: np.concatenate(each, -1)[..., order], *parts)


def _jumps(prices: np.ndarray, first: int) -> np.ndarray:
    """``jumps``, a few dates at a time, since each date has a window of its own."""
    few, length = max(_VALUES_AT_ONCE // len(prices), 1), prices.shape[-1]
    parts = [jumps(prices[..., : at + few], at) for at in range(first, length, few)]
    return np.concatenate([np.zeros((len(prices), 0, 2)), *parts], axis=1)


def _replayed(
    state: FilterState, prior: Prior, prices: np.ndarray, first: int, reviewed: Review
) -> Advanced:
    """One pair, whose state stands before the date ``first``."""
    prices, length = prices.copy(), prices.shape[-1]
    read, parts = MEMORY, []

    def run(stop: int) -> FilterState:
        """The state after the dates up to ``stop``. Those not yet read give their readings."""
        nonlocal read
        x, y = prices[:, first:stop, None]
        after, found = advance_filter(state, y, x, prior)
        if stop > read:
            parts.append(jax.tree.map(lambda a: a[read - first :], found))
            read = stop
        return after

    excursions = [*reviewed.closed, (reviewed.settled, length)]
    for n, (start, stop) in enumerate(excursions):
        if (settled := min(start for start, _ in excursions[n:])) > first:
            state, first = run(settled), settled
        if stop > read and not np.isfinite((ahead := run(stop)).moments).all():
            state = ahead  # so that the caller sees the overflow
        prices[:, start:stop] = prices[:, start - 1, None]
    found = jax.tree.map(lambda *each: np.concatenate(each), *parts)
    masks = reviewed.jump[MEMORY:, None], reviewed.suspect[MEMORY:, None]
    return Advanced(state, np.array([length - first]), found, *masks)
