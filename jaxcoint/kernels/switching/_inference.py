"""The likelihood (§5.2) and the posteriors (§5.1) at given parameters."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxcoint.kernels.switching._exact import exact_filter, exact_sweep
from jaxcoint.kernels.switching._frame import Frame, frame_of, origin_position, spread
from jaxcoint.kernels.switching._grid import grid_filter, grid_sweep
from jaxcoint.kernels.switching._models import ExactModel, Model, Parameters
from jaxcoint.kernels.switching._steps import Chain, Steps, chain_at, log_constant, steps_at
from jaxcoint.kernels.switching._sweep import Sweep

NODES_PER_SIGMA = 3.4


class Posterior(NamedTuple):
    """The posteriors at each date after the first, and the log-likelihood."""

    filtered: Float[Array, "*batch steps"]
    """p(iₜ = 0 | ε₁:ₜ), the probability of cointegration given the past."""
    smoothed: Float[Array, "*batch steps"]
    """p(iₜ = 0 | ε₁:T)."""
    phi_mean: Float[Array, "*batch steps"]
    """⟨φₜ⟩ given ε₁:T, in which a walk counts as φ = 1."""
    phi_second_moment: Float[Array, "*batch steps"]
    log_likelihood: Float[Array, "*batch"]


def sweep_of(model: Model, chain: Chain, steps: Steps) -> Sweep:
    """Filter and smooth by the model's method."""
    if isinstance(model, ExactModel):
        return exact_sweep(chain, steps)
    return grid_sweep(model, chain, steps)


def log_likelihood_at(model: Model, frame: Frame, position: Array) -> Array:
    """Σₜ log Zₜ at ``position``."""
    chain, steps = chain_at(frame, position), steps_at(frame, position)
    if isinstance(model, ExactModel):
        log_z = exact_filter(chain, steps).log_z
    else:
        log_z = grid_filter(model, chain, steps)[1]
    return log_z.sum() + log_constant(frame, position)


@jax.jit
def log_likelihood(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    length: ArrayLike | None = None,
) -> Float[Array, ""]:
    """log p(ε₂:T | ε₁) = Σₜ log Zₜ, with the regimes and φ summed out (§5.2).

    The robust model explains x too, so its likelihood is the density of both series.
    Here and in every switching kernel, dates after the first ``length`` are padding.
    """
    frame = frame_of(model, params, y, x, length)
    return log_likelihood_at(model, frame, origin_position(frame))


@jax.jit
def infer(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    length: ArrayLike | None = None,
) -> Posterior:
    """Filter and smooth: p(φₜ, iₜ | ε₁:ₜ) and p(φₜ, iₜ | ε₁:T) for t = 2, …, T (§5.1)."""
    frame = frame_of(model, params, y, x, length)
    position = origin_position(frame)
    sweep = sweep_of(model, chain_at(frame, position), steps_at(frame, position))
    gap, square = sweep.moments
    total = sweep.log_z.sum() + log_constant(frame, position)
    return Posterior(sweep.filtered, sweep.smoothed, 1 - gap, 1 - 2 * gap + square, total)


def nodes_needed(length: int, reach: float) -> int:
    """K for ``length`` dates on which |ε|/σ is at most ``reach``."""
    return math.ceil(NODES_PER_SIGMA * math.sqrt(length + reach**2))


def grid_size(
    params: Parameters, y: Float[ArrayLike, " time"], x: Float[ArrayLike, " time"]
) -> int:
    """K = 3.4·√(T + max ε²/σ²), the nodes that ``paper_model`` needs at these parameters.

    The result sets a shape, so call this outside ``jit``.
    """
    params, y, x = jax.tree.map(lambda a: np.asarray(a, float), (params, y, x))
    eps = spread(params, y, x, np.arange(np.size(y)))
    return nodes_needed(len(eps), float(np.abs(eps).max() / params.sigma))
