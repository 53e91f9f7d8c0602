"""What ``johansen`` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.runtime import device_notes
from jaxcoint._base.text import listed, printable
from jaxcoint._data.inputs import prepare_shared
from jaxcoint._data.spread import trend_time
from jaxcoint._data.tables import tables_of
from jaxcoint._display.system import SystemView, system_summary
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.notes import system_notes
from jaxcoint._system.ranks import rank_probabilities

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESTRICTED_ROW = {"rc": "const", "rt": "trend"}
_PLAIN = (
    *("rank", "n_obs", "lags", "trend", "seasons", "level", "bootstrap", "seed", "log"),
    *("eigenvalues", "trace", "max_eigenvalue", "p_values", "max_eigenvalue_p_values"),
    *("asymptotic_p_values", "rank_probabilities", "intercepts", "slopes", "half_lives"),
    *("spread_sds", "notes"),
)
_BY_RELATION = ("vectors", "vector_errors", "loadings", "loading_errors")


def _frozen(values: np.ndarray) -> np.ndarray:
    values = np.array(values)
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False, repr=False)
class SystemResult:
    """How many relations tie several series, and what they are.

    The figures of the rank tests are arrays that run from rank 0 upwards. The tables of the
    relations have a column for each, named after the series that it is solved for. ``spreads``
    uses vectors fitted on the whole sample, so a backtest on it looks ahead: use ``apply``.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(300, 3))
    >>> walk = noise[:, 2].cumsum()
    >>> prices = {"a": walk + noise[:, 0], "b": 2 * walk + noise[:, 1], "c": walk}
    >>> result = jaxcoint.johansen(prices, trend="rc", bootstrap=0)
    >>> result.rank, result.vectors.loc["c"].round(1).to_dict()
    (2, {'a': -1.0, 'b': -2.0})
    """

    __module__ = "jaxcoint"

    _fitted: FittedSystem

    @property
    def rank(self) -> int:
        """The number of relations: the lowest rank that is not rejected, unless one was given."""
        return self._fitted.rank

    @property
    def n_obs(self) -> int:
        """The dates that all the series share. The statistics' T is ``n_obs - lags - 1``."""
        return len(self._fitted.system.levels)

    @property
    def lags(self) -> int:
        """The lagged differences, as given or as chosen."""
        return self._fitted.lags

    @property
    def trend(self) -> str:
        """The deterministic terms."""
        return self._fitted.system.trend

    @property
    def seasons(self) -> int | None:
        """The length of the seasonal cycle, if the model has one."""
        return self._fitted.system.seasons

    @property
    def level(self) -> float:
        """A p-value of at most this rejects."""
        return self._fitted.level

    @property
    def bootstrap(self) -> int:
        """The draws under each rank. With 0 the p-values are asymptotic."""
        return self._fitted.bootstrap.draws

    @property
    def seed(self) -> int:
        """The seed of the draws."""
        return self._fitted.bootstrap.seed

    @property
    def log(self) -> bool:
        """Whether the model is of the prices' logarithms."""
        return self._fitted.system.log

    @property
    def eigenvalues(self) -> np.ndarray:
        """The squared canonical correlations λ of the steps with the levels, largest first."""
        return _frozen(-np.expm1(-self.max_eigenvalue / self._fitted.count))

    @property
    def trace(self) -> np.ndarray:
        """The statistic of each rank against full rank, with no small-sample correction."""
        return _frozen(self._fitted.ranks.trace)

    @property
    def max_eigenvalue(self) -> np.ndarray:
        """The statistic of each rank against the next, −T log(1 − λ)."""
        return _frozen(self._fitted.ranks.max_eigenvalue)

    @property
    def p_values(self) -> np.ndarray:
        """Of ``trace``. The bootstrap's are at least 1/(``bootstrap`` + 1)."""
        return _frozen(self._fitted.ranks.p_values)

    @property
    def max_eigenvalue_p_values(self) -> np.ndarray:
        """Of ``max_eigenvalue``, from the same draws or tables."""
        return _frozen(self._fitted.ranks.max_eigenvalue_p_values)

    @property
    def asymptotic_p_values(self) -> np.ndarray:
        """Of ``trace``, from the tables, whatever ``bootstrap`` is."""
        return _frozen(self._fitted.ranks.asymptotic_p_values)

    @property
    def rank_probabilities(self) -> np.ndarray:
        """The approximate posterior of each rank, from 0 to the number of series."""
        return _frozen(rank_probabilities(self._fitted.ranks, self._fitted.count))

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        rows = list(self._fitted.system.names)
        if len(values) > len(rows):
            term = _RESTRICTED_ROW[self.trend]
            while term in rows:
                term += "_"
            rows.append(term)
        return pd.DataFrame(values, rows, self._fitted.pivot_names, copy=True)

    def _each(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._fitted.pivot_names, name=name, copy=True)

    @property
    def vectors(self) -> pd.DataFrame:
        """β: a row a series, then ``"const"`` or ``"trend"`` if it is restricted to the relations.

        A relation has a weight of 1 on its own series, and 0 on those of the other relations.
        """
        return self._table(self._fitted.relations.model.vectors)

    @property
    def vector_errors(self) -> pd.DataFrame:
        """The standard errors of ``vectors``, which suppose constant volatility."""
        return self._table(self._fitted.relations.vector_errors)

    @property
    def loadings(self) -> pd.DataFrame:
        """α: how far each series moves in the next step for each unit of each spread."""
        return self._table(self._fitted.relations.model.loadings)

    @property
    def loading_errors(self) -> pd.DataFrame:
        """The standard errors of ``loadings``, which suppose constant volatility."""
        return self._table(self._fitted.relations.loading_errors)

    @property
    def intercepts(self) -> pd.Series:
        """The constant of each spread."""
        return self._each(self._fitted.offsets[0], "intercept")

    @property
    def slopes(self) -> pd.Series:
        """The trend of each spread per observation, with t = 0 at the first."""
        return self._each(self._fitted.offsets[1], "slope")

    @property
    def spreads(self) -> pd.DataFrame:
        """At each date, the series times ``vectors``, plus ``intercepts`` and t ``slopes``."""
        fitted = self._fitted
        return pd.DataFrame(fitted.spreads, fitted.system.index, fitted.pivot_names, copy=True)

    @property
    def spread_sds(self) -> pd.Series:
        """The root mean square of each spread. Divide by it for z-scores."""
        return self._each(np.sqrt(np.mean(self._fitted.spreads**2, axis=0)), "spread_sd")

    @property
    def half_lives(self) -> pd.Series:
        """The observations until a typical shock to each spread has halved for good."""
        return self._each(self._fitted.relations.half_lives, "half_life")

    @property
    def series_tests(self) -> pd.DataFrame:
        """Three likelihood ratio tests on each series, given the rank. They run on first use.

        The nulls are ``exclusion`` (it is in no relation), ``exogeneity`` (it adjusts to none)
        and ``stationarity`` (it is stationary by itself). Each has the columns ``_statistic``,
        ``_p_value`` and ``_asymptotic_p_value``. At rank 0 and at full rank they are NaN.
        """
        figures = ("statistic", "p_value", "asymptotic_p_value")
        columns = {
            f"{test}_{figure}": values
            for test, found in self._fitted.series_tests.items()
            for figure, values in zip(figures, found, strict=True)
        }
        return pd.DataFrame(columns, self._fitted.system.names, copy=True)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Plain sentences on anything doubtful, each with a ``code``."""
        return (*system_notes(self._fitted), *device_notes())

    def apply(self, prices: Any) -> pd.DataFrame:
        """The spreads of other data, at the fitted vectors.

        Parameters
        ----------
        prices : table
            The same series, matched by name, or by position if they have none. Other columns are
            ignored. With ``log=True`` they are still the prices. With a trend, t goes on counting
            from the end of the fitted sample, so pass all the later data.

        Returns
        -------
        pandas.DataFrame
            As ``spreads``, on the dates that all the series have.

        Raises
        ------
        InputError
            If a series is missing or cannot be read.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(300, 3))
        >>> prices = noise[:, 2:].cumsum(0) + noise * [1, 1, 0]
        >>> jaxcoint.johansen(prices[:250], rank=2, bootstrap=0).apply(prices[250:]).shape
        (50, 2)
        """
        system = self._fitted.system
        chosen = _fitted_columns(prices, system.names)
        new, _ = prepare_shared({"prices": chosen}, shortest=1, log=self.log)
        named = set(new.names) == set(system.names)
        levels = new.values[:, [*map(new.names.index, system.names)]] if named else new.values
        time = np.zeros(len(levels))
        if self.trend in ("rt", "ct"):
            time = trend_time(system.index, new.index, system.labelled and new.labelled)
        return pd.DataFrame(
            self._fitted.spreads_of(levels, time), new.index, self._fitted.pivot_names
        )

    def _view(self) -> SystemView:
        fitted, system = self._fitted, self._fitted.system
        return SystemView(
            names=system.names,
            labels=system.labels,
            exog_names=system.exog_names,
            index=system.index,
            levels=system.levels,
            rank=self.rank,
            tested_rank=fitted.tested_rank,
            level=self.level,
            lags=self.lags,
            trend=self.trend,
            seasons=self.seasons,
            draws=self.bootstrap,
            series_draws=fitted.series_draws,
            eigenvalues=self.eigenvalues,
            trace=self.trace,
            p_values=self.p_values,
            rank_probabilities=self.rank_probabilities,
            **{k: v for k, v in fitted.relations._asdict().items() if k != "model"},
            vectors=fitted.relations.model.vectors,
            loadings=fitted.relations.model.loadings,
            offsets=fitted.offsets,
            spreads=fitted.spreads,
            spread_sds=self.spread_sds.to_numpy(),
            series_p_values={test: found[1] for test, found in fitted.series_tests.items()},
            notes=self.notes,
        )

    def summary(self) -> str:
        """The verdict in a sentence, then the ranks, the relations, each series and the notes.

        Returns
        -------
        str

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> print(jaxcoint.johansen(walks, trend="rc", bootstrap=0).summary()[:37])
        There is no evidence of cointegration
        """
        return system_summary(self._view())

    def plot(self) -> "Figure":
        """The series, the probability of each rank, and each spread with its bands.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, bootstrap=0).plot().savefig("system.png")
        """
        from jaxcoint._display.system_plot import plot_system

        return plot_system(self._view())

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data for strict JSON. Of the spreads it holds the last z-scores.

        Returns
        -------
        dict
            A table of the relations is ``{relation: {row: value}}``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, trend="rc", bootstrap=0).to_dict()["rank"]
        0
        """
        system = self._fitted.system
        return jsonable(
            {"series": system.names, "exog": system.exog_names}
            | {"start": system.index[0], "end": system.index[-1]}
            | {name: getattr(self, name) for name in _PLAIN}
            | {name: getattr(self, name).to_dict() for name in _BY_RELATION}
            | {
                "series_tests": self.series_tests.to_dict("index"),
                "last_z_scores": self.spreads.iloc[-1] / self.spread_sds,
                "note_codes": codes(self.notes),
            }
        )

    def __repr__(self) -> str:
        names = printable(", ".join(self._fitted.system.labels))
        return (
            f"<SystemResult {names}: rank={self.rank}, lags={self.lags}, trend={self.trend!r}, "
            f"n_obs={self.n_obs}>"
        )


def _fitted_columns(prices: Any, names: list[str]) -> Any:
    """The part of ``prices`` that stands for the fitted series, so that no other drops a date."""
    tables = tables_of(prices, "prices")
    given = [None if name is None else str(name) for table in tables for name in table.names]
    if len(given) == len(names):
        # Series with no name, or with one name between them, were told apart by their position.
        made = [(f"prices{n}", f"{own} (prices{n})", own) for n, own in enumerate(given, 1)]
        in_place = all(name in own for name, own in zip(names, made, strict=True))
        if in_place or not any(given) or set(given) == set(names):
            return prices
    if missing := [name for name in names if given.count(name) != 1]:
        raise InputError(
            f"The fit has {listed(names, len(names))}. Pass one column for each, and check "
            f"{listed(missing)}."
        )
    columns = [(table, j) for table in tables for j in range(len(table.names))]
    chosen = {name: columns[given.index(name)] for name in names}
    for name, (table, j) in chosen.items():
        if j in table.faults:
            raise InputError(f"Found {table.faults[j][0]} in {listed([name])}. Pass numbers.")
    return {
        name: table.values[:, j]
        if table.index is None
        else pd.Series(table.values[:, j], table.index)
        for name, (table, j) in chosen.items()
    }
