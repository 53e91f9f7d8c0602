"""The default model, which allows for feedback, lags and a drift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from jaxcoint._pair.model import BetaPosterior, Model, PhiPosterior
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.robust._estimates import posterior

_BOUNCE = 1.15
"""One less the sum of the lag coefficients, above which they count as negative."""


@dataclass(frozen=True)
class Robust(Model):
    name = "robust"
    title = "the robust model"
    lagged = True
    fuses = True

    def kernel(self, sums: Sums) -> Any:
        return posterior(sums, trend=self.trend, auto=self.auto)

    def p_values(self, statistic: np.ndarray, length: np.ndarray, series: int) -> np.ndarray:
        return self._lagged_p_values("robust", series, statistic, length)

    def beta_posterior(self, found: Any, sums: Sums) -> BetaPosterior:
        """One Student-t for each node of φ, prior of δ and series' turn as the response."""
        evidence, k = found.evidence, len(sums.basis)
        rows, scale = evidence.regression.stages(evidence.gap[:, None], self.trend)[1 + self.trend]
        moments = np.array(
            [[rows[min(i, j)][abs(i - j)] / scale for j in range(k)] for i in range(k)]
        )
        loadings = np.broadcast_to(found.loadings[:, :, None, None], moments.shape)
        weight = evidence.weight / evidence.weight.sum()
        used = weight > 1e-12
        moments, loadings = (np.moveaxis(a[:, :, used], -1, 0) for a in (moments, loadings))
        inverse = np.linalg.inv(moments[:, :-1, :-1])
        beta = inverse @ moments[:, :-1, -1:]
        variance = (moments[:, -1:, -1:] - moments[:, -1:, :-1] @ beta) / evidence.freedom
        free = loadings[:, :, :-1]
        mean = loadings[:, :, -1] - (free @ beta)[:, :, 0]
        covariance = variance * free @ inverse @ free.mT
        return BetaPosterior(weight[used], mean, covariance, float(evidence.freedom), found.step_sd)

    def phi_posterior(self, found: Any) -> PhiPosterior:
        parts = zip(found.edges.T, found.evidence.share.T, strict=True)
        return PhiPosterior([PchipInterpolator(at, np.append(0, np.cumsum(m))) for at, m in parts])

    def lacks_lags(self, found: Any) -> bool:
        """AIC tends to stop short of the lags that negative autocorrelation needs."""
        if not self.auto or found.lags == self.max_lags:
            return False
        return bool(found.evidence.factor @ found.evidence.share.sum(0) > _BOUNCE)
