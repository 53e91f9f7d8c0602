"""A static test's result in words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.text import and_list, counted, printable, when
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import FittedSpread, hedge_ratio
from jaxcoint._display import words
from jaxcoint._display.outlook import Outlook, outlook_rows, partial_reversion
from jaxcoint._display.position import hedge_words, negative_beta_words
from jaxcoint._display.words import number

_NEGATIVE_YET_SIGNIFICANT = (
    "A negative log Bayes factor can still be significant: it averages the likelihood over every "
    "half-life in the prior, including those that fit badly. The verdict follows the p-value, "
    "which is how often unrelated random walks score this high."
)
_POSITIVE_YET_NOT = (
    "The log Bayes factor is positive, but unrelated random walks of this length score as high "
    "too often. The verdict follows the p-value."
)
_DOUBTS = {
    "rounding_noise": ", but they differ only by rounding noise",
}
"""The notes that qualify the verdict itself."""
_FALSE_PASSES = {
    "rests_on_outliers": ", but outliers rule out a trade",
    "seasonal": ", but a seasonal cycle may be the cause",
    "smooth_growth": ", but series that grow so smoothly often pass by chance",
    "coarse_tick": ", but a coarse tick may be the cause",
    "stale_prices": ", but stale prices may be the cause",
}
"""Likewise, if the series pass."""


@dataclass(frozen=True, eq=False)
class CointView:
    """What the summary and the plot show: a fitted spread, and the test as in ``CointResult``."""

    pair: Pair
    fitted: FittedSpread
    spread: np.ndarray
    adjustment: np.ndarray
    beta_is_given: bool
    outlook: Outlook | None
    cointegrated: bool
    p_value: float
    log_bayes_factor: float
    level: float
    converged: bool
    stationary_leg: bool
    model: str
    trend: str
    seasons: int | None
    bootstrap: int
    notes: tuple[Note, ...]

    def hedge_ratios(self, beta: np.ndarray) -> np.ndarray:
        """At the last prices, for a β or a bound of each regressor."""
        y, *x = self.pair.last_prices
        return hedge_ratio(beta, y, np.array(x), self.pair.log)


def coint_summary(view: CointView, notes: bool = True) -> str:
    """The verdict in a sentence, then the figures and the notes."""
    sides = negative_beta_words(view.fitted.beta, view.pair.y_name, view.pair.x_names)
    return words.paragraphs(
        verdict(view),
        words.labelled(list(_figures(view))),
        words.wrapped(_interpretation(view)),
        words.wrapped("" if view.cointegrated else partial_reversion(view.outlook)),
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
            "that is no evidence of cointegration."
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
    yield "Half-life", f"{half_life(view)}, describing the past"
    yield "Adjustment", _adjustment(view, unit)
    yield "Spread", f"standard deviation {number(view.fitted.spread_sd)}, {in_y}"
    z_score = view.spread[-1] / view.fitted.spread_sd
    yield "Last z-score", f"{z_score:+.2f} ({when(pair.index[-1])})"
    yield from outlook_rows(view.outlook)
    yield "Evidence", f"log Bayes factor {view.log_bayes_factor:+.2f}"
    yield "Sample", words.sample_of(pair.index)
    lags = ""
    if terms := view.fitted.short_run:
        lags = (
            ", " + "a geometric sum of " * bool(terms.geometric) + counted(int(terms.lags), "lag")
        )
    seasons = f", {view.seasons} seasons taken out" if view.seasons else ""
    draws = f", {view.bootstrap:,} bootstrap draws" if view.bootstrap else ""
    yield "Model", view.model + lags + words.trend_clause(view.trend, unit) + seasons + draws


def _relation(view: CointView) -> str:
    pair = view.pair
    terms = list(zip(view.fitted.beta, pair.x_labels, abs(pair.x).max(0), strict=True))
    if view.trend == "ct":
        terms.append((view.fitted.gamma, "t", len(pair.y)))
    return words.relation(pair.y_label, terms, view.fitted.alpha, view.fitted.spread_sd)


def _hedge_ratios(view: CointView) -> Iterator[str]:
    pair, fitted = view.pair, view.fitted
    ratios = map(view.hedge_ratios, (fitted.beta, fitted.beta_low, fitted.beta_high))
    for name, ratio, low, high in zip(pair.x_names, *ratios, strict=True):
        digits = words.digits_for(ratio, (high - low) / 2)
        span = f"{number(low, digits)} to {number(high, digits)}"
        span = f"95%: {span if np.isfinite(high - low) else 'unbounded'}"
        yield (
            f"{hedge_words(ratio, pair.y_name, name, pair.log, digits)} "
            f"({'beta as given' if view.beta_is_given else span})"
        )


def half_life(view: CointView) -> str:
    life = float(view.fitted.half_life)
    if np.isnan(life):
        return "none: the spread oscillates"
    if np.isinf(life):
        return "none: the spread does not revert"
    low, high = view.fitted.phi_posterior.half_life_interval()
    span = f"to {number(high, 3)}" if np.isfinite(high) else "or more"
    unit = words.time_unit(view.pair.index)
    return f"{number(life, 3)} {unit}s (95%: {number(low, 3)} {span})"


def _adjustment(view: CointView, unit: str) -> str:
    """The spread moves by Δy − βΔx, so y closes −slope of it and x closes β·slope."""
    shares = view.adjustment * np.append(-1, view.fitted.beta)
    names = map(printable, [view.pair.y_name, *view.pair.x_names])
    (most, leader), *rest = sorted(zip(shares, names, strict=True), reverse=True)
    if not most > 0:
        return "no series closes the gap"
    others = ", ".join(
        f"{name} {'closes' if share >= 0 else 'widens it by'} {number(100 * abs(share), 2)}%"
        for share, name in rest
    )
    return f"{leader} closes {number(100 * most, 2)}% of the gap each {unit}; {others}"


def _interpretation(view: CointView) -> str:
    if not view.converged:
        return ""
    if view.cointegrated:
        return _NEGATIVE_YET_SIGNIFICANT if view.log_bayes_factor < 0 else ""
    assumed = "half-life assumes" if view.beta_is_given else "hedge ratio and the half-life assume"
    doubt = f"The {assumed} cointegration, which the test did not find."
    return f"{doubt} {_POSITIVE_YET_NOT}" if view.log_bayes_factor > 0 else doubt
