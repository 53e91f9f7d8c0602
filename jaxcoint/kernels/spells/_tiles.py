"""The running sums of all pairs of two blocks of series that share their dates.

Which steps count depends on both series of a pair, but nearly all do. So matrix products sum every
step, and each pair then gives back the few that it does not count.
"""

from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.xla import materialise
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import (
    DX,
    DY,
    LAG_X,
    LAG_Y,
    ONE,
    Running,
    X,
    Y,
    before_edges,
    changes_and_moves,
    is_counted,
    origins_at,
    standardised,
    weighted_terms,
    window_sums,
)
from jaxcoint.kernels.spells._padding import Values, call, pad

SIDE = 16
"""The series in a block."""
FEWEST_IN_TILE = 32
"""Fewer pairs of two blocks are summed sooner one by one."""
_CELL = 64
"""Steps in one matrix product. Every padded length is a multiple of it."""
_MOST_CORRECTED = 200
"""A pair with more steps to correct is summed sooner by itself."""
_OF_X, _OF_Y = np.array([LAG_X, DX, X]), np.array([LAG_Y, DY, Y])


class Tile(NamedTuple):
    """Two blocks, with every step counted on which any of their series moves."""

    terms: Values
    """(terms, steps, n): of the n-th x and the n-th y."""
    own: Running
    """Of those same pairs."""
    mixed: Values
    """(edges, y's terms, i, x's terms, j): the running sums of the i-th y with the j-th x."""
    dropped: Values
    """(i, steps, j): bit h is set if the pair does not count the step h before."""


def _products(cells: Array) -> Array:
    y, x = materialise([jnp.concatenate([cells[n] for n in own], -1) for own in (_OF_Y, _OF_X)])
    # Flattened, or XLA would leave the transpose to a slower matrix product.
    y = materialise(y.mT.ravel()).reshape(y.mT.shape)
    return (y @ x).reshape(len(y), len(_OF_Y), SIDE, len(_OF_X), SIDE)


def _tile(ys: Array, xs: Array, edges: Array) -> Tile:
    prices, centre, unit = standardised(ys, xs, edges[-1])
    changes, moves = changes_and_moves(prices)
    squares, moves = window_sums(changes**2), materialise(moves.astype(jnp.int8))
    traded = materialise(jnp.maximum(*moves).max(1, keepdims=True)[c.MEMORY - 3 :][: len(ys) + 2])

    def dropped(of_y: tuple[Array, ...]) -> Array:
        dy, y_moves, yy = (values[:, None] for values in of_y)
        both = changes[0] * dy, jnp.maximum(moves[0], y_moves)
        xy, count = (window_sums(values[None])[0] for values in both)
        counted = is_counted((changes[0], dy), (moves[0], y_moves), (squares[0], xy, yy, count))
        lost = materialise(jnp.where(counted, 0, traded))
        return materialise(lost[2:] + 2 * lost[1:-1] + 4 * lost[:-2])

    terms = weighted_terms(prices, changes, materialise(traded + jnp.zeros(SIDE)), trend=False)
    own = Running(before_edges(terms, edges), origins_at(prices, edges), centre, unit)
    lost = jax.lax.map(dropped, (changes[1].T, moves[1].T, squares[1].T))
    return Tile(terms, own, before_edges(terms, edges, _products, _CELL), lost)


def _corrections(
    terms: np.ndarray, step: np.ndarray, series: np.ndarray, bits: np.ndarray
) -> np.ndarray:
    """What a pair's own weights add to the products of the terms of some steps."""
    every = np.arange(len(terms))[:, None]
    given = terms[every, step, series]
    true, changes = given.copy(), np.array([DX, DY])
    for back, share in (1, 1.0), (2, c.SECOND_LAG):
        earlier = terms[changes[:, None], step - back, series[changes]]
        true[[LAG_X, LAG_Y]] -= share * (bits >> back & 1) * earlier
    true *= given[ONE] * (~bits & 1)
    return true[:, None] * true - given[:, None] * given


def tile_sums(
    ys: np.ndarray, xs: np.ndarray, i: np.ndarray, j: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, Running]:
    """Which of the pairs (i, j) of two blocks (dates, ``SIDE``) it serves, and their sums.

    Those are padded to a whole tile, and have the edges on their first axis.
    """
    tile = call(_tile, ys, xs, edges)
    at = np.flatnonzero(tile.dropped != 0)
    row, step, column = np.unravel_index(at, tile.dropped.shape)
    counts = np.bincount(row * SIDE + column, minlength=SIDE**2)
    served = counts[i * SIDE + j] <= _MOST_CORRECTED
    number, size = np.full((SIDE, SIDE), -1), len(tile.terms)
    number[i[served], j[served]] = np.arange(served.sum())
    i, j = (pad(own[served], SIDE**2) for own in (i, j))
    series = np.tile(j, (size, 1))
    series[_OF_Y] = i

    # Each entry's place among the blocks' own sums, and then their mixed ones.
    places = np.arange(size**2).reshape(size, size, 1) * SIDE + series
    places[:, ONE] = places[ONE]
    numbers = np.arange(tile.mixed[0].size).reshape(tile.mixed.shape[1:]) + size**2 * SIDE
    mixed = np.moveaxis(numbers[:, i, :, j], 0, -1)
    places[_OF_Y[:, None], _OF_X], places[_OF_X[:, None], _OF_Y] = mixed, mixed.swapaxes(0, 1)
    compact = np.concatenate([a.reshape(len(edges), -1) for a in (tile.own.sums, tile.mixed)], 1)
    sums = np.diff(compact, axis=0, prepend=0).take(places, 1, mode="clip")

    wanted = (number[row, column] >= 0) & (step < edges[-1])
    pair, step, bits = number[row, column][wanted], step[wanted], tile.dropped.ravel()[at[wanted]]
    first = np.searchsorted(edges, step, "right") * places.size + pair
    entries = first + np.arange(size**2)[:, None] * len(i)
    added = _corrections(tile.terms, step, series[:, pair], bits)
    np.add.at(sums.reshape(-1), entries.ravel(), added.ravel())
    for earlier, later in pairwise(sums):
        later += earlier

    _, (x_origin, y_origin, dates), *scaling = tile.own
    origins = np.stack([x_origin[:, j], y_origin[:, i], dates[:, i]])
    centre, unit = (np.stack([of_x[j], of_y[i]]) for of_x, of_y in scaling)
    return served, Running(sums, origins, centre, unit)
