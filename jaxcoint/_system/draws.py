"""Bootstrap draws of a model's estimates, which all its intervals come from.

Least squares overstates how fast a system reverts, and draws from the fitted model overstate it
again. A first round of draws measures that bias in α and Γ, and less the bias they give the
intervals of the responses. A second round comes from the model less its bias, and shows the errors
that estimates and forecasts make. This is the bootstrap after bootstrap of Kilian (1998).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import probability
from jaxcoint._system.bootstrap import Bootstrap
from jaxcoint._system.relations import Relations, inverse_norms, standard_errors
from jaxcoint._system.restrictions import (
    Restriction,
    in_nearest_basis,
    restricted_loadings,
    restricted_vectors,
)
from jaxcoint.kernels.system._bootstrap import resampled_shocks
from jaxcoint.kernels.system._estimate import Fit, as_fit, normalised, stacked_lags
from jaxcoint.kernels.system._regression import (
    Design,
    ShortRun,
    is_stable,
    leading_vectors,
    least_squares,
    qr_factor,
    stationary_form,
)

_DEFAULT_DRAWS, _FEWEST_DRAWS, MAX_INTERVAL_DRAWS = 999, 199, 4_999
MAX_STEPS = 1_000
_FEWEST_DEGREES = 4


class Round(NamedTuple):
    """The paths drawn from one model. All but ``truth`` have the draws first."""

    truth: Fit
    estimates: Fit
    """With the QR factor of the residuals in their place."""
    levels: np.ndarray
    """The concentrated QR factor of each path's levels."""
    last_levels: np.ndarray
    """The last k + 1 levels of each path."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Each round is drawn on first use. One whose paths explode raises an ``InputError``."""

    columns: Design
    levels: np.ndarray
    """The concentrated QR factor of the data's levels."""
    relations: Relations
    restriction: Restriction | None
    bootstrap: Bootstrap

    @property
    def count(self) -> int:
        asked = self.bootstrap.draws or _DEFAULT_DRAWS
        return int(np.clip(asked, _FEWEST_DRAWS, MAX_INTERVAL_DRAWS))

    def checked_coverage(self, coverage: Any) -> float:
        """The option ``coverage``, if there is a draw for each of its tails."""
        coverage = probability("coverage", coverage)
        if (1 - coverage) * (self.count + 1) < 2 - 1e-9:
            more = f", or {option('bootstrap', MAX_INTERVAL_DRAWS)}"
            raise InputError(
                f"{option('coverage', coverage)} needs more than the {self.count:,} draws that "
                f"there are. Use a lower one{more * (self.count < MAX_INTERVAL_DRAWS)}."
            )
        return coverage

    def _estimate(self, columns: Design, last_levels: np.ndarray) -> tuple[Any, ...]:
        """Fit designs that are QR factors, whose first rows hold all of the short run."""
        model, short = self.relations.model, columns.short_run_size
        series, rank = model.loadings.shape
        root = np.concatenate([columns.steps, columns.levels], axis=-1)[:, short:]
        if self.restriction is None:
            # A restricted constant takes up the means, which leaves the factor not triangular.
            centred_in_levels = self.bootstrap.sample.trend == "rc"
            vectors = leading_vectors(qr_factor(root) if centred_in_levels else root, series, rank)
            loadings = root[..., :series].mT @ (root[..., series:] @ vectors)
        else:
            vectors = restricted_vectors(self.restriction, root, rank)
            loadings = restricted_loadings(self.restriction, root, vectors)
        targets = columns.steps - columns.levels @ vectors @ loadings.mT
        regressors = np.concatenate([columns.fixed, columns.lagged], axis=-1)
        slopes = np.linalg.solve(regressors[:, :short], targets[:, :short])
        fixed, lagged = np.split(slopes, [columns.fixed.shape[-1]], axis=1)
        rest = ShortRun(fixed, lagged, qr_factor(targets[:, short:]))
        loadings, vectors = in_nearest_basis(loadings, vectors, self.levels, model.vectors)
        return (
            as_fit(loadings, vectors, rest, self.bootstrap.count),
            root[..., series:],
            last_levels,
        )

    def _round(self, truth: Fit, number: int) -> Round:
        bootstrap = replace(self.bootstrap, draws=self.count, seed=self.bootstrap.seed + number)
        found = bootstrap.estimates(truth, self._estimate)
        if found is None:
            raise InputError(
                "The fitted model explodes, so it has no intervals. If the series grow "
                f"exponentially, use {option('log', True)}. Otherwise check the rank."
            )
        return Round(truth, *found)

    @cached_property
    def _first(self) -> tuple[Fit, Fit]:
        """The model and the first round's estimates, less as much bias as leaves it stable."""
        model, estimates = self._round(self.relations.model, 0)[:2]
        # α's draws have heavy tails where a relation is weak, so its bias is that of the median.
        of_loadings = np.median(estimates.loadings, axis=0) - model.loadings
        of_lags = estimates.lag_coefficients.mean(0) - model.lag_coefficients

        def less_bias(own: Fit, share: float) -> Fit:
            lags = own.lag_coefficients - share * of_lags
            return own._replace(loadings=own.loadings - share * of_loadings, lag_coefficients=lags)

        for share in np.linspace(1, 0, 11):
            truth = less_bias(model, share)
            if is_stable(stationary_form(truth.loadings, truth.vectors, stacked_lags(truth))[0]):
                break
        return truth, less_bias(estimates, share)

    @cached_property
    def plausible(self) -> Fit:
        """Models spread about the fitted one as the true one may be. Φ is not to be used.

        A Cholesky factor's error is a ratio, so each draw's is divided out of the fitted factor.
        Its variance is itself estimated, from fourth moments, so it is widened as by Student's t
        with Satterthwaite's degrees of freedom.
        """
        model, estimates = self.relations.model, self._first[1]
        shocks = resampled_shocks(self.columns, model.loadings, model.vectors)
        fourth = np.linalg.qr(shocks)[0] ** 4
        degrees = max(np.mean(fourth.sum(0) ** 2 / (fourth**2).sum(0)), _FEWEST_DEGREES)
        unit, fitted = np.eye(shocks.shape[1]), covariance_factor(model)
        ratios = np.linalg.solve(covariance_factor(estimates), _lower(qr_factor(shocks)))
        ratios = ratios / np.sqrt(len(shocks))
        factors = fitted @ (unit + (ratios - unit) * stdtrit(degrees, 0.95) / ndtri(0.95))
        return estimates._replace(residuals=factors.mT, covariance=factors @ factors.mT)

    @cached_property
    def second(self) -> Round:
        """From the fitted model less its bias."""
        truth, columns = self._first[0], self.columns
        rest = columns.steps - columns.levels @ truth.vectors @ truth.loadings.T
        fixed = least_squares(columns.fixed, rest - columns.lagged @ stacked_lags(truth))
        return self._round(truth._replace(fixed_coefficients=fixed.T), 1)

    def coefficient_intervals(self, coverage: float) -> list[np.ndarray]:
        """The ends (2, rows, r) for β and for α, by the symmetric bootstrap t."""
        (model, pivots, errors, _), count = self.relations, self.bootstrap.count
        drawn = normalised(self.second.estimates, pivots)
        # With scales from each draw's own levels, two tied weights would get unequal intervals.
        levels = self.second.levels if self.restriction is None else self.levels
        own_scales, scales = (
            (
                standard_errors(own, pivots, of_vectors, count)[0],
                _impact_errors(own, pivots, of_all),
            )
            for own, of_vectors, of_all in (
                (model, self.levels, self.levels),
                (drawn, levels, self.second.levels),
            )
        )
        ends = []
        for at in range(2):  # the first two fields of a Fit
            ratios = np.abs(drawn[at] - self.second.truth[at]) / scales[at].clip(1e-300)
            reach = np.where(errors[at] > 0, quantiles(ratios, [coverage])[0] * own_scales[at], 0)
            ends.append(np.array([model[at] - reach, model[at] + reach]))
        return ends


def _impact_errors(model: Fit, pivots: list[int], levels: np.ndarray) -> np.ndarray:
    """Least squares' standard errors of the columns of αβ′ that are α.

    They tend to α's own, and do not vanish in a draw whose β has almost no weight on a pivot.
    """
    deviations = np.sqrt(np.diagonal(model.covariance, 0, -2, -1))
    return deviations[..., None] * inverse_norms(levels)[..., None, pivots]


def _lower(root: np.ndarray) -> np.ndarray:
    """A QR factor, transposed and with a positive diagonal."""
    return root.mT * np.sign(np.diagonal(root, 0, -2, -1))[..., None, :]


def covariance_factor(model: Fit) -> np.ndarray:
    """The Cholesky factor of Ω, from the residuals, which keep the digits that Ω loses."""
    root = model.residuals if model.residuals.ndim > 2 else qr_factor(model.residuals)
    return _lower(root) * np.sqrt(model.covariance[..., :1, :1]) / np.abs(root[..., :1, :1])


def quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Over the first axis, such that a new value falls below each with just that probability."""
    ordered = values.T.copy()
    ordered.sort()
    place = np.clip(np.multiply(shares, len(values) + 1) - 1, 0, len(values) - 1)
    below = np.minimum(place.astype(int), len(values) - 2)
    low, high = ordered[..., below], ordered[..., below + 1]
    return (low + (place - below) * (high - low)).T


def central(values: np.ndarray, coverage: float) -> np.ndarray:
    """The lower above the upper end of the central part of the draws."""
    return quantiles(values, [(1 - coverage) / 2, (1 + coverage) / 2])
