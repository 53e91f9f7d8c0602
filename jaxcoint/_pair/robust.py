"""The default model, which allows for feedback, lags and a drift."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcoint._calibration.null import Null
from jaxcoint._data.spread import FittedSpread, PhiPosterior, ShortRun
from jaxcoint._pair.model import BetaPosterior, Estimate, Model
from jaxcoint.kernels._core.lags import LagMoments
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.robust._posterior import estimate, relation_mixture

_BOUNCE, _STRONG_BOUNCE = 1.15, 1.8
"""The ``ShortRun.factor`` above which a narrow rejection of the null is in doubt, or any is."""


@dataclass(frozen=True)
class Robust(Model):
    name = "robust"
    title = "the robust model"
    lagged = True

    def kernel(self, sums: Sums, moments: LagMoments, *given: Any) -> Estimate:
        """``given`` holds β, if it is known."""
        fit = estimate(sums, moments, *given, auto=self.auto)
        below = jnp.cumsum(jnp.pad(fit.share, [(1, 0)] + [(0, 0)] * (fit.share.ndim - 1)), axis=0)
        found = FittedSpread(
            fit.alpha,
            fit.beta,
            fit.gamma,
            fit.phi,
            fit.sigma,
            fit.spread_sd,
            short_run=ShortRun(fit.lags, fit.geometric, fit.lag_factor),
            phi_posterior=PhiPosterior(fit.edges, below),
        )
        return Estimate(found, fit.log_bayes_factor, fit.condition, beta_posterior=fit.relation)

    def null(self, series: int) -> Null:
        return Null("robust", self.trend, series, self.auto)

    def with_beta_interval(self, estimate: Estimate) -> FittedSpread:
        """One Student-t for each node of φ and each series' turn as the response."""
        share = np.diff(estimate.found.phi_posterior.below, axis=0)
        mixture = relation_mixture(estimate.beta_posterior, share, trend=self.trend)
        return BetaPosterior(*mixture).with_interval(estimate.found)

    def lacks_lags(self, found: FittedSpread, narrow: bool) -> bool:
        return self.auto and bool(found.short_run.factor > (_BOUNCE if narrow else _STRONG_BOUNCE))
