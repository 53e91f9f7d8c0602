"""Time ``regimes`` beside statsmodels, count what a new length compiles, and try long pairs."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxcoint
from experiments.footprint import peak_bytes
from experiments.harness import hardware, start
from experiments.regimes.designs import MODELS, markov_regression, switching_pairs
from jaxcoint._base.runtime import map_in_threads
from jaxcoint._regimes.estimate import Pairs
from jaxcoint._regimes.regimes import fit_pairs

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


def compilations(work: Callable[[], Any]) -> int:
    """How many programs ``work`` compiles, or fetches from the cache on disk."""
    events = []

    def listen(event: str, duration: float, **_: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    work()
    return sum(event.endswith("backend_compile_duration") for event in events)


def with_filter(model: str, pairs: Pairs) -> list[np.ndarray]:
    return map_in_threads(lambda fit: fit.filtered, fit_pairs(pairs, **MODELS[model]))


def whole(model: str, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """``smoothed`` and ``filtered``, the second of which is worked out on first use."""
    result = jaxcoint.regimes(y, x, **MODELS[model])
    return np.stack([result.smoothed, result.filtered])


def alone(model: str, y: np.ndarray, x: np.ndarray, warm: int) -> dict[str, Any]:
    """A call on a tied pair of ``warm`` dates, then one on this. Meant for a process of its own."""
    noise = np.random.default_rng(0).standard_normal(warm)
    began, found = time.perf_counter(), []
    first = compilations(lambda: whole(model, x[:warm] + noise, x[:warm]))
    middle, before = time.perf_counter(), peak_bytes()
    later = compilations(lambda: found.append(whole(model, y, x)))
    return {
        "first call": {"seconds": middle - began, "compiled": first},
        "compiled": later,
        "seconds": time.perf_counter() - middle,
        "peak GB": peak_bytes() / 1e9,
        "added GB": (peak_bytes() - before) / 1e9,
        "labels": found[0][0, 1:] > 0.5,
    }


def long_pair(model: str, length: int, config: dict[str, Any]) -> dict[str, Any]:
    drawn = switching_pairs("plain", 1, length, config["seed"], spell=length / 20)
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        numbers = process.submit(alone, model, drawn.y[0], drawn.x[0], config["length"]).result()
    labels = numbers.pop("labels")
    return numbers | {"labelled right": np.mean(labels == drawn.cointegrated[0])}


def main() -> None:
    run = start("regimes.benchmark", __doc__)
    config = run.config
    drawn = switching_pairs("plain", config["pairs"], config["length"], config["seed"])
    pairs = list(zip(drawn.y, drawn.x, strict=True))
    some = pairs[: config["peer_pairs"]]
    theirs = {name: seconds(partial(peer, some, c), 1) / len(some) for name, c in PEERS.items()}
    works = {model: partial(with_filter, model, pairs) for model in config["models"]}
    works["each, without the filter"] = partial(fit_pairs, pairs)
    ours = {name: seconds(work, config["repeats"]) / len(pairs) for name, work in works.items()}
    times = {name: 1e3 * value for name, value in (theirs | ours).items()}
    numbers = {
        "hardware": hardware(),
        "ms a pair": times,
        "times faster": {m: {p: theirs[p] / ours[m] for p in PEERS} for m in ours},
    }
    for model in config["long_models"]:
        for length in config["long_lengths"]:
            numbers[f"{model}, T = {length:,}"] = long_pair(model, length, config)
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    axes = figure.subplots()
    axes.barh(list(times), list(times.values()))
    axes.set(xscale="log", xlabel=f"milliseconds a pair at T = {config['length']}")
    run.figure(figure, "benchmark")
    run.report(numbers)


if __name__ == "__main__":
    main()
