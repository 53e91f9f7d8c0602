"""The boundary between data of any size and compiled programs of a few shapes.

The model is a few pure JAX functions, joined by indexing. Called directly, each runs as a program
of its own on padded arrays, so the costly ones compile once for all lengths and uses. Under
``jit``, ``vmap`` or ``grad`` the same functions are traced into the caller's program.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint.kernels._core.xla import Effort, compiled, require_x64

Values = Any
"""A JAX array, or a NumPy array on its way between two programs."""

_SHORTEST_PADDED = 256


def _is_transformed(values: Any) -> bool:
    """Whether a transformation is being applied to these values, or ``jit`` to the caller."""
    leaves = jax.tree.leaves(values)
    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves) or isinstance(
        jax.device_put(0), jax.core.Tracer
    )


def as_inputs(*values: Any) -> Any:
    """The caller's prices or prior as float64: all JAX arrays if traced, and else all NumPy's."""
    require_x64()
    convert: Any = jnp.asarray if _is_transformed(values) else np.asarray
    return [
        jax.tree.map(lambda leaf: convert(leaf, float), value)
        if hasattr(value, "_fields")
        else convert(value, float)
        for value in values
    ]


def as_output(result: Values, *given: Any) -> Values:
    """A JAX array if the caller gave one."""
    return jnp.asarray(result) if is_traced(given) else result[()]


def is_traced(values: Any) -> bool:
    """Whether these hold a JAX array, which after ``as_inputs`` means that they are traced."""
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))


def call(
    function: Callable[..., Any], *arguments: Any, effort: Effort = "serial", **static: Any
) -> Any:
    """Run ``function`` as a program on NumPy arrays, or trace it if ``as_inputs`` gave JAX's."""
    if is_traced(arguments):
        return jax.jit(function, static_argnames=tuple(static))(*arguments, **static)
    return jax.tree.map(np.asarray, compiled(function, effort, **static)(*arguments))


def in_groups(function: Callable[..., Any], size: int, *batched: Any) -> Any:
    """``function`` of exactly ``size`` entries of the last axis at a time."""
    if is_traced(batched):
        return function(*batched)
    leaves, structure = jax.tree.flatten(batched)
    count, parts = leaves[0].shape[-1], []
    for at in range(0, max(count, 1), size):
        group = [pad(leaf[..., at : at + size], size) for leaf in leaves]
        parts.append(function(*jax.tree.unflatten(structure, group)))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces, -1)[..., :count], *parts)


def in_chunks(
    function: Callable[..., Any], size: int, batched: Any, *shared: Any, **static: Any
) -> Any:
    """``call`` on ``size`` entries of the last axis of ``batched`` at a time."""
    return in_groups(lambda *chunk: call(function, *chunk, *shared, **static), size, *batched)


def scan_chunks(
    step: Callable[..., Any], state: Any, rows: Any, used: Values, size: int
) -> tuple[Any, Any]:
    """Carry ``step(state, chunk, count)`` along the first axis, ``size`` padded rows at a time.

    ``used`` counts the real rows of each column, and ``count`` those within the chunk.
    """
    length = len(rows[0])
    counts = (used - np.arange(0, length, size)[:, None]).clip(0, size)
    chunks = [pad(row, len(counts) * size, 0).reshape(-1, size, *row.shape[1:]) for row in rows]
    if is_traced((state, rows)):
        state, found = jax.lax.scan(lambda state, own: step(state, *own), state, (chunks, counts))
        return state, jax.tree.map(lambda a: jax.lax.collapse(a, 0, 2)[:length], found)
    parts = []
    for *chunk, count in zip(*chunks, counts, strict=True):
        state, found = step(state, chunk, count)
        parts.append(found)
    return state, jax.tree.map(lambda *pieces: np.concatenate(pieces)[:length], *parts)


def where_needed(function: Callable[..., Any], needed: Values, batched: Any, *shared: Any) -> Any:
    """``function`` of a batch that has the shape of ``needed``. Elsewhere its result is 0."""
    if is_traced((needed, batched, shared)):
        return jax.tree.map(
            lambda values: jnp.where(needed, values, 0), function(*batched, *shared)
        )
    places = np.flatnonzero(needed)

    def flat(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[: values.ndim - needed.ndim], -1)

    def put_back(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((*values.shape[:-1], *needed.shape))
        flat(whole)[..., places] = values
        return whole

    return jax.tree.map(put_back, function(*(flat(a).take(places, -1) for a in batched), *shared))


def padded_size(size: int, wanted: int, like: Any) -> int:
    """``wanted``, or ``size`` itself if that is more or the arrays ``like`` are traced."""
    return size if is_traced(like) else max(size, wanted)


def padded_length(length: int, like: Any, sizes: int = 1) -> int:
    """The next of so many ``sizes`` from each power of two to the next."""
    grain = max(1 << (length - 1).bit_length() >> 1, sizes) // sizes
    return padded_size(length, max(-(-length // grain) * grain, _SHORTEST_PADDED), like)


def pad(values: Values, size: int, axis: int = -1) -> Values:
    """Repeat the last entry of an axis up to ``size``. Repeated prices are holidays."""
    count = values.shape[axis]
    if count == size:
        return values
    if is_traced(values):
        return values.take(np.arange(size), axis, mode="clip")
    last = values.take([-1], axis) if count else np.zeros((*values.shape[:-1], 1), values.dtype)
    return np.concatenate([values, last.repeat(size - count, axis)], axis)
