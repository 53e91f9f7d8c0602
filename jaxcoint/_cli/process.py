"""Set the process up: its signals, its memory, and the cache of compiled programs."""

import ctypes
import errno
import os
import re
import signal
import stat
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jaxcoint._base.cores import core_count
from jaxcoint._base.messages import InputError

_CACHE_FAULT = r"Error (reading|writing) persistent compilation cache entry for '([\w.-]*)"
_BASE_ADDRESS_SPACE, _ADDRESS_SPACE_PER_CORE = 1_000_000_000, 50_000_000
"""The address space that the libraries map, and that the stacks of their threads add."""
_JAXLIB_WITH_BROKEN_CACHE = ("0.10.0", "0.10.1")
"""On AVX-512 processors these log a long error for each cached program that they load."""
_M_ARENA_MAX = -8  # of glibc's mallopt
_FATAL_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def end_on_interrupt() -> None:
    """Leave Ctrl-C to the system. Python's own handler must wait for compilation to end."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def tidy_ending() -> Iterator[None]:
    """On a fatal signal, let the block clean up first, and then end the process by that signal."""
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second Ctrl-C must not cut the cleaning short
            raise KeyboardInterrupt

    allowed = threading.current_thread() is threading.main_thread()
    fatal = [n for n in _FATAL_SIGNALS if allowed and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, unwind)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def address_cap() -> int | None:
    """The bytes that ``ulimit -v`` allows, as batch schedulers set it, or None."""
    if sys.platform == "win32":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def reserve_little() -> None:
    """Stop the libraries from reserving memory that they may never use. Call it before them."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or JAX takes most of a GPU
    if address_cap() is not None:  # these three cut the addresses used by two thirds
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def check_address_cap() -> None:
    """Refuse a cap that JAX cannot start under, since it would abort and not raise."""
    cap = address_cap()
    if cap is None:
        return
    least = _BASE_ADDRESS_SPACE + core_count() * _ADDRESS_SPACE_PER_CORE
    if cap < least:
        raise InputError(
            f"This process may use {cap / 1e9:.2f} GB of address space, and needs at least "
            f"{least / 1e9:.2f} GB. Raise the cap (ulimit -v), or the job's limit on memory."
        )


def ran_out_of_memory(error: BaseException) -> bool:
    """Whether it stems from a lack of memory, which each library reports in its own way."""
    signs = ("RESOURCE_EXHAUSTED", "Out of memory", "failed to map segment", "start new thread")
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if isinstance(error, RuntimeError | ImportError) and any(s in str(error) for s in signs):
        return True
    return error.__cause__ is not None and ran_out_of_memory(error.__cause__)


def use_compilation_cache() -> None:
    """Keep compiled programs from one run to the next. Call it before JAX is imported."""
    import jaxlib

    if jaxlib.__version__ in _JAXLIB_WITH_BROKEN_CACHE:
        return
    folder = None
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = private_folder()
        if folder is None:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")
    _delete_damaged_entries(folder)


def private_folder() -> Path | None:
    """The cache's folder, if nobody else can write to it: what it holds is run as code."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = ((base if base.is_absolute() else Path.home() / ".cache") / "jaxcoint").resolve()
        for step in (*reversed(folder.parents), folder):
            if not step.exists():
                step.mkdir(mode=0o700, exist_ok=True)
            if not _is_safe(step.stat(), is_parent=step != folder):
                return None
    except (OSError, RuntimeError):
        return None
    return folder if folder.is_dir() and os.access(folder, os.R_OK | os.W_OK | os.X_OK) else None


def _is_safe(facts: os.stat_result, is_parent: bool) -> bool:
    if not hasattr(os, "geteuid"):  # on Windows a user's profile is private
        return True
    shared = facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if is_parent:  # in a sticky folder such as /tmp, others cannot replace what is ours
        sticky = facts.st_mode & stat.S_ISVTX
        return facts.st_uid in (0, os.geteuid()) and bool(sticky or not shared)
    return facts.st_uid == os.geteuid() and not shared


def _delete_damaged_entries(folder: Path | None) -> None:
    """JAX warns of a damaged entry and compiles anew, but stores that only if the entry is gone."""
    show = warnings.showwarning

    def handle(message: Warning | str, *rest: Any, **more: Any) -> None:
        fault = re.match(_CACHE_FAULT, str(message))
        if not fault:
            show(message, *rest, **more)
        elif folder:
            for entry in folder.glob(f"{fault[2]}-*"):
                with suppress(OSError):
                    entry.unlink()

    warnings.filterwarnings("always", _CACHE_FAULT)
    warnings.showwarning = handle
