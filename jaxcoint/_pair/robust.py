"""The default model, which allows for feedback, lags and a drift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from jaxcoint._base.text import counted
from jaxcoint._calibration.null import Null
from jaxcoint._pair.model import BetaPosterior, Model, PhiPosterior
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.robust._posterior import estimate, relation_mixture

_BOUNCE = 1.15
"""One less the sum of the lag coefficients, above which they count as negative."""


@dataclass(frozen=True)
class Robust(Model):
    name = "robust"
    title = "the robust model"
    lagged = True
    fuses = True

    def kernel(self, sums: Sums, *given: Any) -> Any:
        return estimate(sums, trend=self.trend, auto=self.auto)

    def null(self, series: int) -> Null:
        return Null("robust", self.trend, series, self.auto)

    def beta_intervals(self, found: Any, sums: Sums) -> list[tuple[float, float]]:
        """One Student-t for each node of φ, prior of δ and series' turn as the response."""
        return BetaPosterior(*relation_mixture(found, trend=self.trend)).intervals(found.beta)

    def phi_posterior(self, found: Any) -> PhiPosterior:
        parts = zip(found.edges.T, found.share.T, strict=True)
        return PhiPosterior([PchipInterpolator(at, np.append(0, np.cumsum(m))) for at, m in parts])

    def short_run(self, found: Any) -> str:
        return "a geometric sum of " * bool(found.geometric) + counted(int(found.lags), "lag")

    def lacks_lags(self, found: Any) -> bool:
        """In a short sample AIC can stop short of the lags that bounce needs."""
        if not self.auto or found.lags == self.max_lags:
            return False
        return bool(found.lag_factor > _BOUNCE)
