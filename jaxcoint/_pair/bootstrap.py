"""A static test's p-value from the wild bootstrap, for prices whose volatility changes."""

import numpy as np

from jaxcoint._calibration.bootstrap import null_draws
from jaxcoint._data.seasons import without_seasons
from jaxcoint._pair.model import Model
from jaxcoint._pair.outliers import check_fit
from jaxcoint._pair.scoring import Fit, fit_batch, fit_sample


def bootstrap_p_value(
    values: np.ndarray, model: Model, draws: int, seed: int, season: np.ndarray | None = None
) -> float:
    """``coint``'s bootstrap p-value for (series, time), y last. NaN if they cannot be tested.

    If seasons were taken out of the values, ``season`` gives each date's, to treat the draws alike.
    """
    fit = fit_sample(values, model)
    return np.nan if fit is None else bootstrapped(check_fit(fit).tests, draws, seed, season)


def bootstrapped(fit: Fit, draws: int, seed: int, season: np.ndarray | None) -> float:
    """The share of the draws, and of the sample itself, that score as high as the sample."""
    higher = 0
    for batch in null_draws(fit.values, fit.lags, draws, seed):
        if season is not None:
            batch = without_seasons(batch, season, season.max() + 1)
        statistic = fit_batch(batch, fit.model).log_bayes_factor
        # A draw that cannot be scored counts against the sample.
        higher += int(np.sum(~(statistic < fit.log_bayes_factor)))
    return (higher + 1) / (draws + 1)
