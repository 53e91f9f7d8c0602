"""The mixes of a walk, an AR(1), noise and a drift that the forecast averages over.

The steps of each mix are stationary. Their autocovariance at a lag k ≥ 1 is Σ aᵢ rᵢᵏ⁻¹, a term for
each of the AR(1), the noise and the drift. In the sine basis such a covariance matrix is diagonal
but for a correction of rank 3 among the odd frequencies and another among the even ones. So the
filters that the Kalman recursion would give come in closed form, with no loop over time.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

DRIFT_PERSISTENCE = 0.995
LASTING = (0, 0.01, 0.1, 0.5, 1)
"""The walk's share of what is not noise."""
NOISE = (0, 0.3, 0.7, 0.97)
_BANDS = 36


@dataclass(frozen=True, eq=False)
class Grid:
    """Every half-life with every mix. Shares are of a step's variance, and each is (mixes,)."""

    half_life: np.ndarray
    lasting: np.ndarray
    noise: np.ndarray
    drift: np.ndarray
    """Comes on top of the walk, the reverting part and the noise, whose shares add up to 1."""
    log_prior: np.ndarray
    echo_variance: np.ndarray
    """The prior variance of δ, the spread's response to x's steps that dies away."""

    @cached_property
    def walk(self) -> np.ndarray:
        return self.lasting * (1 - self.noise)

    @cached_property
    def reverting(self) -> np.ndarray:
        return (1 - self.lasting) * (1 - self.noise)

    @cached_property
    def phi(self) -> np.ndarray:
        return 0.5 ** (1 / self.half_life)

    @cached_property
    def rates(self) -> np.ndarray:
        """r of the AR(1), the noise and the drift: (half-lives, 1, 3)."""
        return np.stack(np.broadcast_arrays(self.phi[:, None], 0.0, DRIFT_PERSISTENCE), -1)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """a, likewise: (half-lives, mixes, 3)."""
        reverting = -self.reverting * (1 - self.phi[:, None]) / 2
        parts = reverting, -self.noise / 2, self.drift * DRIFT_PERSISTENCE
        return np.stack(np.broadcast_arrays(*parts), -1)

    def persistence(self, horizon: int) -> np.ndarray:
        """1 + r + … + rʰ⁻¹: each part's move over the horizon, in units of its next step."""
        return (1 - self.rates**horizon) / (1 - self.rates)


def make_grid(log_odds_of_walk: float = 3.6) -> Grid:
    """The prior gives about nine chances in ten to a walk with no reverting part."""
    lasting, noise, drift = np.array(
        [
            (lasting, noise, drift)
            for lasting in LASTING
            for noise in NOISE
            for drift in ((0, 0.01) if lasting in (1, 0.01) else (0,))
        ]
    ).T
    return Grid(
        half_life=3.0 ** np.arange(5),
        lasting=lasting,
        noise=noise,
        drift=drift,
        log_prior=log_odds_of_walk * (lasting == 1) + 2 * (drift == 0),
        echo_variance=1.03 - lasting,
    )


GRID = make_grid()


class Filters(NamedTuple):
    """What depends on the grid and the number of steps alone. It starts (half-lives, mixes)."""

    edges: np.ndarray
    """Of the bands of frequencies."""
    precision: np.ndarray
    """(…, bands): one over the variance of a sine coefficient."""
    log_determinant: np.ndarray
    next_step: np.ndarray
    """(…, 3, steps): from the sine coefficients to each part's expected next step."""
    explained: np.ndarray
    """(…, 3, 3): the covariance of those expectations."""


def frequencies(steps: int) -> np.ndarray:
    return np.pi * np.arange(1, steps + 1) / (steps + 1)


def _gains(grid: Grid, omega: np.ndarray) -> np.ndarray:
    rates = grid.rates[..., None]
    return 1 / (1 - 2 * rates * np.cos(omega) + rates**2)


def _spectra(grid: Grid, omega: np.ndarray) -> np.ndarray:
    """Each part's 2 Σ rᵏ⁻¹ cos kω, which its amplitude multiplies: (half-lives, 3, frequencies)."""
    return (2 * (np.cos(omega) - grid.rates[..., None]) * _gains(grid, omega))[:, 0]


def lasting_gain(grid: Grid, steps: int) -> np.ndarray:
    """The share of the walk and the drift in each sine coefficient: their Wiener filter."""
    spectra, drift = _spectra(grid, frequencies(steps)), grid.drift[:, None]
    lasting = grid.walk[:, None] + drift * (1 + DRIFT_PERSISTENCE * spectra[:, 2:])
    return lasting / (1 + drift + grid.amplitudes @ spectra)


@lru_cache(maxsize=8)
def filters(grid: Grid, steps: int) -> Filters:
    omega, amplitudes = frequencies(steps), grid.amplitudes
    spectrum = 1 + grid.drift[:, None] + amplitudes @ _spectra(grid, omega)
    shapes = np.sqrt(2 / (steps + 1)) * np.sin(omega) * _gains(grid, omega)
    next_step = np.empty((*amplitudes.shape, steps))
    explained, variances = np.zeros((*amplitudes.shape, 3)), spectrum.copy()
    for first, sign in enumerate((1, -1)):
        own = np.ascontiguousarray(shapes[..., first::2])
        ends = amplitudes * (1 + sign * grid.rates ** (steps + 1))
        correction = 2 * grid.rates * ends
        scaled = own / spectrum[..., None, first::2]
        inverse = np.linalg.inv(np.eye(3) + scaled @ own.mT * correction[..., None, :])
        weights = ends[..., None] * inverse @ scaled
        next_step[..., first::2] = sign * weights
        explained += weights @ own.mT * ends[..., None, :]
        variances[..., first::2] += correction @ own[:, 0] ** 2
    edges = np.unique(np.geomspace(1, steps + 1, _BANDS).round().astype(int)) - 1
    bands = np.add.reduceat(variances, edges[:-1], -1) / np.diff(edges)
    return Filters(edges, 1 / bands, np.log(bands) @ np.diff(edges), next_step, explained)


def error_variance(grid: Grid, steps: int, horizon: int) -> np.ndarray:
    """Of each grid point's forecast, in units of a step's variance."""
    kept = grid.persistence(horizon)
    covariances = np.vecdot(grid.amplitudes, (horizon - kept) / (1 - grid.rates))
    known = np.einsum("pmi,pmij,pmj->pm", kept, filters(grid, steps).explained, kept)
    return horizon * (1 + grid.drift) + 2 * covariances - known
