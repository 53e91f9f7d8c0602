"""A progress bar on standard error, for long work and only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 1.0
"""Seconds before work counts as long."""


@contextmanager
def progress_reporter(
    progress: bool | Callable[[int, int], object] | None, total: int, label: str = "Testing pairs"
) -> Iterator[Callable[[int, int], object]]:
    """A function to call with (done, total): the user's own, a bar's, or one that does nothing."""
    if callable(progress):
        yield progress
        return
    if progress is False or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total)
    due = time.monotonic() + (0 if progress else _PATIENCE)

    def report(done: int, total: int) -> None:
        bar.update(task, completed=done)
        if done < total and time.monotonic() >= due:
            bar.start()

    try:
        if progress:
            bar.start()
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
