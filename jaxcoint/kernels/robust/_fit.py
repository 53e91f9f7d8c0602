"""The robust test of one sample."""

from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcoint.kernels._core.sums import Sums, auto_lags, pair_sums
from jaxcoint.kernels.robust._posterior import estimate, evidence


class Fit(NamedTuple):
    """The spread is y − α − βx − γt, with t = 0 at the first observation."""

    log_bayes_factor: Float[Array, "..."]
    alpha: Float[Array, "..."]
    beta: Float[Array, "..."]
    gamma: Float[Array, "..."]
    phi: Float[Array, "..."]
    """The posterior median of the long-run coefficient 1 − κ/a."""
    lags: Int[Array, "..."]


def _sums(y: Array, x: Array, trend: bool, lags: int | str) -> Sums:
    most = int(auto_lags(len(y))) if lags == "auto" else lags
    if not isinstance(most, int) or most < 0:
        raise ValueError(f"lags must be 'auto' or a whole number of at least 0, not {lags!r}.")
    size = 1 + x[0].size
    if len(y) < (needed := (size + 1) * most + 2 * size + 3):
        raise ValueError(f"{size} series with {most} lags need {needed} values, not {len(y)}.")
    return pair_sums(y, x, lags=most, trend=trend)


@partial(jax.jit, static_argnames=("trend", "lags"))
def log_bayes_factor(
    y: Float[ArrayLike, " T"],
    x: Float[ArrayLike, "T ..."],
    *,
    trend: bool = False,
    lags: int | Literal["auto"] = "auto",
) -> Float[Array, ""]:
    """log of the mean of L₁/L₀ over each series' turn as y. Positive favours cointegration.

    L₁ is the marginal likelihood of εₜ = φεₜ₋₁ + δΔxₜ + lags of Δy and Δx + ηₜ, and L₀ that of a
    random walk with a drift. x has shape (T,) or (T, k). With ``lags="auto"`` the value jumps
    where AIC changes its choice, so give a number when you follow the gradient.
    """
    sums = _sums(jnp.asarray(y), jnp.asarray(x), trend, lags)
    return evidence(sums, trend=trend, auto=lags == "auto").log_bayes_factor


@partial(jax.jit, static_argnames=("trend", "lags"))
def fit(
    y: Float[ArrayLike, " T"],
    x: Float[ArrayLike, "T ..."],
    *,
    trend: bool = False,
    lags: int | Literal["auto"] = "auto",
) -> Fit:
    """``log_bayes_factor`` with the estimates that ``jaxcoint.coint`` reports."""
    sums = _sums(jnp.asarray(y), jnp.asarray(x), trend, lags)
    found = estimate(sums, trend=trend, auto=lags == "auto")
    beta = found.beta.reshape(jnp.shape(x)[1:])
    return Fit(
        found.log_bayes_factor, found.alpha, beta, found.gamma, found.phi, found.lags.astype(int)
    )
