"""A static test's result in words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.text import and_list, printable, when
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._display import words
from jaxcoint._display.position import hedge_words, negative_beta_words, trade_words
from jaxcoint._display.words import number

_NEGATIVE_YET_SIGNIFICANT = (
    "A negative log Bayes factor can still be significant: it averages over every speed of "
    "reversion that the prior allows, and pays for those that do not fit. The verdict follows the "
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
_FALSE_PASSES = {
    "seasonal": ", but a seasonal cycle may be the cause",
    "smooth_growth": ", but series that grow so smoothly often pass with no tie",
    "coarse_tick": ", but a coarse tick may be the cause",
    "stale_prices": ", but stale prices may be the cause",
}
"""Likewise, if the series pass."""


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
    beta_is_given: bool
    hedge_ratio: np.ndarray
    gamma: float
    adjustment: np.ndarray
    half_life: float
    half_life_interval: tuple[float, float]
    half_life_cdf: Callable[[np.ndarray], np.ndarray]
    spread: np.ndarray
    spread_sd: float
    model: str
    trend: str
    short_run: str
    """The lags in words, or nothing for a model that has none."""
    seasons: int | None
    bootstrap: int
    notes: tuple[Note, ...]


def coint_summary(view: CointView, notes: bool = True) -> str:
    """The verdict in a sentence, then the figures and the notes."""
    sides = negative_beta_words(view.beta, view.pair.y_name, view.pair.x_names)
    return words.paragraphs(
        verdict(view),
        words.labelled(list(_figures(view))),
        words.wrapped(_reading(view)),
        words.wrapped(sides if view.cointegrated else ""),
        words.note_lines(view.notes if notes else ()),
    )


def verdict(view: CointView) -> str:
    names = and_list([view.pair.y_label, *view.pair.x_labels])
    p = "bootstrap " * bool(view.bootstrap) + words.p_clause(view.p_value, view.level)
    test = f"at the {words.percent(view.level)} level ({p})"
    if not view.converged:
        return f"There is no reliable verdict on {names}: the fit did not converge."
    if view.cointegrated and view.stationary_leg:
        return (
            f"One series is stationary by itself, so although {names} pass the test {test}, "
            "that shows no tie between them."
        )
    if view.beta_is_given:
        test = f"with the given beta {test}"
    if view.cointegrated:
        return f"{names} are cointegrated {test}{_doubt(view)}."
    return f"There is no evidence that {names} are cointegrated {test}{_doubt(view)}."


def _doubt(view: CointView) -> str:
    if view.stationary_leg:
        return ", and one series is stationary by itself"
    doubts = _DOUBTS | (_FALSE_PASSES if view.cointegrated else {})
    for note in view.notes:
        if note.code in doubts:
            return doubts[note.code]
        if note.code == "series_not_needed" and _leaves_no_hedge(note, view.pair):
            return f", but the relation does not need {and_list(note.subjects)}"
    return ""


def _leaves_no_hedge(note: Note, pair: Pair) -> bool:
    return pair.y_name in note.subjects or len(note.subjects) == len(pair.x_names)


def _figures(view: CointView) -> Iterator[tuple[str, str]]:
    pair, unit = view.pair, words.time_unit(view.pair.index)
    in_y = f"in units of {printable(pair.y_label)}"
    yield "Relation", _relation(view)
    for at, line in enumerate(_hedge_ratios(view)):
        yield "" if at else "Hedge ratio", line
    yield "Half-life", half_life(view)
    yield "Adjustment", _adjustment(view, unit)
    yield "Spread", f"standard deviation {number(view.spread_sd)}, {in_y}"
    z_score = view.spread[-1] / view.spread_sd
    yield "Last z-score", f"{z_score:+.2f} ({when(pair.index[-1])})"
    if view.cointegrated and view.converged and not _doubt(view):
        yield "Trade", trade_words(z_score, view.hedge_ratio, pair.y_name, pair.x_names)
    yield "Evidence", f"log Bayes factor {view.log_bayes_factor:+.2f}"
    yield "Sample", words.sample_of(pair.index)
    lags = f", {view.short_run}" if view.short_run else ""
    seasons = f", {view.seasons} seasons taken out" if view.seasons else ""
    draws = f", {view.bootstrap:,} bootstrap draws" if view.bootstrap else ""
    yield "Model", view.model + lags + words.trend_clause(view.trend, unit) + seasons + draws


def _relation(view: CointView) -> str:
    pair = view.pair
    terms = list(zip(view.beta, pair.x_labels, abs(pair.x).max(0), strict=True))
    if view.trend == "ct":
        terms.append((view.gamma, "t", len(pair.y)))
    return words.relation(pair.y_label, terms, view.alpha, view.spread_sd)


def _hedge_ratios(view: CointView) -> Iterator[str]:
    pair, prices = view.pair, view.pair.last_prices
    bounds = hedge_ratio(view.beta_interval, prices[0], prices[1:, None], pair.log)
    for ratio, name, (low, high) in zip(view.hedge_ratio, pair.x_names, bounds, strict=True):
        digits = words.digits_for(ratio, (high - low) / 2)
        span = f"{number(low, digits)} to {number(high, digits)}"
        span = f"95%: {span if np.isfinite(high - low) else 'unbounded'}"
        yield (
            f"{hedge_words(ratio, pair.y_name, name, pair.log, digits)} "
            f"({'beta as given' if view.beta_is_given else span})"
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
    supposed = (
        "half-life supposes" if view.beta_is_given else "hedge ratio and the half-life suppose"
    )
    doubt = f"The {supposed} a tie, which the test did not find."
    return f"{doubt} {_POSITIVE_YET_NOT}" if view.log_bayes_factor > 0 else doubt
