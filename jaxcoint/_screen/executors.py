"""Where a screen's tasks run: on this machine's devices, on Dask, or on another executor."""

import importlib.metadata
import itertools
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from jaxcoint._base.messages import InputError
from jaxcoint._base.runtime import devices, float64, for_another_thread, on_device, thread_count
from jaxcoint._screen.plan import Task
from jaxcoint._screen.ranking import Outcome

Outcomes = Generator[Outcome, None, None]
_BACKLOG, _PER_THREAD = 256, 8
"""Tasks that wait on a Dask scheduler, so that an adaptive cluster sees a reason to grow."""


class Job(Protocol):
    """All that a worker needs for any task of one screen. It must pickle."""

    def tasks(self) -> Iterable[Task]: ...

    def run(self, task: Task, device: Any) -> Outcome: ...


_turn = itertools.count()
_lock = threading.Lock()
_latest: dict[str, Job] = {}
"""In a worker: the job that it last received, by its key."""


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "scatter")):
        raise InputError(
            "executor must be a Dask Client or a concurrent.futures.Executor, such as "
            "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )


def outcomes_of(job: Job, executor: Any) -> Outcomes:
    """The outcome of each of the job's tasks, in no fixed order."""
    tasks = job.tasks()
    if executor is None or _forks(executor):
        return _run_here(job, tasks)
    if hasattr(executor, "scatter"):
        return _on_dask(job, tasks, executor)
    if isinstance(executor, ThreadPoolExecutor):
        return _on_threads(job, tasks, executor)
    return _on_executor(job, tasks, executor)


def _forks(executor: Any) -> bool:
    """JAX hangs in a fork. Such a pool has only this machine's cores, which threads use as well."""
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"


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
    """From threads, since XLA spreads little over cores."""
    with ThreadPoolExecutor(thread_count() + 1) as pool:  # one may be waiting for the GIL
        yield from _on_threads(job, tasks, pool)


def _on_threads(job: Job, tasks: Iterable[Task], pool: ThreadPoolExecutor) -> Outcomes:
    """Deal the tasks out to the caller's devices in turn."""
    on, turns = for_another_thread(_on), itertools.cycle(devices())
    return _as_ready(lambda task: pool.submit(on, next(turns), job.run, task), tasks, _width(pool))


def _width(executor: Executor) -> int:
    return 3 * getattr(executor, "_max_workers", 8 * thread_count())


def _on(device: Any, work: Callable[..., Any], *arguments: Any) -> Any:
    """All work goes through here, since JAX compiles anew under another default device."""
    with float64(), on_device(device):
        return work(*arguments, device)


def _run_task(job: Job, task: Task) -> Outcome:
    """In another process, on its own devices."""
    with float64():  # which refuses in a fork, before JAX can hang
        local = devices()
    return _on(local[next(_turn) % len(local)], job.run, task)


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
    """The job is a task of the graph, on which the others depend.

    So it is sent once, waits for a first worker, is copied to those that join, and is made again
    if its holders die. Scattered data would have none of that.
    """
    import dask
    from distributed import as_completed

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        held = client.submit(pickle.loads, pickle.dumps(job, pickle.HIGHEST_PROTOCOL), pure=False)
    # Dask searches tuples for its own keys, so a task travels as bytes.
    packed, running = map(pickle.dumps, tasks), set[Any]()
    finishing = as_completed(loop=client.loop)

    def top_up() -> None:
        width = _BACKLOG + _PER_THREAD * sum(client.nthreads().values())
        for task in itertools.islice(packed, max(width - len(running), 0)):
            future = client.submit(_run_packed, held, task, _version(), pure=False)
            running.add(future)
            finishing.add(future)

    try:
        top_up()
        for batch in finishing.batches():
            running.difference_update(batch)
            top_up()
            while batch:
                yield batch.pop().result()
    finally:
        client.cancel([*running, held])


@cache
def _version() -> str:
    return importlib.metadata.version("jaxcoint")


def _run_packed(job: Job, task: bytes, version: str) -> Outcome:
    if version != _version():  # it might give other figures
        raise InputError(f"A worker has jaxcoint {_version()}. Install {version} on every worker.")
    return _run_task(job, pickle.loads(task))
