"""The forecast's model: a spread that is a walk, an AR(1), noise and a slow drift."""

from jaxcoint.kernels.components._model import (
    Forecast,
    Parameters,
    forecast,
    from_shares,
    log_likelihood,
    simulate,
)

__all__ = ["Forecast", "Parameters", "forecast", "from_shares", "log_likelihood", "simulate"]
