"""``Monitor.run`` against updates one by one, and a day of a large book against a book of one."""

import io
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcoint
from experiments.harness import hardware, start
from jaxcoint._cli.main import run as command


def market(series: int, length: int, seed: int) -> pd.DataFrame:
    """Prices that share one trend, so that every pair is tied."""
    shocks = 0.01 * np.random.default_rng(seed).standard_normal((length, series + 1))
    logs = shocks[:, :1].cumsum(0) + lfilter([1], [1, -0.8], shocks[:, 1:], 0)
    dates = pd.date_range("1950-01-01", periods=length, name="date")
    return pd.DataFrame(100 * np.exp(logs), dates, [f"S{n}" for n in range(series)])


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median of so many timings."""
    taken = []
    for _ in range(repeats):
        begun = time.perf_counter()
        work()
        taken.append(time.perf_counter() - begun)
    return float(np.median(taken))


def rates(relation: str, config: dict[str, Any]) -> dict[str, float]:
    fit, updates, repeats = config["fit_dates"], config["updates"], config["repeats"]
    prices = market(2, fit + config["run_dates"], config["seed"])
    monitor = jaxcoint.regimes(
        prices.S0[:fit], prices.S1[:fit], log=True, relation=relation
    ).monitor()
    y, x = prices.S0[fit:], prices.S1[fit:]

    def one_by_one() -> None:
        fresh = copy(monitor)
        for row in zip(y[:updates], x[:updates], y.index[:updates], strict=True):
            fresh.update(*row)

    one_by_one()
    update = seconds(one_by_one, repeats) / updates
    each = seconds(lambda: copy(monitor).run(y, x), repeats) / len(y)
    return {"update, µs": 1e6 * update, "run, µs a date": 1e6 * each, "ratio": update / each}


def growth(config: dict[str, Any]) -> dict[str, float]:
    """Microseconds a date at each length."""
    fit, lengths = config["fit_dates"], config["long_runs"]
    prices = market(2, fit + max(lengths), config["seed"])
    monitor = jaxcoint.regimes(prices.S0[:fit], prices.S1[:fit], log=True).monitor()
    y, x = prices.S0[fit:], prices.S1[fit:]
    return {
        f"{n:,}": 1e6 * seconds(lambda n=n: copy(monitor).run(y[:n], x[:n]), 1) / n for n in lengths
    }


def opened(prices: pd.DataFrame, count: int, folder: Path, fit_dates: int) -> list[str]:
    """Make a book of ``count`` pairs up to the day before the last, and give its daily command."""
    names = list(prices)
    pairs = [
        (y, x) for step in range(1, len(names)) for y, x in zip(names, names[step:], strict=False)
    ]
    folder.mkdir()
    prices.to_csv(folder / "prices.csv", float_format="%.4f")
    (folder / "pairs.csv").write_text("".join(f"{y},{x}\n" for y, x in pairs[:count]))
    line = ["monitor", str(folder / "prices.csv"), "--book", str(folder / "book")]
    period = [f"--start={prices.index[-fit_dates]:%F}", f"--end={prices.index[-2]:%F}"]
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        assert command([*line, "--log", "--pairs", str(folder / "pairs.csv"), *period]) == 0
    shutil.copy(folder / "book", folder / "yesterday")
    return [sys.executable, "-m", "jaxcoint", *line, "--json"]


def a_day(line: list[str], folder: Path, count: int) -> float:
    """The seconds that a new process takes to move each pair on by one date."""
    shutil.copy(folder / "yesterday", folder / "book")
    begun = time.perf_counter()
    printed = subprocess.run(line, check=True, capture_output=True, text=True).stdout
    taken = time.perf_counter() - begun
    assert [row["n_new"] for row in json.loads(printed)["rows"]] == [1] * count
    return taken


def books(config: dict[str, Any]) -> dict[str, Any]:
    """The two books take turns, so that the machine's load falls on both alike."""
    prices = market(config["series"], config["dates"], config["seed"])
    sizes = {"one": (prices.iloc[:, :2], 1), "many": (prices, config["pairs"])}
    numbers: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as root:
        days = {}
        for name, (table, count) in sizes.items():
            folder, begun = Path(root) / name, time.perf_counter()
            days[name] = opened(table, count, folder, config["fit_dates"]), folder, count
            numbers[name] = {
                "first run, s": time.perf_counter() - begun,
                "file, MB": (folder / "book").stat().st_size / 1e6,
            }
        taken = [[a_day(*day) for day in days.values()] for _ in range(config["repeats"])]
    one, many = np.median(taken, axis=0)  # which sets aside the first, with its cold cache
    numbers["one"]["a day, s"], numbers["many"]["a day, s"] = one, many
    return numbers | {"ratio": many / one}


def main() -> None:
    run = start("monitor.benchmark", __doc__)
    config = run.config
    numbers: dict[str, Any] = {"hardware": hardware()}
    numbers["run"] = {relation: rates(relation, config) for relation in config["relations"]}
    numbers["run, µs a date by length"] = growth(config)
    numbers["book"] = books(config)
    run.report(numbers)


if __name__ == "__main__":
    main()
