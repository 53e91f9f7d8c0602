"""The robust test of one sample."""

from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcoint.kernels._core.lags import lag_moments
from jaxcoint.kernels._core.sums import Sums, auto_lags, check_shapes, pair_sums
from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.robust._posterior import estimate, evidence


class Fit(NamedTuple):
    """The spread is y − α − βx − γt, with t = 0 at the first observation.

    Attributes
    ----------
    log_bayes_factor : float array
        Positive favours cointegration.
    alpha, beta, gamma : float array
        The relation.
    phi : float array
        The posterior median of the long-run autoregressive coefficient.
    lags : int array
        How far back the lagged differences reach.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import robust, static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> int(robust.fit(y, x, lags=1).lags)
    1
    """

    log_bayes_factor: Float[Array, "..."]
    alpha: Float[Array, "..."]
    beta: Float[Array, "..."]
    gamma: Float[Array, "..."]
    phi: Float[Array, "..."]
    lags: Int[Array, "..."]


def _sums(y: Array, x: Array, trend: bool, lags: int | str) -> Sums:
    check_shapes(y, x)
    most = int(auto_lags(len(y))) if lags == "auto" else lags
    if not isinstance(most, int) or most < 0:
        raise ValueError(f"lags must be 'auto' or a whole number of at least 0, not {lags!r}.")
    size = 1 + x[0].size
    if len(y) < (needed := (size + 1) * most + 2 * size + 3):
        raise ValueError(f"{size} series with {most} lags need {needed} values, not {len(y)}.")
    return pair_sums(y, x, lags=most, trend=trend)


def _known(beta: ArrayLike | None, x: ArrayLike) -> Array | None:
    if beta is None:  # with no regressors there is nothing to estimate
        return None if jnp.size(x) else jnp.zeros(0)
    if jnp.shape(beta) != jnp.shape(x)[1:]:
        raise ValueError(f"beta must have shape {jnp.shape(x)[1:]}, not {jnp.shape(beta)}.")
    return jnp.atleast_1d(f64(beta))


@partial(jax.jit, static_argnames=("trend", "lags"))
def log_bayes_factor(
    y: Float[ArrayLike, " T"],
    x: Float[ArrayLike, "T ..."],
    *,
    trend: bool = False,
    lags: int | Literal["auto"] = "auto",
    beta: ArrayLike | None = None,
) -> Float[Array, ""]:
    """log L₁/L₀, averaged over each series' turn as y. Positive favours cointegration.

    L₁ is the marginal likelihood of εₜ = φεₜ₋₁ + δΔxₜ + lags of Δy and Δx + ηₜ, with the half-life
    log-uniform, and L₀ that of a random walk with a drift. This is the fully Bayesian comparison
    that the paper's §4 and §7 propose.

    Parameters
    ----------
    y : array of shape (T,)
        The response.
    x : array of shape (T,) or (T, k)
        The regressors. With k = 0 the test is of y alone: is it stationary?
    trend : bool
        Static. Whether the spread has a trend γt.
    lags : int or "auto"
        Static. The number of lagged differences. With "auto" the value jumps where the choice
        changes, so give a number when you follow the gradient.
    beta : float or array of shape (k,), optional
        β, if it is known.

    Returns
    -------
    float array
        What ``jaxcoint.coint`` reports.

    Raises
    ------
    ValueError
        If the shapes do not match, or the sample is too short for the lags.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import robust, static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> bool(robust.log_bayes_factor(y, x, lags=1) > 0)
    True
    """
    sums = _sums(jnp.asarray(y), jnp.asarray(x), trend, lags)
    return evidence(sums, trend=trend, auto=lags == "auto", beta=_known(beta, x))


@partial(jax.jit, static_argnames=("trend", "lags"))
def fit(
    y: Float[ArrayLike, " T"],
    x: Float[ArrayLike, "T ..."],
    *,
    trend: bool = False,
    lags: int | Literal["auto"] = "auto",
    beta: ArrayLike | None = None,
) -> Fit:
    """``log_bayes_factor`` with the estimates that ``jaxcoint.coint`` reports.

    Parameters
    ----------
    y : array of shape (T,)
        The response.
    x : array of shape (T,) or (T, k)
        The regressors. With k = 0 the test is of y alone: is it stationary?
    trend : bool
        Static. Whether the spread has a trend γt.
    lags : int or "auto"
        Static. The number of lagged differences. With "auto" the value jumps where the choice
        changes, so give a number when you follow the gradient.
    beta : float or array of shape (k,), optional
        β, if it is known.

    Returns
    -------
    Fit
        The evidence and the estimates.

    Raises
    ------
    ValueError
        If the shapes do not match, or the sample is too short for the lags.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import robust, static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> found = robust.fit(y, x, lags=1)
    >>> round(float(found.beta), 1), round(float(found.phi), 1)
    (2.0, 0.9)
    """
    sums = _sums(jnp.asarray(y), jnp.asarray(x), trend, lags)
    found = estimate(
        sums, lag_moments(sums, trend=trend), auto=lags == "auto", beta=_known(beta, x)
    )
    slopes = found.beta.reshape(jnp.shape(x)[1:])
    return Fit(
        found.log_bayes_factor, found.alpha, slopes, found.gamma, found.phi, found.lags.astype(int)
    )
