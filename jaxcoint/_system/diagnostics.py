"""Checks of a fitted system: tests on its residuals, and its roots (Lütkepohl 2005)."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jaxcoint._system.draws import covariance_factor
from jaxcoint._system.fit import FittedSystem
from jaxcoint.kernels.system._estimate import Fit, stacked_lags
from jaxcoint.kernels.system._regression import companion, stationary_form

_LM_LAGS, _PORTMANTEAU_LAGS = 4, 12
"""The portmanteau test takes so many beyond the model's own."""
Test = tuple[int, float, float]
"""The lags, the statistic, and its degrees of freedom."""
_UNTESTED = 0, np.nan, np.nan


def _lagged(values: np.ndarray, lags: int) -> np.ndarray:
    """The last ``lags`` rows before each, with zeros before the first."""
    return np.hstack([np.pad(values, ((h, 0), (0, 0)))[:-h] for h in range(1, lags + 1)])


def _explained(regressors: np.ndarray, targets: np.ndarray) -> float:
    """T times the sum of the squared canonical correlations, which is an LM statistic."""
    left, right = (np.linalg.qr(block)[0] for block in (regressors, targets))
    return len(targets) * float(np.sum((left.T @ right) ** 2))


def _portmanteau(shocks: np.ndarray, model_lags: int, rank: int) -> Test:
    count, series = shocks.shape
    lags = min(model_lags + _PORTMANTEAU_LAGS, count // 3)
    if lags <= model_lags + 1:
        return _UNTESTED
    terms = (np.sum((shocks[h:].T @ shocks[:-h]) ** 2) / (count - h) for h in range(1, lags + 1))
    return lags, sum(terms), series**2 * (lags - model_lags) - series * rank


def _breusch_godfrey(shocks: np.ndarray, regressors: np.ndarray) -> Test:
    count, series = shocks.shape
    lags = min(_LM_LAGS, (count - regressors.shape[1]) // (2 * series))
    if not lags:
        return _UNTESTED
    return (
        lags,
        _explained(np.hstack([regressors, _lagged(shocks, lags)]), shocks),
        lags * series**2,
    )


def _arch(shocks: np.ndarray) -> Test:
    rows, columns = np.triu_indices(shocks.shape[1])
    lags = min(_LM_LAGS, len(shocks) // (2 * len(rows)))
    if not lags:
        return _UNTESTED
    products = shocks[:, rows] * shocks[:, columns]
    past, now = _lagged(products, lags)[lags:], products[lags:]
    return lags, _explained(past - past.mean(0), now - now.mean(0)), lags * len(rows) ** 2


def _jarque_bera(residuals: np.ndarray) -> Test:
    count, series = residuals.shape
    shocks = np.linalg.qr(residuals - residuals.mean(0))[0] * np.sqrt(count)
    skewness, excess = np.mean(shocks**3, axis=0), np.mean(shocks**4, axis=0) - 3
    return 0, count * (skewness @ skewness / 6 + excess @ excess / 24), 2 * series


def roots(model: Fit) -> np.ndarray:
    """The eigenvalues of the companion matrix of the VAR in levels, largest first."""
    impact = model.loadings @ model.vectors[: len(model.loadings)].T
    found = np.linalg.eigvals(companion(impact, stacked_lags(model))).astype(complex)
    return found[np.argsort(-np.abs(found), kind="stable")]


def largest_free_root(model: Fit) -> float:
    """The largest modulus among the roots other than the p − r that the rank sets to 1."""
    onward = stationary_form(model.loadings, model.vectors, stacked_lags(model))[0]
    return float(np.abs(np.linalg.eigvals(onward)).max(initial=0))


def diagnostics(fitted: FittedSystem) -> pd.DataFrame:
    model, columns = fitted.model, fitted.columns
    shocks = np.linalg.solve(covariance_factor(model), model.residuals.T).T
    regressors = np.hstack([columns.fixed, columns.lagged, columns.levels @ model.vectors])
    rows = {
        "autocorrelation": _breusch_godfrey(shocks, regressors),
        "portmanteau": _portmanteau(shocks, fitted.lags, fitted.rank),
        "arch": _arch(shocks - shocks.mean(0)),
        "normality": _jarque_bera(model.residuals),
        "largest_root": (0, largest_free_root(model), np.nan),
    }
    index = pd.Index(rows, name="test")
    table = pd.DataFrame(rows.values(), index, ["lags", "statistic", "degrees_of_freedom"])
    return table.assign(p_value=chdtrc(table.degrees_of_freedom, table.statistic))
