"""The relations at a given rank, in a form that people can read."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, qr

from jaxcoint.kernels.system._bootstrap import Sample
from jaxcoint.kernels.system._regression import (
    canonical,
    least_squares,
    loadings_of,
    short_run,
    stationary_form,
    triangle,
)

_CLEAR, _MATERIAL = 3.0, 1 / 3
"""A relation may be solved for a series whose t ratio is clear, or whose term is material beside
that of the series it would replace, or moves more than the spread."""
_STEPS_A_STRIDE, _DOUBLINGS = 32, 24


class Relations(NamedTuple):
    """Relation i has a weight of 1 on series ``pivots[i]``, and of 0 on the other pivots."""

    pivots: list[int]
    vectors: np.ndarray
    vector_errors: np.ndarray
    loadings: np.ndarray
    loading_errors: np.ndarray
    half_lives: np.ndarray


def own_coordinates(sample: Sample) -> np.ndarray:
    """What takes a sample's steps and levels back to the series' own, though still centred."""
    terms = sample.columns.levels.shape[1] - len(sample.mixing)
    return block_diag(sample.mixing, sample.mixing, np.eye(terms))


def _inverse_root(columns: np.ndarray) -> np.ndarray:
    """W with WW′ = (C′C)⁻¹ for the columns C."""
    return np.linalg.inv(triangle(columns))


def relations(root: np.ndarray, rank: int, sample: Sample) -> Relations:
    """Solve for the earliest series that the relations clearly hold.

    The standard errors are Johansen's (1995, chapter 13): the free part of β has the covariance
    (α′Ω⁻¹α)⁻¹ ⊗ (T S₁₁)⁻¹ over its own rows, and α has (T β′S₁₁β)⁻¹ ⊗ Ω.
    """
    count, series = sample.columns.steps.shape
    change = own_coordinates(sample)
    levels = (root @ change)[:, series:]
    mixed = canonical(root, series).vectors[:, :rank]
    span, pulls = np.linalg.solve(change[series:, series:], mixed), loadings_of(root, series, mixed)
    shocks = triangle(root[:, :series] - root[:, series:] @ mixed @ pulls.T) / np.sqrt(count)
    uncentred = np.eye(len(span))
    if sample.trend == "rc":
        uncentred[-1, :-1] = -sample.centre

    def solved_for(pivots: list[int]) -> tuple[np.ndarray, np.ndarray]:
        vectors = np.linalg.solve(span[pivots].T, span.T).T
        vectors[pivots] = np.eye(rank)
        free = np.delete(np.arange(len(span)), pivots)
        rows = np.linalg.norm(uncentred[:, free] @ _inverse_root(levels[:, free]), axis=1)
        strength = np.linalg.solve(shocks.T, pulls @ span[pivots].T)
        return vectors, np.outer(rows, np.linalg.norm(_inverse_root(strength), axis=1))

    sizes = np.linalg.norm(
        levels - levels[:, series:] @ least_squares(levels[:, series:], levels), axis=0
    )
    weights = np.linalg.qr(span[:series] * sizes[:series, None])[0]
    pivots = qr(weights.T, mode="r", pivoting=True)[1][:rank].tolist() if rank else []
    for j in range(series):
        later = [i for i, pivot in enumerate(pivots) if pivot > j]
        if later and j not in pivots:
            vectors, errors = solved_for(pivots)
            material = np.minimum(
                _MATERIAL * sizes[pivots], np.linalg.norm(levels @ vectors, axis=0)
            )
            claims = (np.abs(vectors[j]) / np.minimum(_CLEAR * errors[j], material / sizes[j]))[
                later
            ]
            if claims.max() > 1:
                pivots[later[claims.argmax()]] = j
    pivots.sort()
    vectors, errors = solved_for(pivots)
    spreads = np.linalg.norm(_inverse_root(levels @ vectors), axis=1)
    loadings, mixed = pulls @ span[pivots].T, change[series:, series:] @ vectors
    return Relations(
        pivots,
        uncentred @ vectors,
        errors,
        sample.mixing.T @ loadings,
        np.outer(np.linalg.norm(shocks @ sample.mixing, axis=0), spreads),
        _half_lives(sample, loadings, mixed, shocks),
    )


def _half_lives(
    sample: Sample, loadings: np.ndarray, vectors: np.ndarray, shocks: np.ndarray
) -> np.ndarray:
    """How long until what is left of a typical shock to each spread stays under a half.

    What is left is the root of Pesaran and Shin's (1996) persistence profile. With one relation and
    no lags it is |φ|ʰ, so this is then log ½ / log |φ|.
    """
    rank = loadings.shape[1]
    onward, entry = stationary_form(
        loadings, vectors, short_run(sample.columns, loadings, vectors).lagged
    )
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
