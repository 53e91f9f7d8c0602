"""Estimation (§3.2) and Algorithm 1 (§4)."""

import math
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.static._em import (
    MAX_ITERATIONS,
    First,
    best_weights,
    differentiable,
    energy_matrix,
    expectation,
    forms_of,
    is_stationary,
    least_squares,
    maximise,
    maximise_by_gradient,
    quadratic,
    walk_likelihood,
)
from jaxcoint.kernels.static._model import (
    Moments,
    Parameters,
    Posterior,
    log_unit,
    params_of,
    posterior,
    weights_of,
)


class Fit(NamedTuple):
    """A maximum of l_C.

    Attributes
    ----------
    params : Parameters
        The estimates.
    posterior : Posterior
        φ's posterior and log l_C, at the estimates.
    iterations : int array
        The steps taken.
    converged : bool array
        Whether the fit ended at a maximum.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> bool(static.fit(static.moments(y, x)).converged)
    True
    """

    params: Parameters
    posterior: Posterior
    iterations: Int[Array, "..."]
    converged: Bool[Array, "..."]


class Comparison(NamedTuple):
    """Algorithm 1's two likelihoods, as the paper defines them.

    Attributes
    ----------
    log_cointegrated, log_walk : float array
        log l_C and log l_RW.
    log_bayes_factor : float array
        log l_C − log l_RW, plus log σ in the stationary form, which makes it free of units.
    cointegrated : bool array
        Whether l_RW / l_C < threshold.
    fit : Fit
        The cointegrated model's fit.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> found = static.compare(static.moments(y, x))
    >>> bool(found.log_cointegrated > found.log_walk)
    True
    """

    log_cointegrated: Float[Array, "..."]
    log_walk: Float[Array, "..."]
    log_bayes_factor: Float[Array, "..."]
    cointegrated: Bool[Array, "..."]
    fit: Fit


@partial(jax.jit, static_argnames="trend")
def ols(sample: Moments, *, trend: bool = False) -> Parameters:
    """Least squares, which maximises the likelihood at φ = 0 (§2) and starts Algorithm 1.

    Parameters
    ----------
    sample : Moments
        From ``moments``.
    trend : bool
        Static. Whether γ is fitted. If not, it is 0.

    Returns
    -------
    Parameters
        With σ the residuals' standard deviation (divisor T − 1).

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> round(float(static.ols(static.moments(y, x)).beta), 1)
    1.9
    """
    return params_of(least_squares(forms_of(sample.sums, trend=trend, stationary=False)[1]), sample)


@partial(jax.jit, static_argnames=("first", "trend"))
def em_step(
    params: Parameters, sample: Moments, *, first: First = "stationary", trend: bool = False
) -> Parameters:
    """One plain EM step (§3.2): minimise ε₁²⟨1 − φ²⟩ + Σ⟨(εₜ − φεₜ₋₁)²⟩, and set σ² to its mean.

    The flat form has no term for ε₁.

    Parameters
    ----------
    params : Parameters
        α, β, σ and γ.
    sample : Moments
        From ``moments``.
    first : {"stationary", "flat"}
        Static. p(ε₁ | φ): N(0, σ²/(1 − φ²)) as in §3.1, or left out as in Appendix A.
    trend : bool
        Static. Whether γ is fitted. If not, it is 0.

    Returns
    -------
    Parameters
        Whose likelihood is no lower.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> sample = static.moments(y, x)
    >>> better = static.em_step(truth, sample)
    >>> bool(static.log_likelihood(better, sample) > static.log_likelihood(truth, sample))
    True
    """
    stationary = is_stationary(first)
    old = forms_of(sample.sums, trend=True, stationary=stationary)[0]
    _, kappa, variance = expectation(old, weights_of(params, sample, True), stationary)[1]
    forms = forms_of(sample.sums, trend=trend, stationary=stationary)[0]
    return params_of(
        best_weights(energy_matrix(forms, kappa, kappa**2 + variance), forms.size), sample
    )


@partial(jax.jit, static_argnames=("first", "trend", "method"))
def fit(
    sample: Moments,
    *,
    first: First = "stationary",
    trend: bool = False,
    method: Literal["em", "gradient"] = "em",
    start: Parameters | None = None,
    max_iterations: Int[ArrayLike, ""] = MAX_ITERATIONS,
) -> Fit:
    """Maximise l_C over α, β, σ and γ (§3.2).

    The result has first derivatives in the data, by the implicit function theorem.

    Parameters
    ----------
    sample : Moments
        From ``moments``.
    first : {"stationary", "flat"}
        Static. p(ε₁ | φ): N(0, σ²/(1 − φ²)) as in §3.1, or left out as in Appendix A.
    trend : bool
        Static. Whether γ is fitted. If not, it is 0.
    method : {"em", "gradient"}
        Static. Accelerated EM, or optax's L-BFGS.
    start : Parameters, optional
        By default ``ols``. The maximum is local.
    max_iterations : int
        The most steps to take.

    Returns
    -------
    Fit
        Check its ``converged``.

    Raises
    ------
    ValueError
        If ``first`` or ``method`` is unknown.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> found = static.fit(static.moments(y, x)).params
    >>> round(float(found.beta), 1), round(float(found.sigma), 1)
    (2.0, 0.5)
    """
    stationary, limit = is_stationary(first), jnp.asarray(max_iterations)
    forms, scatter = forms_of(sample.sums, trend=trend, stationary=stationary)
    u = least_squares(scatter) if start is None else weights_of(start, sample, trend)
    if method == "em":
        u, *_, iterations, converged = maximise(forms, u, stationary, limit)
    elif method == "gradient":
        u, iterations, converged = maximise_by_gradient(forms, u, stationary, limit)
    else:
        raise ValueError(f"method must be 'em' or 'gradient', not {method!r}.")
    params = params_of(differentiable(forms, u, stationary), sample)
    return Fit(params, posterior(params, sample, first=first), iterations, converged)


def _fit_sigma(sample: Moments, first: First, trend: bool) -> Fit:
    """Maximise l_C over σ alone, at the OLS coefficients."""
    stationary = is_stationary(first)
    forms, scatter = forms_of(sample.sums, trend=trend, stationary=stationary)
    u = least_squares(scatter)
    line = forms._replace(
        **{n: quadratic(getattr(forms, n), u)[None, None] for n in forms._fields[:3]}
    )
    scale, *_, iterations, converged = maximise(line, jnp.ones(1), stationary)
    params = params_of(u * differentiable(line, scale, stationary), sample)
    return Fit(params, posterior(params, sample, first=first), iterations, converged)


@partial(jax.jit, static_argnames=("first", "trend", "estimates"))
def compare(
    sample: Moments,
    *,
    first: First = "stationary",
    trend: bool = False,
    estimates: Literal["ols", "shared", "separate"] = "shared",
    threshold: ArrayLike = math.e**2,
) -> Comparison:
    """Algorithm 1: the cointegrated model against the random walk, each at its own best σ (§4).

    Parameters
    ----------
    sample : Moments
        From ``moments``.
    first : {"stationary", "flat"}
        Static. p(ε₁ | φ): N(0, σ²/(1 − φ²)) as in §3.1, or left out as in Appendix A.
    trend : bool
        Static. Whether γ is fitted. If not, it is 0.
    estimates : {"ols", "shared", "separate"}
        Static. §4.1's options for α, β and γ: (i) OLS for both models, (ii) the cointegrated
        model's maximum for both, (iii) each model's own maximum.
    threshold : float
        The series are cointegrated if l_RW / l_C is under it.

    Returns
    -------
    Comparison
        Both likelihoods and the verdict.

    Raises
    ------
    ValueError
        If ``first`` or ``estimates`` is unknown.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> bool(static.compare(static.moments(y, x)).cointegrated)
    True
    """
    if estimates not in ("ols", "shared", "separate"):
        raise ValueError(f"estimates must be 'ols', 'shared' or 'separate', not {estimates!r}.")
    found = (
        _fit_sigma(sample, first, trend)
        if estimates == "ols"
        else fit(sample, first=first, trend=trend)
    )
    steps = forms_of(sample.sums, trend=trend, stationary=False)[0].steps[1:, 1:]
    count = sample.sums.count
    u = weights_of(found.params, sample, trend)[1:]
    if estimates == "separate":
        u = best_weights(steps, count)
    log_walk = walk_likelihood(quadratic(steps, u / u[-1]), count) - count * log_unit(sample.sums)
    ratio = found.posterior.log_likelihood - log_walk
    return Comparison(
        found.posterior.log_likelihood,
        log_walk,
        ratio + jnp.log(found.params.sigma) * is_stationary(first),
        -ratio < jnp.log(f64(threshold)),
        found,
    )
