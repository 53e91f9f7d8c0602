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
from threadpoolctl import ThreadpoolController

import jaxcoint
from experiments import footprint
from experiments.harness import ROOT, Run, hardware, start

# Where cores are shared, statsmodels is faster without its BLAS threads.
ONE_THREAD = "statsmodels, one thread"
PEERS: dict[str, Callable[..., Any]] = {
    "statsmodels": coint,
    ONE_THREAD: ThreadpoolController().wrap(limits=1)(coint),
    "statsmodels, no lags": partial(coint, maxlag=0, autolag=None),
    "arch": engle_granger,
    "tsecon": lambda y, x: tsecon.engle_granger(np.column_stack([y, x])),
}
_PRODUCTS = 11


def seconds(works: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """The median warm times. The works take turns, so a slow spell of the machine hits all."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(1 + repeats):
        for name, work in works.items():
            began = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - began)
    return {name: float(np.median(own[1:])) for name, own in times.items()}


def loop(test: Callable[..., Any], pairs: Any) -> list[Any]:
    return [test(*pair) for pair in pairs]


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
    complete = logs.dropna(axis=1)
    values, other = complete.to_numpy().T.copy(), complete.to_numpy().copy()
    rng = np.random.default_rng(0)
    few = [rng.choice(values, 2, replace=False) for _ in range(config["peer_pairs"])]
    screens = {model: (complete, model) for model in config["models"]}
    screens["gaps"] = logs, "robust"
    screens["own dates"] = ragged_panel(len(logs), config["ragged"]), "robust"
    works = {name: partial(jaxcoint.screen, p, model=model) for name, (p, model) in screens.items()}
    works["floor"] = partial(np.matmul, values, other)
    works |= {name: partial(loop, test, few) for name, test in PEERS.items()}
    counts = {name: pairs_in(prices) for name, (prices, _) in screens.items()}
    counts |= {"floor": len(values) ** 2 / _PRODUCTS} | dict.fromkeys(PEERS, len(few))
    return {name: counts[name] / t for name, t in seconds(works, config["repeats"]).items()}


def read_whole(y: pd.Series, x: pd.Series) -> tuple[Any, ...]:
    result = jaxcoint.coint(y, x)
    return result.notes, result.spread, result.z_score, result.sigma, result.adjustment


def single_calls(logs: pd.DataFrame, config: dict[str, Any]) -> dict[str, Any]:
    """Milliseconds a call. Each round takes another pair, and windows of other lengths."""
    complete = logs.dropna(axis=1)
    tests = {name: PEERS[name] for name in ("statsmodels", ONE_THREAD)}
    tests |= {"jaxcoint": jaxcoint.coint, "with notes and spread": read_whole}
    times = []
    for turn in range(1 + config["repeats"]):
        y, x = complete.iloc[:, turn], complete.iloc[:, turn + 1]
        lengths = np.linspace(100, len(y) - 10, config["windows"]).astype(int) + turn
        for case, own in (("whole", [len(y)] * 10), ("windows", lengths)):
            for name, test in tests.items():
                windows = [(y.iloc[:length], x.iloc[:length]) for length in own]
                began = time.perf_counter()
                loop(test, windows)
                times.append((turn, case, name, 1e3 * (time.perf_counter() - began) / len(own)))
    table = pd.DataFrame(times, columns=["turn", "case", "test", "ms"]).query("turn > 0")
    medians = table.pivot_table("ms", "case", "test", "median")
    return medians.assign(**{"times faster": medians.statsmodels / medians.jaxcoint}).to_dict()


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
        "times its rate on one thread": {
            name: rates[name] / rates[ONE_THREAD] for name in config["models"]
        },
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
