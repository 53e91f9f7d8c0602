"""Size and power of the wild bootstrap beside the table's, on the same samples, and its time."""

import time
from pathlib import Path
from typing import Any

import numpy as np

import jaxcoint
from experiments.harness import hardware, start
from experiments.pair.designs import Sample, simulate
from experiments.real_windows import history_windows, stock_windows


def flipped(sample: Sample, rng: np.random.Generator) -> Sample:
    """The same pairs with each date's steps given one random sign, which undoes any tie."""
    steps = np.diff(sample)
    y, x = np.cumsum(steps * rng.choice([-1, 1], steps.shape[1:]), axis=-1)
    return y, x


def sample_of(design: dict[str, Any], data: Path, *size: Any) -> Sample | None:
    if "real" not in design:
        return simulate(design, *size)
    rng, pairs, length = size
    windows = stock_windows if design["real"] == "stocks" else history_windows
    sample = windows(data, rng, pairs, length + 1)
    return None if sample is None else flipped(sample, rng)


def rejections(sample: Sample, config: dict[str, Any]) -> dict[str, float]:
    fits = [
        jaxcoint.coint(y, x, bootstrap=config["draws"], seed=n)
        for n, (y, x) in enumerate(zip(*sample, strict=True))
    ]
    return {
        "table": np.mean([fit.table_p_value <= fit.level for fit in fits]),
        "bootstrap": np.mean([fit.cointegrated for fit in fits]),
    }


def seconds(length: int, draws: int) -> float:
    """The median of five warm calls, on steps that need lags."""
    (y,), (x,) = simulate({"ar": 0.3}, np.random.default_rng(0), 1, length)
    times = []
    for _ in range(6):
        began = time.perf_counter()
        jaxcoint.coint(y, x, bootstrap=draws)
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def main() -> None:
    run = start("pair.bootstrap_size", __doc__)
    config, rates = run.config, {}
    for length in config["lengths"]:
        for n, (name, design) in enumerate(config["designs"].items()):
            rng = np.random.default_rng([config["seed"], length, n])
            if sample := sample_of(design, run.data, rng, config["pairs"], length):
                rates.setdefault(name, {})[length] = rejections(sample, config)
    run.report({"rates": rates, "seconds": seconds(**config["timed"]), "hardware": hardware()})


if __name__ == "__main__":
    main()
