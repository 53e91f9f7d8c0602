"""Why the default test passes fewer real ties than Engle–Granger, and what marks them instead.

Each statistic's critical value is the 5% point of Gaussian walks. *Bounce* is two correlated walks
with no tie, each seen through noise. The tied windows are those of ``experiments.pair.real_ties``.
"""

from typing import Any

import numpy as np
import pandas as pd

from experiments.forecast.trial import engle_granger
from experiments.harness import start
from experiments.pair.designs import Sample, screen_each
from experiments.pair.real_ties import labelled_windows, mismatched
from experiments.real_windows import read_histories
from jaxcoint._forecast.batch import forecast_at


def statistics(sample: Sample) -> pd.DataFrame:
    """Large when the series look tied. A pair that cannot be scored fails."""
    rows = np.arange(len(sample[0]))
    shares = forecast_at(np.vstack(sample), rows, len(rows) + rows, -1)
    with np.errstate(all="ignore"):
        found = {
            "default": screen_each(sample).log_bayes_factor.to_numpy(),
            "lags=1": screen_each(sample, lags=1).log_bayes_factor.to_numpy(),
            "Engle-Granger, one lag": -engle_granger(*sample),
            "reverting and noise share": shares.reverting_share + shares.noise_share,
        }
    return pd.DataFrame(found).fillna(-1e9).assign(noise=shares.noise_share)


def walks(random: np.random.Generator, shape: Any, correlation: float, noise: float) -> Sample:
    u, v, *errors = random.normal(size=(4, *shape))
    steps = u, correlation * u + np.sqrt(1 - correlation**2) * v
    y, x = (own.cumsum(1) + noise * error for own, error in zip(steps, errors, strict=True))
    return y, x


def main() -> None:
    run = start("forecast.real_ties", __doc__)
    config, histories, random = run.config, read_histories(run.data), np.random.default_rng(0)
    shape = config["null_pairs"], config["length"]
    critical = statistics(walks(random, shape, 0, 0)).drop(columns="noise").quantile(0.95)
    sample, names = labelled_windows(histories, "held", config["length"], config["stride"])
    tied = statistics(sample).set_axis(names)
    groups = {
        "tied": tied,
        "tied, mostly noise": tied[tied["noise"] > 0.5],
        "tied, the others": tied[tied["noise"] <= 0.5],
        "bounce": statistics(walks(random, shape, config["correlation"], config["noise"])),
        "mismatched": statistics(mismatched(histories, random, *shape)),
    }
    run.report(
        {
            name: {"windows": len(own)} | (own[critical.index] > critical).mean().round(3).to_dict()
            for name, own in groups.items()
        }
    )


if __name__ == "__main__":
    main()
