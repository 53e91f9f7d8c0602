"""What ``coint`` returns."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, listed, printable, when
from jaxcoint._data.inputs import Pair, prepare_pair
from jaxcoint._pair.notes import Case
from jaxcoint._pair.posterior import Posterior
from jaxcoint._pair.spread import adjustments, shock_sd, spread_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CointResult:
    """A test of cointegration, and the relation y = α + βx + γt + ε that it found.

    ``spread`` and ``z_score`` use parameters fitted on the whole sample, so a backtest on them
    looks ahead. Use ``apply`` or ``jaxcoint.rolling`` for that.
    """

    __module__ = "jaxcoint"

    cointegrated: bool
    """``p_value <= level``."""
    p_value: float
    """How often independent random walks give a Bayes factor this large."""
    log_bayes_factor: float
    """Positive favours cointegration. A negative one can still be significant."""
    alpha: float
    gamma: float
    """The trend per observation, with t = 0 at the first. 0 unless ``trend="ct"``."""
    phi: float
    half_life: float
    """log ½ / log |φ|, in observations."""
    spread_sd: float
    n_obs: int
    lags: int
    converged: bool
    stationary_leg: bool
    """Whether a series is stationary by itself, so that the test says nothing of a tie."""
    model: str
    trend: str
    level: float
    _pair: Pair
    _case: Case
    """What the rest is worked out from, on first use, so a loop pays only for what it reads."""

    @cached_property
    def beta(self) -> Any:
        """The hedge ratio: a float, or for a basket a Series labelled by regressor."""
        beta, names = self._posterior.found.beta, self._case.pair.x_names
        return _labelled(beta, names, "beta") if len(beta) > 1 else float(beta[0])

    @cached_property
    def sigma(self) -> float:
        """The standard deviation of εₜ − φεₜ₋₁."""
        if self.model == "paper":
            return float(self._posterior.found.sigma)
        return float(shock_sd(self._case.spread, self.phi))

    @cached_property
    def adjustment(self) -> Any:
        """The slopes of Δy and of Δx on the last spread: a tuple, or for a basket a Series."""
        *of_x, of_y = adjustments(self._case.steps, self._case.spread).tolist()
        slopes, pair = (of_y, *of_x), self._case.pair
        if len(of_x) == 1:
            return slopes
        return _labelled(slopes, (pair.y_name, *pair.x_names), "adjustment")

    @cached_property
    def spread(self) -> Any:
        """y − α − βx − γt at each shared date: a Series for labelled input, else an array."""
        return self._pair.wrap(self._case.spread, "spread")

    @cached_property
    def z_score(self) -> Any:
        """``spread / spread_sd``."""
        return self._pair.wrap(self._case.spread / self.spread_sd, "z_score")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences on anything doubtful."""
        return (*self._case.notes(), *self._pair.notes)

    @property
    def _posterior(self) -> Posterior:
        return self._case.fitted.posterior

    @cached_property
    def beta_interval(self) -> Any:
        """β's 95% interval as (lower, upper), or for a basket a DataFrame with those columns.

        With weak evidence it is (−inf, inf).
        """
        relation = self._posterior.relation
        bounds = [relation.interval(j, b) for j, b in enumerate(np.atleast_1d(self.beta))]
        if len(bounds) == 1:
            return bounds[0]
        return pd.DataFrame(bounds, index=self.beta.index, columns=["lower", "upper"])

    @cached_property
    def half_life_interval(self) -> tuple[float, float]:
        """The half-life's 95% interval, supposing that the series are cointegrated."""
        return self._posterior.half_life_interval()

    def apply(self, y: Any, x: Any) -> pd.DataFrame:
        """The ``spread`` and ``z_score`` of new data at the fitted values.

        With a trend, t goes on counting observations from the end of the fitted sample, so pass
        all the later data, not just the last of it. Dates of the fitted sample keep their t.
        """
        new = prepare_pair(y, x, shortest=1)
        values = np.vstack([new.x.T[self._regressors_in(new)], new.y])
        time = self._time_of(new) if self.trend == "ct" else 0
        spread = spread_of(values, self.alpha, np.atleast_1d(self.beta), self.gamma, time)
        return pd.DataFrame({"spread": spread, "z_score": spread / self.spread_sd}, index=new.index)

    def _regressors_in(self, new: Pair) -> list[int]:
        """Where each fitted regressor stands among the new ones: by name, if they have names."""
        old, given = self._pair.x_names, new.x_names
        if len(given) != len(old):
            raise InputError(
                f"The fit has {counted(len(old), 'regressor')}, and x has {len(given)}. "
                f"Pass {listed(old)}."
            )
        if set(given) == set(old):
            return [given.index(name) for name in old]
        moved = any(name in old and old[j] != name for j, name in enumerate(given))
        if moved or new.y_name in old or self._pair.y_name in given:
            raise InputError(
                f"The fit has {listed([self._pair.y_name])} as y and {listed(old)} as x. "
                "Pass the series in that order."
            )
        return list(range(len(old)))

    def _time_of(self, new: Pair) -> np.ndarray:
        if not (new.labelled and self._pair.labelled):
            return self.n_obs + np.arange(len(new.y))
        try:
            later = np.asarray(new.index > self._pair.index[-1])
        except TypeError:
            raise InputError(
                "The new index cannot be compared with the fitted one, so the trend has no place "
                "to go on from. Use the same kind of index, or pass arrays."
            ) from None
        time = np.where(
            later, self.n_obs - 1 + np.cumsum(later), self._pair.index.get_indexer(new.index)
        )
        if (time < 0).any():
            raise InputError(
                f"{when(new.index[time.argmin()])} is neither in the fitted sample nor after it, "
                "so the trend has no value there. Pass later data."
            )
        return time

    def summary(self) -> str:
        """The verdict in a sentence, then the figures and the notes."""
        from jaxcoint._display.coint_text import coint_summary

        return coint_summary(self)

    def plot(self) -> "Figure":
        """The prices, the spread with its bands, and the posterior of the half-life."""
        from jaxcoint._display.coint_plot import plot_coint

        return plot_coint(self)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data for strict JSON. Of the z-score it holds only the last."""
        pair = self._pair
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        names += ["beta", "sigma", "adjustment", "notes"]
        basket = len(pair.x_names) > 1
        bounds = self.beta_interval
        return jsonable(
            {"y": pair.y_name, "x": pair.x_names if basket else pair.x_names[0]}
            | {"start": pair.index[0], "end": pair.index[-1]}
            | {name: getattr(self, name) for name in names}
            | {
                "beta_interval": bounds.T.to_dict("list") if basket else bounds,
                "half_life_interval": self.half_life_interval,
                "last_z_score": np.asarray(self.z_score)[-1],
            }
        )

    def __repr__(self) -> str:
        betas = ", ".join(f"{b:.4g}" for b in np.atleast_1d(self.beta))
        names = printable(f"{self._pair.y_name} on {', '.join(self._pair.x_names)}")
        return (
            f"<CointResult {names}: cointegrated={self.cointegrated}, p_value={self.p_value:.3g}, "
            f"beta={betas}, half_life={self.half_life:.3g}, n_obs={self.n_obs}, "
            f"{counted(len(self.notes), 'note')}>"
        )


def _labelled(values: Any, names: tuple[str, ...], name: str) -> pd.Series:
    values = np.array(values)
    values.flags.writeable = False
    return pd.Series(values, index=list(names), name=name, copy=False)
