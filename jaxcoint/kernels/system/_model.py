"""The system kernel's public tests, fit, bootstrap and simulator."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.system._bootstrap import (
    BLOCK,
    draw_factors,
    lag_products,
    null_recursion,
    whitened,
)
from jaxcoint.kernels.system._estimate import Fit, maximum_likelihood, normalised
from jaxcoint.kernels.system._regression import (
    TRENDS,
    canonical,
    concentrated,
    design,
    loadings_of,
    neg_log1m_eigenvalues,
    trace_statistics,
)


class RankTest(NamedTuple):
    """Johansen's statistics, each (p,), from rank 0 upwards.

    Attributes
    ----------
    eigenvalues : Array
        λ₁ ≥ … ≥ λₚ, the squared canonical correlations of the steps with the last levels.
    trace : Array
        −T Σᵢ₌ᵣ₊₁ log(1 − λᵢ), which tests rank r against rank p.
    max_eigenvalue : Array
        −T log(1 − λᵣ₊₁), which tests rank r against rank r + 1.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> found = system.rank_test(np.random.default_rng(0).normal(size=(200, 3)).cumsum(0))
    >>> bool(np.isclose(found.trace[0], found.max_eigenvalue.sum()))
    True
    """

    eigenvalues: Array
    trace: Array
    max_eigenvalue: Array


def checked_terms(name: str, terms: Any, length: int) -> Array:
    """Exogenous variables as (length, m), where m is 0 for None."""
    terms = jnp.zeros((length, 0)) if terms is None else f64(terms)
    if terms.ndim not in (1, 2) or len(terms) != length:
        raise ValueError(f"{name} must have a row for each of {length} dates, not {terms.shape}.")
    return terms[:, None] if terms.ndim == 1 else terms


def checked_levels(levels: Any, trend: str) -> Array:
    levels = f64(levels)
    if levels.ndim != 2:
        raise ValueError(f"levels must be (T, p), not {levels.shape}. Use vmap for a batch.")
    if trend not in TRENDS:
        raise ValueError(f"trend must be one of {', '.join(map(repr, TRENDS))}, not {trend!r}.")
    return levels


def _checked(
    levels: Any, rank: int, lags: int, trend: str, exog: Any, restricted_exog: Any
) -> tuple[Array, tuple[Array, Array]]:
    levels = checked_levels(levels, trend)
    length, series = levels.shape
    if not 0 <= rank <= series or lags < 0:
        raise ValueError(f"rank must be from 0 to {series}, and lags at least 0.")
    terms = (
        checked_terms("exog", exog, length),
        checked_terms("restricted_exog", restricted_exog, length),
    )
    extra = sum(TRENDS[trend]) + sum(own.shape[1] for own in terms)
    needed = (lags + 2) * series + extra + lags + 1
    if length < needed:
        raise ValueError(f"This model needs {needed} dates or more, and levels has {length}.")
    return levels, terms


def rank_test(
    levels: Any, *, lags: int = 1, trend: str = "c", exog: Any = None, restricted_exog: Any = None
) -> RankTest:
    """Johansen's statistics for every rank.

    They come from the roots of |λS₁₁ − S₁₀S₀₀⁻¹S₀₁| = 0, where S holds the moments of the steps
    (0) and the last levels (1) once the lags and D are projected out. A QR and a singular value
    decomposition find them without forming S, so nearly collinear series lose half the digits
    that they otherwise would.

    Parameters
    ----------
    levels : array_like
        X, (T, p), with no missing value.
    lags : int
        k, the number of lagged differences.
    trend : {"n", "rc", "c", "rt", "ct"}
        The deterministic terms.
    exog : array_like, optional
        More fixed regressors, (T, m). Row t enters the equation of ΔXₜ.
    restricted_exog : array_like, optional
        More terms of the relations, (T, m), such as a step dummy. Row t goes with Xₜ.

    Returns
    -------
    RankTest

    Raises
    ------
    ValueError
        If the shapes or options do not fit, or there are fewer dates than the model needs.

    References
    ----------
    Johansen (1995), *Likelihood-Based Inference in Cointegrated Vector Autoregressive Models*.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> noise = np.random.default_rng(0).normal(size=(200, 3))
    >>> levels = noise[:, :1].cumsum(0) + noise * [0, 1, 1]  # one walk, so two relations
    >>> (system.rank_test(levels).eigenvalues > 0.2).tolist()
    [True, True, False]
    """
    return _rank_test(*_checked(levels, 0, lags, trend, exog, restricted_exog), lags, trend)


@partial(jax.jit, static_argnums=(2, 3))
def _rank_test(levels: Array, terms: Any, lags: int, trend: str) -> RankTest:
    columns = design(levels, lags, trend, *terms)
    found, count = canonical(concentrated(columns), levels.shape[1]).neg_log1m, len(columns.steps)
    return RankTest(-jnp.expm1(-found), trace_statistics(found, count), count * found)


def fit(
    levels: Any,
    rank: int,
    *,
    lags: int = 1,
    trend: str = "c",
    exog: Any = None,
    restricted_exog: Any = None,
) -> Fit:
    """Estimate the model with ``rank`` relations by maximum likelihood.

    β spans the eigenvectors of the r largest roots in ``rank_test``, and the rest follows by least
    squares. Put first r series that the relations need, since β is solved for them.

    Parameters
    ----------
    levels : array_like
        X, (T, p), with no missing value.
    rank : int
        r, from 0 to p.
    lags, trend, exog, restricted_exog
        As in ``rank_test``.

    Returns
    -------
    Fit

    Raises
    ------
    ValueError
        As ``rank_test`` does.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> noise = np.random.default_rng(0).normal(size=(200, 3))
    >>> levels = noise.cumsum(0)
    >>> levels[:, 0] = 2 * levels[:, 1] - levels[:, 2] + noise[:, 0] / 10
    >>> np.round(system.fit(levels, 1).vectors[:, 0], 1).tolist()
    [1.0, -2.0, 1.0]
    """
    return _fit(*_checked(levels, rank, lags, trend, exog, restricted_exog), rank, lags, trend)


@partial(jax.jit, static_argnums=(2, 3, 4))
def _fit(levels: Array, terms: Any, rank: int, lags: int, trend: str) -> Fit:
    return normalised(maximum_likelihood(design(levels, lags, trend, *terms), rank), range(rank))


def bootstrap(
    key: Array,
    levels: Any,
    rank: int,
    *,
    draws: int = 999,
    lags: int = 1,
    trend: str = "c",
    exog: Any = None,
    restricted_exog: Any = None,
) -> Array:
    """Draws of the trace statistic of ``rank``, by the wild bootstrap under that rank.

    Each draw runs the model as fitted at that rank from the data's first k + 1 levels, with the
    shocks ε*ₜ = wₜεₜ/(1 − hₜ). Here wₜ is a random sign and hₜ the date's leverage. Γ is corrected
    for its bias of order 1/T, and an insignificant drift is left out. The p-value is
    (1 + the draws at or above the data's statistic) over (1 + ``draws``).

    Parameters
    ----------
    key : Array
        A JAX random key.
    levels : array_like
        X, (T, p), with no missing value.
    rank : int
        r, from 0 to p − 1.
    draws : int
        How many.
    lags, trend, exog, restricted_exog
        As in ``rank_test``.

    Returns
    -------
    Array
        (draws,). NaN where the fitted model explodes.

    Raises
    ------
    ValueError
        As ``rank_test`` does.

    References
    ----------
    Cavaliere, Rahbek and Taylor (2012), *Econometrica* 80, and (2014), *Econometric Reviews* 33.

    Examples
    --------
    >>> import jax, numpy as np
    >>> from jaxcoint.kernels import system
    >>> walks = np.random.default_rng(0).normal(size=(200, 3)).cumsum(0)
    >>> draws = system.bootstrap(jax.random.key(0), walks, 0, draws=99)
    >>> bool((draws >= system.rank_test(walks).trace[0]).mean() > 0.05)
    True
    """
    levels, terms = _checked(levels, rank, lags, trend, exog, restricted_exog)
    if rank == levels.shape[1]:
        raise ValueError(f"rank must be below {rank}: there is no test of full rank.")
    return _bootstrap(key, levels, terms, rank, draws, lags, trend)


@partial(jax.jit, static_argnums=(3, 4, 5, 6))
def _bootstrap(
    key: Array, levels: Array, terms: Any, rank: int, draws: int, lags: int, trend: str
) -> Array:
    sample = whitened(levels, lags, trend, *terms)
    (count, series), root = sample.columns.steps.shape, concentrated(sample.columns)
    vectors, rows = canonical(root, series).vectors[:, :rank], count + -count % BLOCK
    model = null_recursion(sample, loadings_of(root, series, vectors), vectors, rows)
    products = lag_products(model, jax.random.rademacher(key, (rows, draws), jnp.int8), count)
    short = sample.columns.short_run_size
    roots = draw_factors(products, sample)[:, short:, short:]
    return count * neg_log1m_eigenvalues(roots, series)[:, rank:].sum(1)


def simulate(
    key: Array,
    length: int,
    loadings: Any,
    vectors: Any,
    *,
    lag_coefficients: Any = None,
    drift: Any = 0.0,
    covariance: Any = None,
    volatility: Any = 1.0,
) -> Array:
    """Draw ΔXₜ = αβ′Xₜ₋₁ + Γ₁ΔXₜ₋₁ + … + ΓₖΔXₜ₋ₖ + μ + σₜεₜ, with Gaussian ε, from X = 0.

    Parameters
    ----------
    key : Array
        A JAX random key.
    length : int
        T.
    loadings, vectors : array_like
        α and β, each (p, r). For unrelated walks r is 0.
    lag_coefficients : array_like, optional
        Γ₁ to Γₖ, (k, p, p).
    drift : array_like
        μ: a number, (p,), or (T, p) for trends, seasons and exogenous variables.
    covariance : array_like, optional
        Of ε, (p, p). By default the identity.
    volatility : array_like
        σₜ: a number, or (T, 1), or (T, p).

    Returns
    -------
    Array
        The levels, (T, p).

    Raises
    ------
    ValueError
        If α and β are not both (p, r).

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import system
    >>> levels = system.simulate(jax.random.key(0), 200, [[-0.5], [0], [0]], [[1], [-2], [0]])
    >>> round(float(system.fit(levels, 1).vectors[1, 0]))
    -2
    """
    loadings, vectors = f64(loadings), f64(vectors)
    if loadings.ndim != 2 or loadings.shape != vectors.shape:
        raise ValueError(
            f"loadings and vectors must both be (p, r), not {loadings.shape} and {vectors.shape}."
        )
    series = len(loadings)
    gammas = jnp.zeros((0, series, series)) if lag_coefficients is None else f64(lag_coefficients)
    gammas = gammas.reshape(-1, series, series)
    noise = jax.random.normal(key, (length, series))
    if covariance is not None:
        noise = noise @ jnp.linalg.cholesky(f64(covariance)).T
    pushes = jnp.broadcast_to(f64(drift), noise.shape) + noise * jnp.atleast_2d(f64(volatility))
    return _path(loadings @ vectors.T, gammas, pushes)


@jax.jit
def _path(impact: Array, gammas: Array, pushes: Array) -> Array:
    def advance(state: tuple[Array, Array], push: Array) -> tuple[tuple[Array, Array], Array]:
        level, steps = state
        step = impact @ level + jnp.einsum("hij,hj->i", gammas, steps) + push
        return (level + step, jnp.concatenate([step[None], steps])[:-1]), level + step

    return jax.lax.scan(advance, (jnp.zeros(len(impact)), jnp.zeros(gammas.shape[:2])), pushes)[1]
