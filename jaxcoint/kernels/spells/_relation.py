"""The fit of a stretch: its scores, and its relation if it is taken for a spell."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.small import partial_out, total
from jaxcoint.kernels._core.xla import in_precision, materialise, materialise_beside, vector_log
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import DX, DY, LAG_X, LAG_Y, TIME, X, Y, has_trend
from jaxcoint.kernels.spells._padding import Values, in_chunks, is_traced
from jaxcoint.kernels.spells._prior import Prior
from jaxcoint.kernels.spells._score import (
    TINY,
    Centred,
    Nodes,
    Stretch,
    centred,
    nodes_of,
    positive,
    rounding_error,
    scores_of,
    stretch_of,
)

_CHUNK = 512
"""Stretches in one call of the compiled fit."""


class Relation(NamedTuple):
    """A spell's relation, whose spread is y − alpha − beta·x − gamma·t.

    Attributes
    ----------
    alpha, beta, gamma
        ``gamma`` is 0 without a trend.
    beta_low, beta_high
        A 95% interval. It is the whole line if 1/β cannot be told from 0.
    phi
        One less the spread's long-run rate of reversion, between −1 and 1.
    sigma, spread_sd
        The deviations of one step's noise and of the spread, in the units of y.
    log_bayes_factor
        For a spell against a walk on these dates, less ``Prior.cost``.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> relation = spells.infer(2 * steps.cumsum() + noise, steps.cumsum()).strongest
    >>> relation.beta_low < 2 < relation.beta_high, round(relation.spread_sd)
    (True, 1)
    """

    alpha: Values
    beta: Values
    beta_low: Values
    beta_high: Values
    gamma: Values
    phi: Values
    sigma: Values
    spread_sd: Values
    log_bayes_factor: Values


class Fit(NamedTuple):
    """Of each stretch in a batch."""

    scores: Values
    """(2, *batch): the log Bayes factor if the spell is fast, and if it is slow."""
    relation: Relation
    error: Values = None
    """In float32: a bound on what rounding does to the scores."""


def _slope(stretch: Stretch, nodes: Nodes) -> tuple[Array, Array, Array]:
    """β and its interval, from the posterior in the order that has the more evidence."""

    def summed(values: Array) -> Array:
        return materialise(total(values.reshape(-1, *values.shape[2:])))

    mass = summed(nodes.mass) + TINY
    mean = summed(nodes.mass * nodes.slope) / mass
    scatter = nodes.variance + (nodes.slope - mean) ** 2
    variance = summed(materialise_beside(nodes.mass * scatter, nodes.mass, nodes.slope)) / mass
    reach = (c.STUDENT_QUANTILE[0] + c.STUDENT_QUANTILE[1] / stretch.freedom) * jnp.sqrt(variance)
    evidence, low, high = materialise(nodes.log_unit + vector_log(mass)), mean - reach, mean + reach
    direct, bounded = (evidence[0] >= evidence[1]) | (mean[1] == 0), low[1] * high[1] > 0

    def inverse(value: Array, defined: Array, otherwise: float) -> Array:
        return jnp.where(defined, 1 / jnp.where(defined, value, 1), otherwise)

    return (
        jnp.where(direct, mean[0], inverse(mean[1], ~direct, 0)),
        jnp.where(direct, low[0], inverse(high[1], bounded, -np.inf)),
        jnp.where(direct, high[0], inverse(low[1], bounded, np.inf)),
    )


def _relation(moments: Centred, stretch: Stretch, nodes: Nodes, score: Array) -> Relation:
    """β is a posterior mean that a swap of the series inverts, and α and γ centre the spread.

    φ and σ come from the regression of the spread's change on its last value and its lag.
    """
    n, means, trend = moments.size, moments.means, has_trend(moments.matrix)
    beta, low, high = materialise(_slope(stretch, nodes))

    def of_spread(rows: Array) -> Array:
        hedged = rows[np.array([LAG_Y, Y, DY])] - beta * rows[np.array([LAG_X, X, DX])]
        return materialise(jnp.concatenate([rows[TIME, None]] * trend + [hedged]))

    m = of_spread(of_spread(moments.matrix).swapaxes(0, 1))
    gamma = m[0, -2] / m[0, 0] if trend else jnp.zeros_like(beta)
    alpha = means[Y] - beta * means[X] - (gamma * means[TIME] if trend else 0)
    m = partial_out(m, trend)[0]  # of the spread's lag, level and change
    rest = partial_out(m, 1)[0]
    kappa = -rest[0, 1] / rest[0, 0]
    factor = jnp.maximum(1 - (m[2, 0] + kappa * m[1, 0]) / m[0, 0], c.LEAST_LAG_FACTOR)
    phi = 1 - jnp.clip(kappa / factor, c.RATE_BOUNDS[0] / n, c.RATE_BOUNDS[1])
    sigma = jnp.sqrt(positive(rest[1, 1] + kappa * rest[0, 1], m[2, 2]) / stretch.freedom[0])
    spread_sd = jnp.sqrt(jnp.maximum(m[1, 1], 0) / n)
    return Relation(alpha, beta, low, high, gamma, phi, sigma, spread_sd, score)


def _fit(moments: Array, *given: Array, dtype: Any) -> Fit:
    """The moments are centred in float64 whatever the ``dtype``, since that costs most digits."""
    return in_precision(dtype, _fit_centred, centred(moments, dtype), *given)


def _fit_centred(
    about_means: Centred, origin: Array, lags: Array, cost: Array, half_lives: Array
) -> Fit:
    stretch = stretch_of(about_means, origin, lags)
    nodes = nodes_of(stretch, half_lives)
    scores = scores_of(about_means, nodes, Prior(cost=cost, half_lives=half_lives))
    error = rounding_error(about_means, stretch) if scores.dtype == jnp.float32 else None
    return Fit(scores[1:], _relation(about_means, stretch, nodes, scores[0]), error)


def fit_stretches(
    moments: Values, origin: Values, lags: Values, prior: Prior, dtype: Any = np.float64
) -> Fit:
    """Score each stretch of a batch, and estimate its relation.

    ``moments`` is (terms, terms, *batch), ``origin`` is x, y and the date before the first step,
    and ``lags`` is the prior probability that the changes depend on their lags.
    """
    batch, size = moments.shape[2:], len(moments)
    if is_traced(moments):  # or XLA works out each entry's place from its flat index
        moments, origin = materialise((moments, origin))
    flat = moments.reshape(size, size, -1), origin.reshape(3, -1), (lags + np.zeros(batch)).ravel()
    fit = in_chunks(_fit, _CHUNK, flat, prior.cost, prior.half_lives, dtype=dtype)
    return jax.tree.map(lambda field: field.reshape(field.shape[:-1] + batch), fit)


def in_units(relation: Relation, centre: Values, unit: Values) -> Relation:
    """A relation between (price − ``centre``)/``unit`` of x and y, in the prices themselves."""
    scales = dict.fromkeys(("beta", "beta_low", "beta_high"), unit[1] / unit[0])
    scales |= dict.fromkeys(("alpha", "gamma", "sigma", "spread_sd"), unit[1])
    scaled = relation._replace(**{k: getattr(relation, k) * v for k, v in scales.items()})
    return scaled._replace(alpha=scaled.alpha + centre[1] - scaled.beta * centre[0])
