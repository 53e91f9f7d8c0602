"""The forecast screen's speed beside a loop over statsmodels' ``coint``, and its peak memory.

Run it on idle cores. Without the stock file it simulates a panel of the same size.
"""

import subprocess
import sys
from functools import partial

import numpy as np
from statsmodels.tsa.stattools import coint

import jaxcoint
from experiments import footprint
from experiments.benchmark import seconds
from experiments.harness import ROOT, hardware, start

_LARGE = """
import time, numpy, jaxcoint
from experiments.footprint import peak_bytes
prices = numpy.random.default_rng(0).normal(size=({dates}, {series})).cumsum(0)
began = time.perf_counter()
jaxcoint.screen_forecast(prices, top=1000)
print(time.perf_counter() - began, peak_bytes() / 1e9)
"""


def main() -> None:
    run = start("forecast.benchmark", __doc__)
    config = run.config
    logs = np.log(footprint.stock_prices(run.data).iloc[:, : config["stocks"]])
    complete, few = logs.dropna(axis=1), config["peer_pairs"]
    columns = complete.to_numpy().T
    works = {
        "complete": partial(jaxcoint.screen_forecast, complete),
        "with gaps": partial(jaxcoint.screen_forecast, logs),
        "statsmodels": lambda: [coint(*columns[n : n + 2]) for n in range(few)],
        "one pair": lambda: jaxcoint.forecast(*columns[:2]),
        "its summary": lambda: jaxcoint.forecast(*columns[:2]).summary(),
    }
    times = seconds(works, config["repeats"])
    code = _LARGE.format(dates=len(logs), series=config["large"])
    large = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)
    pairs = {"complete": complete.shape[1], "with gaps": logs.shape[1]}
    pairs = {name: series * (series - 1) // 2 for name, series in pairs.items()}
    run.report(
        {
            "hardware": hardware(),
            "pairs": pairs,
            "seconds": times,
            "times statsmodels' rate": {
                name: count / times[name] * times["statsmodels"] / few
                for name, count in pairs.items()
            },
            "large": dict(zip(("seconds", "peak GB"), map(float, large.split()), strict=True)),
        }
    )


if __name__ == "__main__":
    main()
