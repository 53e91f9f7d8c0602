"""Set the process up: its signals, and the cache of compiled programs."""

import os
import re
import signal
import stat
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_CACHE_FAULT = r"Error (reading|writing) persistent compilation cache entry for '([\w.-]*)"
_ENDINGS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def end_on_interrupt() -> None:
    """Leave Ctrl-C to the system. Python's own handler must wait for compilation to end."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def tidy_ending() -> Iterator[None]:
    """Let the block clean up before a signal that would have ended the process does so."""
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second Ctrl-C must not cut the cleaning short
            raise KeyboardInterrupt

    allowed = threading.current_thread() is threading.main_thread()
    fatal = [n for n in _ENDINGS if allowed and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, unwind)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def use_compilation_cache() -> None:
    """Keep compiled programs from one run to the next. Call it before JAX is imported."""
    folder = None
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = private_folder()
        if folder is None:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")
    _mend_on_warning(folder)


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


def _mend_on_warning(folder: Path | None) -> None:
    """JAX warns of a damaged entry and compiles anew, but stores that only if the entry is gone."""
    show = warnings.showwarning

    def mend(message: Warning | str, *rest: Any, **more: Any) -> None:
        fault = re.match(_CACHE_FAULT, str(message))
        if not fault:
            show(message, *rest, **more)
        elif folder:
            for entry in folder.glob(f"{fault[2]}-*"):
                with suppress(OSError):
                    entry.unlink()

    warnings.filterwarnings("always", _CACHE_FAULT)
    warnings.showwarning = mend
