"""Check the shipped p-values on fresh samples: their size, their far tail and the q-values."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxcoint
from experiments.harness import start
from experiments.pair.designs import screen_each, simulate

_VALUES_AT_ONCE = 8_000_000


def null_p_values(case: dict[str, Any], rng: np.random.Generator) -> np.ndarray:
    """p-values of independent draws of random walks, which may be correlated with each other."""
    case = dict(case)
    pairs, length, beta = case.pop("pairs"), case.pop("length"), case.pop("beta", 0)
    few = max(_VALUES_AT_ONCE // (2 * length), 2500)
    samples = (
        simulate({"beta": beta}, rng, min(few, pairs - at), length) for at in range(0, pairs, few)
    )
    return np.concatenate([screen_each(sample, **case).p_value for sample in samples])


def basket_size(case: dict[str, Any], rng: np.random.Generator) -> float:
    case = dict(case)
    walks = rng.standard_normal([case.pop(n) for n in ("draws", "length", "series")]).cumsum(1)
    return np.mean([jaxcoint.coint(w[:, 0], w[:, 1:], **case).cointegrated for w in walks])


def market_panel(config: dict[str, Any], rng: np.random.Generator, planted: int) -> pd.DataFrame:
    """Walks that share a market factor. Series 2k + 1 follows series 2k for k below ``planted``."""
    length, series = config["length"], config["series"]
    market = rng.standard_normal((length, 1)) * rng.uniform(0.5, 1.5, series)
    prices = np.cumsum(market + rng.standard_normal((length, series)), axis=0)
    y, x = simulate({"phi": config["phi"]}, rng, planted, length)
    prices[:, 1 : 2 * planted : 2] = prices[:, : 2 * planted : 2] + (y - x).T
    return jaxcoint.screen(prices).query("cointegrated")


def discoveries(config: dict[str, Any], seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, config["length"]])
    plain = [len(market_panel(config, rng, 0)) for _ in range(config["null_panels"])]
    planted = config["planted"]
    tables = [market_panel(config, rng, planted) for _ in range(config["planted_panels"])]
    true = [(t.y % 2 == 0) & (t.x == t.y + 1) & (t.y < 2 * planted) for t in tables]
    false = pd.concat([table[~own] for table, own in zip(tables, true, strict=True)])
    followed = false[["y", "x"]].isin(range(1, 2 * planted, 2)).any(axis=1)
    return {
        "null panels with any discovery": np.mean(np.array(plain) > 0),
        "planted pairs found": np.mean([t.sum() / planted for t in true]),
        "false share of discoveries": np.mean([(~t).sum() / max(len(t), 1) for t in true]),
        "false discoveries with a planted follower": followed.sum() / max(len(false), 1),
    }


def main() -> None:
    run = start("pair.null_check", __doc__)
    config = run.config
    rng = np.random.default_rng(config["seed"])
    sizes = {
        length: np.mean(null_p_values({"length": length, "pairs": config["pairs"]}, rng) <= 0.05)
        for length in config["lengths"]
    }
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes, tails, levels = figure.subplots(), {}, 10.0 ** -np.arange(1, 6)
    for name, case in config["tails"].items():
        found = np.sort(null_p_values(case, rng))
        counts = np.searchsorted(found, levels, side="right")
        tails[name] = {
            f"{p:.0e}": f"{n} of {p * len(found):g} expected"
            for p, n in zip(levels, counts, strict=True)
        }
        ranks = np.unique(np.geomspace(1, len(found), 300).astype(int))
        axes.loglog(found[ranks - 1], ranks / len(found), label=name)
        print(name, tails[name], flush=True)
    axes.axline((1, 1), (0.1, 0.1), color="grey", linewidth=0.8)
    axes.set(xlabel="p-value", ylabel="share of null pairs at or below it")
    axes.legend()
    run.figure(figure, "tails")
    run.report(
        {
            "size at 5%, by T": sizes,
            "tails": tails,
            "size of baskets at 5%": {n: basket_size(c, rng) for n, c in config["baskets"].items()},
            "panels": {n: discoveries(c, config["seed"]) for n, c in config["panels"].items()},
        }
    )


if __name__ == "__main__":
    main()
