"""The sentences that go with a screen's table."""

from collections.abc import Iterator

import numpy as np

from jaxcoint._base.text import BAD_TICK, counted, listed, place, printable, quoted
from jaxcoint._data.diagnostics import is_rounding_noise, worst_spikes
from jaxcoint._data.inputs import Panel
from jaxcoint._pair.samples import at_once
from jaxcoint._pair.spread import spread_of
from jaxcoint._screen.ranking import Rows

_SHOWN = 5
_CHECKED = 50


def shared(values: np.ndarray, y: int, x: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of (series, time) on which both have a value, and (x, y) on them."""
    both = values[[x, y]]
    rows = np.flatnonzero(~np.isnan(both).any(0))
    return rows, both[:, rows]


def _some(items: list[str]) -> str:
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return "; ".join(items[:_SHOWN]) + more


def count_notes(counts: dict[str, int], problems: dict[int, str]) -> Iterator[str]:
    if problems:
        reasons = [printable(reason).rstrip(".") for reason in problems.values()]
        yield f"Set aside {len(problems):,} series: {_some(reasons)}."
    if counts["untestable"]:
        yield f"{counted(counts['untestable'], 'pair')} could not be tested; see status."
    if counts["not_converged"]:
        yield f"{counted(counts['not_converged'], 'fit')} did not converge; see status."
    if counts["stationary"]:
        yield (
            f"In {counted(counts['stationary'], 'pair')} a series is stationary by itself. These "
            "come after the rest, with no q-value, and are not discoveries."
        )
    if 2 * counts["stationary"] > counts["pairs"]:
        yield "If the table holds returns, pass prices or log prices instead."


def tick_notes(panel: Panel, columns: np.ndarray) -> Iterator[str]:
    values, few = panel.values.T, at_once(max(len(panel.values), 1), 1)
    if len(panel.values) < 3:
        return
    parts = [worst_spikes(values[columns[at : at + few]]) for at in range(0, len(columns), few)]
    ticks = [
        f"{quoted(panel.names[column])} is {values[column, at]:g} {place(panel.index[at])}"
        for column, at in zip(columns, np.concatenate(parts), strict=True)
        if at
    ]
    if ticks:
        yield (
            f"Possible {BAD_TICK}s, far from both neighbours: {_some(ticks)}. One can make a pair "
            "look cointegrated, so check them."
        )


def rounding_notes(panel: Panel, split: int, rows: Rows) -> Iterator[str]:
    """Check the fastest of the best pairs for being one series twice."""
    twins = []
    for at in np.flatnonzero(rows["half_life"][:_CHECKED] < 2):
        y, x, beta = rows["y"][at], rows["x"][at], rows["beta"][at : at + 1]
        values = shared(panel.values.T[:, :split], y, x)[1]
        gamma = rows["gamma"][at] if "gamma" in rows else 0.0
        spread = spread_of(values, 0.0, beta, gamma, np.arange(values.shape[1]))
        if is_rounding_noise(values, beta, rows["half_life"][at], spread.std()):
            twins.append(listed([panel.names[y], panel.names[x]]))
    if twins:
        yield f"These differ only by rounding noise, so there is nothing to trade: {_some(twins)}."
