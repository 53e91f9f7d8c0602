"""A way for a forked worker to compute.

JAX's threads do not survive a fork, so a copy of a process that has used JAX hangs at its first
computation. ``ProcessPoolExecutor`` forks by default on Linux before Python 3.14. Such a worker
starts one fresh interpreter, which runs this file, and passes its tasks on.
"""

import os
import pickle
import subprocess
import sys
from typing import Any

import jax

from jaxcoint._base.runtime import IMPORTED_IN

_state: dict[str, Any] = {}


def is_unsafe() -> bool:
    return os.getpid() != IMPORTED_IN


def run_in_fresh_process(job: Any, task: Any) -> Any:
    if "process" not in _state:
        _state["process"] = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    process = _state["process"]
    pickle.dump((None if _state.get("job") is job else job, task), process.stdin)
    process.stdin.flush()
    _state["job"] = job
    result = pickle.load(process.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def _serve() -> None:
    """Answer tasks from standard input until the worker closes it."""
    job: Any = None
    while True:
        try:
            new, task = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        job = new or job
        try:
            result = job.run(task, jax.local_devices()[0])
        except Exception as error:
            result = error
        pickle.dump(result, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
