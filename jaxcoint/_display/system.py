"""A system's result in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note, codes
from jaxcoint._base.text import and_list, counted, printable
from jaxcoint._display import words
from jaxcoint._display.tables import Block, Table, interval, paragraph
from jaxcoint._display.words import number

_SMALLEST_P = 1e-4
"""The tables end at 0.0007, and far beyond that a figure would claim too much."""
_WIDTH = 88
_TRENDS = {
    "n": "no constant",
    "rc": "a constant in the relations only",
    "c": "a free constant",
    "rt": "a free constant, a trend in the relations only",
    "ct": "a free constant and trend",
}
_DOUBTS = {
    "rounding_noise": ", but some differ only by rounding noise",
    "stationary_leg": ", but a series may be stationary by itself",
}
"""The notes that are too grave to wait until after the figures."""
_FINDINGS = {
    "exclusion": ("in the relations", "excludable"),
    "exogeneity": ("adjusts", "weakly exogenous"),
    "stationarity": ("rejected", "not rejected"),
}
"""What each test on a series says when it rejects, and when it does not."""
_STATISTICS = ("trace", "max_eigenvalue")
Matrices = Sequence[np.ndarray]
"""One for β, and one for α."""


@dataclass(frozen=True, eq=False)
class SystemView:
    """What the summary and the plot show. The fields mean what ``SystemResult``'s do."""

    labels: list[str]
    term_names: list[str]
    """The rows of β after the series."""
    exog_names: list[str]
    restricted_names: list[str]
    restrictions: tuple[str, ...]
    index: pd.Index
    levels: np.ndarray
    rank: int
    level: float
    lags: int
    trend: str
    seasons: int | None
    draws: int
    series_draws: int
    rank_table: pd.DataFrame
    pivots: list[int]
    """The series that each relation is solved for."""
    estimates: Matrices
    errors: Matrices
    ends: Matrices | None
    """The lower above the upper ends of the bootstrap's intervals, at 1 − ``level``."""
    half_lives: np.ndarray
    offsets: np.ndarray
    """The intercepts above the slopes."""
    spreads: np.ndarray
    spread_sds: np.ndarray
    series_p_values: dict[str, np.ndarray]
    notes: tuple[Note, ...]
    outliers_set_aside: bool

    def chosen_rank(self, p_values: str = "trace_p_value") -> int:
        """The lowest rank that this column of ``rank_table`` does not reject."""
        return int(np.append(self.rank_table[p_values] > self.level, True).argmax())


def system_blocks(view: SystemView) -> Iterator[Block]:
    """The verdict in a sentence, then the ranks, the relations, each series and the settings."""
    tied = 0 < view.rank < len(view.labels)
    yield paragraph(verdict(view))
    yield _ranks(view)
    yield paragraph(_disagreement(view))
    if tied:
        yield from relation_blocks(view)
    if tied and not view.restrictions:
        yield _series(view)
    yield [words.wrapped(text, f"  {label + ':':10} ") for label, text in _settings(view)]


def verdict(view: SystemView) -> str:
    count, tested = len(view.labels), view.chosen_rank()
    names = and_list(view.labels) if count <= 5 else f"the {count} series"
    level = f"at the {words.percent(view.level)} level"
    level += " once outliers are set aside" * view.outliers_set_aside
    doubt = next((clause for code, clause in _DOUBTS.items() if code in codes(view.notes)), "")
    if view.rank and not view.outliers_set_aside and "rests_on_outliers" in codes(view.notes):
        doubt = ", but the result or the last price rests on outliers"
    if view.rank != tested:
        return (
            f"The model has {counted(view.rank, 'relation')} among {names}, as asked. The test "
            f"finds {tested} {level}{doubt}."
        )
    if view.rank == 0 and any(_chosen_ranks(view).values()):
        test = "bootstrap" if view.draws else "asymptotic"
        return (
            f"The {test} trace test finds no cointegration among {names} {level}, though another "
            f"test does{doubt}."
        )
    if view.rank == 0:
        return f"There is no evidence of cointegration among {names} {level}{doubt}."
    if view.rank == count:
        return f"Each of {names} is stationary by itself {level}, so none is cointegrated{doubt}."
    return (
        f"There {'is' if view.rank == 1 else 'are'} {counted(view.rank, 'cointegrating relation')} "
        f"among {names} {level}, and {counted(count - view.rank, 'common trend')}{doubt}."
    )


def _p(view: SystemView, p: float) -> str:
    return words.p_figure(p, view.level, _SMALLEST_P)


def _ranks(view: SystemView) -> Table:
    table = view.rank_table
    columns = {
        "rank": [*map(str, table.index)],
        "eigenvalue": [f"{value:.4f}" for value in table.eigenvalue],
    }
    for name, heading, again in (("trace", "trace", ""), ("max_eigenvalue", "max-eigen", " ")):
        columns[heading] = [f"{value:.2f}" for value in table[name]]
        if view.draws:
            columns["bootstrap p" + again] = [_p(view, p) for p in table[f"{name}_p_value"]]
        asymptotic = table[f"{name}_asymptotic_p_value"]
        columns["asymp. p" + again] = [_p(view, p) for p in asymptotic]
    return Table("", columns)


def _chosen_ranks(view: SystemView) -> dict[tuple[str, str], int]:
    """By statistic and kind of p-value. The tables do not hold with a restricted variable."""
    kinds = {"bootstrap": ""} if view.draws else {}
    if not (view.draws and view.restricted_names):
        kinds["asymptotic"] = "_asymptotic"
    return {
        (name, kind): view.chosen_rank(f"{name}{part}_p_value")
        for kind, part in kinds.items()
        for name in _STATISTICS
    }


def _disagreement(view: SystemView) -> str:
    chosen, parts = _chosen_ranks(view), []
    if len(set(chosen.values())) == 1:
        return ""
    for kind in dict.fromkeys(kind for _, kind in chosen):
        trace, largest = (chosen[name, kind] for name in _STATISTICS)
        parts.append(
            f"With {kind} p-values both choose rank {trace}."
            if trace == largest
            else f"With {kind} p-values the trace test chooses rank {trace}, and the "
            f"maximum-eigenvalue test {largest}."
        )
    if len(parts) > 1 and any(
        chosen[n, "asymptotic"] > chosen[n, "bootstrap"] for n in _STATISTICS
    ):
        parts.append(
            "Other programs print the asymptotic ones, which reject too often in short or "
            "volatile samples."
        )
    return " ".join(["The tests disagree.", *parts])


def ratio_test_sentence(
    restrictions: Sequence[str],
    level: float,
    bootstrapped: bool,
    statistic: float,
    freedom: int,
    p_value: float,
    asymptotic: float,
) -> str:
    subject = "restriction is" if len(restrictions) == 1 else "restrictions are"
    clauses = [f"bootstrap {words.p_clause(p_value, level)}"] * bootstrapped
    clauses.append(f"asymptotic {words.p_clause(asymptotic, level)}")
    differ = (p_value > level) != (asymptotic > level)
    return (
        f"The {subject} {'not ' * (p_value > level)}rejected at the {words.percent(level)} level"
        f"{', though the asymptotic test disagrees' * differ}: {'; '.join(restrictions)}. The "
        f"likelihood ratio is {number(statistic, 3)} with {counted(freedom, 'degree')} of freedom "
        f"({', '.join(clauses)})."
    )


def half_life(view: SystemView, relation: int) -> str:
    life = view.half_lives[relation]
    if np.isinf(life):
        return "no half-life"
    return f"half-life {number(life, 3)} {words.time_unit(view.index)}s"


def relation_blocks(view: SystemView) -> Iterator[Block]:
    """Each relation as an equation, and then its weights β and its loadings α."""
    names = [*map(printable, view.labels + view.term_names)]
    for i in range(view.rank):
        z_score = view.spreads[-1, i] / view.spread_sds[i]
        figures = f"deviation {number(view.spread_sds[i], 3)}, last z-score {z_score:+.2f}"
        spread = words.wrapped(f"{half_life(view, i)}, {figures}", "  Spread: ")
        yield [_equation(view, i), spread]
        rows = [j for j in range(len(names)) if j < len(view.labels) or view.estimates[0][j, i]]
        columns = {"": [names[j] for j in rows]}
        for part, heading in enumerate(("weight", "loading")):
            own = [j for j in rows if j < len(view.estimates[part])]
            blank = [""] * (len(rows) - len(own))
            columns[heading] = [number(view.estimates[part][j, i]) for j in own] + blank
            doubt = f"{words.percent(1 - view.level)} interval" if view.ends else "standard error"
            columns[doubt + " " * part] = [_uncertainty(view, part, j, i) for j in own] + blank
        yield Table("", columns, [""])


def _uncertainty(view: SystemView, part: int, j: int, i: int) -> str:
    """Of entry (j, i) of β (part 0) or α (1), if it was estimated."""
    if not view.errors[part][j, i]:
        return ""
    if view.ends is None:
        return _error(view.errors[part][j, i])
    low, high = view.ends[part][:, j, i]
    return interval(low, high, words.digits_for(max(-low, high), (high - low) / 4) - 1)


def _equation(view: SystemView, i: int) -> str:
    """Relation i solved for its own series, with the digits that rebuild its spread."""
    weights, sizes = view.estimates[0][:, i], np.abs(view.levels).max(0)
    terms: list[tuple[float, str | None, float]] = [
        (weights[j], name, sizes[j]) for j, name in enumerate(view.labels) if j not in view.pivots
    ]
    first_exog = len(weights) - len(view.restricted_names)
    terms += [(weights[j], name, 1) for j, name in enumerate(view.restricted_names, first_exog)]
    terms += [(view.offsets[0, i], None, 1), (view.offsets[1, i], "t", len(view.index))]
    terms = [term for term in terms if term[0]]
    lines = [f"Relation {i + 1}: {printable(view.labels[view.pivots[i]])} ="]
    for at, (weight, name, size) in enumerate(terms):
        sign = ("- " if at else "-") if weight > 0 else ("+ " if at else "")
        term = sign + number(abs(weight), words.digits_for(weight * size, view.spread_sds[i] / 100))
        _append(lines, term if name is None else f"{term} * {printable(name)}")
    for term in ["seasons"] * bool(view.seasons) + ["spread"]:
        _append(lines, term if lines[-1].endswith("=") else f"+ {term}")
    return "\n".join(lines)


def _error(value: float) -> str:
    """Two digits, even if the last is a zero."""
    return f"{value:#.2g}" if value < 9.95 else number(value, 2)


def _append(lines: list[str], term: str) -> None:
    """Add a term to an equation, on a new line if need be, so that no term is split."""
    if len(lines[-1]) + len(term) >= _WIDTH:
        lines.append(" " * 7)
    lines[-1] += f" {term}"


def _series(view: SystemView) -> Table:
    """A test is inconclusive if it accepts its null for more series than the rank allows."""
    columns = {"series": [*map(printable, view.labels)]}
    for test, p_values in view.series_p_values.items():
        rejected, accepted = _FINDINGS[test]
        possible = view.rank if test == "stationarity" else len(view.labels) - view.rank
        accepted = accepted if np.sum(p_values > view.level) <= possible else "inconclusive"
        said = [f"{accepted if p > view.level else rejected} ({_p(view, p)})" for p in p_values]
        columns[f"{test} (p)"] = said
    return Table("", columns, left=columns)


def _settings(view: SystemView) -> Iterator[tuple[str, str]]:
    yield "Sample", words.sample_of(view.index)
    terms = [counted(view.lags, "lagged difference"), _TRENDS[view.trend]]
    terms += [f"{view.seasons} seasons"] if view.seasons else []
    terms += [f"exogenous {and_list(view.exog_names)}"] if view.exog_names else []
    terms += (
        [f"{and_list(view.restricted_names)} in the relations"] if view.restricted_names else []
    )
    if view.trend in ("rt", "ct"):
        terms.append(f"t in {words.time_unit(view.index)}s since the first")
    yield "Model", ", ".join(terms)
    if view.restrictions:
        yield "Imposed", "; ".join(view.restrictions)
    drawn = f"wild bootstrap, {view.draws:,} draws for each rank"
    if 0 < view.rank < len(view.labels) and not view.restrictions:
        drawn += f" and {view.series_draws:,} for each test on a series"
    doubt = "; the asymptotic ones do not allow for a variable in the relations"
    if view.ends is not None:
        yield "Intervals", "wild bootstrap, corrected for bias"
    yield "p-values", drawn + doubt * bool(view.restricted_names) if view.draws else "asymptotic"


def discovery_table(table: pd.DataFrame, coverage: float) -> Table:
    """What ``price_discovery`` returns, with each interval beside its share."""
    columns = {"series": [*map(printable, table.index)]}
    headings = "component share", "least information share", "most information share"
    for heading, at in zip(headings, range(0, table.shape[1], 3), strict=True):
        rows = table.iloc[:, at : at + 3].to_numpy()
        columns[heading] = ["{:.2f} [{:.2f}, {:.2f}]".format(*row) for row in rows]
    title = f"Price discovery, with {words.percent(coverage)} bootstrap intervals"
    return Table(title, columns, ["series"])


def unit_root_table(table: pd.DataFrame, level: float) -> Table:
    """What ``unit_root`` returns."""
    columns = {"series": [*map(printable, table.index)]}
    for part, heading, again in (("", "levels", ""), ("steps_", "steps", " ")):
        columns[f"{heading}: log BF"] = [number(own, 3) for own in table[f"{part}log_bayes_factor"]]
        p_values = table[f"{part}p_value"]
        columns["p" + again] = ["-" if np.isnan(p) else words.p_figure(p, level) for p in p_values]
        columns["lags" + again] = [
            "-" if own is pd.NA else str(own) for own in table[f"{part}lags"]
        ]
    columns["verdict"] = [*map(printable, table.verdict)]
    title = f"Unit roots at the {words.percent(level)} level, by the wild bootstrap"
    return Table(title, columns, ["series", "verdict"])
