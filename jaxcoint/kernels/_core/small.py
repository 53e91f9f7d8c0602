"""Linear algebra on small matrices with the batch on the trailing axes.

``jnp.linalg`` wants the batch first and calls LAPACK once a matrix. Here each step is one
vector operation over the whole batch, which is many times faster at these sizes.
"""

from collections.abc import Iterable
from functools import reduce
from operator import add, mul

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.xla import materialise


def total(terms: Iterable[Array] | Array) -> Array:
    """Sum over the first axis, unrolled so that XLA fuses it with its neighbours."""
    return reduce(add, terms)


def column(values: Iterable[float], ndim: int) -> np.ndarray:
    """Constants on a new first axis, to broadcast against arrays of ``ndim`` axes."""
    return np.array(list(values), dtype=float).reshape((-1,) + (1,) * ndim)


def outer(left: Array, right: Array) -> Array:
    return left[:, None] * right[None]


def transpose(matrix: Array) -> Array:
    return jnp.swapaxes(matrix, 0, 1)


def dot(left: Array, right: Array) -> Array:
    """Contract the first axes: ``left′ right``, for a vector ``right``."""
    return total(map(mul, left, right))


def product(left: Array, right: Array) -> Array:
    """``left′ right`` for two matrices."""
    return materialise(total(map(outer, left, right)))


def diagonal(matrix: Array) -> Array:
    return jnp.stack([matrix[i, i] for i in range(len(matrix))])


def blocks(rows: list[list[Array]]) -> Array:
    """``np.block`` on the first two axes."""
    return materialise(jnp.concatenate(materialise([jnp.concatenate(row, axis=1) for row in rows])))


def partial_out(matrix: Array, count: int) -> tuple[Array, list[Array]]:
    """Project the first ``count`` columns out of a moment matrix. Also return the pivots.

    Pivot i is the residual sum of squares of column i on those before it, so their product is
    the determinant of the leading block.
    """
    pivots = []
    for _ in range(count):
        pivots.append(matrix[0, 0])
        matrix = materialise(matrix[1:, 1:] - outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0])
    return matrix, pivots


def pivots_of(matrix: Array) -> list[Array]:
    """The pivots of all of a moment matrix's columns."""
    rest, pivots = partial_out(matrix, len(matrix) - 1)
    return [*pivots, rest[0, 0]]


def solve(matrix: Array, right: Array) -> Array:
    """``matrix⁻¹ right`` for a positive definite matrix, by Gauss–Jordan elimination."""
    size = len(matrix)
    work = jnp.concatenate([matrix, right], axis=1)
    for i in range(size):
        row = work[i, 1:] * (1 / work[i, 0])
        is_pivot = column(range(size), work.ndim - 1) == i
        work = materialise(jnp.where(is_pivot, row, work[:, 1:] - outer(work[:, 0], row)))
    return work
