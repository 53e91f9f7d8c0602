"""A panel's pairs as sums: from a tile's matrix products where that is exact, else one by one."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint._base.runtime import padded
from jaxcoint._pair.model import Model
from jaxcoint._pair.scoring import Figures, Sizes, at_once, compiled, joined, once, summed
from jaxcoint._screen.plan import Pairs, TileTask
from jaxcoint.kernels._core import aligned, tiles
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels._core.xla import Effort

Prepared = TypeVar("Prepared")
_DENSE = 50
"""A tile's products pay if one in this many of its pairs needs them."""


class Batch(NamedTuple):
    """A full batch of sums on a device. Its first pairs are those at ``places`` in ``Pairs``."""

    places: np.ndarray
    sums: Sums
    status: np.ndarray | None = None
    """So far, of pairs that were summed one by one. None for a tile's, which may lack digits."""
    legs: Figures | None = None
    """What ``Source.of_legs`` gives, if that is known already."""


class _Ragged(NamedTuple):
    """A block (time, series) on a device, centred and scaled, with zeros where it has no value."""

    levels: jax.Array
    known: np.ndarray
    scaling: np.ndarray
    """The centre and the unit of each series."""


class _Aligned(NamedTuple):
    """A block (series, time) on a device, whose series all have values on the same ``dates``."""

    levels: jax.Array
    dates: np.ndarray
    sums: Sums
    legs: Figures | None


class Source:
    """The prices (series, time) of one period. Each block moves to a device at most once.

    ``of_legs(sums, model=)`` gives figures with a first axis for the series, each of which depends
    on that series alone. In an aligned block it runs once a series, and not once a pair.
    """

    def __init__(
        self,
        values: np.ndarray,
        order: np.ndarray,
        model: Model,
        sizes: Sizes,
        of_legs: Callable[..., Figures] | None = None,
    ) -> None:
        self.values, self.order, self.model, self.sizes = values, order, model, sizes
        self.of_legs = of_legs
        self._held: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.values, self.order, self.model, self.sizes, self.of_legs)

    def evaluate(
        self, pairs: Pairs, test: Callable[[Batch], np.ndarray], device: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pass every pair to ``test``, but for those too short, whose places and lengths return.

        ``test`` returns the places of the pairs that it wants again, in full precision.
        """
        left = np.ones(len(pairs.y), bool)
        length = np.zeros(len(left), int)
        if pairs.tile and len(left) * _DENSE >= self.sizes.tile**2 and self.values.size:
            for batch in self._by_tile(pairs, pairs.tile, device, length, left):
                left[batch.places] = False
                left[test(batch)] = True
        places = np.flatnonzero(left)
        for at in range(0, len(places), self.sizes.batch):
            if own := self._one_by_one(pairs, places[at : at + self.sizes.batch], device, length):
                test(own)
        short = np.flatnonzero(length < self.model.shortest(2))
        return short, length[short]

    def _columns(self, block: int) -> np.ndarray:
        return self.order[block * self.sizes.tile : (block + 1) * self.sizes.tile]

    def _block(
        self, prepare: Callable[[np.ndarray, Any], Prepared], number: int, device: Any
    ) -> Prepared:
        key = prepare.__name__, number, device
        with self._lock:
            if key not in self._held:
                self._held[key] = prepare(self.values[self._columns(number)], device)
            return self._held[key]

    def _filled_up(self, places: np.ndarray, *indices: np.ndarray) -> Iterator[list[np.ndarray]]:
        """The places a batch at a time, each with a full batch of the indices there."""
        size = self.sizes.batch
        for at in range(0, len(places), size):
            own = places[at : at + size]
            full = np.pad(own, (0, size - len(own)), "edge")
            yield [own, *(index.take(full) for index in indices)]

    def _by_tile(
        self, pairs: Pairs, task: TileTask, device: Any, length: np.ndarray, left: np.ndarray
    ) -> Iterator[Batch]:
        """The pairs that the products serve. Sets ``length``, and clears short ones' ``left``."""
        a = self._block(self._aligned, task.left, device)
        b = a and self._block(self._aligned, task.right, device)
        in_order = np.array_equal(self._columns(task.left)[pairs.i], pairs.y)
        if not (a and b and in_order and np.array_equal(a.dates, b.dates)):
            yield from self._by_ragged_tile(pairs, task, device, length, left)
            return
        length[:], lags = len(a.dates), self.model.max_lags
        multiply = program(
            aligned.aligned_products, self.sizes, lags=lags, lagged=self.model.lagged
        )
        products = multiply(a.levels, b.levels, np.int64(len(a.dates) - 1 - lags))
        gather = program(aligned_batch, self.sizes)
        for places, i, j in self._filled_up(np.arange(len(left)), pairs.i, pairs.j):
            sums, legs = gather(products, (a.sums, a.legs), (b.sums, b.legs), i, j)
            yield Batch(places, sums, legs=legs)

    def _aligned(self, values: np.ndarray, device: Any) -> _Aligned | None:
        model, size, known = self.model, self.sizes.tile, values == values
        dates = np.flatnonzero(known[0])
        length = np.full(len(values), len(dates))
        if len(dates) < model.shortest(2) or model.lead(length[0]) < model.max_lags:
            return None
        if not known.all():
            if (known != known[0]).any():
                return None
            values = values[:, dates]
        few = at_once(len(dates), 1)
        parts = [
            summed(values[at : at + few, None], length[at : at + few], model)
            for at in range(0, len(values), few)
        ]
        if any(status.any() for _, status in parts):
            return None
        sums = joined([sums for sums, _ in parts], size)
        (centre, slope), scale = sums.offset[:, 0, : len(values), None], sums.basis[0, 0, :, None]
        levels = np.zeros((size, aligned.aligned_width(len(dates) - 1 - model.max_lags)))
        used = levels[: len(values), aligned.MARGIN : aligned.MARGIN + len(dates)]
        np.subtract(values, centre + slope * np.arange(len(dates)) if model.trend else centre, used)
        used *= scale[: len(values)]
        levels, sums = jax.device_put((levels, sums), device)
        legs = self.of_legs and program(self.of_legs, self.sizes, model=model)(sums)
        return _Aligned(levels, dates, sums, legs)

    def _ragged(self, values: np.ndarray, device: Any) -> _Ragged:
        known = values == values
        values[~known] = 0
        centre = values.sum(1) / np.maximum(np.count_nonzero(known, axis=1), 1)
        np.subtract(values, centre[:, None], out=values, where=known)
        unit = np.maximum(values.max(1), -values.min(1))
        levels = np.zeros((padded(values.shape[1]), self.sizes.tile))
        np.divide(values.T, np.where(unit > 0, unit, 1), out=levels[: values.shape[1], : len(unit)])
        scaling = np.pad([centre, unit], ((0, 0), (0, self.sizes.tile - len(unit))))
        return _Ragged(jax.device_put(levels, device), known, scaling)

    def _windows(
        self, held: _Ragged, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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

    def _by_ragged_tile(
        self, pairs: Pairs, task: TileTask, device: Any, length: np.ndarray, left: np.ndarray
    ) -> Iterator[Batch]:
        model, i, j = self.model, pairs.i, pairs.j
        a, b = (self._block(self._ragged, number, device) for number in task)
        rows = np.flatnonzero(a.known.any(0) & b.known.any(0))
        if not len(rows):
            left[:] = False
            return
        (*a_span, a_served), (*b_span, b_served) = self._windows(a, rows), self._windows(b, rows)
        first, last = np.maximum(a_span[0][i], b_span[0][j]), np.minimum(a_span[1][i], b_span[1][j])
        length[:], served = np.maximum(last - first + 1, 0), a_served[i] & b_served[j]
        left[:] = ~served | (length >= model.shortest(2))
        places = np.flatnonzero(served & left & (model.lead(length) == model.max_lags))
        if len(places) * _DENSE < self.sizes.tile**2:
            return
        settings = {"lags": model.max_lags, "lagged": model.lagged, "trend": model.trend}
        tile = program(tiles.tile_products, self.sizes, **settings)(
            np.pad(rows, (0, len(a.levels) + tiles.SPARE_ROWS - len(rows)), "edge"),
            tiles.Block(a.levels, *a_span),
            tiles.Block(b.levels, *b_span),
            np.bool_(task.left == task.right),
        )
        gather = program(tiles.tile_sums, self.sizes)
        for used, *own in self._filled_up(places, i, j, self._columns(task.left)[i] == pairs.y):
            yield Batch(used, gather(tile, *own, a.scaling, b.scaling))

    def _one_by_one(
        self, pairs: Pairs, places: np.ndarray, device: Any, lengths: np.ndarray
    ) -> Batch | None:
        few = at_once(max(self.values.shape[1], 1), 2)
        parts = []
        for at in range(0, len(places), few):
            own = places[at : at + few]
            x, y = self.values[pairs.x[own]], self.values[pairs.y[own]]
            shared = (x == x) & (y == y)
            lengths[own] = length = np.count_nonzero(shared, axis=1)
            enough = length >= self.model.shortest(2)
            if enough.any():
                shared[~enough] = False
                values = self._closed_up(x[shared], y[shared], length[enough])
                parts.append((own[enough], *summed(values, length[enough], self.model)))
        if not parts:
            return None
        used, sums, status = zip(*parts, strict=True)
        full = jax.device_put(joined(sums, self.sizes.batch), device)
        return Batch(np.concatenate(used), full, np.concatenate(status))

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
def program(
    function: Callable[..., Any], sizes: Sizes, effort: Effort = "medium", **settings: Any
) -> Any:
    """``function`` with its static settings, compiled for work of these sizes."""
    return compiled(partial(function, **settings), "low" if sizes.effort == "low" else effort)


def aligned_batch(
    products: Any, left: Any, right: Any, i: jax.Array, j: jax.Array
) -> tuple[Sums, Figures | None]:
    """The sums and the legs' figures of the pairs (i, j), from each block's (sums, legs)."""
    legs = jax.tree.map(lambda y, x: jnp.stack([x[0, j], y[0, i]]), left[1], right[1])
    return aligned.aligned_sums(products, left[0], right[0], i, j), legs


def samples(
    values: np.ndarray, y: np.ndarray, x: np.ndarray, together: int = 1 << 19
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Pairs of rows of (series, time) on their shared dates, in batches of one length.

    Each batch, of about ``together`` prices, is its places among the pairs, their dates
    (pairs, time), and their values (pairs, 2, time) with y last.
    """
    columns, renumbered = np.unique([x, y], return_inverse=True)
    values, (x, y) = values[columns], renumbered.reshape(2, -1)
    known, width = values == values, values.shape[1]
    most = max(together // (2 * max(width, 1)), 1)
    lengths = np.full(len(y), width)
    if not known.all():
        for at in range(0, len(y), most):
            own = slice(at, at + most)
            lengths[own] = np.count_nonzero(known[y[own]] & known[x[own]], axis=1)
    order = np.argsort(lengths, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        for at in range(0, len(alike), most):
            places = alike[at : at + most]
            legs, shape = np.stack([x[places], y[places]], 1), (len(places), lengths[places[0]])
            if shape[1] == width:
                yield places, np.broadcast_to(np.arange(width), shape), values[legs]
            else:
                dates = np.nonzero(known[legs].all(1))[1].reshape(shape)
                yield places, dates, values[legs[:, :, None], dates[:, None]]
