"""The compiled programs of the static tests. One kernel serves a single sample and a batch."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcoint._pair.model import Model
from jaxcoint._pair.packed import Packed
from jaxcoint.kernels._core.options import Effort, as_one_kernel, compiler_options
from jaxcoint.kernels._core.small import diagonal, kept
from jaxcoint.kernels._core.sums import Sums, combine, fit_line, less_line
from jaxcoint.kernels._core.tiles import tile_products, tile_sums
from jaxcoint.kernels._core.unit_root import leg_unit_roots, unit_root
from jaxcoint.kernels.robust._estimates import posterior
from jaxcoint.kernels.static._verdict import verdict

Figures = dict[str, Any]
_SHARED = ("log_bayes_factor", "alpha", "beta", "gamma", "phi", "spread_sd", "condition")


@dataclass(frozen=True)
class Sizes:
    """How the work is cut up for a kind of device."""

    tile: int = field(compare=False)
    """Series in a block. The scoring programs do not depend on it, and are shared."""
    batch: int
    """Pairs in one call of a program."""
    lanes: int
    """Pairs scored at once. On a CPU their arrays must fit in the cache."""
    effort: Effort = "medium"
    """How hard to optimise. Small work does not repay it."""

    def fitted_to(self, series: int) -> "Sizes":
        """The same, with blocks up to a quarter smaller if that leaves the last one fuller."""
        blocks, grain = -(-series // self.tile), max(self.tile // 10, 8)
        even = -(-series // (blocks * grain)) * grain
        return replace(self, tile=max(even, 3 * self.tile // 4))


SMALL = Sizes(tile=32, batch=512, lanes=32, effort="low")
CPU = Sizes(tile=160, batch=4096, lanes=64)
GPU = Sizes(tile=1280, batch=1 << 18, lanes=1 << 18)


def sizes_for(pairs: int, platform: str) -> Sizes:
    if pairs <= 2000:
        return SMALL
    return CPU if platform == "cpu" or pairs < GPU.batch // 8 else GPU


def _kernel(sums: Sums, model: Model) -> Any:
    if model.name == "robust":
        return posterior(sums, trend=model.trend, auto=model.auto)
    stationary, gradient = model.first == "stationary", model.fit == "gradient"
    return verdict(sums, trend=model.trend, stationary=stationary, gradient=gradient)


def score(sums: Sums, *, model: Model) -> Figures:
    found = _kernel(sums, model)
    own = ("lags",) if model.name == "robust" else ("sigma", "converged")
    return {name: getattr(found, name) for name in _SHARED + own}


def legs(sums: Sums, *, model: Model) -> Figures:
    found = leg_unit_roots(sums, trend=model.trend, auto=model.auto)
    return {"leg_statistic": found.statistic, "leg_condition": found.condition}


def follow(sums: Sums, line: Array, *, model: Model) -> Figures:
    """How a fixed spread behaves in new data. ``line`` is (α, β, γ), with t = 0 at its start."""
    alpha, beta, gamma = line
    spread = kept(combine(sums, jnp.stack([-beta, jnp.ones_like(beta)])))
    middle = (sums.count + sums.lead) / 2
    mean = fit_line(spread, trend=False)[0] - alpha + (spread.offset[1, 0] - gamma) * middle
    # Digits are lost where the spread's steps are far smaller than its working series'.
    loads = sums.mixing[:, 1] - beta * sums.mixing[:, 0]
    share = spread.auto[0, 0, 0] / (loads**2 * diagonal(sums.auto[0])).sum(0)
    if model.trend:
        spread = less_line(spread, 0 * spread.level, gamma - spread.offset[1])
    found = unit_root(kept(spread), trend=False, auto=True)
    return {
        "statistic": found.statistic,
        "phi": found.phi,
        "mean": mean,
        "condition": found.condition * jnp.minimum(share, 1),
    }


def _in_lanes(function: Callable[..., Figures], lanes: int, used: Array, *batch: Any) -> Figures:
    """Run ``function`` on the first ``used`` entries of a batch, ``lanes`` at a time.

    So a part-filled batch costs only its part, and a slow fit holds up only its neighbours.
    """
    size = batch[0].count.shape[0]

    @jax.jit  # traced once, for the shapes and for the loop
    def part(number: Array) -> Figures:
        cut = partial(jax.lax.dynamic_slice_in_dim, start_index=number * lanes, slice_size=lanes)
        return function(*kept(jax.tree.map(partial(cut, axis=-1), batch)))

    def store(number: Array, whole: Figures) -> Figures:
        place = partial(jax.lax.dynamic_update_slice_in_dim, start_index=number * lanes, axis=-1)
        return jax.tree.map(place, whole, part(number))

    shapes = jax.eval_shape(part, used)
    empty = jax.tree.map(lambda a: jnp.zeros((*a.shape[:-1], size), a.dtype), shapes)
    return jax.lax.fori_loop(jnp.zeros_like(used), -(-used // lanes), store, empty)


def _compiled(function: Callable[..., Any], effort: Effort) -> Any:
    return jax.jit(function, compiler_options=compiler_options(effort))


def _once(make: Callable[..., Any]) -> Callable[..., Any]:
    """``cache``, but threads that ask at the same time get one program and compile it once."""
    cached, lock = cache(make), threading.Lock()

    @wraps(make)
    def get(*arguments: Any, **settings: Any) -> Any:
        with lock:
            return cached(*arguments, **settings)

    return get


@_once
def single(model: Model, series: int) -> Packed:
    """Sums of one sample → the kernel's whole result, and the tests of the legs."""

    def test_one(sums: Sums) -> Any:
        return _kernel(sums, model), leg_unit_roots(sums, trend=model.trend, auto=model.auto)

    plain = series == 2 and model.name == "robust" and jax.default_backend() == "cpu"
    return Packed(test_one, as_one_kernel if plain else partial(_compiled, effort="low"))


@_once
def batched(function: Callable[..., Figures], model: Model, sizes: Sizes) -> Any:
    """(pairs used, sums, …) → the figures of ``score``, ``legs`` or ``follow``."""
    effort = "high" if function is score and sizes.effort != "low" else sizes.effort
    return _compiled(partial(_in_lanes, partial(function, model=model), sizes.lanes), effort)


@_once
def products(sizes: Sizes, **settings: Any) -> Any:
    return _compiled(partial(tile_products, **settings), sizes.effort)


@_once
def gather(sizes: Sizes) -> Any:
    return _compiled(tile_sums, sizes.effort)
