"""The peak memory and warm time of large work, and the time of the whole command."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcoint
from experiments.harness import hardware, start


def walks(length: int, series: int) -> pd.DataFrame:
    steps = np.random.default_rng(0).standard_normal((series, length))
    index = pd.date_range("2000-01-01", periods=length, freq="D" if length < 50_000 else "min")
    return pd.DataFrame(np.cumsum(steps, axis=1, out=steps).T, index, copy=False).add_prefix("s")


def stock_prices(data: Path) -> pd.DataFrame:
    """505 stocks, of which 470 have all 1,259 days. Without their file, a simulation of that."""
    path = data / "stocks" / "sp500_wide.csv"
    if path.exists():
        return pd.read_csv(path, index_col=0, parse_dates=True)
    prices = np.exp(walks(1259, 505) / 100)
    prices.iloc[:400, 470:] = np.nan
    return prices


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage inherits the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(length: int, series: int, top: int = 0, when: str = "") -> dict[str, float]:
    """Two series go to ``coint``, and more to ``screen`` or, with ``when``, ``screen_regimes``."""
    prices = walks(length, series)

    def test(table: pd.DataFrame) -> object:
        if series == 2:
            return jaxcoint.coint(table.s0, table.s1)
        if when:
            return jaxcoint.screen_regimes(table, when=when, top=top or None)
        return jaxcoint.screen(table, top=top or None)

    test(prices.iloc[:, : 20 if when else 480])
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        began = time.perf_counter()
        test(prices)
        times.append(time.perf_counter() - began)
    seconds = float(np.median(times))
    rate = series * (series - 1) / 2 / seconds
    return {"seconds": seconds, "pairs a second": rate, "peak GB": peak_bytes() / 1e9}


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
    run = start("footprint", __doc__)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        scale = {
            name: fresh.submit(measure, **case).result()
            for name, case in run.config["scale"].items()
        }
    prices = stock_prices(run.data).iloc[:, : run.config["stocks"]]
    command = whole_process(prices, run.config["processes"])
    run.report({"hardware": hardware(), "scale": scale, "whole process, by run": command})


if __name__ == "__main__":
    main()
