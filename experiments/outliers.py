"""Can a spike make a tie, hide one, or hide a break? And what does the rule cost on real prices?

A spike's height is log-uniform, in steps of the series that gets it. The real ties are those of
history/manifest.toml, model-labelled from public events.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcoint
from experiments.harness import start
from experiments.pair.designs import simulate
from experiments.pair.real_ties import labelled_windows
from experiments.real_windows import read_histories, seen_in_design
from experiments.regimes import history
from experiments.regimes.designs import wandering
from jaxcoint._data.outliers import find_outliers
from jaxcoint._pair import checked_model
from jaxcoint._pair.outliers import fit_robustly
from jaxcoint._regimes.outliers import spell_evidence

Config = dict[str, Any]
Shape = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def _fade(rng: np.random.Generator, age: np.ndarray) -> np.ndarray:
    return (age >= 0) * rng.uniform(0.5, 0.9) ** np.abs(age)


def _in_last_week(rng: np.random.Generator, age: np.ndarray) -> np.ndarray:
    return age - age[-1] + rng.integers(5)


SHAPES: dict[str, Shape] = {
    "one tick": lambda rng, age: age == 0,
    "five ticks": lambda rng, age: rng.permutation(np.r_[rng.choice([-1, 1], 5), 0 * age[5:]]),
    "three ticks in 12 dates": lambda rng, age: np.isin(age, rng.choice(12, 3, replace=False)),
    "a run of 2 to 10": lambda rng, age: (age >= 0) & (age < rng.integers(2, 11)),
    "a run of 10 to 30": lambda rng, age: (age >= 0) & (age < rng.integers(10, 31)),
    "one that fades": _fade,
    "one that builds and bursts": lambda rng, age: _fade(rng, -age),
    "a triangle": lambda rng, age: np.maximum(1 - np.abs(age) / rng.integers(2, 11), 0),
    "fading from the first row": lambda rng, age: _fade(rng, age - age[0]),
    "a tick in the last week": lambda rng, age: _in_last_week(rng, age) == 0,
    "fading in the last week": lambda rng, age: _fade(rng, _in_last_week(rng, age)),
}
"""Each is a function of the dates since a random one."""


@contextmanager
def rule_off() -> Iterator[None]:
    """The package as it would be if it found no outliers."""
    with ExitStack() as stack:
        stack.enter_context(patch("jaxcoint._data.outliers._outliers", lambda v: v != v))
        stack.enter_context(patch("jaxcoint._data.causal_outliers.LEAP", np.inf))
        yield


def off_and_on(measure: Callable[[], Any]) -> dict[str, Any]:
    with rule_off():
        off = measure()
    return {"rule off": off, "rule on": measure()}


def drawn(design: Config, rng: np.random.Generator, pairs: int, length: int) -> np.ndarray:
    """(pairs, 2, time), y last."""
    return np.stack(simulate(design, rng, pairs, length)[::-1], axis=1)


def spiked(values: np.ndarray, shape: str, heights: Any, rng: np.random.Generator) -> np.ndarray:
    values, length = values.copy(), values.shape[-1]
    for pair in values:
        leg, age = pair[rng.integers(2)], np.arange(length) - rng.integers(length - 30)
        height = rng.choice([-1, 1]) * np.exp(rng.uniform(*np.log(heights))) * np.diff(leg).std()
        leg += height * SHAPES[shape](rng, age)
    return values


def passes(values: np.ndarray) -> pd.DataFrame:
    """Whether each pair is significant at 5%, by the p-values of the three tests."""
    found = {"coint": fit_robustly(values, checked_model()).tests.p_value}
    outliers = find_outliers(values)
    found |= {when: spell_evidence(values, outliers, when).p_value for when in ("ever", "now")}
    return pd.DataFrame(found) <= 0.05


def rates(values: np.ndarray) -> dict[str, float]:
    return passes(values).mean().round(3).to_dict()


def simulated(config: Config) -> dict[str, Any]:
    rng, size = np.random.default_rng(config["seed"]), (config["pairs"], config["length"])
    clean = {name: drawn(design, rng, *size) for name, design in config["designs"].items()}
    numbers: dict[str, Any] = {}
    for name, values in clean.items():
        numbers[name] = {"clean": off_and_on(lambda values=values: rates(values))}
        for shape in config["shapes"] or SHAPES:
            dirty = spiked(values, shape, config["heights"], rng)
            numbers[name][shape] = off_and_on(lambda dirty=dirty: rates(dirty))
    x, noise = wandering(rng, (2, *size))
    for name, phi in (("walks", 1.0), ("ties", config["designs"]["ties"]["phi"])):
        spread = lfilter([1], [1, -phi], noise)
        values = np.stack([x.cumsum(1), x.cumsum(1) + spread], axis=1)
        numbers[name]["fat tails"] = off_and_on(lambda values=values: rates(values))
    return numbers


def monitored(config: Config) -> dict[str, Any]:
    """A monitor's last reading, 150 dates after a break, and its highest P soon after a spike."""
    rng, pairs = np.random.default_rng(config["seed"]), config["monitor_pairs"]
    broken, walks = drawn({"phi": 0.8}, rng, pairs, 600), drawn({"beta": 0}, rng, pairs, 600)
    broken[:, 1, 450:] = broken[:, 0, 450:] + rng.standard_normal((pairs, 150)).cumsum(1)
    broken[:, 1, 450:] += (broken[:, 1] - broken[:, 0])[:, 449:450]

    def readings(values: np.ndarray) -> Iterator[pd.DataFrame]:
        for x, y in values:
            yield jaxcoint.regimes(y[:400], x[:400]).monitor().run(y[400:], x[400:])

    def seen(values: np.ndarray) -> dict[str, float]:
        last = pd.DataFrame([table.iloc[-1] for table in readings(values)])
        return {"seen": (last.p_cointegrated < 0.5).mean(), "|z|": last.z_score.abs().median()}

    def formed(values: np.ndarray) -> float:
        return np.mean([(t.p_cointegrated[20:120] > 0.8).any() for t in readings(values)])

    def at(values: np.ndarray, shape: str, row: int) -> np.ndarray:
        values = values.copy()
        for pair in values:
            height = np.exp(rng.uniform(*np.log(config["heights"])))
            pair[rng.integers(2)] += height * SHAPES[shape](rng, np.arange(600) - row)
        return values

    breaks = {"clean": broken} | {f"{s}, row {n}": at(broken, s, n) for s, n in config["ticks"]}
    ties = {"clean": walks} | {s: at(walks, s, 430) for s in config["monitor_shapes"]}
    return {
        "a break": {name: off_and_on(lambda v=v: seen(v)) for name, v in breaks.items()},
        "walks reach 0.8": {name: off_and_on(lambda v=v: formed(v)) for name, v in ties.items()},
    }


def pieces(path: Path, config: Config) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """A panel cut into pieces from its last row back, and pairs of pieces from different years."""
    table, length = pd.read_csv(path, index_col=0).dropna(how="all"), config["piece"]
    table = (
        table.ffill(limit=3) if "yields" in path.name else np.log(table[table > 0]).ffill(limit=3)
    )
    ends = range(len(table), length - 1, -length)
    cut = {
        f"{name} {end}": series.to_numpy()
        for end in ends
        for name, series in table.iloc[end - length : end].dropna(axis=1).items()
    }
    pairs = [(y, x) for y, x in combinations(cut, 2) if y.split()[-1] != x.split()[-1]]
    chosen = np.random.default_rng(config["seed"]).permutation(len(pairs))[: config["piece_pairs"]]
    return pd.DataFrame(cut), [pairs[n] for n in chosen]


def discoveries(prices: pd.DataFrame, pairs: list[tuple[str, str]]) -> dict[str, str]:
    tables = {"screen": jaxcoint.screen(prices, pairs=pairs)}
    tables |= {w: jaxcoint.screen_regimes(prices, pairs=pairs, when=w) for w in ("now", "ever")}
    return {name: f"{t.cointegrated.sum()} of {t.attrs['n_tested']}" for name, t in tables.items()}


def real_ties(data: Path, config: Config) -> dict[str, Any]:
    histories = read_histories(data)
    windows, names = labelled_windows(histories, "held", 250, config["stride"])
    by_pair = passes(np.stack(windows[::-1], axis=1)).groupby(np.array(names)).mean()
    dates = {
        name: history.shares(history.verdicts(table, {"relations": ["each"], "window": 125}), case)
        for name, (table, case) in histories.items()
    }
    by_pair = by_pair.join(pd.DataFrame(dates).T.xs("each", axis=1, level=1), how="outer")
    seen = by_pair.index.isin(seen_in_design(histories))
    groups = {"all": by_pair, "seen in design": by_pair[seen], "kept aside": by_pair[~seen]}
    return {name: group.mean().round(3).to_dict() for name, group in groups.items()}


def main() -> None:
    run = start("outliers", __doc__)
    config, numbers = run.config, {}
    if "simulated" in config["parts"]:
        numbers["significant"] = simulated(config)
    if "monitor" in config["parts"]:
        numbers["monitor"] = monitored(config)
    if "pieces" in config["parts"] and run.data.exists():
        panels = {name: pieces(run.data / name, config) for name in config["panels"]}
        numbers["discoveries"] = {
            name: off_and_on(lambda panel=panel: discoveries(*panel))
            for name, panel in panels.items()
        }
    if "history" in config["parts"] and run.data.exists():
        numbers["real ties"] = off_and_on(lambda: real_ties(run.data, config))
    run.report(numbers)


if __name__ == "__main__":
    main()
