"""XLA settings for the user layer's programs. They change speed, not results."""

from functools import cache
from typing import Any

import jax
import numpy as np

_SHARED = {
    "xla_cpu_prefer_vector_width": 512,
    # JAX 0.10 drops ``kept``'s barriers before it fuses, unless this pass is off.
    "xla_disable_hlo_passes": "cse_barrier_expander",
}
_RUN_FAST = {"xla_backend_optimization_level": 2}
_COMPILE_FAST = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@cache
def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda a: a).lower(np.float32(0)).compile({name: value})
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


def compiler_options(*, batched: bool) -> dict[str, Any]:
    """Options for a program over a large batch, or for a tiny one that should compile quickly.

    XLA's options come and go between versions, so each is tried first.
    """
    if jax.default_backend() != "cpu":
        return {}
    wanted = _SHARED | (_RUN_FAST if batched else _COMPILE_FAST)
    return {name: value for name, value in wanted.items() if _is_known(name, value)}
