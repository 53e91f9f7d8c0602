"""The spread at fitted values, and the figures that are read off it. Time is the last axis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.curves import bisect, monotone_cubic, piecewise
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import when

INTERVAL_TAILS = (0.025, 0.975)


class ShortRun(NamedTuple):
    """The lagged differences of an error-correction model."""

    lags: Any
    """How far back they reach."""
    geometric: Any
    """Whether they enter as one geometrically weighted sum."""
    factor: Any
    """1 less the sum of the spread's own lag coefficients. Above 1, moves tend to reverse."""


class PhiPosterior(NamedTuple):
    """The posterior of the rate 1 − φ as a mixture, each field (points, components).

    Between the points, each component's distribution function is a monotone cubic.
    """

    rates: Any
    below: Any
    """The probability of the component and a lower rate."""

    def _rate_cdf(self) -> Callable[[Any], Any]:
        curves = [
            (x, monotone_cubic(x, y)) for x, y in zip(self.rates.T, self.below.T, strict=True)
        ]
        return lambda rate: sum(piecewise(x, c, np.clip(rate, x[0], x[-1])) for x, c in curves)

    def half_life_cdf(self, life: Any) -> Any:
        """P(half-life ≤ ``life``), which is P(|φ| ≤ ½^(1/life))."""
        size, cdf = 0.5 ** (1 / np.asarray(life, dtype=float)), self._rate_cdf()
        return cdf(1 + size) - cdf(1 - size)

    def half_life_interval(self) -> tuple[float, float]:
        """The half-lives of the central 95% of φ."""
        slow, fast = 1 - bisect(self._rate_cdf(), INTERVAL_TAILS, 0, self.rates.max())
        lives = np.nan_to_num(half_lives(np.array([slow, fast])), nan=np.inf, posinf=np.inf)
        return 0.0 if fast < 0 < slow else float(lives.min()), float(lives.max())


class FittedSpread(NamedTuple):
    """Any model's estimate of the spread ε = y − α − βx − γt. It is a pytree.

    Each field is a number, or an array over spells, dates or pairs. The static models take
    baskets, so their ``beta`` and its bounds have a last axis of regressors. What a model does not
    estimate keeps its default.
    """

    alpha: Any = np.nan
    beta: Any = np.nan
    gamma: Any = 0.0
    phi: Any = np.nan
    """The long-run autoregressive coefficient of the spread."""
    sigma: Any = np.nan
    """The standard deviation of the spread's innovations."""
    spread_sd: Any = np.nan
    beta_low: Any = np.nan
    """With ``beta_high``, the 95% interval."""
    beta_high: Any = np.nan
    short_run: Any = None
    """The model's short-run terms: a ``ShortRun`` for the static models that have any."""
    phi_posterior: Any = None
    """A ``PhiPosterior``."""

    @property
    def half_life(self) -> Any:
        return half_lives(self.phi)

    def spread(self, y: Any, x: Any, time: Any) -> Any:
        """Of a pair, element by element."""
        return y - self.beta * x - (self.alpha + self.gamma * time)

    def residuals(self, values: np.ndarray, time: Any = None) -> Any:
        """The spread of a static model, for ``values`` (…, series, time) with y last."""
        time = np.arange(values.shape[-1]) if time is None else time
        return spread_of(values, self.alpha, self.beta, self.gamma, time)


def spread_of(values: np.ndarray, alpha: Any, beta: np.ndarray, gamma: Any, time: Any) -> Any:
    """y − α − βx − γt, for ``values`` (…, series, time), y last, and ``beta`` (…, k)."""
    hedged = values[..., -1, :] - (beta[..., None, :] @ values[..., :-1, :])[..., 0, :]
    return hedged - np.asarray(alpha)[..., None] - np.asarray(gamma)[..., None] * time


def half_lives(phi: Any) -> Any:
    """log ½ / log |φ|, in observations. Infinite at φ = 1, and NaN for φ ≤ −1, which has none."""
    if isinstance(phi, float) and 0 < abs(phi) < 1:  # a tenth of the time, in every call of coint
        return np.log(2) / -np.log(abs(phi))
    with np.errstate(divide="ignore", invalid="ignore"):
        life = np.log(2) / -np.log(np.abs(phi))
    return np.where(phi >= 1, np.inf, np.where(phi <= -1, np.nan, life))


def hedge_ratio(beta: Any, y: Any, x: Any, log: bool) -> Any:
    """Units of x to hold against one of y at the prices y and x: β, or on logarithms β·y/x."""
    return beta * y / x if log else beta


def trend_time(fitted: pd.Index, new: pd.Index, labelled: bool) -> np.ndarray:
    """t for new data: it goes on from the fitted sample, whose own dates keep theirs."""
    if not labelled:
        return len(fitted) + np.arange(len(new))
    try:
        later = np.asarray(new > fitted[-1])
    except TypeError:
        raise InputError(
            "The new index cannot be compared with the fitted one, so the count of time has no "
            "place to go on from. Use the same kind of index, or pass arrays."
        ) from None
    time = np.where(later, len(fitted) - 1 + np.cumsum(later), fitted.get_indexer(new))
    if (time < 0).any():
        raise InputError(
            f"{when(new[time.argmin()])} is neither in the fitted sample nor after it, "
            "so the count of time has no value there. Pass later data."
        )
    return time
