"""A program's many small results as one array, since fetching each costs more than computing it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """A pytree whose leaves lie end to end in ``values``, as floats."""

    values: jax.Array
    structure: Any = field(metadata={"static": True})
    places: tuple[tuple[int, int, tuple[int, ...]], ...] = field(metadata={"static": True})
    """Each leaf's start, stop and shape."""

    def unpack(self) -> Any:
        """The pytree, in NumPy."""
        flat = np.asarray(self.values)
        leaves = [flat[a:b].reshape(shape) if shape else flat[a] for a, b, shape in self.places]
        return self.structure.unflatten(leaves)


def packed(*arguments: Any, kernel: Callable[..., Any], **settings: Any) -> Packed:
    leaves, structure = jax.tree.flatten(kernel(*arguments, **settings))
    places, stop = [], 0
    for shape in map(jnp.shape, leaves):
        places.append((stop, stop := stop + math.prod(shape), shape))
    return Packed(jnp.concatenate(leaves, axis=None, dtype=float), structure, tuple(places))
