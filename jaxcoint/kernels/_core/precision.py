"""The kernels' demand for float64."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array


def require_x64() -> None:
    """Raise unless JAX is in 64-bit mode.

    The kernels cannot switch it on themselves: a context entered inside a function has no hold
    on a caller's ``jit`` or ``grad``, which would round the inputs without a word.
    """
    if jax.dtypes.canonicalize_dtype(float) != jnp.float64:
        raise RuntimeError(
            "jaxcoint.kernels needs 64-bit mode: call "
            'jax.config.update("jax_enable_x64", True) first, or set JAX_ENABLE_X64=1.'
        )


def f64(value: Any) -> Array:
    """Return ``value`` as a float64 array, or raise if 64-bit mode is off."""
    require_x64()
    return jnp.asarray(value, dtype=jnp.float64)
