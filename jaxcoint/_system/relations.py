"""The relations at a given rank, in a form that people can read."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from jaxcoint._system.restrictions import Restriction
from jaxcoint.kernels.system._estimate import Fit, normalised, stacked_lags
from jaxcoint.kernels.system._regression import (
    least_squares,
    qr_factor,
    stationary_form,
)

_SIGNIFICANT_T, _MATERIAL_SHARE = 3.0, 1 / 3
"""A relation may be normalised on a series whose weight has this t ratio, or whose term has this
share of the size of the series that it would replace, or moves more than the spread."""
_STEPS_A_STRIDE, _DOUBLINGS = 32, 24
_ROUNDING = 1e-10


class Relations(NamedTuple):
    """Relation i of ``model`` has a weight of 1 on series ``pivots[i]``, and 0 on other pivots."""

    model: Fit
    pivots: list[int]
    errors: tuple[np.ndarray, np.ndarray]
    """The standard errors of β and of α. Those of entries that are not estimated are 0."""
    half_lives: np.ndarray


def inverse_norms(columns: np.ndarray) -> np.ndarray:
    """The roots of the diagonal of (C′C)⁻¹ for the columns C."""
    return np.linalg.norm(np.linalg.inv(qr_factor(columns)), axis=-1)


def standard_errors(
    model: Fit, pivots: list[int], levels: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of β and α, for a normalised model or a batch. ``levels`` are the concentrated columns.

    They are Johansen's (1995, chapter 13): the free part of β has the covariance
    (α′Ω⁻¹α)⁻¹ ⊗ (T S₁₁)⁻¹ over its own rows, and α has (T β′S₁₁β)⁻¹ ⊗ Ω.
    """
    shocks, size = qr_factor(model.residuals) / np.sqrt(count), levels.shape[-1]
    free = np.delete(np.arange(size), pivots)
    rows = inverse_norms(levels[..., free]) @ np.eye(size)[free]
    strengths = inverse_norms(np.linalg.solve(shocks.mT, model.loadings))
    spreads, deviations = inverse_norms(levels @ model.vectors), np.linalg.norm(shocks, axis=-2)
    return rows[..., None] * strengths[..., None, :], deviations[..., None] * spreads[..., None, :]


def _restricted_errors(
    restriction: Restriction, basis: Fit, model: Fit, pivots: list[int], levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``standard_errors``, with the information taken only along the directions that are free.

    ``basis`` is ``model`` before it was normalised, with the known relations first.
    """
    (size, rank), known = model.vectors.shape, restriction.known.shape[1]
    shocks = qr_factor(model.residuals) / np.sqrt(len(model.residuals))
    whitening = np.kron(levels, np.linalg.solve(shocks.T, model.loadings))
    rows = np.linalg.inv(basis.vectors[pivots])
    spans = [restriction.free_terms] * known + [restriction.others] * (rank - known)
    moves = np.hstack([np.kron(span, row[:, None]) for span, row in zip(spans, rows, strict=True)])
    moves = moves / np.linalg.norm(whitening @ moves, axis=0)
    moves = np.kron(np.eye(size) - model.vectors @ np.eye(size)[pivots], np.eye(rank)) @ moves
    _, sizes, directions = np.linalg.svd(whitening @ moves, full_matrices=False)
    free = sizes > _ROUNDING
    of_vectors = np.linalg.norm(moves @ directions[free].T / sizes[free], axis=1)
    adjusting = restriction.adjusting
    deviations = adjusting @ np.linalg.inv(qr_factor(np.linalg.solve(shocks.T, adjusting)))
    of_loadings = np.linalg.norm(deviations, axis=1), inverse_norms(levels @ model.vectors)
    return of_vectors.reshape(size, rank), np.outer(*of_loadings)


def relations(root: np.ndarray, model: Fit, restriction: Restriction | None = None) -> Relations:
    """Normalise β on the earliest series that have a clear weight in it."""
    (count, series), rank = model.residuals.shape, model.loadings.shape[1]
    levels = root[:, series:]
    terms = levels[:, series:]
    sizes = np.linalg.norm(levels - terms @ least_squares(terms, levels), axis=0)
    weights = np.linalg.qr(model.vectors[:series] * sizes[:series, None])[0]
    pivots = qr(weights.T, mode="r", pivoting=True)[1][:rank].tolist() if rank else []
    for j in range(series):
        later = [i for i, pivot in enumerate(pivots) if pivot > j]
        if later and j not in pivots:
            trial = normalised(model, pivots)
            error = standard_errors(trial, pivots, levels, count)[0][j]
            spreads = np.linalg.norm(levels @ trial.vectors, axis=0)
            material = np.minimum(_MATERIAL_SHARE * sizes[pivots], spreads) / sizes[j]
            excess = np.abs(trial.vectors[j]) / np.minimum(_SIGNIFICANT_T * error, material)
            if excess[later].max() > 1:
                pivots[later[excess[later].argmax()]] = j
    pivots.sort()
    basis, model = model, normalised(model, pivots)
    errors = standard_errors(model, pivots, levels, count)
    if restriction is not None:
        # What the restrictions fix is exact but for rounding, which would be printed.
        noise = _ROUNDING * errors[0]
        errors = _restricted_errors(restriction, basis, model, pivots, levels)
        errors[0][(errors[0] < noise) | (noise == 0)] = 0
        model.vectors[np.abs(model.vectors) < noise] = 0
    return Relations(model, pivots, errors, _half_lives(model))


def _half_lives(model: Fit) -> np.ndarray:
    """How long until what is left of a typical shock to each spread stays under a half.

    What is left is the root of Pesaran and Shin's (1996) persistence profile. With one relation and
    no lags it is |φ|ʰ, so this is then log ½ / log |φ|.
    """
    rank, shocks = model.loadings.shape[1], qr_factor(model.residuals)
    onward, entry = stationary_form(model.loadings, model.vectors, stacked_lags(model))
    if not rank or np.abs(np.linalg.eigvals(onward)).max() >= 1:
        return np.full(rank, np.inf)
    response, times = entry @ shocks.T, [0]
    sizes = [np.linalg.norm(response[:rank], axis=1)]
    for doubling in range(_DOUBLINGS):
        for _ in range(_STEPS_A_STRIDE):
            response = onward @ response
            times.append(times[-1] + 2**doubling)
            sizes.append(np.linalg.norm(response[:rank], axis=1))
        if (np.max(sizes[-_STEPS_A_STRIDE:], axis=0) < sizes[0] / 2).all():
            break
        onward = onward @ onward
    lives = []
    for excess in np.log(np.clip(2 * np.array(sizes) / sizes[0], 1e-300, None)).T:
        at = np.flatnonzero(excess > 0)[-1]
        crossed = at + 1 < len(times)
        lives.append(np.interp(0, -excess[at : at + 2], times[at : at + 2]) if crossed else np.inf)
    return np.array(lives)
