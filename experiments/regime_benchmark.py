"""Time the batched switching fits beside statsmodels, and measure one long pair's memory."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import jax
from matplotlib.figure import Figure

import jaxcoint
from experiments.footprint import peak_bytes
from experiments.harness import hardware, start
from experiments.regime_designs import Pairs, markov_regression, switching_pairs
from jaxcoint._regimes.regimes import current_states

PEERS = {"MarkovRegression": "c", "MarkovRegression, no constant": "n"}


def seconds(work: Callable[[], Any], repeats: int) -> float:
    """The shortest of several runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])


def peer(pairs: Pairs, trend: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        for y, x in pairs:
            markov_regression(y, x, trend)


def long_pair(model: str, length: int, seed: int) -> dict[str, Any]:
    """One first call, compilation included. Meant for a process of its own."""
    with jax.enable_x64(True):
        drawn = switching_pairs("hold", 1, length, seed, spell=length / 20)
    began = time.perf_counter()
    result = jaxcoint.regimes(drawn.y[0], drawn.x[0], model=model)
    return {
        "seconds": time.perf_counter() - began,
        "peak GB": peak_bytes() / 1e9,
        "converged": result.converged,
        "labelled right": ((result.smoothed[1:] > 0.5) == drawn.cointegrated[0]).mean(),
    }


def main() -> None:
    run = start("regime_benchmark", __doc__)
    config = run.config
    drawn = switching_pairs("hold", config["pairs"], config["length"], config["seed"])
    pairs = list(zip(drawn.y, drawn.x, strict=True))
    some = pairs[: config["peer_pairs"]]
    each = {
        name: seconds(partial(peer, some, trend), 1) / len(some) for name, trend in PEERS.items()
    }
    for model in config["models"]:
        work = partial(current_states, pairs, model=model)
        each[model] = seconds(work, config["repeats"]) / len(pairs)
    numbers = {
        "hardware": hardware(),
        "ms a pair": {name: 1e3 * value for name, value in each.items()},
        "times faster": {m: {p: each[p] / each[m] for p in PEERS} for m in config["models"]},
    }
    for model in config["long_models"]:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            measured = process.submit(long_pair, model, config["long_length"], config["seed"])
            numbers[f"{model}, T = {config['long_length']:,}"] = measured.result()
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    axes = figure.subplots()
    axes.barh(list(each), [1e3 * value for value in each.values()])
    axes.set_xlabel(f"milliseconds a pair at T = {config['length']}")
    run.figure(figure, "benchmark")
    run.report(numbers)


if __name__ == "__main__":
    main()
