"""The public functions of the system kernel."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.system._bootstrap import (
    BLOCK,
    concentrated_draws,
    lag_products,
    recursion,
    whitened,
)
from jaxcoint.kernels.system._regression import (
    TRENDS,
    canonical,
    concentrated,
    design,
    gains,
    loadings_of,
    short_run,
    trace_statistics,
    triangle,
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


class Fit(NamedTuple):
    """The maximum of the likelihood at one rank.

    Attributes
    ----------
    vectors : Array
        β, (p, r), whose first r rows are the identity. A restricted term adds a last row.
    loadings : Array
        α, (p, r).
    lag_coefficients : Array
        Γ₁ to Γₖ, (k, p, p).
    fixed_coefficients : Array
        Φ, with a column for each free deterministic term and then each of ``exog``.
    covariance : Array
        Ω, the mean of εₜεₜ′.
    residuals : Array
        εₜ, from date k + 1 on.
    log_likelihood : Array
        −(T/2)(p log 2π + p + log|Ω|), given the first k + 1 dates.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> found = system.fit(np.random.default_rng(0).normal(size=(200, 3)).cumsum(0), 1)
    >>> found.vectors.shape, found.lag_coefficients.shape
    ((3, 1), (1, 3, 3))
    """

    vectors: Array
    loadings: Array
    lag_coefficients: Array
    fixed_coefficients: Array
    covariance: Array
    residuals: Array
    log_likelihood: Array


def _checked(levels: Any, rank: int, lags: int, trend: str, exog: Any) -> tuple[Array, Any]:
    levels = f64(levels)
    if levels.ndim != 2:
        raise ValueError(f"levels must be (T, p), not {levels.shape}. Use vmap for a batch.")
    length, series = levels.shape
    if trend not in TRENDS:
        raise ValueError(f"trend must be one of {', '.join(map(repr, TRENDS))}, not {trend!r}.")
    if not 0 <= rank <= series or lags < 0:
        raise ValueError(f"rank must be from 0 to {series}, and lags at least 0.")
    if exog is not None:
        exog = f64(exog)
        if exog.ndim not in (1, 2) or len(exog) != length:
            raise ValueError(f"exog must have a row for each of {length} dates, not {exog.shape}.")
        exog = exog.reshape(length, -1)
    extra = sum(TRENDS[trend]) + (0 if exog is None else exog.shape[1])
    needed = (lags + 2) * series + extra + lags + 1
    if length < needed:
        raise ValueError(f"This model needs {needed} dates or more, and levels has {length}.")
    return levels, exog


def rank_test(levels: Any, *, lags: int = 1, trend: str = "c", exog: Any = None) -> RankTest:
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
    return _rank_test(*_checked(levels, 0, lags, trend, exog), lags, trend)


@partial(jax.jit, static_argnums=(2, 3))
def _rank_test(levels: Array, exog: Any, lags: int, trend: str) -> RankTest:
    columns = design(levels, lags, trend, exog)
    found, count = canonical(concentrated(columns), levels.shape[1]).gains, len(columns.steps)
    return RankTest(-jnp.expm1(-found), trace_statistics(found, count), count * found)


def fit(levels: Any, rank: int, *, lags: int = 1, trend: str = "c", exog: Any = None) -> Fit:
    """Estimate the model with ``rank`` relations by maximum likelihood.

    β spans the eigenvectors of the r largest roots in ``rank_test``, and the rest follows by least
    squares. Put first r series that the relations need, since β is solved for them.

    Parameters
    ----------
    levels : array_like
        X, (T, p), with no missing value.
    rank : int
        r, from 0 to p.
    lags, trend, exog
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
    return _fit(*_checked(levels, rank, lags, trend, exog), rank, lags, trend)


@partial(jax.jit, static_argnums=(2, 3, 4))
def _fit(levels: Array, exog: Any, rank: int, lags: int, trend: str) -> Fit:
    columns = design(levels, lags, trend, exog)
    (count, series), root = columns.steps.shape, concentrated(columns)
    vectors = canonical(root, series).vectors[:, :rank]
    loadings = loadings_of(root, series, vectors)
    rest = short_run(columns, loadings, vectors)
    log_det = jnp.log(jnp.diagonal(triangle(rest.residuals)) ** 2 / count).sum()
    return Fit(
        jnp.concatenate([jnp.eye(rank), jnp.linalg.solve(vectors[:rank].T, vectors[rank:].T).T]),
        loadings @ vectors[:rank].T,
        rest.lagged.reshape(lags, series, series).mT,
        rest.fixed.T,
        rest.residuals.T @ rest.residuals / count,
        rest.residuals,
        -count / 2 * (series * (np.log(2 * np.pi) + 1) + log_det),
    )


def bootstrap(
    key: Array,
    levels: Any,
    rank: int,
    *,
    draws: int = 999,
    lags: int = 1,
    trend: str = "c",
    exog: Any = None,
) -> Array:
    """Draws of the trace statistic of ``rank``, by the wild bootstrap under that rank.

    Each draw runs the model as fitted at that rank from the data's first k + 1 levels, with the
    shocks ε*ₜ = wₜεₜ/(1 − hₜ). Here wₜ is a random sign and hₜ the date's leverage. Γ is corrected
    for its bias of order 1/T, and a drift that chance could explain is left out. The p-value is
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
    lags, trend, exog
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
    levels, exog = _checked(levels, rank, lags, trend, exog)
    if rank == levels.shape[1]:
        raise ValueError(f"rank must be below {rank}: there is no test of full rank.")
    return _bootstrap(key, levels, exog, rank, draws, lags, trend)


@partial(jax.jit, static_argnums=(3, 4, 5, 6))
def _bootstrap(
    key: Array, levels: Array, exog: Any, rank: int, draws: int, lags: int, trend: str
) -> Array:
    sample = whitened(levels, lags, trend, exog)
    (count, series), root = sample.columns.steps.shape, concentrated(sample.columns)
    vectors, rows = canonical(root, series).vectors[:, :rank], count + -count % BLOCK
    model = recursion(sample, loadings_of(root, series, vectors), vectors, rows)
    products = lag_products(model, jax.random.rademacher(key, (rows, draws), jnp.int8), count)
    return count * gains(concentrated_draws(products, sample), series)[:, rank:].sum(1)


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
