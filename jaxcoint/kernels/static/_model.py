"""The paper's model in its own parameters: α, β, σ and γ."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxcoint.kernels._core.phi import phi_integral
from jaxcoint.kernels._core.sums import Sums, pair_sums
from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.static._em import (
    First,
    exponents,
    forms_of,
    from_weights,
    gaussian_part,
    is_stationary,
    to_weights,
    walk_likelihood,
)


class Parameters(NamedTuple):
    """yₜ = α + βxₜ + γt + εₜ with εₜ = φεₜ₋₁ + N(0, σ²), and t = 0 at the first observation.

    Attributes
    ----------
    alpha : float
        α, the intercept.
    beta : float or array of shape (k,)
        β: a scalar for x of shape (T,), and a vector for x of shape (T, k).
    sigma : float
        σ, the standard deviation of the spread's shocks.
    gamma : float
        γ, the trend.

    Examples
    --------
    >>> from jaxcoint.kernels import static
    >>> static.Parameters(1.0, 2.0, 0.5)._replace(beta=3.0)
    Parameters(alpha=1.0, beta=3.0, sigma=0.5, gamma=0.0)
    """

    alpha: ArrayLike
    beta: ArrayLike
    sigma: ArrayLike
    gamma: ArrayLike = 0.0


class Moments(NamedTuple):
    """All that the model needs of a sample, in a size that does not grow with T.

    It is a pytree to pass on. Its fields are not part of the interface.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> isinstance(static.moments(y, x), static.Moments)
    True
    """

    sums: Sums
    like_beta: Array


class Posterior(NamedTuple):
    """p(φ | ε) ∝ s(φ) N(φ | f, F) on (−1, 1).

    s(φ) is √(1 − φ²) in the stationary form and 1 in the flat one.

    Attributes
    ----------
    log_likelihood : array
        log l_C.
    mean, second_moment : array
        ⟨φ⟩ and ⟨φ²⟩.
    location, variance : array
        f and F, before truncation. They are 0 and infinite while the data hold no Gaussian term.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> found = static.posterior(truth, static.moments(y, x))
    >>> round(float(found.second_moment - found.mean**2) ** 0.5, 2)
    0.04
    """

    log_likelihood: Float[Array, "..."]
    mean: Float[Array, "..."]
    second_moment: Float[Array, "..."]
    location: Float[Array, "..."]
    variance: Float[Array, "..."]


def _posterior_from(
    log_scale: Array, curvature: Array, slope: Array, stationary: bool
) -> Posterior:
    """The posterior for the likelihood exp(log_scale + slope·κ − ½ curvature·κ²), κ = 1 − φ."""
    log_mass, kappa, spread = phi_integral(curvature, slope, stationary=stationary)
    informed = curvature > 0
    variance = 1 / jnp.where(informed, curvature, 1)
    return Posterior(
        log_scale + log_mass,
        1 - kappa,
        (1 - kappa) ** 2 + spread,
        jnp.where(informed, 1 - slope * variance, 0),
        jnp.where(informed, variance, jnp.inf),
    )


@jax.jit
def moments(y: Float[ArrayLike, " T"], x: Float[ArrayLike, "T ..."]) -> Moments:
    """The second moments of (1, t, xₜ, yₜ, xₜ₋₁, yₜ₋₁) and the first and last observations.

    Parameters
    ----------
    y : array of shape (T,)
        The response.
    x : array of shape (T,) or (T, k)
        The regressors.

    Returns
    -------
    Moments
        The ``sample`` of the other functions, which then take O(1) time.

    Raises
    ------
    ValueError
        If the shapes do not match.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> sample = static.moments(y, x)
    >>> round(float(static.ols(sample).beta), 1)
    1.9
    """
    return Moments(pair_sums(y, x, lags=0, trend=False), jnp.zeros(jnp.shape(x)[1:]))


def weights_of(params: Parameters, sample: Moments, trend: bool) -> Array:
    alpha, beta, sigma, gamma = map(f64, params)
    return to_weights(sample.sums, alpha, jnp.atleast_1d(beta), gamma, trend) / sigma


def params_of(u: Array, sample: Moments) -> Parameters:
    alpha, beta, sigma, gamma = from_weights(sample.sums, u)
    return Parameters(alpha, beta.reshape(sample.like_beta.shape), sigma, gamma)


def log_unit(sums: Sums) -> Array:
    """The log of the working y's unit, which a density in y's own units loses once a value."""
    return jnp.log(sums.mixing[-1, -1])


def _line(params: Parameters, x: Array) -> Array:
    alpha, beta, _, gamma = map(f64, params)
    return alpha + jnp.dot(x, beta) + gamma * jnp.arange(len(x))


@jax.jit
def residuals(
    params: Parameters, y: Float[ArrayLike, " T"], x: Float[ArrayLike, "T ..."]
) -> Float[Array, " T"]:
    """εₜ = yₜ − α − βxₜ − γt.

    Parameters
    ----------
    params : Parameters
        α, β, σ and γ.
    y : array of shape (T,)
        The response.
    x : array of shape (T,) or (T, k)
        The regressors.

    Returns
    -------
    array of shape (T,)
        ε, the spread.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import static
    >>> y, x = np.array([[3.0, 6.0], [1.0, 2.0]])
    >>> static.residuals(static.Parameters(1.0, 2.0, 1.0), y, x)
    Array([0., 1.], dtype=float64)
    """
    return f64(y) - _line(params, f64(x))


@partial(jax.jit, static_argnames="first")
def posterior(params: Parameters, sample: Moments, *, first: First = "stationary") -> Posterior:
    """p(φ | ε₁..ε_T) ∝ √(1 − φ²) N(φ | ê₁₂/ê₁, σ²/ê₁) and log l_C, in closed form (§3.1).

    Parameters
    ----------
    params : Parameters
        α, β, σ and γ.
    sample : Moments
        From ``moments``.
    first : {"stationary", "flat"}
        Static. p(ε₁ | φ): N(0, σ²/(1 − φ²)) as in §3.1, or left out as in Appendix A.

    Returns
    -------
    Posterior
        Of scalars.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> round(float(static.posterior(truth, static.moments(y, x)).mean), 1)
    0.8
    """
    stationary = is_stationary(first)
    forms = forms_of(sample.sums, trend=True, stationary=stationary)[0]
    u = weights_of(params, sample, trend=True)
    log_scale = gaussian_part(forms, u) - forms.size * log_unit(sample.sums)
    return _posterior_from(log_scale, *exponents(forms, u), stationary)


def log_likelihood(
    params: Parameters, sample: Moments, *, first: First = "stationary"
) -> Float[Array, ""]:
    """log l_C = log ∫ ½ p(ε₁ | φ) ∏ₜ N(εₜ | φεₜ₋₁, σ²) dφ over (−1, 1) (§3.1).

    Parameters
    ----------
    params : Parameters
        α, β, σ and γ.
    sample : Moments
        From ``moments``.
    first : {"stationary", "flat"}
        Static. p(ε₁ | φ): N(0, σ²/(1 − φ²)) as in §3.1, or left out as in Appendix A.

    Returns
    -------
    float array
        log l_C.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> sample = static.moments(y, x)
    >>> wrong = truth._replace(beta=2.5)
    >>> bool(static.log_likelihood(truth, sample) > static.log_likelihood(wrong, sample))
    True
    """
    return posterior(params, sample, first=first).log_likelihood


@partial(jax.jit, static_argnames="first")
def filter_phi(
    residuals: Float[ArrayLike, " T"], sigma: ArrayLike, *, first: First = "stationary"
) -> Posterior:
    """Appendix A's filter: p(φ | ε₁..εₜ) and log p(ε₁..εₜ) for t = 2..T.

    This is recursion (1) in its information form, 1/Fₜ = 1/Fₜ₋₁ + ε²ₜ₋₁/σ² and
    fₜ/Fₜ = fₜ₋₁/Fₜ₋₁ + εₜεₜ₋₁/σ², which needs no special case at ε₁ = 0. The normaliser is
    carried as a logarithm.

    Parameters
    ----------
    residuals : array of shape (T,)
        ε.
    sigma : float
        σ.
    first : {"stationary", "flat"}
        Static. p(ε₁ | φ): N(0, σ²/(1 − φ²)) as in §3.1, or left out as in Appendix A.

    Returns
    -------
    Posterior
        With T − 1 entries in each field.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import static
    >>> static.filter_phi(np.array([2.0, 1.0]), 1.0, first="flat").location  # f₂ = ε₂/ε₁
    Array([0.5], dtype=float64)
    """
    stationary, sigma = is_stationary(first), f64(sigma)
    scaled = f64(residuals) / sigma
    log_density = -jnp.log(sigma) - np.log(2 * np.pi) / 2

    def update(state: Array, values: tuple[Array, Array]) -> tuple[Array, Array]:
        before, now = values
        step = now - before
        state = state + jnp.stack([log_density - step**2 / 2, before**2, -before * step])
        return state, state

    start = jnp.stack([log_density, -(scaled[0] ** 2), -(scaled[0] ** 2)]) * float(stationary)
    log_scale, curvature, slope = jax.lax.scan(update, start, (scaled[:-1], scaled[1:]))[1].T
    return _posterior_from(log_scale, curvature, slope, stationary)


@jax.jit
def walk_log_likelihood(
    residuals: Float[ArrayLike, " T"], sigma: ArrayLike | None = None
) -> Float[Array, ""]:
    """log l_RW = Σₜ log N(εₜ | εₜ₋₁, σ²) (§4).

    Parameters
    ----------
    residuals : array of shape (T,)
        ε.
    sigma : float, optional
        σ. By default σ² = Σ(Δε)²/(T − 1), as in §4.1.

    Returns
    -------
    float array
        log l_RW.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import static
    >>> round(float(static.walk_log_likelihood(np.array([0.0, 1.0]))), 3)  # log N(1 | 0, 1)
    -1.419
    """
    steps = jnp.diff(f64(residuals))
    if sigma is None:
        return walk_likelihood(steps @ steps, f64(len(steps)))
    return jax.scipy.stats.norm.logpdf(steps, scale=f64(sigma)).sum()


@partial(jax.jit, static_argnames=("length", "first"))
def simulate(
    key: PRNGKeyArray,
    params: Parameters,
    phi: ArrayLike,
    length: int,
    *,
    x_sigma: ArrayLike = 1.0,
    first: First = "stationary",
) -> tuple[Float[Array, " T"], Float[Array, "T ..."]]:
    """Draw (y, x), with x a random walk and ε an AR(1) (§1.1).

    Use ``jax.vmap`` over keys, parameters or φ for a batch.

    Parameters
    ----------
    key : PRNG key
        The source of the draw.
    params : Parameters
        α, β, σ and γ.
    phi : float
        φ. 1 gives the random-walk model.
    length : int
        Static. T.
    x_sigma : float
        The standard deviation of x's steps.
    first : {"stationary", "flat"}
        Static. ε₁ is N(0, σ²/(1 − φ²)) in the stationary form if |φ| < 1, and else N(0, σ²).

    Returns
    -------
    y : array of shape (T,)
        The response.
    x : array of shape (T,) or (T, k)
        The regressors, as many as β has entries.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import static
    >>> truth = static.Parameters(alpha=1.0, beta=2.0, sigma=0.5)
    >>> y, x = static.simulate(jax.random.key(0), truth, phi=0.8, length=200)
    >>> y.shape, x.shape
    ((200,), (200,))
    """
    phi = f64(phi)
    x_key, noise_key = jax.random.split(key)
    steps = jax.random.normal(x_key, (length, *jnp.shape(params.beta)))
    x = jnp.cumsum(steps * f64(x_sigma), axis=0)
    noise = jax.random.normal(noise_key, (length,)) * f64(params.sigma)
    if is_stationary(first):
        noise = noise.at[0].divide(jnp.sqrt(jnp.where(jnp.abs(phi) < 1, 1 - phi**2, 1)))
    spread = jax.lax.scan(lambda last, shock: (phi * last + shock,) * 2, f64(0), noise)[1]
    return _line(params, x) + spread, x
