"""How the user layer calls JAX: in float64, on a few shapes, leaving its settings alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import jax

IMPORTED_IN = os.getpid()
"""The process that may have started JAX. In a fork of it, JAX hangs."""


@contextmanager
def float64() -> Iterator[None]:
    """Run the kernels as they expect, whatever the caller has set. Holds for this thread only."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
    ):
        yield


def padded(size: int, smallest: int = 32) -> int:
    """The next of 2ᵏ and 1.5·2ᵏ at or above ``size``, since each new shape compiles anew."""
    power = 1 << (max(size, smallest) - 1).bit_length()
    return 3 * power // 4 if 3 * power // 4 >= max(size, smallest) else power
