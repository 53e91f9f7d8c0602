"""Linear restrictions on β and α: their estimates and likelihood ratio tests.

The method is that of Johansen (1995), chapters 7 and 8. The estimates take a concentrated QR
factor of the steps and the levels, or a batch of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.special import chdtrc

from jaxcoint._system.bootstrap import BATCH, Bootstrap, Hypothesis, bootstrap_p_value
from jaxcoint.kernels.system._regression import (
    canonical,
    is_stable,
    least_squares,
    neg_log1m_eigenvalues,
    qr_factor,
    short_run,
    stationary_form,
)

SERIES_TESTS = ("exclusion", "exogeneity", "stationarity")
_TOLERANCE = 1e-10
_ANGLES, _ZOOMS = np.linspace(-1.57, 1.57, 17), 6
_MOST_SWITCHES = 500


class Restriction(NamedTuple):
    """β = (b + Eρ, Hφ) and α = Aψ, where ρ, φ and ψ are free. Each field has a column a vector."""

    known: np.ndarray
    """b, the relations whose weights on the series are known."""
    free_terms: np.ndarray
    """E, the restricted terms whose weights in those relations are estimated."""
    others: np.ndarray
    """H, which spans the other relations."""
    adjusting: np.ndarray
    """A."""
    exogenous: np.ndarray
    """A⊥: the combinations of the series that are weakly exogenous."""

    def degrees_of_freedom(self, rank: int) -> int:
        size, known = self.known.shape
        fixed_weights = rank * (size - self.others.shape[1] - known)
        fixed_weights += known * (self.others.shape[1] + known - rank - self.free_terms.shape[1])
        return fixed_weights + rank * self.exogenous.shape[1]


def rank_of(columns: np.ndarray) -> int:
    """The number of independent columns, whatever their lengths."""
    if not columns.size:
        return 0
    return int(np.linalg.matrix_rank(columns / np.abs(columns).max(0).clip(1e-300), _TOLERANCE))


def null_basis(rows: np.ndarray) -> np.ndarray:
    """Columns that span the solutions of ``rows @ x = 0``. Elimination keeps their zeros exact."""
    size, rank = rows.shape[1], rank_of(rows.T)
    if not rank:
        return np.eye(size)
    root, order = qr(
        rows / np.abs(rows).max(1, keepdims=True).clip(1e-300), mode="r", pivoting=True
    )
    solved = -np.linalg.solve(root[:rank, :rank], root[:rank, rank:])
    return np.vstack([solved, np.eye(size - rank)])[np.argsort(order)]


def _extension(base: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The first of the candidates that are independent of ``base`` and of each other."""
    found = base
    for column in candidates.T:
        if rank_of(trial := np.column_stack([found, column])) > found.shape[1]:
            found = trial
    return found[:, base.shape[1] :]


def restriction_of(
    on_vectors: np.ndarray, on_loadings: np.ndarray, known: np.ndarray, free_terms: np.ndarray
) -> Restriction:
    """From the rows of Rβ = 0 and of Rα = 0. A known relation that breaks them is left out."""

    def obeying(columns: np.ndarray) -> np.ndarray:
        breaches, sizes = on_vectors @ columns, np.abs(on_vectors) @ np.abs(columns)
        return columns @ null_basis(np.where(np.abs(breaches) > _TOLERANCE * sizes, breaches, 0))

    terms = obeying(free_terms)
    known = _extension(terms, obeying(np.hstack([known, free_terms])))
    others = _extension(known, np.hstack([terms, null_basis(on_vectors)]))
    return Restriction(known, terms, others, null_basis(on_loadings), on_loadings.T)


def _partial_factor(given: Sequence[np.ndarray], *blocks: np.ndarray) -> np.ndarray:
    """The QR factor of the blocks, once those ``given`` are projected out. Batches broadcast."""
    batch = np.broadcast_shapes(*(block.shape[:-1] for block in (*given, *blocks)))
    every = (np.broadcast_to(block, (*batch, block.shape[-1])) for block in (*given, *blocks))
    size = sum(block.shape[-1] for block in given)
    return qr_factor(*every)[..., size:, size:]


class _Problem(NamedTuple):
    """The equations that adjust, given the steps of the weakly exogenous series."""

    exogenous: np.ndarray
    steps: np.ndarray
    levels: np.ndarray

    def likelihood(self, basis: np.ndarray, rank: int) -> np.ndarray:
        """−Σ log(1 − λ) of the best ``rank`` relations in the span of ``basis``."""
        root = _partial_factor([self.exogenous], self.steps, self.levels @ basis)
        return neg_log1m_eigenvalues(root, self.steps.shape[-1])[..., :rank].sum(-1)

    def best(self, basis: np.ndarray, rank: int, beside: np.ndarray) -> np.ndarray:
        """The best ``rank`` relations in the span of ``basis``, to go ``beside`` some others."""
        if not rank:
            return beside[..., :0]
        given = self.exogenous, self.levels @ beside
        root = _partial_factor(given, self.steps, self.levels @ basis)
        return basis @ canonical(root, self.steps.shape[-1]).vectors[..., :rank]


def _problem(restriction: Restriction, root: np.ndarray) -> _Problem:
    steps, levels = np.split(root, [len(restriction.adjusting)], axis=-1)
    return _Problem(steps @ restriction.exogenous, steps @ restriction.adjusting, levels)


def restricted_vectors(restriction: Restriction, root: np.ndarray, rank: int) -> np.ndarray:
    """β, with the known relations first.

    Their free terms have no closed form, so the two parts of β are fitted in turn, each given the
    other: the switching algorithm of Johansen and Juselius (1992). For the data it starts from the
    best point of ever finer grids, and runs until it converges. In a batch of draws the null holds,
    and one turn from the terms' least squares is enough.
    """
    problem, (known, terms, others) = _problem(restriction, root), restriction[:3]
    size = known.shape[1]

    def completed(first: np.ndarray) -> np.ndarray:
        return np.concatenate([first, problem.best(others, rank - size, first)], axis=-1)

    def switched(vectors: np.ndarray) -> np.ndarray:
        return completed(problem.best(np.hstack([known, terms]), size, vectors[..., size:]))

    first = known - terms @ least_squares(problem.levels @ terms, problem.levels @ known)
    if not (size and terms.size):
        return completed(first)
    if root.ndim > 2:
        return switched(completed(first))
    spread, term = (np.linalg.norm(problem.levels @ v, axis=0) for v in (first, terms[:, :1]))
    angle, unit = 0, terms[:, :1] * spread / term
    for zoom in range(_ZOOMS):
        angles = angle + _ANGLES / 8**zoom
        trials = completed(first + np.tan(angles)[:, None, None] * unit)
        best = problem.likelihood(trials, rank).argmax()
        angle, vectors, reached = angles[best], trials[best], -np.inf
    for _ in range(_MOST_SWITCHES):
        vectors = switched(vectors)
        before, reached = reached, float(problem.likelihood(vectors, rank))
        if reached - before < _TOLERANCE:
            break
    return vectors


def restricted_loadings(
    restriction: Restriction, root: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """α for a given β, from the equations given the weakly exogenous steps."""
    (exogenous, steps, levels), adjusting = _problem(restriction, root), restriction.adjusting
    slopes = least_squares(np.concatenate([levels @ vectors, exogenous], axis=-1), steps)
    return adjusting @ np.linalg.solve(adjusting.T @ adjusting, slopes.mT[..., : vectors.shape[-1]])


def in_nearest_basis(
    loadings: np.ndarray, vectors: np.ndarray, levels: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's α and β, in the basis whose spreads on ``levels`` are nearest to ``target``'s.

    Unlike the identity in some rows, it never divides by a weight that is near zero.
    """
    spreads = levels @ vectors
    change = np.linalg.solve(spreads.mT @ spreads, spreads.mT @ (levels @ target))
    return np.linalg.solve(change, loadings.mT).mT, vectors @ change


def _bias_corrected_loadings(
    restriction: Restriction, root: np.ndarray, null: Hypothesis, bootstrap: Bootstrap
) -> np.ndarray:
    """The null's α, less as much of its median bias in one batch of draws as leaves it stable.

    The fit overstates how fast the system reverts. Draws from it then pin β down better than the
    data do, and their statistics are too small.
    """
    columns, (series, rank) = bootstrap.sample.columns, null.loadings.shape
    change = bootstrap.unwhitening[columns.short_run_size :, columns.short_run_size :]

    def free_errors(whitened: np.ndarray) -> np.ndarray:
        """Those of ψ, since a median of each entry of α need not obey the restriction."""
        drawn = whitened @ change
        vectors = restricted_vectors(restriction, drawn, rank)
        loadings = restricted_loadings(restriction, drawn, vectors)
        loadings = in_nearest_basis(loadings, vectors, root[:, series:], null.vectors)[0]
        return np.linalg.pinv(restriction.adjusting) @ (loadings - null.loadings)

    batch = replace(bootstrap, draws=min(bootstrap.draws, BATCH))
    errors = batch.statistics([null._replace(statistic=free_errors)])[0]
    if errors is not None:
        bias = restriction.adjusting @ np.median(errors, axis=0)
        for share in np.linspace(1, 0.1, 10):
            trial = bootstrap.whitened(null.loadings - share * bias, null.vectors)
            if is_stable(stationary_form(*trial, short_run(columns, *trial).lagged)[0]):
                return null.loadings - share * bias
    return null.loadings


def _log_ratio(restriction: Restriction, root: np.ndarray, rank: int, basis: Any) -> np.ndarray:
    """The likelihood ratio statistic over T, where the restricted β lies in ``basis``."""
    problem = _problem(restriction, root)
    free = neg_log1m_eigenvalues(root, len(restriction.adjusting))[..., :rank].sum(-1)
    return free - problem.likelihood(basis, rank)


def _drawn_log_ratio(
    restriction: Restriction, rank: int, change: np.ndarray, whitened: np.ndarray
) -> np.ndarray:
    root, basis = whitened @ change, restriction.others
    if restriction.known.size:
        basis = restricted_vectors(restriction, root, rank)
    return _log_ratio(restriction, root, rank, basis)


class RatioTests(NamedTuple):
    """Each has a value for each restriction."""

    statistic: np.ndarray
    p_value: np.ndarray
    asymptotic_p_value: np.ndarray
    bootstrapped: np.ndarray
    """Whether ``p_value`` is the bootstrap's, and not the χ² distribution's."""


def ratio_tests(
    restrictions: Sequence[Restriction],
    root: np.ndarray,
    rank: int,
    bootstrap: Bootstrap,
    correct_bias: bool = True,
) -> RatioTests:
    """Test each by draws from its own restricted fit (Boswijk, Cavaliere, Rahbek, Taylor 2016)."""
    short = bootstrap.sample.columns.short_run_size
    change, statistics, nulls = bootstrap.unwhitening[short:, short:], [], []
    for restriction in restrictions:
        vectors = restricted_vectors(restriction, root, rank)
        loadings = restricted_loadings(restriction, root, vectors)
        statistics.append(bootstrap.count * _log_ratio(restriction, root, rank, vectors).clip(0))
        drawn = partial(_drawn_log_ratio, restriction, rank, change)
        null = Hypothesis(loadings, vectors, drawn)
        if correct_bias and bootstrap.draws:
            loadings = _bias_corrected_loadings(restriction, root, null, bootstrap)
        nulls.append(null._replace(loadings=loadings))
    asymptotic = chdtrc([own.degrees_of_freedom(rank) for own in restrictions], statistics)
    p_values, bootstrapped = asymptotic.copy(), np.zeros(len(nulls), bool)
    for at, draws in enumerate(bootstrap.statistics(nulls) if bootstrap.draws else []):
        if draws is not None:
            p_values[at] = bootstrap_p_value(bootstrap.count * draws, statistics[at])
            bootstrapped[at] = True
    return RatioTests(np.array(statistics), p_values, asymptotic, bootstrapped)


def series_tests(root: np.ndarray, rank: int, bootstrap: Bootstrap) -> dict[str, np.ndarray]:
    """For each of ``SERIES_TESTS``, each series' statistic and two p-values, as (3, p).

    With no relation, or no common trend, there is nothing to test, and all are NaN.
    """
    series = len(bootstrap.sample.mixing)
    if rank in (0, series):
        return {test: np.full((3, series), np.nan) for test in SERIES_TESTS}
    weights, steps = np.eye(len(root) - series), np.eye(series)
    free = Restriction(weights[:, :0], weights[:, series:], weights, steps, steps[:, :0])
    excluded = [free._replace(others=np.delete(weights, j, 1)) for j in range(series)]
    exogenous = [
        free._replace(adjusting=np.delete(steps, j, 1), exogenous=steps[:, [j]])
        for j in range(series)
    ]
    stationary = [own._replace(known=weights[:, [j]]) for j, own in enumerate(excluded)]
    # Every summary runs these 3p tests, and correcting α would double their time.
    every = [*excluded, *exogenous, *stationary]
    found = ratio_tests(every, root, rank, bootstrap, correct_bias=False)
    table = np.reshape(found[:3], (3, len(SERIES_TESTS), series))
    return dict(zip(SERIES_TESTS, table.swapaxes(0, 1), strict=True))
