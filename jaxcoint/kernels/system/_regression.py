"""Johansen's reduced-rank regression, from a QR decomposition and never from squares of the data.

The model is ΔXₜ = αβ′(Xₜ₋₁, dₜ₋₁) + Γ₁ΔXₜ₋₁ + … + ΓₖΔXₜ₋ₖ + ΦDₜ + εₜ. The terms d are *restricted*
to the relations, and the *fixed* regressors D enter each equation freely.

Each function computes with the library of its argument. Given JAX arrays it can be traced, and
given NumPy's it needs no compiling, which is how the user layer calls it. Leading axes are a batch.
"""

from typing import Any, NamedTuple

import numpy as np

Matrix = Any
"""A NumPy or a JAX array."""

TRENDS = {"n": (0, 0), "rc": (0, 1), "c": (1, 0), "rt": (1, 1), "ct": (2, 0)}
"""How many of the powers 1, t are fixed regressors, and whether the next one is restricted."""


class Design(NamedTuple):
    """The regression's columns, with a row for each date that has all its lags.

    Any other rows with the same inner products between columns give the same estimates.
    """

    fixed: Matrix
    lagged: Matrix
    """ΔXₜ₋₁, then ΔXₜ₋₂, and so on."""
    steps: Matrix
    levels: Matrix
    """Xₜ₋₁, then the restricted constant or trend, then the restricted exogenous variables."""

    @property
    def short_run_size(self) -> int:
        return self.fixed.shape[-1] + self.lagged.shape[-1]


class Canonical(NamedTuple):
    """The canonical correlations of steps and levels, largest first."""

    neg_log1m: Matrix
    """−log(1 − λ) for each squared correlation λ. Times T, it is a likelihood ratio statistic."""
    vectors: Matrix
    """The combinations of the levels, one a column, each with a sum of squares of 1."""


def trend_terms(time: Matrix, trend: str) -> tuple[Matrix, Matrix]:
    """The fixed and the restricted powers of ``time``, which is the row of Xₜ₋₁."""
    free, restricted = TRENDS[trend]
    powers = time[:, None] ** np.arange(float(free + restricted))
    return powers[:, :free], powers[:, free:]


def design(
    levels: Matrix,
    lags: int,
    trend: str,
    exog: Matrix | None = None,
    restricted_exog: Matrix | None = None,
) -> Design:
    """Lay out ``levels`` (T, p). Time counts from 0 at the first row."""
    xp, length = levels.__array_namespace__(), len(levels)
    free, restricted = trend_terms(np.arange(lags, length - 1.0), trend)
    steps = levels[1:] - levels[:-1]
    outside = [] if exog is None else [exog[lags + 1 :]]
    inside = [] if restricted_exog is None else [restricted_exog[lags:-1]]
    lagged = [steps[lags - h : length - 1 - h] for h in range(1, lags + 1)]
    return Design(
        xp.concatenate([free, *outside], axis=1),
        xp.concatenate([steps[lags:, :0], *lagged], axis=1),
        steps[lags:],
        xp.concatenate([levels[lags:-1], restricted, *inside], axis=1),
    )


def qr_factor(*blocks: Matrix) -> Matrix:
    """R of the blocks side by side: a few rows with the same inner products between columns."""
    xp = blocks[0].__array_namespace__()
    return xp.linalg.qr(xp.concatenate(blocks, axis=-1), mode="r")


def concentrated(columns: Design) -> Matrix:
    """The QR factor of the steps and the levels, once the short run is projected out of both."""
    size = columns.short_run_size
    return qr_factor(*columns)[..., size:, size:]


def _canonical_tangents(root: Matrix, series: int) -> Matrix:
    """A matrix (levels, steps) whose squared singular values are λ/(1 − λ)."""
    xp = root.__array_namespace__()
    return xp.linalg.solve(root[..., series:, series:].mT, root[..., :series, series:].mT)


def canonical(root: Matrix, series: int) -> Canonical:
    """Solve |λS₁₁ − S₁₀S₀₀⁻¹S₀₁| = 0 from a QR factor whose first ``series`` columns are steps."""
    xp = root.__array_namespace__()
    directions, sizes, _ = xp.linalg.svd(_canonical_tangents(root, series), full_matrices=False)
    vectors = xp.linalg.solve(root[..., series:, series:], directions)
    return Canonical(xp.log1p(sizes**2), vectors / xp.sqrt(1 + sizes**2)[..., None, :])


def neg_log1m_eigenvalues(root: Matrix, series: int) -> Matrix:
    """``canonical(...).neg_log1m`` in a third of the time, for a well-conditioned batch."""
    xp = root.__array_namespace__()
    tangents = _canonical_tangents(root, series)
    squares = xp.linalg.eigvalsh(tangents.mT @ tangents)[..., ::-1]
    return xp.log1p(xp.maximum(squares, 0))


def leading_vectors(root: Matrix, series: int, rank: int) -> Matrix:
    """The first of ``canonical(...).vectors`` in half the time, for a well-conditioned batch."""
    xp, tangents = root.__array_namespace__(), _canonical_tangents(root, series)
    squares, directions = xp.linalg.eigh(tangents @ tangents.mT)
    directions = directions / xp.sqrt(1 + squares[..., None, :])
    return xp.linalg.solve(root[..., series:, series:], directions[..., ::-1][..., :rank])


def trace_statistics(neg_log1m: Matrix, count: int) -> Matrix:
    """−T Σᵢ₌ᵣ₊₁ log(1 − λᵢ) for r from 0 upwards."""
    return count * neg_log1m[..., ::-1].cumsum(-1)[..., ::-1]


def least_squares(regressors: Matrix, targets: Matrix) -> Matrix:
    """The coefficients (regressors, targets). There may be no regressor."""
    xp, size = regressors.__array_namespace__(), regressors.shape[-1]
    if not size:
        return xp.zeros((*regressors.shape[:-2], 0, targets.shape[-1]))
    root = qr_factor(regressors, targets)
    return xp.linalg.solve(root[..., :size, :size], root[..., :size, size:])


def loadings_of(root: Matrix, series: int, vectors: Matrix) -> Matrix:
    """α for a given β."""
    return least_squares(root[..., series:] @ vectors, root[..., :series]).mT


class ShortRun(NamedTuple):
    """The rest of the model, given its error correction."""

    fixed: Matrix
    """Φ′."""
    lagged: Matrix
    """Γ₁′ above Γ₂′, and so on."""
    residuals: Matrix


def short_run(columns: Design, loadings: Matrix, vectors: Matrix) -> ShortRun:
    """Maximise the likelihood at a given α and β."""
    xp, size = columns.steps.__array_namespace__(), columns.fixed.shape[-1]
    regressors = xp.concatenate([columns.fixed, columns.lagged], axis=-1)
    targets = columns.steps - columns.levels @ vectors @ loadings.mT
    slopes = least_squares(regressors, targets)
    return ShortRun(slopes[..., :size, :], slopes[..., size:, :], targets - regressors @ slopes)


def var_coefficients(impact: Matrix, lagged: Matrix) -> Matrix:
    """The model as a VAR in levels: what takes the last k + 1 levels, oldest first, to the next.

    ``impact`` is αβ′ without the restricted terms, and ``lagged`` is ``ShortRun.lagged``.
    """
    series = impact.shape[-1]
    size = series + lagged.shape[-2]
    rows = np.eye(size).reshape(-1, series, size)
    past_steps = (rows[1:] - rows[:-1])[::-1].reshape(-1, size)
    return rows[-1] + impact @ rows[-1] + lagged.mT @ past_steps


def companion(impact: Matrix, lagged: Matrix) -> Matrix:
    """The companion matrix of ``var_coefficients``, for one model."""
    xp, newest = impact.__array_namespace__(), var_coefficients(impact, lagged)
    return xp.concatenate([np.eye(newest.shape[1])[len(impact) :], newest])


def stationary_form(loadings: Matrix, vectors: Matrix, lagged: Matrix) -> tuple[Matrix, Matrix]:
    """A and B of Yₜ = AYₜ₋₁ + Bεₜ, where Yₜ is β′Xₜ and then the last k steps, newest first."""
    xp, (series, rank) = loadings.__array_namespace__(), loadings.shape
    entry = xp.concatenate([vectors[:series].mT, np.eye(len(lagged), series)])
    carried = np.eye(len(entry))
    carried[rank:, rank:] = np.eye(len(lagged), k=-series)
    return carried + entry @ xp.concatenate([loadings, lagged.mT], axis=1), entry


def is_stable(matrix: Matrix) -> Matrix:
    """Whether every eigenvalue lies inside the unit circle, by Gelfand's formula ‖Aⁿ‖^(1/n).

    Here n is 2²⁴. ``eigvals`` would do, but it cannot be exported for a GPU.
    """
    xp, log_radius = matrix.__array_namespace__(), 0
    for squaring in range(25):
        size = xp.abs(matrix).max(initial=1e-300)
        log_radius, matrix = log_radius + xp.log(size) / 2**squaring, matrix / size
        matrix = matrix @ matrix
    return log_radius < 0
