"""How many lags a system needs. Too many cost power, but too few make false relations."""

import numpy as np
import pandas as pd
from scipy.linalg import orth

from jaxcoint._system.inputs import System
from jaxcoint.kernels.system._regression import canonical, qr_factor

CRITERIA = ("aic", "bic", "hq")
_MOST = 8
_RELATION_PENALTY = 3
"""The penalty on each coefficient of a relation: about the most that one lowers the deviance of
unrelated walks."""
_SIGNIFICANT_T = 2.8
"""The t ratio at which a further lag that the series have in common is taken in."""


def _most_lags(system: System) -> int:
    """Schwert's rule, as long as half the dates are left over."""
    length = len(system.levels)
    usual = range(min(int(4 * (length / 100) ** 0.25), _MOST) + 1)
    room = (k for k in usual if length >= max(2 * system.regressors(k), system.shortest(k)))
    return max(room, default=0)


def lag_table(system: System, least: int = 0) -> pd.DataFrame:
    """The criteria of the VAR in levels, on the dates that the longest lag leaves (Lütkepohl 2005).

    It runs to the most lags that an automatic choice tries, or to ``least`` if that is more.
    """
    most = max(_most_lags(system), least)
    columns = system.design(most)
    (count, series), always = (
        columns.steps.shape,
        _basis(np.hstack([columns.fixed, columns.levels])),
    )
    steps = qr_factor(always, columns.lagged, columns.steps)[always.shape[1] :, -series:]
    with np.errstate(divide="ignore"):  # an exact rule, which the check of the design will name
        pivots = np.array([np.diagonal(qr_factor(steps[k * series :])) for k in range(most + 1)])
        log_det = np.log(pivots**2 / count).sum(1)
    size = series * np.array([system.regressors(k) for k in range(most + 1)]) / count
    penalties = 2, np.log(count), 2 * np.log(np.log(count))
    table = {"log_likelihood": -count / 2 * (series * (np.log(2 * np.pi) + 1) + log_det)}
    table |= {name: log_det + own * size for name, own in zip(CRITERIA, penalties, strict=True)}
    return pd.DataFrame(table).rename_axis("lags")


def _basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal, without any column that the others give."""
    return orth(columns / np.abs(columns).max(0).clip(1e-300)) if columns.size else columns


def local_variance(steps: np.ndarray) -> np.ndarray:
    """The steps' squared size in their own metric, averaged over the 2√T dates around each."""
    sizes = (_basis(steps) ** 2).sum(1)
    window = np.ones(int(2 * np.sqrt(len(steps))) | 1)
    local = np.convolve(sizes, window, "same") / np.convolve(np.ones(len(sizes)), window, "same")
    return np.maximum(local / sizes.mean(), 0.01)


def _common_t_ratio(given: np.ndarray, lag: np.ndarray, steps: np.ndarray, freedom: int) -> float:
    """Of the trace of a lag's coefficients, which no mixing of the series changes."""
    series = steps.shape[1]
    root = qr_factor(given, lag, steps)[-2 * series :, -2 * series :]
    inverse = np.linalg.inv(root[:series, :series])
    error = np.linalg.norm(root[series:, series:] @ inverse) / np.sqrt(freedom)
    return np.trace(inverse @ root[:series, series:]) / error


def choose_lags(system: System) -> int:
    """By Hurvich and Tsai's corrected AIC, and then more while the series share a further lag.

    Levels can stand in for a missing lag, so at each lag order the rank is chosen by penalised
    likelihood. A lag costs p² coefficients, so AIC misses a mild autocorrelation that all the
    series have, though it is what most distorts the test. The t ratio of one coefficient sees it.

    Each date is weighted by the volatility around it. Otherwise a volatile stretch counts as
    many more observations than it is worth, and draws in lags that are not there.
    """
    most = _most_lags(system)
    try:
        with np.errstate(all="ignore"):
            return _best_lags(system, most)
    except np.linalg.LinAlgError:  # an exact rule, which the check of the design will name
        return most


def _best_lags(system: System, most: int) -> int:
    columns = system.design(most)
    count, series = columns.steps.shape
    weights = local_variance(columns.steps - columns.steps.mean(0))[:, None] ** -0.5
    fixed = _basis(weights * columns.fixed)
    root = qr_factor(fixed, *(weights * block for block in columns[1:]))
    root, ranks = root[fixed.shape[1] :, fixed.shape[1] :], np.arange(series + 1)
    lagged, steps, levels = np.split(root, [most * series, (most + 1) * series], axis=1)
    scores, relations = [], []
    for lags in range(most + 1):
        own = qr_factor(root[lags * series :, most * series :])
        found, used = canonical(own, series), fixed.shape[1] + lags * series
        by_rank = ranks * (2 * series - ranks) * _RELATION_PENALTY / count
        by_rank[1:] -= found.neg_log1m.cumsum()
        misfit = 2 * np.log(np.abs(np.diagonal(own)[:series])).sum() + by_rank.min()
        scores.append(misfit + series * (count + used) / (count - used - series - 1))
        relations.append(levels @ found.vectors[:, : by_rank.argmin()])
    for lags in range(int(np.argmin(scores)), most):
        given = np.hstack([lagged[:, : lags * series], relations[lags + 1]])
        further = lagged[:, lags * series : (lags + 1) * series]
        freedom = count - fixed.shape[1] - given.shape[1] - series
        if abs(_common_t_ratio(given, further, steps, freedom)) < _SIGNIFICANT_T:
            return lags
    return most
