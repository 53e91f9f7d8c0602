"""The few sums over time that every static test needs, and what follows from them alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxcoint.kernels._core.small import column, dot, outer, total, transpose
from jaxcoint.kernels._core.xla import f64

MOST_AUTO_LAGS = 4


class Sums(NamedTuple):
    """Sufficient statistics of k series, y last, with any batch on the trailing axes.

    The sums run over a window of n steps, τ = 0..n−1, that leaves ``lead`` earlier steps for
    lags. l is the level before a step and d the step. They describe working series W, with
    series = offset[0] + offset[1]·t + W·mixing, chosen so that no digits cancel.
    """

    count: Any
    """n."""
    lead: Any
    """Steps before the window, at most P. ``head`` repeats the first level beyond them."""
    head: Any
    """(P + 1, k): the window's first level, and those before it."""
    tail: Any
    """(P + 1, k): the last level, and those before it."""
    auto: Any
    """(P + 1, k, k): Σ dᵢ(τ) dⱼ(τ − h)."""
    cross: Any
    """(k, k): Σ lᵢ dⱼ."""
    square: Any
    """(k, k): Σ lᵢ lⱼ."""
    level: Any
    """(k): Σ l."""
    timed: Any
    """(k): Σ τ l."""
    offset: Any
    mixing: Any
    basis: Any
    """The inverse of ``mixing``."""


def auto_lags(length: Any) -> Any:
    """P, the most lags that the automatic choice tries on a series of this length."""
    return np.minimum(np.maximum(length - 10, 0) // 20, MOST_AUTO_LAGS)


def series_sums(values: Any, count: Any, lead: Any, *, lags: int, trend: bool) -> Sums:
    """Sums of series laid out as (*batch, k, time), in NumPy or JAX as they are given.

    The window starts at position ``lags``. The first and last values are repeated to fill the
    positions before the ``lead`` steps and after the window's ``count``.
    """
    xp = values.__array_namespace__()
    count, lead = xp.asarray(count), xp.asarray(lead)
    end = (count + lags)[..., None, None]
    position = xp.arange(values.shape[-1])
    skipped = (lags - lead)[..., None, None]
    time = xp.clip(position - skipped, 0, end - skipped) if trend else None
    series, offset, mixing, basis = _decorrelate(values, time)
    steps = series[..., 1:] - series[..., :-1]
    now = steps[..., lags:]
    level = series[..., lags:-1] * (position[lags:-1] < end)

    def products(left: Any, right: Any) -> Any:
        return xp.vecdot(left[..., :, None, :], right[..., None, :, :])

    length = now.shape[-1]
    auto = [products(now, steps[..., lags - h : lags - h + length]) for h in range(lags + 1)]
    fields = (
        series[..., lags::-1].mT,
        xp.take_along_axis(series, end - xp.arange(lags + 1), axis=-1).mT,
        xp.stack(auto, axis=-3),
        products(level, now),
        products(level, level),
        level.sum(-1),
        xp.vecdot(level, xp.arange(length, dtype=float)),
        offset,
        mixing,
        basis,
    )
    batch = count.ndim
    moved = (f.transpose(*range(batch, f.ndim), *range(batch)) for f in fields)
    return Sums(count * 1.0, lead * 1.0, *moved)


def _decorrelate(values: Any, time: Any) -> tuple[Any, Any, Any, Any]:
    """Centre the series, detrend them if ``time`` is given, and run Gram–Schmidt on them.

    A spread a millionth of the price would lose twelve digits in the moments of the prices;
    here it is a series of its own. No result depends on the basis, so it carries no gradient.
    """
    xp = values.__array_namespace__()
    fixed: Callable[[Any], Any] = (lambda v: v) if xp is np else jax.lax.stop_gradient
    size = values.shape[-2]
    centre = fixed(values.sum(-1, keepdims=True) / values.shape[-1])
    values = values - centre
    slope = zero = xp.zeros(centre.shape)
    if time is not None:
        middle = time.mean(-1, keepdims=True)
        time = time - middle
        slope = fixed(xp.vecdot(values, time) / xp.vecdot(time, time))[..., None]
        values, centre = values - slope * time, centre - slope * middle
    unit = xp.eye(size) + zero
    series: list[Any] = []
    basis: list[Any] = []
    mixing = []
    for j in range(size):
        rest, weights, loads = values[..., j, :], unit[..., j, :], 0
        for i in range(j):
            load = fixed(xp.vecdot(rest, series[i]))[..., None]
            rest, weights = rest - load * series[i], weights - load * basis[i]
            loads = loads + load * unit[..., i, :]
        norm = fixed(xp.sqrt(xp.vecdot(rest, rest)))[..., None]
        inverse = 1 / xp.where(norm > 0, norm, 1)
        series.append(rest * inverse)
        basis.append(weights * inverse)
        mixing.append(loads + unit[..., j, :] / inverse)
    offset = xp.concatenate([centre, slope], axis=-1).mT
    return xp.stack(series, axis=-2), offset, xp.stack(mixing, axis=-1), xp.stack(basis, axis=-1)


def check_shapes(y: Array, x: Array) -> None:
    if y.ndim != 1 or x.ndim not in (1, 2) or len(x) != len(y):
        raise ValueError(
            f"y must have shape (T,) and x (T,) or (T, k), not {y.shape} and {x.shape}; "
            "use jax.vmap for a batch."
        )


def pair_sums(y: ArrayLike, x: ArrayLike, *, lags: int, trend: bool) -> Sums:
    """Sums of one whole sample: y of shape (T,) and x of shape (T,) or (T, regressors)."""
    y, x = f64(y), f64(x)
    check_shapes(y, x)
    values = jnp.column_stack([x, y]).T
    return series_sums(values, len(y) - 1 - lags, lags, lags=lags, trend=trend)


def time_sums(count: Array) -> tuple[Array, Array]:
    """Στ and Στ² for τ = 0..count−1."""
    first = count * (count - 1) / 2
    return first, first * (2 * count - 1) / 3


def detrended(sums: Sums, drift: Array) -> Sums:
    """The sums of W − drift·τ. ``offset`` is not kept up."""
    n, moves = sums.count, sums.tail - sums.head
    one, two = time_sums(n)
    back = column(range(len(moves)), drift.ndim)
    timed_steps = (n - 1) * sums.tail[0] - sums.level + sums.head[0]
    level, timed = sums.level - one * drift, sums.timed - two * drift
    own = outer(moves[0] - n * drift, drift)
    return sums._replace(
        head=sums.head + back * drift,
        tail=sums.tail - (n - back) * drift,
        auto=sums.auto - own - drift[:, None] * moves[:, None],
        cross=sums.cross - outer(drift, timed_steps) - outer(level, drift),
        square=sums.square - outer(drift, sums.timed) - outer(timed, drift),
        level=level,
        timed=timed,
    )


def combine(sums: Sums, weights: Array) -> Sums:
    """The sums of the one series Σ weightsⱼ·seriesⱼ. ``weights`` may add leading batch axes."""
    load = dot(transpose(sums.mixing), weights)

    def both(matrix: Array) -> Array:
        return dot(dot(matrix, load), load)[None, None]

    def each(rows: Array) -> Array:
        return dot(transpose(rows), load)[:, None]

    unit = jnp.ones_like(load[:1, None])
    return sums._replace(
        head=each(sums.head),
        tail=each(sums.tail),
        auto=both(jnp.moveaxis(sums.auto, 0, 2))[0, 0][:, None, None],
        cross=both(sums.cross),
        square=both(sums.square),
        level=dot(sums.level, load)[None],
        timed=dot(sums.timed, load)[None],
        offset=dot(transpose(sums.offset), weights)[:, None],
        mixing=unit,
        basis=unit,
    )


def without_lags(sums: Sums) -> Sums:
    """The sums over the whole sample, for models with no lags."""
    if len(sums.head) == 1:
        return sums
    back = column(range(1, len(sums.head)), sums.head.ndim - 1)
    levels, steps = sums.head[1:] * (back <= sums.lead), sums.head[:-1] - sums.head[1:]

    def products(left: Array, right: Array) -> Array:
        return total(left[:, :, None] * right[:, None])

    level = sums.level + total(levels)
    return sums._replace(
        count=sums.count + sums.lead,
        lead=jnp.zeros_like(sums.lead),
        head=sums.head[-1:],
        tail=sums.tail[:1],
        auto=sums.auto[:1] + products(steps, steps),
        cross=sums.cross + products(levels, steps),
        square=sums.square + products(levels, levels),
        level=level,
        timed=sums.timed + sums.lead * level - total(back * levels),
    )


def fit_line(whole: Sums, *, trend: bool) -> tuple[Array, Array, Array]:
    """Intercept, slope and residual standard deviation of one series' least-squares line.

    The sums are those of ``without_lags``.
    """
    last, length = whole.tail[0, 0], whole.count + 1
    mean = (whole.level[0] + last) / length
    squares = whole.square[0, 0] + last**2 - length * mean**2
    slope = jnp.zeros_like(mean)
    if trend:
        moment = whole.timed[0] + whole.count * (last - length * mean / 2)
        slope = moment * 12 / (length * (length**2 - 1))
        squares = squares - slope * moment
    intercept = whole.offset[0, 0] + mean - slope * whole.count / 2
    return intercept, whole.offset[1, 0] + slope, jnp.sqrt(squares / whole.count)


def innovation_sd(whole: Sums, kappa: Array) -> Array:
    """The standard deviation of εₜ − (1 − κ)εₜ₋₁, from one series' sums ``without_lags``."""
    squares = whole.auto[0] + kappa * (2 * whole.cross + kappa * whole.square)
    summed = whole.tail - whole.head + kappa * whole.level
    return jnp.sqrt((squares - summed**2 / whole.count)[0, 0] / (whole.count - 1))
