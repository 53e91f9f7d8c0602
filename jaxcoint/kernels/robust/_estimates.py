"""β and φ from the robust model's posterior."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.lags import project
from jaxcoint.kernels._core.small import diagonal, kept, outer, product, total, transpose
from jaxcoint.kernels._core.sums import Sums, combine, fit_line
from jaxcoint.kernels.robust._evidence import Evidence, Stage, evidence


class Posterior(NamedTuple):
    """The point estimates, and the mixture that intervals are read from."""

    log_bayes_factor: Array
    alpha: Array
    beta: Array
    gamma: Array
    phi: Array
    spread_sd: Array
    lags: Array
    condition: Array
    evidence: Evidence
    loadings: Array
    """(k, k, orders): each order's axes as weights on the series, in units of their steps."""
    step_sd: Array
    edges: Array
    """(nodes + 1, orders): the long-run rate κ/a at the borders between the nodes."""


def _relation(stages: list[Stage]) -> list[Array | float]:
    """(−β, 1) by back substitution, from the stages that project β's columns out."""
    weights: list[Array | float] = [1.0]
    for pivot, *rest in (stage.rows[0] for stage in reversed(stages)):
        weights.insert(0, -total(r * w for r, w in zip(rest, weights, strict=True)) / pivot)
    return weights


def _direction(found: Evidence, loadings: Array, trend: bool) -> Array:
    """The leading eigenvector of the posterior mean of bb′, for b the unit cointegrating vector.

    For a pair this is the circular mean of twice the angle of β, so a swap gives exactly 1/β.
    """
    k = len(loadings)

    def add(scatter: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        gap, weight = node
        stages = found.regression.stages(gap, trend)[1 + trend : -1]
        top = stages[0].rows[0]
        relation = [-top[1], top[0]] if k == 2 else _relation(stages)
        b = [total(loadings[i, j] * relation[j] for j in range(k)) for i in range(k)]
        norm = total(v * v for v in b)
        if k == 2:
            cosine, sine = weight * (b[1] ** 2 - b[0] ** 2), weight * 2 * b[0] * b[1]
            return scatter + jax.lax.complex(cosine / norm, sine / norm), None
        return scatter + outer(jnp.stack(b) * (weight / norm), jnp.stack(b)), None

    shape = found.weight.shape[1:]
    start = jnp.zeros(shape, complex) if k == 2 else jnp.zeros((k, k, *shape))
    scatter = jax.lax.scan(add, start, (found.gap, found.weight))[0]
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
    mean = kept(total(kept(total(mass * (left + width / 2)))))
    spread = jnp.sqrt(total(kept(total(mass * ((left + width / 2 - mean) ** 2 + width**2 / 12)))))
    density = kept(mass / width)

    def halve(bracket: Array, _: None) -> tuple[Array, None]:
        rate = kept(bracket[0, 0] + bracket[1, 0]) / 2
        below = total(kept(total(density * jnp.clip(rate - left, 0, width))))
        moves = jnp.stack([below < 0.5, below >= 0.5])[:, None]
        return jnp.where(moves, jnp.stack([rate, below]), bracket), None

    start = jnp.array([[mean - spread, 0 * mean], [mean + spread, 1 + 0 * mean]])
    (low, under), (high, over) = jax.lax.scan(halve, start, length=6)[0]
    return low + (high - low) * (0.5 - under) / (over - under)


def posterior(sums: Sums, *, trend: bool, auto: bool) -> Posterior:
    """The robust test of one sample or a batch of them."""
    projected = project(sums, trend=trend, auto=auto)
    found = evidence(projected, sums.basis, sums.count, trend=trend)
    move = sums.tail[0] - sums.head[0]
    scatter = sums.auto[0] - outer(move, move) / sums.count
    step_sd = jnp.sqrt(diagonal(product(sums.mixing, product(scatter, sums.mixing))) / sums.count)
    loadings = product(transpose(sums.basis * step_sd[:, None])[:, :, None], found.frames)
    weights = _direction(found, loadings, trend) / step_sd
    weights = kept(weights / weights[-1])
    alpha, gamma, spread_sd = fit_line(kept(combine(sums, weights)), trend=trend)
    rule = np.polynomial.legendre.leggauss(len(found.weight))[1]
    edges = kept(found.window.at(np.append(0, np.cumsum(rule) / 2))[0] / found.factor)
    return Posterior(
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
    )
