"""Working with XLA: the precision, what it stores and vectorises, and how hard it optimises.

Apart from the precision, all of this changes speed and not results.
"""

import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Literal, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

Tree = TypeVar("Tree")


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


def in_precision(dtype: Any, function: Callable[..., Tree], *arguments: Any) -> Tree:
    """Trace ``function`` with its arguments and all its constants as floats of this type.

    Matrix products keep all of float32's bits, of which a GPU would otherwise use ten.
    """
    if dtype == jnp.float64:
        return function(*arguments)

    def narrowed(leaf: Any) -> Any:
        kind = jnp.result_type(leaf).kind
        return jnp.asarray(leaf, {"f": jnp.float32, "i": jnp.int32}.get(kind))

    arguments = materialise(jax.tree.map(narrowed, arguments))
    with jax.enable_x64(False), jax.default_matmul_precision("highest"):
        return function(*arguments)


def materialise(values: Tree) -> Tree:
    """The same values, computed once and stored.

    Left alone, XLA fuses a small array's formula into each of its many users, and the result is
    slow to compile and too long to vectorise.
    """
    return jax.lax.optimization_barrier(values)


def materialise_beside(values: Tree, *sources: Array) -> Tree:
    """``materialise``, in other memory than the arrays ``sources`` that they are computed from.

    XLA would overwrite one that has no later use, and its quick emitters run such a loop one
    element at a time, five times more slowly.
    """
    return materialise((values, sources))[0]


def materialise_in_loop(value: Array) -> Array:
    """``materialise`` for a loop's body. XLA compiles a tiny loop whole, and fails on a barrier."""
    return materialise(value) if value.size >= 32 else value


def in_lanes(kernel: Callable[..., Tree], lanes: int, used: Array, *batch: Any) -> Tree:
    """Run ``kernel`` on the first ``used`` entries of a batch's last axis, ``lanes`` at a time.

    So its arrays stay in the cache, a part-filled batch costs only its part, and a slow fit holds
    up only its neighbours.
    """
    size = jax.tree.leaves(batch)[0].shape[-1]

    @jax.jit  # traced once, for the shapes and for the loop
    def part(number: Array) -> Any:
        cut = partial(jax.lax.dynamic_slice_in_dim, start_index=number * lanes, slice_size=lanes)
        return kernel(*materialise(jax.tree.map(partial(cut, axis=-1), batch)))

    def store(number: Array, whole: Any) -> Any:
        place = partial(jax.lax.dynamic_update_slice_in_dim, start_index=number * lanes, axis=-1)
        return jax.tree.map(place, whole, part(number))

    shapes = jax.eval_shape(part, used)
    empty = jax.tree.map(lambda a: jnp.zeros((*a.shape[:-1], size), a.dtype), shapes)
    return jax.lax.fori_loop(jnp.zeros_like(used), -(-used // lanes), store, empty)


_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))


@jax.custom_jvp
def vector_log(value: Array) -> Array:
    """log of a positive normal number, to a few units in the last place.

    On a CPU ``jnp.log`` calls the C library once an element, which takes half the time of a
    quadrature. Here value = 2ᵉ·m with m in [√½, √2), and log m = 2 atanh((m − 1)/(m + 1)).
    """
    if value.dtype == jnp.float32:  # XLA has its own series for these
        return materialise_beside(jnp.log(value), value)
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    z = (mantissa - 1) / (mantissa + 1)
    series = jnp.full_like(z, 2 / 19)
    for odd in range(17, 0, -2):
        series = series * (z * z) + 2 / odd
    return materialise_beside(
        exponent.astype(jnp.int32).astype(float) * np.log(2) + z * series, z, value
    )


vector_log.defjvps(lambda tangent, _, value: tangent / value)

FEW = 64
"""An array of fewer values is not worth vectorising, and compiles sooner in its plain form."""


def fast_log(value: Array) -> Array:
    """``vector_log`` of a batch, and ``jnp.log`` of a few values."""
    return jnp.log(value) if value.size < FEW else vector_log(value)


Effort = Literal["low", "serial", "medium", "high", "high serial"]
"""For tiny programs; for small ones that callers run on a thread each; for large
ones that mostly move data; for the quadratures; and for hot loops on a thread each."""

_SHARED = {
    "xla_cpu_prefer_vector_width": 512,
    # JAX 0.10 drops ``materialise``'s barriers before it fuses, unless this pass is off.
    "xla_disable_hlo_passes": "cse_barrier_expander",
}
_QUICK_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
_ONE_THREAD = {
    "xla_backend_optimization_level": 2,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
}
_EFFORTS: dict[Effort, dict[str, Any]] = {
    "low": _QUICK_EMITTERS
    | {"xla_backend_optimization_level": 0, "xla_cpu_multi_thread_eigen": False},
    "serial": _QUICK_EMITTERS | _ONE_THREAD,
    "medium": _QUICK_EMITTERS | {"xla_backend_optimization_level": 2},
    "high": {"xla_backend_optimization_level": 2},
    "high serial": _ONE_THREAD,
}


@cache
def _are_known(*options: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda a: a).lower(np.float32(0)).compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


def compiler_options(effort: Effort) -> dict[str, Any]:
    """Options that trade the time to compile against the time to run.

    XLA's options come and go between versions, so they are tried first.
    """
    if jax.default_backend() != "cpu":
        return {}
    wanted = _SHARED | _EFFORTS[effort]
    if _are_known(*wanted.items()):
        return wanted
    return dict(filter(_are_known, wanted.items()))


def compiled(
    function: Callable[..., Any],
    effort: Effort = "medium",
    precision: Any = np.float64,
    **static: Any,
) -> Any:
    """``jit`` of ``function`` with the keywords ``static`` fixed. Equal calls share one program.

    The lock makes threads that ask at the same time get the same one, and so compile it once.
    """
    with _PROGRAMS_LOCK:
        return _program(function, effort, precision, **static)


_PROGRAMS_LOCK = threading.Lock()


@cache
def _program(function: Callable[..., Any], effort: Effort, precision: Any, **static: Any) -> Any:
    fixed = partial(function, **static)
    if precision != np.float64:
        fixed = partial(in_precision, precision, fixed)
    return jax.jit(fixed, compiler_options=compiler_options(effort))
