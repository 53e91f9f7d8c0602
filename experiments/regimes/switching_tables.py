"""Simulate the null distribution behind the p-value of ``regimes(model="paper")``.

Writes regime_null.json to the output folder. To ship it, copy it to jaxcoint/_calibration/tables/.
"""

import json
from typing import Any

import numpy as np

from experiments.harness import start
from experiments.regimes.designs import null_pairs
from jaxcoint._calibration.regime_null import FORMAT_VERSION, fingerprint
from jaxcoint._regimes.regimes import fit_pairs

SURVIVAL = [1.0, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1]


def simulate(config: dict[str, Any], trend: str, length: int, draws: int) -> np.ndarray:
    """The statistic for ``draws`` pairs, in equal shares from each of the config's nulls."""
    rng = np.random.default_rng([config["seed"], length, trend == "ct", 1])
    each = draws // len(config["nulls"])
    pairs = [pair for null in config["nulls"] for pair in null_pairs(null, each, length, rng)]
    found = fit_pairs(pairs, model="paper", trend=trend)
    return np.array([estimate.statistic if estimate else np.nan for estimate in found])


def smoothed(lengths: list[int], draws: list[int], values: np.ndarray) -> np.ndarray:
    """Each column fitted on 1, log T and 1/T, weighted by the draws."""
    basis = np.column_stack([np.ones(len(lengths)), np.log(lengths), 1 / np.array(lengths)])
    weight = np.diag(np.sqrt(draws))
    return basis @ np.linalg.lstsq(weight @ basis, weight @ values)[0]


def entry(config: dict[str, Any], samples: list[np.ndarray]) -> dict[str, Any]:
    """Quantiles down to the top tenth, and the scale of an exponential tail beyond it."""
    grid = config["lengths"], config["draws"]
    quantiles = np.array([np.quantile(sample, 1 - np.array(SURVIVAL)) for sample in samples])
    tops = zip(samples, quantiles[:, -1], strict=True)
    excess = np.array([np.mean(sample[sample > top] - top) for sample, top in tops])
    scale = np.exp(smoothed(*grid, np.log(excess)))
    quantiles = np.sort(smoothed(*grid, quantiles), axis=1) + config["margin"] * scale[:, None]
    return {"quantiles": quantiles.round(3).tolist(), "tail_scale": scale.round(3).tolist()}


def check(fitted: dict[str, Any], samples: list[np.ndarray]) -> dict[str, Any]:
    """The 5% points, and the share of all draws that the table puts below each level."""
    top, scale = np.array(fitted["quantiles"])[:, -1], np.array(fitted["tail_scale"])
    excess = np.concatenate([(s - q) / b for s, q, b in zip(samples, top, scale, strict=True)])
    levels = {str(p): np.mean(excess > np.log(SURVIVAL[-1] / p)) for p in (0.05, 0.01, 0.001)}
    return {"5% points": (top + scale * np.log(2)).round(2), "draws": len(excess), "below": levels}


def main() -> None:
    run = start("regimes.switching_tables", __doc__)
    config = run.config
    trends, checks, raw = {}, {}, {}
    for trend in config["trends"]:
        sizes = zip(config["lengths"], config["draws"], strict=True)
        samples = [simulate(config, trend, *size) for size in sizes]
        trends[trend] = entry(config, samples)
        checks[trend] = check(trends[trend], samples)
        raw |= {f"{trend}_{n}": s for n, s in zip(config["lengths"], samples, strict=True)}
    table = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint(),
        "lengths": config["lengths"],
        "survival": SURVIVAL,
        "trends": trends,
    }
    (run.out / "regime_null.json").write_text(json.dumps(table) + "\n", encoding="utf-8")
    np.savez(run.out / "draws.npz", **raw)
    run.report(checks)


if __name__ == "__main__":
    main()
