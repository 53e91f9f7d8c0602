"""The sums of all pairs of two blocks of series, from matrix products.

Each series is zeroed outside its own window, so a product of two covers exactly the dates that
they share, wherever each starts and ends.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels._core.xla import materialise

_CHUNK = 640
"""Steps multiplied at a time, which bounds the memory however long the series are."""
SPARE_ROWS = 2 * _CHUNK
"""The padding that a tile's list of rows needs."""


class Block(NamedTuple):
    """A (time, series) block of the panel, and each series' first and last among a tile's rows."""

    levels: Array
    start: Any
    end: Any


class Tile(NamedTuple):
    """Sums over each pair's shared dates. i is a series of the left block and j of the right."""

    behind: Array
    """(P + 2, i, j): Σ dᵢ(τ − h) dⱼ(τ) for h = 0..P, and then Σ lᵢ dⱼ."""
    ahead: Array
    """(P, i, j): Σ dᵢ(τ) dⱼ(τ − h) for h = 1..P."""
    square: Array
    """(i, j): Σ lᵢ lⱼ."""
    left_own: Array
    """(terms, i, j): series i's own Σ d(τ) d(τ − h), Σl², Σl and, for a trend, Σtl."""
    right_own: Array
    """(terms, i, j): the same of series j."""
    ends: Array
    """(side, 2, P + 1, other, own): a series' levels at the other's start, and at its end."""
    own_ends: Array
    """(side, 2, P + 1, own): the same at its own start and end."""
    start: Array
    end: Array


def _columns(
    block: Block, other: Block, rows: Array, time: Array, lags: int, left: bool
) -> tuple[list[Array], Array]:
    """One chunk's steps at each lag and then its levels, and its mask.

    The mask also leaves out the dates that no series of the ``other`` block has. Matrix products
    are fastest with the left block as (series, time) and the right one as (time, series).
    """
    levels, size = materialise(block.levels[rows]), len(time)
    start, end = (
        jnp.maximum(block.start, other.start.min()),
        jnp.minimum(block.end, other.end.max()),
    )
    if left:
        # Flattened, or XLA would keep the old order in memory and transpose each column.
        levels = materialise(levels.T.ravel()).reshape(levels.shape[::-1])
        start, end = start[:, None], end[:, None]
    mask = (time > start + lags) & (time <= end)

    def since(at: int) -> Array:
        return jax.lax.slice_in_dim(levels, at, at + size, axis=int(left))

    columns = [*(since(lags + 1 - h) - since(lags - h) for h in range(lags + 1)), since(lags)]
    return [jnp.where(mask, column, 0) for column in columns], mask


def _own_terms(columns: list[Array], time: Array, trend: bool) -> list[Array]:
    """The terms of each of a series' own sums."""
    *steps, level = columns
    return [*(steps[0] * step for step in steps), level * level, level, *[level * time] * trend]


def _own_sums(terms: Callable[[], list[Array]], mask: Array, other: Block, left: bool) -> Array:
    """Sum a block's terms over the other's windows. If those are all one, a plain sum will do."""

    def over_each() -> Array:
        weights = mask * 1.0
        return jnp.stack([term @ weights if left else weights @ term for term in terms()])

    def over_one() -> Array:
        sums = jnp.stack([term.sum(int(left), keepdims=True) for term in terms()])
        return jnp.broadcast_to(sums, (len(sums), len(other.start), len(other.start)))

    alike = (jnp.ptp(other.start) == 0) & (jnp.ptp(other.end) == 0)
    return jax.lax.cond(alike, over_one, over_each)


def tile_products(
    rows: Array, left: Block, right: Block, same: Array, *, lags: int, lagged: bool, trend: bool
) -> Tile:
    """Multiply two blocks, which may be the ``same``, on the given ``rows``.

    ``lagged=False`` leaves out the products of two series at different lags.
    """
    size, chunk = len(left.start), min(_CHUNK, len(left.levels))
    most = lags * lagged

    @jax.jit  # traced once, for the shapes and for the loop
    def multiply(number: Array) -> tuple[Array, ...]:
        time = number * chunk + lags + 1 + jnp.arange(chunk)
        span = jax.lax.dynamic_slice_in_dim(rows, number * chunk, chunk + lags + 1)
        a, a_mask = _columns(left, right, span, time, lags, left=True)
        b, b_mask = _columns(right, left, span, time[:, None], lags, left=False)
        a, (b_step, *b_lags, b_level) = materialise((a, b))
        behind = jnp.stack([column @ b_step for column in (*a[: most + 1], a[-1])])
        left_own = _own_sums(lambda: _own_terms(a, time, trend), b_mask, right, left=True)

        def of_right() -> tuple[Array, Array]:
            own = [b_step, *b_lags, b_level]
            ahead = jnp.stack([a[0] @ step for step in own[1:-1]]) if most else behind[:0]
            terms = partial(_own_terms, own, time[:, None], trend)
            return ahead, _own_sums(terms, a_mask, left, left=False)

        ahead, right_own = jax.lax.cond(same, lambda: (behind[1:-1].mT, left_own.mT), of_right)
        return behind, ahead, a[-1] @ b_level, left_own, right_own

    last = jnp.minimum(left.end.max(), right.end.max())
    sums = jax.lax.fori_loop(
        jnp.maximum(left.start.min(), right.start.min()) // chunk,
        (last - lags - 1) // chunk + 1,
        lambda number, sums: jax.tree.map(jnp.add, sums, multiply(number)),
        jax.tree.map(jnp.zeros_like, jax.eval_shape(multiply, last)),
    )
    back, blocks = jnp.arange(lags + 1)[:, None], (left, right)
    at = [rows[jnp.stack([block.start + lags - back, block.end - back])] for block in blocks]
    ends = (
        jnp.stack([left.levels[at[1]], right.levels[at[0]]]),
        jnp.stack([block.levels[t, jnp.arange(size)] for block, t in zip(blocks, at, strict=True)]),
        jnp.stack([left.start, right.start]),
        jnp.stack([left.end, right.end]),
    )
    return Tile._make(sums + ends)


def tile_sums(
    tile: Tile, i: Array, j: Array, left_is_y: Array, scalings: tuple[Array, Array] | None
) -> Sums:
    """The sums of the pairs (i, j).

    ``scalings`` hold the centre and the unit of each block's series. Without them the sums are
    those of the blocks as they are.
    """
    lags, size = tile.ends.shape[2] - 1, len(tile.square)

    def of_series(field: Array, at: Array) -> Array:
        return field.at[..., at].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def of_pairs(field: Array, row: Array = i, column: Array = j) -> Array:
        return of_series(field.reshape(*field.shape[:-2], size * size), row * size + column)

    start, end = ([of_series(a[0], i), of_series(a[1], j)] for a in (tile.start, tile.end))
    first = jnp.maximum(*start) + lags + 1
    count = (jnp.minimum(*end) - first + 1).astype(float)
    ends = []
    for side, (mine, other) in enumerate(((i, j), (j, i))):
        binds = jnp.stack([start[side] >= start[1 - side], end[side] <= end[1 - side]])[:, None]
        at_others = of_pairs(tile.ends[side], other, mine)
        ends.append(jnp.where(materialise(binds), of_series(tile.own_ends[side], mine), at_others))
    behind, ahead, square, *own = materialise([of_pairs(field) for field in tile[:5]])
    ends, cross = materialise(ends), behind[-1]
    unused = jnp.zeros((lags - len(ahead), len(i)))
    steps = [jnp.concatenate([behind[:1], lagged, unused]) for lagged in (ahead, behind[1:-1])]

    def ordered(left: Array, right: Array) -> list[Array]:
        return [jnp.where(left_is_y, right, left), jnp.where(left_is_y, left, right)]

    def matrix(diagonal: list[Array], off: list[Array]) -> Array:
        rows = [[diagonal[0], off[0]], [off[1], diagonal[1]]]
        return jnp.stack([jnp.stack(row, axis=-2) for row in rows], axis=-3)

    def telescoped(a: Array, b: Array) -> Array:
        """Σ (l d′ + l′ d + d d′) is the change in l l′."""
        return a[1, 0] * b[1, 0] - a[0, 0] * b[0, 0]

    own_cross = [(telescoped(e, e) - o[0]) / 2 for e, o in zip(ends, own, strict=True)]
    mirrored = telescoped(*ends) - behind[0] - cross
    (head, tail), own = jnp.stack(ordered(*ends), axis=2), ordered(*own)
    level = jnp.stack([o[lags + 2] for o in own])
    timed = jnp.stack([o[-1] for o in own]) - first * level  # only a trend reads it
    centre, unit = jnp.zeros_like(level), jnp.ones_like(level)
    if scalings:
        centre, unit = jnp.stack(ordered(*map(of_series, scalings, (i, j))), axis=1)
    zero = [0 * count] * 2
    return Sums(
        count,
        jnp.full_like(count, lags),
        head,
        tail,
        matrix([o[: lags + 1] for o in own], ordered(*steps)),
        matrix(ordered(*own_cross), ordered(cross, mirrored)),
        matrix([o[lags + 1] for o in own], [square, square]),
        level,
        timed,
        jnp.stack([centre, 0 * centre]),
        matrix(list(unit), zero),
        matrix(list(1 / unit), zero),
    )
