"""A static test's result in words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jaxcoint._base.messages import Note, codes
from jaxcoint._base.text import and_list, counted, printable, when
from jaxcoint._data.inputs import Pair
from jaxcoint._display import words
from jaxcoint._display.words import number

_NEGATIVE_YET_SIGNIFICANT = (
    "A negative log Bayes factor can still be significant: the uniform prior on phi spends most "
    "of its mass on very fast reversion, so it marks down a slow one. The verdict follows the "
    "p-value, which is how often unrelated random walks score this high."
)
_POSITIVE_YET_NOT = (
    "The log Bayes factor is positive, but unrelated random walks of this length score as high "
    "too often. The verdict follows the p-value."
)
_DOUBTS = {
    "bad_tick": ", but the result rests on an outlier",
    "rounding_noise": ", but they differ only by rounding noise",
}
"""The notes that are too grave to wait until after the figures."""


@dataclass(frozen=True, eq=False)
class CointView:
    """What the summary and the plot show. The fields mean what ``CointResult``'s do."""

    pair: Pair
    cointegrated: bool
    p_value: float
    log_bayes_factor: float
    level: float
    converged: bool
    stationary_leg: bool
    alpha: float
    beta: np.ndarray
    beta_interval: np.ndarray
    """(regressors, 2)."""
    gamma: float
    adjustment: np.ndarray
    half_life: float
    half_life_interval: tuple[float, float]
    half_life_cdf: Callable[[np.ndarray], np.ndarray]
    spread: np.ndarray
    spread_sd: float
    model: str
    trend: str
    lags: int | None
    """None for a model that has none."""
    notes: tuple[Note, ...]


def coint_summary(view: CointView, notes: bool = True) -> str:
    """The verdict in a sentence, then the figures and the notes."""
    return words.paragraphs(
        verdict(view),
        words.labelled(list(_figures(view))),
        words.wrapped(_reading(view)),
        words.note_lines(view.notes if notes else ()),
    )


def verdict(view: CointView) -> str:
    names = and_list([view.pair.y_name, *view.pair.x_names])
    p = words.p_clause(view.p_value, view.level)
    test = f"at the {words.percent(view.level)} level ({p})"
    if not view.converged:
        return f"There is no reliable verdict on {names}: the fit did not converge."
    if view.cointegrated and view.stationary_leg:
        return (
            f"One series is stationary by itself, so although {names} pass the test {test}, "
            "that shows no tie between them."
        )
    if view.cointegrated:
        return f"{names} are cointegrated {test}{_doubt(view)}."
    return f"There is no evidence that {names} are cointegrated {test}{_doubt(view)}."


def _doubt(view: CointView) -> str:
    if view.stationary_leg:
        return ", and one series is stationary by itself"
    found = (clause for code, clause in _DOUBTS.items() if code in codes(view.notes))
    return next(found, "")


def _figures(view: CointView) -> Iterator[tuple[str, str]]:
    pair, unit = view.pair, words.time_unit(view.pair.index)
    in_y = f"in units of {printable(pair.y_name)}"
    yield "Relation", _relation(view)
    for at, line in enumerate(_hedge_ratios(view)):
        yield "" if at else "Hedge ratio", line
    yield "Half-life", half_life(view)
    yield "Adjustment", _adjustment(view, unit)
    yield "Spread", f"standard deviation {number(view.spread_sd)}, {in_y}"
    yield "Last z-score", f"{view.spread[-1] / view.spread_sd:+.2f} ({when(pair.index[-1])})"
    yield "Evidence", f"log Bayes factor {view.log_bayes_factor:+.2f}"
    yield "Sample", words.sample_of(pair.index)
    lags = f", {counted(view.lags, 'lag')}" if view.lags is not None else ""
    yield "Model", view.model + lags + words.trend_clause(view.trend, unit)


def _relation(view: CointView) -> str:
    pair = view.pair
    terms = list(zip(view.beta, pair.x_names, abs(pair.x).max(0), strict=True))
    if view.trend == "ct":
        terms.append((view.gamma, "t", len(pair.y)))
    return words.relation(pair.y_name, terms, view.alpha, view.spread_sd)


def _hedge_ratios(view: CointView) -> Iterator[str]:
    rows = zip(view.beta, view.pair.x_names, view.beta_interval, strict=True)
    for beta, name, (low, high) in rows:
        digits = words.digits_for(beta, (high - low) / 2)
        span = f"{number(low, digits)} to {number(high, digits)}"
        yield (
            f"{number(beta, digits)} of {printable(name)} for each unit of "
            f"{printable(view.pair.y_name)} "
            f"(95%: {span if np.isfinite(high - low) else 'unbounded'})"
        )


def half_life(view: CointView) -> str:
    if np.isnan(view.half_life):
        return "none: the spread oscillates"
    if np.isinf(view.half_life):
        return "none: the spread does not revert"
    low, high = view.half_life_interval
    span = f"to {number(high, 3)}" if np.isfinite(high) else "or more"
    unit = words.time_unit(view.pair.index)
    return f"{number(view.half_life, 3)} {unit}s (95%: {number(low, 3)} {span})"


def _adjustment(view: CointView, unit: str) -> str:
    """The spread moves by Δy − βΔx, so y closes −slope of it and x closes β·slope."""
    shares = view.adjustment * np.append(-1, view.beta)
    names = map(printable, [view.pair.y_name, *view.pair.x_names])
    (most, leader), *rest = sorted(zip(shares, names, strict=True), reverse=True)
    if not most > 0:
        return "no series closes the gap"
    others = ", ".join(
        f"{name} {'closes' if share >= 0 else 'widens it by'} {number(100 * abs(share), 2)}%"
        for share, name in rest
    )
    return f"{leader} closes {number(100 * most, 2)}% of the gap each {unit}; {others}"


def _reading(view: CointView) -> str:
    if not view.converged:
        return ""
    if view.cointegrated:
        return _NEGATIVE_YET_SIGNIFICANT if view.log_bayes_factor < 0 else ""
    doubt = "The hedge ratio and the half-life suppose a tie, which the test did not find."
    return f"{doubt} {_POSITIVE_YET_NOT}" if view.log_bayes_factor > 0 else doubt
