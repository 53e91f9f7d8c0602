"""From prices to sums, through a model's kernel, to a p-value: for one sample, and for a batch.

One kernel serves both, which is why ``coint``, ``rolling`` and ``screen`` cannot disagree.
"""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cache, cached_property, partial, wraps
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint._base.runtime import float64
from jaxcoint._data.inputs import ROUNDING, is_constant
from jaxcoint._data.spread import half_lives, spread_of
from jaxcoint._pair.model import Model
from jaxcoint.kernels._core.lags import UnitRoot, leg_unit_roots
from jaxcoint.kernels._core.sums import Sums, series_sums
from jaxcoint.kernels._core.xla import Effort, as_one_kernel, compiler_options, materialise

Figures = dict[str, Any]
REPORTED = ("log_bayes_factor", "alpha", "beta", "gamma", "phi", "spread_sd", "condition")
"""The fields that every model's kernel returns."""
_OPTIONAL = ("lags", "sigma", "converged")
Shapes = tuple[tuple[int, ...], ...]
Layout = tuple[Any, Shapes]
"""A pytree's structure, and the shapes of its leaves."""
LEAST_CONDITION = 1e-11
_VALUES_AT_ONCE = 60_000


class Status(IntEnum):
    OK = 0
    NOT_CONVERGED = 1
    TOO_SHORT = 2
    CONSTANT_Y = 3
    CONSTANT_X = 4
    COLLINEAR = 5
    DETERMINISTIC = 6


REASONS = {
    Status.OK: "ok",
    Status.NOT_CONVERGED: "the fit did not converge",
    Status.TOO_SHORT: "too few shared observations",
    Status.CONSTANT_Y: "y is constant",
    Status.CONSTANT_X: "x is constant",
    Status.COLLINEAR: "y is an exact linear function of x",
    Status.DETERMINISTIC: "a series or the spread is exactly predictable",
}


# One sample


@dataclass(frozen=True, eq=False)
class Fit:
    """``values`` is (series, time) with y last, and ``found`` the kernel's result in NumPy."""

    values: np.ndarray
    model: Model
    sums: Sums
    found: Any
    legs: UnitRoot
    stationary: np.ndarray
    p_value: float
    half_life: float
    converged: bool

    @property
    def lags(self) -> int:
        return int(self.found.lags) if self.model.lagged else 0

    @cached_property
    def spread(self) -> np.ndarray:
        found, time = self.found, np.arange(self.values.shape[1])
        return spread_of(self.values, found.alpha, found.beta, found.gamma, time)


def fit_sample(values: np.ndarray, model: Model) -> Fit | None:
    """Test the series (series, time), y last. None if they cannot be tested."""
    length = np.array(values.shape[1])
    sums, status = summed(lay_out(values, model), length, model)
    if status:
        return None
    with float64():
        found, legs = single(model, len(values))((sums, *model.given()))
    sound = found.condition > LEAST_CONDITION and legs.condition.min() > LEAST_CONDITION
    if not (sound and math.isfinite(found.log_bayes_factor + found.phi)):
        return None
    stationary = model.stationary(legs.statistic, length)
    p_value = float(model.p_values(found.log_bayes_factor[None], length[None], len(values))[0])
    half_life, converged = float(half_lives(found.phi)), bool(getattr(found, "converged", True))
    return Fit(values, model, sums, found, legs, stationary, p_value, half_life, converged)


def lay_out(values: np.ndarray, model: Model) -> np.ndarray:
    """Samples (…, series, time) of one length, with space in front for the model's lags."""
    spare = model.max_lags - int(model.lead(np.array(values.shape[-1])))
    return np.concatenate([values[..., :1]] * spare + [values], axis=-1) if spare else values


def summed(values: np.ndarray, length: np.ndarray, model: Model) -> tuple[Sums, np.ndarray]:
    """The sums of laid-out samples, y last, and each one's status so far."""
    lead = model.lead(length)
    with np.errstate(all="ignore"):
        sums = series_sums(values, length - 1 - lead, lead, lags=model.max_lags, trend=model.trend)
        root = np.sqrt(values.shape[-1])
        size = np.abs(sums.offset[0]) + np.abs(sums.offset[1]) * length
        size = size + np.abs(sums.mixing).sum(0) / root
        # A working series has norm 1. Is that more than the rounding of what it was made from?
        noise = 4 * ROUNDING * root * (np.abs(sums.basis) * size[:, None]).sum(0)
    flat = ~(noise < 1).all(0) | (np.einsum("ii...->i...", sums.square) == 0).any(0)
    status = np.zeros(length.shape, np.int8)
    if flat.any():
        constant = is_constant(np.moveaxis(values, -1, 0))
        straight = (noise[:-1] >= 1).any(0) | (noise[-1] < 1)
        found = np.select(
            [constant[..., -1], constant[..., :-1].any(-1), straight],
            [Status.CONSTANT_Y, Status.CONSTANT_X, Status.DETERMINISTIC],
            Status.COLLINEAR,
        )
        status = np.where(flat, found, status).astype(np.int8)
    return sums, status


def condition(figures: Figures) -> np.ndarray:
    """The least share of any column that the others leave unexplained, or NaN."""
    if "leg_condition" not in figures:
        return figures["condition"]
    return np.minimum(figures["condition"], figures["leg_condition"].min(0))


def final_status(status: np.ndarray, figures: Figures) -> np.ndarray:
    """The status once the kernels have run."""
    statistic = figures.get("log_bayes_factor", 0.0)
    sound = (condition(figures) > LEAST_CONDITION) & np.isfinite(statistic + figures["phi"])
    settled = np.where(figures.get("converged", True), Status.OK, Status.NOT_CONVERGED)
    return np.where(status, status, np.where(sound, settled, Status.DETERMINISTIC))


def compiled(function: Callable[..., Any], effort: Effort) -> Any:
    return jax.jit(function, compiler_options=compiler_options(effort))


def once(make: Callable[..., Any]) -> Callable[..., Any]:
    """``cache``, but threads that ask at the same time get one program and compile it once."""
    cached, lock = cache(make), threading.Lock()

    @wraps(make)
    def get(*arguments: Any, **settings: Any) -> Any:
        with lock:
            return cached(*arguments, **settings)

    return get


@once
def single(model: Model, series: int) -> "_Packed":
    """Sums of one sample → the kernel's whole result, and the tests of the legs."""

    def test_one(arguments: tuple[Any, ...]) -> Any:
        legs = leg_unit_roots(arguments[0], trend=model.trend, auto=model.auto)
        return model.kernel(*arguments), legs

    plain = series == 2 and model.fuses and jax.default_backend() == "cpu"
    return _Packed(test_one, as_one_kernel if plain else partial(compiled, effort="low"))


class _Packed:
    """A tiny program called through one array in and one out, since each crossing costs time.

    It takes a pytree of NumPy arrays. Every leaf of its result is a NumPy float array.
    """

    def __init__(self, function: Callable[[Any], Any], jit: Callable[[Any], Any]) -> None:
        self._function, self._jit = function, jit
        self._results: dict[Layout, Layout] = {}
        self.programs: dict[Layout, Any] = {}

    def __call__(self, tree: Any) -> Any:
        flat, layout = _pack(tree, np)
        if (program := self.programs.get(layout)) is None:

            def packed(flat: jax.Array) -> jax.Array:
                found, self._results[layout] = _pack(self._function(_unpack(flat, layout)), jnp)
                return found

            program = self.programs.setdefault(layout, self._jit(packed))
        return _unpack(np.asarray(program(flat)), self._results[layout])


def _pack(tree: Any, xp: Any) -> tuple[Any, Layout]:
    leaves, structure = jax.tree.flatten(tree)
    flat = xp.concatenate(leaves, axis=None, dtype=float)
    return flat, (structure, tuple([leaf.shape for leaf in leaves]))


def _unpack(flat: Any, layout: Layout) -> Any:
    structure, shapes = layout
    return structure.unflatten(
        [flat[part].reshape(shape) if shape else flat[part.start] for part, shape in _parts(shapes)]
    )


@cache
def _parts(shapes: Shapes) -> list[tuple[slice, tuple[int, ...]]]:
    ends = [0, *accumulate(map(math.prod, shapes))]
    return [(slice(*ends[n : n + 2]), shape) for n, shape in enumerate(shapes)]


# A batch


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


def at_once(length: int, series: int) -> int:
    """How many samples to sum at a time, so that their arrays stay in the cache."""
    return max(_VALUES_AT_ONCE // (length * series), 1)


def joined(parts: Iterable[Sums], size: int) -> Sums:
    """Batches of sums as one of exactly ``size``, filled up with its last sample."""

    def join(*fields: np.ndarray) -> np.ndarray:
        spare = size - sum(field.shape[-1] for field in fields)
        filler = np.broadcast_to(fields[-1][..., -1:], (*fields[-1].shape[:-1], spare))
        return np.concatenate([*fields, filler], axis=-1)

    return Sums(*map(join, *parts))


def summed_batch(samples: np.ndarray, model: Model, sizes: Sizes) -> tuple[Sums, np.ndarray]:
    """Samples (count, series, time) of one length as a full batch, and each one's status."""
    count, series, length = samples.shape
    few = at_once(length, series)
    parts = (samples[at : at + few] for at in range(0, count, few))
    found = [summed(lay_out(part, model), np.full(len(part), length), model) for part in parts]
    sums, status = zip(*found, strict=True)
    return joined(sums, sizes.batch), np.concatenate(status)


def score(sums: Sums, *given: Any, model: Model) -> Figures:
    found = model.kernel(sums, *given)._asdict()
    return {name: found[name] for name in REPORTED + _OPTIONAL if name in found}


def legs(sums: Sums, *, model: Model) -> Figures:
    found = leg_unit_roots(sums, trend=model.trend, auto=model.auto)
    return {"leg_statistic": found.statistic, "leg_condition": found.condition}


def evaluated(function: Any, model: Model, sizes: Sizes, used: int, *batch: Any) -> Figures:
    """The figures of ``score`` or the like for the first ``used`` samples of a full batch."""
    figures = batched(function, model, sizes)(np.int64(used), *batch)
    return {name: np.asarray(values)[..., :used] for name, values in figures.items()}


@once
def batched(function: Callable[..., Figures], model: Model, sizes: Sizes) -> Any:
    """(pairs used, sums, …) → the figures of ``function``."""
    effort = "high" if function is score and sizes.effort != "low" else sizes.effort
    return compiled(partial(in_lanes, partial(function, model=model), sizes.lanes), effort)


def in_lanes(function: Callable[..., Figures], lanes: int, used: Array, *batch: Any) -> Figures:
    """Run ``function`` on the first ``used`` entries of a batch, ``lanes`` at a time.

    So a part-filled batch costs only its part, and a slow fit holds up only its neighbours.
    """
    size = batch[0].count.shape[0]

    @jax.jit  # traced once, for the shapes and for the loop
    def part(number: Array) -> Figures:
        cut = partial(jax.lax.dynamic_slice_in_dim, start_index=number * lanes, slice_size=lanes)
        return function(*materialise(jax.tree.map(partial(cut, axis=-1), batch)))

    def store(number: Array, whole: Figures) -> Figures:
        place = partial(jax.lax.dynamic_update_slice_in_dim, start_index=number * lanes, axis=-1)
        return jax.tree.map(place, whole, part(number))

    shapes = jax.eval_shape(part, used)
    empty = jax.tree.map(lambda a: jnp.zeros((*a.shape[:-1], size), a.dtype), shapes)
    return jax.lax.fori_loop(jnp.zeros_like(used), -(-used // lanes), store, empty)


def concatenated(parts: list[Figures]) -> Figures:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def finished(figures: Figures, status: np.ndarray, length: np.ndarray, model: Model) -> Figures:
    """Add the p-value, the half-life and the legs' verdict. Untestable samples get NaN."""
    tested = status <= Status.NOT_CONVERGED
    done: dict[str, Any] = dict(figures)
    if not tested.all():
        done = {name: np.where(tested, values, np.nan) for name, values in figures.items()}
    legs = done["leg_statistic"]
    p_value = np.full(len(status), np.nan)
    p_value[tested] = model.p_values(done["log_bayes_factor"][tested], length[tested], len(legs))
    return done | {
        "p_value": p_value,
        "half_life": half_lives(done["phi"]),
        "stationary_leg": model.stationary(legs, length).any(0),
    }
