"""A progress bar on standard error, for long work and only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 1.0
"""Seconds before work counts as long."""


@contextmanager
def progress_reporter(
    progress: bool | Callable[[int, int], object] | None,
    total: int | None = None,
    label: str = "Testing pairs",
) -> Iterator[Callable[[int, int], object]]:
    """A function to call with (done, total): the user's own, a bar's, or one that does nothing.

    Until there is a total, the bar only shows that work goes on.
    """
    if callable(progress):
        yield progress
        return
    if progress is False or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total)

    def start() -> None:
        bar.start()
        console.show_cursor()  # or a process that is killed would leave the terminal without one

    # A timer starts it, since compilation can take long before the first report.
    timer = threading.Timer(_PATIENCE, start)
    try:
        start() if progress else timer.start()
        # A full bar stops its clock, though sorting or fitting may go on.
        yield lambda done, total: bar.update(task, completed=0.999 * done, total=total)
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        if bar.live.is_started:
            bar.stop()
