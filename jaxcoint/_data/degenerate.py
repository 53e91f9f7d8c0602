"""Tell when a series is constant, or a linear function of others, to float64 rounding."""

from typing import Any

import numpy as np

ROUNDING = 256 * float(np.finfo(np.float64).eps)  # 5.7e-14 of the prices' size


def is_constant(values: np.ndarray) -> Any:
    """Whether max − min ≤ ROUNDING·max|v| down the first axis. Missing values are skipped."""
    high = np.fmax.reduce(values, axis=0, initial=-np.inf)
    low = np.fmin.reduce(values, axis=0, initial=np.inf)
    return high / 2 - low / 2 <= ROUNDING / 2 * np.maximum(abs(high), abs(low))


def is_collinear(y: np.ndarray, x: np.ndarray) -> bool:
    """Whether rms(y − α − xβ) ≤ ROUNDING·(max|y| + Σⱼ|βⱼ| max|xⱼ|) at the least-squares fit.

    ``y`` is (T,) and ``x`` is (T,) or (T, k), finite, and not constant.
    """
    columns = np.vstack([y, x.T])
    columns /= np.abs(columns).max(axis=1, keepdims=True)
    columns -= columns.sum(axis=1, keepdims=True) / len(y)
    target, regressors = columns[0], columns[1:]
    if len(regressors) == 1:
        beta = regressors @ target / (regressors[0] @ regressors[0])
    else:
        beta = np.linalg.lstsq(regressors.T, target, rcond=1e-15)[0]
    residual = target - np.dot(beta, regressors)
    return bool(residual @ residual <= len(y) * (ROUNDING * (1 + np.abs(beta).sum())) ** 2)
