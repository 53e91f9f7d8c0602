"""Run a screen's tasks on Dask or another executor, sending each worker the panel once."""

import itertools
import pickle
import tempfile
import threading
import uuid
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax

from jaxcoint._base.messages import InputError
from jaxcoint._screen import forked
from jaxcoint._screen.job import Job, Outcome
from jaxcoint._screen.plan import Task
from jaxcoint._screen.workers import as_ready, cores

_TRIES = 4
_turn = itertools.count()
_lock = threading.Lock()
_latest: dict[str, Job] = {}
"""In a worker: the job that it last received, by its key."""


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "scatter")):
        raise InputError("executor must be a Dask Client or a concurrent.futures.Executor.")


def run_remotely(job: Job, tasks: Iterable[Task], executor: Any) -> Generator[Outcome, None, None]:
    if hasattr(executor, "scatter"):
        return _on_dask(job, tasks, executor)
    if isinstance(executor, ThreadPoolExecutor):
        return as_ready(lambda task: executor.submit(run_task, job, task), tasks, _width(executor))
    return _on_executor(job, tasks, executor)


def _width(executor: Executor) -> int:
    return 3 * getattr(executor, "_max_workers", 8 * cores())


def run_task(job: Job, task: Task) -> Outcome:
    if forked.is_unsafe():
        return forked.run_in_fresh_process(job, task)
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
    return run_task(job, task)


def _on_executor(
    job: Job, tasks: Iterable[Task], executor: Executor
) -> Generator[Outcome, None, None]:
    """Workers on this machine read the job from a private file. Others ask for it."""
    key = uuid.uuid4().hex
    with tempfile.TemporaryDirectory(prefix="jaxcoint-") as folder:
        path = Path(folder) / key
        with path.open("wb") as file:
            pickle.dump(job, file, pickle.HIGHEST_PROTOCOL)
        for result in as_ready(
            lambda task: executor.submit(_run_by_key, key, path, task), tasks, _width(executor)
        ):
            for read in (bytes, path.read_bytes):  # the job may have reached that worker since
                if not isinstance(result, Outcome):
                    result = executor.submit(_run_by_key, key, path, result, read()).result()
            yield result


def _on_dask(job: Job, tasks: Iterable[Task], client: Any) -> Generator[Outcome, None, None]:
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
    return run_task(job, pickle.loads(task))
