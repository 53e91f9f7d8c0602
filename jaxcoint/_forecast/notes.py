"""The notes that warn about a forecast."""

from collections.abc import Iterator

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._data.diagnostics import flaw_notes, is_rounding_noise, series_flaws
from jaxcoint._data.inputs import Pair
from jaxcoint._data.outliers import find_outliers, outlier_notes
from jaxcoint._forecast.advice import LIKELY_BREAK
from jaxcoint._forecast.figures import Figures, Terms
from jaxcoint._forecast.single import Fit

SHORT_SAMPLE = 100
DRIFT = Note(
    "A move is expected because the spread has been drifting, and not because a gap should close. "
    "Interest, dividends and fees cause such drifts, and the cost of funding may take it all.",
    "drift",
)
_JUMP_RISK = 0.2
"""The recent volatility, over the sample's, below which a spread has gone unusually quiet."""


def horizon_notes(horizon: int, length: int) -> Iterator[Note]:
    if 2 * horizon > length:
        yield Note(
            f"A horizon of {horizon:,} is over half of the {length:,} observations, which say "
            f"little of moves that slow. Shorten it, or use a longer period.",
            "long_horizon",
        )
    if length < SHORT_SAMPLE:
        yield Note(
            f"{length} observations can barely tell reversion from a walk, so the forecast stays "
            "close to no change, and its interval is rough.",
            "short_sample",
        )


def notes_on(
    pair: Pair, levels: np.ndarray, fit: Fit, figures: Figures, terms: Terms
) -> Iterator[Note]:
    """Every doubt, the gravest first. ``levels`` were fitted, before outliers were taken out."""
    names, series = (pair.y_name, *pair.x_names), np.vstack([pair.y, pair.x.T])
    own = (names, pair.log) if len(levels) == len(series) else (("the spread",), False)
    refitted = not np.array_equal(levels, fit.levels)
    outcome = "The forecast was made without them, and its interval does not allow for more."
    found = find_outliers(levels)
    yield from outlier_notes(found, levels, pair.index, *own, outcome if refitted else None)
    if figures.p_break > LIKELY_BREAK:
        yield Note(
            "The spread used to revert, but of late has moved like a random walk: the chance of a "
            f"break is {min(figures.p_break, 0.99):.0%}. The forecast allows for that, but the "
            "shares and the half-life describe the past.",
            "likely_break",
            names,
        )
    if figures.is_drift(terms.wait):
        yield DRIFT
    if figures.noise_share > 0.5 and len(beta := figures.beta):
        spread_sd = float(np.std(pair.y - pair.x @ beta))
        if is_rounding_noise(np.roll(series, -1, 0), beta, 0, spread_sd):
            text = "The series differ only by rounding noise, so there is nothing to trade."
            yield Note(text, "rounding_noise", names)
    yield from horizon_notes(terms.horizon, len(pair.y))
    if fit.posterior.volatility.item() < _JUMP_RISK:
        yield Note(
            "The spread has been far quieter of late than over the sample, as under a peg, and the "
            "interval supposes that this lasts. It does not allow for a break.",
            "quiet_spread",
            names,
        )
    yield from flaw_notes(series_flaws(series, pair.index), names)
