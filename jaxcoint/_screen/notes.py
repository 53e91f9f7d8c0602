"""The sentences that go with a screen's table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxcoint._base.messages import Note, either
from jaxcoint._base.text import counted, listed, place, printable, quoted, when
from jaxcoint._data.diagnostics import is_rounding_noise, worst_spikes
from jaxcoint._data.inputs import MIN_OBSERVATIONS, Panel
from jaxcoint._pair.model import spread_of
from jaxcoint._pair.scoring import at_once
from jaxcoint._screen.ranking import HOLDOUT_LEVEL, Rows, counts_in_fdr
from jaxcoint._screen.tiles import shared

MOST_BEST = 100
"""The most rows that the notes look at."""
_SHOWN = 5
_CHECKED = 50


def _some(items: list[str]) -> str:
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return "; ".join(items[:_SHOWN]) + more


def count_notes(counts: Mapping[str, int], problems: dict[Any, str]) -> Iterator[Note]:
    """On the pairs with no verdict. ``problems`` says why each series was set aside."""
    why = either("see status", "the status column of --out says why")
    if problems:
        reasons = [printable(reason).rstrip(".") for reason in problems.values()]
        words = f"Set aside {len(problems):,} series: {_some(reasons)}."
        yield Note(words, "series_set_aside", problems)
    if untestable := counts["untestable"]:
        yield Note(f"{counted(untestable, 'pair')} could not be tested; {why}.", "untestable_pairs")
    if unsettled := counts["not_converged"]:
        yield Note(f"{counted(unsettled, 'fit')} did not converge; {why}.", "not_converged")
    if counts["stationary"]:
        yield Note(
            f"In {counted(counts['stationary'], 'pair')} a series is stationary by itself. These "
            "come after the rest, with no q-value, and are not discoveries.",
            "stationary_leg",
        )
    if 2 * counts["stationary"] > counts["pairs"]:
        yield Note(
            "If the table holds returns, pass prices or log prices instead.", "looks_like_returns"
        )


def tick_notes(panel: Panel, columns: np.ndarray) -> Iterator[Note]:
    values, few = panel.values.T, at_once(max(len(panel.values), 1), 1)
    if len(panel.values) < 3:
        return
    parts = [worst_spikes(values[columns[at : at + few]]) for at in range(0, len(columns), few)]
    found = {column: at for column, at in zip(columns, np.concatenate(parts), strict=True) if at}
    ticks = [
        f"{quoted(panel.names[column])} is {values[column, at]:g} {place(panel.index[at])}"
        for column, at in found.items()
    ]
    if ticks:
        yield Note(
            f"Possible bad ticks, far from both neighbours: {_some(ticks)}. One can make a pair "
            "look cointegrated, so check them.",
            "bad_tick",
            (panel.names[column] for column in found),
        )


def rounding_notes(panel: Panel, split: int, rows: Rows) -> Iterator[Note]:
    """Check the fastest of the best pairs for being one series twice."""
    twins = []
    for at in np.flatnonzero(rows["half_life"][:_CHECKED] < 2):
        y, x, beta = rows["y"][at], rows["x"][at], rows["beta"][at : at + 1]
        values = shared(panel.values.T[:, :split], y, x)[1]
        gamma = rows["gamma"][at] if "gamma" in rows else 0.0
        spread = spread_of(values, 0.0, beta, gamma, np.arange(values.shape[1]))
        if is_rounding_noise(values, beta, rows["half_life"][at], spread.std()):
            twins.append([panel.names[y], panel.names[x]])
    if twins:
        yield Note(
            "These differ only by rounding noise, so there is nothing to trade: "
            f"{_some([listed(names) for names in twins])}.",
            "rounding_noise",
            dict.fromkeys(name for names in twins for name in names),
        )


def holdout_report(
    rows: Rows, counts: Mapping[str, int], start: Any
) -> tuple[dict[str, Any], Note]:
    """The best tenth of the pairs, up to a hundred, beside all of them: as figures and in words."""
    later = rows["holdout_p_value"][:MOST_BEST][counts_in_fdr(rows)[:MOST_BEST]]
    later = later[later == later][: -(-counts["held_out"] // 10)]
    figures = {"start": when(start), "level": HOLDOUT_LEVEL, "n_best": len(later)}
    figures["n_all"] = counts["held_out"]
    if not len(later):
        words = f"None of the best pairs has {MIN_OBSERVATIONS} held-out observations to test."
        return figures | {"best_share": None, "all_share": None}, Note(words, "holdout")
    best, everyone = float(np.mean(later <= HOLDOUT_LEVEL)), counts["lasted"] / counts["held_out"]
    words = (
        f"From {when(start)} on, the fixed spread was stationary (at {HOLDOUT_LEVEL:.0%}) for "
        f"{best:.1%} of the best {len(later):,} pairs, and for {everyone:.1%} of all "
        f"{counts['held_out']:,}."
    )
    return figures | {"best_share": best, "all_share": everyone}, Note(words, "holdout")
