"""The forecast and its rivals, each from ``Windows`` to ``Made``."""

from itertools import product

import numpy as np
from statsmodels.tsa.vector_ar.vecm import VECM

from experiments.forecast.trial import Made, Windows, regression
from jaxcoint._forecast.batch import forecast_at
from jaxcoint._forecast.figures import Figures

_NORMAL = 1.645


def figures(windows: Windows) -> Figures:
    rows, values = np.arange(len(windows.y)), np.vstack([windows.y, windows.x])
    return forecast_at(values, rows, len(rows) + rows, -1, horizon=windows.horizon)


def ours(windows: Windows) -> Made:
    found = figures(windows)
    return Made(found.beta, found.move, found.upper - found.move)


def textbook(windows: Windows) -> Made:
    """Least squares and an AR(1) on the spread: what a half-life and a z-score imply."""
    beta, spread = regression(windows.y, windows.x)
    phi, shocks = regression(spread[:, 1:], spread[:, :-1])
    powers = np.minimum(phi, 1)[:, None] ** np.arange(windows.horizon + 1)
    sd = shocks.std(1) * np.linalg.norm(powers[:, :-1], axis=1)
    return Made(beta, (powers[:, -1] - 1) * spread[:, -1], _NORMAL * sd)


def vecm(windows: Windows) -> Made:
    """statsmodels' model with one relation and one lag, conditioned on where x ends."""
    made = []
    for levels in np.stack([windows.y, windows.x], axis=-1):
        fit = VECM(levels, k_ar_diff=1, coint_rank=1, deterministic="ci").fit()
        dy, dx = fit.predict(windows.horizon)[-1] - levels[-1]
        responses = fit.ma_rep(windows.horizon - 1)
        (yy, xy), (_, xx) = (responses @ fit.sigma_u @ responses.mT).sum(0)
        made.append([xy / xx, dy - xy / xx * dx, _NORMAL * np.sqrt(max(yy - xy**2 / xx, 0))])
    return Made(*np.array(made).T)


def drifting_hedge(windows: Windows) -> Made:
    """The traders' Kalman filter: y = α + βx + noise, where α and β are random walks.

    Their variances, over the noise's, are the likeliest on a grid. x is scaled to unit steps.
    """
    scale = np.diff(windows.x).std(1)
    y, x = ((series - series[:, :1]).T for series in (windows.y, windows.x / scale[:, None]))
    ratios = product([1e-4, 1e-2, 0.3, 3, 100], [0, 1e-6, 1e-4, 1e-2, 1])
    of_alpha, of_beta = np.array(list(ratios)).T[..., None]
    alpha, beta, ab, squares, logs = np.zeros((5, len(of_alpha), len(scale)))
    aa, bb = ab + 1e8, ab + 1e8
    for t, (now, hedge) in enumerate(zip(y, x, strict=True)):
        aa, bb = aa + of_alpha, bb + of_beta
        with_alpha, with_beta = aa + ab * hedge, ab + bb * hedge
        variance, error = 1 + with_alpha + with_beta * hedge, now - alpha - beta * hedge
        gains = with_alpha / variance, with_beta / variance
        alpha, beta = alpha + gains[0] * error, beta + gains[1] * error
        aa, ab, bb = (
            aa - gains[0] * with_alpha,
            ab - gains[0] * with_beta,
            bb - gains[1] * with_beta,
        )
        if t > 1:
            squares, logs = squares + error**2 / variance, logs + np.log(variance)
    count, horizon = len(y) - 2, windows.horizon
    best = np.argmin(logs + count * np.log(squares), axis=0), np.arange(len(scale))
    bb = bb + horizon * of_beta
    ahead = 1 + aa + horizon * of_alpha + 2 * ab * x[-1] + bb * (x[-1] ** 2 + horizon)
    sd = np.sqrt(ahead * squares / count)
    return Made(beta[best] / scale, (alpha + beta * x[-1] - y[-1])[best], _NORMAL * sd[best])


METHODS = {"jaxcoint": ours, "textbook": textbook, "VECM": vecm, "drifting hedge": drifting_hedge}
