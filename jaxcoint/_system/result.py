"""What ``johansen`` returns."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes, option
from jaxcoint._base.runtime import device_notes
from jaxcoint._base.text import printable
from jaxcoint._calibration import system_null
from jaxcoint._data.spread import trend_time
from jaxcoint._display.system import SystemView, relation_blocks, system_blocks
from jaxcoint._display.tables import Block, Format, note_block, rendered
from jaxcoint._system.analysis import frozen
from jaxcoint._system.diagnostics import diagnostics, roots
from jaxcoint._system.discovery import price_discovery
from jaxcoint._system.equations import read_restriction
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.forecast import SystemForecast, forecast
from jaxcoint._system.lags import lag_table
from jaxcoint._system.new_data import matched
from jaxcoint._system.notes import model_notes, system_notes
from jaxcoint._system.ranks import rank_probabilities
from jaxcoint._system.responses import (
    ImpulseResponses,
    VarianceDecomposition,
    impulse_responses,
    variance_decomposition,
)
from jaxcoint._system.restriction_test import RestrictionTest
from jaxcoint._system.restrictions import ratio_tests
from jaxcoint.kernels.system._estimate import Fit, stacked_lags

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLAIN = (
    *("rank", "n_obs", "lags", "trend", "seasons", "level", "bootstrap", "seed", "log"),
    *("eigenvalues", "trace", "max_eigenvalue", "p_values", "max_eigenvalue_p_values"),
    *("asymptotic_p_values", "max_eigenvalue_asymptotic_p_values", "critical_values"),
    *("rank_probabilities", "intercepts", "slopes", "half_lives", "spread_sds", "log_likelihood"),
    "notes",
)
_BY_COLUMN = (
    *("vectors", "vector_errors", "loadings", "loading_errors", "deterministic", "covariance"),
)


@dataclass(frozen=True, eq=False, repr=False)
class SystemResult:
    """How many relations tie several series, and their whole error-correction model.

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
        return frozen(-np.expm1(-self.max_eigenvalue / self._fitted.count))

    @property
    def trace(self) -> np.ndarray:
        """The statistic of each rank against full rank, with no small-sample correction."""
        return frozen(self._fitted.ranks.trace)

    @property
    def max_eigenvalue(self) -> np.ndarray:
        """The statistic of each rank against the next, −T log(1 − λ)."""
        return frozen(self._fitted.ranks.max_eigenvalue)

    @property
    def p_values(self) -> np.ndarray:
        """Of ``trace``. The bootstrap's are at least 1/(``bootstrap`` + 1)."""
        return frozen(self._fitted.ranks.p_values)

    @property
    def max_eigenvalue_p_values(self) -> np.ndarray:
        """Of ``max_eigenvalue``, from the same draws or tables."""
        return frozen(self._fitted.ranks.max_eigenvalue_p_values)

    @property
    def asymptotic_p_values(self) -> np.ndarray:
        """Of ``trace``, from the tables, whatever ``bootstrap`` is."""
        return frozen(self._fitted.ranks.asymptotic_p_values[0])

    @property
    def max_eigenvalue_asymptotic_p_values(self) -> np.ndarray:
        """Of ``max_eigenvalue``, from the tables."""
        return frozen(self._fitted.ranks.asymptotic_p_values[1])

    @property
    def critical_values(self) -> pd.DataFrame:
        """The asymptotic 90%, 95% and 99% points of both statistics, with a row for each rank."""
        walks = range(len(self.trace), 0, -1)
        columns = {
            f"{name}_{percent}": [
                system_null.critical_value(1 - percent / 100, name, self.trend, n) for n in walks
            ]
            for name, percent in product(system_null.STATISTICS, (90, 95, 99))
        }
        return pd.DataFrame(columns).rename_axis("rank")

    @property
    def rank_table(self) -> pd.DataFrame:
        """Both rank tests, each with ``p_values`` and the asymptotic ones, and a row a rank."""
        columns = {
            "eigenvalue": self.eigenvalues,
            "trace": self.trace,
            "trace_p_value": self.p_values,
            "trace_asymptotic_p_value": self.asymptotic_p_values,
            "max_eigenvalue": self.max_eigenvalue,
            "max_eigenvalue_p_value": self.max_eigenvalue_p_values,
            "max_eigenvalue_asymptotic_p_value": self.max_eigenvalue_asymptotic_p_values,
        }
        return pd.DataFrame(columns, copy=True).rename_axis("rank")

    @property
    def lag_table(self) -> pd.DataFrame:
        """``log_likelihood``, ``aic``, ``bic`` and ``hq`` at full rank, by lagged differences."""
        return lag_table(self._fitted.system, self.lags)

    @property
    def rank_probabilities(self) -> np.ndarray:
        """A rough posterior of each rank, from 0 to the number of series.

        It reads only ``max_eigenvalue``, so it favours low ranks where several relations are each
        too weak to show alone. Choose the rank by the tests.
        """
        return frozen(rank_probabilities(self._fitted.ranks, self._fitted.count))

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        rows = self._fitted.system.vector_names[: len(values)]
        return pd.DataFrame(values, rows, self._fitted.pivot_names, copy=True)

    def _each(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._fitted.pivot_names, name=name, copy=True)

    @property
    def vectors(self) -> pd.DataFrame:
        """β: a row a series, then a restricted ``"const"`` or ``"trend"``, and ``restricted_exog``.

        A relation has a weight of 1 on its own series, and 0 on those of the other relations.
        """
        return self._table(self._fitted.model.vectors)

    @property
    def vector_errors(self) -> pd.DataFrame:
        """The asymptotic standard errors of ``vectors``. They are too small: use ``intervals``."""
        return self._table(self._fitted.relations.errors[0])

    @property
    def loadings(self) -> pd.DataFrame:
        """α: how far each series moves in the next step for each unit of each spread."""
        return self._table(self._fitted.model.loadings)

    @property
    def loading_errors(self) -> pd.DataFrame:
        """The asymptotic standard errors of ``loadings``. They are too small: use ``intervals``."""
        return self._table(self._fitted.relations.errors[1])

    def _by_equation(self, values: Any, columns: Any) -> pd.DataFrame:
        return pd.DataFrame(values, self._fitted.system.names, columns, copy=True)

    @property
    def short_run(self) -> pd.DataFrame:
        """Γ, with a row an equation and a column for each (lag, series): ``short_run[1]`` is Γ₁."""
        labels = range(1, self.lags + 1), self._fitted.system.names
        columns = pd.MultiIndex.from_product(labels, names=["lag", "series"])
        return self._by_equation(stacked_lags(self._fitted.model).T, columns)

    @property
    def deterministic(self) -> pd.DataFrame:
        """Φ, with a row an equation: the free constant and trend, the seasons, and ``exog``."""
        fitted = self._fitted
        return self._by_equation(fitted.model.fixed_coefficients, fitted.system.fixed_names)

    @property
    def residuals(self) -> pd.DataFrame:
        """ε, from the first date that has all its lags."""
        system, values = self._fitted.system, self._fitted.model.residuals
        return pd.DataFrame(values, system.index[self.lags + 1 :], system.names, copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """Ω, the mean of the residuals' products."""
        return self._by_equation(self._fitted.model.covariance, self._fitted.system.names)

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log likelihood, given the first ``lags + 1`` dates."""
        return float(self._fitted.model.log_likelihood)

    @property
    def model(self) -> Fit:
        """The estimates as a pytree for ``jaxcoint.kernels.system``, with β as in ``vectors``."""
        return Fit._make(map(frozen, self._fitted.model))

    @property
    def roots(self) -> np.ndarray:
        """The companion matrix's eigenvalues, largest first. The rank sets p − r of them to 1."""
        return frozen(roots(self._fitted.model))

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Tests of the residuals, with χ² p-values, and the largest root that is not set to 1.

        The rows are ``autocorrelation`` (Breusch–Godfrey), ``portmanteau``, ``arch``,
        ``normality`` (Jarque–Bera) and ``largest_root``. A test with too few dates is NaN.
        """
        return diagnostics(self._fitted)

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
        """At each date, the series times ``vectors``, plus ``intercepts`` and t ``slopes``.

        ``restricted_exog`` enters as a series does. With ``seasons``, each spread's seasonal
        pattern is taken out.
        """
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

    def apply(self, prices: Any, *, restricted_exog: Any = None) -> pd.DataFrame:
        """The spreads of other data, at the fitted vectors.

        Parameters
        ----------
        prices : table
            The same series, matched by name, or by position if they have none. Other columns are
            ignored. With ``log=True`` they are still the prices. With a trend, t goes on counting
            from the end of the fitted sample, so pass all the later data.
        restricted_exog : table, optional
            Its values on the same dates, if the model has it.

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
        groups = {"prices": (prices, system.names)}
        new = matched(
            groups | {"restricted_exog": (restricted_exog, system.restricted_names)}, self.log
        )
        assert new is not None
        levels, inside = np.split(new.values, [len(system.names)], axis=1)
        time, season = np.zeros(len(levels)), system.later_seasons(new.index, new.labelled)
        if self.trend in ("rt", "ct"):
            time = trend_time(system.index, new.index, system.labelled and new.labelled)
        spreads = self._fitted.spreads_of(levels, inside, time, season)
        return pd.DataFrame(spreads, new.index, self._fitted.pivot_names)

    def intervals(self, coverage: float = 0.9) -> pd.DataFrame:
        """β and α with their bootstrap intervals, which allow for changing volatility.

        Parameters
        ----------
        coverage : float
            The probability of each interval.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``standard_error``, ``lower`` and ``upper``, by ``parameter`` (``"beta"``
            or ``"alpha"``), ``relation`` and ``series``.

        Raises
        ------
        InputError
            If the draws are too few for ``coverage``, or the model explodes.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(300, 3))
        >>> result = jaxcoint.johansen(noise[:, 2:].cumsum(0) + noise * [1, 1, 0], bootstrap=199)
        >>> weight = result.intervals(0.95).loc["beta", "prices1", "prices3"]
        >>> bool(weight.lower < -1 < weight.upper)
        True
        """
        draws = self._fitted.draws
        return self._interval_table(draws.coefficient_intervals(draws.checked_coverage(coverage)))

    def _interval_table(self, all_ends: list[np.ndarray]) -> pd.DataFrame:
        fitted, rows = self._fitted, {}
        parts = fitted.model, fitted.relations.errors, all_ends
        for parameter, values, errors, ends in zip(("beta", "alpha"), *parts, strict=False):
            names = fitted.system.vector_names[: len(values)]
            for (i, relation), (j, name) in product(
                enumerate(fitted.pivot_names), enumerate(names)
            ):
                rows[parameter, relation, name] = values[j, i], errors[j, i], *ends[:, j, i]
        index = pd.MultiIndex.from_tuples(rows, names=["parameter", "relation", "series"])
        columns = ["estimate", "standard_error", "lower", "upper"]
        return pd.DataFrame([*rows.values()], index, columns, float)

    def forecast(
        self, steps: int, *, coverage: float = 0.9, exog: Any = None, restricted_exog: Any = None
    ) -> SystemForecast:
        """The next values of the series, or with ``log=True`` of their logarithms.

        The intervals include the error of estimation, and start from the recent volatility. They
        take the rank and the lags as known.

        Parameters
        ----------
        steps : int
            How many observations ahead, 1 to 1,000.
        coverage : float
            The probability of each interval.
        exog, restricted_exog : table, optional
            Their values at the dates ahead, if the model has them: by date, or one row a step.

        Returns
        -------
        SystemForecast

        Raises
        ------
        InputError
            If an option is not valid, an exogenous value is missing, or the model explodes.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, bootstrap=199).forecast(8).mean.shape
        (8, 3)
        """
        return forecast(self._fitted, steps, coverage, exog, restricted_exog)

    def impulse_responses(
        self,
        steps: int,
        *,
        kind: Literal["orthogonal", "unit", "generalised"] = "orthogonal",
        coverage: float = 0.9,
    ) -> ImpulseResponses:
        """How each series responds to a shock to each series, with bootstrap intervals.

        Parameters
        ----------
        steps : int
            The last step after the shock, 0 to 1,000.
        kind : {"orthogonal", "unit", "generalised"}
            One standard deviation of the Cholesky shocks, where a series moves at once only with
            its own and the earlier ones'; one unit of one residual; or Pesaran and Shin's (1998)
            shocks of one standard deviation, which do not depend on the order.
        coverage : float
            The probability of each interval.

        Returns
        -------
        ImpulseResponses

        Raises
        ------
        InputError
            If an option is not valid, or the model explodes.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, bootstrap=199).impulse_responses(8).values.shape
        (9, 3, 3)
        """
        return impulse_responses(self._fitted, steps, kind, coverage)

    def variance_decomposition(self, steps: int, *, coverage: float = 0.9) -> VarianceDecomposition:
        """The share of each forecast's error variance that each orthogonal shock makes.

        Parameters
        ----------
        steps : int
            The longest horizon, 1 to 1,000.
        coverage : float
            The probability of each interval.

        Returns
        -------
        VarianceDecomposition

        Raises
        ------
        InputError
            If an option is not valid, or the model explodes.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, bootstrap=199).variance_decomposition(8).values.shape
        (8, 3, 3)
        """
        return variance_decomposition(self._fitted, steps, coverage)

    def price_discovery(self, *, coverage: float = 0.9) -> pd.DataFrame:
        """Which of up to 12 prices of one asset moves their one common trend.

        Parameters
        ----------
        coverage : float
            The probability of each interval.

        Returns
        -------
        pandas.DataFrame
            A row a series: Gonzalo and Granger's ``component_share``, and Hasbrouck's bounds
            ``information_share_min`` and ``information_share_max``. Each has a ``_lower`` and an
            ``_upper`` column. ``attrs`` has ``notes`` and ``note_codes``.

        Raises
        ------
        InputError
            If the rank is not one less than the number of series.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(300, 3))
        >>> result = jaxcoint.johansen(noise[:, 2:].cumsum(0) + noise * [1, 1, 0], bootstrap=199)
        >>> result.price_discovery().component_share.idxmax()
        'prices3'
        """
        return price_discovery(self._fitted, coverage)

    def restrict(
        self, *equations: str, vectors: Any = None, loadings: Any = None, relations: Any = None
    ) -> RestrictionTest:
        """Test restrictions on β and α together, and fit the model that obeys them.

        Parameters
        ----------
        *equations : str
            ``"a = -b"`` or ``"c = 0"`` restricts the *weights* of every relation. ``"a - b"``,
            with no equals sign, says that this spread is one of the relations; a restricted term
            that no such spread names is estimated. ``"alpha[a] = 0"`` restricts the loadings.
        vectors : matrix, optional
            H in β = Hφ, with a row for each row of ``vectors``, or for each series.
        loadings : matrix, optional
            A in α = Aψ, with a row a series.
        relations : matrix, optional
            Known relations as columns, with rows as in ``vectors``.

        Returns
        -------
        RestrictionTest

        Raises
        ------
        InputError
            If a restriction cannot be read, cannot hold at this rank, or says nothing.

        References
        ----------
        Boswijk, Cavaliere, Rahbek and Taylor (2016), *Journal of Econometrics* 192.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(300, 3))
        >>> a, b, c = (noise[:, 2:].cumsum(0) + noise * [1, 1, 0]).T
        >>> result = jaxcoint.johansen({"a": a, "b": b, "c": c}, bootstrap=199)
        >>> result.restrict("a - c", "alpha[c] = 0").p_value > 0.05
        True
        >>> result.restrict("a - 2*c").p_value
        0.005
        """
        fitted, system = self._fitted, self._fitted.system
        if fitted.restriction is not None:
            raise InputError("This model is restricted already. Give all restrictions in one call.")
        if not self.rank:
            raise InputError(
                f"At rank 0 there is no relation to restrict. To suppose one, use "
                f"{option('rank', 1)}."
            )
        matrices = {"vectors": vectors, "loadings": loadings, "relations": relations}
        restriction, texts = read_restriction(
            equations, matrices, system.vector_names, len(system.names), self.rank
        )
        test = ratio_tests([restriction], fitted.root, self.rank, fitted.bootstrap)
        notes = [*model_notes(fitted)]
        if self.bootstrap and not test.bootstrapped[0]:
            text = "The restricted model explodes, so the p-value is the asymptotic one."
            notes.append(Note(text, "explosive"))
        return RestrictionTest(
            float(test.statistic[0]),
            restriction.degrees_of_freedom(self.rank),
            float(test.p_value[0]),
            float(test.asymptotic_p_value[0]),
            texts,
            SystemResult(replace(fitted, restriction=restriction, restriction_texts=texts)),
            tuple(notes),
            bool(test.bootstrapped[0]),
        )

    @cached_property
    def _interval_ends(self) -> list[np.ndarray] | None:
        """Those of the summary and ``to_dict``, which draw nothing with ``bootstrap=0``."""
        if self.bootstrap and self.rank:
            with suppress(InputError):  # the model explodes, and has a note to say so
                return self._fitted.draws.coefficient_intervals(1 - self.level)
        return None

    def _view(self) -> SystemView:
        fitted, system = self._fitted, self._fitted.system
        return SystemView(
            labels=system.labels,
            term_names=system.vector_names[len(system.names) :],
            exog_names=system.exog_names,
            restricted_names=system.restricted_names,
            restrictions=fitted.restriction_texts,
            index=system.index,
            levels=system.levels,
            rank=self.rank,
            level=self.level,
            lags=self.lags,
            trend=self.trend,
            seasons=self.seasons,
            draws=self.bootstrap,
            series_draws=fitted.series_draws,
            rank_table=self.rank_table,
            pivots=fitted.relations.pivots,
            estimates=(fitted.model.vectors, fitted.model.loadings),
            errors=fitted.relations.errors,
            ends=self._interval_ends,
            half_lives=fitted.relations.half_lives,
            offsets=fitted.offsets,
            spreads=fitted.spreads,
            spread_sds=self.spread_sds.to_numpy(),
            series_p_values={test: found[1] for test, found in fitted.series_tests.items()},
            notes=self.notes,
            outliers_set_aside=fitted.outliers_set_aside,
        )

    def _blocks(self) -> Iterator[Block]:
        return system_blocks(self._view())

    def _relation_blocks(self) -> Iterator[Block]:
        return relation_blocks(self._view())

    def summary(self, format: Format = "text") -> str:
        """The verdict in a sentence, then the ranks, the relations, each series and the notes.

        Parameters
        ----------
        format : {"text", "markdown", "latex"}
            Names are escaped in each.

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
        return rendered([*self._blocks(), note_block(self.notes)], format)

    def plot(self) -> "Figure":
        """The series, the p-value of each rank, and each spread with its bands.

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
            A matrix is ``{column: {row: value}}``. ``intervals`` are at 1 − ``level``, and are
            None with ``bootstrap=0``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, trend="rc", bootstrap=0).to_dict()["rank"]
        0
        """
        system, short_run = self._fitted.system, self.short_run
        intervals = self._interval_table(self._interval_ends) if self._interval_ends else None
        return jsonable(
            {"series": system.names, "exog": system.exog_names}
            | {"restricted_exog": system.restricted_names}
            | {"start": system.index[0], "end": system.index[-1]}
            | {name: getattr(self, name) for name in _PLAIN}
            | {name: getattr(self, name).to_dict() for name in _BY_COLUMN}
            | {
                "short_run": [short_run[lag + 1].to_dict() for lag in range(self.lags)],
                "intervals": None if intervals is None else intervals.reset_index(),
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
