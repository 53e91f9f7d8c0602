"""A static test's p-value from the wild bootstrap, for prices whose volatility changes."""

from typing import Any

import numpy as np

from jaxcoint._base.runtime import float64
from jaxcoint._calibration.bootstrap import null_draws
from jaxcoint._data.seasons import without_seasons
from jaxcoint._pair import scoring
from jaxcoint._pair.model import Model
from jaxcoint._pair.scoring import Figures, Fit
from jaxcoint.kernels._core.sums import Sums


def bootstrap_p_value(
    values: np.ndarray, model: Model, draws: int, seed: int, season: np.ndarray | None = None
) -> float:
    """``coint``'s bootstrap p-value for (series, time), y last. NaN if they cannot be tested.

    If seasons were taken out of the values, ``season`` gives each date's, to treat the draws alike.
    """
    fit = scoring.fit_sample(values, model)
    return np.nan if fit is None else bootstrapped(fit, draws, seed, season)


def bootstrapped(fit: Fit, draws: int, seed: int, season: np.ndarray | None) -> float:
    """The share of the draws, and of the sample itself, that score as high as the sample."""
    model, sizes, higher = fit.model.for_batches(), scoring.SMALL, 0
    for batch in null_draws(fit.values, fit.lags, draws, seed):
        if season is not None:
            batch = without_seasons(batch, season, season.max() + 1)
        for at in range(0, len(batch), sizes.batch):
            samples = batch[at : at + sizes.batch]
            sums = scoring.summed_batch(samples, model, sizes)[0]
            with float64():
                given = model.given(sizes.batch)
                found = scoring.evaluated(_statistic, model, sizes, len(samples), sums, *given)
            # A draw that cannot be scored counts against the sample.
            higher += int(np.sum(~(found["statistic"] < fit.found.log_bayes_factor)))
    return (higher + 1) / (draws + 1)


def _statistic(sums: Sums, *given: Any, model: Model) -> Figures:
    """XLA drops the estimates, which nothing reads."""
    return {"statistic": model.kernel(sums, *given).log_bayes_factor}
