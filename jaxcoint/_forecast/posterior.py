"""The posterior over the grid, and the forecast that it gives.

The model is y = βx + δe + a spread from the grid, where the echo e is x's steps filtered by the
grid point's AR(1). β, δ and the scale are integrated out. All is NumPy, so nothing compiles.

Arrays end with the axes (batch, ys, xs): within a batch, every y is paired with every x. Those
that differ by grid point have (half-lives, mixes) before these.
"""

import copy
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxcoint._forecast.grid import GRID, Filters, Grid, error_variance, filters, frequencies
from jaxcoint._forecast.recent import recent_changes, widening

LIKELIHOOD_WEIGHT = 0.45
"""Real spreads change their ways, so the past counts for less than the model would have it."""
_PAIRS = (..., None, None, None)


class Prediction(NamedTuple):
    """y[t+h] − y[t] = move + beta·(x[t+h] − x[t]) + an error. ``beta`` starts with regressors."""

    beta: np.ndarray
    move: np.ndarray
    sd: np.ndarray


def fourier(steps: np.ndarray) -> np.ndarray:
    """Σ stepsₜ exp(iωt) at the basis' frequencies. Its imaginary part is the sine transform."""
    count = steps.shape[-1]
    transform = np.fft.rfft(steps, 2 * count + 2)[..., 1:-1].conj()
    return transform * (np.sqrt(2 / (count + 1)) * np.exp(1j * frequencies(count)))


def _band_products(a: np.ndarray, b: np.ndarray, table: Filters) -> np.ndarray:
    """Σ a·b in each band, for (…, i, frequencies) and (…, j, frequencies): (bands, …, i, j)."""
    return np.stack([a[..., low:high] @ b[..., low:high].mT for low, high in pairwise(table.edges)])


def _weighted(bands: np.ndarray, table: Filters) -> np.ndarray:
    """From (half-lives or 1, bands, …) to each grid point's quadratic form."""
    flat = table.precision @ bands.reshape(*bands.shape[:2], math.prod(bands.shape[2:]))
    return flat.reshape(*flat.shape[:2], *bands.shape[2:])


def _next_steps(sines: np.ndarray, table: Filters) -> np.ndarray:
    """From (half-lives or 1, …, frequencies) to (half-lives, mixes, 3, …)."""
    lives, mixes, parts, count = table.next_step.shape
    rows = sines.reshape(len(sines), math.prod(sines.shape[1:-1]), count)
    flat = table.next_step.reshape(lives, -1, count) @ rows.mT
    return flat.reshape(lives, mixes, parts, *sines.shape[1:-1])


def _inverse(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse and log determinant of many positive definite (k, k, …), by Gauss–Jordan."""
    inverse, log_determinant = matrix.copy(), np.zeros(matrix.shape[2:])
    for k in range(len(matrix)):
        pivot, column = inverse[k, k].copy(), inverse[:, k].copy()
        log_determinant += np.log(pivot)
        inverse[:, k], inverse[k, k], column[k] = 0, 1, 0
        inverse[k] /= pivot
        inverse -= column[:, None] * inverse[k]
    return inverse, log_determinant


class Targets:
    """What the posterior needs of each y, from its steps (batch, ys, time)."""

    def __init__(self, steps: np.ndarray, grid: Grid = GRID) -> None:
        table = filters(grid, steps.shape[-1])
        self.steps, self.sines = steps, fourier(steps).imag.copy()
        bands = np.moveaxis(np.add.reduceat(self.sines**2, table.edges[:-1], -1), -1, 0)
        self.squares = _weighted(bands[None], table)[..., None]
        self.next_steps = _next_steps(self.sines[None], table)[..., None]

    def part(self, ys: np.ndarray) -> "Targets":
        own = copy.copy(self)
        vars(own).update({name: array.take(ys, -2) for name, array in vars(self).items()})
        return own


class Regressors:
    """The same of each x, from steps (batch, xs, k, time) whose k rows are uncorrelated.

    There are 2k regressors: the steps, scaled to a mean square of 1, and those of their echoes.
    """

    def __init__(self, steps: np.ndarray, grid: Grid = GRID) -> None:
        k, count = steps.shape[-2:]
        self.grid, self.table = grid, filters(grid, count)
        scale = np.sqrt(np.mean(steps**2, -1, keepdims=True))
        self.steps = steps = steps / scale
        self.scale = np.moveaxis(scale[..., 0], -1, 0)[:, :, None]
        echo = np.moveaxis(steps @ grid.phi ** np.arange(count)[::-1, None], -1, 0)
        self.echo = np.moveaxis(echo, -1, 0)[:, :, None, :, None]
        transform = fourier(steps)
        self.sines = np.concatenate([transform.imag[None], _echo_sines(transform, echo, grid)])
        both = np.concatenate(np.broadcast_arrays(self.sines[:1], self.sines[1:]), -2)
        gram = _weighted(_band_products(both, both, self.table).swapaxes(0, 1), self.table)
        gram = np.moveaxis(gram, (-2, -1), (0, 1))[..., None, :].copy()
        for echo_row in range(k, 2 * k):
            gram[echo_row, echo_row] += 1 / grid.echo_variance[_PAIRS]
        self.covariance, log_determinant = _inverse(gram)
        constant = self.table.log_determinant + k * np.log(grid.echo_variance)
        self.log_determinant = log_determinant + constant[_PAIRS]
        self.next_steps = np.moveaxis(_next_steps(both, self.table), -1, 0)[..., None, :].copy()


def _echo_sines(transform: np.ndarray, last: np.ndarray, grid: Grid) -> np.ndarray:
    """The sine transform of the steps of eₜ = φeₜ₋₁ + Δxₜ, from that of Δx and the last e."""
    count = transform.shape[-1]
    lag, phi = np.exp(1j * frequencies(count)), grid.phi[:, None, None, None, None]
    end = np.sqrt(2 / (count + 1)) * lag ** (count + 1) * (1 - phi) / (1 - phi * lag)
    return (transform * ((1 - lag) / (1 - phi * lag))).imag + last[..., None] * end.imag


class Posterior:
    """``weights`` on the grid, and each point's ``coefficients`` (β, then δ) and ``squares``."""

    def __init__(self, y: Targets, x: Regressors) -> None:
        self.y, self.x, self.grid = y, x, x.grid
        (batch, xs, self.k, self.count), ys = x.steps.shape, y.steps.shape[1]
        sines = x.sines.reshape(len(x.sines), batch, xs * self.k, self.count)
        bands = _band_products(y.sines, sines, x.table).swapaxes(0, 1)
        bands = bands.reshape(*bands.shape[:2], batch * ys * xs, self.k)
        cross = np.empty((2, self.k, *x.table.precision.shape[:2], batch * ys * xs))
        for products, own in zip(cross, (bands[:1], bands[1:]), strict=True):
            np.matmul(x.table.precision, np.moveaxis(own, -1, 0), out=products)
        cross = cross.reshape(2 * self.k, *cross.shape[2:4], batch, ys, xs)
        self.coefficients = np.einsum("ij...,j...->i...", x.covariance, cross)
        squares = np.einsum("i...,i...->...", self.coefficients, cross)
        np.subtract(y.squares, squares, out=squares)
        self.squares = np.maximum(squares, 1e-15 * y.squares, out=squares)
        weights = self.log_likelihood()  # these arrays are large, so they are reused
        weights *= LIKELIHOOD_WEIGHT
        weights += self.grid.log_prior[_PAIRS]
        weights -= weights.max((0, 1))
        self.weights = np.exp(weights, out=weights)
        weights /= weights.sum((0, 1))
        self.mixes = weights.sum(0)
        self.walk_share = np.tensordot(self.grid.walk, self.mixes, 1)
        shift, self.volatility = recent_changes(y.steps, x.steps)
        self.hedge_shift = shift * self.walk_share

    def log_likelihood(self) -> np.ndarray:
        """Up to a constant."""
        found = np.log(self.squares)
        found *= (self.k - self.count) / 2
        found -= self.x.log_determinant / 2
        return found

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("pm...,pm...->...", self.weights, values)

    def moves(self, horizon: int) -> np.ndarray:
        """Each grid point's forecast, if x ends where it is."""
        kept = self.grid.persistence(horizon)[:, 0]
        of_x = np.einsum("pc,ipmc...->ipm...", kept, self.x.next_steps)
        of_x[self.k :] += (1 - self.grid.phi[:, None] ** horizon)[_PAIRS] * self.x.echo
        of_y = np.einsum("pc,pmc...->pm...", kept, self.y.next_steps)
        hedged = np.einsum("i...,i...->...", self.coefficients, of_x)
        return np.subtract(of_y, hedged, out=hedged)

    def predict(self, horizon: int) -> Prediction:
        phi, moves = self.grid.phi[:, None], self.moves(horizon)
        kept = (1 - phi**horizon) / (1 - phi)
        lasting, passing = self.coefficients[: self.k], self.coefficients[self.k :]
        betas = (kept / horizon)[_PAIRS] * passing
        betas += lasting
        beta, move = np.einsum("pm...,ipm...->i...", self.weights, betas), self.mean(moves)
        betas -= beta[:, None, None]
        moves -= move
        freedom = self.count - self.k
        errors = error_variance(self.grid, self.count, horizon) / (freedom - 2)
        errors *= self.count / freedom  # for the uncertainty of β
        unknown_path = (1 - phi ** (2 * horizon)) / (1 - phi**2) - kept**2 / horizon
        echoes = np.einsum("pm...,ipm...,ipm...->p...", self.weights, passing, passing)
        variance = (
            np.einsum("pm...,pm...,pm->...", self.weights, self.squares, errors)
            + np.tensordot(unknown_path[:, 0], echoes, 1)
            + np.einsum("pm...,pm...,pm...->...", self.weights, moves, moves)
            + np.einsum("pm...,ipm...,ipm...->...", self.weights, betas, betas) * horizon
        )
        factor = widening(self.volatility, self.walk_share, horizon / self.count)
        sd = np.sqrt(variance) * factor
        return Prediction((beta + self.hedge_shift) / self.x.scale, move, sd)

    def shares(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The reverting share, the noise's share, and the half-life of the reverting part."""
        by_life = np.einsum("m,pm...->p...", self.grid.reverting, self.weights)
        reverting = by_life.sum(0)
        log_life = np.tensordot(np.log(self.grid.half_life), by_life + 1e-300, 1)
        noise = np.tensordot(self.grid.noise, self.mixes, 1)
        return reverting, noise, np.exp(log_life / (by_life + 1e-300).sum(0))


def half_width(sd: np.ndarray, coverage: float) -> np.ndarray:
    """Of the central interval of Student's t with four degrees of freedom, in closed form."""
    root = np.sqrt(1 - coverage**2)
    return sd * np.sqrt(2 * (np.cos(np.arccos(root) / 3) / root - 1))
