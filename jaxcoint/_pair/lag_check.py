"""Whether a static test used too few lags, and whether its verdict depends on that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from jaxcoint._base.messages import Note, option
from jaxcoint._calibration.null import MOST_LAGS, shortest
from jaxcoint._pair.scoring import Fit, fit_sample

_MORE = 4
"""The further lags that are tried: a year of quarters, or a week of days."""
_DOUBTFUL, _CLEAR = 0.05, 0.001
"""Further lags with these p-values may be needed, and leave clearly autocorrelated residuals."""
_CRITICAL = 3.4
"""About the 5% point of Engle and Granger's statistic, which says where a new test may differ."""


def lag_notes(fit: Fit, level: float) -> Iterator[Note]:
    """``depends_on_lags``, or else ``autocorrelated_residuals``.

    A narrow verdict turns on any change of lags, so it is retested only if they are significant.
    """
    (series, length), most = fit.values.shape, min(fit.lags + _MORE, MOST_LAGS)
    if not fit.model.lagged or most == fit.lags or length < 2 * shortest(series, most):
        return
    (p_value, statistic), passes = _further_lags(fit, most), fit.p_value <= level
    doubtful = p_value <= _DOUBTFUL or fit.p_value <= level / 100
    if doubtful and (statistic < _CRITICAL + 1 if passes else statistic > _CRITICAL):
        each = {lags: _further_lags(fit, lags)[1] for lags in range(fit.lags + 1, most + 1)}
        lags = (min if passes else max)(each, key=each.__getitem__)
        if (each[lags] > _CRITICAL) != passes:  # worth compiling a program for
            other = fit_sample(fit.values, replace(fit.model, lags=lags))
            if other and (other.p_value <= level) != passes:
                yield Note(
                    f"The verdict depends on the lags: with {option('lags', lags)} the p-value is "
                    f"{other.p_value:.2g}. Report both, or get more data.",
                    "depends_on_lags",
                )
                return
    if p_value <= _CLEAR:
        yield Note(
            f"The residuals are autocorrelated (p = {p_value:.2g}), so the p-value and the "
            f"half-life may be off. Compare with {option('lags', most)}.",
            "autocorrelated_residuals",
        )


def _further_lags(fit: Fit, lags: int) -> tuple[float, float]:
    """The p-value of the lags after the fit's own in the spread's equation, and −t of its level.

    The first is Breusch and Godfrey's test, in Wooldridge's form for changing variance.
    """
    steps, spread = np.diff(fit.values), fit.spread
    target, count = np.diff(spread)[lags:], steps.shape[1] - lags
    past = [steps[:, lags - lag : -lag] for lag in range(1, lags + 1)]
    constant = np.vander(np.linspace(-1, 1, count), 1 + fit.model.trend).T
    used = np.vstack([constant, *past[: fit.lags]])
    level, further = spread[None, lags:-1], np.vstack(past[fit.lags :])

    def residuals(values: np.ndarray, *regressors: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(np.vstack(regressors).T)[0]
        return values - values @ basis @ basis.T

    scores = residuals(further, used, level) * residuals(target, used, level)
    explained = count - np.sum(residuals(np.ones(count), scores) ** 2)
    move, gap = residuals(target, used, further), residuals(level[0], used, further)
    with np.errstate(all="ignore"):
        cosine = move @ gap / np.sqrt((move @ move) * (gap @ gap))
        statistic = -cosine * np.sqrt(count / (1 - cosine**2))
    return float(chdtrc(len(further), explained)), float(statistic)
