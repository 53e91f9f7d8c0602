"""What a model of regimes is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import FittedSpread, half_lives
from jaxcoint._monitor.monitor import Monitor

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]

HALF_LIVES = 4
"""A spell shorter than this many half-lives is no evidence by itself."""
WEAK = 4.0
"""Nor is one with a smaller log Bayes factor."""
_EXACT = 1e-3
"""A step of the spread under this share of y's is only rounding."""


class Spec(NamedTuple):
    """The checked options of ``regimes``."""

    relation: str
    model: str
    trend: str
    level: float
    coint_length: float | None
    walk_length: float | None
    p_start: float
    learn_lengths: bool
    fit: str
    method: str
    overridden_by: str = ""
    """The option that selected a shared relation although ``relation="each"`` was asked for."""

    @property
    def has_trend(self) -> bool:
        return self.trend == "ct"


class Spell(NamedTuple):
    """The positions of a spell's first and last date, and its fit. By default it is a walk."""

    first: int
    last: int
    fitted: FittedSpread = FittedSpread(gamma=np.nan, phi=1.0)
    log_bayes_factor: float = np.nan

    @property
    def cointegrated(self) -> bool:
        return not np.isnan(self.fitted.beta)

    @property
    def half_life(self) -> float:
        return float(half_lives(np.abs(self.fitted.phi)))

    @property
    def dates(self) -> slice:
        return slice(self.first, self.last + 1)

    def spread(self, pair: Pair) -> np.ndarray:
        """On its own dates."""
        dates = np.arange(self.first, self.last + 1)
        return self.fitted.spread(pair.y[dates], pair.x[dates, 0], dates)

    def doubts(self, pair: Pair) -> tuple[str, ...]:
        """The codes of the notes that a cointegrated spell calls for."""
        if not self.cointegrated:
            return ()
        steps, own = np.abs(np.diff(pair.y[self.dates])), np.abs(np.diff(self.spread(pair)))
        holds = {
            "short_spell": HALF_LIVES * self.half_life > len(steps) + 1,
            "weak_spell": self.log_bayes_factor < WEAK,
            "exact_peg": np.count_nonzero(own < _EXACT * steps) > 0.9 * np.count_nonzero(steps),
        }
        return tuple(code for code in holds if holds[code])


class Estimate(NamedTuple):
    """What any model says of one pair. The probabilities begin at the second date."""

    p_value: float
    fitted: FittedSpread
    """Of the strongest spell, or the shared relation."""
    lengths: tuple[float, float]
    log_likelihood: float
    converged: bool
    filter: Callable[[], np.ndarray]
    """Gives ``filtered``, which in the spell model costs more than all the rest."""
    smoothed: np.ndarray
    spells: tuple[Spell, ...]
    """The cointegrated ones, whether or not the fit is significant."""
    monitor: Callable[..., Monitor]
    """Takes the pair and ``significant``."""
    notes: tuple[Note, ...] = ()
    statistic: float = np.nan
    """What the p-value was read from."""
    strongest: tuple[int, int] = (0, 0)
    """The first and last date of the stretch that ``fitted`` comes from, in the spell model."""
    guide: Estimate | None = None
    """The spell model's estimate, from which a shared relation started."""

    @property
    def filtered(self) -> np.ndarray:
        return self.filter()

    @property
    def is_finite(self) -> bool:
        return bool(
            np.isfinite(
                [self.log_likelihood, self.p_value, *self.fitted[:3], self.fitted.sigma]
            ).all()
        )

    def stretches(self, level: float) -> list[Spell]:
        """The spells and the walks between them. A fit that is not significant is one walk."""
        found, start, end = [], 1, len(self.smoothed)
        for spell in self.spells if self.p_value <= level else ():
            found += [Spell(start, spell.first - 1), spell]
            start = spell.last + 1
        return [one for one in (*found, Spell(start, end)) if one.first <= one.last]
