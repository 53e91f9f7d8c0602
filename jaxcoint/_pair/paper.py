"""Bracegirdle & Barber's static model, exactly."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import PchipInterpolator

from jaxcoint._calibration.null import Null
from jaxcoint._pair.model import BetaPosterior, Model, PhiPosterior
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.static._em import verdict


@dataclass(frozen=True)
class Paper(Model):
    name = "paper"
    title = "the paper's model"
    lagged = False
    choices: ClassVar = {"first": ("stationary", "flat"), "fit": ("em", "gradient")}

    first: str = "stationary"
    fit: str = "em"

    def kernel(self, sums: Sums, *given: Any) -> Any:
        stationary, gradient = self.first == "stationary", self.fit == "gradient"
        return verdict(sums, trend=self.trend, stationary=stationary, gradient=gradient)

    def for_batches(self) -> Model:
        """EM finds the same maximum as the gradient, which takes one sample at a time."""
        return replace(self, fit="em")

    def null(self, series: int) -> Null:
        return Null(self.first, self.trend, series)

    def beta_intervals(self, found: Any, sums: Sums) -> list[tuple[float, float]]:
        """The normal approximation at the maximum, from the observed information."""
        k, unit = len(sums.basis), np.linalg.norm(sums.mixing, axis=0)
        loadings = sums.basis * unit[:, None]
        covariance = loadings @ np.linalg.inv(found.information)[-k:, -k:] @ loadings.T
        mean = loadings @ found.weights[-k:]
        posterior = BetaPosterior(np.ones(1), mean[None], covariance[None], np.inf, unit)
        return posterior.intervals(found.beta)

    def phi_posterior(self, found: Any) -> PhiPosterior:
        rate, weight, _ = found.nodes
        below = (np.cumsum(weight) - weight / 2) / weight.sum()
        return PhiPosterior([PchipInterpolator(rate, below)])
