"""A screen gives the same table wherever it runs."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from jaxcoint import screen
from tests.twins import walks

PRICES = pd.DataFrame(walks(0, 120, 60)).add_prefix("s")
OPTIONS = {"model": "paper"}


@pytest.fixture(scope="module")
def local():
    return screen(PRICES, **OPTIONS)


def test_threads(local):
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(screen(PRICES, executor=pool, **OPTIONS), local)


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_processes_forked_after_jax_has_run(local):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        pd.testing.assert_frame_equal(screen(PRICES, executor=pool, **OPTIONS), local)


class FarAway(Executor):
    """One worker that gets all through pickle, and that may not see this machine's files."""

    def __init__(self, sees_files):
        self.sees_files, self.sent = sees_files, []

    def submit(self, function, /, *arguments):
        self.sent.append(len(message := pickle.dumps(arguments)))
        arguments = pickle.loads(message)
        if not self.sees_files:
            arguments = [a / "absent" if isinstance(a, Path) else a for a in arguments]
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.mark.parametrize("sees_files", [True, False])
def test_the_panel_travels_to_a_worker_at_most_once(local, sees_files):
    worker = FarAway(sees_files)
    pd.testing.assert_frame_equal(screen(PRICES, executor=worker, **OPTIONS), local)
    assert len(worker.sent) >= 3
    assert np.sum(np.array(worker.sent) > PRICES.to_numpy().nbytes) == (not sees_files)


def test_dask_also_when_a_worker_is_killed(local):
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "silence_logs": 50}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **settings) as cluster,
        Client(cluster) as client,
    ):
        pd.testing.assert_frame_equal(screen(PRICES, executor=client, **OPTIONS), local)
        victims, seen = list(client.run(os.getpid).values())[:1], []

        def kill(done, total):
            seen.append(done)
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        # More tasks than are ever under way, so that the kill comes in the middle.
        few = pd.DataFrame(walks(1, 120, 320))
        groups = dict.fromkeys(few) | {name: name // 8 for name in few}
        found = screen(few, groups=groups, executor=client, progress=kill, **OPTIONS)
        assert len(seen) == 10 and not victims
        pd.testing.assert_frame_equal(found, screen(few, groups=groups, **OPTIONS))


DEVICES = """
import sys, jax, pandas as pd
jax.config.update("jax_num_cpu_devices", 3)
from jaxcoint import screen
from jaxcoint._screen import static as job
used, evaluated = set(), job.evaluated
def spy(function, model, sizes, count, sums):
    if count:
        used.update(sums.count.devices())
    return evaluated(function, model, sizes, count, sums)
job.evaluated = spy
screen(pd.read_pickle(sys.argv[1]), model="paper").to_pickle(sys.argv[1])
print(len(used))
"""


def test_every_device_is_used(local, tmp_path):
    PRICES.to_pickle(path := tmp_path / "table.pickle")
    done = subprocess.run([sys.executable, "-c", DEVICES, path], capture_output=True, text=True)
    assert done.stdout == "3\n", done.stderr
    pd.testing.assert_frame_equal(pd.read_pickle(path), local)
