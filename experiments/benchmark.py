"""jaxcoint's speed and memory beside its peers and the bare matrix products, in one run.

Run it on idle cores. It uses whatever devices JAX finds. Without the stock file it simulates a
panel of the same size.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tsecon
from arch.unitroot import engle_granger
from matplotlib.figure import Figure
from statsmodels.tsa.stattools import coint

import jaxcoint
from experiments import footprint
from experiments.harness import ROOT, Run, hardware, start

PEERS: dict[str, Callable[..., Any]] = {
    "statsmodels": coint,
    "statsmodels, no lags": partial(coint, maxlag=0, autolag=None),
    "arch": engle_granger,
    "tsecon": lambda y, x: tsecon.engle_granger(np.column_stack([y, x])),
}
_PRODUCTS = 11


def seconds(work: Callable[[], Any], repeats: int) -> float:
    """The median warm time."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def pairs_in(prices: pd.DataFrame) -> int:
    return prices.shape[1] * (prices.shape[1] - 1) // 2


def stock_panel(run: Run) -> pd.DataFrame:
    path = run.data / "stocks" / "sp500_wide.csv"
    if path.exists():
        prices = pd.read_csv(path, index_col=0, parse_dates=True)
    else:
        prices = np.exp(footprint.walks(1259, 505) / 100)
        prices.iloc[:400, 470:] = np.nan
    return prices.iloc[:, : run.config["stocks"]]


def ragged_panel(length: int, series: int) -> pd.DataFrame:
    """Each series starts in the first 45% of the dates and ends in the last 45%."""
    rng, time = np.random.default_rng(1), np.arange(length)[:, None]
    start, spare = rng.integers(0.45 * length, size=(2, series))
    return footprint.walks(length, series).where((time >= start) & (time < length - spare))


def screen_rates(logs: pd.DataFrame, config: dict[str, Any]) -> dict[str, float]:
    """Pairs a second. The floor is NumPy's rate of dot products, over a pair's eleven."""
    complete, repeats = logs.dropna(axis=1), config["repeats"]
    values = np.ascontiguousarray(complete.to_numpy().T)
    chosen = np.random.default_rng(0).permuted(
        np.tile(np.arange(len(values)), (config["peer_pairs"], 1)), axis=1
    )
    rates = {
        name: len(chosen)
        / seconds(lambda test=test: [test(values[i], values[j]) for i, j in chosen[:, :2]], 3)
        for name, test in PEERS.items()
    }
    panels = {"gaps": logs, "own dates": ragged_panel(len(logs), config["ragged"])}
    for name, prices, model in (
        *((model, complete, model) for model in config["models"]),
        *((name, prices, "robust") for name, prices in panels.items()),
    ):
        rates[name] = pairs_in(prices) / seconds(
            partial(jaxcoint.screen, prices, model=model), repeats
        )
    other = values.T.copy()
    rates["floor"] = len(values) ** 2 / _PRODUCTS / seconds(lambda: values @ other, repeats)
    return rates


def single_calls(logs: pd.DataFrame, config: dict[str, Any]) -> dict[str, Any]:
    """Milliseconds a call. Each window's length is new to jaxcoint, so it is timed only once."""
    complete = logs.dropna(axis=1)
    y, x = complete.iloc[:, 0], complete.iloc[:, 1]
    lengths = np.linspace(100, len(y) - 1, config["windows"]).astype(int)
    windows = [(y.iloc[:length], x.iloc[:length]) for length in lengths]
    found = {}
    for name, test in (("statsmodels", coint), ("jaxcoint", jaxcoint.coint)):
        whole = seconds(partial(test, y, x), 10 * config["repeats"])
        began = time.perf_counter()
        for window in windows:
            test(*window)
        each = (time.perf_counter() - began) / len(windows)
        found[name] = {"whole": 1e3 * whole, "windows": 1e3 * each}
    ours, theirs = found["jaxcoint"], found["statsmodels"]
    return found | {"times faster": {key: theirs[key] / ours[key] for key in ours}}


def whole_process(prices: pd.DataFrame, runs: int) -> list[float]:
    """Seconds for ``jaxcoint screen``, starting with an empty compilation cache."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        prices.to_csv(path := Path(folder) / "prices.csv")
        env = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
        for _ in range(runs):
            began = time.perf_counter()
            command = [sys.executable, "-m", "jaxcoint", "screen", str(path), "--log"]
            subprocess.run(
                command, env=env | {"XDG_CACHE_HOME": folder}, capture_output=True, check=True
            )
            times.append(time.perf_counter() - began)
    return times


def main() -> None:
    run = start("benchmark", __doc__)
    config, prices = run.config, stock_panel(run)
    logs = np.log(prices)
    rates = screen_rates(logs, config)
    peer, robust = rates["statsmodels"], rates["robust"]
    numbers = {
        "hardware": hardware(),
        "pairs a second": rates,
        "times statsmodels' rate": {name: rate / peer for name, rate in rates.items()},
        "time over the floor's": rates["floor"] / robust,
        "time with gaps over time without": (
            pairs_in(logs) / rates["gaps"] * robust / pairs_in(logs.dropna(axis=1))
        ),
        "rate with own dates over the complete panel's": rates["own dates"] / robust,
        "one coint call, ms": single_calls(logs, config),
        "whole process, by run": [
            {"seconds": t, "statsmodels pairs": t * peer}
            for t in whole_process(prices, config["processes"])
        ],
        "scale": {name: footprint.measure(ROOT, *case) for name, case in config["scale"].items()},
    }
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(rates), list(rates.values()), log=True), fmt=" {:,.0f}")
    axes.set(xlabel="pairs a second", xlim=(1, 10 * rates["floor"]))
    axes.invert_yaxis()
    run.figure(figure, "benchmark")
    run.report(numbers)


if __name__ == "__main__":
    main()
