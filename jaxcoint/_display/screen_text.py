"""A screen's result in words, and its rows as text. The terminal and the report share them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from jaxcoint._base.text import counted, printable, when
from jaxcoint._display import words
from jaxcoint._display.words import number

Counts = Mapping[str, Any]
"""The ``attrs`` of a screen's table."""
_CROWD = 5


class Column(NamedTuple):
    key: str
    heading: str
    meaning: str
    cells: list[str]
    is_text: bool


def screen_summary(best: pd.DataFrame, shown: int, counts: Counts, logs: bool) -> str:
    """The verdict, the comparison with luck, and the first rows of the table."""
    rows = best.head(shown)
    columns = columns_of(rows, counts)
    table = words.table(
        {column.heading: column.cells for column in columns},
        left=[column.heading for column in columns if column.is_text],
    )
    return words.paragraphs(
        f"{verdict(counts)}\n{words.wrapped(luck(counts))}",
        words.wrapped(crowding(best, counts)),
        table,
        words.wrapped(
            f"{listing(len(rows), counts)} Half-lives are in observations. {tested(counts, logs)}"
        ),
    )


def verdict(counts: Counts) -> str:
    found, pairs = counts["n_discoveries"], counted(counts["n_tested"], "pair")
    rate = f"at a false discovery rate of {words.percent(counts['fdr'])}"
    if not counts["n_tested"]:
        return "There is no verdict: every pair has a stationary series, or cannot be tested."
    if not found:
        return f"No pair is cointegrated {rate}, out of {pairs} tested."
    return f"{found:,} of {pairs} tested {'is' if found == 1 else 'are'} cointegrated {rate}."


def luck(counts: Counts) -> str:
    if not counts["n_tested"]:
        return ""
    fdr, found = counts["fdr"], counts["n_discoveries"]
    text = (
        f"Taken one at a time, {counted(counts['n_significant'], 'pair')} would pass "
        f"(p <= {fdr:g}), where luck alone would give about {by_luck(counts)}."
    )
    if found:
        text += (
            f" If the unrelated series are random walks, at most {words.percent(fdr)} of the "
            "discoveries are luck on average. Check them on held-out dates."
        )
    return text


def by_luck(counts: Counts) -> str:
    """How many of the pairs would pass one at a time if none were tied."""
    return number(counts["fdr"] * counts["n_tested"], 2)


def crowding(best: pd.DataFrame, counts: Counts) -> str:
    """A warning if one series makes most of the discoveries, unless it is in every pair."""
    found = best.loc[best["cointegrated"], ["y", "x"]]
    if found.empty or counts["n_pairs"] < counts["n_series"]:
        return ""
    times = pd.concat([found["y"], found["x"]]).value_counts()
    if times.iloc[0] < max(len(found) / 2, _CROWD):
        return ""
    among = "the" if len(found) == counts["n_discoveries"] else "the best"
    return (
        f"{printable(times.index[0])} is in {times.iloc[0]:,} of {among} {len(found):,} "
        "discoveries. That often comes from the series itself, and not from ties: check it for a "
        "bad tick, or for being nearly stationary."
    )


def tested(counts: Counts, logs: bool) -> str:
    trend = " with a trend" if counts["trend"] == "ct" else ""
    return (
        f"Fitted the {counts['model']} model{trend} to the {'log ' * logs}prices of "
        f"{counts['n_series']:,} series, {counts['start']} to {counts['end']}."
    )


def listing(shown: int, counts: Counts) -> str:
    if shown == counts["n_pairs"]:
        return "Every pair is listed, best first."
    return f"Listed: the best {shown:,} of {counted(counts['n_pairs'], 'pair')}."


def columns_of(rows: pd.DataFrame, counts: Counts) -> list[Column]:
    """The columns worth a reader's time, among those that the table has."""
    rows = rows.assign(verdict=[_row_verdict(row) for row in rows.itertuples()])
    return [
        Column(
            key,
            heading,
            meaning,
            ["-" if pd.isna(value) else show(value) for value in rows[key]],
            show is printable,
        )
        for key, heading, meaning, show in _layout(counts["fdr"])
        if key in rows
    ]


def _row_verdict(row: Any) -> str:
    if row.status != "ok":
        return row.status
    return "stationary leg" if row.stationary_leg else "yes" if row.cointegrated else "no"


def _layout(fdr: float) -> list[tuple[str, str, str, Callable[[Any], str]]]:
    def chance(value: float) -> str:
        return words.p_figure(value, fdr)

    def rough_chance(value: float) -> str:
        return words.p_figure(value, fdr, words.SMALLEST_REGIMES_P)

    return [
        ("y", "y", "The spread is y − alpha − beta · x", printable),
        ("x", "x", "The series that hedges y", printable),
        ("p_value", "p", "How often unrelated random walks score this high", chance),
        ("q_value", "q", "The false discovery rate at which this pair would count", chance),
        ("log_bayes_factor", "log BF", "Log Bayes factor for a tie", "{:+.1f}".format),
        ("beta", "beta", "The hedge ratio: units of x for each unit of y", number),
        ("half_life", "half-life", "In observations of the pair", lambda life: number(life, 3)),
        ("n_obs", "obs", "Dates on which both have a price", "{:,}".format),
        ("holdout_p_value", "held-out p", "Test of the fixed spread on later dates", chance),
        ("p_cointegrated", "P(today)", "Chance of a tie at the last date", "{:.2f}".format),
        ("spell_start", "since", "The start of the current spell, of either kind", when),
        ("regimes_p_value", "regimes p", "Test of the spells against a random walk", rough_chance),
        ("verdict", "cointegrated", f"Yes where q is at most {fdr:g}", printable),
    ]
