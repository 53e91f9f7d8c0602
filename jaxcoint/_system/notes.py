"""The sentences that warn about a system's result."""

from collections.abc import Iterator

import numpy as np

from jaxcoint._base.messages import Note, option
from jaxcoint._base.text import and_list, counted, listed, quoted
from jaxcoint._calibration.system_null import p_value
from jaxcoint._data.diagnostics import (
    flaw_notes,
    is_rounding_noise,
    series_flaws,
)
from jaxcoint._data.seasons import season_numbers, without_seasons
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.lags import choose_lags, local_variance
from jaxcoint.kernels.system._regression import (
    TRENDS,
    Design,
    canonical,
    companion,
    concentrated,
    design,
    least_squares,
)

_HALF_LIVES_NEEDED = 10
EXPLOSIVE = 6
"""The logarithm of the growth that the largest root makes over the sample."""
_WALK_DURBIN_WATSON = 22
"""T times the Durbin–Watson ratio, which for nine walks in ten is below this."""
_DATES_A_REGRESSOR = 3
_DATES_A_REGRESSOR_FOR_TABLES = 15
_VOLATILITY_CHANGE = 4
"""The upper over the lower decile of the local variance: a deviation that doubles."""
_LEG_LEVEL = 0.01
_LEFT_BY_EXOG = 0.7
"""The share of a spread's deviation below which the free exogenous variables dominate it."""
_JUMP = 3
"""The standard deviations by which a shock must exceed the usual length of p of them."""


def model_notes(fitted: FittedSystem) -> Iterator[Note]:
    """The doubts that carry over to whatever is worked out from the model."""
    yield from fitted.outlier_notes
    for check in (_rounding, explosion_notes, _length, _lags, _imposed_rank, _missing_impulse):
        yield from check(fitted)


def system_notes(fitted: FittedSystem) -> Iterator[Note]:
    """Those on the model first, then on the data, the test and the relations."""
    for check in (model_notes, _flaws, _exog, _tables, _rank, _relations, _exog_in_spreads):
        yield from check(fitted)
    yield from fitted.system.notes


def _volatility_changes(steps: np.ndarray) -> bool:
    low, high = np.quantile(local_variance(steps - steps.mean(0)), [0.1, 0.9])
    return bool(high > _VOLATILITY_CHANGE * low)


def shock_notes(fitted: FittedSystem) -> Iterator[Note]:
    """For the figures that rest on Ω."""
    if _volatility_changes(fitted.model.residuals):
        yield Note(
            "The volatility changes within the sample. These figures are those of the shocks' "
            "average covariance, which no one period need have, and their intervals are rough.",
            "changing_volatility",
        )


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


def explosion_notes(fitted: FittedSystem) -> Iterator[Note]:
    columns, series = fitted.bootstrap.sample.columns, len(fitted.system.names)
    slopes = least_squares(
        np.hstack([columns.fixed, columns.lagged, columns.levels]), columns.steps
    )
    lagged, impact = np.split(slopes[columns.fixed.shape[1] :], [fitted.lags * series])
    largest = np.abs(np.linalg.eigvals(companion(impact[:series].T, lagged))).max()
    causes = []
    if fitted.count * np.log(largest) > EXPLOSIVE:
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
    """A free regressor is summed into the levels, so one with a unit root makes them I(2)."""
    wandering = [
        name
        for name, column in zip(fitted.system.exog_names, fitted.system.exog.T, strict=True)
        if len(np.unique(column)) > 3
        and np.sum(np.diff(column / column.std()) ** 2) < _WALK_DURBIN_WATSON
    ]
    if wandering:
        yield Note(
            f"The exogenous {listed(wandering)} looks like a random walk, and the test supposes "
            "that it is stationary. Pass its changes, or make it one of the series.",
            "wandering_exog",
            wandering,
        )


def _tables(fitted: FittedSystem) -> Iterator[Note]:
    """Where the asymptotic p-values are in use, and are not to be trusted."""
    if fitted.bootstrap.draws:
        return
    system = fitted.system
    steps = np.diff(system.levels, axis=0)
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
        "the volatility changes": _volatility_changes(steps),
        "they do not allow for exogenous variables": system.exog_names + system.restricted_names,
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


def _imposed_rank(fitted: FittedSystem) -> Iterator[Note]:
    if (tested := fitted.tested_rank) != fitted.rank:
        doubt = " The extra spreads may not revert." if fitted.rank > tested else ""
        yield Note(
            f"The rank was set to {fitted.rank}, and the test chooses {tested}.{doubt}",
            "rank_imposed",
        )


def _rank(fitted: FittedSystem) -> Iterator[Note]:
    p_values, level, draws = fitted.ranks.p_values, fitted.level, fitted.bootstrap.draws
    tested = fitted.tested_rank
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


def _rejects_a_unit_root(fitted: FittedSystem, j: int) -> bool:
    """Dickey and Fuller's likelihood ratio test of series j alone, which is Johansen's at p = 1."""
    system = fitted.system
    trend = "rt" if system.trend in ("rt", "ct") else "rc"
    columns = design(system.levels[:, [j]], fitted.lags, trend, system.fixed)
    weights = local_variance(columns.steps - columns.steps.mean())[:, None] ** -0.5
    root = concentrated(Design(*(weights * block for block in columns)))
    return p_value(fitted.count * canonical(root, 1).neg_log1m[0], "trace", trend, 1) <= _LEG_LEVEL


def _relations(fitted: FittedSystem) -> Iterator[Note]:
    """Where the system's test has little power it rejects for no series, so that is not enough."""
    undecided = np.flatnonzero(fitted.series_tests["stationarity"][1] > fitted.level).tolist()
    if alone := [fitted.system.names[j] for j in undecided if _rejects_a_unit_root(fitted, j)]:
        yield Note(
            f"{listed(alone)} may be stationary alone: a unit root is rejected, and stationarity "
            "is not. Such a series counts as a relation with no tie to the others. Check that the "
            "relations hold without it.",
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


def _exog_in_spreads(fitted: FittedSystem) -> Iterator[Note]:
    system = fitted.system
    if not system.exog_names:
        return
    exog, spreads = (own - own.mean(0) for own in (system.exog, fitted.spreads))
    left = spreads - exog @ least_squares(exog, spreads)
    for name, before, after in zip(fitted.pivot_names, spreads.std(0), left.std(0), strict=True):
        if after < _LEFT_BY_EXOG * before:
            yield Note(
                f"The spread of {quoted(name)} still holds the effect of "
                f"{listed(system.exog_names)}: its deviation is {before:.3g}, and {after:.3g} "
                f"without it. Pass a variable that shifts the relation, such as a step dummy, as "
                f"{option('restricted_exog')}.",
                "exog_in_spread",
                [name],
            )


def _missing_impulse(fitted: FittedSystem) -> Iterator[Note]:
    """A restricted variable moves the series only a date later, so a jump with it is an outlier."""
    system = fitted.system
    if not system.restricted_names:
        return
    shocks = np.linalg.qr(fitted.model.residuals)[0]
    changes = np.diff(system.restricted_exog, axis=0)[fitted.lags :]
    ratios = np.linalg.norm(changes.T @ shocks, axis=1) / np.linalg.norm(changes, axis=0)
    excess = ratios * np.sqrt(fitted.count) - np.sqrt(len(system.names))
    if jumps := [system.restricted_names[j] for j in np.flatnonzero(excess > _JUMP)]:
        yield Note(
            f"The series jump on the same date as {listed(jumps)}, which the model takes for a "
            f"shock. Add its first difference as {option('exog')}.",
            "missing_impulse",
            jumps,
        )
