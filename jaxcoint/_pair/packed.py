"""Call a tiny program through one array in and one out, since each crossing costs time."""

import math
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Shapes = tuple[tuple[int, ...], ...]
Layout = tuple[Any, Shapes]
"""A pytree's structure, and the shapes of its leaves."""


def _pack(tree: Any, xp: Any) -> tuple[Any, Layout]:
    leaves, structure = jax.tree.flatten(tree)
    flat = xp.concatenate([leaf.ravel() for leaf in leaves], dtype=float)
    return flat, (structure, tuple(leaf.shape for leaf in leaves))


def _unpack(flat: Any, layout: Layout) -> Any:
    structure, shapes = layout
    return structure.unflatten([flat[part].reshape(shape) for part, shape in _parts(shapes)])


@cache
def _parts(shapes: Shapes) -> list[tuple[slice, tuple[int, ...]]]:
    ends = [0, *accumulate(map(math.prod, shapes))]
    return [(slice(*ends[n : n + 2]), shape) for n, shape in enumerate(shapes)]


class Packed:
    """A function of a pytree of NumPy arrays. Every leaf of its result is a NumPy float array."""

    def __init__(self, function: Callable[[Any], Any], jit: Callable[[Any], Any]) -> None:
        self._function, self._jit = function, jit
        self._results: dict[Layout, Layout] = {}
        self.programs: dict[Layout, Any] = {}

    def __call__(self, tree: Any) -> Any:
        flat, layout = _pack(tree, np)
        if layout not in self.programs:

            def packed(flat: jax.Array) -> jax.Array:
                found, self._results[layout] = _pack(self._function(_unpack(flat, layout)), jnp)
                return found

            self.programs.setdefault(layout, self._jit(packed))
        return _unpack(np.asarray(self.programs[layout](flat)), self._results[layout])
