"""How often each test passes windows of real pairs that were tied, and of pairs that were not.

The periods are those of history/manifest.toml, model-labelled from public events. A share is a
mean over the pairs. Each test's critical value is set twice: on independent Gaussian walks, and on
real series that cannot be tied, which are two legs of different pairs taken at random dates.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.harness import start
from experiments.pair import peers
from experiments.pair.designs import Sample, screen_each, simulate
from experiments.real_windows import Histories, read_histories, seen_in_design

PEERS = ("engle_granger", "johansen")


def labelled_windows(
    histories: Histories, label: str, length: int, stride: int
) -> tuple[Sample, list[str]]:
    found = [
        (values[at : at + length], name)
        for name, (table, case) in histories.items()
        for values in (table.loc[first:last].to_numpy() for first, last in case[label])
        for at in range(0, len(values) - length + 1, stride)
    ]
    y, x = np.array([window for window, _ in found]).transpose(2, 0, 1)
    return (y, x), [name for _, name in found]


def mismatched(histories: Histories, rng: np.random.Generator, pairs: int, length: int) -> Sample:
    tables = [table.to_numpy() for table, _ in histories.values() if len(table) >= length]

    def leg(table: np.ndarray) -> np.ndarray:
        return table[rng.integers(len(table) - length + 1) :, rng.integers(2)][:length]

    drawn = [[leg(tables[n]) for n in rng.choice(len(tables), 2, False)] for _ in range(pairs)]
    y, x = np.swapaxes(drawn, 0, 1)
    return y, x


def peer_statistic(name: str, y: np.ndarray, x: np.ndarray) -> float:
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.nan_to_num(peers.TESTS[name](y, x), nan=-1e9)
    except np.linalg.LinAlgError:  # a peg that never moves
        return -1e9


def statistics(sample: Sample) -> pd.DataFrame:
    """A column a test, large when the series look cointegrated. An untestable pair fails."""
    found = {"jaxcoint": screen_each(sample).log_bayes_factor.fillna(-1e9).to_numpy()}
    return pd.DataFrame(
        found | {name: peers.each(partial(peer_statistic, name), sample) for name in PEERS}
    )


def study(histories: Histories, config: dict[str, Any], length: int) -> dict[str, Any]:
    rng, count = np.random.default_rng([config["seed"], length]), config["null_pairs"]
    nulls = {
        "Gaussian walks": statistics(simulate({}, rng, count, length)),
        "mismatched real series": statistics(mismatched(histories, rng, count, length)),
    }
    found = {}
    for label in ("held", "broken"):
        sample, names = labelled_windows(histories, label, length, config["stride"])
        found[label] = statistics(sample).set_axis(names)
    seen = seen_in_design(histories)
    numbers = {}
    for name, null in nulls.items():
        critical = null.quantile(1 - config["level"])
        tied, untied = ((own > critical).groupby(level=0).mean() for own in found.values())
        numbers[f"5% of {name}"] = {
            "tied": tied.mean().to_dict(),
            "tied, pairs seen in design": tied[tied.index.isin(seen)].mean().to_dict(),
            "tied, pairs kept aside": tied[~tied.index.isin(seen)].mean().to_dict(),
            "untied": untied.mean().to_dict(),
            "mismatched": (nulls["mismatched real series"] > critical).mean().to_dict(),
            "by pair": tied.round(2).T.to_dict(),
        }
    return numbers | {"tied windows": len(found["held"]), "tied pairs": len(tied)}


def main() -> None:
    run = start("pair.real_ties", __doc__)
    histories = read_histories(run.data)
    run.report({length: study(histories, run.config, length) for length in run.config["lengths"]})


if __name__ == "__main__":
    main()
