import json
import os
import subprocess
import sys
from typing import NamedTuple

import pytest

from jaxcoint._cli.demo import simulated_prices
from jaxcoint._cli.main import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    @property
    def notes(self):
        return " ".join(self.err.split())


@pytest.fixture
def prices(tmp_path, monkeypatch):
    """Part of the demo's market, as prices.csv in an otherwise empty working folder."""
    monkeypatch.chdir(tmp_path)
    frame = simulated_prices()[["ASH", "ELM", "FIR", "LIME", "OAK", "YEW"]]
    frame.to_csv("prices.csv")
    return frame


@pytest.fixture
def cli(capsys, prices):
    """Run a command line in this process: one string to split at spaces, then whole arguments."""

    def call(line, *more):
        status = run([*line.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def refused(cli, tmp_path):
    """The message for a command line, which must be refused briefly and change no file."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def call(line, *more):
        before = files()
        status, out, err = cli(line, *more)
        assert (status, out) == (2, "")
        assert err.startswith("Error: ")
        assert len(err.splitlines()) <= 2
        assert files() == before
        return err

    return call


@pytest.fixture
def spawn(tmp_path_factory):
    """Start Python in another process, with a cache folder of its own."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    env["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    started = []

    def start(*arguments, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        started.append(
            subprocess.Popen([sys.executable, *arguments], env=env, text=True, **streams)
        )
        return started[-1]

    start.env = env
    yield start
    for process in started:
        with process:
            process.kill()
