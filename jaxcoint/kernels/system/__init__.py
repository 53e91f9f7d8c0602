"""Johansen's error-correction model of several series, with its bootstrap and its forecasts.

ΔXₜ = αβ′(Xₜ₋₁, dₜ₋₁) + Γ₁ΔXₜ₋₁ + … + ΓₖΔXₜ₋ₖ + ΦDₜ + εₜ, for p series and r relations. ``trend``
says what the restricted term d and the fixed regressors D hold:

- ``"n"``: nothing.
- ``"rc"``: d is 1.
- ``"c"``: D is 1.
- ``"rt"``: d is t and D is 1.
- ``"ct"``: D is 1 and t.

``rank``, ``lags``, ``trend``, ``draws``, ``length``, ``steps`` and ``kind`` are static
under ``jit``.
"""

from jaxcoint.kernels.system._dynamics import (
    Forecast,
    PriceShares,
    forecast,
    impulse_responses,
    price_discovery,
    variance_decomposition,
)
from jaxcoint.kernels.system._estimate import Fit
from jaxcoint.kernels.system._model import RankTest, bootstrap, fit, rank_test, simulate

__all__ = [
    "Fit",
    "Forecast",
    "PriceShares",
    "RankTest",
    "bootstrap",
    "fit",
    "forecast",
    "impulse_responses",
    "price_discovery",
    "rank_test",
    "simulate",
    "variance_decomposition",
]
