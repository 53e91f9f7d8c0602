"""The notes that warn about a static test's result."""

from collections.abc import Iterator

import numpy as np

from jaxcoint._base.messages import Note, either, option
from jaxcoint._base.text import listed, quoted
from jaxcoint._calibration.null import MOST_LAGS, shortest
from jaxcoint._calibration.system_null import apparent_rank
from jaxcoint._data.diagnostics import (
    flaw_notes,
    is_rounding_noise,
    series_flaws,
    unneeded_series,
    volatility_ratio,
)
from jaxcoint._data.inputs import Pair
from jaxcoint._data.outliers import outlier_notes
from jaxcoint._data.spread import half_lives
from jaxcoint._pair.lag_check import lag_notes
from jaxcoint._pair.model import LEG_LEVEL
from jaxcoint._pair.outliers import Checked
from jaxcoint._pair.scoring import Fit

_HALF_LIVES_NEEDED = 10


def notes_on(
    checked: Checked, pair: Pair, level: float, passes: bool, seasons: int | None, bootstrap: int
) -> Iterator[Note]:
    """Every doubt about the fit, the gravest first."""
    fit, names = checked.tests, (*pair.x_names, pair.y_name)
    given = np.vstack([pair.x.T, pair.y])
    if len(fit.values) < len(given):
        names, given = ("the basket", pair.y_name), checked.given.values
    if not fit.converged:
        yield Note(
            "The fit did not converge, so these figures are not reliable. "
            f"Use {option('model', 'robust')}.",
            "not_converged",
        )
    yield from _legs(fit, names)
    yield from _outliers(checked, given, pair, names, level)
    yield from _rounding(fit, given, names)
    y_first = np.roll(np.arange(len(names)), 1)
    flaws = series_flaws(given[y_first], pair.index, fit.values[y_first] if seasons else None)
    yield from flaw_notes(flaws, (names[-1], *names[:-1]))
    if passes and not fit.stationary.any() and fit.model.estimates_beta:
        yield from _unneeded(fit, names)
        yield from _several_relations(fit, names)
    yield from lag_notes(fit, level)
    yield from _half_life(fit)
    yield from _momentum(fit)
    if passes:
        narrow = fit.p_value > level / 100
        yield from _bounce(fit, narrow)
        if narrow and not bootstrap:
            yield from _volatility(fit)


def _legs(fit: Fit, names: tuple[str, ...]) -> Iterator[Note]:
    for j in np.flatnonzero(fit.stationary)[::-1]:
        name = quoted(names[j])
        yield Note(
            f"{name} is stationary by itself (unit-root test at {LEG_LEVEL:.0%}), so this test "
            "can pass with no relation between the series.",
            "stationary_leg",
            [names[j]],
        )
        if fit.legs.phi[j] < 0.5:
            yield Note(
                f"{name} has almost no memory, like returns. If it holds returns, pass prices "
                "or log prices instead.",
                "looks_like_returns",
                [names[j]],
            )


def _outliers(
    checked: Checked, given: np.ndarray, pair: Pair, names: tuple[str, ...], level: float
) -> Iterator[Note]:
    def figures(fit: Fit) -> str:
        return f"the p-value is {fit.p_value:.2g} and the half-life {fit.half_life:.3g}."

    if not checked.matter:
        outcome = None
    elif checked.without.values is checked.given.values:
        outcome = "Without them there is no spread to test."
    elif checked.tests is checked.given:
        outcome = f"The paper's model keeps them. Without them {figures(checked.without)}"
    else:
        outcome = f"They were set aside. With them {figures(checked.given)}"
    rests, log = checked.rests_on_outliers(level), pair.log and len(names) > len(pair.x_names)
    yield from outlier_notes(
        checked.outliers, given, pair.index, names, log, outcome, verdict_rests=rests
    )


def _rounding(fit: Fit, given: np.ndarray, names: tuple[str, ...]) -> Iterator[Note]:
    if is_rounding_noise(given, fit.found.beta, fit.half_life, fit.found.spread_sd):
        yield Note(
            "The series differ only by rounding noise: the spread is no larger than their last "
            "digit. They are probably one series, and there is nothing to trade.",
            "rounding_noise",
            names,
        )


def _unneeded(fit: Fit, names: tuple[str, ...]) -> Iterator[Note]:
    unneeded = unneeded_series(fit.values, fit.found.beta, fit.found.phi, fit.model.trend)
    if not unneeded.any():
        return
    spare, rest = (
        [n for n, out in zip(names, unneeded, strict=True) if out == side] for side in (True, False)
    )
    if len(rest) == 1:
        reading = (
            f"{listed(rest)} seems to revert slowly by itself, which passes this test with no "
            "relation. Do not take it for one unless a longer sample or a known beta bears it out."
        )
    else:
        reading = f"the relation is among {listed(rest)}. Test those alone."
    yield Note(f"The relation does not need {listed(spare)}: {reading}", "series_not_needed", spare)


def _several_relations(fit: Fit, names: tuple[str, ...]) -> Iterator[Note]:
    if len(names) > 2 and (rank := apparent_rank(fit.values.T, fit.lags)) > 1:
        yield Note(
            f"The basket seems to hold {rank} relations, and any mix of them reverts, so these "
            f"betas are one choice among many. {either('jaxcoint.johansen', 'jaxcoint system')} "
            "counts the relations and gives each.",
            "several_relations",
            names,
        )


def _half_life(fit: Fit) -> Iterator[Note]:
    life, length = fit.half_life, len(fit.spread)
    if np.isnan(life):
        yield Note("The spread oscillates, so it has no half-life.", "oscillating_spread")
    elif life * _HALF_LIVES_NEEDED > length:
        yield Note(
            f"A half-life of {life:,.1f} is too long for a sample of {length:,} observations: "
            f"it takes about {_HALF_LIVES_NEEDED} of them to tell reversion from a walk.",
            "long_half_life",
        )


def _momentum(fit: Fit) -> Iterator[Note]:
    """The half-life is a long-run rate, which strong short-run momentum can hide."""
    centred = fit.spread - fit.spread.mean()
    direct = float(half_lives(max(centred[1:] @ centred[:-1] / (centred @ centred), 0)))
    if direct > 3 * max(fit.half_life, 0.5):
        yield Note(
            "The spread's moves carry on before they turn, so the half-life understates how "
            f"long a gap lasts. Its first autocorrelation gives {direct:,.1f} observations.",
            "momentum",
        )


def _bounce(fit: Fit, narrow: bool) -> Iterator[Note]:
    if fit.model.lacks_lags(fit.found, narrow):
        series, length = fit.values.shape
        lags = max(n for n in range(MOST_LAGS + 1) if shortest(series, n) <= length)
        yield Note(
            "Moves tend to reverse at once, as with bid–ask bounce, which can make the p-value "
            f"too small. Check that the verdict holds with {option('lags', lags)}, or on "
            "prices sampled less often.",
            "bounce",
        )


def _volatility(fit: Fit) -> Iterator[Note]:
    ratio = volatility_ratio(np.diff(fit.spread))
    if not 0.5 < ratio < 2:
        yield Note(
            f"The spread is {ratio:.2g} times as volatile in the second half as in the first, "
            f"which makes the p-value too small. Check it with {option('bootstrap', 999)}.",
            "changing_volatility",
        )
