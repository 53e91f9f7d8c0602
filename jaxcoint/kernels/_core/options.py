"""XLA settings for the user layer's programs. They change speed, not results."""

from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

Effort = Literal["low", "medium", "high"]
"""For tiny programs; for large ones that mostly move data; and for the quadratures."""

_SHARED = {
    "xla_cpu_prefer_vector_width": 512,
    # JAX 0.10 drops ``kept``'s barriers before it fuses, unless this pass is off.
    "xla_disable_hlo_passes": "cse_barrier_expander",
}
_QUICK_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
_EFFORTS: dict[Effort, dict[str, Any]] = {
    "low": _QUICK_EMITTERS | {"xla_backend_optimization_level": 0},
    "medium": _QUICK_EMITTERS | {"xla_backend_optimization_level": 2},
    "high": {"xla_backend_optimization_level": 2},
}


@cache
def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda a: a).lower(np.float32(0)).compile({name: value})
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


def compiler_options(effort: Effort) -> dict[str, Any]:
    """Options that trade the time to compile against the time to run.

    XLA's options come and go between versions, so each is tried first.
    """
    if jax.default_backend() != "cpu":
        return {}
    wanted = _SHARED | _EFFORTS[effort]
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


def as_one_kernel(function: Callable[[jax.Array], jax.Array]) -> Any:
    """``jit`` for a CPU and tiny arrays, where starting each kernel costs more than its work.

    XLA compiles a call that is marked as small into one piece, as it does its own small loops.
    Such a piece can hold neither a LAPACK call nor a barrier.
    """

    def marked(values: jax.Array) -> jax.Array:
        found = jax.jit(function)(values)
        return set_xla_metadata(found, xla_cpu_small_call="true", inlineable="false")

    options = compiler_options("low")
    options.pop("xla_disable_hlo_passes", None)
    return jax.jit(marked, compiler_options=options)
