"""The relations at a given rank, in a form that people can read."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, qr

from jaxcoint.kernels.system._bootstrap import Sample
from jaxcoint.kernels.system._estimate import Fit, normalised, stacked_lags
from jaxcoint.kernels.system._regression import (
    Design,
    concentrated,
    least_squares,
    qr_factor,
    stationary_form,
)

_SIGNIFICANT_T, _MATERIAL_SHARE = 3.0, 1 / 3
"""A relation may be normalised on a series whose weight has this t ratio, or whose term has this
share of the size of the series that it would replace, or moves more than the spread."""
_STEPS_A_STRIDE, _DOUBLINGS = 32, 24


class Relations(NamedTuple):
    """Relation i of ``model`` has a weight of 1 on series ``pivots[i]``, and 0 on other pivots."""

    model: Fit
    pivots: list[int]
    vector_errors: np.ndarray
    loading_errors: np.ndarray
    half_lives: np.ndarray


def own_coordinates(sample: Sample) -> np.ndarray:
    """What takes a sample's steps and levels back to the series' own, though still centred."""
    terms = sample.columns.levels.shape[1] - len(sample.mixing)
    return block_diag(sample.mixing, sample.mixing, np.eye(terms))


def _inverse_norms(columns: np.ndarray) -> np.ndarray:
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
    rows = _inverse_norms(levels[..., free]) @ np.eye(size)[free]
    strengths = _inverse_norms(np.linalg.solve(shocks.mT, model.loadings))
    spreads, deviations = _inverse_norms(levels @ model.vectors), np.linalg.norm(shocks, axis=-2)
    return rows[..., None] * strengths[..., None, :], deviations[..., None] * spreads[..., None, :]


def relations(columns: Design, model: Fit) -> Relations:
    """Normalise β on the earliest series that have a clear weight in it."""
    (count, series), rank = columns.steps.shape, model.loadings.shape[1]
    levels = concentrated(columns)[:, series:]
    terms = levels[:, series:]
    sizes = np.linalg.norm(levels - terms @ least_squares(terms, levels), axis=0)
    weights = np.linalg.qr(model.vectors[:series] * sizes[:series, None])[0]
    pivots = qr(weights.T, mode="r", pivoting=True)[1][:rank].tolist() if rank else []
    for j in range(series):
        later = [i for i, pivot in enumerate(pivots) if pivot > j]
        if later and j not in pivots:
            trial = normalised(model, pivots)
            errors = standard_errors(trial, pivots, levels, count)[0]
            spreads = np.linalg.norm(levels @ trial.vectors, axis=0)
            material = np.minimum(_MATERIAL_SHARE * sizes[pivots], spreads) / sizes[j]
            excess = np.abs(trial.vectors[j]) / np.minimum(_SIGNIFICANT_T * errors[j], material)
            if excess[later].max() > 1:
                pivots[later[excess[later].argmax()]] = j
    pivots.sort()
    model = normalised(model, pivots)
    errors = standard_errors(model, pivots, levels, count)
    return Relations(model, pivots, *errors, _half_lives(model))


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
