"""What each optional part of the spell model gains, on simulations and on real pairs kept aside.

A variant changes the statistic, so each takes its own critical value from the null of the tables.
"""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd

from experiments.harness import ROOT, Run, start
from experiments.regimes.designs import null_pairs, switching_pairs
from experiments.regimes.spell_tables import walks
from jaxcoint.kernels import spells
from jaxcoint.kernels.spells import _constants

Labelled = tuple[np.ndarray, np.ndarray]
"""Prices (pairs, 2, T), and whether each date after the first is cointegrated."""


@contextmanager
def with_constants(constants: dict[str, Any]) -> Iterator[None]:
    with patch.multiple(_constants, **constants):
        jax.clear_caches()
        yield
    jax.clear_caches()


def real_pairs(run: Run, rng: np.random.Generator) -> dict[str, Labelled]:
    """Windows of twins; the same with y's steps after midway, or all along, from other years."""
    length, twins, others = run.config["length"], [], []
    for panel, names in run.config["twins"].items():
        prices = pd.read_csv(run.data / "panels" / f"{panel}.csv", index_col=0)
        for pair in names:
            logs = np.log(prices[pair].dropna().to_numpy().T)
            windows = [logs[:, end - length : end] for end in range(logs.shape[1], length, -length)]
            if len(windows) > 1:
                twins += windows[:4]
                others += [window[0] for window in np.roll(windows[:4], 1, 0)]
    tied, other = np.array(twins), np.array(others)
    early = np.broadcast_to(np.arange(1, length) < length // 2, (len(tied), length - 1))
    broken, unrelated = tied.copy(), tied.copy()
    broken[:, 0, 1:] = tied[:, 0, :1] + np.where(early, np.diff(tied[:, 0]), np.diff(other)).cumsum(
        1
    )
    unrelated[:, 0] = other
    return {
        "twins": (tied, np.ones_like(early)),
        "twins that part": (broken, early),
        "legs from different years": (unrelated, np.zeros_like(early)),
    }


def outcomes(prices: np.ndarray, truth: np.ndarray, critical: float) -> dict[str, np.ndarray]:
    """For each pair: the share of dates right, the Brier score, and the spells named in walks."""
    significant = spells.statistic(prices[:, 0], prices[:, 1]) > critical
    rows = []
    for (y, x), tied, passes in zip(prices, truth, significant, strict=True):
        found = spells.infer(y, x)
        false = sum(tied[found.spell == n].mean() < 0.5 for n in range(len(found.first)))
        right = np.mean((found.spell >= 0) & passes == tied)
        rows.append([right, np.mean((found.smoothed - tied) ** 2), false * passes])
    return dict(
        zip(("dates right", "Brier score", "false spells"), np.transpose(rows), strict=True)
    )


def main() -> None:
    run = start("regimes.ablation", __doc__)
    config, rng = run.config, np.random.default_rng(run.config["seed"])
    length, count = config["length"], config["null_pairs"]
    drawn = [switching_pairs(d, config["pairs"], length, config["seed"]) for d in config["designs"]]
    simulated = np.vstack([np.stack([d.y, d.x], 1) for d in drawn])
    samples = {"simulated": (simulated, np.vstack([d.cointegrated for d in drawn]))}
    samples |= real_pairs(run, rng) if run.data.exists() else {}
    tables = tomllib.loads((ROOT / "configs/regimes/spell_tables.toml").read_text("utf-8"))
    reference = walks(rng.standard_normal((count, 4, length)), tables["volatility"])
    nulls = {n: np.swapaxes(null_pairs(n, count // 2, length, rng), 0, 1) for n in config["nulls"]}

    def measured() -> dict[str, np.ndarray]:
        critical = np.quantile(spells.statistic(*reference), 1 - config["level"])
        found = {
            f"{n}: significant": 1.0 * (spells.statistic(*v) > critical) for n, v in nulls.items()
        }
        for name, sample in samples.items():
            found |= {f"{name}: {k}": v for k, v in outcomes(*sample, critical).items()}
        return found

    default = measured()
    numbers: dict[str, Any] = {"pairs": {name: len(own) for name, (own, _) in samples.items()}}
    numbers["default"] = {name: round(own.mean(), 4) for name, own in default.items()}
    for variant, constants in config["variants"].items():
        with with_constants(constants):
            changes = {name: own - default[name] for name, own in measured().items()}
        numbers[variant] = {
            name: {"change": round(own.mean(), 4), "se": round(own.std() / len(own) ** 0.5, 4)}
            for name, own in changes.items()
        }
    run.report(numbers)


if __name__ == "__main__":
    main()
