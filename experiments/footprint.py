"""The warm time and peak memory of one piece of work, in a process of its own."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcoint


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


def measure(root: Path, length: int, series: int, top: int) -> dict[str, float]:
    """Two series go to ``coint``, and more to ``screen``. ``top`` 0 keeps all rows."""
    command = [sys.executable, "-m", __name__, *map(str, (length, series, top))]
    return json.loads(subprocess.run(command, cwd=root, capture_output=True, check=True).stdout)


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage inherits the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _work(length: int, series: int, top: int) -> dict[str, float]:
    prices = walks(length, series)

    def test(table: pd.DataFrame) -> object:
        if series == 2:
            return jaxcoint.coint(table.s0, table.s1)
        return jaxcoint.screen(table, top=top or None)

    test(prices.iloc[:, :500])
    times: list[float] = []
    while len(times) < 7 and sum(times) < 10:
        began = time.perf_counter()
        test(prices)
        times.append(time.perf_counter() - began)
    seconds = float(np.median(times))
    rate = series * (series - 1) / 2 / seconds
    return {"seconds": seconds, "pairs a second": rate, "peak GB": peak_bytes() / 1e9}


if __name__ == "__main__":
    print(json.dumps(_work(*map(int, sys.argv[1:]))))
