"""Power and size when the series drift, beside Engle–Granger's, and the textbook macro data.

A drift is in standard deviations of a step. Every drift uses the same draws.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from statsmodels.datasets import macrodata

import jaxcoint
from experiments.harness import start
from experiments.pair.designs import Sample, screen_each, simulate
from experiments.pair.peers import each, engle_granger_p_value


def rejections(sample: Sample, design: dict[str, Any], config: dict[str, Any]) -> dict[str, list]:
    """The share rejected at each drift. ``along`` is the drift's part in y and in x."""
    time, level = np.arange(config["length"]), config["level"]
    rates: dict[str, list] = {"jaxcoint": [], "engle_granger": []}
    for drift in config["drifts"]:
        y, x = (a + part * drift * time for a, part in zip(sample, design["along"], strict=True))
        rates["jaxcoint"].append(np.mean(screen_each((y, x)).p_value <= level))
        if "phi" in design:
            found = each(engle_granger_p_value, (y, x), config["peer_pairs"])
            rates["engle_granger"].append(np.mean(found <= level))
    return {name: own for name, own in rates.items() if own}


def macro_p_values() -> dict[str, dict[str, float]]:
    logs = np.log(macrodata.load_pandas().data[["realgdp", "realinv", "realcons"]])
    return {
        f"{name} on realgdp": {
            "jaxcoint": jaxcoint.coint(logs[name], logs.realgdp).p_value,
            "engle_granger": engle_granger_p_value(logs[name], logs.realgdp),
        }
        for name in ("realinv", "realcons")
    }


def main() -> None:
    run = start("pair.drift", __doc__)
    config, rates = run.config, {}
    rng = np.random.default_rng(config["seed"])
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    power, size = figure.subplots(1, 2)
    for number, (name, design) in enumerate(config["designs"].items()):
        sample = simulate(design, rng, config["pairs"], config["length"])
        rates[name] = rejections(sample, design, config)
        print(name, rates[name], flush=True)
        for (test, own), line in zip(rates[name].items(), ("o-", ":"), strict=False):
            axes = power if "phi" in design else size
            axes.plot(config["drifts"], own, f"C{number}{line}", label=f"{name}, {test}")
    for axes, title in ((power, "Power"), (size, "Size")):
        axes.set(title=title, xlabel="drift", ylabel="share rejected", ylim=(0, None))
        axes.legend()
    run.figure(figure, "drift")
    run.report({"drifts": config["drifts"], "share rejected": rates, "macrodata": macro_p_values()})


if __name__ == "__main__":
    main()
