"""``coint``: are these series tied together?"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes, option
from jaxcoint._base.options import probability
from jaxcoint._base.runtime import device_notes
from jaxcoint._base.text import counted, listed, printable, when
from jaxcoint._data.inputs import Pair, check_variation, prepare_pair
from jaxcoint._data.spread import shock_sd, spread_of
from jaxcoint._display.coint_text import CointView, coint_summary
from jaxcoint._pair import checked_model
from jaxcoint._pair.model import PhiPosterior
from jaxcoint._pair.notes import notes_on
from jaxcoint._pair.scoring import Fit, fit_sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def coint(
    y: Any,
    x: Any,
    *,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    level: float = 0.05,
    first: Literal["stationary", "flat"] | None = None,
    fit: Literal["em", "gradient"] | None = None,
) -> "CointResult":
    """Test whether the spread y − α − βx (− γt) reverts to its mean, and estimate it.

    Parameters
    ----------
    y : array_like
        One series of prices or log prices: a list, an array, or a pandas or Polars series.
    x : array_like
        Another, or a table of up to five. pandas inputs are aligned on their index, and the
        test uses the dates on which all have a value.
    model : {"robust", "paper"}
        ``"paper"`` is Bracegirdle & Barber's model exactly.
    trend : {"c", "ct"}
        A constant, or a constant and a linear trend.
    lags : int or "auto"
        Lagged differences in the robust model, 0 to 8, or ``"auto"`` to choose by AIC.
    level : float
        The verdict is ``p_value <= level``.
    first : {"stationary", "flat"}, optional
        The paper's prior for the first value. By default ``"stationary"``.
    fit : {"em", "gradient"}, optional
        How to fit the paper's model. By default ``"em"``.

    Returns
    -------
    CointResult
        The verdict, the relation with its intervals, and notes on anything doubtful.

    Raises
    ------
    InputError
        If the data cannot be tested, or an option does not suit the model.

    References
    ----------
    Bracegirdle and Barber (2012), "Bayesian Conditional Cointegration", ICML.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> result = jaxcoint.coint(2 * x + noise, x)
    >>> result.cointegrated, round(result.beta, 1)
    (True, 2.0)
    """
    chosen, level = checked_model(model, trend, lags, first, fit), probability("level", level)
    pair = prepare_pair(y, x)
    values = np.concatenate([pair.x.T, pair.y[None]])
    chosen.check_length(len(pair.y), len(values))
    fitted = fit_sample(values, chosen)
    if fitted is None:
        check_variation(pair)
        raise InputError(
            f"{listed([pair.y_name, *pair.x_names])} cannot be tested: one of them, or their "
            "spread, is exactly predictable, like a straight line, a stale price or a lagged copy. "
            f"Pass prices that move; for a time trend use {option('trend', 'ct')}."
        )
    found = fitted.found
    return CointResult(
        cointegrated=fitted.p_value <= level,
        p_value=fitted.p_value,
        log_bayes_factor=float(found.log_bayes_factor),
        alpha=float(found.alpha),
        gamma=float(found.gamma),
        phi=float(found.phi),
        half_life=fitted.half_life,
        spread_sd=float(found.spread_sd),
        n_obs=len(pair.y),
        lags=int(found.lags) if chosen.lagged else 0,
        converged=fitted.converged,
        stationary_leg=bool(fitted.stationary.any()),
        model=model,
        trend=trend,
        level=level,
        _pair=pair,
        _fit=fitted,
        _names=pair,
    )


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
    >>> low, high = result.beta_interval
    >>> low < 2 < high, result.half_life < 1, result.notes
    (True, True, ())
    """

    __module__ = "jaxcoint"

    cointegrated: bool
    """``p_value <= level``."""
    p_value: float
    """How often independent random walks give a Bayes factor this large."""
    log_bayes_factor: float
    """Positive favours cointegration. A negative one can still be significant."""
    alpha: float
    """The intercept of the relation."""
    gamma: float
    """The trend per observation, with t = 0 at the first. 0 unless ``trend="ct"``."""
    phi: float
    """The share of the spread that is left one observation later, in the long run."""
    half_life: float
    """log ½ / log |φ|, in observations."""
    spread_sd: float
    """The standard deviation of the spread."""
    n_obs: int
    """The observations that the series share."""
    lags: int
    """The lagged differences used."""
    converged: bool
    """Whether the fit converged. Only the paper's model can fail to."""
    stationary_leg: bool
    """Whether a series is stationary by itself, so that the test says nothing of a tie."""
    model: str
    """As passed to ``coint``."""
    trend: str
    """As passed to ``coint``."""
    level: float
    """As passed to ``coint``."""
    _pair: Pair
    _fit: Fit
    _names: Pair
    """What the rest is worked out from, on first use, so a loop pays only for what it reads."""

    @cached_property
    def beta(self) -> Any:
        """The hedge ratio: a float, or for a basket a Series labelled by regressor."""
        beta, names = self._fit.found.beta, self._names.x_names
        return _labelled(beta, names, "beta") if len(beta) > 1 else float(beta[0])

    @cached_property
    def sigma(self) -> float:
        """The standard deviation of εₜ − φεₜ₋₁."""
        fitted = getattr(self._fit.found, "sigma", None)
        return float(shock_sd(self._fit.spread, self.phi) if fitted is None else fitted)

    @cached_property
    def adjustment(self) -> Any:
        """The slopes of Δy and of Δx on the last spread: a tuple, or for a basket a Series."""
        before = self._fit.spread[:-1] - self._fit.spread[:-1].mean()
        *of_x, of_y = (np.diff(self._fit.values) @ before / (before @ before)).tolist()
        slopes, pair = (of_y, *of_x), self._names
        if len(of_x) == 1:
            return slopes
        return _labelled(slopes, (pair.y_name, *pair.x_names), "adjustment")

    @cached_property
    def spread(self) -> Any:
        """y − α − βx − γt at each shared date: a Series for labelled input, else an array."""
        return self._pair.wrap(self._fit.spread, "spread")

    @cached_property
    def z_score(self) -> Any:
        """``spread / spread_sd``."""
        return self._pair.wrap(self._fit.spread / self.spread_sd, "z_score")

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Plain sentences on anything doubtful, each with a ``code``."""
        return (*notes_on(self._fit, self._names, self.level), *self._pair.notes, *device_notes())

    @cached_property
    def _phi_posterior(self) -> PhiPosterior:
        return self._fit.model.phi_posterior(self._fit.found)

    @cached_property
    def beta_interval(self) -> Any:
        """β's 95% interval as (lower, upper), or for a basket a DataFrame with those columns.

        With weak evidence it is (−inf, inf).
        """
        posterior = self._fit.model.beta_posterior(self._fit.found, self._fit.sums)
        bounds = [posterior.interval(j, b) for j, b in enumerate(np.atleast_1d(self.beta))]
        if len(bounds) == 1:
            return bounds[0]
        return pd.DataFrame(bounds, index=self.beta.index, columns=["lower", "upper"])

    @cached_property
    def half_life_interval(self) -> tuple[float, float]:
        """The half-life's 95% interval, supposing that the series are cointegrated."""
        return self._phi_posterior.half_life_interval()

    def apply(self, y: Any, x: Any) -> pd.DataFrame:
        """The ``spread`` and ``z_score`` of new data at the fitted values.

        With a trend, t goes on counting observations from the end of the fitted sample, so pass
        all the later data, not just the last of it. Dates of the fitted sample keep their t.

        Parameters
        ----------
        y, x : array_like
            As for ``coint``. Regressors that have names may come in any order.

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

        return plot_coint(self._view())

    def _view(self) -> CointView:
        arrays = {
            "pair": self._pair,
            "beta": self._fit.found.beta,
            "beta_interval": np.atleast_2d(np.asarray(self.beta_interval)),
            "adjustment": np.asarray(self.adjustment),
            "spread": self._fit.spread,
            "half_life_cdf": self._phi_posterior.half_life_cdf,
            "lags": self.lags if self._fit.model.lagged else None,
        }
        same = {f.name: getattr(self, f.name) for f in fields(CointView) if f.name not in arrays}
        return CointView(**same | arrays)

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
        names += ["beta", "sigma", "adjustment", "notes"]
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
