"""What is asked of a forecast, and the figures that answer it, for one spread or for many."""

from typing import Any, NamedTuple

import numpy as np

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import probability, whole_number
from jaxcoint._data.outliers import without_outliers
from jaxcoint._forecast.advice import LIKELY_BREAK, direction
from jaxcoint._forecast.breaks import Break
from jaxcoint._forecast.posterior import Posterior, half_width
from jaxcoint._forecast.recent import widening

LONGEST_SAMPLE = 5000
"""A forecast uses at most so many of the latest observations."""
MAX_HORIZON = 10_000
_CHECKED, _SOME = 0.4, 0.1


class Terms(NamedTuple):
    """What is asked of a forecast."""

    horizon: int
    wait: int
    coverage: float


def checked_terms(horizon: Any, wait: Any, coverage: Any, name: str = "horizon") -> Terms:
    """``name`` is the option that gave the horizon."""
    horizon = whole_number(name, horizon, 1, MAX_HORIZON)
    wait = whole_number("wait", wait, 0, MAX_HORIZON)
    if wait > horizon:
        raise InputError(
            f"{option('wait', wait)} is longer than the horizon of {horizon:,}. Shorten it."
        )
    return Terms(horizon, wait, probability("coverage", coverage))


class Figures(NamedTuple):
    """The figures of ``ForecastResult``, as arrays. A pair that has no forecast has NaN."""

    beta: Any
    move: Any
    sd: Any
    lower: Any
    upper: Any
    move_after_wait: Any
    reverting_share: Any
    noise_share: Any
    half_life: Any
    p_break: Any = 0.0
    """The chance that the spread has lately stopped reverting. The other figures allow for it."""
    on_outlier: Any = 0.0
    """1 where the last price is an outlier, which may be an error or a break."""

    def direction(self, cost: Any = 0.0) -> Any:
        """The advice: that of ``advice.direction``, but none on an outlier or after a break."""
        sound = (self.on_outlier != 1) & (self.p_break <= LIKELY_BREAK)
        return direction(self.move_after_wait, self.sd, cost) * sound

    def is_drift(self, wait: int) -> Any:
        """Whether a move is advised that cannot be reversion, as almost none outlasts the wait."""
        lasting = self.reverting_share < _SOME * (1 - self.noise_share)
        return (self.direction() != 0) & lasting & (wait > 0)


def figures_of(posterior: Posterior, terms: Terms, broken: Break | None = None) -> Figures:
    horizon, wait, coverage = terms
    beta, move, sd = posterior.predict(horizon)
    left = move - posterior.mean(posterior.moves(min(wait, horizon)))
    chance = none = np.zeros_like(move)
    if broken:
        chance, factor = broken.chance, widening(posterior.volatility, 1, horizon / posterior.count)
        move, left = move * (1 - chance), left * (1 - chance)
        sd = sd * np.maximum(broken.step_sd * np.sqrt(horizon) * factor / sd, 1) ** chance
    width, shares = half_width(sd, coverage), posterior.shares()
    return Figures(beta, move, sd, move - width, move + width, left, *shares, chance, none)


def needs_checking(figures: Figures) -> Any:
    """Whether a forecast finds reversion, which outliers can fake and a break can have ended.

    The two checks take a hundred times as long as a screen's forecast, and others do without.
    """
    return (figures.reverting_share + figures.noise_share > _CHECKED) | (figures.direction() != 0)


def cleaned(levels: np.ndarray, outliers: np.ndarray) -> np.ndarray:
    """(…, series, time) without its outliers, but for those that run to the last date.

    The forecast must start from the last prices, whatever they are.
    """
    to_the_end = np.logical_and.accumulate(np.flip(outliers.any(-2), -1), axis=-1)[..., ::-1]
    return without_outliers(levels, outliers & ~to_the_end[..., None, :])
