"""The wild bootstrap of an error-correction model, without ever storing a path.

A draw runs the fitted model from the data's first values, with each date's residuals times a
random multiplier. ``lag_products`` does that for many draws at once, a block of dates at a time,
and keeps only the sums of products that the regression needs. It is the one part that must be
compiled. As in ``_regression``, the rest computes with the library of its arguments.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint.kernels._core.small import total
from jaxcoint.kernels._core.xla import materialise
from jaxcoint.kernels.system._regression import (
    TRENDS,
    Design,
    Matrix,
    ShortRun,
    companion,
    design,
    is_stable,
    least_squares,
    qr_factor,
    short_run,
    stationary_form,
)

BLOCK = 8
"""Dates that are simulated in one step."""
_LONGEST_UNROLLED = 64
_BIAS_TERMS = 24


class Sample(NamedTuple):
    """The data, whitened so that their sums of squares lose no digits if they are collinear."""

    columns: Design
    trend: str
    start: Matrix
    """The first k + 1 levels."""
    basis: Matrix
    """Orthonormal columns that span the fixed regressors, and then the restricted terms."""
    mixing: Matrix
    """Upper triangular: these levels times it are the data's, less ``centre``."""
    centre: Matrix
    """The series' means, or zero where the model has no constant to take them up."""


class Recursion(NamedTuple):
    """A fitted model, arranged to give a block of levels from those before it."""

    start: Matrix
    transition: Matrix
    """(date in the block, series, past value)."""
    impulse: Matrix
    """(date, series, date of the shock, series shocked)."""
    shocks: Matrix
    forcing: Matrix
    """The part of each step that the deterministic terms and the exogenous variables make."""
    basis: Matrix


class Products(NamedTuple):
    """Sums over dates, with the draws last. Stacks of lags run from the oldest to ΔXₜ."""

    steps_lags: Matrix
    steps_levels: Matrix
    levels_levels: Matrix
    basis_lags: Matrix
    basis_levels: Matrix
    end: Matrix
    """The last k + 1 levels."""


def whitened(levels: Matrix, lags: int, trend: str, *exog: Matrix) -> Sample:
    """``exog`` is the free exogenous variables and then the restricted ones, as in ``design``."""
    xp, series = levels.__array_namespace__(), levels.shape[1]
    centre = levels.mean(0) * any(TRENDS[trend])
    mixing = qr_factor(levels - centre)
    levels = xp.linalg.solve(mixing.mT, (levels - centre).mT).mT
    columns = design(levels, lags, trend, *exog)
    basis = xp.concatenate([columns.fixed, columns.levels[:, series:]], axis=1)
    if basis.shape[1]:
        basis = xp.linalg.qr(basis)[0]
    return Sample(columns, trend, levels[: lags + 1], basis, mixing, centre)


def _bias_corrected_lags(
    columns: Design, loadings: Matrix, vectors: Matrix, fitted: ShortRun, freedom: int
) -> Matrix:
    """The lags' coefficients less their bias of order 1/T (Pope 1990), as far as is stable.

    Least squares understates the steps' autocorrelation, the more so the more series there are,
    and draws with too little of it make the test reject too often.
    """
    xp, rank = loadings.__array_namespace__(), loadings.shape[1]
    if not len(fitted.lagged):
        return fitted.lagged
    onward, entry = stationary_form(loadings, vectors, fitted.lagged)
    power, terms = xp.eye(len(onward)), 0
    for j in range(_BIAS_TERMS):
        later = power @ onward
        power, terms = later, terms + (bool(columns.fixed.size) + j % 2 + xp.trace(later)) * power
    fixed = columns.fixed.shape[1]
    root = qr_factor(columns.fixed, columns.levels @ vectors, columns.lagged)[fixed:, fixed:]
    moved = terms @ entry @ (fitted.residuals.mT @ fitted.residuals / freedom)
    shortfall = xp.linalg.solve(root, xp.linalg.solve(root.mT, moved))[rank:]
    lagged = fitted.lagged
    for share in (0.5, 1.0):
        trial = fitted.lagged + share * shortfall
        lagged = xp.where(is_stable(stationary_form(loadings, vectors, trial)[0]), trial, lagged)
    return lagged


def _leverage_adjusted(regressors: Matrix, residuals: Matrix) -> Matrix:
    """Residuals over one less their leverage, centred, and at about their own size.

    The fit leans towards the most volatile dates and shrinks their residuals most, so in a short
    sample the plain residuals hide much of a change in volatility.
    """
    xp = residuals.__array_namespace__()
    if regressors.shape[1]:
        slack = xp.maximum(1 - (xp.linalg.qr(regressors)[0] ** 2).sum(1, keepdims=True), 1e-3)
        residuals = residuals / slack * xp.sqrt(slack.mean())
    return residuals - residuals.mean(0)


def _insignificant_drift(
    sample: Sample, loadings: Matrix, forcing: Matrix, shocks: Matrix
) -> Matrix:
    """The part of the common trends' fitted drift that sampling error could explain.

    With a free constant (or trend) the null distribution depends on that drift, and is widest with
    none. Walks with none still show some, so it is shrunk, to nothing if its Wald
    statistic is within two standard deviations of its null mean.
    """
    xp, (free, restricted) = forcing.__array_namespace__(), TRENDS[sample.trend]
    if restricted or not free:
        return 0
    term, scale = sample.basis[:, free - 1 : free], qr_factor(shocks).mT / np.sqrt(len(shocks))
    adjustment, drift = xp.linalg.solve(scale, loadings), xp.linalg.solve(scale, forcing.mT @ term)
    drift = drift - adjustment @ least_squares(adjustment, drift)
    walks = len(loadings) - loadings.shape[1]
    real = 1 - (walks + 2 * np.sqrt(2 * walks)) / ((drift**2).sum() + 1e-100)
    return (1 - xp.sqrt(xp.maximum(real, 1e-100))) * term @ (scale @ drift).mT


def resampled_shocks(columns: Design, loadings: Matrix, vectors: Matrix) -> Matrix:
    """The residuals of the model with this α and β, as the bootstrap resamples them."""
    xp = loadings.__array_namespace__()
    regressors = xp.concatenate([columns.fixed, columns.lagged, columns.levels @ vectors], axis=1)
    return _leverage_adjusted(regressors, short_run(columns, loadings, vectors).residuals)


def _forcing(columns: Design, impact: Matrix, lagged: Matrix) -> Matrix:
    """What the deterministic and exogenous terms add to each step, given αβ′ and Γ."""
    series = len(impact)
    unexplained = columns.steps - columns.levels @ impact.mT - columns.lagged @ lagged
    free = columns.fixed @ least_squares(columns.fixed, unexplained)
    return free + columns.levels[:, series:] @ impact[:, series:].mT


def recursion(
    sample: Sample, loadings: Matrix, vectors: Matrix, lagged: Matrix, rows: int
) -> Recursion:
    """The model with this α, β and Γ, in the sample's coordinates, padded to ``rows`` dates."""
    forcing = _forcing(sample.columns, loadings @ vectors.mT, lagged)
    shocks = resampled_shocks(sample.columns, loadings, vectors)
    return _in_blocks(sample, loadings @ vectors[: len(loadings)].mT, lagged, forcing, shocks, rows)


def null_recursion(sample: Sample, loadings: Matrix, vectors: Matrix, rows: int) -> Recursion:
    """``recursion`` for a test, with Γ corrected for its bias and no insignificant drift."""
    columns, (series, rank) = sample.columns, loadings.shape
    fitted = short_run(columns, loadings, vectors)
    freedom = len(columns.steps) - columns.short_run_size - rank
    lagged = _bias_corrected_lags(columns, loadings, vectors, fitted, freedom)
    forcing = _forcing(columns, loadings @ vectors.mT, lagged)
    shocks = resampled_shocks(columns, loadings, vectors)
    forcing = forcing - _insignificant_drift(sample, loadings, forcing, shocks)
    return _in_blocks(sample, loadings @ vectors[:series].mT, lagged, forcing, shocks, rows)


def _in_blocks(
    sample: Sample, impact: Matrix, lagged: Matrix, forcing: Matrix, shocks: Matrix, rows: int
) -> Recursion:
    xp, series, onward = impact.__array_namespace__(), len(impact), companion(impact, lagged)
    powers = [xp.eye(len(onward))[-series:]]
    for _ in range(BLOCK):
        powers.append(powers[-1] @ onward)
    newest = xp.stack(powers)
    delay = np.subtract.outer(np.arange(BLOCK), np.arange(BLOCK))
    impulse = newest[abs(delay), :, -series:] * (delay >= 0)[..., None, None]
    dated = (shocks, forcing, sample.basis)
    padded = (xp.concatenate([a, xp.zeros((rows - len(a), a.shape[1]))]) for a in dated)
    return Recursion(sample.start, newest[1:], impulse.transpose(0, 2, 1, 3), *padded)


def _unrolled_matmul(matrix: jax.Array, values: jax.Array) -> jax.Array:
    """``matrix @ values``. Written out, a short product fuses and runs faster on a CPU."""
    if len(values) > _LONGEST_UNROLLED:
        return matrix @ values
    return total(matrix[..., j, None] * values[j] for j in range(len(values)))


def lag_products(model: Recursion, multipliers: jax.Array, count: Any) -> Products:
    """Simulate ``count`` dates with ``multipliers`` (rows, draws), and sum their products.

    ``count`` may be traced, so that one program serves every length up to the rows.
    """
    (memory, series), draws = model.start.shape, multipliers.shape[1]

    def sums(left: jax.Array, right: Any) -> jax.Array:
        return total(jnp.expand_dims(left[t], range(-right[t].ndim, -1)) * right[t] for t in dates)

    def advance(block: Any, state: tuple[jax.Array, list[jax.Array]]) -> Any:
        before, so_far = state[0][BLOCK:], state[1]
        shocks, forcing, basis, weights = (
            jax.lax.dynamic_slice_in_dim(values, block * BLOCK, BLOCK)
            for values in (model.shocks, model.forcing, model.basis, multipliers)
        )
        responses, drift, basis, weights, live = materialise(
            (
                (model.impulse * shocks).sum(-1),
                (model.impulse * forcing).sum((-2, -1))[..., None],
                basis[..., None],
                weights.astype(float),
                (block * BLOCK + jnp.arange(BLOCK) < count).astype(float)[:, None, None],
            )
        )
        new = _unrolled_matmul(model.transition, before.reshape(-1, draws)) + _unrolled_matmul(
            responses, weights
        )
        path = materialise(jnp.concatenate(materialise([before, new + drift])))
        changes, steps, levels = materialise(
            (
                path[1:] - path[:-1],
                (path[memory:] - path[memory - 1 : -1]) * live,
                path[memory - 1 : -1] * live,
            )
        )
        lags = [changes[t : t + memory] for t in dates]
        pairs = (steps, lags), (steps, levels), (levels, levels), (basis, lags), (basis, levels)
        return path, [old + sums(*pair) for old, pair in zip(so_far, pairs, strict=True)]

    dates, blocks, fixed = range(BLOCK), (count + BLOCK - 1) // BLOCK, model.basis.shape[1]
    shapes = (series, memory), (series,), (series,), (fixed, memory), (fixed,)
    first = jnp.pad(model.start, ((BLOCK, 0), (0, 0)))[..., None] + jnp.zeros(draws)
    zeros = [jnp.zeros((*shape, series, draws)) for shape in shapes]
    path, found = jax.lax.fori_loop(0, blocks, advance, (first, zeros))
    end = jax.lax.dynamic_slice_in_dim(path, count - (blocks - 1) * BLOCK, memory)
    return Products(*found, end)  # type: ignore[call-arg]


def draw_factors(products: Products, sample: Sample) -> Matrix:
    """The QR factor of each draw's design, with the draws first.

    ``Sample.basis`` stands for the fixed and the restricted terms, and the oldest lag comes first.

    Moving a lag's sums one date back changes only their first and last terms, so the row of
    products of each lag follows from the row before.
    """
    xp = products.end.__array_namespace__()
    (memory, series, draws), terms = products.end.shape, len(products.basis_levels)

    def flat(lags: Matrix, levels: Matrix) -> Matrix:
        """Rows against ΔXₜ₋ₖ, …, ΔXₜ, Xₜ₋₁."""
        return xp.concatenate([lags.reshape(len(lags), memory * series, draws), levels], axis=1)

    def edge(levels: Matrix) -> Matrix:
        return xp.concatenate([levels[1:] - levels[:-1], levels[-1:]]).reshape(memory * series, -1)

    head, tail = edge(sample.start), edge(products.end)
    rows = [flat(products.steps_lags, products.steps_levels)]
    for lag in reversed(range(memory - 1)):
        later, own = rows[0], slice(lag * series, (lag + 1) * series)
        steps, levels = later[:, -2 * series : -series], later[:, -series:]
        moved = xp.concatenate([later[:, series:-series], levels + steps], axis=1)
        moved = moved + head[own, None] * head - tail[own, None] * tail
        mirrored = rows[-1][:, own].swapaxes(0, 1)
        rows.insert(0, xp.concatenate([moved[:, :-series], mirrored, moved[:, -series:]], axis=1))
    upper = xp.concatenate(rows)
    lower = xp.concatenate([upper[:, -series:].swapaxes(0, 1), products.levels_levels], axis=1)
    across = flat(products.basis_lags, products.basis_levels)
    unit = xp.broadcast_to(np.eye(terms)[..., None], (terms, terms, draws))
    sides = (
        xp.concatenate([unit, across.swapaxes(0, 1)]),
        xp.concatenate([across, upper, lower]),
    )
    squares = xp.concatenate(sides, axis=1)
    fixed = sample.columns.fixed.shape[1]
    if fixed < terms:
        order = np.r_[:fixed, terms : len(squares), fixed:terms]
        squares = squares[order[:, None], order]
    return xp.linalg.cholesky(squares.transpose(2, 0, 1)).mT
