"""The real pairs, and random windows of them as (y, x), each (pairs, time), or None if absent."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.pair.designs import Sample

Histories = dict[str, tuple[pd.DataFrame, dict[str, Any]]]


def read_histories(data: Path) -> Histories:
    """Each pair's prices, in logs if its case says so, and its model-labelled periods."""
    folder, found = data / "history", {}
    cases = tomllib.loads((folder / "manifest.toml").read_text(encoding="utf-8"))
    for name, case in sorted(cases.items()):
        table = pd.read_csv(folder / case["file"], index_col=0, parse_dates=True)
        found[name] = np.log(table) if case["log"] else table, case
    return found


def seen_in_design(histories: Histories) -> list[str]:
    """The half of the pairs on which the models' constants may be chosen."""
    return list(histories)[::2]


def _windows(pairs: list[np.ndarray], rng: np.random.Generator, count: int, length: int) -> Sample:
    long_enough = [pair for pair in pairs if pair.shape[1] >= length]
    chosen = [long_enough[n] for n in rng.integers(len(long_enough), size=count)]
    starts = [rng.integers(pair.shape[1] - length + 1) for pair in chosen]
    y, x = np.stack([pair[:, at : at + length] for pair, at in zip(chosen, starts, strict=True)], 1)
    return y, x


def stock_windows(data: Path, rng: np.random.Generator, pairs: int, length: int) -> Sample | None:
    """Log prices of two different stocks on the same dates."""
    path = data / "stocks" / "sp500_wide.csv"
    if not path.exists():
        return None
    logs = np.log(pd.read_csv(path, index_col=0).dropna(axis=1).to_numpy().T)
    drawn = [logs[rng.choice(len(logs), 2, replace=False)] for _ in range(pairs)]
    return _windows(drawn, rng, pairs, length)


def history_windows(
    data: Path, rng: np.random.Generator, pairs: int, length: int, held: bool = False
) -> Sample | None:
    """Of the pairs with a known history: from any dates, or from those labelled as tied."""
    if not (data / "history").exists():
        return None
    stretches = []
    for table, case in read_histories(data).values():
        periods = case.get("held", []) if held else [(None, None)]
        stretches += [table.loc[first:last].to_numpy().T for first, last in periods]
    return _windows(stretches, rng, pairs, length)
