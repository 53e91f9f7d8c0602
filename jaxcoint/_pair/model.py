"""Which static test to run: the options that ``coint``, ``rolling`` and ``screen`` share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcoint._base.messages import InputError
from jaxcoint._base.options import one_of, whole_number
from jaxcoint._base.text import quoted
from jaxcoint._calibration.null import MOST_LAGS, Null, p_values, shortest
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, auto_lags

LEG_LEVEL = 0.01
_LEG_BOUND = 3.0
"""Below every 1% point of the Dickey–Fuller statistic, so smaller ones need no look-up."""


@dataclass(frozen=True)
class Model:
    name: str = "robust"
    trend: bool = False
    lags: int | None = None
    """None lets AIC choose. The paper's model has no lags, but the test of its legs has."""
    first: str = "stationary"
    fit: str = "em"

    @property
    def auto(self) -> bool:
        return self.lags is None

    @property
    def room(self) -> int:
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
                f"lags={self.lags} needs {self.shortest(series)} observations of {series} series, "
                f"and there are {length}. Use fewer lags, or lags='auto'."
            )

    def p_values(self, statistic: np.ndarray, length: np.ndarray, series: int) -> np.ndarray:
        if self.name == "paper":
            null = Null(self.first, self.trend, series)
            return p_values(null, statistic, length - 1, np.zeros_like(length))
        return self._lagged_p_values("robust", series, statistic, length)

    def unit_root_p_values(self, statistic: np.ndarray, length: np.ndarray) -> np.ndarray:
        return self._lagged_p_values("unit_root", 1, statistic, length)

    def stationary(self, statistic: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Whether each leg's Dickey–Fuller test rejects a unit root at ``LEG_LEVEL``."""
        found = statistic > _LEG_BOUND
        if found.any():
            lengths = np.broadcast_to(length, found.shape)[found]
            found[found] = self.unit_root_p_values(statistic[found], lengths) <= LEG_LEVEL
        return found

    def _lagged_p_values(
        self, name: str, series: int, statistic: np.ndarray, length: np.ndarray
    ) -> np.ndarray:
        lead = self.lead(length)
        return p_values(
            Null(name, self.trend, series, self.auto), statistic, length - 1 - lead, lead
        )


def checked_model(model: Any, trend: Any, lags: Any, first: Any = None, fit: Any = None) -> Model:
    """The options as a ``Model``. One that the chosen model cannot honour is refused."""
    name = one_of("model", model, ("robust", "paper"))
    has_trend = one_of("trend", trend, ("c", "ct")) == "ct"
    if isinstance(lags, str):
        if lags != "auto":
            raise InputError(
                f"lags must be 'auto' or a whole number from 0 to {MOST_LAGS}, not {quoted(lags)}."
            )
        given = None
    else:
        given = whole_number("lags", lags, 0, MOST_LAGS)
    if name == "robust":
        for option, value in (("first", first), ("fit", fit)):
            if value is not None:
                raise InputError(
                    f"{option} belongs to the paper's model. Leave it out, or use model='paper'."
                )
        return Model(name, has_trend, given)
    if given:
        raise InputError("The paper's model has no lags. Leave lags out, or use model='robust'.")
    return Model(
        name,
        has_trend,
        first=one_of("first", "stationary" if first is None else first, ("stationary", "flat")),
        fit=one_of("fit", "em" if fit is None else fit, ("em", "gradient")),
    )
