"""The maximum likelihood estimates. ``fit``, ``johansen`` and its bootstrap all get theirs here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcoint.kernels.system._regression import (
    Design,
    Matrix,
    ShortRun,
    canonical,
    concentrated,
    loadings_of,
    qr_factor,
    short_run,
)


class Fit(NamedTuple):
    """A fitted error-correction model. It is a pytree, and the input of ``forecast`` and the like.

    Attributes
    ----------
    vectors : Array
        β, (p, r), whose first r rows are the identity. A restricted constant or trend adds a row,
        and then so does each of ``restricted_exog``.
    loadings : Array
        α, (p, r).
    lag_coefficients : Array
        Γ₁ to Γₖ, (k, p, p).
    fixed_coefficients : Array
        Φ, with a column for each free deterministic term and then each of ``exog``.
    covariance : Array
        Ω, the mean of εₜεₜ′.
    residuals : Array
        εₜ, from date k + 1 on.
    log_likelihood : Array
        −(T/2)(p log 2π + p + log|Ω|), given the first k + 1 dates.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import system
    >>> found = system.fit(np.random.default_rng(0).normal(size=(200, 3)).cumsum(0), 1)
    >>> found.vectors.shape, found.lag_coefficients.shape
    ((3, 1), (1, 3, 3))
    """

    vectors: Matrix
    loadings: Matrix
    lag_coefficients: Matrix
    fixed_coefficients: Matrix
    covariance: Matrix
    residuals: Matrix
    log_likelihood: Matrix


def maximum_likelihood(columns: Design, rank: int) -> Fit:
    """The fit with ``rank`` relations. β is any basis of their span, until it is ``normalised``."""
    series, root = columns.steps.shape[-1], concentrated(columns)
    vectors = canonical(root, series).vectors[..., :rank]
    return fit_given(columns, loadings_of(root, series, vectors), vectors)


def fit_given(columns: Design, loadings: Matrix, vectors: Matrix) -> Fit:
    """The maximum of the likelihood at a given α and β."""
    return as_fit(loadings, vectors, short_run(columns, loadings, vectors), len(columns.steps))


def as_fit(loadings: Matrix, vectors: Matrix, rest: ShortRun, count: int) -> Fit:
    """The model with these coefficients. The residuals of its dates may be their QR factor."""
    xp, (*batch, series, _) = rest.residuals.__array_namespace__(), loadings.shape
    root = rest.residuals if rest.residuals.shape[-2] == series else qr_factor(rest.residuals)
    pivots = xp.diagonal(root, axis1=-2, axis2=-1)
    return Fit(
        vectors,
        loadings,
        rest.lagged.reshape(*batch, rest.lagged.shape[-2] // series, series, series).mT,
        rest.fixed.mT,
        rest.residuals.mT @ rest.residuals / count,
        rest.residuals,
        -count / 2 * (series * (np.log(2 * np.pi) + 1) + xp.log(pivots**2 / count).sum(-1)),
    )


def normalised(model: Fit, pivots: Sequence[int]) -> Fit:
    """The same model, with the identity in these rows of β."""
    xp, rows = model.vectors.__array_namespace__(), np.array(pivots, int)
    block, identity = model.vectors[..., rows, :], np.eye(model.vectors.shape[-2])[:, rows]
    solved = xp.linalg.solve(block.mT, model.vectors.mT).mT
    return model._replace(
        vectors=xp.where(identity.any(1, keepdims=True), identity, solved),
        loadings=model.loadings @ block.mT,
    )


def stacked_lags(model: Fit) -> Matrix:
    """The model's Γ as ``ShortRun.lagged``."""
    *batch, lags, series, _ = model.lag_coefficients.shape
    return model.lag_coefficients.mT.reshape(*batch, lags * series, series)
