"""A pair as a regression: its design matrix, the vector θ that a fit moves, and each step's noise.

θ is (a, b, c, the robust model's ``ShortRun``, log σ, log(L₀ − 1), log(L₁ − 1)). Its a, b and c
add a + b(x − x̄) + c(t − t̄) to the line that the fit started from, so that the arithmetic is on
the spread's scale, however large the prices.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.switching._model import (
    Model,
    Parameters,
    RobustModel,
    ShortRun,
    as_float64,
    is_jump,
    moved,
    spread,
    variances,
)

LINE = slice(0, 3)
SHORT_RUN = slice(3, -3)
MEAN = slice(0, -3)
SIGMA = -3
LENGTHS = slice(-2, None)
DEGREES = 4
"""ν, the degrees of freedom of the robust model's noise."""


class Design(NamedTuple):
    """A pair's steps, with the spread ε taken at the parameters ``origin``."""

    origin: Parameters
    basis: Array
    """The rows Δεₜ, Δxₜ, 1, εₜ₋₁, xₜ₋₁ − x̄ and t − 1 − t̄, in which the noise is linear.

    The robust model adds the first three at the step before, or 0 if that was not live.
    """
    x_mean: Array
    t_mean: Array
    variance: Array
    """v, with a row for each of the model's equations."""
    real: Array
    """False on padding."""
    live: Array
    """False on uninformative steps: padding, and the robust model's holidays and jumps."""


def real_dates(y: Array, length: ArrayLike | None) -> Array:
    """False on the padding that follows the first ``length`` dates."""
    return jnp.arange(len(y)) < (len(y) if length is None else length)


def design_of(
    model: Model, params: Parameters, y: ArrayLike, x: ArrayLike, length: ArrayLike | None
) -> Design:
    """Prepare a pair for the filters."""
    params, y, x = as_float64(params), f64(y), f64(x)
    dates = real_dates(y, length)
    y, x, real = jnp.where(dates, y, 0), jnp.where(dates, x, 0), dates[1:]
    dy, dx = jnp.diff(y), jnp.diff(x)
    lag = spread(params, y, x, jnp.arange(len(y)))[:-1]
    change = dy - params.beta * dx - params.gamma
    x_mean = jax.lax.stop_gradient(jnp.mean(x, where=dates))
    t_mean = real.sum() / 2
    ones = jnp.ones_like(lag)
    basis = jnp.stack([change, dx, ones, lag, x[:-1] - x_mean, jnp.arange(len(lag)) - t_mean])
    live, v = real, ones[None]
    if isinstance(model, RobustModel):
        v = variances(model.volatility, dy, dx)
        live = real & moved(dy, dx) & ~is_jump(model.volatility, dy, dx, v)
        before = jnp.pad(jnp.where(live, basis[:3], 0)[:, :-1], ((0, 0), (1, 0)))
        basis = jnp.vstack([basis, before])
    return Design(params, basis, x_mean, t_mean, v, real, live)


def is_robust(design: Design) -> bool:
    """Whether the design is the robust model's, which has an equation for x too."""
    return len(design.variance) == 2


def origin_theta(design: Design) -> Array:
    """The θ of ``design.origin``."""
    p = design.origin
    logs = jnp.log(jnp.array([p.sigma, p.coint_length - 1, p.walk_length - 1]))
    return jnp.hstack([jnp.zeros(3), *(p.short_run if is_robust(design) else ()), logs])


def parameters_at(design: Design, theta: Array) -> Parameters:
    """The parameters that ``theta`` stands for."""
    p = design.origin
    a, b, c = theta[LINE]
    # Adding the change keeps a length that did not move exactly as it was given.
    growth = jnp.expm1((theta - origin_theta(design))[LENGTHS])
    return p._replace(
        alpha=p.alpha + a - b * design.x_mean - c * design.t_mean,
        beta=p.beta + b,
        gamma=p.gamma + c,
        sigma=jnp.exp(theta[SIGMA]),
        coint_length=p.coint_length + (p.coint_length - 1) * growth[0],
        walk_length=p.walk_length + (p.walk_length - 1) * growth[1],
        short_run=ShortRun(*theta[SHORT_RUN]) if is_robust(design) else p.short_run,
    )


def free_entries(
    model: Model,
    *,
    line: ArrayLike = True,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    pull: ArrayLike = True,
    learn_lengths: ArrayLike = False,
) -> Array:
    """Which entries of θ a fit may change. ``feedback`` frees δ₀ and the pull."""
    terms = ShortRun(feedback, True, jnp.logical_and(feedback, pull), *[True] * 5)
    middle = terms if isinstance(model, RobustModel) else ()
    return jnp.array([line, line, trend, *middle, True, learn_lengths, learn_lengths], bool)


class Noise(NamedTuple):
    """σ√vₜ·ηₜ is ``walk`` in a walk and ``coint + κ·lag`` otherwise.

    Each holds the coefficients of the design's basis, with a row for each equation.
    """

    coint: Array
    walk: Array
    lag: Array


class Steps(NamedTuple):
    """|ηₜ|² is ``walk`` in a walk and ``coint + 2κ·cross + κ²·lag`` otherwise; 0 if not live."""

    coint: Array
    cross: Array
    lag: Array
    walk: Array


class Chain(NamedTuple):
    """The probabilities of leaving a cointegrated spell, entering one, and starting in one."""

    leave: Array
    enter: Array
    p_start: Array


def noise_terms(mean: Array) -> Noise:
    """The equations of ``Parameters`` and ``ShortRun``, at θ's ``MEAN`` entries."""
    a, b, c = mean[LINE]
    robust = len(mean) > LINE.stop
    change, x_change, one, lag, x_lag, t_lag, *before = np.eye(9 if robust else 6)
    change = change - b * x_change - c * one
    lag = lag - a * one - b * x_lag - c * t_lag
    if not robust:
        return Noise(change[None], change[None], lag[None])
    s = ShortRun(*mean[LINE.stop :])
    last, x_last = before[0] - b * before[1] - c * before[2], before[1] - s.drift * before[2]
    shock = change - s.spread_on_spread * last - s.spread_on_x * x_last
    x_shock = x_change - s.drift * one - s.x_on_spread * last - s.x_on_x * x_last
    return Noise(
        jnp.stack([shock - s.delta_coint * x_shock, x_shock]),
        jnp.stack([shock - s.delta_walk * x_shock, x_shock]),
        jnp.stack([lag * (1 + s.delta_coint * s.pull), -lag * s.pull]),
    )


def precision(design: Design, theta: Array) -> Array:
    """1/(σ²vₜ) for each equation on live steps, else 0."""
    return jnp.where(design.live, jnp.exp(-2 * theta[SIGMA]) / design.variance, 0)


def steps_at(design: Design, theta: Array) -> Steps:
    """The squared noise at ``theta``."""
    coint, walk, lag = jnp.stack(noise_terms(theta[MEAN])) @ design.basis
    products = (precision(design, theta) * p for p in (coint**2, coint * lag, lag**2, walk**2))
    return Steps(*(sum(rows[1:], rows[0]) for rows in products))


def square(steps: Steps, kappa: Array) -> Array:
    """|η|² in a cointegrated spell with κ = ``kappa``."""
    return steps.coint + kappa * (2 * steps.cross + kappa * steps.lag)


def chain_at(design: Design, theta: Array) -> Chain:
    """The regimes' Markov chain at ``theta``."""
    leave, enter = jax.nn.sigmoid(-theta[LENGTHS])
    return Chain(leave, enter, f64(design.origin.p_start))


def relative_density(model: Model, square: Array) -> Array:
    """p(η)/p(0): (1 + |η|²/ν)^(−(ν + 2)/2) for the robust model's bivariate t, else exp(−η²/2)."""
    if isinstance(model, RobustModel):
        power = (DEGREES + 2) / 2  # a whole power is a few products, and any other a logarithm
        return 1 / (1 + square / DEGREES) ** (int(power) if power.is_integer() else power)
    return jnp.exp(-square / 2)


def noise_weight(model: Model, square: Array) -> Array:
    """ω, a step's weight in least squares: (ν + 2)/(ν + |η|²) for the robust model, else 1."""
    if isinstance(model, RobustModel):
        return (DEGREES + 2) / (DEGREES + square)
    return jnp.ones_like(square)


def equations(design: Design) -> Array:
    """The number of noise terms in the likelihood."""
    return len(design.variance) * design.live.sum()


def log_constant(design: Design, theta: Array) -> Array:
    """Σ log(1/(σ√(2πv))): the part of the log-likelihood that the filters leave out."""
    each = math.log(2 * math.pi) / 2 + theta[SIGMA]
    return -equations(design) * each - jnp.log(design.variance).sum(where=design.live) / 2
