"""The switching models: the paper's (§5) and its robust extension.

One relation serves the whole sample, and its spread reverts in some spells and wanders in others.
Choose a model (``exact_model``, ``paper_model`` or ``robust_model``), then pass it to any kernel
with ``Parameters`` and the pair. The kernels take one pair; ``vmap`` them for many. They need
64-bit mode, and do not check their input.

The files read in the order ``_model``, ``_design``, ``_filter``, ``_inference``, ``_em``, ``_fit``.
"""

from jaxcoint.kernels.switching._em import em_step
from jaxcoint.kernels.switching._fit import Fit, fit_em, fit_gradient, ols_start, robust_starts
from jaxcoint.kernels.switching._inference import (
    PointEstimates,
    Posterior,
    grid_size,
    infer,
    log_likelihood,
    point_estimates,
)
from jaxcoint.kernels.switching._model import (
    Parameters,
    ShortRun,
    Simulation,
    exact_model,
    paper_model,
    robust_model,
    simulate,
)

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
