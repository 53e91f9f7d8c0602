"""Inference at given parameters.

The likelihood (§5.2), the posteriors (§5.1) and the point estimates (§5.4).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.switching._design import (
    Design,
    chain_at,
    design_of,
    log_constant,
    noise_weight,
    origin_theta,
    square,
    steps_at,
)
from jaxcoint.kernels.switching._filter import (
    exact_filter,
    forward_backward,
    grid_filter,
)
from jaxcoint.kernels.switching._model import (
    ExactModel,
    Model,
    Parameters,
    RobustModel,
    ShortRun,
    spread,
)

NODES_PER_SIGMA = 3.4
_REWEIGHTINGS = 50


class Posterior(NamedTuple):
    """The posteriors at each date after the first, and the log-likelihood.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> switching.infer(model, truth, y, x).smoothed.shape
    (299,)
    """

    filtered: Float[Array, "*batch steps"]
    """p(iₜ = 0 | ε₁:ₜ), the probability of cointegration given the past."""
    smoothed: Float[Array, "*batch steps"]
    """p(iₜ = 0 | ε₁:T)."""
    phi_mean: Float[Array, "*batch steps"]
    """⟨φₜ⟩ given ε₁:T, in which a walk counts as φ = 1."""
    phi_second_moment: Float[Array, "*batch steps"]
    log_likelihood: Float[Array, "*batch"]


def log_likelihood_at(model: Model, design: Design, theta: Array) -> Array:
    """Σₜ log Zₜ at ``theta``."""
    chain, steps = chain_at(design, theta), steps_at(design, theta)
    if isinstance(model, ExactModel):
        log_z = exact_filter(chain, steps).log_z
    else:
        log_z = grid_filter(model, chain, steps)[1]
    return log_z.sum() + log_constant(design, theta)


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

    Parameters
    ----------
    model : model
        From ``exact_model``, ``paper_model`` or ``robust_model``.
    params : Parameters
        θ.
    y, x : array of shape (T,)
        The two series.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    array of shape ()
        Differentiable in the parameters and the data.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5.2.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> round(float(switching.log_likelihood(model, truth, y, x)), 1)
    -252.5
    """
    design = design_of(model, params, y, x, length)
    return log_likelihood_at(model, design, origin_theta(design))


@jax.jit
def infer(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    length: ArrayLike | None = None,
) -> Posterior:
    """Filter and smooth: p(φₜ, iₜ | ε₁:ₜ) and p(φₜ, iₜ | ε₁:T) for t = 2, …, T (§5.1).

    Parameters
    ----------
    model : model
        From ``exact_model``, ``paper_model`` or ``robust_model``.
    params : Parameters
        θ.
    y, x : array of shape (T,)
        The two series.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    Posterior
        P(cointegrated) and the moments of φ at each date, and the log-likelihood.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5.1.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> posterior = switching.infer(model, truth, y, x)
    >>> round(float(((posterior.smoothed > 0.5) == tied).mean()), 2)
    0.98
    """
    design = design_of(model, params, y, x, length)
    theta = origin_theta(design)
    marginals = forward_backward(model, chain_at(design, theta), steps_at(design, theta))
    kappa, square = marginals.moments
    total = marginals.log_z.sum() + log_constant(design, theta)
    return Posterior(
        marginals.filtered, marginals.smoothed, 1 - kappa, 1 - 2 * kappa + square, total
    )


def nodes_needed(length: int, reach: float) -> int:
    """K for ``length`` dates on which |ε|/σ is at most ``reach``."""
    return math.ceil(NODES_PER_SIGMA * math.sqrt(length + reach**2))


def grid_size(
    params: Parameters, y: Float[ArrayLike, " time"], x: Float[ArrayLike, " time"]
) -> int:
    """K = 3.4·√(T + max ε²/σ²), the nodes that ``paper_model`` needs at these parameters.

    The result sets a shape, so call this outside ``jit``.

    Parameters
    ----------
    params : Parameters
        θ.
    y, x : array of shape (T,)
        The two series.

    Returns
    -------
    int
        K.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> switching.grid_size(truth, y, x)
    87
    """
    params, y, x = jax.tree.map(lambda a: np.asarray(a, float), (params, y, x))
    eps = spread(params, y, x, np.arange(np.size(y)))
    return nodes_needed(len(eps), float(np.abs(eps).max() / params.sigma))


class PointEstimates(NamedTuple):
    """One regime and one φ for each date after the first.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> smoothed = switching.infer(model, truth, y, x).smoothed
    >>> point = switching.point_estimates(model, truth, y, x, smoothed)
    >>> bool((point.phi[~point.cointegrated] == 1).all())
    True
    """

    cointegrated: Bool[Array, "*batch steps"]
    phi: Float[Array, "*batch steps"]


@jax.jit
def point_estimates(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    smoothed: Float[ArrayLike, " time-1"],
    *,
    length: ArrayLike | None = None,
) -> PointEstimates:
    """îₜ = argmax p(iₜ | ε₁:T), and φ̂ₜ = argmax p(φₜ | î₂:T, ε₁:T), which is 1 in a walk.

    In a spell φ̂ is Σεₜεₜ₋₁/Σε²ₜ₋₁, kept within [−1, 1]. The robust model takes the maximum of
    its own likelihood, by reweighted least squares, and reports the long-run rate, in which the
    lagged steps have played out. Neither is tied to the grid's nodes.

    Parameters
    ----------
    model : model
        From ``exact_model``, ``paper_model`` or ``robust_model``.
    params : Parameters
        θ.
    y, x : array of shape (T,)
        The two series.
    smoothed : array of shape (T − 1,)
        p(iₜ = 0 | ε₁:T), from ``infer`` or a fit.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    PointEstimates
        A regime and a φ for each date after the first.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5.4.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> smoothed = switching.infer(model, truth, y, x).smoothed
    >>> point = switching.point_estimates(model, truth, y, x, smoothed)
    >>> round(float(abs(point.phi - phi).mean()), 1)
    0.1
    """
    design = design_of(model, params, y, x, length)
    steps = steps_at(design, origin_theta(design))
    cointegrated = (f64(smoothed) > 0.5) & design.real
    spell = jnp.cumsum(jnp.diff(cointegrated, prepend=cointegrated[:1]))

    def spell_sum(values: Array) -> Array:
        return jax.ops.segment_sum(values, spell, len(spell), indices_are_sorted=True)[spell]

    def kappa_for(weight: Array) -> Array:
        curvature = spell_sum(weight * steps.lag)
        slope = -spell_sum(weight * steps.cross)
        return jnp.clip(slope / jnp.where(curvature > 0, curvature, 1), 0, 2)

    def reweight(_: ArrayLike, kappa: Array) -> Array:
        return kappa_for(noise_weight(model, square(steps, kappa)))

    kappa = kappa_for(jnp.ones_like(steps.lag))
    if isinstance(model, RobustModel):
        kappa = jax.lax.fori_loop(0, _REWEIGHTINGS, reweight, kappa)
        kappa = jnp.minimum(kappa * _long_run(design.origin.short_run), 2)
    return PointEstimates(cointegrated, jnp.where(cointegrated, 1 - kappa, 1))


def _long_run(s: ShortRun) -> Array:
    """The first entry of (I − Γ)⁻¹(1, −pull), for the lags' matrix Γ, kept within [0.1, 10]."""
    own, other = 1 - s.spread_on_spread, 1 - s.x_on_x
    ratio = (other - s.spread_on_x * s.pull) / (own * other - s.spread_on_x * s.x_on_spread)
    return jnp.clip(ratio, 0.1, 10)
