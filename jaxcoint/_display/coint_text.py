"""A static test's result in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxcoint._base.text import OUTLIER, ROUNDED, counted, printable, when
from jaxcoint._display import words
from jaxcoint._display.words import number

if TYPE_CHECKING:
    from jaxcoint._pair.result import CointResult

_NEGATIVE_YET_SIGNIFICANT = (
    "A negative log Bayes factor can still be significant: the uniform prior on phi spends most "
    "of its mass on very fast reversion, so it marks down a slow one. The verdict follows the "
    "p-value, which is how often unrelated random walks score this high."
)
_POSITIVE_YET_NOT = (
    "The log Bayes factor is positive, but unrelated random walks of this length score as high "
    "too often. The verdict follows the p-value."
)
_DOUBTS = {OUTLIER: f", but the result {OUTLIER}", ROUNDED: f", but they differ {ROUNDED}"}
"""The notes that are too grave to wait until after the figures."""


def coint_summary(result: "CointResult", notes: bool = True) -> str:
    """The verdict in a sentence, then the figures and the notes."""
    return words.paragraphs(
        verdict(result),
        words.labelled(list(_figures(result))),
        words.wrapped(_reading(result)),
        words.note_lines(result.notes if notes else ()),
    )


def verdict(result: "CointResult") -> str:
    names = words.and_list([result._pair.y_name, *result._pair.x_names])
    p = words.p_clause(result.p_value, result.level)
    test = f"at the {words.percent(result.level)} level ({p})"
    if not result.converged:
        return f"There is no reliable verdict on {names}: the fit did not converge."
    if result.cointegrated and result.stationary_leg:
        return (
            f"One series is stationary by itself, so although {names} pass the test {test}, "
            "that shows no tie between them."
        )
    if result.cointegrated:
        return f"{names} are cointegrated {test}{_doubt(result)}."
    return f"There is no evidence that {names} are cointegrated {test}{_doubt(result)}."


def _doubt(result: "CointResult") -> str:
    if result.stationary_leg:
        return ", and one series is stationary by itself"
    found = (clause for sign, clause in _DOUBTS.items() if any(sign in n for n in result.notes))
    return next(found, "")


def _figures(result: "CointResult") -> Iterator[tuple[str, str]]:
    pair, unit = result._pair, words.time_unit(result._pair.index)
    in_y = f"in units of {printable(pair.y_name)}"
    yield "Relation", words.fitted_relation(result, result.spread_sd)
    for at, line in enumerate(_hedge_ratios(result)):
        yield "" if at else "Hedge ratio", line
    yield "Half-life", half_life(result)
    yield "Adjustment", _adjustment(result, unit)
    yield "Spread", f"standard deviation {number(result.spread_sd)}, {in_y}"
    yield "Last z-score", f"{np.asarray(result.z_score)[-1]:+.2f} ({when(pair.index[-1])})"
    yield "Evidence", f"log Bayes factor {result.log_bayes_factor:+.2f}"
    yield "Sample", words.sample_of(pair.index)
    lags = f", {counted(result.lags, 'lag')}" if result.model == "robust" else ""
    yield "Model", result.model + lags + words.trend_clause(result.trend, unit)


def _hedge_ratios(result: "CointResult") -> Iterator[str]:
    bounds = np.atleast_2d(np.asarray(result.beta_interval))
    rows = zip(np.atleast_1d(result.beta), result._pair.x_names, bounds, strict=True)
    for beta, name, (low, high) in rows:
        digits = words.digits_for(beta, (high - low) / 2)
        span = f"{number(low, digits)} to {number(high, digits)}"
        yield (
            f"{number(beta, digits)} of {printable(name)} for each unit of "
            f"{printable(result._pair.y_name)} "
            f"(95%: {span if np.isfinite(high - low) else 'unbounded'})"
        )


def half_life(result: "CointResult") -> str:
    if np.isnan(result.half_life):
        return "none: the spread oscillates"
    if np.isinf(result.half_life):
        return "none: the spread does not revert"
    low, high = result.half_life_interval
    span = f"to {number(high, 3)}" if np.isfinite(high) else "or more"
    unit = words.time_unit(result._pair.index)
    return f"{number(result.half_life, 3)} {unit}s (95%: {number(low, 3)} {span})"


def _adjustment(result: "CointResult", unit: str) -> str:
    """The spread moves by Δy − βΔx, so y closes −slope of it and x closes β·slope."""
    shares = np.asarray(result.adjustment) * np.append(-1, np.asarray(result.beta))
    names = map(printable, [result._pair.y_name, *result._pair.x_names])
    (most, leader), *rest = sorted(zip(shares, names, strict=True), reverse=True)
    if not most > 0:
        return "no series closes the gap"
    others = ", ".join(
        f"{name} {'closes' if share >= 0 else 'widens it by'} {number(100 * abs(share), 2)}%"
        for share, name in rest
    )
    return f"{leader} closes {number(100 * most, 2)}% of the gap each {unit}; {others}"


def _reading(result: "CointResult") -> str:
    if not result.converged:
        return ""
    if result.cointegrated:
        return _NEGATIVE_YET_SIGNIFICANT if result.log_bayes_factor < 0 else ""
    doubt = "The hedge ratio and the half-life suppose a tie, which the test did not find."
    return f"{doubt} {_POSITIVE_YET_NOT}" if result.log_bayes_factor > 0 else doubt
