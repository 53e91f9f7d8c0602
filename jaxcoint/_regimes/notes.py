"""Plain sentences on what is doubtful about a pair's regimes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.runtime import float64
from jaxcoint._base.text import listed, when
from jaxcoint._calibration.spell_null import is_bounce
from jaxcoint._data.diagnostics import flaw_notes, series_flaws
from jaxcoint._data.inputs import Pair
from jaxcoint._pair import checked_model
from jaxcoint._pair.coint import coint
from jaxcoint._pair.scoring import has_stationary_leg
from jaxcoint._regimes.estimate import HALF_LIVES, WEAK, Estimate, Spec

_SPELL_DOUBTS = {
    "short_spell": f"A spell that lasts under {HALF_LIVES} half-lives is no evidence of "
    "cointegration by itself.",
    "weak_spell": f"A spell with a log Bayes factor under {WEAK:g} may be luck: a random walk "
    "often has such a stretch.",
    "exact_peg": "A spell whose spread does not move is an exact peg: there is nothing to trade, "
    "and its half-life and z-score mean nothing.",
}

SURE = 0.8
DISPUTED = 0.2
"""Two models contradict each other if they differ on this share of the dates with one of them
``SURE``, or differ today with both sure."""


def notes_on(
    pair: Pair,
    estimate: Estimate,
    spec: Spec,
    doubts: Iterable[Callable[[Pair, Estimate, Spec], Iterator[Note]]],
) -> Iterator[Note]:
    """Every doubt, the gravest first. ``doubts`` are the model's own."""
    significant = estimate.p_value <= spec.level
    if significant:
        for doubt in doubts:
            yield from doubt(pair, estimate, spec)
        yield from _stationary_leg(pair, spec)
    else:
        yield _not_significant(estimate.p_value, spec.level)
    yield from estimate.notes
    if significant:
        yield from _doubtful_spells(pair, estimate)
    yield from _flawed_prices(pair)


def contradiction(pair: Pair, estimate: Estimate, spec: Spec) -> Iterator[Note]:
    """On a shared relation whose story is not the spell model's."""
    assert estimate.guide is not None
    own, other = estimate.smoothed, estimate.guide.smoothed
    sure = np.abs(np.stack([own, other]) - 0.5) > SURE - 0.5
    opposed = (own > 0.5) != (other > 0.5)
    disputed = np.mean(opposed & sure.any(0))
    first, last = estimate.guide.strongest
    if disputed > DISPUTED:
        clash = f"they clearly disagree on {disputed:.0%} of the dates"
    elif np.mean(own[first - 1 : last] > 0.5) < 0.5:
        span = _span(pair, first, last)
        clash = f"this one calls most of the other's strongest spell, {span}, a random walk"
    elif opposed[-1] and sure[:, -1].all():
        clash = f"the other puts P(cointegrated) today at {other[-1]:.2f}"
    else:
        return
    yield Note(
        f"The shared relation contradicts the model with a relation for each spell: {clash}. The "
        "relation may have moved, and then one line for all spells can tell the history upside "
        f"down. Compare with {option('relation', 'each')} before you rely on this.",
        "contradicts_spells",
    )


def bounce(pair: Pair, estimate: Estimate, spec: Spec) -> Iterator[Note]:
    """On evidence that comes from moves which reverse at once."""
    with float64():
        bounces = is_bounce(pair.y, pair.x[:, 0], level=spec.level, trend=spec.trend)
    if bounces:
        yield Note(
            "The evidence vanishes when only every third date is used. Moves that reverse at "
            "once, as with bid–ask bounce or closes at different hours, can pass for a tie. "
            "Check the verdict on prices sampled less often.",
            "bounce",
        )


def no_spell(pair: Pair, estimate: Estimate, spec: Spec) -> Iterator[Note]:
    """On evidence of a tie that no stretch can claim."""
    if not estimate.spells:
        yield Note(
            "The evidence is significant, yet no one stretch shows enough to be called a spell. "
            f"The best candidate, whose relation is shown, is {_span(pair, *estimate.strongest)}.",
            "no_spell",
        )


def _span(pair: Pair, first: int, last: int) -> str:
    return f"{when(pair.index[first])} to {when(pair.index[last])}"


def _not_significant(p_value: float, level: float) -> Note:
    """What is said first of a fit that is not significant."""
    return Note(
        f"The fit is not significant (p = {p_value:.2g}, level {level:g}): a random walk "
        "throughout explains the data about as well, so no spell is marked as cointegrated, and "
        "the hedge ratio and the probabilities may be luck.",
        "not_significant",
    )


def _stationary_leg(pair: Pair, spec: Spec) -> Iterator[Note]:
    """On a series that reverts by itself, which makes any spread with it revert."""
    if not has_stationary_leg(np.vstack([pair.x.T, pair.y]), checked_model(trend=spec.trend)):
        return
    y, x = pd.Series(pair.y, name=pair.y_name), pd.Series(pair.x[:, 0], name=pair.x_names[0])
    with suppress(InputError):
        static = coint(y, x, trend="ct" if spec.has_trend else "c")
        if static.stationary_leg:
            yield from (
                n for n in static.notes if n.code in ("stationary_leg", "looks_like_returns")
            )


def _doubtful_spells(pair: Pair, estimate: Estimate) -> Iterator[Note]:
    """One note for each kind of ``Spell.doubts``, with the spells that it goes for."""
    doubts = [(spell.first, spell.doubts(pair)) for spell in estimate.spells]
    for code, text in _SPELL_DOUBTS.items():
        if starts := [when(pair.index[first]) for first, own in doubts if code in own]:
            more = f" and {len(starts) - 3:,} more" if len(starts) > 3 else ""
            which = f"the one{'s' * (len(starts) > 1)} from {', '.join(starts[:3])}{more}"
            yield Note(f"{text} That goes for {which}.", code)


def _flawed_prices(pair: Pair) -> Iterator[Note]:
    """On series that are not the random walks of the null."""
    values, names = np.vstack([pair.y, pair.x.T]), (pair.y_name, *pair.x_names)
    flaws = series_flaws(values, pair.index)
    if seasonal := [
        name for name, cycle in zip(names, flaws.pop("seasonal"), strict=True) if cycle
    ]:
        yield Note(
            f"There is a seasonal cycle in {listed(seasonal)}, and its return each time can pass "
            "for a tie or hide one. Pass seasonally adjusted series.",
            "seasonal",
            seasonal,
        )
    yield from flaw_notes(flaws, names)
