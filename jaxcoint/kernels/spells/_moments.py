"""From prices to the sums of products that any stretch is scored from. All of the O(T) work."""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import Values, compiled, namespace, stored

ONE, X, Y, DX, DY, LAG_X, LAG_Y, TIME = range(8)
"""The terms of a step: 1, the two prices before it, its changes, their lags and its date."""
PAIRS = [(i, j) for j in range(8) for i in range(j + 1)]
"""The order of the packed products. Those without a trend come first."""
PLAIN = 28
STEP_SIZES = np.array([n for n, pair in enumerate(PAIRS) if set(pair) <= {ONE, DX, DY}])
"""The products that give the count of the steps and their covariance."""
_LEFT, _RIGHT = np.transpose(PAIRS)
_STREAM = 4096
"""Steps in one call of a compiled program."""
_LOST_DIGITS = 1e-14
"""A bound on the relative error of a running sum."""


def unpacked(moments: Values) -> dict[tuple[int, int], Values]:
    """Each product by its two terms, in either order."""
    entries = dict(zip(PAIRS, moments, strict=False))
    return entries | {(j, i): value for (i, j), value in entries.items()}


def step_scatter(sizes: Values) -> tuple[Values, Values, Values, Values]:
    """From the ``STEP_SIZES``: the count, and the sums of Δx², ΔxΔy and Δy² about the means."""
    count, x, xx, y, xy, yy = sizes
    share = (1 - _prior.ROUNDING**2) / namespace(count).maximum(count, 1)
    return count, xx - share * x * x, xy - share * x * y, yy - share * y * y


def _padded(values: Values, before: int, after: int = 0) -> Values:
    xp = namespace(values)
    ends = [xp.zeros((*values.shape[:-1], size), values.dtype) for size in (before, after)]
    return xp.concatenate([ends[0], values, ends[1]], axis=-1)


def _delayed(values: Values, steps: int = 1) -> Values:
    return _padded(values, steps)[..., :-steps]


def _window_sums(values: Values, width: int) -> Values:
    """By doubling: differences of a running sum would lose the digits after a huge jump."""
    for level in range(width.bit_length() - 1):
        values = values[..., 2**level :] + values[..., : -(2**level)]
        values = stored(values) if level % 2 == 0 else values
    return values


def _jumps(dy: Values, dx: Values, moved: Values, causal: bool) -> Values:
    """Steps far outside the ellipse of the steps before them and, unless causal, of those after."""
    xp, steps, margin = namespace(dy), dy.shape[-1], _prior.WINDOW + _prior.APART
    own = xp.stack([dx * dx, dx * dy, dy * dy, moved])
    xx, xy, yy, count = _window_sums(stored(_padded(own, margin, margin)), _prior.WINDOW)
    xx, yy = xx * (1 + _prior.ROUNDING**2), yy * (1 + _prior.ROUNDING**2)
    limit = _prior.JUMP**2 * (xx * yy - xy * xy)

    def outside(start: int) -> Values:
        at = ..., slice(start, start + steps)
        return count[at] * (yy[at] * dx * dx - 2 * xy[at] * dx * dy + xx[at] * dy * dy) >= limit[at]

    if causal:
        return outside(0) & (count[..., :steps] >= _prior.WINDOW // 4)
    return outside(0) & outside(margin + _prior.APART + 1)


def _counted(y: Values, x: Values, dy: Values, dx: Values, causal: bool) -> Values:
    """1 if a step is evidence: it is no holiday, no jump, and follows no stale prices. Else 0."""
    xp = namespace(dy, dx)
    # XLA fuses the scaling into the subtraction, so equal prices can have a step that is not 0.
    moves = stored([(prices[..., 1:] != prices[..., :-1]).astype(float) for prices in (y, x)])
    recent = _window_sums(stored(_padded(xp.stack(moves), _prior.STALE)), _prior.STALE)
    still_y, still_x = recent[..., :-1] == 0
    stale, moved = still_y != still_x, moves[0] + moves[1] > 0
    return stored(xp.where(moved & ~stale & ~_jumps(dy, dx, moved, causal), 1.0, 0.0))


def _terms(y: Values, x: Values, causal: bool = False) -> Values:
    """(terms, *batch, T − 1) but for the date, zero where a step is not counted."""
    xp = namespace(y, x)
    dy, dx = stored((xp.diff(y), xp.diff(x)))
    weight = _counted(y, x, dy, dx, causal)
    steps = stored([dx * weight, dy * weight])
    lags = stored([(_delayed(step) + _prior.ECHO * _delayed(step, 2)) * weight for step in steps])
    return xp.stack([weight, x[..., :-1] * weight, y[..., :-1] * weight, *steps, *lags])


def _streamed(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The terms by a program of one shape, with the pairs end to end and holidays between them."""
    *batch, length = y.shape
    margin = _prior.MEMORY
    width = length + 2 * margin
    size = int(np.prod(batch)) * width
    starts = range(0, max(size, 1), _STREAM)
    stream = np.zeros((2, len(starts) * _STREAM + 2 * margin))
    for row, prices in zip(stream, (y, x), strict=True):
        laid = row[:size].reshape(*batch, width)
        laid[..., :margin], laid[..., -margin:] = prices[..., :1], prices[..., -1:]
        laid[..., margin:-margin] = prices
    found = [compiled(_terms)(*stream[:, at : at + _STREAM + 2 * margin]) for at in starts]
    parts = [np.asarray(part)[..., margin : margin + _STREAM] for part in found]
    terms = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    return terms[..., :size].reshape(len(terms), *batch, width)[..., : length - 1]


def _dated(terms: Values, trend: bool) -> Values:
    if not trend:
        return terms
    return namespace(terms).concatenate([terms, terms[:1] * np.arange(terms.shape[-1])])


def products(terms: Values) -> Values:
    """The packed outer product of the terms on the first axis."""
    return namespace(terms).concatenate([terms[: j + 1] * terms[j] for j in range(len(terms))])


def step_terms(y: Values, x: Values, *, trend: bool = False, causal: bool = False) -> Values:
    """(terms, *batch, T − 1), zero where a step is not counted. Row ``ONE`` is 1 where it is.

    A causal step is judged by earlier ones alone, and depends on the last ``MEMORY`` prices.
    """
    xp = namespace(y, x)
    return _dated(_terms(xp.asarray(y, float), xp.asarray(x, float), causal), trend)


class Standardised(NamedTuple):
    """A pair in units of its ranges, about a typical level, so that no product overflows."""

    y: Values
    x: Values
    terms: Values
    """(terms, *batch, T − 1)."""
    centre: tuple[Values, Values]
    unit: tuple[Values, Values]
    """Of y and of x, each (*batch)."""


def standardised(y: Any, x: Any, trend: bool) -> Standardised:
    xp = namespace(y, x)

    def scaled(prices: Values) -> tuple[Values, Values, Values]:
        sample = np.linspace(0, prices.shape[-1] - 1, 5).astype(int)
        centre = xp.sort(prices[..., sample])[..., 2:3]
        span = xp.ptp(prices, axis=-1, keepdims=True)
        unit = xp.where(span > 0, span, 1)
        return (prices - centre) * (1 / unit), centre[..., 0], unit[..., 0]

    (y, x), centre, unit = zip(*(scaled(xp.asarray(v, float)) for v in (y, x)), strict=True)
    terms = _streamed(y, x) if xp is np else _terms(y, x)
    return Standardised(y, x, _dated(terms, trend), centre, unit)


class Running(NamedTuple):
    """Running sums at some dates, the edges, so that a stretch's moments are one subtraction."""

    sums: Values
    """(products, edges, *batch)."""
    origins: Values
    """(3, edges, *batch): x, y and the date."""

    def between(self, first: Values, last: Values) -> tuple[Values, Values]:
        """The moments of the steps from edge ``first`` to edge ``last``, and their origin.

        Each sum of squares gains a bound on its rounding error, which keeps the moments positive
        definite however far the prices have wandered.
        """
        xp, size = namespace(self, first, last), len(self.sums)
        first, last = xp.broadcast_arrays(first, last)
        closing = xp.take(self.sums, last, axis=1)
        margin = 1 + _LOST_DIGITS * ((_LEFT == _RIGHT) & (_LEFT != ONE))[:size]
        closing *= margin.reshape((-1,) + (1,) * (closing.ndim - 1))
        closing -= xp.take(self.sums, first, axis=1)
        return closing, xp.take(self.origins, first, axis=1)


def running_by_date(pair: Standardised) -> Running:
    """For one pair, with every date as an edge."""
    xp, dates = namespace(pair), np.arange(len(pair.y), dtype=float)
    sums = xp.cumsum(products(_padded(pair.terms, 1)), axis=1)
    return Running(sums, xp.stack([pair.x, pair.y, dates]))


def running_by_block(pair: Standardised, edges: np.ndarray) -> Running:
    """By one small matrix product a block."""
    xp, size = namespace(pair), len(pair.terms) * (len(pair.terms) + 1) // 2
    terms = xp.moveaxis(pair.terms, 0, -2)
    blocks = [terms[..., start:stop] for start, stop in pairwise([0, *edges])]
    totals = xp.stack(list(accumulate(block @ block.mT for block in blocks)))
    sums = xp.moveaxis(totals, (-2, -1), (0, 1))[_LEFT[:size], _RIGHT[:size]]
    origins = xp.stack(xp.broadcast_arrays(pair.x[..., edges], pair.y[..., edges], edges))
    return Running(sums, xp.moveaxis(origins, -1, 1))
