"""The models' equations: each step's noise η, and its density."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._frame import LENGTHS, LINE, MEAN, SIGMA, Frame
from jaxcoint.kernels.switching._models import Model, RobustModel, ShortRun

DEGREES = 4
"""ν, the degrees of freedom of the robust model's noise."""


class Noise(NamedTuple):
    """σ√vₜ·ηₜ is ``walk`` in a walk and ``coint + κ·lag`` otherwise.

    Each holds the coefficients of the frame's basis, with a row for each equation.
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
    """The chances of leaving a cointegrated spell, of entering one, and of starting in one."""

    leave: Array
    enter: Array
    p_start: Array


def noise_terms(mean: Array) -> Noise:
    """The equations of ``Parameters`` and ``ShortRun``, at a position's ``MEAN`` entries."""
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


def precision(frame: Frame, position: Array) -> Array:
    """1/(σ²vₜ) for each equation on live steps, else 0."""
    return jnp.where(frame.live, jnp.exp(-2 * position[SIGMA]) / frame.variance, 0)


def steps_at(frame: Frame, position: Array) -> Steps:
    """The squared noise at ``position``."""
    coint, walk, lag = jnp.stack(noise_terms(position[MEAN])) @ frame.basis
    products = (precision(frame, position) * p for p in (coint**2, coint * lag, lag**2, walk**2))
    return Steps(*(sum(rows[1:], rows[0]) for rows in products))


def square(steps: Steps, gap: Array) -> Array:
    """|η|² in a cointegrated spell with κ = ``gap``."""
    return steps.coint + gap * (2 * steps.cross + gap * steps.lag)


def chain_at(frame: Frame, position: Array) -> Chain:
    """The regimes' Markov chain at ``position``."""
    leave, enter = jax.nn.sigmoid(-position[LENGTHS])
    return Chain(leave, enter, f64(frame.origin.p_start))


def kernel(model: Model, square: Array) -> Array:
    """p(η)/p(0): (1 + |η|²/4)⁻³ for the robust model's bivariate t(4), else exp(−η²/2)."""
    if isinstance(model, RobustModel):
        return 1 / (1 + square / DEGREES) ** 3
    return jnp.exp(-square / 2)


def noise_weight(model: Model, square: Array) -> Array:
    """ω, a step's weight in least squares: (ν + 2)/(ν + |η|²) for the robust model, else 1."""
    if isinstance(model, RobustModel):
        return (DEGREES + 2) / (DEGREES + square)
    return jnp.ones_like(square)


def equations(frame: Frame) -> Array:
    """The number of noise terms in the likelihood."""
    return len(frame.variance) * frame.live.sum()


def log_constant(frame: Frame, position: Array) -> Array:
    """Σ log(1/(σ√(2πv))): the part of the log-likelihood that the filters leave out."""
    each = math.log(2 * math.pi) / 2 + position[SIGMA]
    return -equations(frame) * each - jnp.log(frame.variance).sum(where=frame.live) / 2
