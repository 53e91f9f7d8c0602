"""The relation of a stretch that is taken for a spell."""

from typing import NamedTuple

import numpy as np

from jaxcoint.kernels.spells._backend import Values, for_each, namespace
from jaxcoint.kernels.spells._moments import DX, DY, LAG_X, LAG_Y, TIME, X, Y
from jaxcoint.kernels.spells._prior import Prior
from jaxcoint.kernels.spells._score import (
    Matrix,
    Nodes,
    Stretch,
    centred,
    mirrored,
    nodes_of,
    positive,
    scores_of,
    stretch_of,
    weighed,
    without,
)

_TOGETHER = 104
"""Spells in one call of the compiled estimate: a screen's batch is a whole number of calls."""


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
    >>> from jaxcoint.kernels import spells
    >>> spells.Relation._fields[:2]
    ('alpha', 'beta')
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


def _slope(stretch: Stretch, nodes: Nodes) -> tuple[Values, ...]:
    """β and its interval, from the posterior in the order that has the more evidence."""
    xp, (parts, unit) = namespace(stretch.count), weighed(stretch, nodes)
    mass = parts.sum((0, 1)) + 1e-300
    parts, orders = parts / mass, unit + xp.log(mass)
    mean = (parts * nodes.slope).sum((0, 1))
    variance = (parts * (nodes.variance + (nodes.slope - mean) ** 2)).sum((0, 1))
    reach = (1.96 + 2.7 / stretch.freedom) * xp.sqrt(variance)  # Student's 97.5% point
    low, high = mean - reach, mean + reach
    direct, bounded = (orders[0] >= orders[1]) | (mean[1] == 0), low[1] * high[1] > 0

    def inverse(value: Values, defined: Values, otherwise: float) -> Values:
        return xp.where(defined, 1 / xp.where(defined, value, 1), otherwise)

    return (
        xp.where(direct, mean[0], inverse(mean[1], ~direct, 0)),
        xp.where(direct, low[0], inverse(high[1], bounded, -np.inf)),
        xp.where(direct, high[0], inverse(low[1], bounded, np.inf)),
    )


def _of_spread(matrix: Matrix, beta: Values) -> Matrix:
    """The moments of the spread, its change and its lag, under the names of y's."""
    parts = {Y: X, DY: DX, LAG_Y: LAG_X}
    upper = {
        (i, j): matrix[i, j] - beta * (matrix[i, q] + matrix[p, j] - beta * matrix[p, q])
        for i, p in parts.items()
        for j, q in parts.items()
        if i <= j
    }
    return mirrored(upper)


def estimate(moments: Values, origin: Values, lags: Values, prior: Prior) -> Relation:
    """The relation of each stretch, if it is a spell. The arguments are those of ``score``.

    β is the posterior mean in the order of the series that has the more evidence, so a swap gives
    1/β. α and γ centre the spread, and φ and σ come from its regression on its last value and lag.
    """
    xp = namespace(moments, origin, lags, prior)
    about_mean = centred(xp.asarray(moments))
    valid, n, means, m = about_mean
    stretch = stretch_of(about_mean, origin, lags)
    nodes = nodes_of(stretch, prior.half_lives)
    beta, low, high = _slope(stretch, nodes)

    alpha, gamma = means[Y] - beta * means[X], xp.zeros_like(beta)
    if TIME in means:
        gamma = (m[Y, TIME] - beta * m[X, TIME]) / m[TIME, TIME]
        alpha, m = alpha - gamma * means[TIME], without(m, TIME)
    e = _of_spread(m, beta)
    rest = without(e, LAG_Y)
    kappa = -rest[Y, DY] / rest[Y, Y]
    lag = (e[DY, LAG_Y] + kappa * e[Y, LAG_Y]) / e[LAG_Y, LAG_Y]
    phi = 1 - xp.clip(kappa / xp.maximum(1 - lag, 0.1), 0.1 / n, 1.99)
    sigma = xp.sqrt(positive(rest[DY, DY] + kappa * rest[Y, DY], e[DY, DY]) / stretch.freedom[0])
    deviation = xp.sqrt(xp.maximum(e[Y, Y], 0) / n)
    evidence = scores_of(stretch, nodes, valid, prior.cost, prior.half_lives).any_speed
    return Relation(alpha, beta, low, high, gamma, phi, sigma, deviation, evidence)


def _stacked(
    moments: Values, origin: Values, lags: Values, cost: Values, half_lives: Values
) -> Values:
    prior = Prior(cost=cost, half_lives=half_lives)
    return namespace(moments).stack(estimate(moments, origin, lags[0], prior))


def estimate_compiled(moments: Values, origin: Values, lags: Values, prior: Prior) -> Relation:
    """``estimate`` of NumPy arrays by a program of one shape, which is far quicker once warm."""
    columns = moments, origin, np.broadcast_to(lags, (1, *moments.shape[1:]))
    return Relation(*for_each(_stacked, columns, prior.cost, prior.half_lives, chunk=_TOGETHER))


def in_units(relation: Relation, centres: Values, units: Values) -> Relation:
    """A relation between ``standardised`` prices, in the prices as they were given."""
    (mean_y, mean_x), (unit, unit_x) = centres, units
    scales = dict.fromkeys(("beta", "beta_low", "beta_high"), unit / unit_x)
    scales |= dict.fromkeys(("alpha", "gamma", "sigma", "spread_sd"), unit)
    scaled = relation._replace(**{k: getattr(relation, k) * v for k, v in scales.items()})
    return scaled._replace(alpha=scaled.alpha + mean_y - scaled.beta * mean_x)
