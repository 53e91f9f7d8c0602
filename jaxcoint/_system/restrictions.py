"""Likelihood ratio tests on each series, at a given rank (Johansen 1995, chapters 7 and 8).

Each restriction takes a batch of triangles of the steps and the levels, and gives the sum of
−log(1 − λ) that the restricted model reaches, with its β if that is wanted.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from jaxcoint._system.bootstrap import Bootstrap, Hypothesis, bootstrap_p_value
from jaxcoint._system.relations import own_coordinates
from jaxcoint.kernels.system._regression import (
    canonical,
    neg_log1m_eigenvalues,
    least_squares,
    loadings_of,
    qr_factor,
)

Restricted = tuple[np.ndarray, Any]
"""The sum, and β or None."""

_GRID, _ZOOMS = np.linspace(-1, 1, 17), 6


def _best(
    given: np.ndarray, steps: np.ndarray, levels: np.ndarray, rank: int, solve: bool
) -> Restricted:
    """The best ``rank`` relations among ``levels``, once ``given`` is projected out."""
    known, series = given.shape[-1], steps.shape[-1]
    root = qr_factor(given, steps, levels)[..., known:, known:]
    if not solve:
        return neg_log1m_eigenvalues(root, series)[..., :rank].sum(-1), None
    found = canonical(root, series)
    return found.neg_log1m[..., :rank].sum(-1), found.vectors[..., :rank]


def _excluded(steps: np.ndarray, levels: np.ndarray, rank: int, j: int, solve: bool) -> Restricted:
    """Row j of β is zero."""
    gain, vectors = _best(steps[..., :0], steps, np.delete(levels, j, -1), rank, solve)
    return gain, None if vectors is None else np.insert(vectors, j, 0, -2)


def _exogenous(steps: np.ndarray, levels: np.ndarray, rank: int, j: int, solve: bool) -> Restricted:
    """Row j of α is zero, so the other equations hold all that is known of β."""
    return _best(steps[..., [j]], np.delete(steps, j, -1), levels, rank, solve)


def _stationary(
    steps: np.ndarray, levels: np.ndarray, rank: int, j: int, solve: bool
) -> Restricted:
    """One relation holds only series j and the restricted term.

    With such a term there is no closed form. For the data, its weight is sought on ever finer
    grids. In a draw the null holds, and one turn of fitting each part given the other is enough.
    """
    series, size = steps.shape[-1], levels.shape[-1]
    alone, others = np.eye(size)[:, [j, *range(series, size)]], np.delete(np.eye(size), j, 1)

    def completed(first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        left, right = (np.broadcast_to(a, first.shape[:-2] + a.shape[-2:]) for a in (steps, levels))
        vectors = first
        if rank > 1:
            rest = _best(right @ first, left, right @ others, rank - 1, True)[1]
            vectors = np.concatenate([first, others @ rest], axis=-1)
        return _best(left[..., :0], left, right @ vectors, rank, False)[0], vectors

    # The restricted term, and then the series less its fit on that, each of unit length.
    axes = alone[:, ::-1] @ np.linalg.inv(qr_factor(levels @ alone[:, ::-1]))
    if size == series:
        return completed(axes)
    if not solve:
        rest = completed(axes[..., 1:])[1][..., 1:]
        return completed(alone @ _best(levels @ rest, steps, levels @ alone, 1, True)[1])
    angle = 0
    for zoom in range(_ZOOMS):
        angles = angle + _GRID * 1.57 / 8**zoom
        reached, vectors = completed(axes @ np.array([np.sin(angles), np.cos(angles)]).T[..., None])
        angle = angles[reached.argmax()]
    return reached.max(), vectors[reached.argmax()]


TESTS: dict[str, Callable[..., Restricted]] = {
    "exclusion": _excluded,
    "exogeneity": _exogenous,
    "stationarity": _stationary,
}


def _ratio(
    roots: np.ndarray, test: str, rank: int, j: int, change: np.ndarray, series: int
) -> np.ndarray:
    steps, levels = np.split(roots @ change, [series], axis=-1)
    return (
        neg_log1m_eigenvalues(roots, series)[:, :rank].sum(1)
        - TESTS[test](steps, levels, rank, j, False)[0]
    )


def series_tests(root: np.ndarray, rank: int, bootstrap: Bootstrap) -> dict[str, np.ndarray]:
    """For each of ``TESTS``, each series' statistic, p-value and asymptotic p-value, as (3, p).

    The bootstrap draws from the model fitted under the restriction (Boswijk, Cavaliere, Rahbek and
    Taylor 2016). With no relation, or no common trend, there is nothing to test, and all are NaN.
    """
    count, series = bootstrap.sample.columns.steps.shape
    if rank in (0, series):
        return {test: np.full((3, series), np.nan) for test in TESTS}
    change = own_coordinates(bootstrap.sample)
    steps, levels = np.split(root @ change, [series], axis=-1)
    free = canonical(root, series).neg_log1m[:rank].sum()
    statistics, freedom, nulls = [], [], []
    for test, restrict in TESTS.items():
        for j in range(series):
            gain, own = restrict(steps, levels, rank, j, True)
            vectors = change[series:, series:] @ own
            loadings = loadings_of(root, series, vectors)
            if test == "exogeneity":
                slopes = least_squares(np.hstack([levels @ own, steps[:, [j]]]), steps)[:rank]
                slopes[:, j] = 0
                loadings = np.linalg.solve(change[:series, :series].T, slopes.T)
            ratio = partial(_ratio, test=test, rank=rank, j=j, change=change, series=series)
            nulls.append(Hypothesis(loadings, vectors, ratio))
            statistics.append(count * max(free - gain, 0))
            freedom.append(series - rank if test == "stationarity" else rank)
    asymptotic = chdtrc(freedom, statistics)
    p_values = asymptotic.copy()
    for at, draws in enumerate(bootstrap.run(nulls) if bootstrap.draws else []):
        if draws is not None:
            p_values[at] = bootstrap_p_value(count * draws, statistics[at])
    table = np.reshape([statistics, p_values, asymptotic], (3, len(TESTS), series))
    return dict(zip(TESTS, table.swapaxes(0, 1), strict=True))
