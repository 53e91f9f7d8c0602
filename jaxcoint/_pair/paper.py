"""Bracegirdle & Barber's static model, exactly."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from jaxcoint._calibration.null import Null
from jaxcoint._data.spread import FittedSpread, PhiPosterior
from jaxcoint._pair.model import BetaPosterior, Estimate, Model
from jaxcoint.kernels._core.lags import LagMoments
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.static._em import estimate


@dataclass(frozen=True)
class Paper(Model):
    name = "paper"
    title = "the paper's model"
    lagged = False
    runs_in_float32 = False  # EM's steps and its test of convergence need more digits
    choices: ClassVar = {"first": ("stationary", "flat"), "fit": ("em", "gradient")}

    first: str = "stationary"
    fit: str = "em"

    def kernel(self, sums: Sums, moments: LagMoments, *given: Any) -> Estimate:
        stationary, gradient = self.first == "stationary", self.fit == "gradient"
        fit = estimate(sums, trend=self.trend, stationary=stationary, gradient=gradient)
        rate, weight, _ = fit.nodes
        below = (jnp.cumsum(weight, axis=0) - weight / 2) / weight.sum(0)
        found = FittedSpread(
            fit.alpha,
            fit.beta,
            fit.gamma,
            fit.phi,
            fit.sigma,
            fit.spread_sd,
            phi_posterior=PhiPosterior(rate[:, None], below[:, None]),
        )
        laplace = fit.weights, fit.information, sums.basis, sums.mixing
        return Estimate(found, fit.log_bayes_factor, fit.condition, fit.converged, laplace)

    def for_batches(self) -> Model:
        """EM finds the same maximum as the gradient, which takes one sample at a time."""
        return replace(self, fit="em")

    def null(self, series: int) -> Null:
        return Null(self.first, self.trend, series)

    def with_beta_interval(self, estimate: Estimate) -> FittedSpread:
        """The normal approximation at the maximum, from the observed information."""
        weights, information, basis, mixing = estimate.beta_posterior
        k, unit = len(basis), np.linalg.norm(mixing, axis=0)
        loadings = basis * unit[:, None]
        covariance = loadings @ np.linalg.inv(information)[-k:, -k:] @ loadings.T
        mean = loadings @ weights[-k:]
        posterior = BetaPosterior(np.ones(1), mean[None], covariance[None], np.inf, unit)
        return posterior.with_interval(estimate.found)
