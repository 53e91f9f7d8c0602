"""The chance that a spread which used to revert has lately become a walk.

A broken tie looks to a model of constant parameters like the widest gap yet, and the best trade.
"""

from typing import NamedTuple

import numpy as np

from jaxcoint._forecast.posterior import Posterior, fourier

_HAZARD = 1 / 1000
"""The prior chance of a break on any date."""
_LATEST = 250
"""An older break shows in the posterior itself."""
_PRIOR_STEPS = 3
"""The variance since a break is unknown, with a prior that is worth so many ordinary steps."""


class Break(NamedTuple):
    """Each is (batch, 1, 1)."""

    chance: np.ndarray
    step_sd: np.ndarray
    """Of the walk."""


def recent_break(posterior: Posterior) -> Break:
    """For a batch of single spreads, from the posterior mean's forecasts of each next step.

    The Bayes factor for a break at a date compares their errors since then with those of a walk.
    """
    y, x, count = posterior.y.steps[:, 0], posterior.x.steps[:, 0], posterior.count
    weights = posterior.weights[..., 0, 0]
    slopes = np.einsum("pmb,ipmb->bi", weights, posterior.coefficients[..., 0, 0])[:, None]
    lasting, passing = ((part @ x)[:, 0] for part in np.split(slopes, 2, axis=-1))
    spread = np.cumsum(np.pad(y - lasting, ((0, 0), (1, 0))), axis=1)
    from_mean = np.diff(spread - spread.mean(1, keepdims=True), prepend=0)
    next_step = np.tensordot(weights, posterior.x.table.next_step, ((0, 1), (0, 1))).sum(1)
    size = 1 << (2 * count).bit_length()
    spectra = np.fft.rfft(from_mean, size) * np.fft.rfft(fourier(next_step).imag[:, ::-1], size)
    steps = y - lasting - passing
    errors, latest = steps - np.fft.irfft(spectra)[:, :count], min(count // 2, _LATEST)
    prior = _PRIOR_STEPS * np.mean(errors**2, axis=1, keepdims=True)
    tied, walking = (prior + np.cumsum(e[:, : -latest - 1 : -1] ** 2, 1) for e in (errors, steps))
    log_factors = (np.arange(1, latest + 1) + _PRIOR_STEPS) / 2 * np.log(tied / walking)
    odds = _HAZARD * np.exp(np.minimum(log_factors, 100)).sum(1)
    found = odds / (1 + odds), np.sqrt(np.mean(steps**2, axis=1))
    return Break(*(figure[:, None, None] for figure in found))
