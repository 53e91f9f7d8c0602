"""jaxcoint's speed beside its peers and the bare matrix products, in one run.

Run it on idle cores. It uses whatever devices JAX finds, and ends with one line to report. It
needs statsmodels and threadpoolctl, and times arch and tsecon too where they are installed.
Without the stock file it simulates a panel of the same size.
"""

import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from statsmodels.tsa.stattools import coint
from threadpoolctl import ThreadpoolController

import jaxcoint
from experiments import footprint
from experiments.harness import hardware, start
from jaxcoint._pair import scoring
from jaxcoint._screen import tiles
from jaxcoint.kernels._core.xla import compiled

# Where cores are shared, statsmodels is faster without its BLAS threads.
ONE_THREAD = "statsmodels, one thread"
PEERS: dict[str, Callable[..., Any]] = {
    "statsmodels": coint,
    ONE_THREAD: ThreadpoolController().wrap(limits=1)(coint),
    "statsmodels, no lags": partial(coint, maxlag=0, autolag=None),
}
if find_spec("arch"):
    PEERS["arch"] = import_module("arch.unitroot").engle_granger
if find_spec("tsecon"):
    PEERS["tsecon"] = lambda y, x: import_module("tsecon").engle_granger(np.column_stack([y, x]))
_PRODUCTS = 11
_FEWER_STOCKS = 200
_FLOOR_ROUNDS = 20
"""One product alone is so short that waking the threads would raise the floor."""
_REST = 0.2
"""Seconds before each work, since idle BLAS threads spin for a while after the last one."""
_UNIT = "import jax, pandas; jax.numpy.add(1.0, 2.0).block_until_ready()"
_PAIR = """
import jaxcoint, numpy as np
noise, steps = np.random.default_rng(0).normal(size=(2, 250))
x = 100 + steps.cumsum()
y = 2 * x + noise
"""
FIRST_CALLS = {
    "coint": "jaxcoint.coint(y, x).summary()",
    "regimes": "jaxcoint.regimes(y, x).summary()",
    "spell gradient": "import jax; jax.config.update('jax_enable_x64', True); "
    "jax.jit(jax.grad(jaxcoint.kernels.spells.log_evidence))(y, x).block_until_ready()",
}


def seconds(works: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """The median warm times. The works take turns, so a busy moment slows all alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(1 + repeats):
        for name, work in works.items():
            time.sleep(_REST)
            began = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - began)
    return {name: float(np.median(own[1:])) for name, own in times.items()}


def loop(test: Callable[..., Any], pairs: Any) -> list[Any]:
    return [test(*pair) for pair in pairs]


def pairs_in(prices: pd.DataFrame) -> int:
    return prices.shape[1] * (prices.shape[1] - 1) // 2


def ragged_panel(length: int, series: int) -> pd.DataFrame:
    """Each series starts in the first 45% of the dates and ends in the last 45%."""
    rng, time = np.random.default_rng(1), np.arange(length)[:, None]
    start, spare = rng.integers(0.45 * length, size=(2, series))
    return footprint.walks(length, series).where((time >= start) & (time < length - spare))


def screen_rates(logs: pd.DataFrame, config: dict[str, Any]) -> dict[str, float]:
    """Pairs a second. The floor is NumPy's rate of dot products, over a pair's eleven."""
    complete = logs.dropna(axis=1)
    values, other = complete.to_numpy().T.copy(), complete.to_numpy().copy()
    fewer, rng = complete.iloc[:, :_FEWER_STOCKS], np.random.default_rng(0)
    few = [rng.choice(values, 2, replace=False) for _ in range(config["peer_pairs"])]
    screens = {model: (complete, model) for model in config["models"]}
    screens["gaps"] = logs, "robust"
    screens["own dates"] = ragged_panel(len(logs), config["ragged"]), "robust"
    works = {name: partial(jaxcoint.screen, p, model=model) for name, (p, model) in screens.items()}
    spells = {f"spells {when}": when for when in config["whens"]}
    works |= {
        name: partial(jaxcoint.screen_regimes, complete, when=w) for name, w in spells.items()
    }
    works["robust, double"] = partial(jaxcoint.screen, complete, precision="double")
    works["spells now, fewer"] = partial(jaxcoint.screen_regimes, fewer)
    works["floor"] = partial(loop, np.matmul, [(values, other)] * _FLOOR_ROUNDS)
    works |= {name: partial(loop, test, few) for name, test in PEERS.items()}
    counts = {name: pairs_in(prices) for name, (prices, _) in screens.items()}
    counts |= dict.fromkeys(spells, pairs_in(complete)) | dict.fromkeys(PEERS, len(few))
    counts |= {"robust, double": pairs_in(complete), "spells now, fewer": pairs_in(fewer)}
    counts["floor"] = _FLOOR_ROUNDS * len(values) ** 2 / _PRODUCTS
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


def first_calls(config: dict[str, Any]) -> dict[str, float]:
    """Whole new processes with no cache on disk, in units of ``_UNIT``'s time in the same round."""
    env = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    scripts = {"unit": _UNIT} | {name: _PAIR + FIRST_CALLS[name] for name in config["first_calls"]}
    rounds = []
    for _ in range(config["first_rounds"]):
        rounds.append({})
        for name, script in scripts.items():
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", script], env=env, check=True)
            rounds[-1][name] = time.perf_counter() - began
    times = pd.DataFrame(rounds)
    unit = times.pop("unit")
    return times.div(unit, axis=0).median().to_dict() | {"the unit, seconds": unit.median()}


def shares(complete: pd.DataFrame, repeats: int) -> dict[str, float]:
    """Where a screen's time goes on one thread: each compiled program, and the host."""
    spent = Counter[str]()

    def timed(function: Callable[..., Any], *how: Any, **static: Any) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter()
            result = jax.block_until_ready(compiled(function, *how, **static)(*arguments))
            spent[static.get("kernel", function).__name__] += time.perf_counter() - began
            return result

        return call

    with (
        patch.object(scoring, "compiled", timed),
        patch.object(tiles, "compiled", timed),
        ThreadPoolExecutor(1) as one_thread,
    ):
        began = time.perf_counter()
        for _ in range(repeats):
            jaxcoint.screen(complete, executor=one_thread)
        whole = time.perf_counter() - began
    return {name: part / whole for name, part in spent.items()} | {
        "host": 1 - spent.total() / whole
    }


def main() -> None:
    run = start("benchmark", __doc__)
    config = run.config
    logs = np.log(footprint.stock_prices(run.data).iloc[:, : config["stocks"]])
    complete = logs.dropna(axis=1)
    rates = screen_rates(logs, config)
    peer, robust = rates["statsmodels"], rates["robust"]
    times = {name: rate / peer for name, rate in rates.items()}
    parts = shares(complete, config["repeats"])
    spells = {name: rate for name, rate in rates.items() if name.startswith("spells")}
    numbers = {
        "hardware": hardware(),
        "pairs a second": rates,
        "times statsmodels' rate": times,
        "times its rate on one thread": {
            name: rates[name] / rates[ONE_THREAD] for name in (*config["models"], *spells)
        },
        "time over the floor's": rates["floor"] / robust,
        "time with gaps over time without": (
            pairs_in(logs) / rates["gaps"] * robust / pairs_in(complete)
        ),
        "rate with own dates over the complete panel's": rates["own dates"] / robust,
        "shares of the time": parts,
        "one coint call, ms": single_calls(logs, config),
        "first calls": first_calls(config),
        "to report": (
            f"{hardware()}: screen {robust:,.0f} pairs a second, {times['robust']:,.0f} times "
            f"statsmodels, {parts['host']:.0%} on the host; "
            + ", ".join(f"{name} {times[name]:,.0f} times" for name in spells)
        ),
    }
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(rates), list(rates.values()), log=True), fmt=" {:,.0f}")
    axes.set(xlabel="pairs a second", xlim=(1, 10 * max(rates.values())))
    axes.invert_yaxis()
    run.figure(figure, "benchmark")
    run.report(numbers)


if __name__ == "__main__":
    main()
