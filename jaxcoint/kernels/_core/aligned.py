"""The sums of all pairs of two blocks whose series all have the same dates.

Each series' own sums are then the same in all its pairs, so a tile needs only the cross products.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels._core.xla import materialise

_SEGMENT = 17
"""Steps that are transformed together. It is odd, and at least twice the most lags."""
MARGIN = 2 * _SEGMENT
"""The spare columns of a block before its first date, and after its last."""
_GRAIN, _CHUNK = 8 * _SEGMENT, 80 * _SEGMENT
"""Steps are multiplied in chunks of whole grains, which bounds the memory and the shapes."""


class Products(NamedTuple):
    """Sums over the window. i is a series of the left block and j of the right."""

    steps: Array
    """(2P + 1, i, j): Σ dᵢ(τ) dⱼ(τ − h) for h = P..1, and then Σ dᵢ(τ − h) dⱼ(τ) for h = 0..P."""
    cross: Array
    """(i, j): Σ lᵢ dⱼ."""
    square: Array
    """(i, j): Σ lᵢ lⱼ."""


def aligned_width(count: int) -> int:
    """The columns that a block needs for a window of ``count`` steps."""
    chunks = -(-(count + _SEGMENT) // _CHUNK)
    return -(-(count + _SEGMENT) // (chunks * _GRAIN)) * chunks * _GRAIN + 2 * MARGIN


def _waves(size: int, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U, V and C such that C(Ua · Vb) is Σ a(t) b(t + h) for h = −lags..lags.

    a has ``size`` values, and b has ``lags`` more at each end. This is the convolution theorem in
    real numbers: waves at three phases stand for each product of complex Fourier coefficients.
    """
    period = size + 2 * lags
    number = np.arange(2, 3 * (period // 2 + 1))[:, None]
    pace, phase = number // 3 * 2 * np.pi / period, (number + 1) % 3 * np.pi / 3
    weight = np.where(pace > 0, 8 / 3, 1) / period
    return (
        np.cos(pace * np.arange(size) + phase),
        np.cos(pace * np.arange(-lags, size + lags) - phase),
        (weight * np.cos(pace * np.arange(-lags, lags + 1) - 2 * phase)).T,
    )


def aligned_products(
    left: Array, right: Array, count: Array, *, lags: int, lagged: bool
) -> Products:
    """Multiply two blocks (series, time) of working series over a window of ``count`` steps.

    The nine products at four lags take about as many multiplications as two plain ones.
    ``lagged=False`` leaves out the products at different lags.
    """
    series, whole, most = len(left), left.shape[1] - 2 * MARGIN, lags * lagged
    chunks, size = -(-whole // _CHUNK), _SEGMENT if most else 1
    chunk, (left_waves, right_waves, inverse) = whole // chunks, _waves(size, most)

    def transformed(waves: np.ndarray, segments: Array) -> Array:
        flat = materialise(segments.reshape(-1, waves.shape[1]))
        return materialise((waves @ flat.T).reshape(len(waves), series, -1))

    def multiply(first: Array) -> Products:
        """The chunk from τ = ``first``."""

        def levels(block: Array, shift: int, extra: int = 0) -> Array:
            return jax.lax.dynamic_slice_in_dim(
                block, MARGIN + lags + first + shift, chunk + extra, 1
            )

        time = first + jnp.arange(chunk)
        level = levels(left, 0) * ((time >= 0) & (time < count))
        a = (levels(left, 1) - levels(left, 0)) * ((time >= -most) & (time < count))
        b = materialise(levels(right, 1 - most, size) - levels(right, -most, size))
        parts = b.reshape(series, -1, size)
        wide = jnp.concatenate([parts[:, :-1], parts[:, 1:, : 2 * most]], axis=2)
        # A product counts if the later of its two steps is in the window.
        start = time[::size, None]
        own = start + jnp.arange(-most, size + most)
        wide = wide * (((own >= 0) | (start >= 0)) & (own < count))
        waves = transformed(left_waves, a) @ transformed(right_waves, wide).mT
        return Products(
            (inverse @ materialise(waves).reshape(len(waves), -1)).reshape(-1, series, series),
            level @ b[:, most : most + chunk].T,
            level @ levels(right, 0).T,
        )

    def add(sums: Products, first: Array) -> tuple[Products, None]:
        return jax.tree.map(jnp.add, sums, multiply(first)), None

    square = jnp.zeros((series, series))
    nothing = Products(jnp.zeros((2 * most + 1, series, series)), square, square)
    return jax.lax.scan(add, nothing, jnp.arange(chunks) * chunk - _SEGMENT)[0]


def aligned_sums(products: Products, left: Sums, right: Sums, i: Array, j: Array) -> Sums:
    """The sums of the pairs (i, j), with the left series as y, from those of each by itself."""

    def take(values: Array, places: Array) -> Array:
        return values.at[..., places].get(mode="promise_in_bounds", wrap_negative_indices=False)

    y, x = materialise(
        [Sums(*(take(field, at) for field in own)) for own, at in ((left, i), (right, j))]
    )
    size = len(left.count)
    steps, cross, square = materialise(
        [take(field.reshape(*field.shape[:-2], size**2), i * size + j) for field in products]
    )
    most = len(steps) // 2
    unused = jnp.zeros((len(y.auto) - 1 - most, len(i)))
    y_lagged, x_lagged = (jnp.concatenate([h, unused]) for h in (steps[most:], steps[most::-1]))
    # Σ (l d′ + l′ d + d d′) is the change in l l′.
    change = y.tail[0, 0] * x.tail[0, 0] - y.head[0, 0] * x.head[0, 0]
    zero = jnp.zeros_like(square)

    def vector(name: str) -> Array:
        return jnp.concatenate([getattr(x, name), getattr(y, name)], axis=-2)

    def matrix(name: str, upper: Array, lower: Array) -> Array:
        first, last = (getattr(own, name)[..., 0, 0, :] for own in (x, y))
        return jnp.stack([first, upper, lower, last], axis=-2).reshape(*upper.shape[:-1], 2, 2, -1)

    return Sums(
        y.count,
        y.lead,
        vector("head"),
        vector("tail"),
        matrix("auto", y_lagged, x_lagged),
        matrix("cross", change - steps[most] - cross, cross),
        matrix("square", square, square),
        vector("level"),
        vector("timed"),
        vector("offset"),
        matrix("mixing", zero, zero),
        matrix("basis", zero, zero),
    )
