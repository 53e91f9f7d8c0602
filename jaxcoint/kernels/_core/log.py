"""A float64 logarithm that XLA can vectorise."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))


@jax.custom_jvp
def vector_log(value: Array) -> Array:
    """log of a positive normal number, to a few units in the last place.

    On a CPU ``jnp.log`` calls the C library once an element, which takes half the time of a
    quadrature. Here value = 2ᵉ·m with m in [√½, √2), and log m = 2 atanh((m − 1)/(m + 1)).
    """
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    z = (mantissa - 1) / (mantissa + 1)
    series = jnp.full_like(z, 2 / 19)
    for odd in range(17, 0, -2):
        series = series * (z * z) + 2 / odd
    return exponent.astype(jnp.int32).astype(float) * np.log(2) + z * series


vector_log.defjvps(lambda tangent, _, value: tangent / value)
