"""What every static model has: options, a kernel, a null, and a posterior for its spread."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import stdtr

from jaxcoint._base.curves import bisect
from jaxcoint._base.messages import InputError, option
from jaxcoint._calibration.null import Null, p_values, shortest
from jaxcoint._data.spread import INTERVAL_TAILS, FittedSpread
from jaxcoint.kernels._core.lags import LagMoments
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, Sums, auto_lags

LEG_LEVEL = 0.01
_LEG_BOUND = 3.0
"""Below every 1% point of the Dickey–Fuller statistic, so smaller ones need no look-up."""


class Estimate(NamedTuple):
    """What every model's kernel returns."""

    found: FittedSpread
    log_bayes_factor: Any
    condition: Any
    """The least share of any column that the others leave unexplained: small if digits are lost."""
    converged: Any = None
    """None if the model has nothing to converge."""
    beta_posterior: Any = None
    """What ``with_beta_interval`` needs."""


@dataclass(frozen=True)
class Model(ABC):
    """A static test with its options. It is hashable, and so the key of its compiled programs."""

    name: ClassVar[str]
    title: ClassVar[str]
    """How a sentence names it."""
    lagged: ClassVar[bool]
    """Whether its kernel has lagged differences. The test of the legs always has."""
    choices: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The options that only this model has, which are further fields, and their values."""
    estimates_beta: ClassVar[bool] = True
    runs_in_float32: ClassVar[bool] = True

    trend: bool = False
    lags: int | None = None
    """None lets AIC choose."""

    @abstractmethod
    def kernel(self, sums: Sums, moments: LagMoments, *given: Any) -> Estimate:
        """Fit one sample, or a batch on the last axis. ``moments`` are the sums' own."""

    @abstractmethod
    def null(self, series: int) -> Null:
        """The table of its log Bayes factor for so many independent walks."""

    @abstractmethod
    def with_beta_interval(self, estimate: Estimate) -> FittedSpread:
        """One sample's fitted spread, with the 95% interval of each β."""

    def given(self, *batch: int) -> tuple[np.ndarray, ...]:
        """The kernel's further arguments, for one sample or for a batch of this size."""
        return ()

    def for_batches(self) -> "Model":
        """A model with the same statistic whose kernel takes a batch."""
        return self

    def lacks_lags(self, found: FittedSpread, narrow: bool) -> bool:
        """Whether negative autocorrelation could explain this pass, which may be ``narrow``."""
        return False

    @property
    def auto(self) -> bool:
        return self.lags is None

    @property
    def max_lags(self) -> int:
        """The number of lags that the kernels are compiled for."""
        return MOST_AUTO_LAGS if self.lags is None else self.lags

    def lead(self, length: np.ndarray) -> np.ndarray:
        """How many steps of samples of this length are set aside for lags."""
        return auto_lags(length) if self.lags is None else np.full_like(length, self.lags)

    def shortest(self, series: int) -> int:
        return shortest(series, self.lags or 0)

    def check_length(self, length: int, series: int) -> None:
        if length < self.shortest(series):
            raise InputError(
                f"{option('lags', self.lags)} needs {self.shortest(series)} observations of "
                f"{series} series, and there are {length}. Use fewer lags, or "
                f"{option('lags', 'auto')}."
            )

    def p_values(self, statistic: Any, length: np.ndarray, series: int) -> Any:
        """Of log Bayes factors from samples of these lengths."""
        if length.ndim and len(length) and not np.ptp(length):
            length = length[0]
        lags = self.lead(length) * self.lagged
        return p_values(self.null(series), statistic, length - 1 - lags, lags)

    @property
    def unit_root_null(self) -> Null:
        return Null("unit_root", self.trend, 1, self.auto)

    def unit_root_p_values(self, statistic: np.ndarray, length: np.ndarray) -> np.ndarray:
        lags = self.lead(length)
        return p_values(self.unit_root_null, statistic, length - 1 - lags, lags)

    def stationary(self, statistic: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Whether each leg's Dickey–Fuller test rejects a unit root at ``LEG_LEVEL``."""
        found = statistic > _LEG_BOUND
        if found.any():
            lengths = np.broadcast_to(length, found.shape)[found]
            found[found] = self.unit_root_p_values(statistic[found], lengths) <= LEG_LEVEL
        return found


@dataclass(frozen=True, eq=False)
class BetaPosterior:
    """A Student-t mixture for b = (−β, 1), up to scale, each entry times its series' ``unit``."""

    weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    freedom: float
    unit: np.ndarray

    def with_interval(self, found: FittedSpread) -> FittedSpread:
        low, high = np.transpose([self._interval(j, beta) for j, beta in enumerate(found.beta)])
        return found._replace(beta_low=low, beta_high=high)

    def _interval(self, j: int, estimate: float) -> tuple[float, float]:
        """The central 95% of βⱼ, taken as an angle so that a swap of y and x inverts it.

        An interval that passes through the vertical holds both infinities.
        """
        unit = self.unit[-1] / self.unit[j]
        centre = np.arctan(estimate / unit)
        mean, covariance = self.mean[:, [j, -1]], self.covariance[:, [j, -1]][:, :, [j, -1]]
        mean = mean * np.where(mean @ [-np.sin(centre), np.cos(centre)] < 0, -1, 1)[:, None]

        def below(angles: np.ndarray) -> np.ndarray:
            normal = np.array([np.cos(angles), np.sin(angles)])
            with np.errstate(divide="ignore"):
                ratio = mean @ normal / np.sqrt(np.abs((covariance @ normal * normal).sum(1)))
            return self.weight @ stdtr(self.freedom, ratio)

        ends = np.array([max(centre, 0) - np.pi / 2, min(centre, 0) + np.pi / 2])
        least, most = below(ends)
        if not (least < INTERVAL_TAILS[0] and most > INTERVAL_TAILS[1]):
            return -np.inf, np.inf
        lower, upper = bisect(below, INTERVAL_TAILS, *ends)
        return float(np.tan(lower) * unit), float(np.tan(upper) * unit)
