"""What one spread's posterior says of its parts: their shares, their paths, and draws."""

import numpy as np

from jaxcoint._forecast.grid import DRIFT_PERSISTENCE, LASTING, NOISE, Grid, lasting_gain
from jaxcoint._forecast.posterior import fourier

_WITHIN = np.linspace(0, 1, 9)
_TAILS = (0.025, 0.975)


def _cells(values: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """(values, 9): shares that fill each value's cell, which reaches half way to the next level."""
    edges = np.concatenate([[0], np.convolve(levels, [0.5, 0.5], "valid"), [1]])
    at = np.searchsorted(levels, values)
    return edges[at, None] + np.diff(edges)[at, None] * _WITHIN


def _interval(values: np.ndarray, weights: np.ndarray, estimate: float) -> tuple[float, float]:
    values, weights = (part.ravel() for part in np.broadcast_arrays(values, weights + 1e-300))
    low, high = np.quantile(values, _TAILS, weights=weights, method="inverted_cdf")
    return min(float(low), estimate), max(float(high), estimate)


def intervals(
    grid: Grid, weights: np.ndarray, estimates: tuple[float, ...]
) -> list[tuple[float, float]]:
    """95% intervals of the reverting share, the noise's share and the half-life.

    The grid is coarse, so each point's weight is spread over its cell.
    """
    mixes, lasting, noise = weights.sum(0), _cells(grid.lasting, LASTING), _cells(grid.noise, NOISE)
    ratio = grid.half_life[1] / grid.half_life[0]
    spreads = [
        ((1 - lasting)[:, None] * (1 - noise)[..., None], mixes[:, None, None]),
        (noise, mixes[:, None]),
        (grid.half_life[:, None] * ratio ** (_WITHIN - 0.5), (weights @ grid.reverting)[:, None]),
    ]
    return [_interval(*own, at) for own, at in zip(spreads, estimates, strict=True)]


def lasting_part(grid: Grid, weights: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The walk and the drift within a spread, smoothed. What is left has a mean of 0."""
    gain = np.tensordot(weights, lasting_gain(grid, len(spread) - 1))
    steps = fourier(gain * fourier(np.diff(spread)).imag).imag
    path = np.append(0, steps.cumsum())
    return path + np.mean(spread - path)


def standard_errors(
    grid: Grid, weights: np.ndarray, horizon: int, count: int, seed: int
) -> np.ndarray:
    """(count, horizon): Student's t with 4 degrees of freedom and a variance of 1 in each column.

    Along a row they are correlated as the future of a grid point drawn from the posterior.
    """
    random = np.random.default_rng(seed)
    life, mix = np.unravel_index(
        random.choice(weights.size, count, p=weights.ravel()), weights.shape
    )
    phi, rho = grid.phi[life], DRIFT_PERSISTENCE
    shock_variances = np.array(
        [grid.walk[mix], grid.reverting[mix] * (1 + phi) / 2, grid.noise[mix] / 2, grid.drift[mix]]
    )
    shock_variances[3] *= 1 - rho**2
    parts, variances = np.zeros((2, 4, count))  # the walk, the AR(1), the noise, the drift's sum
    slope, errors, kept = np.zeros(count), np.empty((horizon, count)), 0.0
    for step in range(horizon):
        shocks = np.sqrt(shock_variances) * random.standard_normal((4, count))
        slope, kept = rho * slope + shocks[3], rho * kept + 1
        parts[:] = parts[0] + shocks[0], phi * parts[1] + shocks[1], shocks[2], parts[3] + slope
        variances[1:3] *= phi**2, np.zeros(count)
        variances += shock_variances * np.array([1, 1, 1, kept**2])[:, None]
        errors[step] = parts.sum(0) / np.sqrt(variances.sum(0))
    return (errors * np.sqrt(2 / random.chisquare(4, count))).T
