"""Plain sentences on what is doubtful about a switching fit."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.text import place, quoted, when
from jaxcoint._data.diagnostics import find_spikes
from jaxcoint._data.inputs import Pair
from jaxcoint._pair.coint import coint
from jaxcoint._regimes.result import spell_starts
from jaxcoint._regimes.shared import Fitted, Spec
from jaxcoint.kernels.switching._em import LONGEST_LENGTH, SHORTEST_LENGTH

HALF_LIVES = 4
"""A spell shorter than this many half-lives is no evidence by itself."""

_STALE = 0.25


def verdict_note(p_value: float, level: float) -> Note:
    """What is said first of a fit that is not significant."""
    return Note(
        f"The fit is not significant (p = {p_value:.2g}, level {level:g}): a random walk "
        "throughout explains the data about as well, so no spell is marked as cointegrated, and "
        "the hedge ratio and the probabilities may be luck.",
        "not_significant",
    )


def fit_notes(fitted: Fitted, spec: Spec, length: int) -> Iterator[Note]:
    """On the search for the maximum."""
    if fitted.coarse:
        yield Note(
            "The spread is too large beside its steps for the finest grid, so the fit has not "
            f"converged and its probabilities are approximate. Use {option('model', 'robust')}.",
            "grid_too_coarse",
        )
    elif not fitted.fit.converged:
        yield Note(
            f"The fit has not converged after {fitted.fit.iterations} iterations, so its figures "
            f"are provisional. Compare it with the other choice of {either('fit=', '--fit')}.",
            "not_converged",
        )
    if not fitted.settled:
        yield Note(
            "The random walk that the fit is compared with has not converged, so the p-value may "
            "be too small.",
            "null_not_converged",
        )
    if np.isfinite(fitted.rival.beta):
        lead = fitted.rival.lead
        yield Note(
            f"Another maximum, with a different beta of {fitted.rival.beta:.4g}, nearly ties: its "
            f"log-likelihood is {abs(lead):.1f} {'higher' if lead > 0 else 'lower'}. The data do "
            "not settle the hedge ratio.",
            "rival_maximum",
        )
    for name in ("coint_length", "walk_length") if spec.learn_lengths else ():
        learned = getattr(fitted.fit.params, name)
        if not 1.01 * SHORTEST_LENGTH < learned < 0.99 * LONGEST_LENGTH * length:
            yield Note(
                f"The learned {option(name)} is at its bound, {learned:,.0f}: the data do not "
                "fix it.",
                "length_at_bound",
            )


def spell_notes(spells: pd.DataFrame, cointegrated: np.ndarray) -> Iterator[Note]:
    """On cointegrated spells that are too short to show their own reversion."""
    if not spells["cointegrated"].any():
        return
    lengths = np.diff(spell_starts(cointegrated, True), append=len(cointegrated))
    weak = spells[spells["cointegrated"] & (HALF_LIVES * spells["half_life"] > lengths)]
    if len(weak):
        dates = ", ".join(when(start) for start in weak["start"].iloc[:3])
        more = f" and {len(weak) - 3:,} more" if len(weak) > 3 else ""
        yield Note(
            f"A spell that lasts under {HALF_LIVES} half-lives is no evidence of cointegration by "
            f"itself. That goes for the one{'s' * (len(weak) > 1)} from {dates}{more}.",
            "short_spell",
        )


def data_notes(pair: Pair) -> Iterator[Note]:
    """On prices that stand still, and on false ones."""
    for name, values in ((pair.y_name, pair.y), (pair.x_names[0], pair.x[:, 0])):
        steps = np.diff(values)
        stale = np.mean(steps == 0)
        if stale > _STALE:
            yield Note(
                f"{quoted(name)} is unchanged on {stale:.0%} of the dates, which can pass for a "
                "regime. Sample less often.",
                "stale_prices",
                [name],
            )
        for spike in find_spikes(values[None], local=True).at[:1]:
            yield Note(
                f"{quoted(name)} is {values[spike]:g} {place(pair.index[spike])}, far from its "
                f"neighbours. If that is a bad tick, mark it as missing and fit again.",
                "bad_tick",
                [name],
            )


def leg_notes(pair: Pair, spec: Spec) -> Iterator[Note]:
    """On a series that reverts by itself, which makes any spread with it revert."""
    with suppress(InputError):
        if coint(pair.y, pair.x, trend="ct" if spec.has_trend else "c").stationary_leg:
            yield Note(
                "One of the series is stationary by itself, so the spread can revert with no tie "
                "between them. Pass prices, not returns; coint names the series.",
                "stationary_leg",
            )
