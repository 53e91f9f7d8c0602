"""The sums of all pairs of two blocks of series, from matrix products.

Each series is zeroed outside its own window, so a product of two covers exactly the dates that
they share, wherever each starts and ends.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoint.kernels._small import kept
from jaxcoint.kernels._sums import Sums

CHUNK = 256
"""Steps multiplied at a time, which bounds the memory however long the series are."""


class Block(NamedTuple):
    """A (time, series) block of the panel, and each series' first and last among a tile's rows."""

    levels: Array
    start: Array
    end: Array


class Tile(NamedTuple):
    """The last two axes are the two blocks' series. A leading axis of 2 is the two blocks."""

    steps: Array
    """(2, P + 1): Σ d(τ) d′(τ − h), with d from that block and d′ from the other."""
    cross: Array
    square: Array
    own: Array
    """(2, P + 4): a series' Σ d(τ) d(τ − h), Σl², Σl and Σtl over the shared dates."""
    ends: Array
    """(2, 2, P + 1): a series' levels at the other's start, and at its end."""
    own_ends: Array
    """The same at its own start and end, with one axis of series."""
    start: Array
    end: Array


def _columns(rows: Array, block: Block, time: Array, lags: int) -> tuple[Array, ...]:
    """One chunk's steps at each lag, its levels and its mask, each as (time, series)."""
    levels = kept(block.levels[rows])
    steps = levels[1:] - levels[:-1]
    mask = (time > block.start + lags) & (time <= block.end)
    lagged = [jnp.where(mask, steps[lags - h : lags - h + CHUNK], 0) for h in range(lags + 1)]
    return kept((*lagged, jnp.where(mask, levels[lags:-1], 0), mask * 1.0))


def _inner(left: Array, right: Array) -> Array:
    return jax.lax.dot_general(left, right, (((0,), (0,)), ((), ())), precision="highest")


def tile_products(
    rows: Array,
    left: Block,
    right: Block,
    *,
    lags: int,
    lagged: bool,
    trend: bool,
    aligned: bool,
) -> Tile:
    """Multiply two blocks on the given ``rows``, which are padded by a chunk and the lags.

    ``lagged=False`` leaves out the products of two series at different lags. ``aligned`` promises
    that all series share one window, so that a series' own sums need no products.
    """
    size = len(left.start)

    def chunk(number: Array) -> tuple[list[Array], list[Array]]:
        time = number * CHUNK + lags + 1 + jnp.arange(CHUNK)[:, None]
        span = jax.lax.dynamic_slice_in_dim(rows, number * CHUNK, CHUNK + lags + 1)
        *a, a_level, a_mask = _columns(span, left, time, lags)
        *b, b_level, b_mask = _columns(span, right, time, lags)
        pairs = [(a_level, b_level), (a_level, b[0]), (a[0], b[0])]
        for h in range(1, lags * lagged + 1):
            pairs += [(a[0], b[h]), (a[h], b[0])]
        own = []
        for steps, level, other in ((a, a_level, b_mask), (b, b_level, a_mask)):
            terms = [*(steps[0] * s for s in steps), level * level, level, *[level * time] * trend]
            own += [t.sum(0)[:, None] if aligned else _inner(t, other) for t in terms]
        return [_inner(*pair) for pair in pairs], own

    last = jnp.minimum(left.end.max(), right.end.max())
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(chunk, last))
    (square, cross, now, *shifted), own = jax.lax.fori_loop(
        jnp.maximum(left.start.min(), right.start.min()) // CHUNK,
        (last - lags - 1) // CHUNK + 1,
        lambda number, sums: jax.tree.map(jnp.add, sums, chunk(number)),
        zeros,
    )
    shifted = shifted or [0 * now] * 2 * lags
    back = jnp.arange(lags + 1)[:, None]
    at = [rows[jnp.stack([b.start + lags - back, b.end - back])] for b in (left, right)]
    return Tile(
        jnp.array([[now, *shifted[0::2]], [now, *shifted[1::2]]]),
        cross,
        square,
        jnp.stack(own).reshape(2, -1, size, own[0].shape[1]),
        jnp.stack([left.levels[at[1]], right.levels[at[0]]]),
        jnp.stack([b.levels[t, jnp.arange(size)] for b, t in zip((left, right), at, strict=True)]),
        jnp.stack([left.start, right.start]),
        jnp.stack([left.end, right.end]),
    )


def tile_sums(tile: Tile, i: Array, j: Array, left_is_y: Array, centre: Array, unit: Array) -> Sums:
    """The sums of the pairs (left block's i, right block's j).

    ``centre`` and ``unit`` undo the panel's scaling, for x and for y.
    """
    lags = tile.steps.shape[1] - 1
    start, end = (jnp.stack([a[0, i], a[1, j]]) for a in (tile.start, tile.end))
    first = start.max(0) + lags + 1
    count = (end.min(0) - first + 1) * 1.0
    own, ends = [], []
    for side, (mine, other) in enumerate(((i, j), (j, i))):
        own.append(tile.own[side][:, mine, jnp.minimum(other, tile.own.shape[-1] - 1)])
        binds = jnp.stack([start[side] >= start[1 - side], end[side] <= end[1 - side]])[:, None]
        ends.append(
            jnp.where(binds, tile.own_ends[side][..., mine], tile.ends[side][..., other, mine])
        )
    steps, cross, square = kept((tile.steps[..., i, j], tile.cross[i, j], tile.square[i, j]))
    own, ends = kept((own, ends))

    def ordered(left: Array, right: Array) -> list[Array]:
        return [jnp.where(left_is_y, right, left), jnp.where(left_is_y, left, right)]

    def matrix(diagonal: list[Array], off: list[Array]) -> Array:
        rows = [[diagonal[0], off[0]], [off[1], diagonal[1]]]
        return jnp.stack([jnp.stack(row, axis=-2) for row in rows], axis=-3)

    def telescoped(a: Array, b: Array) -> Array:
        """Σ (l d′ + l′ d + d d′) is the change in l l′."""
        return a[1, 0] * b[1, 0] - a[0, 0] * b[0, 0]

    own_cross = [(telescoped(e, e) - o[0]) / 2 for e, o in zip(ends, own, strict=True)]
    mirrored = telescoped(*ends) - steps[0, 0] - cross
    (head, tail), own = jnp.stack(ordered(*ends), axis=2), ordered(*own)
    level = jnp.stack([o[lags + 2] for o in own])
    timed = jnp.stack([o[-1] for o in own]) - first * level  # only a trend reads it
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
