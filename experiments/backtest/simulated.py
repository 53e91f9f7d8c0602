"""The backtest on markets whose answer is known: walks, planted ties, and bid–ask bounce.

Prices are martingales with a common factor, fat tails and a shared volatility that wanders.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcoint
from experiments.harness import start

Config = dict[str, Any]


def market(config: Config, seed: int, ties: int = 0, bounce: float = 0.0) -> np.ndarray:
    """Each of the first ``ties`` even columns follows the next."""
    rng, shape = np.random.default_rng(seed), (config["dates"], config["series"])
    volatility = 0.008 * np.exp(lfilter([0.06], [1, -0.98], rng.normal(size=shape[0])))
    returns = volatility[:, None] * (rng.standard_t(5, shape) + rng.standard_t(5, (shape[0], 1)))
    logs, phi = np.log1p(returns.clip(-0.5, 0.5)).cumsum(0), 0.5 ** (1 / config["half_life"])
    for n in range(0, 2 * ties, 2):
        logs[:, n] = logs[:, n + 1] + lfilter([1], [1, -phi], rng.normal(0, 0.01, shape[0]))
    return np.exp(logs + bounce * rng.choice([-1, 1], shape))


def studies(config: Config, count: int, design: Config, **options: Any) -> pd.DataFrame:
    """The figures of the best setting in each of ``count`` markets."""
    options |= {name: config[name] for name in ("formation", "trading", "top")}
    results = (
        jaxcoint.backtest(market(config, seed, **design), seed=seed, progress=False, **options)
        for seed in range(count)
    )
    return pd.DataFrame([result.stats for result in results])


def described(stats: pd.DataFrame) -> dict[str, Any]:
    found = {
        "markets": len(stats),
        "gross return": stats.gross_return.mean(),
        "its error": stats.gross_return.sem(),
        "net return": stats.annual_return.mean(),
        "bootstrap p at most 0.05": (stats.p_value <= 0.05).mean(),
        "better than luck": stats.significant.mean(),
    }
    if stats.placebo_p_value.notna().any():
        levels = 0.05, 0.25, 0.5
        found["placebo p at most"] = {p: (stats.placebo_p_value <= p).mean() for p in levels}
    return found


def main() -> None:
    run = start("backtest.simulated", __doc__)
    config = run.config
    walks, few = config["walks"], config["markets"]
    ties, bounce = {"ties": config["ties"]}, {"bounce": config["bounce"]}
    search = {"pick": "distance", "entry": config["entries"], "placebo": config["placebo"]}
    run.report(
        {
            "walks, no costs": {
                pick: described(studies(config, count, {}, pick=pick, cost=0))
                for pick, count in walks.items()
            },
            "walks, best of several entries": described(
                studies(config, config["searches"], {}, **search)
            ),
            "planted ties": {p: described(studies(config, few, ties, pick=p)) for p in walks},
            "bounce, no costs": {
                f"wait {wait}": described(
                    studies(config, config["bouncing"], bounce, pick="distance", wait=wait, cost=0)
                )
                for wait in (0, 1)
            },
        }
    )


if __name__ == "__main__":
    main()
