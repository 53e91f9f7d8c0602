"""Ctrl-C ends the process at once, and never leaves part of a file behind."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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
