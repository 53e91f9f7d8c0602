"""The robust model, from sums to the Bayes factor and then to the estimates.

Arrays here have the axes (nodes, orders, *batch), or the later ones of these. An order is one
series' turn as the response, called y; x is the part of the others that the spread does not move.
With a known β the one order is the spread's. κ is 1 − φ.
docs/methods/static-models.md derives the formulas.
"""

from collections.abc import Callable
from functools import reduce
from operator import mul, pos
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.lags import (
    LagMoments,
    Projected,
    WalkLags,
    lag_factor,
    lag_moments,
    project,
)
from jaxcoint.kernels._core.phi import Window, find_window
from jaxcoint.kernels._core.small import (
    column,
    diagonal,
    dot,
    outer,
    partial_out,
    product,
    solve,
    total,
    transpose,
)
from jaxcoint.kernels._core.sums import (
    Sums,
    combine,
    detrended,
    fit_line,
    innovation_sd,
    without_lags,
)
from jaxcoint.kernels._core.xla import FEW, fast_log, materialise, materialise_in_loop

X_ADJUSTMENT = 0.25
"""How far x error-corrects, as a share of the regression of its steps on y's."""
LOADING = 0.4
"""With a known β: the prior variance of the series' loadings on the spread, in units of κ²."""
FEEDBACK = 0.25
"""g: the prior variance of δ, in units of σ² over the variance of Δx."""
FEEDBACK_COST = 1.5
"""Beyond this fall in its log, δ's prior falls as a power: its tails are heavy."""
DRIFT = 0.5
"""h: the prior variance of the walk's own drift, in units of σ²/n."""
TRENDING, TRENDING_ODDS = 2.0, 1.65
"""As the drifts' mean t² passes the first, the Bayes factor is multiplied by up to the second."""
SLOWEST = 8.0
"""The prior is log-uniform in the half-life up to about where n·κ/a is this, and then fades."""
NODES = 16
"""For a pair. A basket takes half as many again."""
CONSTANTS = {
    "feedback": (FEEDBACK, FEEDBACK_COST),
    "adjustment": (X_ADJUSTMENT, LOADING),
    "drift": DRIFT,
    "trending": (TRENDING, TRENDING_ODDS),
    "slowest": SLOWEST,
}
"""What the null tables depend on."""


class UpperTriangle(NamedTuple):
    """A symmetric matrix times ``scale``, as its upper triangle: row i starts at the diagonal."""

    rows: list[list[Array]]
    scale: Array | float

    @property
    def pivot(self) -> Array:
        return self.rows[0][0] / self.scale

    def matrix(self) -> Array:
        places = range(len(self.rows))
        rows = [[self.rows[min(i, j)][abs(i - j)] for j in places] for i in places]
        return jnp.array(rows) / self.scale


class Regression(NamedTuple):
    """The regression of Δy + κy₋ on κ (for α), [1 + κτ] and Δx + κx₋, for any κ.

    Every column is step + κ·level, in the order ([τ], x, y), and the moments are about the means.
    """

    levels: Array
    mixed: Array
    steps: Array
    level_mean: Array
    step_mean: Array
    length: Array
    first: Array
    """A stationary first value gives α the precision first·(1 − φ²)/σ²."""

    def mean_share(self, kappa: Array) -> Array:
        """The share of the squared mean residual that α cannot take up, for its prior."""
        precision = self.first * (2 - kappa)
        return precision / (self.length * kappa + precision)

    def eliminate(self, kappa: Array, share: Array) -> list[UpperTriangle]:
        """The moments left as each column in turn is projected out. The last is the RSS.

        A few steps cannot overflow, so their divisions are put off: XLA ends a fused loop at
        each quotient that is used twice.
        """
        size = len(self.levels)
        means = [self.step_mean[i] + kappa * self.level_mean[i] for i in range(size)]

        def entry(i: int, j: int) -> Array:
            centred = self.steps[i, j] + kappa * (self.mixed[i, j] + kappa * self.levels[i, j])
            return centred + self.length * share * means[i] * means[j]

        rows = [[entry(i, j) for j in range(i, size)] for i in range(size)]
        reduced = [UpperTriangle(rows, 1.0)]
        while len(rows) > 1:
            top = rows[0]
            own, other = (top[0], 1.0) if size <= 3 else (1.0, 1 / top[0])
            rows = [
                [own * value - other * top[i] * top[i + j] for j, value in enumerate(rows[i])]
                for i in range(1, len(rows))
            ]
            reduced.append(UpperTriangle(rows, reduced[-1].scale * own))
        return reduced


class Loadings(NamedTuple):
    """With a known β: what the lagged spread adds to a regression of the other steps on its own."""

    precision: Array
    """κ² times this is the ratio of the coefficients' prior variance to their sampling variance."""
    unexplained: Array
    """1 − R², for R the partial correlation."""


class Likelihood(NamedTuple):
    """L₁/L₀ at κ is exp(log_scale)·√occam·rss^(−freedom/2), in each order."""

    regression: Regression
    loadings: Loadings | None
    free: Array
    """Moments of (y₋, Δy) that give a parabola in κ under the RSS."""
    freedom: Array
    log_scale: Array
    factor: Array
    """a, which turns the one-step κ into the long-run rate κ/a."""

    def at(self, kappa: Array, regressors: int) -> tuple[Array, Array]:
        """The RSS, and the square of the Occam factor."""
        share = materialise_in_loop(self.regression.mean_share(kappa))
        *columns, last = self.regression.eliminate(kappa, share)
        below: Array | float = 1.0
        rss, above = last.pivot, share
        for left in columns:
            above, below = above * left.scale, below * left.rows[0][0]
        if self.loadings is not None:
            ratio = kappa**2 * self.loadings.precision
            rss = rss * (1 + ratio * self.loadings.unexplained) / (1 + ratio)
            below = below * (1 + ratio) ** regressors
        return rss, above / below


def _step_scatter(sums: Sums) -> Array:
    move = sums.tail[0] - sums.head[0]
    return sums.auto[0] - outer(move, move) / sums.count


def _adjustment_vectors(sums: Sums) -> Array:
    """(k, orders): the working series' error-correction loadings in each order, up to scale.

    y's is 1, and the others' are a share of their steps' regression on y's.
    """
    alone, along = transpose(sums.basis), product(_step_scatter(sums), sums.mixing)
    return materialise(
        alone + X_ADJUSTMENT / (len(alone) - 1) * (alone - along / dot(along, sums.mixing))
    )


def _frames(normal: Array) -> Array:
    """For each of the (k, orders) vectors, orthonormal axes of which it gives the last.

    The model for y given x is unchanged by mixing x's columns or adding them to y, so any axes
    will do of which all but the last span x. A Householder reflection loses no digits.
    """
    k = len(normal)
    normal = normal / jnp.sqrt(total(normal**2))
    last = column(np.eye(k)[-1], normal.ndim - 1)
    mirror = normal + jnp.where(normal[-1] < 0, -1, 1) * last
    identity = jnp.eye(k).reshape((k, k) + (1,) * (normal.ndim - 1))
    return materialise(identity - outer(mirror, mirror / (1 + jnp.abs(normal[-1]))))


def _in_each_order(projected: Projected, frames: Array, trend: bool) -> tuple[Array, Array]:
    """Moments and means of (Δx, [τ], x₋, y₋, Δy) in each order. A last column sums y's lags."""
    k = len(frames)

    def turn(rows: Array) -> Array:
        levels, steps, *lags = (
            product(frames, rows[at : at + k]) for at in range(trend, len(rows), k)
        )
        clock = jnp.broadcast_to(rows[:trend], (int(trend), *levels.shape[1:]))
        parts = [steps[:-1], clock, levels, steps[-1:], *(group[-1:] for group in lags)]
        return materialise(transpose(materialise(jnp.concatenate(parts))))

    return turn(turn(projected.matrix[:, :, None])), turn(projected.mean[:, None, None])[0]


def _regression(
    matrix: Array,
    mean: Array,
    levels: list[int],
    steps: list[int],
    count: Array,
    factor: Array,
    first: Array,
) -> Regression:
    """Gather a ``Regression`` from the given columns. τ, if it is one, has steps of 1.

    The lags were centred, so what they leave of a mean step is ``factor`` times it.
    """
    places = [None] * (len(levels) - len(steps)) + steps
    zero = jnp.zeros_like(mean[0])

    def block(rows: list[Any], columns: list[Any]) -> Array:
        return jnp.array(
            [[zero if None in (i, j) else matrix[i, j] for j in columns] for i in rows]
        )

    return materialise(
        Regression(
            block(levels, levels),
            block(levels, places) + block(places, levels),
            block(places, places),
            jnp.stack([mean[i] for i in levels]),
            factor * jnp.stack([zero + 1 if i is None else mean[i] for i in places]),
            count,
            first,
        )
    )


def _log_drift_density(squared: Array, variance: Array | float, freedom: Array) -> Array:
    """The walk's likelihood of its mean step, whose t² is ``squared`` times the sample's size."""
    return -(fast_log(variance + 0 * squared) + freedom * fast_log(1 + squared / variance)) / 2


def _unknown_relation(projected: Projected, frames: Array, count: Array, trend: bool) -> Likelihood:
    """Δy = −κ(y₋ − α − βx₋ − γτ) + γ + βΔx + δ(Δx − its mean) + η, against Δy = bΔx + drift + η."""
    k = len(frames)
    others, size = k - 1, count - k * projected.terms
    freedom = size - others - trend
    matrix, mean = _in_each_order(projected, frames, trend)
    # The means are one more row and column, which elimination turns into the drifts' t ratios.
    top = jnp.concatenate([matrix, mean[:, None]], axis=1)
    edge = jnp.concatenate([mean, jnp.zeros_like(mean[:2])])
    given, pivots = partial_out(materialise(jnp.concatenate([top, edge[None]])), others)
    walk_rss = given[-2, -3]
    free = partial_out(given[:-1, :-1], trend + others)[0]
    factor = materialise(lag_factor(free[1, 2] - free[1, 0] * free[0, 2] / free[0, 0]))

    padding = [(others, 0)] * 2 + [(0, 0)] * (matrix.ndim - 2)
    beyond_steps = materialise(jnp.pad(given[:-1, :-2], padding))
    levels, steps = list(range(others, len(matrix) - 1)), [*range(others), len(matrix) - 1]

    def regression_at(g: Array | float) -> Regression:
        """δ has Zellner's g-prior, so integrating it out shrinks a projection."""
        moments = beyond_steps + (matrix[:, :-1] - beyond_steps) * materialise(1 / (1 + size * g))
        return _regression(moments, mean, levels, steps, count, factor, factor / (1 + g))

    # Where the prior costs the best κ more than FEEDBACK_COST, it widens, with a penalty.
    kappa = materialise(jnp.clip(-free[0, 1] / free[0, 0], 1e-3 / count, 2))
    unbound = free[1, 1] + kappa * (2 * free[0, 1] + kappa * free[0, 0])
    bound = regression_at(FEEDBACK).eliminate(kappa, 0 * kappa)[-1].pivot
    widening = materialise(
        jnp.maximum(size * (bound / unbound - 1) / (2 * FEEDBACK_COST * others), 1)
    )
    g = FEEDBACK * widening
    occam = reduce(mul, pivots) * (count * factor**2 if trend else 1) / (1 + size * g) ** others
    log_scale = (fast_log(occam) + freedom * fast_log(walk_rss)) / 2
    log_scale = log_scale - (FEEDBACK_COST - 0.5) * others * fast_log(widening)
    if trend:
        log_scale = log_scale - np.log(k)
    else:
        x_drift = -size * count * factor**2 * given[-1, -1]
        own_drift = count * (factor * given[-2, -1]) ** 2 / walk_rss
        variance = 1 + DRIFT + (g + 1 / size) * x_drift
        density = materialise(_log_drift_density(own_drift, variance, freedom))
        peak = jax.lax.stop_gradient(reduce(jnp.maximum, density))
        drift = total(x_drift + size * own_drift) / k
        odds = 1 + (TRENDING_ODDS - 1) * drift**2 / (drift**2 + (TRENDING * k) ** 2)
        log_scale = log_scale - peak + fast_log(odds / total(jnp.exp(density - peak)))
    return Likelihood(regression_at(g), None, free, freedom, materialise(log_scale), factor)


def _known_relation(projected: Projected, weights: Array, count: Array, trend: bool) -> Likelihood:
    """Δε = −κ(ε₋ − α − γτ) + γ + η, and the other steps given Δε and ε₋, against a walk."""
    k = len(weights)
    size = count - k * projected.terms
    freedom = size - trend
    matrix, mean = projected.matrix[:, :, None], projected.mean[:, None]
    levels, steps = slice(trend, trend + k), slice(trend + k, trend + 2 * k)

    def spread(rows: Array) -> Array:
        """([τ], ε₋, Δε), from ([τ], levels, steps)."""
        own = jnp.stack([dot(rows[levels], weights), dot(rows[steps], weights)])
        clock = jnp.broadcast_to(rows[:trend], (int(trend), *own.shape[1:]))
        return materialise(jnp.concatenate([clock, own]))

    rows = spread(matrix)
    moments = spread(transpose(rows))
    walk_rss = moments[-1, -1]
    # The spread's own lag coefficients, at given lags of what is uncorrelated with its steps.
    own_lags = dot(transpose(rows[:, -k:]), rows[-1, steps] / walk_rss)
    free = partial_out(jnp.concatenate([moments, own_lags[:, None]], axis=1), trend)[0]
    factor = materialise(lag_factor(free[1, 2] - free[1, 0] * free[0, 2] / free[0, 0]))

    given_own = free[0, 0] - free[0, 1] ** 2 / free[1, 1]
    order = np.r_[:trend, steps]
    with_level = jnp.concatenate([matrix[order][:, order], rows[-2, order][:, None]], axis=1)
    last = jnp.concatenate([rows[-2, order], moments[-2, -2][None]])
    given_all = partial_out(materialise(jnp.concatenate([with_level, last[None]])), len(order))[0][
        0, 0
    ]
    loadings = Loadings(LOADING * given_own * size / walk_rss, given_all / given_own)

    mean = spread(mean)
    regression = _regression(
        moments, mean, list(range(trend + 1)), [trend + 1], count, factor, factor
    )
    log_scale = freedom * fast_log(walk_rss) / 2
    if trend:
        log_scale = log_scale + jnp.log(count * factor**2) / 2
    else:
        log_scale = log_scale - _log_drift_density(
            count * (factor * mean[-1]) ** 2 / walk_rss, 1 + DRIFT, freedom
        )
    return Likelihood(
        regression, materialise(loadings), free * loadings.unexplained, freedom, log_scale, factor
    )


class Nodes(NamedTuple):
    """The integral over κ."""

    log_bayes_factor: Array
    kappa: Array
    share: Array
    """(nodes, orders): the posterior probability of each node."""
    window: Window
    likelihood: Likelihood
    frames: Array | None
    """(k, k, orders): each order's (x, y) as columns of weights on the working series."""


def integrate(
    projected: Projected,
    walk: WalkLags | None,
    sums: Sums,
    *,
    trend: bool,
    beta: Array | None = None,
) -> Nodes:
    """The Bayes factor: L₁/L₀ integrated over the prior of κ, and summed over the orders."""
    k, count = len(sums.basis), sums.count
    if beta is None:
        adjustment = _adjustment_vectors(sums)
        frames = _frames(adjustment)
        likelihood = _unknown_relation(projected, frames, count, trend)
        shocks = None if walk is None else solve(walk.steps, adjustment)
    else:
        frames, shocks = None, dot(transpose(sums.mixing), _weights(beta))[:, None]
        shocks = materialise(shocks / jnp.sqrt(total(shocks**2)))
        likelihood = _known_relation(projected, shocks, count, trend)
    power = likelihood.freedom / 2
    window, least = find_window(
        lambda own, kappa: own.at(kappa, k - 1)[0],
        likelihood,
        likelihood.free,
        power,
        count,
        k + trend + 0.5,
    )
    scale = likelihood.log_scale - power * fast_log(least)
    if walk is not None and shocks is not None:
        scale = scale - walk.log_gain(shocks, count)
    top = jax.lax.stop_gradient(reduce(jnp.maximum, materialise(scale)))
    common, inverse, slowest = materialise(
        (jnp.exp(scale - top), 1 / least, likelihood.factor * SLOWEST / count)
    )
    points, weights = np.polynomial.legendre.leggauss(NODES if k == 2 else 3 * NODES // 2)
    kappa, width = materialise(window.at((points + 1) / 2))
    rss, occam = likelihood.at(kappa, k - 1)
    fit = jnp.exp(-power * fast_log(materialise(rss * inverse)))
    width = width * column(weights / 2, least.ndim)
    weight = materialise(fit * jnp.sqrt(occam) / (kappa + slowest) * width * common)
    mass = _over_nodes(pos, weight)
    log_bayes_factor = top + jnp.log(mass / fast_log(1 + 2 * count / SLOWEST))
    return Nodes(log_bayes_factor, kappa, weight / mass, window, likelihood, frames)


def _over_nodes(term: Callable[..., Array], *values: Array) -> Array:
    """Sum ``term`` of the values over the nodes, and then over the orders.

    A batch is summed node by node, which XLA vectorises. One sample's reduction compiles sooner.
    """
    if values[0].size < FEW:
        return term(*values).sum((0, 1))
    return total(materialise(total(map(term, *values))))


def _weights(beta: Array) -> Array:
    return jnp.concatenate([-beta, jnp.ones((1, *beta.shape[1:]))])


def evidence(sums: Sums, *, trend: bool, auto: bool, beta: Array | None = None) -> Array:
    """The log Bayes factor alone, of one sample or a batch. A known ``beta`` is (k − 1, *batch)."""
    projected, walk = project(lag_moments(sums, trend=trend), auto=auto)
    return integrate(projected, walk, sums, trend=trend, beta=beta).log_bayes_factor


class Relation(NamedTuple):
    """What ``relation_mixture`` needs."""

    moments: Array
    """(k, k, nodes, orders): those of the regression's (x, y), given κ."""
    freedom: Array
    axes: Array
    """(k, k, orders): each order's axes as weights on the series, in units of their steps."""
    step_sd: Array


class Estimates(NamedTuple):
    """The point estimates, and the mixtures that intervals are read from."""

    log_bayes_factor: Array
    alpha: Array
    beta: Array
    gamma: Array
    phi: Array
    sigma: Array
    spread_sd: Array
    lags: Array
    geometric: Array
    """Whether the ``lags`` enter as one geometrically weighted sum."""
    condition: Array
    edges: Array
    """(nodes + 1, orders): the long-run rate κ/a at the borders between the nodes."""
    share: Array
    """(nodes, orders): the posterior probability between those borders."""
    lag_factor: Array
    """The posterior mean of a. Above 1, moves tend to reverse at once."""
    relation: Relation | None
    """None if β is known."""


def _back_substitute(reduced: list[UpperTriangle]) -> list[Array | float]:
    """(−β, 1) by back substitution, from the steps that project β's columns out."""
    weights: list[Array | float] = [1.0]
    for pivot, *rest in (left.rows[0] for left in reversed(reduced)):
        weights.insert(0, -total(r * w for r, w in zip(rest, weights, strict=True)) / pivot)
    return weights


def _direction(reduced: list[UpperTriangle], axes: Array, share: Array) -> Array:
    """The leading eigenvector of the posterior mean of bb′, for b the unit cointegrating vector.

    For a pair this is the circular mean of twice the angle of β, so a swap gives exactly 1/β.
    """
    own = [*materialise(_back_substitute(reduced)[:-1]), 1.0]
    b = [total(map(mul, row, own)) for row in axes]
    weight = materialise(share / total(v * v for v in b))
    if len(b) == 2:
        cosine, sine = (
            _over_nodes(mul, weight, v) for v in (b[1] ** 2 - b[0] ** 2, 2 * b[0] * b[1])
        )
        longer = jnp.hypot(cosine, sine) + jnp.abs(cosine)
        return jnp.where(cosine > 0, jnp.stack([sine, longer]), jnp.stack([longer, sine]))
    scatter = jnp.einsum("ino...,jno...->...ij", jnp.stack(b) * weight, jnp.stack(b))
    return jnp.moveaxis(jnp.linalg.eigh(scatter)[1][..., -1], -1, 0)


def _median(edges: Array, mass: Array) -> Array:
    """The median of a mixture of histograms: bisect within one standard deviation of the mean.

    With j the jump of the density at each edge e, P(below r) − P(above r) is Σ j·|r − e|.
    """
    density = materialise(mass / (edges[1:] - edges[:-1]))
    none = jnp.zeros_like(density[:1])
    jumps = materialise(jnp.diff(materialise(jnp.concatenate([none, density, none])), axis=0))

    def over_edges(term: Callable[[Array], Array]) -> Array:
        return _over_nodes(lambda jump, edge: jump * term(edge), jumps, edges)

    def excess(rate: Array) -> Array:
        return over_edges(lambda edge: jnp.abs(rate - edge))

    mean = materialise(over_edges(jnp.square) / -2)
    spread = materialise(jnp.sqrt(over_edges(lambda edge: (mean - edge) ** 3) / 3))

    def halve(rate: Array, step: Array) -> tuple[Array, None]:
        return rate - jnp.sign(excess(rate)) * step * spread, None

    steps = 0.5 ** np.arange(1, 7)
    middle, reach = jax.lax.scan(halve, mean, jnp.asarray(steps))[0], steps[-1] * spread
    under, over = excess(middle - reach), excess(middle + reach)
    return middle - reach * (over + under) / (over - under)


def estimate(
    sums: Sums, moments: LagMoments, beta: Array | None = None, *, auto: bool
) -> Estimates:
    """``evidence`` with the estimates. ``moments`` are the ``lag_moments`` of the sums."""
    (projected, walk), trend = project(moments, auto=auto), bool(moments.trend)
    found = integrate(projected, walk, sums, trend=trend, beta=beta)
    likelihood, relation = found.likelihood, None
    if found.frames is not None:
        scatter = product(sums.mixing, product(_step_scatter(sums), sums.mixing))
        step_sd = jnp.sqrt(diagonal(scatter) / sums.count)
        axes = product(transpose(sums.basis * step_sd[:, None])[:, :, None], found.frames)
        mean_share = materialise(likelihood.regression.mean_share(found.kappa))
        reduced = likelihood.regression.eliminate(found.kappa, mean_share)[trend:-1]
        relation = Relation(reduced[0].matrix(), likelihood.freedom, axes, step_sd)
        weights = _direction(reduced, axes, found.share) / step_sd
        beta = materialise(-weights[:-1] / weights[-1])
    assert beta is not None
    spread = without_lags(materialise(combine(sums, _weights(beta))))
    alpha, gamma, spread_sd = fit_line(spread, trend=trend)
    if trend:
        spread = detrended(spread, gamma - spread.offset[1])
    rule = np.polynomial.legendre.leggauss(len(found.share))[1]
    edges = materialise(found.window.at(np.append(0, np.cumsum(rule) / 2))[0] / likelihood.factor)
    rate = _median(edges, found.share)
    return Estimates(
        found.log_bayes_factor,
        alpha,
        beta,
        gamma,
        1 - rate,
        innovation_sd(spread, rate),
        spread_sd,
        projected.lags,
        projected.terms < projected.lags,
        projected.condition,
        edges,
        found.share,
        _over_nodes(lambda share: share * likelihood.factor, found.share),
        relation,
    )


class Mixture(NamedTuple):
    """A Student-t mixture for b = (−β, 1), up to scale, each entry times its series' ``unit``."""

    weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    freedom: float
    unit: np.ndarray


def relation_mixture(relation: Any, share: np.ndarray, *, trend: bool) -> Mixture:
    """The posterior of an unknown relation, from one sample's ``Estimates`` in NumPy."""
    (moments, freedom, axes, step_sd), used = relation, share > 1e-12
    axes = np.broadcast_to(axes[:, :, None], moments.shape)
    moments, axes = (np.moveaxis(a[:, :, used], -1, 0) for a in (moments, axes))
    inverse = np.linalg.inv(moments[:, :-1, :-1])
    beta = inverse @ moments[:, :-1, -1:]
    variance = (moments[:, -1:, -1:] - moments[:, -1:, :-1] @ beta) / freedom
    free = axes[:, :, :-1]
    mean = axes[:, :, -1] - (free @ beta)[:, :, 0]
    covariance = variance * free @ inverse @ free.mT
    return Mixture(share[used], mean, covariance, float(freedom), step_sd)
