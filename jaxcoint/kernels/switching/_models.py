"""The switching models: their parameters, and the grids that hold φ."""

import math
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._volatility import Volatility, fit_volatility

SLOWEST = 0.1
"""The robust prior's longest half-life, as a share of the series' length."""


Scalar = Any
"""A number: Python's, NumPy's or JAX's, or a batch of them under ``vmap``."""


class ShortRun(NamedTuple):
    """The robust model's short-run terms. With κ = 1 − φ, and μ the ``drift``:

    Δxₜ − μ = κₜ·pull·εₜ₋₁ + x_on_spread·Δεₜ₋₁ + x_on_x·(Δxₜ₋₁ − μ) + uₜ,
    Δεₜ = −κₜεₜ₋₁ + spread_on_spread·Δεₜ₋₁ + spread_on_x·(Δxₜ₋₁ − μ) + δuₜ + σ√vₜ·ηₜ,

    where uₜ = σ√v′ₜ·η′ₜ is the shock to x, and δ has one value for each regime.
    """

    delta_coint: Scalar = 0.0
    delta_walk: Scalar = 0.0
    pull: Scalar = 0.0
    drift: Scalar = 0.0
    spread_on_spread: Scalar = 0.0
    spread_on_x: Scalar = 0.0
    x_on_spread: Scalar = 0.0
    x_on_x: Scalar = 0.0


class Parameters(NamedTuple):
    """θ in εₜ = φₜεₜ₋₁ + σηₜ, where εₜ = yₜ − α − βxₜ − γt and t starts at 0.

    The chance of leaving a spell is one over its expected length, which must exceed 1.
    ``p_start`` is P(cointegrated) at the second observation. ``short_run`` belongs to the robust
    model, and the paper's model has no such terms.
    """

    alpha: Scalar
    beta: Scalar
    sigma: Scalar
    coint_length: Scalar
    walk_length: Scalar
    p_start: Scalar = 0.5
    gamma: Scalar = 0.0
    short_run: ShortRun = ShortRun()


class ExactModel(NamedTuple):
    """The paper's model, with one truncated Gaussian for each start of a spell."""


class PaperModel(NamedTuple):
    """The paper's model, with κ = 1 − φ on the nodes ``gap``, of prior mass ``weight``."""

    gap: Array
    weight: Array


class ScaledModel(NamedTuple):
    """``PaperModel`` without logarithms: twice as fast, but only for moderate steps of ε."""

    gap: Array
    weight: Array


class RobustModel(NamedTuple):
    """The robust model: Student-t noise, moving variances, and a prior on the nodes ``gap``."""

    gap: Array
    weight: Array
    volatility: Volatility


GridModel = PaperModel | ScaledModel | RobustModel
Model = ExactModel | GridModel


def exact_model() -> ExactModel:
    """The paper's model, φ ~ U(−1, 1), by the exact recursions of §5.1: O(T²) time and memory."""
    return ExactModel()


def paper_model(nodes: int) -> PaperModel:
    """The paper's model, with φ ~ U(−1, 1) on K = ``nodes`` Gauss–Legendre nodes: O(TK) time.

    ``grid_size`` gives the K at which it agrees with ``exact_model``.
    """
    points, weights = _legendre(nodes)
    return PaperModel(f64(1 + points), f64(weights / 2))


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights by Newton's method: NumPy's ``leggauss`` takes O(K³) time."""
    top, below = (np.polynomial.Legendre.basis(degree) for degree in (nodes, nodes - 1))
    points = -np.cos(np.pi * (np.arange(nodes) + 0.75) / (nodes + 0.5))
    for _ in range(5):
        value = top(points)
        slope = nodes * (below(points) - points * value) / (1 - points**2)
        points = points - value / slope
    return points, 2 / ((1 - points**2) * slope**2)


def robust_nodes(length: int) -> int:
    """The robust grid's size: 32 up to 2,048 observations, then doubled for each 8-fold length."""
    return 32 << max(0, math.ceil(math.log2(length / 2048) / 3))


@jax.jit
def robust_model(
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    length: ArrayLike | None = None,
) -> RobustModel:
    """The robust model for this pair: ``ShortRun``'s equations, with (η, η′) bivariate t(4).

    v and v′ are moving means of past squared steps, whose constants come from this pair.
    κ = 1 − φ is uniform from κ₀ to 2, where κ₀ is the rate whose half-life is a tenth of
    the series: slower reversion cannot be told from a walk. The prior is discrete,
    with the mass of each of K cells at its middle; the cells are even in κ^¼.
    """
    y, x = f64(y), f64(x)
    count = f64(len(y) if length is None else length)
    slowest = -jnp.expm1(-math.log(2) / (SLOWEST * count))
    edges = jnp.linspace(slowest**0.25, 2**0.25, robust_nodes(len(y)) + 1)
    mass = jnp.diff(edges**4)
    gap = ((edges[1:] + edges[:-1]) / 2) ** 4
    return RobustModel(gap, mass / mass.sum(), fit_volatility(y, x, count))


def as_float64(params: Parameters) -> Parameters:
    """The parameters as float64 arrays."""
    return jax.tree.map(f64, params)
