"""The sentences that warn about a system's result."""

from collections.abc import Iterator

import numpy as np

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.text import and_list, counted, listed, place, quoted
from jaxcoint._calibration.system_null import first_accepted
from jaxcoint._data.diagnostics import (
    find_spikes,
    flaw_notes,
    is_rounding_noise,
    price_of,
    series_flaws,
)
from jaxcoint._data.seasons import season_numbers, without_seasons
from jaxcoint._system.fit import FittedSystem, fit_system
from jaxcoint._system.inputs import check_design, check_length
from jaxcoint._system.lags import choose_lags, local_variance
from jaxcoint.kernels.system._regression import TRENDS, companion, least_squares

_HALF_LIVES_NEEDED = 10
_MATTERS = 1.3
"""The factor by which outliers must move the trace statistic."""
_EXPLOSIVE = 6
"""The logarithm of the growth that the largest root makes over the sample."""
_WANDERS = 22
"""T times the Durbin–Watson ratio, which for nine walks in ten is below this."""
_DATES_A_REGRESSOR = 3
_DATES_A_REGRESSOR_FOR_TABLES = 15
_VOLATILITY_CHANGE = 4
"""The upper over the lower decile of the local variance: a deviation that doubles."""


def system_notes(fitted: FittedSystem) -> Iterator[Note]:
    """Those on the data first, then those on the test, then those on the relations."""
    for check in (_rounding, _bad_ticks, _flaws, _exog, _explosion, _length, _lags, _tables):
        yield from check(fitted)
    yield from _rank(fitted)
    yield from _relations(fitted)
    yield from fitted.system.notes


def _rounding(fitted: FittedSystem) -> Iterator[Note]:
    """Is the quietest combination of the series only what rounding leaves of an identity?"""
    levels, names = fitted.system.levels, fitted.system.names
    sizes = levels.std(0)
    standard = (levels - levels.mean(0)) / sizes
    weights = np.linalg.svd(standard, full_matrices=False)[2][-1]
    order = np.argsort(np.abs(weights))
    spread = standard @ weights / (weights / sizes)[order[-1]]
    beta = (weights / sizes)[order[:-1]] / (weights / sizes)[order[-1]]
    life = 1 if spread[1:] @ spread[:-1] < spread @ spread / 2 else np.inf
    if is_rounding_noise(levels.T[order], beta, life, spread.std()):
        who = [names[j] for j in np.flatnonzero(np.abs(weights) > 3 * np.std(standard @ weights))]
        yield Note(
            f"{listed(who, len(who))} obey an identity but for the rounding of their last digit, "
            "and it counts as a relation. Leave one of them out.",
            "rounding_noise",
            who,
        )


def _bad_ticks(fitted: FittedSystem) -> Iterator[Note]:
    """Test again without the values that jump and come straight back, and compare."""
    system = fitted.system
    spikes = find_spikes(system.levels.T)
    if not len(spikes.at):
        return
    without = system.only(np.delete(np.arange(len(system.levels)), spikes.at))
    try:
        check_length(without, fitted.lags)
        check_design(without, fitted.lags)
    except InputError:
        outcome = "there is no system to test"
    else:
        old, new = fitted.ranks, fit_system(without, fitted.lags, fitted.level, None, 0, 0)
        was = first_accepted(old.asymptotic_p_values, fitted.level)
        if was == new.rank and abs(np.log(old.trace[0] / new.ranks.trace[0])) < np.log(_MATTERS):
            return
        outcome = (
            f"the trace statistic of rank 0 goes from {old.trace[0]:.4g} to "
            f"{new.ranks.trace[0]:.4g}, and the rank by the tables from {was} to {new.rank}"
        )
    j, at, rows = spikes.series[0], spikes.at[0], len(set(spikes.at))
    others = f" and {counted(rows - 1, 'other')} like it" if rows > 1 else ""
    yield Note(
        f"The result rests on an outlier, perhaps a bad tick: {quoted(system.names[j])} is "
        f"{price_of(system.levels[at, j], system.log)} {place(system.index[at])}, far from its "
        f"neighbours. Without that row{others}, {outcome}. Check the data.",
        "bad_tick",
        dict.fromkeys(system.names[j] for j in spikes.series),
    )


def _flaws(fitted: FittedSystem) -> Iterator[Note]:
    system, adjusted = fitted.system, None
    if system.seasons:
        season = season_numbers(system.index, system.seasons)
        adjusted = without_seasons(system.levels.T, season, system.seasons)
    yield from flaw_notes(series_flaws(system.levels.T, system.index, adjusted), system.names)


def _length(fitted: FittedSystem) -> Iterator[Note]:
    regressors = fitted.system.regressors(fitted.lags)
    if fitted.count < _DATES_A_REGRESSOR * regressors:
        yield Note(
            f"There are only {counted(fitted.count, 'usable observation')} for {regressors} "
            f"coefficients in each equation of {listed(fitted.system.names)}, so the test has "
            "little power and rough p-values. Use a longer period, or fewer series or lags.",
            "few_observations",
            fitted.system.names,
        )


def _lags(fitted: FittedSystem) -> Iterator[Note]:
    wanted = choose_lags(fitted.system)
    if wanted > fitted.lags:
        yield Note(
            f"The data call for {counted(wanted, 'lag')} and the model has {fitted.lags}. Too few "
            f"can make false relations: check that the rank holds with {option('lags', wanted)}.",
            "few_lags",
        )


def _explosion(fitted: FittedSystem) -> Iterator[Note]:
    columns, series = fitted.bootstrap.sample.columns, len(fitted.system.names)
    slopes = least_squares(
        np.hstack([columns.fixed, columns.lagged, columns.levels]), columns.steps
    )
    lagged, impact = np.split(slopes[columns.fixed.shape[1] :], [fitted.lags * series])
    largest = np.abs(np.linalg.eigvals(companion(impact[:series].T, lagged))).max()
    causes = []
    if fitted.count * np.log(largest) > _EXPLOSIVE:
        causes.append(f"The fitted model has a root of {largest:.4g}, so it explodes.")
    if fitted.bootstrap.draws and len(failed := np.flatnonzero(~fitted.ranks.bootstrapped)):
        causes.append(
            f"The draws at rank {and_list(failed)} grow too fast to be tested, so there the "
            "p-value is from the tables."
        )
    if causes:
        yield Note(
            f"{' '.join(causes)} The result is not reliable. If the series grow exponentially, "
            f"use {option('log', True)}.",
            "explosive",
        )


def _exog(fitted: FittedSystem) -> Iterator[Note]:
    """A variable that wanders is summed into the levels, as only a dummy is meant to be."""
    wandering = [
        name
        for name, column in zip(fitted.system.exog_names, fitted.system.exog.T, strict=True)
        if len(np.unique(column)) > 3 and np.sum(np.diff(column / column.std()) ** 2) < _WANDERS
    ]
    if wandering:
        yield Note(
            f"The exogenous {listed(wandering)} wanders like a price, and the test supposes that "
            "it is stationary. Pass its changes, or make it one of the series.",
            "wandering_exog",
            wandering,
        )


def _tables(fitted: FittedSystem) -> Iterator[Note]:
    """Where the asymptotic p-values are in use, and are not to be trusted."""
    if fitted.bootstrap.draws:
        return
    system = fitted.system
    steps = np.diff(system.levels, axis=0)
    low, high = np.quantile(local_variance(steps - steps.mean(0)), [0.1, 0.9])
    top = (
        steps
        if system.trend == "c"
        else steps * np.linspace(-(3**0.5), 3**0.5, len(steps))[:, None]
    )
    drifts = (np.abs(top.sum(0)) > 2.5 * steps.std(0) * np.sqrt(len(steps))).any()
    free, restricted = TRENDS[system.trend]
    causes = {
        "the sample is short": fitted.count
        < _DATES_A_REGRESSOR_FOR_TABLES * system.regressors(fitted.lags),
        "the volatility changes": high > _VOLATILITY_CHANGE * low,
        "they do not allow for exogenous variables": bool(system.exog_names),
        f"those of {option('trend', system.trend)} suppose a "
        f"{'drift' if free == 1 else 'quadratic trend'} that no series shows": free
        and not restricted
        and not drifts,
    }
    if any(causes.values()):
        yield Note(
            "The tables' p-values may be too small here: "
            f"{'; '.join(cause for cause, holds in causes.items() if holds)}. "
            f"Use {option('bootstrap', 999)}.",
            "rough_tables",
        )


def _rank(fitted: FittedSystem) -> Iterator[Note]:
    p_values, level, draws = fitted.ranks.p_values, fitted.level, fitted.bootstrap.draws
    tested = fitted.tested_rank
    if tested != fitted.rank:
        doubt = " The extra spreads may not revert." if fitted.rank > tested else ""
        yield Note(
            f"The rank was set to {fitted.rank}, and the test chooses {tested}.{doubt}",
            "rank_imposed",
        )
    if draws:
        close = np.abs(p_values - level) < 2 * np.sqrt(level * (1 - level) / draws)
        for rank in np.flatnonzero((close & fitted.ranks.bootstrapped)[: tested + 1])[:1]:
            yield Note(
                f"The p-value of rank {rank} is so near the level that another seed could change "
                f"the rank. More draws would settle it: {option('bootstrap', 10 * draws + 9)}.",
                "close_call",
            )
    if tested == len(p_values):
        yield Note(
            "At full rank every series is stationary by itself, so there is no common trend and "
            "no cointegration. If these are returns, pass prices or log prices instead.",
            "full_rank",
            fitted.system.names,
        )


def _relations(fitted: FittedSystem) -> Iterator[Note]:
    if alone := fitted.not_rejected("stationarity"):
        yield Note(
            f"The test cannot rule out that {'one of ' * (len(alone) > 1)}{listed(alone)} is "
            "stationary by itself. Such a series counts as a relation with no tie to the others: "
            "test again without it.",
            "stationary_leg",
            alone,
        )
    lives = zip(fitted.pivot_names, fitted.relations.half_lives, strict=True)
    length = len(fitted.system.levels)
    if slow := [name for name, life in lives if life * _HALF_LIVES_NEEDED > length]:
        yield Note(
            f"The spread of {listed(slow)} reverts too slowly for a sample of {length:,} "
            f"observations: it takes about {_HALF_LIVES_NEEDED} half-lives to tell reversion from "
            "a walk.",
            "long_half_life",
            slow,
        )
