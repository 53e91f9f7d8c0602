"""The switching models: the paper's (§5) and its robust extension.

Choose a model, then pass it to any kernel with ``Parameters`` and the pair:

    start = ols_start(y, x)
    model = paper_model(256)  # or exact_model(), or robust_model(y, x)
    fit = fit_em(model, start, y, x)
    posterior = infer(model, fit.params, y, x)

The kernels take one pair; ``vmap`` them for many. They do not check their input.
"""

from jaxcoint.kernels.switching._em import em_step
from jaxcoint.kernels.switching._fit import Fit, fit_em, fit_gradient
from jaxcoint.kernels.switching._inference import Posterior, grid_size, infer, log_likelihood
from jaxcoint.kernels.switching._models import (
    Parameters,
    ShortRun,
    exact_model,
    paper_model,
    robust_model,
)
from jaxcoint.kernels.switching._point import PointEstimates, point_estimates
from jaxcoint.kernels.switching._simulate import Simulation, simulate
from jaxcoint.kernels.switching._starts import ols_start, robust_starts

__all__ = [
    "Fit",
    "Parameters",
    "PointEstimates",
    "Posterior",
    "ShortRun",
    "Simulation",
    "em_step",
    "exact_model",
    "fit_em",
    "fit_gradient",
    "grid_size",
    "infer",
    "log_likelihood",
    "ols_start",
    "paper_model",
    "point_estimates",
    "robust_model",
    "robust_starts",
    "simulate",
]
