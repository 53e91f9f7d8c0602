"""The forecast of one spread: of a pair, of a basket, or one that the user has made."""

from dataclasses import dataclass, replace

import numpy as np

from jaxcoint._data.inputs import MIN_OBSERVATIONS, ROUNDING
from jaxcoint._data.outliers import find_outliers
from jaxcoint._forecast.breaks import Break, recent_break
from jaxcoint._forecast.figures import Figures, Terms, cleaned, figures_of, needs_checking
from jaxcoint._forecast.posterior import Posterior, Regressors, Targets


def shortest(regressors: int) -> int:
    """The observations that a forecast needs."""
    return MIN_OBSERVATIONS + 2 * max(regressors - 1, 0)


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior for ``levels`` (1 + k, time), y first.

    It is that of y less its regression on orthonormal mixes of x's steps, scaled to a mean square
    of 1. So twins lose no digits, and a basket's order and units do not matter.
    """

    levels: np.ndarray
    posterior: Posterior
    slopes: np.ndarray
    mixes: np.ndarray
    scale: float
    broken: Break | None = None

    def figures(self, terms: Terms) -> Figures:
        """``beta`` is (k,), and the rest are floats."""
        beta, *rest = (
            figure[..., 0, 0, 0] for figure in figures_of(self.posterior, terms, self.broken)
        )
        sized = [float(figure) * self.scale for figure in rest[:5]]
        beta = (beta * self.scale + self.slopes) @ self.mixes
        return Figures(beta, *sized, *map(float, rest[5:]))


def fit(levels: np.ndarray) -> Fit | None:
    """None if a series is constant, or an exact linear function of the others."""
    steps, sizes = np.diff(levels), np.abs(levels).max(1)
    units, count = np.abs(steps).max(1), steps.shape[1]
    if (units <= ROUNDING * sizes).any():
        return None
    left, singular, right = np.linalg.svd(steps[1:] / units[1:, None], full_matrices=False)
    if (singular <= ROUNDING * np.sqrt(count)).any():
        return None
    x = np.sqrt(count) * left @ right
    mixes, slopes = np.sqrt(count) * (left / singular) @ left.T / units[1:], x @ steps[0] / count
    y = steps[0] - slopes @ x
    scale = units[0] * np.sqrt(np.mean((y / units[0]) ** 2))
    if scale <= ROUNDING * (sizes[0] + np.abs(slopes @ mixes) @ sizes[1:]):
        return None
    posterior = Posterior(Targets(y[None, None] / scale), Regressors(x[None, None]))
    return Fit(levels, posterior, slopes, mixes, float(scale))


def checked_fit(levels: np.ndarray, terms: Terms) -> tuple[Fit, Figures] | None:
    """The fit and its figures, without outliers and allowing for a break where that matters."""
    if (found := fit(levels)) is None:
        return None
    figures = found.figures(terms)
    if needs_checking(figures):
        if (outliers := find_outliers(levels)).any():
            found = fit(cleaned(levels, outliers)) or found
        found = replace(found, broken=recent_break(found.posterior))
        figures = found.figures(terms)._replace(on_outlier=float(outliers[:, -1].any()))
    return found, figures
