"""A screen gives the same table wherever it runs."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_worker

from jaxcoint import InputError, coint, screen
from jaxcoint._screen import executors, tiles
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


LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
}
MANY = pd.DataFrame(walks(1, 120, 320))
TEN_TASKS = {"groups": {name: name // 8 for name in MANY}} | OPTIONS


def test_dask_scales_from_zero_and_replaces_its_only_worker(monkeypatch):
    monkeypatch.setattr(executors, "_BACKLOG", 1)  # so that tasks remain at the kill
    monkeypatch.setattr(executors, "_PER_THREAD", 1)
    sent, reduce = [], tiles.Source.__reduce__
    monkeypatch.setattr(tiles.Source, "__reduce__", lambda self: sent.append(1) or reduce(self))
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=600)
        killed = []

        def kill(done, total):
            if not killed:
                killed.extend(client.run(os.getpid).values())
                os.kill(killed[0], signal.SIGKILL)

        found = screen(MANY, executor=client, progress=kill, **TEN_TASKS)
        assert killed[0] not in client.run(os.getpid).values()
    assert len(sent) == 1
    pd.testing.assert_frame_equal(found, screen(MANY, **TEN_TASKS))


def test_a_dask_worker_that_joins_late_gets_work(monkeypatch):
    helped, run = threading.Event(), executors._run_task

    def first_one_waits(job, task):
        if get_worker().name:
            helped.set()
        elif len(cluster.worker_spec) == 1:
            cluster.scale(2)
            helped.wait(30)
        return run(job, task)

    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        monkeypatch.setattr(executors, "_run_task", first_one_waits)
        assert screen(MANY, executor=client, **TEN_TASKS).attrs["n_pairs"] == 40 * 28
    assert helped.is_set()


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(InputError, match=r"Install 0\.0\.0 on every worker"):
        executors._run_packed(None, b"", "0.0.0")


@pytest.mark.parametrize("own_pool", [False, True])
def test_the_callers_debugging_settings_change_nothing(local, own_pool):
    names = {"jax_debug_infs": True, "jax_debug_nans": True, "jax_transfer_guard": "disallow"}
    before = {name: getattr(jax.config, name) for name in names}
    try:
        for name, value in names.items():  # for all threads, unlike the context managers
            jax.config.update(name, value)
        with ThreadPoolExecutor(2) if own_pool else nullcontext() as pool:
            found = screen(PRICES, executor=pool, **OPTIONS)
    finally:
        for name, value in (before | {"jax_transfer_guard": "allow"}).items():
            jax.config.update(name, value)
    pd.testing.assert_frame_equal(found, local)


def call_screen(prices):
    return screen(prices, **OPTIONS)


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_call_inside_a_forked_pool_is_refused_at_once(local):
    fork = multiprocessing.get_context("fork")
    with fork.Pool(1) as pool:
        for function, arguments in [(call_screen, [PRICES]), (coint, [PRICES.s0, PRICES.s1])]:
            with pytest.raises(InputError, match="spawn"):
                pool.apply_async(function, arguments).get(30)
        with pytest.raises(InputError, match="spawn"):
            screen(PRICES, executor=pool)


DEVICES = """
import sys, jax, pandas as pd
jax.config.update("jax_num_cpu_devices", 2)
from jaxcoint import screen
from jaxcoint._pair import scoring
used, fit_sums = set(), scoring.fit_sums
def spy(batch, *rest):
    used.update(device.id for device in batch.sums.count.devices())
    return fit_sums(batch, *rest)
scoring.fit_sums = spy
prices = pd.read_pickle(sys.argv[1])
with jax.default_device(jax.devices()[1]):
    screen(prices, model="paper")
print(used)
screen(prices, model="paper").to_pickle(sys.argv[1])
print(sorted(used))
"""


def test_every_device_is_used_unless_the_caller_chose_one(local, tmp_path):
    PRICES.to_pickle(path := tmp_path / "table.pickle")
    done = subprocess.run([sys.executable, "-c", DEVICES, path], capture_output=True, text=True)
    assert done.stdout == "{1}\n[0, 1]\n", done.stderr
    pd.testing.assert_frame_equal(pd.read_pickle(path), local)
