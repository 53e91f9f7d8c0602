"""What ``coint`` returns."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.text import counted, listed, printable
from jaxcoint._data.inputs import MAX_REGRESSORS, Pair, prepare_pair
from jaxcoint._data.seasons import season_numbers, season_of, seasonal_pattern
from jaxcoint._data.spread import FittedSpread, hedge_ratio, trend_time
from jaxcoint._display.coint_text import CointView, coint_summary
from jaxcoint._forecast.forecast import outlook_of
from jaxcoint._pair.model import Model
from jaxcoint._pair.notes import notes_on
from jaxcoint._pair.outliers import Checked
from jaxcoint._pair.scoring import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CointResult:
    """A test of cointegration, and the relation y = α + βx + γt + ε that it found.

    ``spread`` and ``z_score`` use parameters fitted on the whole sample, so a backtest on them
    looks ahead. Use ``apply`` or ``jaxcoint.rolling`` for that.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> result = jaxcoint.coint(2 * x + noise, x)
    >>> round(result.beta, 1), result.half_life < 1, result.notes
    (2.0, True, ())
    """

    __module__ = "jaxcoint"

    cointegrated: bool
    """``p_value <= level``."""
    p_value: float
    """How often independent random walks give a Bayes factor this large.

    With ``bootstrap`` it is the bootstrap's, and at least 1/(``bootstrap`` + 1).
    """
    table_p_value: float
    """The p-value for constant volatility. With no ``bootstrap`` it is ``p_value``."""
    log_bayes_factor: float
    """Positive favours cointegration. A negative one can still be significant."""
    alpha: float
    """The intercept of the relation."""
    gamma: float
    """The trend per observation, with t = 0 at the first. 0 unless ``trend="ct"``."""
    phi: float
    """The spread's long-run autoregressive coefficient."""
    half_life: float
    """log ½ / log |φ|, in observations."""
    spread_sd: float
    """The standard deviation of the spread."""
    n_obs: int
    """The observations that the series share."""
    lags: int
    """The lagged differences used. With ``lags="auto"`` they may enter as one weighted sum."""
    converged: bool
    """Whether the fit converged. Only the paper's model can fail to."""
    stationary_leg: bool
    """Whether a series is stationary by itself, so that the test says nothing of cointegration."""
    model: str
    """As passed to ``coint``."""
    trend: str
    """As passed to ``coint``."""
    level: float
    """As passed to ``coint``."""
    log: bool
    """Whether the relation and the spread are in the logarithms of the prices."""
    seasons: int | None
    """The number of seasons that were taken out of the series and the spread, if any."""
    bootstrap: int
    """The draws behind ``p_value``, or 0."""
    _pair: Pair
    _values: np.ndarray
    """(series, time), y last, less any seasons."""
    _model: Model
    _checked: Checked
    """The other attributes are computed from this on first use."""
    _device_notes: tuple[Note, ...]

    @property
    def _fit(self) -> Fit:
        return self._checked.tests

    @property
    def _is_reduced(self) -> bool:
        """Whether a known basket was tested as one series."""
        return len(self._fit.values) < len(self._values)

    @cached_property
    def _found(self) -> FittedSpread:
        found = self._fit.found
        return found._replace(beta=self._model.given()[0]) if self._is_reduced else found

    @cached_property
    def _spread(self) -> np.ndarray:
        """Of the prices as given, outliers and all."""
        return self._found.residuals(self._values)

    @cached_property
    def beta(self) -> Any:
        """The slope of the relation: a float, or for a basket a Series labelled by regressor."""
        return self._by_regressor(self._found.beta, "beta")

    @cached_property
    def hedge_ratio(self) -> Any:
        """Units of x to hold against one of y: β, or with ``log`` β·y/x at the last prices."""
        prices = self._pair.last_prices
        ratios = hedge_ratio(self._found.beta, prices[0], prices[1:], self.log)
        return self._by_regressor(ratios, "hedge_ratio")

    def _by_regressor(self, values: np.ndarray, name: str) -> Any:
        return _labelled(values, self._pair.x_names, name) if len(values) > 1 else float(values[0])

    @cached_property
    def sigma(self) -> float:
        """The standard deviation of εₜ − φεₜ₋₁."""
        return float(self._fit.found.sigma)

    @cached_property
    def adjustment(self) -> Any:
        """The slopes of Δy and of Δx on the last spread: a tuple, or for a basket a Series."""
        before = self._fit.spread[:-1] - self._fit.spread[:-1].mean()
        values = self._values if self._is_reduced else self._fit.values
        *of_x, of_y = (np.diff(values) @ before / (before @ before)).tolist()
        slopes, pair = (of_y, *of_x), self._pair
        if len(of_x) == 1:
            return slopes
        return _labelled(slopes, (pair.y_name, *pair.x_names), "adjustment")

    @cached_property
    def spread(self) -> Any:
        """y − α − βx − γt at each shared date: a Series for labelled input, else an array."""
        return self._pair.wrap(self._spread, "spread")

    @cached_property
    def z_score(self) -> Any:
        """``spread / spread_sd``."""
        return self._pair.wrap(self._spread / self.spread_sd, "z_score")

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Plain sentences on anything doubtful, each with a ``code``."""
        own = notes_on(
            self._checked, self._pair, self.level, self.cointegrated, self.seasons, self.bootstrap
        )
        return (*own, *self._pair.notes, *self._device_notes)

    @cached_property
    def _fitted(self) -> FittedSpread:
        """With β's interval, which takes longer than the test."""
        return self._model.with_beta_interval(self._fit.estimate._replace(found=self._found))

    @cached_property
    def beta_interval(self) -> Any:
        """β's 95% interval as (lower, upper), or for a basket a DataFrame with those columns.

        With weak evidence it is (−inf, inf). A β that was given is both of its ends.
        """
        low, high = self._fitted.beta_low, self._fitted.beta_high
        if len(low) == 1:
            return float(low[0]), float(high[0])
        return pd.DataFrame({"lower": low, "upper": high}, index=self.beta.index)

    @cached_property
    def half_life_interval(self) -> tuple[float, float]:
        """The half-life's 95% interval, supposing that the series are cointegrated."""
        return self._fit.found.phi_posterior.half_life_interval()

    def apply(self, y: Any, x: Any) -> pd.DataFrame:
        """The ``spread`` and ``z_score`` of new data at the fitted values.

        With a trend, t goes on counting observations from the end of the fitted sample, so pass
        all the later data, not just the last of it. Dates of the fitted sample keep their t.
        Seasons follow the calendar, or with no dates go on counting likewise.

        Parameters
        ----------
        y, x : array_like
            Prices, on the scale that ``coint`` was given: with ``log`` it takes their logarithms
            itself. Regressors that have names may come in any order.

        Returns
        -------
        DataFrame
            A row for each shared date.

        Raises
        ------
        InputError
            If the series are not those of the fit, or the trend has no value at a date.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
        >>> x = 100 + steps.cumsum()
        >>> result = jaxcoint.coint(2 * x + noise, x)
        >>> result.apply([200, 205], [100, 100]).z_score.round().abs().tolist()
        [0.0, 5.0]
        """
        regressors = range(1, max(len(self._pair.x_names), MAX_REGRESSORS) + 1)
        new = prepare_pair(y, x, shortest=1, log=self.log, regressors=regressors)
        values = np.vstack([new.x.T[self._regressors_in(new)], new.y])
        if self.seasons:
            values = values - self._seasonal_part(new, self.seasons)
        time = self._time_of(new) if self.trend == "ct" else 0
        spread = self._found.residuals(values, time)
        table = pd.DataFrame({"spread": spread, "z_score": spread / self.spread_sd}, new.index)
        table.attrs.update(notes=list(new.notes), note_codes=codes(new.notes))
        return table

    def _seasonal_part(self, new: Pair, seasons: int) -> np.ndarray:
        old = self._pair
        fitted = season_numbers(old.index, seasons)
        if new.labelled and old.labelled:
            season = season_of(new.index, seasons, like=old.index)
            season = self._time_of(new) + fitted[0] if season is None else season
        else:
            season = fitted[-1] + 1 + (np.arange(len(new.y)) if new.labelled else new.index)
        pattern = seasonal_pattern(np.vstack([old.x.T, old.y]), fitted, seasons)
        return pattern[:, np.asarray(season) % seasons]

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
        return trend_time(self._pair.index, new.index, new.labelled and self._pair.labelled)

    def summary(self) -> str:
        """The verdict in a sentence, then the figures and the notes.

        Returns
        -------
        str

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
        >>> x = 100 + steps.cumsum()
        >>> result = jaxcoint.coint(2 * x + noise, x)
        >>> print(result.summary().splitlines()[0])
        y and x are cointegrated at the 5% level (p < 1e-09).
        """
        return coint_summary(self._view())

    def plot(self) -> "Figure":
        """The prices, the spread with its bands, and the posterior of the half-life.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook. Elsewhere call its ``show`` or ``savefig``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
        >>> x = 100 + steps.cumsum()
        >>> figure = jaxcoint.coint(2 * x + noise, x).plot()
        >>> figure.axes[0].get_title("left")
        'Prices'
        """
        from jaxcoint._display.coint_plot import plot_coint  # Matplotlib is slow to import

        view = self._view()
        if self._is_reduced:
            basket = self._checked.given.values[:1].T
            pair = replace(self._pair, x=basket, x_names=("the basket",), log=False)
            view = replace(view, pair=pair, fitted=self._fit.found)
        return plot_coint(view)

    def _view(self) -> CointView:
        own: dict[str, Any] = {
            "pair": self._pair,
            "fitted": self._fitted,
            "spread": self._spread,
        }
        own["adjustment"] = np.asarray(self.adjustment)
        own["beta_is_given"] = not self._fit.model.estimates_beta
        own["outlook"] = outlook_of(self._pair, self._fitted.beta if own["beta_is_given"] else None)
        test = {f.name: getattr(self, f.name) for f in fields(CointView) if f.name not in own}
        return CointView(**own, **test)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data for strict JSON. Of the z-score it holds only the last.

        Returns
        -------
        dict
            The fields, the names and span of the series, and ``note_codes``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
        >>> x = 100 + steps.cumsum()
        >>> jaxcoint.coint(noise, x).to_dict()["note_codes"]
        ['stationary_leg', 'looks_like_returns']
        """
        pair = self._pair
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        names += ["beta", "hedge_ratio", "sigma", "adjustment", "notes"]
        basket = len(pair.x_names) > 1
        bounds = self.beta_interval
        return jsonable(
            {"y": pair.y_name, "x": pair.x_names if basket else pair.x_names[0]}
            | {"start": pair.index[0], "end": pair.index[-1]}
            | {name: getattr(self, name) for name in names}
            | {
                "note_codes": codes(self.notes),
                "beta_interval": bounds.T.to_dict("list") if basket else bounds,
                "half_life_interval": self.half_life_interval,
                "last_z_score": np.asarray(self.z_score)[-1],
            }
        )

    def __repr__(self) -> str:
        betas = ", ".join(f"{b:.4g}" for b in np.atleast_1d(self.beta))
        names = printable(f"{self._pair.y_label} on {', '.join(self._pair.x_labels)}")
        return (
            f"<CointResult {names}: cointegrated={self.cointegrated}, p_value={self.p_value:.3g}, "
            f"beta={betas}, half_life={self.half_life:.3g}, n_obs={self.n_obs}, "
            f"{counted(len(self.notes), 'note')}>"
        )


def _labelled(values: Any, names: tuple[str, ...], name: str) -> pd.Series:
    values = np.array(values)
    values.flags.writeable = False
    return pd.Series(values, index=list(names), name=name, copy=False)
