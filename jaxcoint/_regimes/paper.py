"""Fit the paper's switching model from least squares, on a grid that is fine enough."""

from functools import partial

import jax
import numpy as np

from jaxcoint._base.runtime import padded
from jaxcoint._regimes.jobs import repeated, rows
from jaxcoint._regimes.stack import Spec, Stack, assign
from jaxcoint.kernels.switching import Fit, Parameters, exact_model, ols_start, paper_model
from jaxcoint.kernels.switching._frame import spread
from jaxcoint.kernels.switching._grid_filter import LARGEST_SCALED_STEP
from jaxcoint.kernels.switching._inference import nodes_needed
from jaxcoint.kernels.switching._models import Model, ScaledModel

MAX_NODES = 8192
MAX_EXACT_LENGTH = 4096
"""The exact smoother keeps three T × T arrays: 400 MB at this length."""

_EXACT = MAX_NODES + 1


def _starts(y: jax.Array, x: jax.Array, length: jax.Array, trend: bool) -> Parameters:
    return jax.vmap(partial(ols_start, trend=trend))(y, x, length=length)


def fit_paper(stack: Stack, spec: Spec) -> tuple[Fit, np.ndarray]:
    """Each pair's fit, and whether even the largest grid was too coarse for it."""
    start = spec.chain(stack.map(_starts, spec.has_trend))
    fit, coarse = _refine(stack, spec, start, learn=False)
    return _refine(stack, spec, fit.params, learn=True) if spec.learn_lengths else (fit, coarse)


def _refine(stack: Stack, spec: Spec, start: Parameters, learn: bool) -> tuple[Fit, np.ndarray]:
    """Fit, and begin again with a finer method wherever the fit's own end asks for one.

    Going on from that end would let a coarse grid's error choose among the local maxima.
    """
    blank, count = np.zeros((stack.count, stack.y.shape[1] - 1)), np.zeros(stack.count, int)
    fit = jax.tree.map(np.array, Fit._make([start, blank[:, 0], blank, blank, count, count > 0]))
    largest = _EXACT if stack.y.shape[1] <= MAX_EXACT_LENGTH else MAX_NODES
    used = np.zeros((stack.count, 2), int)
    climb = partial(
        stack.climb, per_pair=1, fit=spec.fit, trend=spec.has_trend, learn_lengths=learn
    )
    while True:
        needs = np.array([_needs(stack, n, fit, fresh=not used[n, 0]) for n in range(stack.count)])
        coarse = needs[:, 0] > largest
        needs[:, 0] = _EXACT if spec.method == "exact" else np.minimum(needs[:, 0], largest)
        needs[:, 1] |= spec.fit == "gradient" or spec.method == "exact"
        pending = (needs > used).any(1)
        if not pending.any():
            return fit, coarse & (largest != _EXACT)
        used = np.maximum(used, needs)
        for method in np.unique(used[pending], axis=0):
            which = np.flatnonzero(pending & (used == method).all(1))
            model = repeated(_model(*method), len(which))
            assign(fit, which, climb(model, rows(start, which), which))


def _needs(stack: Stack, n: int, fit: Fit, fresh: bool) -> tuple[int, bool]:
    """The nodes that pair ``n`` needs, and whether it needs logarithms."""
    params, length = rows(fit.params, n), stack.length[n]
    eps = np.asarray(spread(params, stack.y[n, :length], stack.x[n, :length], np.arange(length)))
    steps = np.abs(np.diff(eps))
    # The start's σ is that of the level, so expect that of the steps.
    sigma = min(params.sigma, 0.9 * np.sqrt(np.mean(steps**2))) if fresh else params.sigma
    with np.errstate(all="ignore"):
        reach, step = np.abs(eps).max() / sigma, steps.max() / sigma
    nodes = padded(nodes_needed(int(length), float(min(MAX_NODES, np.nan_to_num(reach)))), 64)
    return nodes, bool(step > LARGEST_SCALED_STEP or not (fresh or fit.converged[n]))


def _model(nodes: int, logarithms: int) -> Model:
    if nodes == _EXACT:
        return exact_model()
    model = paper_model(int(nodes))
    return model if logarithms else ScaledModel(*model)
