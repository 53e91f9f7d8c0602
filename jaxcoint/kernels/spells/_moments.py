"""From prices to the sums of products that any stretch is scored from. All of the O(T) work."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import Values, namespace

ONE, X, Y, DX, DY, LAG_X, LAG_Y, TIME = range(8)
"""The terms of a step: 1, the two prices before it, its changes, their lags and its date."""
PAIRS = [(i, j) for j in range(8) for i in range(j + 1)]
"""The order of the packed products. Those without a trend come first."""
PLAIN = 28
_LEFT, _RIGHT = np.transpose(PAIRS)
_LOST_DIGITS = 1e-14
"""A bound on the relative error of a running sum."""


def unpacked(moments: Values) -> dict[tuple[int, int], Values]:
    """Each product by its two terms, in either order."""
    entries = dict(zip(PAIRS, moments, strict=False))
    return entries | {(j, i): value for (i, j), value in entries.items()}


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
    return values


def _jumps(dy: Values, dx: Values, moved: Values, causal: bool) -> Values:
    """Steps far outside the ellipse of the steps before them and, unless causal, of those after."""
    steps, margin = dy.shape[-1], _prior.WINDOW + _prior.APART
    own = dx * dx, dx * dy, dy * dy
    xx, xy, yy, count = (
        _window_sums(_padded(values, margin, margin), _prior.WINDOW)
        for values in (*own, moved.astype(np.int8))
    )
    xx, yy = xx * (1 + _prior.ROUNDING**2), yy * (1 + _prior.ROUNDING**2)
    limit = _prior.JUMP**2 * (xx * yy - xy * xy)
    cross = 2 * own[1]

    def outside(start: int) -> Values:
        at = ..., slice(start, start + steps)
        return count[at] * (yy[at] * own[0] - xy[at] * cross + xx[at] * own[2]) >= limit[at]

    if causal:
        return outside(0) & (count[..., :steps] >= _prior.WINDOW // 4)
    return outside(0) & outside(margin + _prior.APART + 1)


def counted(dy: Values, dx: Values, causal: bool = False) -> Values:
    """Whether each step is evidence: it is no holiday, no jump, and follows no stale prices."""
    still_y, still_x = dy == 0, dx == 0
    moved = ~(still_y & still_x)
    still_y, still_x = still_y & moved, still_x & moved
    runs = [
        _window_sums(_padded(still.astype(np.int8), _prior.STALE), _prior.STALE)[..., :-1]
        for still in (still_y, still_x)
    ]
    fresh = (runs[0] < _prior.STALE) & (runs[1] < _prior.STALE)
    return moved & fresh & ~_jumps(dy, dx, moved, causal)


def _terms(y: Values, x: Values, weight: Values, trend: bool) -> Values:
    """(terms, *batch, T − 1), zero where a step is not counted."""
    xp = namespace(y, x)
    steps = [xp.diff(prices) * weight for prices in (x, y)]
    lags = [_delayed(step + _prior.ECHO * _delayed(step)) * weight for step in steps]
    time = [np.arange(weight.shape[-1]) * weight] if trend else []
    return xp.stack([weight, x[..., :-1] * weight, y[..., :-1] * weight, *steps, *lags, *time])


def products(terms: Values) -> Values:
    """The packed outer product of the terms on the first axis."""
    return namespace(terms).concatenate([terms[: j + 1] * terms[j] for j in range(len(terms))])


def step_terms(y: Values, x: Values, *, trend: bool = False, causal: bool = False) -> Values:
    """(terms, *batch, T − 1), each times the root of the step's weight, which is row ``ONE``."""
    xp = namespace(y, x)
    y, x = xp.asarray(y, float), xp.asarray(x, float)
    return _terms(y, x, counted(xp.diff(y), xp.diff(x), causal).astype(float), trend)


def step_moments(y: Values, x: Values, *, trend: bool = False, causal: bool = False) -> Values:
    """The products of each step's terms, which add up to a stretch's moments.

    The terms of the step to date t are 1, xₜ₋₁, yₜ₋₁, Δxₜ, Δyₜ, the two lagged changes and, with a
    trend, t − 1. They are all zero on a holiday, at a jump and after stale prices.

    Parameters
    ----------
    y, x : (*batch, T)
        Finite prices, on a scale between 1e-60 and 1e60. They are taken as given, so subtract
        a nearby level first.
    trend
        Whether the relation has a term γt.
    causal
        Judge jumps by earlier steps alone. A step then depends on the last ``MEMORY`` prices.

    Returns
    -------
    (28, *batch, T − 1), or 36 rows with a trend.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> y, x = np.random.default_rng(0).normal(size=(2, 50)).cumsum(1)
    >>> spells.step_moments(y, x).shape
    (28, 49)
    """
    return products(step_terms(y, x, trend=trend, causal=causal))


def shift(moments: Values, y: Values, x: Values, time: Values = 0.0) -> Values:
    """The same moments, with the prices measured from ``y`` and ``x`` and the dates from ``time``.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> y, x = np.random.default_rng(0).normal(size=(2, 50)).cumsum(1)
    >>> moved = spells.shift(spells.step_moments(y, x), y[0], x[0])
    >>> np.allclose(moved, spells.step_moments(y - y[0], x - x[0]))
    True
    """
    xp, m, origin = namespace(moments, y, x, time), unpacked(moments), {X: x, Y: y, TIME: time}

    def entry(i: int, j: int) -> Values:
        def row(k: int) -> Values:
            return m[k, j] - origin[j] * m[k, ONE] if j in origin else m[k, j]

        return row(i) - origin[i] * row(ONE) if i in origin else row(i)

    return xp.stack(xp.broadcast_arrays(*(entry(i, j) for i, j in PAIRS[: len(moments)])))


class Standardised(NamedTuple):
    """A pair in units of its own steps, about its own mean."""

    y: Values
    x: Values
    weight: Values
    """(*batch, T − 1): 1 for a counted step, else 0."""
    centre: tuple[Values, Values]
    unit: tuple[Values, Values]
    """Of y and of x, each (*batch, 1)."""


def standardised(y: Any, x: Any) -> Standardised:
    xp = namespace(y, x)
    prices = xp.asarray(y, float), xp.asarray(x, float)
    steps = [xp.diff(series) for series in prices]
    sizes = [xp.abs(step).mean(-1, keepdims=True) for step in steps]
    unit_y, unit_x = (xp.where(size > 0, size, 1) for size in sizes)
    weight = counted(steps[0] * (1 / unit_y), steps[1] * (1 / unit_x)).astype(float)
    count = xp.maximum(weight.sum(-1, keepdims=True), 1)
    mean_y, mean_x = (xp.vecdot(weight, series[..., :-1])[..., None] / count for series in prices)
    y, x = (prices[0] - mean_y) * (1 / unit_y), (prices[1] - mean_x) * (1 / unit_x)
    return Standardised(y, x, weight, (mean_y, mean_x), (unit_y, unit_x))


class Running(NamedTuple):
    """Running sums at some dates, the edges, so that a stretch's moments are one subtraction."""

    sums: Values
    """(products, edges, *batch)."""
    prices: Values
    """(2, edges, *batch): x and y."""

    def between(self, first: Values, last: Values) -> tuple[Values, Values]:
        """The moments of the steps from edge ``first`` to edge ``last``, and x and y at ``first``.

        Each sum of squares gains a bound on its rounding error, which keeps the moments positive
        definite however far the prices have wandered.
        """
        xp, size = namespace(self, first, last), len(self.sums)
        first, last = xp.broadcast_arrays(first, last)
        closing = xp.take(self.sums, last, axis=1)
        margin = 1 + _LOST_DIGITS * ((_LEFT == _RIGHT) & (_LEFT != ONE))[:size]
        closing *= margin.reshape((-1,) + (1,) * (closing.ndim - 1))
        closing -= xp.take(self.sums, first, axis=1)
        return closing, xp.take(self.prices, first, axis=1)


def running_daily(pair: Standardised, trend: bool) -> Running:
    """For one pair, with every date as an edge."""
    xp = namespace(pair)
    steps = products(_terms(pair.y, pair.x, pair.weight, trend))
    return Running(_padded(xp.cumsum(steps, axis=-1), 1), xp.stack([pair.x, pair.y]))


def running_blocks(pair: Standardised, edges: np.ndarray, trend: bool) -> Running:
    """For a batch of shape (pairs, T), by one small matrix product a block."""
    xp = namespace(pair)
    terms = xp.moveaxis(_terms(pair.y, pair.x, pair.weight, trend), 0, 1)
    blocks = [terms[..., start:stop] for start, stop in pairwise([0, *edges])]
    size = len(PAIRS) if trend else PLAIN
    packed = xp.stack([block @ block.mT for block in blocks])[..., _LEFT[:size], _RIGHT[:size]]
    sums = xp.moveaxis(xp.cumsum(packed, axis=0), -1, 0)
    return Running(sums.copy(), xp.stack([pair.x[:, edges].T, pair.y[:, edges].T]))
