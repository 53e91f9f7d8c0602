"""The robust model, from sums to the Bayes factor and then to the estimates.

Arrays here have the axes (nodes, g, orders, *batch), or the later ones of these. An order is one
series' turn as the response, called y; the others are x. κ is 1 − φ.
"""

from collections.abc import Callable
from functools import reduce
from operator import mul
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.iterate import iterate
from jaxcoint.kernels._core.lags import Projected, lag_factor, project
from jaxcoint.kernels._core.small import (
    column,
    diagonal,
    outer,
    partial_out,
    product,
    total,
    transpose,
)
from jaxcoint.kernels._core.sums import Sums, combine, fit_line
from jaxcoint.kernels._core.xla import materialise, vector_log

FEEDBACK = (0.0, 0.3, 2.0)
"""g: the prior variances of δ, in units of σ² over the variance of Δx."""
DRIFT = (1.0, 100.0, 1e4)
"""h: the prior variances of the walk's drift, in units of σ²/n."""
NODES = 24
"""For a pair. A basket takes a third more."""
CONSTANTS = {"feedback": FEEDBACK, "drift": DRIFT}
"""What the null tables depend on."""


class Triangle(NamedTuple):
    """A symmetric matrix times ``scale``, as its upper triangle: row i starts at the diagonal."""

    rows: list[list[Array]]
    scale: Array | float

    @property
    def pivot(self) -> Array:
        return self.rows[0][0] / self.scale


def _frames(basis: Array) -> Array:
    """For each series, orthonormal axes of which all but the last span the other series.

    The model for y given x is unchanged by mixing x's columns or adding them to y, so any such
    axes will do. These come from a Householder reflection and lose no digits.
    """
    k = len(basis)
    normal = transpose(basis)
    normal = normal / jnp.sqrt(total(normal**2))
    last = column(np.eye(k)[-1], normal.ndim - 1)
    mirror = normal + jnp.where(normal[-1] < 0, -1, 1) * last
    identity = jnp.eye(k).reshape((k, k) + (1,) * (normal.ndim - 1))
    return materialise(identity - outer(mirror, mirror / (1 + jnp.abs(normal[-1]))))


def _in_each_order(matrix: Array, frames: Array, fixed: int) -> Array:
    """Moments of (1, [τ], x₋, Δx, y₋, Δy) in each order, and y's lag-summing column."""
    k = len(frames)

    def turn(rows: Array) -> Array:
        groups = [product(frames, rows[start : start + k]) for start in range(fixed, len(rows), k)]
        levels, steps = groups[:2]
        clock = jnp.broadcast_to(rows[:fixed], (fixed, *levels.shape[1:]))
        parts = [clock, levels[:-1], steps[:-1], *(group[-1:] for group in groups)]
        return materialise(transpose(materialise(jnp.concatenate(parts))))

    return turn(turn(matrix[:, :, None]))


def _pick(matrix: Array, order: list[int]) -> Array:
    rows = materialise(jnp.stack([matrix[i] for i in order]))
    return materialise(jnp.stack([rows[:, j] for j in order], axis=1))


def _walk(matrix: Array, moves: slice, count: Array, power: Array, trend: bool) -> Array:
    """log L₀: regress Δy on Δx and a drift, whose prior is flat only if there is a trend."""
    order = [*range(moves.start, moves.stop), 0, moves.stop + 1]
    rest, pivots = partial_out(_pick(matrix, order), len(order) - 2)
    ridge = count / column(DRIFT, power.ndim + 1) * (not trend)
    pivot = rest[0, 0] + ridge
    prior = 1.0 if trend else ridge
    logs = 0.5 * jnp.log(prior / (pivot * reduce(mul, pivots)))
    logs = logs - power * jnp.log(rest[1, 1] - rest[0, 1] ** 2 / pivot)
    return jax.nn.logsumexp(logs, axis=0) - np.log(len(DRIFT))


def _without_feedback(matrix: Array, moves: slice, size: Array) -> tuple[Array, Array]:
    """Integrate δ out for each g. Returns the moments left, and the square of δ's Occam factor."""
    matrix = matrix[:, :-1]
    prior = (matrix[moves, moves] - outer(matrix[moves, 0], matrix[moves, 0]) / matrix[0, 0]) / size
    g = column(FEEDBACK, matrix.ndim - 2)
    rest, rows = matrix[:, :, None], matrix[moves, :, None]
    block, occam = (
        g * rows[:, moves] + prior[:, :, None],
        reduce(mul, partial_out(prior, len(prior))[1]),
    )
    while len(rows):
        inverse = 1 / block[0, 0]
        rest, occam = rest - outer(rows[0], rows[0] * (g * inverse)), occam * inverse
        rows, block = rows[1:] - outer(block[1:, 0] * inverse, rows[0]), partial_out(block, 1)[0]
    return materialise(rest), occam


class Regression(NamedTuple):
    """The regression of Δy + κy₋ on κ, [1 + κτ] and Δx + κx₋, for any κ."""

    moments: Array
    """Of (1, [τ], x₋, Δx, y₋, Δy), with δ integrated out."""
    first: Array
    """a/(1 + g). The stationary first value gives α the precision w² = first·(1 − φ²)."""

    def eliminate(self, kappa: Array, trend: bool) -> list[Triangle]:
        """The moments left as each column in turn is projected out. The last is the RSS.

        A pair's few steps cannot overflow, so their divisions are put off: XLA ends a fused loop
        at each quotient that is used twice.
        """
        m, size = self.moments, len(self.moments)
        regressors = (size - 3 - trend) // 2
        levels = [*range(1 + trend + regressors), size - 2]
        steps = [0] * (1 + trend) + [*range(1 + trend + regressors, size - 2), size - 1]

        def entry(i: int, j: int) -> Array:
            value = kappa * m[levels[i], levels[j]]
            if not j:
                return kappa * (value + self.first * (2 - kappa))
            value = value + m[levels[i], steps[j]]
            if not i:
                return kappa * value
            return kappa * (value + m[steps[i], levels[j]]) + m[steps[i], steps[j]]

        rows = [[entry(i, j) for j in range(i, len(levels))] for i in range(len(levels))]
        reduced = [Triangle(rows, 1.0)]
        while len(rows) > 1:
            top = rows[0]
            own, other = (top[0], 1.0) if regressors == 1 else (1.0, 1 / top[0])
            rows = [
                [own * value - other * top[i] * top[i + j] for j, value in enumerate(rows[i])]
                for i in range(1, len(rows))
            ]
            reduced.append(Triangle(rows, reduced[-1].scale * own))
        return reduced


_DROP = 17.0
"""The window ends where the log-likelihood is this far below its maximum."""
_PROBES = 14


class Window(NamedTuple):
    """A cubic map from (0, 1) onto (low, high), with the given slopes at its ends."""

    low: Array
    high: Array
    low_slope: Array
    high_slope: Array

    def at(self, unit: np.ndarray) -> tuple[Array, Array]:
        """κ and dκ/d(unit) at points of (0, 1), on a new first axis."""
        t, width = column(unit, self.low.ndim), self.high - self.low
        rise = t * t * (3 - 2 * t) + t * (1 - t) ** 2 * self.low_slope
        rise = rise - t * t * (1 - t) * self.high_slope
        slope = 6 * t * (1 - t) + (1 - t) * (1 - 3 * t) * self.low_slope
        slope = slope + t * (3 * t - 2) * self.high_slope
        return self.low + width * rise, width * slope


def _find_window(
    residual: Callable[[Array], Array],
    free: Array,
    power: Array,
    count: Array,
    columns: int,
) -> tuple[Window, Array]:
    """A window that holds all but about e⁻¹⁷ of ∫ residual(κ)^(−power) dκ times the determinants.

    ``free`` holds the moments of (y₋, Δy) once α, β and δ are projected out with no priors. That
    gives a parabola in κ under ``residual``, so a window cut from it cannot miss a second mode.
    The determinants of the ``columns`` regressors favour κ = 0, by a power of nκ. Also
    returns the least residual seen.
    """
    curvature, best_fit = free[0, 0], -free[0, 1] / free[0, 0]
    floor = free[1, 1] - curvature * best_fit**2
    mode = jnp.clip(best_fit, 0, 2)

    def parabola(kappa: Array | float) -> Array:
        return floor + curvature * (kappa - best_fit) ** 2

    probes = jnp.stack([jnp.maximum(mode, 1e-3 / count), 1e-3 / count + 0 * mode])
    least = jnp.min(residual(probes), axis=0)
    allowance = jnp.exp(_DROP / power)
    reach = jnp.sqrt((least * allowance - floor) / curvature)
    pull = columns * jnp.log(1 + count * mode)
    fall = power * jnp.log(parabola(0.0) / least) - pull
    low = jnp.where(fall < _DROP, 0, jnp.maximum(best_fit - 1.05 * reach, 0))
    high = jnp.minimum(best_fit + reach, 2)
    loose = power * (least / parabola(mode) - 1) > 9
    low, high, least = _tighten(
        residual, (low, high, least, loose), allowance * jnp.exp(pull / power)
    )
    fall_at_two = power * jnp.log(parabola(2.0) / least)
    window = Window(
        low,
        high,
        jnp.where(low > 0, 1, jnp.clip(fall / _DROP, 0, 1)),
        jnp.where(high < 2, jnp.where(low > 0, 1, 2 - jnp.clip(fall / _DROP, 0, 1)), 0)
        + jnp.where(high < 2, 0, jnp.clip(fall_at_two / _DROP - 0.5, 0, 1)),
    )
    return materialise(window), least


def _tighten(
    residual: Callable[[Array], Array], start: tuple[Array, ...], allowance: Array
) -> tuple[Array, ...]:
    """Shrink the windows where the priors lift ``residual`` far above the parabola."""
    unit = column((np.arange(_PROBES) + 0.5) / _PROBES, allowance.ndim)

    def shrink(state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, least, _ = state
        kappa, spacing = low + (high - low) * unit, (high - low) / _PROBES
        values = residual(kappa)
        best = jnp.min(values, axis=0)
        inside = values <= best * allowance
        first = jnp.maximum(jnp.min(jnp.where(inside, kappa, 2), axis=0) - spacing, low)
        last = jnp.minimum(jnp.max(jnp.where(inside, kappa, 0), axis=0) + spacing, high)
        again = (last - first < 0.6 * (high - low)) & (last > first)
        return first, last, jnp.minimum(best, least), again

    return iterate(shrink, start, lambda state: state[3])[:3]


class Nodes(NamedTuple):
    log_bayes_factor: Array
    kappa: Array
    """(nodes, orders): κ."""
    weight: Array
    """(nodes, g, orders): each node's part of the Bayes factor, up to a common factor."""
    share: Array
    """(nodes, orders): the posterior probability, summed over g."""
    regression: Regression
    frames: Array
    """(k, k, orders): each order's (x, y) as columns of weights on the working series."""
    window: Window
    factor: Array
    """(orders): a, which turns the one-step κ into the long-run rate κ/a."""
    freedom: Array


def integrate(projected: Projected, basis: Array, count: Array, *, trend: bool) -> Nodes:
    """The mean over the orders of L₁/L₀.

    With M(Z, r) = det(Z′Z)^(−½) RSS^(−ν/2), L₁ is the mean over g of ∫ w q M dφ/(2a) for the
    regression of Δy + κy₋ on κ, [1 + κτ], Δx + κx₋ and Δx, and L₀ that of ``_walk``.
    """
    k, fixed = len(basis), 1 + trend
    frames = _frames(basis)
    matrix = _in_each_order(projected.matrix, frames, fixed)
    moves = slice(fixed + k - 1, fixed + 2 * k - 2)
    size = count - k * projected.lags
    freedom = size - (k - 1) - trend
    power = freedom / 2

    free = partial_out(matrix, moves.stop)[0]
    factor = materialise(lag_factor(free[1, 2] - free[1, 0] * free[0, 2] / free[0, 0]))
    moments, occam = _without_feedback(matrix, moves, size)
    regression = Regression(moments, materialise(factor / (1 + column(FEEDBACK, factor.ndim))))
    loosest = jax.lax.stop_gradient(Regression(moments[:, :, -1], regression.first[-1]))
    window, least = _find_window(
        lambda kappa: loosest.eliminate(kappa, trend)[-1].pivot,
        jax.lax.stop_gradient(free),
        power,
        count,
        k + trend,
    )
    scale = -power * jnp.log(least) - _walk(matrix, moves, count, power, trend)
    top = jax.lax.stop_gradient(jnp.max(scale, axis=0))
    common = materialise(jnp.exp(scale - top) / (2 * factor) * jnp.sqrt(occam * regression.first))

    def integrand(node: tuple[Array, Array]) -> Array:
        kappa, width = node
        *columns, last = regression.eliminate(kappa, trend)
        fit = jnp.exp(-power * vector_log(materialise(last.pivot * inverse_least)))
        scales = reduce(mul, (left.scale for left in columns))
        pivots = reduce(mul, (left.rows[0][0] for left in columns))
        return fit * jnp.sqrt(kappa * (2 - kappa) * scales / pivots) * width * common

    inverse_least = 1 / least
    points, weights = np.polynomial.legendre.leggauss(NODES if k == 2 else 4 * NODES // 3)
    kappa, width = materialise(window.at((points + 1) / 2))
    # A loop, so that XLA compiles one node's arithmetic as one piece and keeps it in the cache.
    weight = jax.lax.map(integrand, (kappa, width * column(weights / 2, factor.ndim)))
    share = materialise(total(transpose(weight)))
    mass = total(materialise(total(share)))
    log_bayes_factor = top + jnp.log(mass / (k * len(FEEDBACK)))
    return Nodes(
        log_bayes_factor, kappa, weight, share / mass, regression, frames, window, factor, freedom
    )


class Evidence(NamedTuple):
    log_bayes_factor: Array
    lags: Array
    condition: Array


def evidence(sums: Sums, *, trend: bool, auto: bool) -> Evidence:
    """The Bayes factor alone, of one sample or a batch of them."""
    projected = project(sums, trend=trend, auto=auto)
    found = integrate(projected, sums.basis, sums.count, trend=trend)
    return Evidence(found.log_bayes_factor, projected.lags, projected.condition)


class Estimates(NamedTuple):
    """The point estimates, and the mixture that intervals are read from."""

    log_bayes_factor: Array
    alpha: Array
    beta: Array
    gamma: Array
    phi: Array
    spread_sd: Array
    lags: Array
    condition: Array
    evidence: Nodes
    loadings: Array
    """(k, k, orders): each order's axes as weights on the series, in units of their steps."""
    step_sd: Array
    edges: Array
    """(nodes + 1, orders): the long-run rate κ/a at the borders between the nodes."""
    share: Array
    """(nodes, orders): the posterior probability between those borders."""
    lag_factor: Array
    """The posterior mean of a. Above 1, moves tend to reverse at once."""


def _relation(reduced: list[Triangle]) -> list[Array | float]:
    """(−β, 1) by back substitution, from the steps that project β's columns out."""
    weights: list[Array | float] = [1.0]
    for pivot, *rest in (left.rows[0] for left in reversed(reduced)):
        weights.insert(0, -total(r * w for r, w in zip(rest, weights, strict=True)) / pivot)
    return weights


def _direction(found: Nodes, loadings: Array, trend: bool) -> Array:
    """The leading eigenvector of the posterior mean of bb′, for b the unit cointegrating vector.

    For a pair this is the circular mean of twice the angle of β, so a swap gives exactly 1/β.
    """
    k = len(loadings)

    def add(scatter: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        kappa, weight = node
        reduced = found.regression.eliminate(kappa, trend)[1 + trend : -1]
        top = reduced[0].rows[0]
        relation = [-top[1], top[0]] if k == 2 else _relation(reduced)
        b = [total(loadings[i, j] * relation[j] for j in range(k)) for i in range(k)]
        norm = total(v * v for v in b)
        if k == 2:
            cosine, sine = weight * (b[1] ** 2 - b[0] ** 2), weight * 2 * b[0] * b[1]
            return scatter + jax.lax.complex(cosine / norm, sine / norm), None
        return scatter + outer(jnp.stack(b) * (weight / norm), jnp.stack(b)), None

    shape = found.weight.shape[1:]
    start = jnp.zeros(shape, complex) if k == 2 else jnp.zeros((k, k, *shape))
    scatter = jax.lax.scan(add, start, (found.kappa, found.weight))[0]
    if k == 2:
        mean = total(total(scatter))
        longer = jnp.abs(mean) + jnp.abs(mean.real)
        return jnp.where(
            mean.real > 0, jnp.stack([mean.imag, longer]), jnp.stack([longer, mean.imag])
        )
    vectors = jnp.linalg.eigh(jnp.moveaxis(scatter.sum((2, 3)), (0, 1), (-2, -1)))[1]
    return jnp.moveaxis(vectors[..., -1], -1, 0)


def _median(edges: Array, mass: Array) -> Array:
    """The median of a mixture of histograms: bisect within one standard deviation of the mean."""
    left, width = edges[:-1], edges[1:] - edges[:-1]
    mean = materialise(total(materialise(total(mass * (left + width / 2)))))
    spread = jnp.sqrt(
        total(materialise(total(mass * ((left + width / 2 - mean) ** 2 + width**2 / 12))))
    )
    density = materialise(mass / width)

    def halve(bracket: Array, _: None) -> tuple[Array, None]:
        rate = materialise(bracket[0, 0] + bracket[1, 0]) / 2
        below = total(materialise(total(density * jnp.clip(rate - left, 0, width))))
        moves = jnp.stack([below < 0.5, below >= 0.5])[:, None]
        return jnp.where(moves, jnp.stack([rate, below]), bracket), None

    start = jnp.array([[mean - spread, 0 * mean], [mean + spread, 1 + 0 * mean]])
    (low, under), (high, over) = jax.lax.scan(halve, start, length=6)[0]
    return low + (high - low) * (0.5 - under) / (over - under)


def estimate(sums: Sums, *, trend: bool, auto: bool) -> Estimates:
    """The robust test of one sample or a batch of them."""
    projected = project(sums, trend=trend, auto=auto)
    found = integrate(projected, sums.basis, sums.count, trend=trend)
    move = sums.tail[0] - sums.head[0]
    scatter = sums.auto[0] - outer(move, move) / sums.count
    step_sd = jnp.sqrt(diagonal(product(sums.mixing, product(scatter, sums.mixing))) / sums.count)
    loadings = product(transpose(sums.basis * step_sd[:, None])[:, :, None], found.frames)
    weights = _direction(found, loadings, trend) / step_sd
    weights = materialise(weights / weights[-1])
    alpha, gamma, spread_sd = fit_line(materialise(combine(sums, weights)), trend=trend)
    rule = np.polynomial.legendre.leggauss(len(found.weight))[1]
    edges = materialise(found.window.at(np.append(0, np.cumsum(rule) / 2))[0] / found.factor)
    return Estimates(
        found.log_bayes_factor,
        alpha,
        -weights[:-1],
        gamma,
        1 - _median(edges, found.share),
        spread_sd,
        projected.lags,
        projected.condition,
        found,
        loadings,
        step_sd,
        edges,
        found.share,
        total(total(found.share) * found.factor),
    )


class Mixture(NamedTuple):
    """A Student-t mixture for b = (−β, 1), up to scale, each entry times its series' ``unit``."""

    weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    freedom: float
    unit: np.ndarray


def relation_mixture(found: Any, *, trend: bool) -> Mixture:
    """The posterior of the relation, from one sample's ``Estimates`` as NumPy arrays."""
    nodes, k = found.evidence, len(found.loadings)
    rows, scale = nodes.regression.eliminate(nodes.kappa[:, None], trend)[1 + trend]
    moments = np.array([[rows[min(i, j)][abs(i - j)] / scale for j in range(k)] for i in range(k)])
    loadings = np.broadcast_to(found.loadings[:, :, None, None], moments.shape)
    weight = nodes.weight / nodes.weight.sum()
    used = weight > 1e-12
    moments, loadings = (np.moveaxis(a[:, :, used], -1, 0) for a in (moments, loadings))
    inverse = np.linalg.inv(moments[:, :-1, :-1])
    beta = inverse @ moments[:, :-1, -1:]
    variance = (moments[:, -1:, -1:] - moments[:, -1:, :-1] @ beta) / nodes.freedom
    free = loadings[:, :, :-1]
    mean = loadings[:, :, -1] - (free @ beta)[:, :, 0]
    covariance = variance * free @ inverse @ free.mT
    return Mixture(weight[used], mean, covariance, float(nodes.freedom), found.step_sd)
