"""What ``forecast`` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import Note, codes
from jaxcoint._base.options import whole_number, within_limit
from jaxcoint._base.text import counted, printable
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._display.forecast_text import forecast_summary
from jaxcoint._display.outlook import Outlook
from jaxcoint._forecast import parts
from jaxcoint._forecast.advice import LIKELY_BREAK
from jaxcoint._forecast.figures import Figures, Terms
from jaxcoint._forecast.grid import GRID
from jaxcoint._forecast.notes import notes_on
from jaxcoint._forecast.posterior import half_width
from jaxcoint._forecast.single import Fit
from jaxcoint._forecast.track_record import replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SAMPLED = 20_000_000
"""The draws of ``sample`` times the horizon."""
_PATH = ("move", "sd", "lower", "upper")
_SHARES = ("reverting_share", "noise_share", "half_life")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class ForecastResult:
    """The forecast y[t+h] − y[t] = ``move`` + ``beta``·(x[t+h] − x[t]) + an error.

    Moves are in the units of y, or with ``log`` of its logarithm. The figures are those at the
    horizon, and ``path`` has them for each date up to it.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 200))
    >>> f = jaxcoint.forecast(steps.cumsum() + noise, steps.cumsum(), horizon=5)
    >>> f.path.shape, f.lower < f.move < f.upper, f.direction
    ((5, 5), True, 0)
    """

    __module__ = "jaxcoint"

    beta: Any
    """The hedge for this horizon: a float, for a basket a Series, and 0 with no x."""
    hedge_ratio: Any
    """Units of x to hold against one of y: β, or with ``log`` β·y/x at the last prices."""
    move: float
    """The expected change of y − β·x."""
    sd: float
    """The standard deviation of the error, which is Student's t with four degrees of freedom."""
    lower: float
    """The change of y − β·x lies between this and ``upper`` with the chance ``coverage``."""
    upper: float
    """See ``lower``."""
    move_after_wait: float
    """What is still to come of ``move`` after ``wait`` dates, which is all that can be traded."""
    direction: int
    """1 if a worthwhile rise is expected, -1 for a fall, and otherwise 0."""
    reverting_share: float
    """The share of the variance of the spread's steps that reverts over days or months."""
    noise_share: float
    """The share that is gone on the next date, such as bid–ask bounce. The rest is a walk."""
    half_life: float
    """Of the reverting part, in observations. It means little if ``reverting_share`` is small."""
    horizon: int
    """As passed to ``forecast``."""
    wait: int
    """As passed to ``forecast``."""
    coverage: float
    """As passed to ``forecast``."""
    log: bool
    """Whether the moves are in the logarithms of the prices."""
    n_obs: int
    """The observations that the forecast rests on."""
    as_of: Hashable
    """The date that it starts from, the last on which all the series have a value."""
    _pair: Pair
    _terms: Terms
    _given: np.ndarray | None
    _levels: np.ndarray
    _fit: Fit
    _figures: Figures

    def __init__(
        self,
        pair: Pair,
        terms: Terms,
        given: np.ndarray | None,
        levels: np.ndarray,
        fit: Fit,
        figures: Figures,
    ) -> None:
        figures = figures if given is None else figures._replace(beta=given)
        ratios = hedge_ratio(figures.beta, pair.last_prices[0], pair.last_prices[1:], pair.log)
        vars(self).update(
            {name: getattr(figures, name) for name in (*_PATH, "move_after_wait", *_SHARES)},
            **terms._asdict(),
            beta=_by_regressor(figures.beta, pair, "beta"),
            hedge_ratio=_by_regressor(ratios, pair, "hedge_ratio"),
            direction=int(figures.direction()),
            log=pair.log,
            n_obs=len(pair.y),
            as_of=pair.index[-1],
            _pair=pair,
            _terms=terms,
            _given=given,
            _levels=levels,
            _fit=fit,
            _figures=figures,
        )

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The path's betas (horizon, k) and other figures (horizon, 4)."""
        rows = [self._fit.figures(Terms(h, 0, self.coverage)) for h in range(1, self.horizon + 1)]
        betas = np.array([row.beta if self._given is None else self._given for row in rows])
        return betas, np.array([[getattr(row, name) for name in _PATH] for row in rows])

    @property
    def path(self) -> pd.DataFrame:
        """``beta``, ``move``, ``sd``, ``lower`` and ``upper`` for each horizon from 1.

        A basket has a column ``beta_<name>`` for each regressor.
        """
        (betas, rest), names = self._rows, self._pair.x_names
        columns = [f"beta_{name}" for name in names] if len(names) > 1 else ["beta"]
        values = np.hstack([betas if names else np.zeros((self.horizon, 1)), rest])
        index = pd.RangeIndex(1, self.horizon + 1, name="horizon")
        return pd.DataFrame(values, index, [*columns, *_PATH])

    @property
    def _weights(self) -> np.ndarray:
        return self._fit.posterior.weights[..., 0, 0, 0]

    @cached_property
    def _intervals(self) -> list[tuple[float, float]]:
        return parts.intervals(GRID, self._weights, tuple(getattr(self, n) for n in _SHARES))

    @property
    def reverting_share_interval(self) -> tuple[float, float]:
        """Its 95% interval."""
        return self._intervals[0]

    @property
    def noise_share_interval(self) -> tuple[float, float]:
        """Its 95% interval."""
        return self._intervals[1]

    @property
    def half_life_interval(self) -> tuple[float, float]:
        """Its 95% interval. Reversion slower than 140 observations counts as a walk."""
        return self._intervals[2]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Plain sentences on anything doubtful, each with a ``code``."""
        own = notes_on(self._pair, self._levels, self._fit, self._figures, self._terms)
        return (*own, *self._pair.notes)

    @cached_property
    def _record(self) -> pd.DataFrame:
        return replay(self._levels, self._pair.index, self._terms)

    def track_record(self) -> pd.DataFrame:
        """Replay the forecast at up to 50 past dates, each time from earlier prices alone.

        If you chose the pair because it reverted, its record flatters it.

        Returns
        -------
        DataFrame
            A row a date: the forecast, the ``change`` that followed, the size that was
            ``promised``, how much ``came`` in that direction, the ``error``, that of "no change",
            and whether the interval ``covered`` the change. ``attrs`` has the number of
            ``forecasts``, the mean ``promised`` and ``came``, the ``error`` over that of no change,
            and the ``cover``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 200))
        >>> f = jaxcoint.forecast(steps.cumsum() + noise, steps.cumsum(), horizon=5)
        >>> record = f.track_record()
        >>> len(record), record.attrs["error"] < 1
        (20, True)
        """
        return self._record.copy()

    def sample(self, n: int, seed: int = 0) -> np.ndarray:
        """Draw paths of the hedged change. Each column has the law of that row of ``path``.

        Parameters
        ----------
        n : int
            The number of paths.
        seed : int
            Of the draws.

        Returns
        -------
        ndarray
            (n, horizon).

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> f = jaxcoint.forecast(np.random.default_rng(0).normal(size=200).cumsum())
        >>> last = f.sample(10_000)[:, -1]
        >>> round(float(np.mean((f.lower < last) & (last < f.upper))), 1)
        0.9
        """
        count, seed = whole_number("n", n, 1), whole_number("seed", seed, 0)
        within_limit(count * self.horizon, MAX_SAMPLED, "values at this horizon", "n")
        move, sd = self._rows[1].T[:2]
        return move + sd * parts.standard_errors(GRID, self._weights, self.horizon, count, seed)

    def _outlook(self) -> Outlook:
        own = self._figures._asdict()
        own |= {"on_outlier": bool(own["on_outlier"]), "broken": own.pop("p_break") > LIKELY_BREAK}
        given = self._given is not None
        return Outlook(self._pair, **self._terms._asdict(), **own, side=self.direction, given=given)

    def _text(self, notes: tuple[Note, ...]) -> str:
        return forecast_summary(self._outlook(), self._intervals, self._record.attrs, notes)

    def summary(self) -> str:
        """Whether a worthwhile move is expected, then the figures, the track record and the notes.

        Returns
        -------
        str

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> y, x = np.random.default_rng(0).normal(size=(2, 200)).cumsum(1)
        >>> print(jaxcoint.forecast(y, x).summary().splitlines()[0])
        No worthwhile move of the spread is expected over the next 20 observations.
        """
        return self._text(self.notes)

    def plot(self) -> "Figure":
        """A fan chart that continues the spread, and the spread's parts.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook. Elsewhere call its ``show`` or ``savefig``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> y, x = np.random.default_rng(0).normal(size=(2, 200)).cumsum(1)
        >>> len(jaxcoint.forecast(y, x).plot().axes)
        3
        """
        from jaxcoint._display.forecast_plot import plot_forecast  # Matplotlib is slow to import

        pair, (betas, rows) = self._pair, self._rows
        spread = pair.y - pair.x @ betas[-1]
        # The chart holds the last hedge throughout, which leaves some of x's risk on the way.
        exposure = np.mean((np.diff(pair.x, axis=0) @ (betas - betas[-1]).T) ** 2, axis=0)
        sd = np.sqrt(rows[:, 1] ** 2 + exposure * np.arange(1, self.horizon + 1))
        widths = {share: half_width(sd, share) for share in sorted({0.5, self.coverage})}
        lasting = parts.lasting_part(GRID, self._weights, spread)
        return plot_forecast(self._outlook(), spread, lasting, rows[:, 0], widths)

    def to_dict(self) -> dict[str, Any]:
        """The figures, the path and the track record's means, as plain data for strict JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> y, x = np.random.default_rng(0).normal(size=(2, 200)).cumsum(1)
        >>> list(jaxcoint.forecast(y, x).to_dict()["path"][0])
        ['horizon', 'beta', 'move', 'sd', 'lower', 'upper']
        """
        pair = self._pair
        names = [name for name in self.__dataclass_fields__ if not name.startswith("_")]
        names += [*(f"{name}_interval" for name in _SHARES), "notes"]
        x = pair.x_names if len(pair.x_names) > 1 else next(iter(pair.x_names), None)
        return jsonable(
            {"y": pair.y_name, "x": x, "start": pair.index[0]}
            | {name: getattr(self, name) for name in names}
            | {"note_codes": codes(self.notes), "track_record": self._record.attrs}
            | {"path": self.path.reset_index()}
        )

    def __repr__(self) -> str:
        names = " on ".join(filter(None, [self._pair.y_label, ", ".join(self._pair.x_labels)]))
        return (
            f"<ForecastResult {printable(names)}: horizon={self.horizon}, move={self.move:.3g}, "
            f"lower={self.lower:.3g}, upper={self.upper:.3g}, direction={self.direction}, "
            f"{counted(len(self.notes), 'note')}>"
        )


def _by_regressor(values: np.ndarray, pair: Pair, name: str) -> Any:
    if len(values) < 2:
        return float(values.sum())
    return pd.Series(values.copy(), list(pair.x_names), name=name)
