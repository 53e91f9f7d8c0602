"""Notice a fork of a process that had started JAX. Its threads are gone, so it would hang."""

import os
import sys
from pathlib import Path

from jaxcoint._base.messages import InputError


def _jax_has_started() -> bool:
    started = getattr(sys.modules.get("jax._src.xla_bridge"), "backends_are_initialized", None)
    return started is not None and started()


def _mark_child() -> None:
    global _forked
    _forked = _jax_has_started()


# A fork that came before this import shows in that JAX runs and the process has one thread.
_forked = _jax_has_started() and len(list(Path("/proc/self/task").glob("*"))) == 1
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_mark_child)


def refuse_in_a_fork() -> None:
    if _forked:
        raise InputError(
            "This process was forked after JAX had started, and JAX would hang in it. Start the "
            "workers with spawn: multiprocessing.get_context('spawn').Pool(), or "
            "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )
