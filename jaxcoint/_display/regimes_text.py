"""A switching fit in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcoint._base.text import and_list, counted, printable, when
from jaxcoint._data.inputs import Pair
from jaxcoint._display import words
from jaxcoint._display.words import number

SMALLEST_P = 1e-3
"""Below this the null table is extrapolated, so a figure would claim too much."""

_SPELLS_SHOWN = 20


@dataclass(frozen=True)
class RegimesView:
    """What the summary and the plot show: ``RegimesResult``'s fields, the dated ones as arrays."""

    pair: Pair
    model: str
    trend: str
    level: float
    cointegrated: bool
    p_value: float
    alpha: float
    beta: float
    gamma: float
    sigma: float
    coint_length: float
    walk_length: float
    log_likelihood: float
    converged: bool
    filtered: np.ndarray
    smoothed: np.ndarray
    phi: np.ndarray
    spread: np.ndarray
    spells: pd.DataFrame
    notes: tuple[str, ...]


def summary(view: RegimesView, notes: bool = True) -> str:
    """The verdict, today's state, the figures, the spells and the notes."""
    return words.paragraphs(
        f"{verdict(view)}\n{_today(view)}",
        words.labelled(list(_figures(view))),
        _spells(view),
        words.note_lines(view.notes if notes else ()),
    )


def verdict(view: RegimesView) -> str:
    names = and_list([view.pair.y_name, *view.pair.x_names])
    p = words.p_clause(view.p_value, view.level, SMALLEST_P)
    doubt = "" if view.converged else ", but the fit has not converged, so that is provisional"
    if not view.cointegrated:
        return (
            f"The fit is not significant ({p}): there is no evidence that {names} were ever "
            f"cointegrated{doubt}."
        )
    share = np.mean(view.smoothed[1:] > 0.5)
    rounded = np.clip(share, 0.01, 0.99) if 0 < share < 1 else share  # 100% means every date
    spells = counted(int(view.spells["cointegrated"].sum()), "spell")
    return f"{names} were cointegrated on {rounded:.0%} of the dates, in {spells} ({p}){doubt}."


def _today(view: RegimesView) -> str:
    opening, last = f"Today ({when(view.pair.index[-1])}):", view.spells.iloc[-1]
    if not view.cointegrated:
        return f"{opening} no evidence of cointegration."
    state = "cointegrated" if last["cointegrated"] else "a random walk"
    chance = view.filtered[-1]
    return f"{opening} {state} since {when(last['start'])}. P(cointegrated) is {chance:.3f}."


def _figures(view: RegimesView) -> Iterator[tuple[str, str]]:
    pair, unit = view.pair, words.time_unit(view.pair.index)
    in_y, spread = f"in units of {printable(pair.y_name)}", view.spread
    terms = [(view.beta, pair.x_names[0], np.abs(pair.x).max())]
    terms += [(view.gamma, "t", len(pair.y))] * (view.trend == "ct")
    yield "Relation", words.relation(pair.y_name, terms, view.alpha, view.sigma)
    yield (
        "Spread",
        f"{number(spread[-1])} today, with noise of {number(view.sigma)} a step, {in_y}",
    )
    lengths = f"{view.coint_length:,.0f} {unit}s cointegrated, {view.walk_length:,.0f} not"
    yield "Expected spells", lengths
    yield "Log-likelihood", f"{view.log_likelihood:.4f}"
    yield "Sample", words.sample_of(pair.index)
    yield "Model", view.model + words.trend_clause(view.trend, unit)


def _spells(view: RegimesView) -> str:
    if not view.cointegrated:
        return ""
    spells, unit = view.spells, words.time_unit(view.pair.index)
    last = spells.tail(_SPELLS_SHOWN)
    lives = [f"{number(life, 3)} {unit}s" if math.isfinite(life) else "" for life in last.half_life]
    columns = {
        "start": [when(start) for start in last["start"]],
        "end": [when(end) for end in last["end"]],
        "state": ["cointegrated" if tied else "random walk" for tied in last["cointegrated"]],
        "phi": [f"{row.phi:.3f}" if row.cointegrated else "" for row in last.itertuples()],
        "half-life": lives,
    }
    shown = f", the last {len(last)} of {len(spells):,}" if len(spells) > len(last) else ""
    return f"Spells{shown}\n{words.table(columns, left=('start', 'end', 'state'))}"
