"""Forecasts of a system's levels, with intervals that allow for estimation and for volatility."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.options import whole_number
from jaxcoint._base.text import printable, when
from jaxcoint._display import words
from jaxcoint._display.tables import Block, Table, interval
from jaxcoint._system.analysis import Analysis
from jaxcoint._system.draws import MAX_STEPS, Round, central
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.inputs import System
from jaxcoint._system.new_data import future_of
from jaxcoint._system.notes import model_notes
from jaxcoint._system.volatility import shocks_and_volatility
from jaxcoint.kernels.system._bootstrap import resampled_shocks
from jaxcoint.kernels.system._dynamics import (
    advance,
    forcing_coefficients,
    future_terms,
    transition,
)
from jaxcoint.kernels.system._estimate import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PATHS_A_DRAW = 4
_NOTABLE_VOLATILITY = 1.5
_SUDDEN_RISE, _LAST_DATES = 1.8, 5


@dataclass(frozen=True, eq=False, repr=False)
class SystemForecast(Analysis):
    """The next values of a system's series. With ``log=True`` they are the logarithms.

    Attributes
    ----------
    mean, lower, upper : pandas.DataFrame
        The forecast and its interval, with a row for each date ahead and a column a series.
    coverage : float
        The probability of each interval, for one series at one date.
    notes : tuple of Note
        Anything doubtful.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(300, 3))
    >>> result = jaxcoint.johansen(noise[:, 2:].cumsum(0) + noise * [1, 1, 0], bootstrap=199)
    >>> result.forecast(2).upper.index.tolist()
    [300, 301]
    """

    __module__ = "jaxcoint"

    mean: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    coverage: float
    notes: tuple[Note, ...]
    _system: System

    def to_frame(self) -> pd.DataFrame:
        """A row for each date and series.

        Returns
        -------
        pandas.DataFrame
            With the columns ``date``, ``step``, ``series``, ``mean``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, bootstrap=199).forecast(2).to_frame().shape
        (6, 6)
        """
        steps, series = self.mean.shape
        labels = {
            "date": self.mean.index.repeat(series),
            "step": np.arange(1, steps + 1).repeat(series),
            "series": [*self.mean] * steps,
        }
        figures = {name: np.ravel(getattr(self, name)) for name in ("mean", "lower", "upper")}
        return pd.DataFrame(labels | figures)

    def plot(self) -> "Figure":
        """Each series' last values, and its forecast within its interval.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> figure = jaxcoint.johansen(walks, bootstrap=199).forecast(20).plot()
        """
        from jaxcoint._display.system_plot import plot_forecast

        system = self._system
        past = pd.DataFrame(system.levels, system.index, system.labels)
        return plot_forecast(self._title, past, self.mean, self.lower, self.upper)

    @property
    def _title(self) -> str:
        last = when(self._system.index[-1])
        return f"Forecasts from {last}, with {words.percent(self.coverage)} bootstrap intervals"

    def _blocks(self) -> Iterator[Block]:
        rows, labels = self.to_frame(), [*map(printable, self._system.labels)]
        rows = rows.assign(series=labels * len(self.mean))
        rows = rows.iloc[np.argsort(np.arange(len(rows)) % len(labels), kind="stable")]
        digits = [*map(words.digits_for, rows["mean"], (rows.upper - rows.lower) / 20)]
        columns = {
            "series": [*rows.series],
            "date": [*map(when, rows.date)],
            "mean": [*map(words.number, rows["mean"], digits)],
            "interval": [*map(interval, rows.lower, rows.upper, digits)],
        }
        yield Table(self._title, columns, ("series", "date"))

    def _figures(self) -> dict[str, Any]:
        return {"coverage": self.coverage, "table": self.to_frame()}

    def __repr__(self) -> str:
        return f"<SystemForecast: steps={len(self.mean)}, series={self.mean.shape[1]}>"


def _mean_path(model: Fit, last_levels: np.ndarray, terms: np.ndarray) -> Iterator[np.ndarray]:
    """The forecast at each step, for one model or start, or a batch of either."""
    coefficients, forcing = transition(model), forcing_coefficients(model)
    state = last_levels.reshape(*last_levels.shape[:-2], -1, 1)
    for row in terms:
        state, level = advance(coefficients, state, forcing @ row[:, None])
        yield level[..., 0]


def _errors(
    draws: Round, terms: np.ndarray, shocks: np.ndarray, volatility: np.ndarray, seed: int
) -> Iterator[np.ndarray]:
    """Each step's forecast errors in the draws: what later shocks add, less that of estimation."""
    rng, paths = np.random.default_rng([seed, 0, 2]), _PATHS_A_DRAW * len(draws.levels)
    coefficients = transition(draws.truth)
    state = np.zeros((coefficients.shape[1], paths))
    means = (_mean_path(own, draws.last_levels, terms) for own in (draws.truth, draws.estimates))
    for scale, true, estimated in zip(volatility, *means, strict=True):
        pushes = shocks[rng.integers(len(shocks), size=paths)] * scale
        state, added = advance(coefficients, state, pushes.T)
        yield added.T + np.tile(true - estimated, (_PATHS_A_DRAW, 1))


def _volatility_notes(
    residuals: np.ndarray, volatility: np.ndarray, names: list[str]
) -> Iterator[Note]:
    sizes = np.mean(residuals**2 / residuals.var(0), axis=1)[::-1]
    rise = np.sqrt(sizes[:_LAST_DATES].mean() / sizes[_LAST_DATES : 8 * _LAST_DATES].mean())
    if rise > _SUDDEN_RISE:
        yield Note(
            f"The last {_LAST_DATES} shocks are {rise:.2g} times the size of those before them. "
            "If the volatility has just risen for good, the intervals are too narrow.",
            "changing_volatility",
        )
    ratios = np.broadcast_to(volatility[0], len(names))
    j = np.abs(np.log(ratios)).argmax()
    if abs(np.log(ratios[j])) > np.log(_NOTABLE_VOLATILITY):
        yield Note(
            f"The shocks to {printable(names[j])} are now {ratios[j]:.2g} times their size over "
            "the sample. The intervals start from the recent volatility, and do not allow for a "
            "further break.",
            "changing_volatility",
            [names[j]],
        )


def forecast(
    fitted: FittedSystem, steps: Any, coverage: Any, exog: Any, restricted_exog: Any
) -> SystemForecast:
    system, steps = fitted.system, whole_number("steps", steps, 1, MAX_STEPS)
    index, fixed, inside = future_of(system, steps, exog, restricted_exog)
    terms = future_terms(len(system.index), system.trend, fixed, inside)
    coverage, draws = fitted.draws.checked_coverage(coverage), fitted.draws.second
    residuals = resampled_shocks(fitted.columns, fitted.model.loadings, fitted.model.vectors)
    shocks, volatility = shocks_and_volatility(residuals, steps)
    errors = _errors(draws, terms, shocks - shocks.mean(0), volatility, fitted.bootstrap.seed)
    with np.errstate(all="ignore"):  # an explosive draw may overflow, in a tail that is not read
        mean = np.array([*_mean_path(fitted.model, system.levels[-fitted.lags - 1 :], terms)])
        below, above = np.stack([central(own, coverage) for own in errors], axis=1)
    mean, lower, upper = (
        pd.DataFrame(mean + gap, index, system.names) for gap in (0, below, above)
    )
    notes = *model_notes(fitted), *_volatility_notes(residuals, volatility, system.names)
    return SystemForecast(mean, lower, upper, coverage, notes, system)
