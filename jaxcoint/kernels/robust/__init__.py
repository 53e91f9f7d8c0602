"""The default test: feedback, lags and a drift, with everything but φ integrated in closed form."""

from jaxcoint.kernels.robust._fit import Fit, fit, log_bayes_factor

__all__ = ["Fit", "fit", "log_bayes_factor"]
