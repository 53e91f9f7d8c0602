"""A pair's regimes in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note, codes
from jaxcoint._base.text import and_list, counted, place, printable, when
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import FittedSpread
from jaxcoint._display import words
from jaxcoint._display.outlook import Outlook, outlook_rows, partial_reversion
from jaxcoint._display.position import hedge_words, negative_beta_words
from jaxcoint._display.words import number

SMALLEST_P = 1e-3
"""Below this the p-value rests on the tail of a null table, so a figure would claim too much."""

_SPELLS_SHOWN = 20
_MOVES_SHOWN = 3


@dataclass(frozen=True)
class RegimesView:
    """What the summary and the plot show: ``RegimesResult``'s fields, the dated ones as arrays."""

    pair: Pair
    fitted: FittedSpread
    """Of the strongest spell, or the shared relation."""
    fitted_today: FittedSpread
    """Of today's spell. Its β is NaN in a walk."""
    doubts_today: tuple[str, ...]
    """The codes of the notes that go for today's spell."""
    outlook: Outlook | None
    model: str
    relation: str
    trend: str
    level: float
    cointegrated: bool
    p_value: float
    hedge_ratio: float
    coint_length: float
    walk_length: float
    log_likelihood: float
    converged: bool
    filtered: np.ndarray
    smoothed: np.ndarray
    phi: np.ndarray
    spread: np.ndarray
    spell_spread: np.ndarray
    z_score: np.ndarray
    spells: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def shared(self) -> bool:
        return self.relation == "shared"

    @property
    def tied(self) -> list[Any]:
        """The cointegrated spells, with the positions ``first`` and ``last`` of their dates."""
        spells, places = self.spells[self.spells["cointegrated"]], self.pair.index.get_indexer_for
        dated = spells.assign(first=places(spells["start"]), last=places(spells["end"]))
        return list(dated.itertuples())


def summary(view: RegimesView, notes: bool = True) -> str:
    """The verdict, today's state, the figures, the spells and the notes."""
    return words.paragraphs(
        f"{verdict(view)}\n{_today(view)}",
        words.labelled([*_relations(view), *_position(view), *_settings(view)]),
        words.wrapped(_caution(view)),
        _spells(view),
        "\n".join(map(words.wrapped, _moves(view))),
        words.note_lines(view.notes if notes else ()),
    )


def verdict(view: RegimesView) -> str:
    names = and_list([view.pair.y_label, *view.pair.x_labels])
    p = words.p_clause(view.p_value, view.level, SMALLEST_P)
    doubt = "" if view.converged else ", but the fit has not converged, so that is provisional"
    if "bounce" in codes(view.notes):
        doubt = ", but that may be only bounce"
    if "contradicts_spells" in codes(view.notes):
        doubt = ", but the model with a relation for each spell contradicts that"
    if not view.cointegrated:
        return (
            f"The fit is not significant ({p}): there is no evidence that {names} were ever "
            f"cointegrated{doubt}."
        )
    tied = view.tied
    if not tied:
        return f"There is evidence that {names} were tied ({p}), but no spell stands out{doubt}."
    share = sum(spell.last - spell.first + 1 for spell in tied) / (len(view.spread) - 1)
    rounded = np.clip(share, 0.01, 0.99) if share < 1 else share  # 100% means every date
    spells = counted(len(tied), "spell")
    return f"{names} were cointegrated on {rounded:.0%} of the dates, in {spells} ({p}){doubt}."


def _today(view: RegimesView) -> str:
    opening, last = f"Today ({when(view.pair.index[-1])}):", view.spells.iloc[-1]
    if not view.cointegrated:
        return f"{opening} no evidence of cointegration."
    state = "cointegrated" if last["cointegrated"] else "a random walk"
    since, chance = f"{state} since {when(last['start'])}", view.filtered[-1]
    if (chance > 0.5) != last["cointegrated"]:
        return f"{opening} in doubt. The spells say {since}, but P(cointegrated) is {chance:.3f}."
    weakly = ", on weak evidence" if "weak_spell" in view.doubts_today else ""
    return f"{opening} {since}{weakly}. P(cointegrated) is {chance:.3f}."


def _relations(view: RegimesView) -> Iterator[tuple[str, str]]:
    in_y = f"in units of {printable(view.pair.y_label)}"
    if view.shared:
        yield "Relation", _relation(view, view.fitted)
        noise = f"with noise of {number(view.fitted.sigma)} a step"
        yield "Spread", f"{number(view.spread[-1])} today, {noise}, {in_y}"
        return
    last = view.fitted_today
    if not np.isnan(last.beta):
        yield "Relation today", _relation(view, last)
        size = f"with a standard deviation of {number(last.spread_sd)}"
        yield "Spread", f"{number(view.spell_spread[-1])} today, {size}, {in_y}"
    if last.beta != view.fitted.beta:
        yield "Strongest spell" if view.tied else "Best candidate", _relation(view, view.fitted)


def _relation(view: RegimesView, line: FittedSpread) -> str:
    pair = view.pair
    terms = [(line.beta, pair.x_labels[0], np.abs(pair.x).max())]
    terms += [(line.gamma, "t", len(pair.y))] * (view.trend == "ct")
    return words.relation(pair.y_label, terms, line.alpha, line.sigma)


def _position(view: RegimesView) -> Iterator[tuple[str, str]]:
    if view.spells["cointegrated"].iloc[-1]:
        names = view.pair.y_name, view.pair.x_names
        hedge = hedge_words(view.hedge_ratio, names[0], names[1][0], view.pair.log)
        same_side = negative_beta_words([view.hedge_ratio], *names)
        yield "Hedge ratio", f"{hedge}. {same_side}" if same_side else hedge
        yield "z-score", f"{view.z_score[-1]:+.2f} today"
    yield from outlook_rows(view.outlook)


def _caution(view: RegimesView) -> str:
    """Where the spells and the forecast see the present differently."""
    if not view.cointegrated:
        return partial_reversion(view.outlook)
    doubtful = view.doubts_today or "contradicts_spells" in codes(view.notes)
    tied = view.spells["cointegrated"].iloc[-1] and view.filtered[-1] > 0.5 and not doubtful
    advised = view.outlook and view.outlook.side
    if tied and not advised and len(view.spells) > 1:
        return (
            "The forecast draws on the whole sample. For one from today's spell alone, forecast "
            f"the prices from {when(view.spells['start'].iloc[-1])} on."
        )
    if advised and not tied:
        return (
            "The forecast draws on the whole sample, and the spells show no clear cointegration "
            "today. If it has ended, the move will not come."
        )
    return ""


def _settings(view: RegimesView) -> Iterator[tuple[str, str]]:
    unit = words.time_unit(view.pair.index)
    lengths = f"{view.coint_length:,.0f} {unit}s cointegrated, {view.walk_length:,.0f} not"
    yield "Expected spells", lengths
    if view.shared:
        yield "Log-likelihood", f"{view.log_likelihood:.4f}"
    else:
        yield "Evidence", f"log Bayes factor {view.log_likelihood:.1f} against a random walk"
    yield "Sample", words.sample_of(view.pair.index)
    relation = "one relation for all spells" if view.shared else "a relation for each spell"
    yield "Model", f"{view.model}, {relation}{words.trend_clause(view.trend, unit)}"


def _spells(view: RegimesView) -> str:
    if not view.cointegrated:
        return ""
    spells, unit = view.spells, words.time_unit(view.pair.index)
    rows = list(spells.tail(_SPELLS_SHOWN).itertuples())

    def life(row: Any) -> str:
        return number(row.half_life, 3) if math.isfinite(row.half_life) else ""

    figures = {"phi": lambda row: f"{row.phi:.3f}"} if view.shared else _own_figures(view)
    columns = {
        "start": [when(row.start) for row in rows],
        "end": [when(row.end) for row in rows],
        "state": ["cointegrated" if row.cointegrated else "random walk" for row in rows],
    } | {
        heading: [figure(row) if row.cointegrated else "" for row in rows]
        for heading, figure in (figures | {"half-life": life}).items()
    }
    shown = f", the last {len(rows)} of {len(spells):,}" if len(spells) > len(rows) else ""
    table = words.table(columns, left=("start", "end", "state"))
    return f"Spells{shown}, with their past half-lives in {unit}s\n{table}"


def _own_figures(view: RegimesView) -> dict[str, Any]:
    trend = {"gamma": lambda row: number(row.gamma, 3)} if view.trend == "ct" else {}
    return {
        "alpha": lambda row: number(row.alpha),
        "beta": lambda row: number(row.beta),
        "95% interval": lambda row: f"{number(row.beta_low, 3)} to {number(row.beta_high, 3)}",
        **trend,
        "spread sd": lambda row: number(row.spread_sd, 3),
        "log BF": lambda row: f"{row.log_bayes_factor:.1f}",
    }


def _moves(view: RegimesView) -> Iterator[str]:
    """A sentence for each of the last few times that the relation moved."""
    moves = [(old, new) for old, new in pairwise(view.tied) if new.moved]
    if len(moves) > _MOVES_SHOWN:
        yield f"The relation moved {len(moves):,} times. These are the last {_MOVES_SHOWN}."
    for old, new in moves[-_MOVES_SHOWN:]:
        touch = new.first == old.last + 1
        time = place(new.start) if touch else f"between {when(old.end)} and {when(new.start)}"
        if old.beta_high < new.beta_low or new.beta_high < old.beta_low:
            change = f"beta went from {number(old.beta)} to {number(new.beta)}"
        else:
            change = "the spread settled at a new level"
        yield f"The relation moved {time}: {change}."
