"""Fit the robust switching model from several starts, and choose among the maxima."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxcoint._regimes.jobs import rows
from jaxcoint._regimes.stack import Spec, Stack
from jaxcoint.kernels.switching import Fit, Parameters, robust_model, robust_starts
from jaxcoint.kernels.switching._models import RobustModel
from jaxcoint.kernels.switching._starts import STARTS

ROUGH = 0.05
"""The tolerance, in log-likelihood, of fits that are only compared."""

_ROUGH_LIMIT = 100

WIDTH_BONUS = 12.0
"""The log prior odds of a relation that holds on all dates against one that holds on none."""

NEAR_TIE = 3.0

TRIES = 2 * STARTS
"""Each start is climbed with feedback, which is δ₀ and the pull, and without."""

FEEDBACK_COST = 10.0
"""What feedback must add to the log-likelihood.

Without it, the short-run slope in a spell must equal β, which rules out most of the lines that
fit a stretch of a walk by chance.
"""


class Rival(NamedTuple):
    """The best other maximum with a different β, if it nearly ties; else NaN."""

    beta: np.ndarray
    lead: np.ndarray
    """Its log-likelihood less the chosen fit's."""


def models_and_starts(
    y: jax.Array, x: jax.Array, length: jax.Array, trend: bool
) -> tuple[RobustModel, Parameters]:
    """Each pair's robust model, and its starts."""
    model = jax.vmap(robust_model)(y, x, length=length)
    return model, jax.vmap(partial(robust_starts, trend=trend))(model, y, x, length=length)


def fit_robust(
    stack: Stack, spec: Spec, model: RobustModel, starts: Parameters
) -> tuple[Fit, Rival]:
    """Climb roughly from every start, then finish the climb that scores best."""
    everyone = np.arange(stack.count)
    which, full = everyone.repeat(TRIES), np.tile(np.arange(TRIES) < STARTS, stack.count)
    tries = spec.chain(jax.tree.map(lambda a: np.tile(a, 2).ravel(), starts))
    delta = tries.short_run.delta_coint * full
    tries = tries._replace(short_run=tries.short_run._replace(delta_coint=delta))
    climb = partial(stack.climb, per_pair=TRIES, fit=spec.fit, trend=spec.has_trend)
    models = rows(model, which)
    rough = climb(models, tries, which, feedback=full, tolerance=ROUGH, limit=_ROUGH_LIMIT)
    height = np.reshape(np.asarray(rough.log_likelihood) - FEEDBACK_COST * full, (-1, TRIES))
    score = height + _log_prior(rough, models, stack.length[which]).reshape(-1, TRIES)
    score = np.where(np.isfinite(score), score, -np.inf)
    best = everyone * TRIES + score.argmax(1)
    fit = climb(model, rows(rough.params, best), everyone, feedback=full[best])
    if spec.learn_lengths:
        fit = climb(model, fit.params, everyone, feedback=full[best], learn_lengths=True)
    return fit, _rival(rough, height, score, model)


def _beta_scale(model: RobustModel) -> np.ndarray:
    """The typical step of y given x, over the typical step of x."""
    return np.sqrt(model.volatility.floor[:, 0] / model.volatility.floor[:, 1])


def _log_prior(fit: Fit, model: RobustModel, length: np.ndarray) -> np.ndarray:
    """A prior that only ranks the maxima.

    A line through one turbulent stretch can beat a relation that held for years by a few units.
    So β has a Cauchy prior around the short-run slope, and each tenth of the dates that is
    cointegrated adds 1.2.
    """
    real = np.arange(fit.smoothed.shape[1]) < length[:, None] - 1
    distance = (fit.params.beta - model.volatility.slope) / _beta_scale(model)
    return WIDTH_BONUS * np.mean(fit.smoothed, 1, where=real) - np.log1p(distance**2)


def _rival(rough: Fit, height: np.ndarray, score: np.ndarray, model: RobustModel) -> Rival:
    """A β differs if it is a tenth away: of itself, or of its natural scale if that is less."""
    pairs = np.arange(len(score))
    beta, raw = (np.reshape(a, score.shape) for a in (rough.params.beta, rough.log_likelihood))
    own_beta, own_raw, own_height, own_score = (
        a[pairs, score.argmax(1), None] for a in (beta, raw, height, score)
    )
    scale = _beta_scale(model)[:, None]
    different = np.abs(beta - own_beta) > 0.1 * np.clip(np.abs(own_beta), scale / 4, scale)
    near = np.maximum(height - own_height, score - own_score) > -NEAR_TIE
    found = different & near & np.isfinite(score)
    pick = pairs, np.where(found, score, -np.inf).argmax(1)
    return Rival(*np.where(found.any(1), [beta[pick], (raw - own_raw)[pick]], np.nan))
