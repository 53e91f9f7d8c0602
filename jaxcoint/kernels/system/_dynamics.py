"""What a fitted model implies: forecasts, impulse responses and price discovery.

The public functions are JAX's. The others compute with the library of their arguments, for one
model or a batch, and the user layer applies them to the bootstrap's draws in NumPy.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.system._estimate import Fit, stacked_lags
from jaxcoint.kernels.system._model import checked_levels, checked_terms
from jaxcoint.kernels.system._regression import TRENDS, Matrix, trend_terms, var_coefficients

KINDS = ("orthogonal", "unit", "generalised")
MAX_VENUES = 12
"""Hasbrouck's bounds are taken over every ordering of the series, which costs 2ᵖ."""


class Forecast(NamedTuple):
    """The distribution of the next levels, if the model's parameters are the true ones.

    Attributes
    ----------
    mean : Array
        (steps, p).
    covariance : Array
        Of the forecast's error, (steps, p, p).

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> walks = np.random.default_rng(0).normal(size=(200, 3)).cumsum(0)
    >>> system.forecast(system.fit(walks, 1), walks, 8).covariance.shape
    (8, 3, 3)
    """

    mean: Array
    covariance: Array


class PriceShares(NamedTuple):
    """Each series' part in the one common trend. Each field is (p,).

    Attributes
    ----------
    component_share : Array
        Gonzalo and Granger's weights, α⊥ scaled to sum to 1.
    information_share_min, information_share_max : Array
        Hasbrouck's share of the trend's variance, at its least and its most over the orderings.

    Examples
    --------
    >>> from jaxcoint.kernels import system
    >>> shares = system.price_discovery([[-0.025], [0.05]], [[1, 0.5], [0.5, 1]])
    >>> [round(float(share[0]), 2) for share in shares]
    [0.67, 0.43, 0.89]
    """

    component_share: Array
    information_share_min: Array
    information_share_max: Array


def transition(model: Fit) -> Matrix:
    """The model's ``var_coefficients``."""
    series = model.loadings.shape[-2]
    return var_coefficients(model.loadings @ model.vectors[..., :series, :].mT, stacked_lags(model))


def advance(coefficients: Matrix, state: Matrix, push: Matrix = 0) -> tuple[Matrix, Matrix]:
    """The next state and its newest levels. A state is k + 1 levels stacked, by paths."""
    xp, level = state.__array_namespace__(), coefficients @ state + push
    return xp.concatenate([state[..., level.shape[-2] :, :], level], axis=-2), level


def shocked_state(coefficients: Matrix, impact: Matrix) -> Matrix:
    """The state of a model at rest, just after each of the shocks in ``impact``."""
    series, size = coefficients.shape[-2:]
    return np.eye(size)[:, size - series :] @ impact


def impact_of(factor: Matrix, kind: str) -> Matrix:
    """Each series' response at step 0 to each shock, from the Cholesky factor of Ω."""
    xp = factor.__array_namespace__()
    if kind == "unit":
        return xp.broadcast_to(np.eye(factor.shape[-1]), factor.shape)
    if kind == "orthogonal":
        return factor
    return factor @ (factor / xp.linalg.norm(factor, axis=-1, keepdims=True)).mT


def forcing_coefficients(model: Fit) -> Matrix:
    """What takes a row of ``future_terms`` to its part of that date's step."""
    xp, series = model.loadings.__array_namespace__(), model.loadings.shape[-2]
    inside = model.loadings @ model.vectors[..., series:, :].mT
    return xp.concatenate([model.fixed_coefficients, inside], axis=-1)


def future_terms(length: int, trend: str, exog: Matrix, restricted_exog: Matrix) -> Matrix:
    """The fixed and then the restricted terms of each date after the first ``length``."""
    xp = exog.__array_namespace__()
    free, restricted = trend_terms(np.arange(length, len(exog)) - 1.0, trend)
    return xp.concatenate([free, exog[length:], restricted, restricted_exog[length - 1 : -1]], 1)


def price_shares(loadings: Matrix, covariance: Matrix) -> PriceShares:
    """``price_discovery``. A series' share is what it explains beyond those ordered before it."""
    xp, (*batch, series, _) = loadings.__array_namespace__(), loadings.shape
    conditions = xp.concatenate([loadings, xp.ones((*batch, series, 1))], axis=-1)
    weights = xp.linalg.inv(conditions)[..., -1:, :]
    both = xp.concatenate([xp.broadcast_to(np.eye(series), covariance.shape), weights], axis=-2)
    moments = both @ covariance @ both.mT
    moments = moments / moments[..., -1:, -1:]
    for _ in range(series):  # a new first axis: without this series' shock, and given it
        rest = moments[..., 1:, 1:]
        explained = moments[..., 1:, :1] * moments[..., :1, 1:] / moments[..., :1, :1]
        moments = xp.stack([rest, rest - explained])
    shares = [-xp.diff(moments, axis=axis).reshape(-1, *batch) for axis in range(series)][::-1]
    least, most = ([bound(own, axis=0) for own in shares] for bound in (xp.min, xp.max))
    return PriceShares(weights[..., 0, :], xp.stack(least, axis=-1), xp.stack(most, axis=-1))


def _checked_model(model: Fit, steps: int) -> Fit:
    model = Fit(*map(f64, model))
    if model.loadings.ndim != 2:
        raise ValueError(f"loadings must be (p, r), not {model.loadings.shape}. Use vmap.")
    if steps < 1:
        raise ValueError(f"steps must be at least 1, not {steps}.")
    return model


def forecast(
    model: Fit,
    levels: Any,
    steps: int,
    *,
    trend: str = "c",
    exog: Any = None,
    restricted_exog: Any = None,
) -> Forecast:
    """Forecast the levels that follow ``levels``, with no allowance for the error of estimation.

    Parameters
    ----------
    model : Fit
        From ``fit``, or ``SystemResult.model``.
    levels : array_like
        X, (T, p). The last k + 1 rows start the forecast. With a trend, the first row must be
        that of the fit, since time counts from it.
    steps : int
        How many dates ahead.
    trend : {"n", "rc", "c", "rt", "ct"}
        That of the fit.
    exog, restricted_exog : array_like, optional
        Those of the fit, with a row for each row of ``levels`` and then for each step.

    Returns
    -------
    Forecast

    Raises
    ------
    ValueError
        If the levels, the trend or the exogenous variables do not suit the model.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> walks = np.random.default_rng(0).normal(size=(200, 3)).cumsum(0)
    >>> system.forecast(system.fit(walks, 1), walks, 8).mean.shape
    (8, 3)
    """
    model, levels = _checked_model(model, steps), checked_levels(levels, trend)
    (lags, series, _), (free, restricted) = model.lag_coefficients.shape, TRENDS[trend]
    if levels.shape[1] != series or len(levels) <= lags:
        raise ValueError(f"levels must be ({lags + 1} or more, {series}), not {levels.shape}.")
    outside = checked_terms("exog", exog, len(levels) + steps)
    inside = checked_terms("restricted_exog", restricted_exog, len(levels) + steps)
    given = free + outside.shape[1], restricted + inside.shape[1]
    wanted = model.fixed_coefficients.shape[1], len(model.vectors) - series
    if given != wanted:
        raise ValueError(
            f"The model has {wanted} fixed and restricted terms, and these options give {given}. "
            "Pass the trend, exog and restricted_exog of the fit."
        )
    return _forecast(model, levels[-lags - 1 :], future_terms(len(levels), trend, outside, inside))


@jax.jit
def _forecast(model: Fit, last: Array, terms: Array) -> Forecast:
    pushes = (terms @ forcing_coefficients(model).T)[..., None]
    mean = jax.lax.scan(partial(advance, transition(model)), last.reshape(-1, 1), pushes)[1]
    responses = _responses(model, len(terms) - 1, "orthogonal")
    return Forecast(mean[..., 0], (responses @ responses.mT).cumsum(0))


def impulse_responses(model: Fit, steps: int, *, kind: str = "orthogonal") -> Array:
    """How the levels respond to a shock to each series.

    Parameters
    ----------
    model : Fit
        From ``fit``, or ``SystemResult.model``.
    steps : int
        The last step after the shock.
    kind : {"orthogonal", "unit", "generalised"}
        One standard deviation of the Cholesky shocks, in the series' order; one unit of one
        residual; or Pesaran and Shin's (1998) shocks, which do not depend on the order.

    Returns
    -------
    Array
        (steps + 1, response, shock), from step 0.

    Raises
    ------
    ValueError
        If ``kind`` or ``steps`` is not valid.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> walks = np.random.default_rng(0).normal(size=(200, 3)).cumsum(0)
    >>> system.impulse_responses(system.fit(walks, 1), 8).shape
    (9, 3, 3)
    """
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {kind!r}.")
    return _responses(_checked_model(model, steps), steps, kind)


@partial(jax.jit, static_argnums=(1, 2))
def _responses(model: Fit, steps: int, kind: str) -> Array:
    coefficients, impact = transition(model), impact_of(jnp.linalg.cholesky(model.covariance), kind)
    first = shocked_state(coefficients, impact)
    later = jax.lax.scan(partial(advance, coefficients), first, jnp.zeros(steps))[1]
    return jnp.concatenate([impact[None], later])


def variance_decomposition(model: Fit, steps: int) -> Array:
    """The share of each forecast's error variance that each orthogonal shock makes.

    Parameters
    ----------
    model : Fit
        From ``fit``, or ``SystemResult.model``.
    steps : int
        The longest horizon.

    Returns
    -------
    Array
        (steps, series, shock), from one step ahead. The last axis sums to 1.

    Raises
    ------
    ValueError
        If ``steps`` is below 1.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> walks = np.random.default_rng(0).normal(size=(200, 3)).cumsum(0)
    >>> system.variance_decomposition(system.fit(walks, 1), 8)[0, 0].tolist()
    [1.0, 0.0, 0.0]
    """
    variances = (impulse_responses(model, steps)[:-1] ** 2).cumsum(0)
    return variances / variances.sum(-1, keepdims=True)


def price_discovery(loadings: Any, covariance: Any) -> PriceShares:
    """Which of p prices of one asset moves their common trend.

    Parameters
    ----------
    loadings : array_like
        α, (p, p − 1), for at most 12 series.
    covariance : array_like
        Ω, (p, p).

    Returns
    -------
    PriceShares

    Raises
    ------
    ValueError
        If the shapes are not those of one common trend, or there are too many series.

    References
    ----------
    Gonzalo and Granger (1995), *Journal of Business & Economic Statistics* 13.

    Hasbrouck (1995), *Journal of Finance* 50.

    Examples
    --------
    >>> from jaxcoint.kernels import system
    >>> system.price_discovery([[0.0], [0.2]], [[1, 0], [0, 1]]).component_share.tolist()
    [1.0, 0.0]
    """
    loadings, covariance = f64(loadings), f64(covariance)
    series = len(jnp.atleast_1d(loadings))
    shapes = loadings.shape, covariance.shape
    if shapes != ((series, series - 1), (series, series)) or series > MAX_VENUES:
        raise ValueError(
            f"loadings and covariance must be (p, p - 1) and (p, p), with p at most {MAX_VENUES}, "
            f"not {shapes[0]} and {shapes[1]}."
        )
    return jax.jit(price_shares)(loadings, covariance)
