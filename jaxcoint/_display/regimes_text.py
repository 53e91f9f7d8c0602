"""A switching fit in words."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxcoint._base.text import counted, printable, when
from jaxcoint._display import words
from jaxcoint._display.words import number

if TYPE_CHECKING:
    from jaxcoint._regimes.result import RegimesResult

_SPELLS_SHOWN = 20


def regimes_summary(result: "RegimesResult", notes: bool = True) -> str:
    """The verdict, today's state, the figures, the spells and the notes."""
    return words.paragraphs(
        f"{verdict(result)}\n{_today(result)}",
        words.labelled(list(_figures(result))),
        _spells(result),
        words.note_lines(result.notes if notes else ()),
    )


def verdict(result: "RegimesResult") -> str:
    names = words.and_list([result._pair.y_name, *result._pair.x_names])
    p = words.p_clause(result.p_value, result.level, words.SMALLEST_REGIMES_P)
    doubt = "" if result.converged else ", but the fit has not converged, so that is provisional"
    if not result.cointegrated:
        return (
            f"The fit is not significant ({p}): there is no evidence that {names} were ever "
            f"cointegrated{doubt}."
        )
    share = np.mean(np.asarray(result.smoothed)[1:] > 0.5)
    rounded = np.clip(share, 0.01, 0.99) if 0 < share < 1 else share  # 100% means every date
    spells = counted(int(result.spells["cointegrated"].sum()), "spell")
    return f"{names} were cointegrated on {rounded:.0%} of the dates, in {spells} ({p}){doubt}."


def _today(result: "RegimesResult") -> str:
    opening, last = f"Today ({when(result._pair.index[-1])}):", result.spells.iloc[-1]
    if not result.cointegrated:
        return f"{opening} no evidence of cointegration."
    state = "cointegrated" if last["cointegrated"] else "a random walk"
    chance = np.asarray(result.filtered)[-1]
    return f"{opening} {state} since {when(last['start'])}. P(cointegrated) is {chance:.3f}."


def _figures(result: "RegimesResult") -> Iterator[tuple[str, str]]:
    pair, unit = result._pair, words.time_unit(result._pair.index)
    in_y, spread = f"in units of {printable(pair.y_name)}", np.asarray(result.spread)
    yield "Relation", words.fitted_relation(result, result.sigma)
    yield (
        "Spread",
        f"{number(spread[-1])} today, with noise of {number(result.sigma)} a step, {in_y}",
    )
    lengths = f"{result.coint_length:,.0f} {unit}s cointegrated, {result.walk_length:,.0f} not"
    yield "Expected spells", lengths
    yield "Log-likelihood", f"{result.log_likelihood:.4f}"
    yield "Sample", words.sample_of(pair.index)
    yield "Model", result.model + words.trend_clause(result.trend, unit)


def _spells(result: "RegimesResult") -> str:
    if not result.cointegrated:
        return ""
    spells, unit = result.spells, words.time_unit(result._pair.index)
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
