"""A screen's result in words, and its rows as text. The terminal and the report share them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.text import counted, printable, when
from jaxcoint._display import words
from jaxcoint._display.outlook import direction_words, move_words
from jaxcoint._display.words import number

Counts = Mapping[str, Any]
"""The ``attrs`` of a screen's table."""
Layout = list[tuple[str, str, str, Callable[[Any], str]]]
"""Each column's key, heading, meaning and format."""
_CROWD, _ADVISED = 5, 10
_FINDINGS = {
    None: ("is cointegrated", "are cointegrated"),
    "now": ("is in a cointegrated spell", "are in a cointegrated spell"),
    "ever": ("has had a cointegrated spell", "have had a cointegrated spell"),
}


class Column(NamedTuple):
    key: str
    heading: str
    meaning: str
    cells: list[str]
    is_text: bool


def screen_summary(best: pd.DataFrame, shown: int, counts: Counts) -> str:
    """The verdict, the comparison with luck, and the first rows of the table."""
    rows = best.head(shown)
    return words.paragraphs(
        words.wrapped(holdout_verdict(counts)),
        f"{words.wrapped(verdict(counts))}\n{words.wrapped(luck(counts))}",
        words.wrapped(f"{crowding(best, counts)} {doubts(best, counts)}".strip()),
        table_of(columns_of(rows, counts)),
        _outlooks(rows, counts),
        words.wrapped(
            f"{listing(len(rows), counts)} Half-lives are in observations, and describe the past. "
            + tested(counts)
        ),
    )


def table_of(columns: list[Column]) -> str:
    cells = {column.heading: column.cells for column in columns}
    return words.table(cells, left=[column.heading for column in columns if column.is_text])


def forecast_column(rows: pd.DataFrame, counts: Counts) -> list[Column]:
    """The forecast of each row in words, if the table has them."""
    if "direction" not in rows:
        return []
    cells = [
        f"{direction_words(row.direction)}: "
        + move_words(row.move, row.lower, row.upper, counts["coverage"], counts["log"])
        if row.move == row.move
        else "-"
        for row in rows.itertuples()
    ]
    meaning = f"The spread's expected move in {counted(counts['horizon'], 'observation')}"
    heading = f"forecast, {counts['horizon']:,} ahead"
    return [Column("move", heading, f"{meaning}, at the forecast's own hedge", cells, True)]


def _outlooks(rows: pd.DataFrame, counts: Counts) -> str:
    if "direction" not in rows:
        return ""
    ahead = f"over the next {counted(counts['horizon'], 'observation')}"
    rows = rows[rows["direction"].fillna(0) != 0]
    if rows.empty:
        return f"No worthwhile move is expected of these spreads {ahead}."
    cells = forecast_column(rows[:_ADVISED], counts)[0].cells
    legs = zip(rows["y"], rows["x"], cells, strict=False)
    lines = [f"  {printable(y)} on {printable(x)} is {cell}" for y, x, cell in legs]
    more = [f"  and {len(rows) - _ADVISED:,} more"] * (len(rows) > _ADVISED)
    return "\n".join(
        [f"Of these spreads, a worthwhile move is expected {ahead} for:", *lines, *more]
    )


def holdout_verdict(counts: Counts) -> str:
    """Whether the best pairs lasted, which matters more than how they fitted."""
    return next((note for note in counts["notes"] if note.code == "holdout"), "")


def other_notes(counts: Counts) -> list[Note]:
    return [note for note in counts["notes"] if note.code != "holdout"]


def verdict(counts: Counts) -> str:
    found, pairs = counts["n_discoveries"], counted(counts["n_tested"], "pair")
    rate = f"at a false discovery rate of {words.percent(counts['fdr'])}"
    if not counts["n_tested"]:
        return "There is no verdict: every pair has a stationary series, or cannot be tested."
    one, several = _FINDINGS[counts.get("when")]
    if counts.get("when") == "now":
        rate = f"as of {counts['end']}, {rate}"
    if not found:
        return f"No pair {one} {rate}, out of {pairs} tested."
    return f"{found:,} of {pairs} tested {one if found == 1 else several} {rate}."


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
            "discoveries are luck on average."
        )
        text += " Check them on held-out dates." * ("holdout" not in counts)
    return text


def by_luck(counts: Counts) -> str:
    """How many of the pairs would pass one at a time if none were cointegrated."""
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
        "discoveries. That often comes from the series itself, and not from cointegration: check "
        "it for a bad tick, or for being nearly stationary."
    )


def doubts(best: pd.DataFrame, counts: Counts) -> str:
    """How many of the discoveries are marked."""
    marked = best.loc[best["cointegrated"], "note_codes"] != ""
    if not marked.any():
        return ""
    among = "the" if len(marked) == counts["n_discoveries"] else "the best"
    return f"Doubtful: {marked.sum():,} of {among} {len(marked):,} found. The notes say why."


def tested(counts: Counts) -> str:
    trend = " with a trend" if counts["trend"] == "ct" else ""
    model = "spell" if "when" in counts else counts["model"]
    seasons = f", less {counts['seasons']} seasons" if counts["seasons"] else ""
    return (
        f"Fitted the {model} model{trend} to the {'log ' * counts['log']}prices of "
        f"{counts['n_series']:,} series{seasons}, {counts['start']} to {counts['end']}."
    )


def listing(shown: int, counts: Counts) -> str:
    if shown == counts["n_pairs"]:
        return "Every pair is listed, best first."
    return f"Listed: the best {shown:,} of {counted(counts['n_pairs'], 'pair')}."


def columns_of(rows: pd.DataFrame, counts: Counts) -> list[Column]:
    """The columns worth a reader's time, among those that the table has."""
    verdicts = [_row_verdict(row) for row in rows.itertuples()]
    return laid_out(rows.assign(verdict=verdicts), _layout(counts))


def laid_out(rows: pd.DataFrame, layout: Layout) -> list[Column]:
    return [
        Column(
            key,
            heading,
            meaning,
            ["-" if pd.isna(value) else show(value) for value in rows[key]],
            show is printable,
        )
        for key, heading, meaning, show in layout
        if key in rows
    ]


def _row_verdict(row: Any) -> str:
    if row.status != "ok":
        return row.status
    if row.stationary_leg or not row.cointegrated:
        return "stationary leg" if row.stationary_leg else "no"
    return f"yes, but {row.note_codes.replace(' ', ', ')}" if row.note_codes else "yes"


def _layout(counts: Counts) -> Layout:
    fdr, spells = counts["fdr"], "when" in counts

    def chance(value: float) -> str:
        return words.p_figure(value, fdr)

    def rough(value: float) -> str:
        return number(value, 3)

    hedge = "Units of x to hold against one of y"
    start = "The first date of the spell" if spells else "The start of the current spell or walk"
    columns: Layout = [
        ("y", "y", "The spread is y − alpha − beta · x", printable),
        ("x", "x", "The series that hedges y", printable),
        ("p_value", "p", "How often unrelated random walks score this high", chance),
        ("q_value", "q", "The false discovery rate at which this pair would count", chance),
        ("bootstrap_p_value", "bootstrap p", "p, allowing for changing volatility", chance),
        ("log_bayes_factor", "log BF", "Log Bayes factor for cointegration", "{:+.1f}".format),
        ("beta", "beta", "The slope of log y on log x" if counts["log"] else hedge, number),
        ("hedge_ratio", "hedge", f"{hedge}, at the last prices", rough),
        ("half_life", "half-life", "Of the past, in observations of the pair", rough),
        ("z_score", "z", "The last spread, in standard deviations", "{:+.1f}".format),
        ("n_obs", "obs", "Dates on which both have a price", "{:,}".format),
        ("holdout_p_value", "held-out p", "Test of the fixed spread on later dates", chance),
        (
            "p_cointegrated",
            "P(today)",
            "Probability of cointegration at the last date",
            "{:.2f}".format,
        ),
        ("spell_start", "since", start, when),
        ("spell_end", "until", "The last date of the spell", when),
        ("regimes_p_value", "regimes p", "Test of the spells against a random walk", chance),
        ("verdict", "cointegrated", f"Yes where q is at most {fdr:g}", printable),
    ]
    needless = {
        "hedge_ratio": not counts["log"],
        "n_obs": spells,
        "spell_end": counts.get("when") == "now",
    }
    return [column for column in columns if not needless.get(column[0])]
