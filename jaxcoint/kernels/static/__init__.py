"""The paper's test: one relation for the whole sample, with φ integrated out (§3, §4, App. A)."""

from jaxcoint.kernels.static._fit import Comparison, Fit, compare, em_step, fit, ols
from jaxcoint.kernels.static._model import (
    Moments,
    Parameters,
    Posterior,
    filter_phi,
    log_likelihood,
    moments,
    posterior,
    residuals,
    simulate,
    walk_log_likelihood,
)

__all__ = [
    "Comparison",
    "Fit",
    "Moments",
    "Parameters",
    "Posterior",
    "compare",
    "em_step",
    "filter_phi",
    "fit",
    "log_likelihood",
    "moments",
    "ols",
    "posterior",
    "residuals",
    "simulate",
    "walk_log_likelihood",
]
