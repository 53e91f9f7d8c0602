"""Where a screen's tasks run: on this machine's devices, on Dask, or on another executor."""

import itertools
import os
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from pathlib import Path
from typing import Any, Protocol

import jax

from jaxcoint._base.messages import InputError
from jaxcoint._screen.plan import Task
from jaxcoint._screen.ranking import Outcome

Outcomes = Generator[Outcome, None, None]
_MOST_THREADS = 16
_TRIES = 4


class Job(Protocol):
    """All that a worker needs for any task of one screen. It must pickle."""

    def tasks(self) -> Iterable[Task]: ...

    def warm(self, device: Any) -> None:
        """Compile the largest program, so that another thread can compile the rest meanwhile."""

    def run(self, task: Task, device: Any) -> Outcome: ...


_turn = itertools.count()
_lock = threading.Lock()
_latest: dict[str, Job] = {}
"""In a worker: the job that it last received, by its key."""


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "scatter")):
        raise InputError("executor must be a Dask Client or a concurrent.futures.Executor.")


def outcomes_of(job: Job, executor: Any) -> Outcomes:
    """The outcome of each of the job's tasks, in no fixed order."""
    tasks = job.tasks()
    if executor is None or _forks(executor):
        return _run_here(job, tasks)
    if hasattr(executor, "scatter"):
        return _on_dask(job, tasks, executor)
    if isinstance(executor, ThreadPoolExecutor):
        return _as_ready(
            lambda task: executor.submit(_run_task, job, task), tasks, _width(executor)
        )
    return _on_executor(job, tasks, executor)


def _forks(executor: Any) -> bool:
    """JAX hangs in a fork. Such a pool has only this machine's cores, which threads use as well."""
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _as_ready(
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


def _run_here(job: Job, tasks: Iterable[Task]) -> Outcomes:
    """Deal the tasks out to the devices in turn, from threads: XLA spreads little over cores."""
    devices = jax.local_devices()
    threads = 2 * len(devices)
    if devices[0].platform == "cpu":
        threads = max(len(devices), min(_cores() + 1, _MOST_THREADS))
    with ThreadPoolExecutor(threads) as pool:
        pool.submit(job.warm, devices[0])
        dealt = zip(tasks, itertools.cycle(devices))
        yield from _as_ready(lambda work: pool.submit(job.run, *work), dealt, 3 * threads)


def _width(executor: Executor) -> int:
    return 3 * getattr(executor, "_max_workers", 8 * _cores())


def _run_task(job: Job, task: Task) -> Outcome:
    devices = jax.local_devices()
    return job.run(task, devices[next(_turn) % len(devices)])


def _run_by_key(key: str, path: Path, task: Task, payload: bytes = b"") -> Outcome | Task:
    """Run a task of the job that this worker holds or can read. Hand it back if there is none."""
    with _lock:
        if key not in _latest:
            try:
                job = pickle.loads(payload or path.read_bytes())
            except OSError:
                return task
            _latest.clear()
            _latest[key] = job
        job = _latest[key]
    return _run_task(job, task)


def _on_executor(job: Job, tasks: Iterable[Task], executor: Executor) -> Outcomes:
    """Workers on this machine read the job from a private file. Others ask for it."""
    key = uuid.uuid4().hex
    with tempfile.TemporaryDirectory(prefix="jaxcoint-") as folder:
        path = Path(folder) / key
        with path.open("wb") as file:
            pickle.dump(job, file, pickle.HIGHEST_PROTOCOL)
        for result in _as_ready(
            lambda task: executor.submit(_run_by_key, key, path, task), tasks, _width(executor)
        ):
            for read in (bytes, path.read_bytes):  # the job may have reached that worker since
                if not isinstance(result, Outcome):
                    result = executor.submit(_run_by_key, key, path, result, read()).result()
            yield result


def _on_dask(job: Job, tasks: Iterable[Task], client: Any) -> Outcomes:
    """Dask reruns a dead worker's tasks itself. If the job dies with it, it is sent again."""
    from distributed import KilledWorker, as_completed

    def scatter() -> Any:
        return client.scatter([job], broadcast=True, hash=False)[0]

    tasks, held = iter(tasks), scatter()
    running: dict[Any, tuple[Task, int]] = {}
    finishing = as_completed(loop=client.loop)

    def submit(task: Task, tries: int = 1) -> None:
        future = client.submit(_run_packed, held, pickle.dumps(task), pure=False)
        running[future] = task, tries
        finishing.add(future)

    try:
        for task in itertools.islice(tasks, 3 * max(sum(client.nthreads().values()), 1)):
            submit(task)
        for future in finishing:
            task, tries = running.pop(future)
            try:
                outcome = future.result()
            except (CancelledError, KilledWorker):
                if tries == _TRIES:
                    raise
                held = held if held.status == "finished" else scatter()
                submit(task, tries + 1)
                continue
            for task in itertools.islice(tasks, 1):
                submit(task)
            yield outcome
    finally:
        client.cancel([*running, held])


def _run_packed(job: Job, task: bytes) -> Outcome:
    """Dask searches tuples for its own keys, so the task travels as bytes."""
    return _run_task(job, pickle.loads(task))
