"""The sentences that go with a screen's table, and the codes that mark its doubtful rows."""

import enum
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from jaxcoint._base.messages import Note, either
from jaxcoint._base.text import counted, listed, printable, when
from jaxcoint._data.diagnostics import flaw_notes, series_flaws
from jaxcoint._data.inputs import MIN_OBSERVATIONS, Panel
from jaxcoint._screen.ranking import HOLDOUT_LEVEL, Rows, counts_in_fdr, take

MOST_BEST = 100
"""The most rows that the notes look at."""
RECENT = 5
"""A series that has no price in this many last rows says nothing of now."""
_SHOWN = 5
_VALUES_AT_ONCE = 250_000


class Mark(enum.IntFlag):
    """The doubts on a pair's own relation, named by their note codes."""

    rounding_noise = enum.auto()
    series_not_needed = enum.auto()
    bounce = enum.auto()
    rests_on_outliers = enum.auto()
    bad_tick = enum.auto()


_MARK_WORDS = {
    Mark.rounding_noise: "These differ only by rounding noise, so there is nothing to trade: {}.",
    Mark.series_not_needed: "In these the relation does not need one of the series, since the "
    "other reverts by itself: {}. That is not cointegration, so leave them out.",
    Mark.bounce: "The evidence for these vanishes when they are sampled less often, as that of "
    "bid–ask bounce does: {}. Try weekly prices.",
    Mark.rests_on_outliers: "These pass only with their outliers, or their last price is one: {}. "
    "Do not trade them.",
}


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


def ended_early(panel: Panel, columns: np.ndarray, end: int, effect: str) -> Iterator[Note]:
    """On the series whose prices stop well before the row ``end``. ``effect`` is on their pairs."""
    missing = np.isnan(panel.values[:end, columns])
    ended = columns[missing[-RECENT:].all(0) & ~missing.all(0)]
    if names := [panel.names[column] for column in np.sort(ended)]:
        yield Note(
            f"The prices of {listed(names)} stop before {when(panel.index[end - 1])}, so their "
            f"pairs' {effect}. Add their later prices, or leave them out.",
            "ended_early",
            names,
        )


def series_notes(panel: Panel, columns: np.ndarray, adjusted: np.ndarray | None) -> Iterator[Note]:
    """On the series that are unlike the null's random walks. ``adjusted`` is without seasons."""
    few, parts = max(_VALUES_AT_ONCE // max(len(panel.index), 1), 1), []
    for at in range(0, len(columns), few):
        own = columns[at : at + few]
        without = None if adjusted is None else adjusted[own]
        parts.append(series_flaws(panel.values.T[own], panel.index, without))
    flaws = {code: np.concatenate([part[code] for part in parts]) for code in parts[0]}
    return flaw_notes(flaws, [panel.names[column] for column in columns])


def mark_notes(rows: Rows, marks: np.ndarray, names: Sequence[Any]) -> Iterator[Note]:
    """On the marked pairs among the best."""
    for mark, words in _MARK_WORDS.items():
        found = take(rows, np.flatnonzero(marks[:MOST_BEST] & mark))
        pairs = [[names[y], names[x]] for y, x in zip(found["y"], found["x"], strict=True)]
        if pairs:
            subjects = dict.fromkeys(name for pair in pairs for name in pair)
            yield Note(words.format(_some(list(map(listed, pairs)))), str(mark.name), subjects)


def code_column(rows: Rows, marks: np.ndarray, notes: Sequence[Note], names: Sequence[Any]) -> Any:
    """Each row's codes, parted by spaces: its own marks, and those of ``notes`` on its series."""
    codes = [str(mark.name) for mark in Mark] + [note.code for note in notes]
    if notes:
        own = np.zeros(len(names), int)
        for bit, note in enumerate(notes, len(Mark)):
            subjects = set(note.subjects)
            own |= np.array([name in subjects for name in names]) << bit
        marks = marks | own[rows["y"]] | own[rows["x"]]
    used = np.flatnonzero(np.bincount(marks, minlength=1))
    texts = [
        " ".join({code: 0 for bit, code in enumerate(codes) if bits >> bit & 1})
        for bits in [0, *used.tolist()]
    ]
    return pd.Index(texts).array.take(np.searchsorted(used, marks) + 1)


def holdout_report(
    rows: Rows, counts: Mapping[str, int], discoveries: int, start: Any
) -> tuple[dict[str, Any], Note]:
    """The best pairs beside all of them, as figures and in words.

    The best are a tenth of the pairs, up to a hundred. The verdict is on the discoveries among the
    first hundred, if there are any, by a binomial test at the rate of the other pairs.
    """
    later = rows["holdout_p_value"][:MOST_BEST][counts_in_fdr(rows)[:MOST_BEST]]
    everyone, lasted = counts["held_out"], counts["lasted"]
    best, found = (p[p == p] <= HOLDOUT_LEVEL for p in (later, later[:discoveries]))
    best = best[: -(-everyone // 10)]
    figures = {
        "start": when(start),
        "level": HOLDOUT_LEVEL,
        "n_best": len(best),
        "n_all": everyone,
        "best_share": float(best.mean()) if len(best) else None,
        "all_share": lasted / everyone if len(best) else None,
        "n_found": len(found),
        "found_share": float(found.mean()) if len(found) else None,
        "lasted": None,
    }
    if not len(best):
        words = f"None of the best pairs has {MIN_OBSERVATIONS} held-out observations to test."
        return figures, Note(words, "holdout")
    chosen, who = (found, "discoveries") if len(found) else (best, "best pairs")
    others = (lasted - chosen.sum() + HOLDOUT_LEVEL) / (everyone - len(chosen) + 1)
    clear = bool(bdtrc(chosen.sum() - 1, len(chosen), others) <= 0.05)
    verdict = "lasted better than" if clear else "did not last clearly better than"
    among = f"{found.sum():,} of {'the best ' * (discoveries > MOST_BEST)}{len(found):,}"
    words = (
        f"The {who} {verdict} the rest. From {when(start)} on, the fixed spread was stationary "
        f"(at {HOLDOUT_LEVEL:.0%}) for {f'{among} discoveries, for ' * bool(len(found))}"
        f"{best.mean():.1%} of the best {counted(len(best), 'pair')}, and for "
        f"{lasted / everyone:.1%} of all {everyone:,}."
    )
    return figures | {"lasted": clear}, Note(words, "holdout")
