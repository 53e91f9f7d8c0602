"""A Kalman filter of three states: the level, the reverting part and the level's slope."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxcoint.kernels._core.xla import f64


class Parameters(NamedTuple):
    """yₜ = βxₜ + δeₜ + levelₜ + revertingₜ + noiseₜ, where eₜ = φeₜ₋₁ + Δxₜ and e₀ = 0.

    The level is a random walk whose slope, the drift, is a stationary AR(1). With only the
    reverting part this is the paper's model, and with only the walk its null.

    Attributes
    ----------
    walk_sd, reverting_sd, noise_sd, drift_sd : float
        The standard deviations of the four independent Gaussian shocks.
    phi : float
        The reverting part's autoregressive coefficient, in (−1, 1).
    beta, delta : float or array of shape (k,)
        The lasting response to x, and the one that dies away. Scalars for x of shape (T,).
    drift_phi : float
        The drift's autoregressive coefficient, in (−1, 1).

    Examples
    --------
    >>> from jaxcoint.kernels import components
    >>> components.Parameters(walk_sd=0.5, reverting_sd=1.0, phi=0.9, beta=2.0).noise_sd
    0.0
    """

    walk_sd: ArrayLike = 0.0
    reverting_sd: ArrayLike = 0.0
    noise_sd: ArrayLike = 0.0
    drift_sd: ArrayLike = 0.0
    phi: ArrayLike = 0.0
    beta: ArrayLike = 0.0
    delta: ArrayLike = 0.0
    drift_phi: ArrayLike = 0.995


class Forecast(NamedTuple):
    """y[t+h] − y[t] = move + beta·(x[t+h] − x[t]) + an error, with a row for each h from 1.

    Attributes
    ----------
    beta : array of shape (horizon,) or (horizon, k)
        The hedge for each horizon.
    move, sd : array of shape (horizon,)
        The expected hedged change, and the error's standard deviation.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import components
    >>> components.forecast(components.Parameters(walk_sd=1.0), np.arange(9.0), horizon=4).sd[-1]
    Array(2., dtype=float64)
    """

    beta: Float[Array, "horizon ..."]
    move: Float[Array, " horizon"]
    sd: Float[Array, " horizon"]


def from_shares(
    step_sd: ArrayLike,
    reverting_share: ArrayLike,
    noise_share: ArrayLike,
    half_life: ArrayLike,
    drift_share: ArrayLike = 0.0,
) -> Parameters:
    """The parameters of a spread whose steps have these shares of their variance.

    Parameters
    ----------
    step_sd : float
        The standard deviation of a step, without the drift.
    reverting_share, noise_share : float
        As ``jaxcoint.forecast`` reports them. The walk has the rest.
    half_life : float
        Of the reverting part.
    drift_share : float
        The drift's variance over ``step_sd`` squared.

    Returns
    -------
    Parameters
        With β and δ at 0. The gradient in a share is finite where no share is 0.

    Examples
    --------
    >>> from jaxcoint.kernels import components
    >>> float(components.from_shares(2.0, 0.25, 0.5, half_life=10.0).walk_sd)
    1.0
    """
    sd, reverting, noise = f64(step_sd), f64(reverting_share), f64(noise_share)
    phi = 0.5 ** (1 / f64(half_life))
    return Parameters(
        walk_sd=sd * jnp.sqrt(jnp.maximum(1 - reverting - noise, 0)),
        reverting_sd=sd * jnp.sqrt(reverting * (1 + phi) / 2),
        noise_sd=sd * jnp.sqrt(noise / 2),
        drift_sd=sd * jnp.sqrt(f64(drift_share) * (1 - f64(Parameters().drift_phi) ** 2)),
        phi=phi,
    )


State = tuple[Array, Array]
"""The mean and covariance of the level, the reverting part and the drift."""


def _autoregression(phi: Array, shocks: Array) -> Array:
    return jax.lax.scan(lambda a, shock: (phi * a + shock,) * 2, 0 * shocks[0], shocks)[1]


def _hedge(p: Parameters, x: Array) -> tuple[Array, Array]:
    """βx + δe, and δe."""
    echo = _autoregression(f64(p.phi), jnp.diff(x, axis=0, prepend=x[:1]))
    lasting, passing = (
        (part * slope).reshape(len(x), -1).sum(1) for part, slope in ((x, p.beta), (echo, p.delta))
    )
    return lasting + passing, passing


def _prepared(params: Parameters, y: ArrayLike, x: ArrayLike | None) -> tuple[Parameters, Array]:
    y = f64(y)
    x = jnp.zeros_like(y) if x is None else f64(x)
    if y.ndim != 1 or x.ndim not in (1, 2) or len(x) != len(y) or len(y) < 2:
        raise ValueError(f"y must be (T,) and x (T,) or (T, k), not {y.shape} and {x.shape}.")
    return Parameters(*map(f64, params)), x


def _predict(p: Parameters, state: State) -> State:
    transition = jnp.diag(jnp.array([1, p.phi, p.drift_phi])).at[0, 2].set(1)
    shocks = jnp.diag(jnp.array([p.walk_sd, p.reverting_sd, p.drift_sd]) ** 2)
    return transition @ state[0], transition @ state[1] @ transition.T + shocks


def _observed(p: Parameters, state: State) -> tuple[Array, Array]:
    """The mean and variance of the spread."""
    return state[0][:2].sum(), state[1][:2, :2].sum() + p.noise_sd**2


def _filter(p: Parameters, spread: Array) -> tuple[Array, State]:
    """The level has a flat prior, so the first value fixes it up to the other two parts."""
    reverting, drift = p.reverting_sd**2 / (1 - p.phi**2), p.drift_sd**2 / (1 - p.drift_phi**2)
    covariance = jnp.array(
        [[reverting + p.noise_sd**2, -reverting, 0], [-reverting, reverting, 0], [0, 0, drift]]
    )

    def step(state: State, value: Array) -> tuple[State, Array]:
        mean, covariance = state = _predict(p, state)
        expected, variance = _observed(p, state)
        error, gain = value - expected, covariance[:, :2].sum(1) / variance
        state = mean + gain * error, covariance - jnp.outer(gain, gain) * variance
        return state, -(jnp.log(2 * jnp.pi * variance) + error**2 / variance) / 2

    state, terms = jax.lax.scan(step, (jnp.array([spread[0], 0, 0]), covariance), spread[1:])
    return terms.sum(), state


@jax.jit
def log_likelihood(
    params: Parameters, y: Float[ArrayLike, " T"], x: Float[ArrayLike, "T ..."] | None = None
) -> Float[Array, ""]:
    """The exact log density of y's T − 1 steps, given x.

    Parameters
    ----------
    params : Parameters
        At least one of the standard deviations must not be 0.
    y : array of shape (T,)
        The response, or with no ``x`` the spread.
    x : array of shape (T,) or (T, k), optional
        The regressors.

    Returns
    -------
    array
        A scalar.

    Raises
    ------
    ValueError
        If the shapes do not match.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import components
    >>> truth = components.Parameters(walk_sd=0.3, reverting_sd=1.0, phi=0.8, beta=2.0)
    >>> y, x = components.simulate(jax.random.key(0), truth, length=200)
    >>> slope = jax.grad(components.log_likelihood)(truth._replace(beta=1.0), y, x)
    >>> bool(slope.beta > 0)
    True
    """
    p, regressors = _prepared(params, y, x)
    return _filter(p, f64(y) - _hedge(p, regressors)[0])[0]


@partial(jax.jit, static_argnames="horizon")
def forecast(
    params: Parameters,
    y: Float[ArrayLike, " T"],
    x: Float[ArrayLike, "T ..."] | None = None,
    *,
    horizon: int = 20,
) -> Forecast:
    """The forecast from the last date at these parameters, with x a random walk.

    ``jaxcoint.forecast`` averages this over a grid of parameters, and calibrates its interval.

    Parameters
    ----------
    params, y, x
        As in ``log_likelihood``.
    horizon : int
        Static.

    Returns
    -------
    Forecast
        With δ, ``sd`` includes the unknown path of x, whose steps are taken to be like the past's.

    Raises
    ------
    ValueError
        If the shapes do not match.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import components
    >>> noise = components.Parameters(noise_sd=1.0)
    >>> components.forecast(noise, np.array([0.0, 0.0, 0.0, 4.0]), horizon=2).move.round(6)
    Array([-3., -3.], dtype=float64)
    """
    p, regressors = _prepared(params, y, x)
    hedge, passing = _hedge(p, regressors)
    spread = f64(y) - hedge

    def step(state: State, _: None) -> tuple[State, tuple[Array, Array]]:
        state = _predict(p, state)
        return state, _observed(p, state)

    mean, variance = jax.lax.scan(step, _filter(p, spread)[1], length=horizon)[1]
    ahead, powers = jnp.arange(1, horizon + 1), p.phi ** jnp.arange(horizon)
    kept = powers.cumsum()
    shocks = (jnp.diff(regressors, axis=0) * p.delta).reshape(len(spread) - 1, -1).sum(1)
    variance += jnp.mean(shocks**2) * ((powers**2).cumsum() - kept**2 / ahead)
    beta = f64(p.beta) + jnp.tensordot(
        kept / ahead, jnp.broadcast_to(p.delta, regressors.shape[1:]), 0
    )
    return Forecast(beta, mean - spread[-1] - (1 - p.phi) * kept * passing[-1], jnp.sqrt(variance))


@partial(jax.jit, static_argnames="length")
def simulate(
    key: PRNGKeyArray, params: Parameters, length: int
) -> tuple[Float[Array, " T"], Float[Array, "T ..."]]:
    """Draw (y, x). x is a standard random walk, with a column for each of a vector β.

    Parameters
    ----------
    key : PRNG key
        Of the draws.
    params : Parameters
        The reverting part and the drift start from their stationary laws.
    length : int
        Static.

    Returns
    -------
    y, x : array
        Of shapes (T,), and (T,) or (T, k).

    Examples
    --------
    >>> import jax, numpy as np
    >>> from jaxcoint.kernels import components
    >>> basket = components.Parameters(noise_sd=1.0, beta=np.ones(3))
    >>> [a.shape for a in components.simulate(jax.random.key(0), basket, length=200)]
    [(200,), (200, 3)]
    """
    p, (own, of_x) = Parameters(*map(f64, params)), jax.random.split(key)
    walk, reverting, noise, drift = jax.random.normal(own, (4, length))
    x = jax.random.normal(of_x, (length, *jnp.shape(p.beta))).cumsum(0)
    reverting, drift = (
        _autoregression(f64(phi), shocks.at[0].divide(jnp.sqrt(1 - phi**2)))
        for phi, shocks in ((p.phi, reverting), (p.drift_phi, drift))
    )
    level = (p.walk_sd * walk + p.drift_sd * drift).cumsum()
    return _hedge(p, x)[0] + level + p.reverting_sd * reverting + p.noise_sd * noise, x
