"""Random windows of the real pairs, as (y, x) of shape (pairs, time). None without the data."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.designs import Sample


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
    manifest = data / "history" / "manifest.toml"
    if not manifest.exists():
        return None
    stretches = []
    for case in tomllib.loads(manifest.read_text(encoding="utf-8")).values():
        table = pd.read_csv(manifest.with_name(case["file"]), index_col=0)
        table = np.log(table) if case["log"] else table
        periods = case.get("held", []) if held else [(None, None)]
        stretches += [table.loc[first:last].to_numpy().T for first, last in periods]
    return _windows(stretches, rng, pairs, length)
