"""What ``backtest`` returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._backtest.market import Market
from jaxcoint._backtest.notes import SURVIVORS, outcome_notes
from jaxcoint._backtest.performance import LEVEL, drawdowns
from jaxcoint._backtest.study import Outcome
from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.text import quoted, suggest
from jaxcoint._display.backtest import BacktestView, backtest_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """What a pairs strategy would have earned, and whether that can be told from luck.

    Money is counted per unit of capital. The capital is fixed, so returns add up and do not
    compound. If several settings were tried, this is the one with the highest Sharpe ratio:
    ``comparison`` lists them all, and ``select`` gives another.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (800, 6)).cumsum(0))
    >>> b = jaxcoint.backtest(prices, pick="distance")
    >>> bool(np.isclose(b.trades.profit.sum(), b.returns.sum()))
    True
    """

    __module__ = "jaxcoint"

    _market: Market
    _options: dict[str, Any]
    _outcomes: list[Outcome]
    _table: pd.DataFrame
    _placebo_sharpes: np.ndarray
    _notes: tuple[Note, ...]
    _chosen: int

    @property
    def _outcome(self) -> Outcome:
        return self._outcomes[self._chosen]

    @property
    def _dates(self) -> pd.Index:
        return self._market.index[self._options["formation"] :]

    @property
    def returns(self) -> pd.Series:
        """The profit of each date after the first formation, net of costs and borrowing fees."""
        return pd.Series(self._outcome.daily.net, self._dates, name="returns")

    @property
    def gross_returns(self) -> pd.Series:
        """The last date's ``weights`` times each series' simple return, summed.

        A missing price counts as the last known one.
        """
        return pd.Series(self._outcome.daily.gross, self._dates, name="gross_returns", copy=True)

    @property
    def weights(self) -> pd.DataFrame:
        """The money held in each series at each close. A short position is negative."""
        return pd.DataFrame(self._outcome.weights(self._market), self._dates, self._market.names)

    @property
    def trades(self) -> pd.DataFrame:
        """A row a trade. ``profit`` adds up to ``returns``, with open trades at the last prices."""
        return self._outcome.trades(self._market)

    @property
    def picks(self) -> pd.DataFrame:
        """Each window's pairs, best first, with the figures that chose them."""
        return self._outcome.picks.copy()

    @property
    def stats(self) -> pd.Series:
        """This setting's row of ``comparison``, such as ``stats.sharpe``. It is named for it."""
        return self._table.iloc[self._chosen].copy()

    @property
    def comparison(self) -> pd.DataFrame:
        """A row of figures for each pick and set of thresholds. The p-values allow for all rows."""
        return self._table.copy()

    @property
    def placebo_sharpes(self) -> np.ndarray:
        """The Sharpe ratio in each placebo market, of the setting that did best there."""
        return self._placebo_sharpes.copy()

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Doubts on the options, on where the profit came from, and on the prices."""
        own = outcome_notes(self._outcome, self._market, self._options["n_windows"])
        return (*self._notes, *own, *self._market.notes, SURVIVORS)

    def select(self, setting: str) -> "BacktestResult":
        """The result of another of the settings that were tried.

        Parameters
        ----------
        setting : str
            A label in the index of ``comparison``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (800, 6)).cumsum(0))
        >>> b = jaxcoint.backtest(prices, pick="distance", entry=[1, 2])
        >>> float(b.select("distance entry=2").stats.entry)
        2.0
        """
        labels = list(self._table.index)
        if not isinstance(setting, str) or setting not in labels:
            raise InputError(f"{quoted(setting)} is not a setting.{suggest(setting, labels)}")
        return replace(self, _chosen=labels.index(setting))

    def summary(self) -> str:
        """The verdict, the figures behind it and the notes, as text.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (800, 6)).cumsum(0))
        >>> print(jaxcoint.backtest(prices, pick="distance").summary())
        The result cannot be told from luck...
        """
        return backtest_summary(self._view(), self.notes)

    def plot(self) -> "Figure":
        """The profit over time, its drawdown, the capital in use, and any placebos and settings.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (800, 6)).cumsum(0))
        >>> jaxcoint.backtest(prices, pick="distance").plot().savefig("backtest.png")
        """
        from jaxcoint._display.backtest_plot import plot_backtest

        return plot_backtest(self._view())

    def to_dict(self) -> dict[str, Any]:
        """Everything but ``weights``, as plain data that strict JSON can hold.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (800, 6)).cumsum(0))
        >>> jaxcoint.backtest(prices, pick="distance").to_dict()["n_windows"]
        3
        """
        span = {"setting": self.stats.name, "start": self._dates[0], "end": self._dates[-1]}
        names = "placebo_sharpes", "returns", "gross_returns", "trades", "picks", "notes"
        return jsonable(
            span
            | self.stats.to_dict()
            | self._options
            | {"comparison": self._table.reset_index()}
            | {name: getattr(self, name) for name in names}
            | {"note_codes": codes(self.notes)}
        )

    def __repr__(self) -> str:
        return self.summary()

    def _view(self) -> BacktestView:
        daily = self._outcome.daily
        return BacktestView(
            stats=self.stats,
            comparison=self._table,
            options=self._options,
            level=LEVEL,
            index=self._dates,
            net=daily.net,
            gross=daily.gross,
            no_wait=daily.no_wait,
            drawdown=drawdowns(daily.net),
            invested=daily.invested,
            placebo_sharpes=self._placebo_sharpes,
            trades=self.trades,
            picks=self._outcome.picks,
        )
