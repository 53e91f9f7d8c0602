"""A panel's pairs as sums: from a tile's matrix products where that is exact, else one by one."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._base.runtime import padded
from jaxcoint._pair.model import Model
from jaxcoint._pair.scoring import (
    Figures,
    Sizes,
    Status,
    at_once,
    compiled,
    concatenated,
    condition,
    final_status,
    joined,
    once,
    summed,
)
from jaxcoint._screen.plan import Pairs, TileTask
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels._core.tiles import SPARE_ROWS, Block, tile_products, tile_sums

_DENSE = 50
"""A tile's products pay if one in this many of its pairs needs them."""


class Evaluation(NamedTuple):
    """Functions of a full batch of sums and the places in ``Pairs`` of those that are used."""

    of_pair: Callable[[Sums, np.ndarray], Figures]
    of_legs: Callable[[Sums, np.ndarray], Figures] = lambda sums, places: {}
    """Its figures have a first axis for x and y, and each depends on that series alone."""

    def of_all(self, sums: Sums, places: np.ndarray) -> Figures:
        return self.of_legs(sums, places) | self.of_pair(sums, places)


class _Held(NamedTuple):
    """A block on a device, centred and scaled, with zeros where it has no value."""

    levels: jax.Array
    known: np.ndarray
    scaling: np.ndarray
    """The centre and the unit of each series."""


class Source:
    """The prices (series, time) of one period. Each block moves to a device at most once."""

    def __init__(self, values: np.ndarray, order: np.ndarray, model: Model, sizes: Sizes) -> None:
        self.values, self.order, self.model, self.sizes = values, order, model, sizes
        self._held: dict[tuple[int, Any], _Held] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.values, self.order, self.model, self.sizes)

    def columns(self, block: int) -> np.ndarray:
        return self.order[block * self.sizes.tile : (block + 1) * self.sizes.tile]

    def evaluate(self, pairs: Pairs, function: Evaluation, device: Any) -> Figures:
        """``function``'s figures for every pair, with its ``status`` and ``length``.

        Figures that no pair reached are missing.
        """
        count = len(pairs.y)
        whole = {
            "status": np.full(count, Status.TOO_SHORT, np.int8),
            "length": np.zeros(count, int),
        }
        left = np.ones(count, bool)
        if pairs.tile and count * _DENSE >= self.sizes.tile**2 and self.values.size:
            left = self._by_tile(pairs, pairs.tile, function, device, whole)
        places = np.flatnonzero(left)
        for at in range(0, len(places), self.sizes.batch):
            self._one_by_one(pairs, places[at : at + self.sizes.batch], function, device, whole)
        return whole

    def _block(self, number: int, device: Any) -> _Held:
        with self._lock:
            if (number, device) not in self._held:
                self._held[number, device] = self._prepare(self.columns(number), device)
            return self._held[number, device]

    def _prepare(self, columns: np.ndarray, device: Any) -> _Held:
        values = self.values[columns]
        known = values == values
        values[~known] = 0
        centre = values.sum(1) / np.maximum(np.count_nonzero(known, axis=1), 1)
        np.subtract(values, centre[:, None], out=values, where=known)
        unit = np.maximum(values.max(1), -values.min(1))
        levels = np.zeros((padded(values.shape[1]), self.sizes.tile))
        np.divide(values.T, np.where(unit > 0, unit, 1), out=levels[: values.shape[1], : len(unit)])
        scaling = np.pad([centre, unit], ((0, 0), (0, self.sizes.tile - len(unit))))
        return _Held(jax.device_put(levels, device), known, scaling)

    def _windows(self, held: _Held, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each series' first and last among the rows, and whether the products can serve it.

        They cannot if it has holes, or moves only in its last digits.
        """
        known = held.known if len(rows) == held.known.shape[1] else held.known[:, rows]
        start, end = known.argmax(1), len(rows) - 1 - known[:, ::-1].argmax(1)
        whole = np.count_nonzero(known, axis=1) == end - start + 1
        centre, unit = held.scaling[:, : len(known)]
        served = whole & (unit > 1e-8 * np.abs(centre))
        own = np.full(self.sizes.tile, served.argmax())
        own[np.flatnonzero(served)] = np.flatnonzero(served)
        return start[own], end[own], served

    def _by_tile(
        self, pairs: Pairs, task: TileTask, function: Evaluation, device: Any, whole: Figures
    ) -> np.ndarray:
        """Fill in the pairs that the products serve, and return a mask of the rest."""
        model, i, j = self.model, pairs.i, pairs.j
        a, b = self._block(task.left, device), self._block(task.right, device)
        rows = np.flatnonzero(a.known.any(0) & b.known.any(0))
        if not len(rows):
            return np.zeros(len(i), bool)
        (*a_span, a_served), (*b_span, b_served) = self._windows(a, rows), self._windows(b, rows)
        first, last = np.maximum(a_span[0][i], b_span[0][j]), np.minimum(a_span[1][i], b_span[1][j])
        length, served = np.maximum(last - first + 1, 0), a_served[i] & b_served[j]
        whole["length"][:] = length
        left = ~served | (length >= model.shortest(2))
        places = np.flatnonzero(served & left & (model.lead(length) == model.max_lags))
        if len(places) * _DENSE < self.sizes.tile**2:
            return left
        settings = {"lags": model.max_lags, "lagged": model.lagged, "trend": model.trend}
        tile = products(self.sizes, **settings)(
            np.pad(rows, (0, len(a.levels) + SPARE_ROWS - len(rows)), "edge"),
            Block(a.levels, *a_span),
            Block(b.levels, *b_span),
            np.bool_(task.left == task.right),
        )
        a_is_y = self.columns(task.left)[i] == pairs.y

        def through(method: Callable[[Sums, np.ndarray], Figures], places: np.ndarray) -> Figures:
            parts = []
            for at in range(0, len(places), self.sizes.batch):
                used = places[at : at + self.sizes.batch]
                full = np.resize(used, self.sizes.batch)
                own = i[full], j[full], a_is_y[full]
                sums = gather(self.sizes)(tile, *own, a.scaling, b.scaling)
                parts.append(method(sums, used))
            return concatenated(parts)

        if all(np.ptp([p, q]) == 0 for p, q in zip(a_span, b_span, strict=True)):
            # All pairs share one window, so each series' own figures are needed only once.
            samples, lookup = _covering(pairs.x[places], pairs.y[places])
            legs = through(function.of_legs, places[samples])
            figures = {name: values.ravel()[lookup] for name, values in legs.items()}
            figures |= through(function.of_pair, places)
        else:
            figures = through(function.of_all, places)
        status = final_status(np.zeros(len(places), np.int8), figures)
        _store(whole, places, figures | {"status": status})
        # Rounding moves the log Bayes factor by about 1e-16 · length / condition.
        exact = condition(figures) > 1e-9 * np.maximum(length[places], 1000)
        left[places] = ~exact | (status != Status.OK)
        return left

    def _one_by_one(
        self, pairs: Pairs, places: np.ndarray, function: Evaluation, device: Any, whole: Figures
    ) -> None:
        few = at_once(max(self.values.shape[1], 1), 2)
        parts = []
        for at in range(0, len(places), few):
            own = places[at : at + few]
            x, y = self.values[pairs.x[own]], self.values[pairs.y[own]]
            shared = (x == x) & (y == y)
            whole["length"][own] = length = np.count_nonzero(shared, axis=1)
            enough = length >= self.model.shortest(2)
            if enough.any():
                shared[~enough] = False
                values = self._closed_up(x[shared], y[shared], length[enough])
                parts.append((own[enough], *summed(values, length[enough], self.model)))
        if parts:
            used, sums, flaws = zip(*parts, strict=True)
            places = np.concatenate(used)
            figures = function.of_all(
                jax.device_put(joined(sums, self.sizes.batch), device), places
            )
            _store(
                whole, places, figures | {"status": final_status(np.concatenate(flaws), figures)}
            )

    def _closed_up(self, x: np.ndarray, y: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Samples that follow one another in ``x`` and ``y``, laid out for ``summed``."""
        spare = self.model.max_lags - self.model.lead(length)
        if not spare.any() and np.ptp(length) == 0:
            return np.stack([x.reshape(len(length), -1), y.reshape(len(length), -1)], axis=1)
        after, position = np.cumsum(length), np.arange((length + spare).max())
        before, inside = position < spare[:, None], position < (length + spare)[:, None]
        inside &= ~before
        values = np.empty((2, *inside.shape))
        for laid, given in zip(values, (x, y), strict=True):
            laid[:] = given[after - 1, None]
            laid[:, : self.model.max_lags] = given[after - length, None]
            laid[inside] = given
        return values.transpose(1, 0, 2)


@once
def products(sizes: Sizes, **settings: Any) -> Any:
    return compiled(partial(tile_products, **settings), sizes.effort)


@once
def gather(sizes: Sizes) -> Any:
    return compiled(tile_sums, sizes.effort)


def shared(values: np.ndarray, y: int, x: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of (series, time) on which both have a value, and (x, y) on them."""
    both = values[[x, y]]
    rows = np.flatnonzero(~np.isnan(both).any(0))
    return rows, both[:, rows]


def _covering(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few pairs that hold every series, and each leg's place among their legs, x's first."""
    legs, seen = np.stack([x, y]), np.full(max(x.max(), y.max()) + 1, -1)
    seen[legs] = np.arange(legs.size).reshape(legs.shape)
    present = np.flatnonzero(seen >= 0)
    side, samples = np.divmod(seen[present], len(x))
    seen[present] = side * len(samples) + np.arange(len(samples))
    return samples, seen[legs]


def _store(whole: Figures, places: np.ndarray, figures: Figures) -> None:
    count = len(whole["status"])
    for name, values in figures.items():
        if name not in whole:
            whole[name] = np.full((*values.shape[:-1], count), np.nan)
        whole[name][..., slice(None) if len(places) == count else places] = values
