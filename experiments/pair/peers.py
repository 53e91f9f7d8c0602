"""The classical tests, as statistics that are large when the series look cointegrated."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from arch.unitroot.cointegration import DynamicOLS, phillips_ouliaris
from statsmodels.tsa.stattools import coint
from statsmodels.tsa.vector_ar.vecm import coint_johansen

MOST_LAGS = 4


def each(function: Callable[..., Any], sample: Any, count: int | None = None) -> np.ndarray:
    """``function`` of each of the first ``count`` pairs of a sample (y, x)."""
    return np.array([function(y, x) for y, x in zip(*(a[:count] for a in sample), strict=True)])


def engle_granger_p_value(y: np.ndarray, x: np.ndarray) -> float:
    return coint(y, x, maxlag=MOST_LAGS, autolag="aic")[1]


def engle_granger(y: np.ndarray, x: np.ndarray) -> float:
    """statsmodels' test, with up to four lags by AIC."""
    return -coint(y, x, maxlag=MOST_LAGS, autolag="aic")[0]


def phillips_ouliaris_zt(y: np.ndarray, x: np.ndarray) -> float:
    """arch's test at its defaults."""
    return -phillips_ouliaris(y, x).stat


def johansen_fit(levels: np.ndarray, lags: int) -> Any:
    with warnings.catch_warnings():  # the newest NumPy hands it real eigenvalues as complex
        warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
        return coint_johansen(levels, 0, lags)


def johansen(y: np.ndarray, x: np.ndarray) -> float:
    """statsmodels' trace test, with up to four lags by BIC."""
    levels = np.column_stack([y, x])
    steps = np.diff(levels, axis=0)
    now, count = steps[MOST_LAGS:], len(steps) - MOST_LAGS
    lagged = [steps[MOST_LAGS - h : -h] for h in range(1, MOST_LAGS + 1)]
    columns = np.column_stack([np.ones(count), levels[MOST_LAGS:-1], *lagged])

    def bic(lags: int) -> float:
        own = columns[:, : 3 + 2 * lags]
        rest = now - own @ np.linalg.solve(own.T @ own, own.T @ now)
        return count * np.linalg.slogdet(rest.T @ rest)[1] + 4 * lags * np.log(count)

    return johansen_fit(levels, min(range(MOST_LAGS + 1), key=bic)).lr1[0]


def dynamic_ols(y: np.ndarray, x: np.ndarray) -> float:
    """arch's β, with up to four leads and lags by BIC."""
    fit = DynamicOLS(y, x, max_lag=MOST_LAGS, max_lead=MOST_LAGS, common=True).fit()
    return fit.params.iloc[0]


TESTS = {
    "engle_granger": engle_granger,
    "phillips_ouliaris": phillips_ouliaris_zt,
    "johansen": johansen,
}
