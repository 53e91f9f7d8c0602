"""One text of the model, run in two ways.

With JAX arrays or tracers everything is ``jax.numpy``. With NumPy arrays, work whose shape depends
on the data is done in NumPy and the rest by compiled programs of one shape, so that a new length
compiles nothing.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint.kernels._core.xla import compiler_options, materialise, require_x64, vector_log

Values = Any
"""A NumPy or a JAX array."""

IMPOSSIBLE = -1e30
"""The logarithm of zero. It is finite, so that sums and gradients stay free of NaN."""
CHUNK = 848
"""Stretches in one call of a compiled program. It holds the 820 of 40 blocks."""
_NUMPY = np.ndarray, np.generic, float, int
"""Far quicker to tell than a JAX array."""


def namespace(*values: Any) -> Any:
    """``jax.numpy`` if any of the values holds a JAX array, and otherwise ``numpy``."""
    require_x64()
    others = (leaf for leaf in jax.tree.leaves(values) if not isinstance(leaf, _NUMPY))
    return jnp if any(isinstance(leaf, jax.Array) for leaf in others) else np


def log(value: Values) -> Values:
    return vector_log(value) if isinstance(value, jax.Array) else np.log(value)


def stored(values: Any) -> Any:
    """``materialise``, which NumPy has no need of."""
    if isinstance(values, np.ndarray):
        return values
    return values if namespace(values) is np else materialise(values)


def log_sum_exp(terms: Values) -> Values:
    """Over the first axis."""
    xp = namespace(terms)
    top = terms.max(0) if xp is np else jax.lax.stop_gradient(terms.max(0))
    return top + log(xp.exp(terms - top).sum(0))


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """For one thread: the programs are too small to share out, and callers run several at once."""
    options = dict(compiler_options("medium"))
    if "xla_disable_hlo_passes" in options:
        options["xla_disable_hlo_passes"] += ",cpu-parallel-task-assigner"
    return jax.jit(function, compiler_options=options)


def for_each(
    function: Callable[..., Values],
    columns: tuple[Values, ...],
    *constants: Any,
    chunk: int = CHUNK,
) -> Values:
    """``function(*columns, *constants)``, for arrays and a result of shape (rows, *batch)."""
    if namespace(columns, constants) is jnp:
        return function(*(jnp.asarray(column) for column in columns), *constants)
    shape = columns[0].shape[1:]
    size = int(np.prod(shape))
    flat = [column.reshape(len(column), size) for column in columns]
    constants = jax.tree.map(np.float64, constants)
    parts = []
    for start in range(0, max(size, 1), chunk):
        pieces = [np.empty((len(column), chunk)) for column in flat]
        for piece, column in zip(pieces, flat, strict=True):
            piece[:, : size - start], piece[:, size - start :] = column[:, start : start + chunk], 0
        parts.append(compiled(function)(*pieces, *constants))
    return np.concatenate(parts, axis=1)[:, :size].reshape(len(parts[0]), *shape)
