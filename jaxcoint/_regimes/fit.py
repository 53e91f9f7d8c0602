"""Fit a stack of pairs with either model, and weigh each fit against a random walk."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._regimes.jobs import rows
from jaxcoint._regimes.paper import fit_paper
from jaxcoint._regimes.robust import ROUGH, TRIES, Rival, fit_robust, models_and_starts
from jaxcoint._regimes.stack import Spec, Stack
from jaxcoint.kernels.switching import Parameters, ShortRun
from jaxcoint.kernels.switching._models import RobustModel

_LIMIT = 100
_FITTED = ("alpha", "beta", "gamma", "sigma", "short_run")


class Fitted(NamedTuple):
    """A row for each pair."""

    fit: Any
    """A ``Fit`` of NumPy arrays."""
    robust: RobustModel
    statistic: Any
    rival: Rival
    coarse: np.ndarray
    """Even the finest grid was too coarse."""
    settled: np.ndarray
    """The walk that the statistic compares with has converged."""

    @property
    def converged(self) -> bool:
        """Of one pair."""
        return bool(self.fit.converged and self.settled and not self.coarse)


def fit_stack(stack: Stack, spec: Spec) -> Fitted:
    """Fit every pair. One that fails has figures that are not finite. Call inside ``float64``."""
    model, starts = stack.map(models_and_starts, spec.has_trend)
    plain = rows(starts, np.s_[:, 0])
    with np.errstate(all="ignore"):
        if spec.model == "paper":
            fit, coarse = fit_paper(stack, spec)
            rival = Rival(*np.full((2, stack.count), np.nan))
            line = _on_line(plain, fit.params)
        else:
            fit, rival = fit_robust(stack, spec, model, starts)
            coarse = np.zeros(stack.count, bool)
            line = plain._replace(**{name: getattr(fit.params, name) for name in _FITTED})
        statistic, settled = _statistic(stack, model, line, TRIES if spec.model == "robust" else 1)
    return Fitted(fit, model, statistic, rival, coarse, settled)


def _on_line(start: Parameters, line: Parameters) -> Parameters:
    """The robust ``start`` moved to another α, β and γ, with the same short-run slope."""
    delta = start.short_run.delta_walk + start.beta - line.beta
    short_run = ShortRun(delta, delta, *start.short_run[2:])
    return start._replace(alpha=line.alpha, beta=line.beta, gamma=line.gamma, short_run=short_run)


def _statistic(
    stack: Stack, model: RobustModel, line: Parameters, per_pair: int
) -> tuple[Any, Any]:
    """The log-likelihood ratio of the fitted spread: reverting in spells, against never.

    Both sides have the robust model's noise, lags and two short-run slopes, at the default
    lengths, so that only reversion counts. The walk may also drift.
    """
    everyone = np.arange(stack.count)
    climb = partial(stack.climb, per_pair=per_pair, tolerance=ROUGH, limit=_LIMIT, line=False)
    tied = climb(model, line, everyone)
    never = model._replace(gap=0 * model.gap)
    walk = climb(never, tied.params, everyone, trend=True, pull=False)
    return tied.log_likelihood - walk.log_likelihood, walk.converged
