"""Size and power of the default test beside the classical ones, on the same samples.

The peers' critical values are simulated from independent random walks, so that none gains
power from a wrong table. Also the error and the interval of β.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxcoint
from experiments.harness import Run, start
from experiments.pair import peers
from experiments.pair.designs import Sample, real_null, screen_each, simulate
from experiments.pair.peers import each


def rejections(sample: Sample, critical: dict[str, float], config: dict[str, Any]) -> dict:
    row = {
        name: np.mean(screen_each(sample, **options).p_value <= config["level"])
        for name, options in config["ours"].items()
    }
    if config["known_pairs"]:
        known = each(
            lambda y, x: jaxcoint.coint(y, x, beta=1).p_value, sample, config["known_pairs"]
        )
        row["known_beta"] = np.mean(known <= config["level"])
    for name, test in peers.TESTS.items():
        row[name] = np.mean(each(test, sample, config["peer_pairs"]) > critical[name])
    return row


def beta_figures(sample: Sample, config: dict[str, Any]) -> dict[str, float]:
    low, high = each(lambda y, x: jaxcoint.coint(y, x).beta_interval, sample, config["intervals"]).T
    count = config["beta_pairs"]
    return {
        "coverage": np.mean((low <= 1) & (high >= 1)),
        "unbounded": np.mean(np.isinf(low)),
        "median_error": np.median(np.abs(screen_each(sample).beta.to_numpy()[:count] - 1)),
        "dynamic_ols_error": np.median(np.abs(each(peers.dynamic_ols, sample, count) - 1)),
    }


def study(run: Run, length: int) -> tuple[dict, dict]:
    config = run.config
    rng = np.random.default_rng([config["seed"], length])
    null = simulate({}, rng, config["critical_pairs"], length)
    critical = {
        name: np.quantile(each(test, null, len(null[0])), 1 - config["level"])
        for name, test in peers.TESTS.items()
    }
    rates, betas = {}, {}
    for name, design in config["designs"].items():
        arguments = rng, config["pairs"], length
        sample = (
            real_null(run.data, *arguments) if "real" in design else simulate(design, *arguments)
        )
        if sample is not None:
            rates[name] = rejections(sample, critical, config)
            print(length, name, rates[name], flush=True)
            if "phi" in design and length == config["beta_length"]:
                betas[name] = beta_figures(sample, config)
    return rates, betas


def main() -> None:
    run = start("pair.size_power", __doc__)
    rates, betas = {}, {}
    for length in run.config["lengths"]:
        rates[length], own = study(run, length)
        betas |= own
    figure = Figure(figsize=(4 + 3 * len(rates), 8), layout="constrained")
    panels = figure.subplots(1, len(rates), sharey=True, squeeze=False)[0]
    for axes, (length, rows) in zip(panels, rates.items(), strict=True):
        table = pd.DataFrame(rows).T[["robust", *peers.TESTS]]
        for name, marker in zip(table, "o^sx", strict=True):
            axes.plot(table[name], table.index, marker, label=name.replace("_", " "), alpha=0.8)
        axes.axvline(run.config["level"], color="grey", linewidth=0.8)
        axes.set(title=f"T = {length}", xlabel="share rejected", xlim=(-0.03, 1.03))
    panels[0].invert_yaxis()
    panels[-1].legend(loc="lower right")
    run.figure(figure, "size_power")
    run.report({"share rejected, by T": rates, "beta": betas})


if __name__ == "__main__":
    main()
