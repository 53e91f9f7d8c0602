"""``Monitor.run`` against updates one by one, and a day of a large book against a book of one."""

import io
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


def day_of_a_book(prices: pd.DataFrame, count: int, config: dict[str, Any]) -> dict[str, float]:
    """Seconds to make a book of ``count`` pairs, and for a new process to take one more day."""
    names = list(prices)
    pairs = [
        (y, x) for step in range(1, len(names)) for y, x in zip(names, names[step:], strict=False)
    ]
    with tempfile.TemporaryDirectory() as name:
        file, listed, book, saved = (
            Path(name) / n for n in ("p.csv", "pairs.csv", "book", "saved")
        )
        prices.to_csv(file, float_format="%.4f")
        listed.write_text("".join(f"{y},{x}\n" for y, x in pairs[:count]))
        line = ["monitor", str(file), "--book", str(book)]
        period = [
            f"--start={prices.index[-config['fit_dates']]:%F}",
            f"--end={prices.index[-2]:%F}",
        ]
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            first = seconds(lambda: command([*line, "--log", "--pairs", str(listed), *period]), 1)
        shutil.copy(book, saved)

        def next_day() -> None:
            shutil.copy(saved, book)
            done = subprocess.run(
                [sys.executable, "-m", "jaxcoint", *line],
                check=True,
                capture_output=True,
                text=True,
            )
            assert done.stdout.count(f"  {prices.index[-1]:%F}  ") >= count, done.stdout

        if config["repeats"] > 1:
            next_day()  # fills the cache of compiled programs, as any earlier day has
        day = seconds(next_day, config["repeats"])
        return {"first run, s": first, "a day, s": day, "file, MB": saved.stat().st_size / 1e6}


def main() -> None:
    run = start("monitor_benchmark", __doc__)
    config = run.config
    prices = market(config["series"], config["dates"], config["seed"])
    numbers: dict[str, Any] = {"hardware": hardware()}
    numbers["run"] = {relation: rates(relation, config) for relation in config["relations"]}
    numbers["run, µs a date by length"] = growth(config)
    one = day_of_a_book(prices.iloc[:, :2], 1, config)
    many = day_of_a_book(prices, config["pairs"], config)
    numbers["book"] = {"one": one, "many": many, "ratio": many["a day, s"] / one["a day, s"]}
    run.report(numbers)


if __name__ == "__main__":
    main()
