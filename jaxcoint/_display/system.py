"""A system's result in words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note, codes
from jaxcoint._base.text import and_list, counted, printable
from jaxcoint._display import words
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
    "bad_tick": ", but the result rests on an outlier",
    "rounding_noise": ", but some differ only by rounding noise",
    "stationary_leg": ", but a series may be stationary by itself",
}
"""The notes that are too grave to wait until after the figures."""
_FINDINGS = {
    "exclusion": ("in the relations", "may be left out"),
    "exogeneity": ("adjusts", "may not adjust"),
    "stationarity": ("not stationary", "may be stationary"),
}
"""What each test on a series says when it rejects, and when it does not."""


@dataclass(frozen=True, eq=False)
class SystemView:
    """What the summary and the plot show. The fields mean what ``SystemResult``'s do."""

    names: list[str]
    labels: list[str]
    exog_names: list[str]
    index: pd.Index
    levels: np.ndarray
    rank: int
    tested_rank: int
    level: float
    lags: int
    trend: str
    seasons: int | None
    draws: int
    series_draws: int
    eigenvalues: np.ndarray
    trace: np.ndarray
    p_values: np.ndarray
    rank_probabilities: np.ndarray
    pivots: list[int]
    """The series that each relation is solved for."""
    vectors: np.ndarray
    vector_errors: np.ndarray
    loadings: np.ndarray
    loading_errors: np.ndarray
    half_lives: np.ndarray
    offsets: np.ndarray
    """The intercepts above the slopes."""
    spreads: np.ndarray
    spread_sds: np.ndarray
    series_p_values: dict[str, np.ndarray]
    notes: tuple[Note, ...]


def system_summary(view: SystemView, notes: bool = True) -> str:
    """The verdict in a sentence, then the ranks, the relations, each series and the notes."""
    tied = 0 < view.rank < len(view.names)
    return words.paragraphs(
        words.wrapped(verdict(view)),
        _ranks(view),
        *(_relations(view) if tied else ()),
        _series(view) if tied else "",
        words.labelled(list(_settings(view))),
        words.note_lines(view.notes if notes else ()),
    )


def verdict(view: SystemView) -> str:
    count, tested = len(view.names), view.tested_rank
    names = and_list(view.labels) if count <= 5 else f"the {count} series"
    level = f"at the {words.percent(view.level)} level"
    doubt = next((clause for code, clause in _DOUBTS.items() if code in codes(view.notes)), "")
    if view.rank != tested:
        return (
            f"The model has {counted(view.rank, 'relation')} among {names}, as asked. The test "
            f"finds {tested} {level}{doubt}."
        )
    if view.rank == 0:
        return f"There is no evidence of cointegration among {names} {level}{doubt}."
    if view.rank == count:
        return f"Each of {names} is stationary by itself {level}, so they need no tie{doubt}."
    return (
        f"There {'is' if view.rank == 1 else 'are'} {counted(view.rank, 'cointegrating relation')} "
        f"among {names} {level}, and {counted(count - view.rank, 'common trend')}{doubt}."
    )


def _p(view: SystemView, p: float) -> str:
    return words.p_figure(p, view.level, _SMALLEST_P)


def _ranks(view: SystemView) -> str:
    ranks = range(len(view.names) + 1)
    return words.table(
        {
            "rank": [*map(str, ranks)],
            "eigenvalue": [*(f"{value:.4f}" for value in view.eigenvalues), ""],
            "trace": [*(f"{value:.2f}" for value in view.trace), ""],
            "p-value": [*(_p(view, p) for p in view.p_values), ""],
            "posterior": [f"{chance:.2f}" for chance in view.rank_probabilities],
            "": ["<-" * (rank == view.rank) for rank in ranks],
        }
    )


def half_life(view: SystemView, relation: int) -> str:
    life = view.half_lives[relation]
    if np.isinf(life):
        return "no half-life"
    return f"half-life {number(life, 3)} {words.time_unit(view.index)}s"


def _relations(view: SystemView) -> Iterator[str]:
    """Each solved for its own series, with the digits that rebuild its spread."""
    yield "Relations, with asymptotic standard errors in brackets:"
    free = [j for j in range(len(view.names)) if j not in view.pivots]
    restricted = {"rc": 0, "rt": 1}.get(view.trend)
    for i, pivot in enumerate(view.pivots):
        terms: list[tuple[float, float, str | None, float]] = [
            (
                view.vectors[j, i],
                view.vector_errors[j, i],
                view.labels[j],
                abs(view.levels[:, j]).max(),
            )
            for j in free
        ]
        for power in range((view.trend != "n") + (view.trend in ("rt", "ct"))):
            error = view.vector_errors[-1, i] if power == restricted else np.nan
            terms.append(
                (view.offsets[power, i], error, "t" if power else None, len(view.index) ** power)
            )
        sd = view.spread_sds[i]
        lines = [f"  {printable(view.labels[pivot])} ="]
        for at, (weight, error, name, size) in enumerate(terms):
            sign = ("- " if at else "-") if weight > 0 else ("+ " if at else "")
            term = sign + number(abs(weight), words.digits_for(weight * size, sd / 100))
            term += "" if np.isnan(error) else f" ({_error(error)})"
            _append(lines, term if name is None else f"{term} * {printable(name)}")
        _append(lines, "+ spread")
        z_score = view.spreads[-1, i] / sd
        figures = f"{half_life(view, i)}, deviation {number(sd, 3)}, last z-score {z_score:+.2f}"
        pulls = view.loadings[:, i], view.loading_errors[:, i]
        lines += [words.wrapped(figures, "    Spread: "), "    Clear loadings:"]
        clear = [
            f"{printable(name)} {number(pull, 3)} ({_error(error)})"
            for name, pull, error in zip(view.labels, *pulls, strict=True)
            if abs(pull) > 2 * error
        ]
        for at, term in enumerate(clear or ["none is over two standard errors"], 1):
            _append(lines, term + "," * (at < len(clear)))
        yield "\n".join(lines)


def _error(value: float) -> str:
    """Two digits, even if the last is a zero."""
    return f"{value:#.2g}" if value < 9.95 else number(value, 2)


def _append(lines: list[str], term: str) -> None:
    """Add a term to an equation, on a new line if need be, so that no term is split."""
    if len(lines[-1]) + len(term) >= _WIDTH:
        lines.append(" " * 7)
    lines[-1] += f" {term}"


def _series(view: SystemView) -> str:
    columns = {"series": [*map(printable, view.labels)]}
    for test, p_values in view.series_p_values.items():
        said = [f"{_FINDINGS[test][int(p > view.level)]} ({_p(view, p)})" for p in p_values]
        columns[f"{test} (p)"] = said
    return words.table(columns, left=columns)


def _settings(view: SystemView) -> Iterator[tuple[str, str]]:
    yield "Sample", words.sample_of(view.index)
    terms = [counted(view.lags, "lagged difference"), _TRENDS[view.trend]]
    terms += [f"{view.seasons} seasons"] if view.seasons else []
    terms += [f"exogenous {and_list(view.exog_names)}"] if view.exog_names else []
    if view.trend in ("rt", "ct"):
        terms.append(f"t in {words.time_unit(view.index)}s since the first")
    yield "Model", ", ".join(terms)
    drawn = f"wild bootstrap, {view.draws:,} draws for each rank"
    if 0 < view.rank < len(view.names):
        drawn += f" and {view.series_draws:,} for each test on a series"
    yield "p-values", drawn if view.draws else "asymptotic"
