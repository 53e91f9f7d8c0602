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

_BOUNCE, _STRONG_BOUNCE = 1.15, 1.8
"""One less the sum of the lag coefficients, above which a narrow pass is in doubt, or any pass."""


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

    def lacks_lags(self, found: Any, narrow: bool) -> bool:
        return self.auto and bool(found.lag_factor > (_BOUNCE if narrow else _STRONG_BOUNCE))
