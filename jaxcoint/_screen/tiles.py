"""A panel's pairs as sums: from a tile's matrix products where that is exact, else one by one."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._base.runtime import padded
from jaxcoint._pair.model import Model
from jaxcoint._pair.scoring import Batch, Sizes, at_once, pad_batch, summed
from jaxcoint._screen.plan import Pairs, TileTask
from jaxcoint.kernels._core import tiles
from jaxcoint.kernels._core.xla import compiled

_DENSE = 50
"""A tile's products pay if one in this many of its pairs needs them."""


class _Block(NamedTuple):
    """A block (time, series) on a device, centred and scaled, with zeros where it has no value."""

    levels: jax.Array
    known: np.ndarray
    scaling: np.ndarray
    """The centre and the unit of each series."""


class Source:
    """The prices (series, time) of one period. Each block moves to a device at most once."""

    def __init__(self, values: np.ndarray, order: np.ndarray, model: Model, sizes: Sizes) -> None:
        self.values, self.order, self.model, self.sizes = values, order, model, sizes
        self._held: dict[Any, _Block] = {}
        self._lock = threading.Lock()
        self.scaling = np.full((2, len(values)), np.nan)
        """The centre and the unit of each series that a tile has used."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.values, self.order, self.model, self.sizes)

    def evaluate(
        self, pairs: Pairs, test: Callable[[np.ndarray, Batch], np.ndarray], device: Any
    ) -> np.ndarray:
        """Pass the pairs that are long enough to ``test``, and return the lengths of all.

        ``test(places, batch)`` returns each sample's ``Estimate.condition``. A pair whose tile
        lacked the digits for it is summed by itself, and passed again.
        """
        length, left, batches = self.by_tile(pairs, device)
        for places, batch in batches:
            left[places] = ~(self.error(test(places, batch), batch.length.clip(1000)) < 2e-7)
        places = np.flatnonzero(left)
        for at in range(0, len(places), self.sizes.batch):
            if own := self._one_by_one(pairs, places[at : at + self.sizes.batch], length):
                test(*own)
        return length

    def error(self, condition: np.ndarray, length: np.ndarray) -> np.ndarray:
        """A bound on what a tile's rounding does to a log Bayes factor."""
        with np.errstate(divide="ignore"):
            return np.finfo(self.sizes.precision).eps * length / condition.clip(0)

    def by_tile(
        self, pairs: Pairs, device: Any
    ) -> tuple[np.ndarray, np.ndarray, Iterator[tuple[np.ndarray, Batch]]]:
        """The lengths, the pairs that may be long enough, and batches of those that a tile serves.

        The first two are filled in as the batches are drawn. In float32 the sums are of the
        standardised series, since a level such as 1e9 would leave no digits: see ``scaling``.
        """
        left, length = np.ones(len(pairs.y), bool), np.zeros(len(pairs.y), int)
        if pairs.tile and len(left) * _DENSE >= self.sizes.tile**2 and self.values.size:
            return length, left, self._by_tile(pairs, pairs.tile, device, length, left)
        return length, left, iter(())

    def _columns(self, block: int) -> np.ndarray:
        return self.order[block * self.sizes.tile : (block + 1) * self.sizes.tile]

    def _block(self, number: int, device: Any) -> _Block:
        with self._lock:
            if (key := (number, device)) not in self._held:
                columns = self._columns(number)
                self._held[key] = self._standardised(self.values[columns], device)
                self.scaling[:, columns] = self._held[key].scaling[:, : len(columns)]
            return self._held[key]

    def _standardised(self, values: np.ndarray, device: Any) -> _Block:
        known = values == values
        values[~known] = 0
        centre = values.sum(1) / np.maximum(np.count_nonzero(known, axis=1), 1)
        np.subtract(values, centre[:, None], out=values, where=known)
        unit = np.maximum(values.max(1), -values.min(1))
        levels = np.zeros((padded(values.shape[1]), self.sizes.tile), self.sizes.precision)
        np.divide(values.T, np.where(unit > 0, unit, 1), out=levels[: values.shape[1], : len(unit)])
        scaling = np.pad([centre, unit], ((0, 0), (0, self.sizes.tile - len(unit))))
        return _Block(jax.device_put(levels, device), known, scaling)

    def _windows(self, held: _Block, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each series' first and last among the rows, and whether the products can serve it.

        They cannot if it has holes, or moves only in its last digits.
        """
        known = held.known if len(rows) == held.known.shape[1] else held.known[:, rows]
        start, end, whole = np.zeros(len(known), int), np.full(len(known), len(rows) - 1), True
        if not known.all():
            start, end = known.argmax(1), end - known[:, ::-1].argmax(1)
            whole = np.count_nonzero(known, axis=1) == end - start + 1
        centre, unit = held.scaling[:, : len(known)]
        served = whole & (unit > 1e-8 * np.abs(centre))
        own = np.full(self.sizes.tile, served.argmax())
        own[np.flatnonzero(served)] = np.flatnonzero(served)
        return start[own], end[own], served

    def _by_tile(
        self, pairs: Pairs, task: TileTask, device: Any, length: np.ndarray, left: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Batch]]:
        """The pairs that the products serve. Sets ``length``, and clears short ones' ``left``."""
        model, i, j = self.model, pairs.i, pairs.j
        a, b = (self._block(number, device) for number in task)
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
        effort, precision = self.sizes.effort, self.sizes.precision
        tile = compiled(tiles.tile_products, effort, precision, **settings)(
            np.pad(rows, (0, len(a.levels) + tiles.SPARE_ROWS - len(rows)), "edge"),
            tiles.Block(a.levels, *a_span),
            tiles.Block(b.levels, *b_span),
            np.bool_(task.left == task.right),
        )
        gather, size = compiled(tiles.tile_sums, effort, precision), self.sizes.batch
        scalings = (a.scaling, b.scaling) if precision == np.float64 else None
        left_is_y = self._columns(task.left)[i] == pairs.y
        legs = _leg_keys(i, j, np.stack(a_span), np.stack(b_span), left_is_y)
        for at in range(0, len(places), size):
            own, same_leg = _distinct_legs_first(places[at : at + size], legs)
            full = np.pad(own, (0, size - len(own)), "edge")
            sums = gather(tile, i[full], j[full], left_is_y[full], scalings)
            yield own, Batch(sums, np.zeros(len(own), np.int8), length[own], same_leg)

    def _one_by_one(
        self, pairs: Pairs, places: np.ndarray, lengths: np.ndarray
    ) -> tuple[np.ndarray, Batch] | None:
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
                values = self._without_gaps(x[shared], y[shared], length[enough])
                parts.append((own[enough], *summed(values, length[enough], self.model)))
        if not parts:
            return None
        used, sums, status = zip(*parts, strict=True)
        places, full = np.concatenate(used), pad_batch(sums, self.sizes.batch)
        return places, Batch(full, np.concatenate(status), lengths[places])

    def _without_gaps(self, x: np.ndarray, y: np.ndarray, length: np.ndarray) -> np.ndarray:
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


def _leg_keys(
    i: np.ndarray, j: np.ndarray, left: np.ndarray, right: np.ndarray, left_is_y: np.ndarray
) -> np.ndarray:
    """A number for each pair's x and y. Equal ones mean the same series on the same dates.

    ``left`` and ``right`` hold the first and the last date of each series of the two blocks.
    """
    size = left.shape[1]
    a, b = (np.unique(start << 32 | end, return_inverse=True)[1] for start, end in (left, right))
    keys = np.stack([4 * (b[j] * size + i), 4 * (a[i] * size + j) + 2])
    return np.where(left_is_y, keys[::-1], keys) + np.arange(2)[:, None]


def _distinct_legs_first(places: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order the pairs so that the first few hold all their legs. Also give ``Batch.same_leg``."""
    keys = keys.take(places, axis=1)
    holder, early = np.empty(keys.max() + 1, int), np.zeros(len(places), bool)
    holder[keys] = np.arange(len(places))
    early[holder[keys]] = True
    order = np.argsort(~early, kind="stable")
    return places[order], (np.cumsum(early) - 1)[holder[keys.take(order, axis=1)]]


def on_shared_dates(
    values: np.ndarray, y: np.ndarray, x: np.ndarray, fewest: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of at least ``fewest`` pairs whose ys have the same dates, and whose xs have too.

    Each is its places among the pairs, and the dates that they share.
    """
    seen, calendar = dict[bytes, int](), np.zeros(len(values), int)
    for column in np.union1d(y, x):
        calendar[column] = seen.setdefault(np.isnan(values[column]).tobytes(), len(seen))
    kinds = calendar[y] * len(seen) + calendar[x]
    for kind in np.flatnonzero(np.bincount(kinds) >= fewest):
        own = np.flatnonzero(kinds == kind)
        yield own, np.flatnonzero(~np.isnan(values[[y[own[0]], x[own[0]]]]).any(0))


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
