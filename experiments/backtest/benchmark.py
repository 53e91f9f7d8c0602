"""A backtest's time beside its screens alone, and the trading rule's beside a loop over bt.

Run it on idle cores. Without the stock file it simulates a panel of the same size.
"""

from functools import partial
from typing import Any

import bt
import jax
import numpy as np
import pandas as pd

import jaxcoint
from experiments.benchmark import seconds
from experiments.footprint import stock_prices
from experiments.harness import hardware, start
from jaxcoint._backtest.rule import trade_pairs
from jaxcoint.kernels._trading import Quote, Rule, Step, flat_state

Config = dict[str, Any]
_COST = 0.0005


def compilations(prices: pd.DataFrame, config: Config) -> list[list[str]]:
    """The programs compiled in each window of a process's first backtest."""
    names: list[list[str]] = [[]]

    def listen(event: str, duration: float, fun_name: str = "", **_: Any) -> None:
        if event.endswith("backend_compile_duration"):
            names[-1].append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    jaxcoint.backtest(prices, pick="test", **config["sizes"], progress=lambda *_: names.append([]))
    jax.monitoring.unregister_event_duration_listener(listen)
    return names[:-1]


def beside_screens(prices: pd.DataFrame, config: Config) -> dict[str, float]:
    sizes = config["sizes"]
    splits = range(sizes["formation"], len(prices), sizes["trading"])
    windows = [prices.iloc[split - sizes["formation"] : split] for split in splits]
    screen = partial(jaxcoint.screen, log=True, top=sizes["top"], progress=False)
    works = {
        "screens": lambda: list(map(screen, windows)),
        "backtest": partial(jaxcoint.backtest, prices, pick="test", **sizes, progress=False),
    }
    times = seconds(works, config["repeats"])
    return times | {"ratio": times["backtest"] / times["screens"]}


def beside_bt(prices: pd.DataFrame, config: Config) -> dict[str, float]:
    """bt is handed the rule's orders ready made, and timed on a sample of the pair-windows."""
    rng, count, dates = np.random.default_rng(0), config["pair_windows"], config["sizes"]["trading"]
    y = rng.integers(prices.shape[1], size=count)
    legs = np.stack([y, (y + rng.integers(1, prices.shape[1], count)) % prices.shape[1]])
    rows = rng.integers(len(prices) - dates, size=count) + np.arange(dates + 1)[:, None, None]
    values = prices.to_numpy()[rows, legs]
    rebased, time = values[1:] / values[0], np.arange(1, dates + 1)[:, None]
    quotes = Quote(time, values[1:], (rebased[:, 0] - rebased[:, 1]) / 0.02, 1.0, True, False)

    def ours() -> Step:
        return trade_pairs(Rule(2, 0, np.inf, _COST, 0), flat_state(0, values[0], 1), quotes)[1]

    sides = pd.DataFrame(ours().held.side[:, : config["peer_pair_windows"]], prices.index[:dates])

    def loop() -> None:
        for n, side in sides.items():
            orders = pd.DataFrame({"y": side / 2, "x": -side / 2})[side.diff().fillna(side) != 0]
            bt.Backtest(
                bt.Strategy("pair", [bt.algos.WeighTarget(orders), bt.algos.Rebalance()]),
                pd.DataFrame(values[1:, :, n], sides.index, ["y", "x"]),
                commissions=lambda units, price: _COST * abs(units) * price,
                integer_positions=False,
            ).run()

    times = seconds({"rule": ours, "bt": loop}, config["repeats"])
    times["bt"] *= count / sides.shape[1]
    return times | {"ratio": times["bt"] / times["rule"]}


def main() -> None:
    run = start("backtest.benchmark", __doc__)
    config = run.config
    prices = stock_prices(run.data).dropna(axis=1).iloc[: config["dates"], : config["series"]]
    run.report(
        {
            "compilations in each window": compilations(prices, config),
            "seconds beside the screens": beside_screens(prices, config),
            "seconds beside bt": beside_bt(prices, config),
            "hardware": hardware(),
        }
    )


if __name__ == "__main__":
    main()
