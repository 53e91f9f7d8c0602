"""Run a screen's tasks on this machine's devices."""

import itertools
import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import jax

from jaxcoint._screen.job import Job, Outcome
from jaxcoint._screen.plan import Task

_MOST_THREADS = 16


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_ready(
    submit: Callable[[Any], Future], tasks: Iterable[Any], width: int
) -> Generator[Any, None, None]:
    """Each task's result as it comes, with at most ``width`` under way."""
    tasks = iter(tasks)
    running = set(map(submit, itertools.islice(tasks, width)))
    try:
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            running.update(map(submit, itertools.islice(tasks, len(done))))
            yield from (future.result() for future in done)
    finally:
        for future in running:
            future.cancel()


def run_here(job: Job, tasks: Iterable[Task]) -> Generator[Outcome, None, None]:
    """Deal the tasks out to the devices in turn, from threads: XLA spreads little over cores."""
    devices = jax.local_devices()
    threads = 2 * len(devices)
    if devices[0].platform == "cpu":
        threads = max(len(devices), min(cores() + 1, _MOST_THREADS))
    with ThreadPoolExecutor(threads) as pool:
        pool.submit(job.warm, devices[0])
        dealt = zip(tasks, itertools.cycle(devices))
        yield from as_ready(lambda work: pool.submit(job.run, *work), dealt, 3 * threads)
