"""From prices to the sums of products that any stretch is scored from. All of the O(T) work.

Prices have the axes (series, time, *batch), with x before y. A moment matrix has the axes
(terms, terms, *batch).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.small import outer, partial_out, total
from jaxcoint.kernels._core.xla import materialise
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._padding import Values, call, pad, padded_length

ONE, LAG_X, LAG_Y = 0, 1, 2
TIME, DX, X, Y, DY = range(-5, 0)
"""The terms of a step: 1, the lagged changes, the date if there is a trend, the changes and the
prices before them. The last five keep their indices when the first three are projected out."""
CHANGES = np.array([ONE, DX, DY])
"""The terms that give the count of the steps and their covariance."""
RELATIVE_ERROR = 1e-14
"""A bound on the rounding error of a sum of squares."""
_CELL = 16
"""Steps whose products are summed in one pass, where not every date is wanted."""


def has_trend(moments: Values) -> bool:
    return len(moments) == 8


def submatrix(moments: Values, terms: np.ndarray) -> Values:
    """The rows and columns ``terms``. If those have a second axis, it becomes a batch axis."""
    return moments[terms[:, None], terms[None]]


def residual_moments(moments: Array, of: list, given: list) -> Array:
    """The moments of the terms ``of`` after regression on the terms ``given``."""
    return partial_out(submatrix(moments, np.array([*given, *of])), len(given))[0]


def change_scatter(moments: Array) -> tuple[Array, Array, Array, Array]:
    """From the moments of ``CHANGES``: the count, and Δx², ΔxΔy and Δy² summed about the means."""
    count, sums = jax.lax.stop_gradient(moments[0, 0]), moments[0, 1:]
    scatter = moments[1:, 1:] - outer(sums, sums) * ((1 - c.ROUNDING**2) / jnp.maximum(count, 1))
    return count, scatter[0, 0], scatter[0, 1], scatter[1, 1]


def running_sum(values: Array, axis: int) -> Array:
    """The sum of the entries before each. XLA's ``cumsum`` is slower to compile and to run."""
    rows = jnp.moveaxis(values, axis, 0)
    sums = jax.lax.scan(lambda before, own: (before + own, before), jnp.zeros_like(rows[0]), rows)
    return jnp.moveaxis(sums[1], 0, axis)


def window_sums(values: Array) -> Array:
    """In two passes. Differences of a running sum would lose the digits after a huge jump."""
    for terms, spacing in (min(c.JUMP_WINDOW, 4), 1), (c.JUMP_WINDOW // 4, 4):
        size = values.shape[1] - (terms - 1) * spacing
        values = materialise(total(values[:, at : at + size] for at in spacing * np.arange(terms)))
    return values


def changes_and_moves(prices: Array) -> tuple[Array, Array]:
    """Each series' changes, and 1 where it moved."""
    # XLA fuses any scaling into the subtraction, so equal prices can have a change that is not 0.
    moves = (prices[:, 1:] != prices[:, :-1]).astype(float)
    return materialise((prices[:, 1:] - prices[:, :-1], moves))


def is_counted(changes: Values, moves: Values, windows: Values, causal: bool = False) -> Array:
    """Whether each step is evidence: not a holiday, a jump, or a step after stale prices.

    Each argument is a sequence of (time, *batch) that broadcast. ``windows`` holds the
    ``window_sums`` of Δx², ΔxΔy, Δy² and the steps on which either moved. The steps are those of
    ``step_terms``, and the two before them, which give their lags.
    """
    gap, count = c.JUMP_WINDOW + c.JUMP_GAP, len(moves[0]) + 3 - c.MEMORY * (2 - causal)
    changes, moves, windows = list(changes), list(moves), list(windows)

    def shifted(values: Array, by: int = 0) -> Array:
        return jax.lax.slice_in_dim(values, c.MEMORY - 3 + by, c.MEMORY - 3 + by + count)

    def is_outside(by: int) -> Array:
        """Of the ellipse of the steps in a window."""
        (dx, dy), (xx, xy, yy, n) = map(shifted, changes), (shifted(w, by) for w in windows)
        xx, yy = xx * (1 + c.ROUNDING**2), yy * (1 + c.ROUNDING**2)
        return n * (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) >= c.JUMP**2 * (
            xx * yy - xy * xy
        )

    is_jump = is_outside(-gap) & (
        shifted(windows[3], -gap) >= c.JUMP_WINDOW // 4 if causal else is_outside(c.JUMP_GAP + 1)
    )
    still_x, still_y = (total(shifted(own, -1 - n) for n in range(c.STALE)) == 0 for own in moves)
    return (still_x == still_y) & ~is_jump & (total(map(shifted, moves)) > 0)


def weighted_terms(prices: Array, changes: Array, weight: Array, trend: bool) -> Array:
    """``step_terms``, given a weight of 0 or 1 for each of the steps of ``is_counted``."""
    own = slice(c.MEMORY - 3, c.MEMORY - 3 + len(weight))
    steps, weight = materialise(changes[:, own] * weight), weight[None, 2:]
    lags = (steps[:, 1:-1] + c.SECOND_LAG * steps[:, :-2]) * weight
    dates = [jax.lax.broadcasted_iota(float, weight.shape, 1) * weight] * trend
    levels = prices[:, own][:, 2:] * weight
    return jnp.concatenate(
        materialise([weight, lags, *dates, steps[:1, 2:], levels, steps[1:, 2:]])
    )


def step_terms(prices: Array, *, trend: bool, causal: bool = False) -> Array:
    """(terms, steps, *batch) for the steps after the first ``MEMORY`` prices.

    Unless ``causal``, a step is also judged by later ones, and the last ``MEMORY`` steps are left
    out. The terms are all 0 for a step that is not counted.
    """
    changes, moves = changes_and_moves(prices)
    moved = jnp.maximum(moves[:1], moves[1:])
    products = materialise([changes * changes[:1], changes[1:] ** 2, moved])
    windows = window_sums(materialise(jnp.concatenate(products)))
    weight = materialise(jnp.where(is_counted(changes, moves, windows, causal), 1.0, 0.0))
    return weighted_terms(prices, changes, weight, trend)


class Running(NamedTuple):
    """Running sums at some dates, so that a stretch's moments are one subtraction.

    The prices are scaled, about a typical level, so that no product overflows.
    """

    sums: Values
    """(terms, terms, dates, *batch)."""
    origins: Values
    """(3, dates, *batch): x, y and the date."""
    centre: Values
    unit: Values
    """Of x and y: (2, *batch)."""

    def at(self, places: Values) -> "Running":
        return self._replace(
            sums=self.sums.take(places, 2, mode="clip"),
            origins=self.origins.take(places, 1, mode="clip"),
        )

    def between(self, first: Values, last: Values) -> tuple[Values, Values]:
        """The moments of the steps from ``first`` to ``last``, and the x, y and date at ``first``.

        Each sum of squares gains a bound on its rounding error, which keeps the moments positive
        definite however far the prices have wandered.
        """
        first, last = first + 0 * last, last + 0 * first
        start, stop = self.at(first), self.sums.take(last, 2, mode="clip")
        margin = 1 + RELATIVE_ERROR * np.diag(np.arange(len(stop)) != ONE)
        margin = np.expand_dims(margin, (*range(2, stop.ndim),))
        return stop * margin - start.sums, start.origins


def standardised(y: Array, x: Array, last: Array) -> tuple[Array, Array, Array]:
    """The prices less the median of three of them, over their largest distance from it.

    Holidays are put at both ends, so that ``step_terms`` gives the step from every date.
    """
    first, middle, end = (jnp.stack([x[date], y[date]]) for date in (0, last // 2, -1))
    centre = jnp.clip(middle, jnp.minimum(first, end), jnp.maximum(first, end))
    dates = np.arange(1 - c.MEMORY, len(y) + c.MEMORY + 1)
    prices = materialise(jnp.stack([x, y])).take(dates.clip(0), 1, mode="clip")
    span = jax.lax.stop_gradient(abs(prices - centre[:, None])).max(1)
    centre, unit = jax.lax.stop_gradient(centre), jnp.where(span > 0, span, 1)
    return materialise((prices - centre[:, None]) * (1 / unit)[:, None]), centre, unit


def origins_at(prices: Array, dates: Array) -> Array:
    levels = prices.take(dates + c.MEMORY - 1, 1, mode="clip")
    return jnp.concatenate(
        [levels, jnp.expand_dims(dates, range(1, prices.ndim - 1)) + 0 * levels[:1]]
    )


def _sums_by_date(y: Array, x: Array, last: Array, trend: bool) -> Running:
    prices, centre, unit = standardised(y, x, last)
    terms = step_terms(prices, trend=trend)
    return Running(
        running_sum(outer(terms, terms), 2), origins_at(prices, jnp.arange(len(y))), centre, unit
    )


def running_by_date(y: Values, x: Values, trend: bool) -> Running:
    """Of one pair, at every date, and at the holidays that pad it."""
    if y.ndim != 1 or y.shape != x.shape or len(y) < 2:
        raise ValueError(f"y and x must each have the shape (T,), with T > 1, not {y.shape}.")
    size = padded_length(len(y), (y, x))
    return call(_sums_by_date, pad(y, size), pad(x, size), len(y) - 1, trend=trend)


def outer_sums(cells: Array) -> Array:
    """From (terms, cells, steps, pairs) to each cell's moments, (cells, terms, terms, pairs)."""
    each = jnp.unstack(materialise(cells.swapaxes(0, 1)), axis=2)
    return materialise(total(step[:, :, None] * step[:, None] for step in each))


def before_edges(
    terms: Array, edges: Array, summed: Callable[[Array], Array] = outer_sums, cell: int = _CELL
) -> Array:
    """``summed`` over the steps before each edge: the whole cells, and a part of the next."""
    cells = terms.reshape(len(terms), -1, cell, terms.shape[-1])
    before = jnp.arange(cells.shape[1]) < (edges // cell)[:, None]
    inside = jnp.arange(cell)[:, None] < (edges % cell)[:, None, None]
    part = materialise(cells.take(edges // cell, 1, mode="clip") * inside)
    return jnp.tensordot(before * 1.0, summed(cells), 1) + summed(part)


def sums_at_edges(y: Array, x: Array, edges: Array, trend: bool) -> Running:
    """Of pairs (pairs, T), at a few dates."""
    size = -(-y.shape[1] // _CELL) * _CELL
    prices, centre, unit = standardised(pad(y, size).T, pad(x, size).T, edges[-1])
    sums = before_edges(step_terms(prices, trend=trend), edges)
    return Running(jnp.moveaxis(sums, 0, 2), origins_at(prices, edges), centre, unit)
