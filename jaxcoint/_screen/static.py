"""``screen``: which of many pairs are cointegrated over the whole sample?"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxcoint._base.options import whole_number
from jaxcoint._base.runtime import devices
from jaxcoint._calibration.bootstrap import checked_bootstrap
from jaxcoint._data.diagnostics import is_rounding_noise, unneeded_series
from jaxcoint._data.outliers import find_outliers, without_outliers
from jaxcoint._data.spread import half_lives, spread_of
from jaxcoint._display.progress import progress_reporter
from jaxcoint._pair import checked_model, scoring
from jaxcoint._pair.bootstrap import bootstrap_p_value
from jaxcoint._pair.model import Model
from jaxcoint._pair.outliers import drops_outliers, static_fits_differ
from jaxcoint._pair.scoring import LEAST_CONDITION, Batch, Sizes, Status, run_batch, sizes_for
from jaxcoint._screen.notes import Mark
from jaxcoint._screen.outliers import Check
from jaxcoint._screen.plan import Pairs, Plan, Task
from jaxcoint._screen.precision import Precision, SecondPass
from jaxcoint._screen.ranking import Outcome, Rows, outcome_of, take
from jaxcoint._screen.run import Screen
from jaxcoint._screen.tiles import Source, samples
from jaxcoint.kernels._core.lags import UnitRoot, lag_moments, unit_root
from jaxcoint.kernels._core.small import diagonal
from jaxcoint.kernels._core.sums import Sums, combine, detrended, fit_line, without_lags
from jaxcoint.kernels._core.xla import materialise

MAX_REGIMES = 10_000
"""The most pairs for which a screen fits ``regimes``."""
_FIGURES = ("log_bayes_factor", "p_value", "alpha", "beta", "gamma", "half_life", "spread_sd")
_FOR_FEW = replace(scoring.SMALL, batch=128, lanes=4)
"""For the few pairs that a large screen tests again. Its programs compile far sooner."""
_HOLDOUT = ("holdout_p_value", "holdout_half_life", "holdout_z_mean")


def screen(
    prices: Any,
    *,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    fdr: float = 0.05,
    pairs: Iterable[tuple[Hashable, Hashable]] | None = None,
    groups: Any = None,
    against: Hashable | None = None,
    top: int | None = None,
    holdout: Any = None,
    regimes: int | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    executor: Any = None,
    log: bool = False,
    seasons: int | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    precision: Precision = "auto",
) -> pd.DataFrame:
    """Test every pair of columns as ``coint`` would, and control the false discovery rate.

    Parameters
    ----------
    prices : DataFrame or array
        A row a date and a column a series. Gaps are allowed: each pair uses the dates on which
        both have a value.
    model, trend, lags
        As in ``coint``. ``trend="ct"`` adds the column ``gamma``.
    fdr : float
        ``cointegrated`` means ``q_value <= fdr``.
    pairs : iterable of (y, x), optional
        Test only these column names. Otherwise the earlier column is y.
    groups : dict or Series, optional
        Each column's group. Test only the pairs inside each group.
    against : column name, optional
        Test only this column against the others.
    top : int, optional
        Keep only this many rows. q-values still count all pairs tested.
    holdout : float, int or date, optional
        A share of the rows, a number of rows or a first date. Fit on the rows before, and add
        ``holdout_*`` columns for how each fixed spread behaved in these.
    regimes : int, optional
        Add ``p_cointegrated`` (today's), ``spell_start`` and ``regimes_p_value`` for this many
        of the best pairs.
    progress : bool or callable, optional
        None shows a bar on a terminal once the work proves long, True from the start and False
        never. A function is called with (pairs done, pairs in all).
    executor : Client or Executor, optional
        A Dask client or a ``concurrent.futures.Executor`` to run the tiles on.
    log : bool
        Test the logarithms of the prices. ``hedge_ratio`` is then in shares.
    seasons : int, optional
        Take a cycle of this many seasons out of each series.
    bootstrap, seed : int
        Add ``bootstrap_p_value``, from this many draws as in ``coint``, for the rows that ``top``
        keeps or else for the discoveries.
    precision : {"auto", "mixed", "double"}
        ``"mixed"`` tests the pairs in float32, and again in float64 those that could be
        discoveries, are among the ``top``, or lost digits. The log Bayes factors of the rest are
        good to 0.01. ``"auto"`` does so from 10,000 pairs. ``"double"`` uses float64 for all.

    Returns
    -------
    DataFrame
        A row a pair, best first. Pairs with a stationary leg follow, with no q-value, and last
        come those that cannot be tested, with the reason in ``status``. The column
        ``note_codes`` marks doubtful pairs. ``attrs`` holds the counts, the ``notes`` and their
        ``note_codes``.

    Raises
    ------
    InputError
        If an option cannot be used, or the table would not fit in memory. A bad series raises
        nothing.

    References
    ----------
    Benjamini and Hochberg (1995), "Controlling the false discovery rate", *Journal of the Royal
    Statistical Society B* 57.

    Examples
    --------
    >>> import jaxcoint, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> prices = pd.DataFrame(rng.normal(size=(300, 5)).cumsum(0), columns=list("ABCDE"))
    >>> prices["B"] = 2 * prices.A + rng.normal(size=300)
    >>> table = jaxcoint.screen(prices)
    >>> table.query("cointegrated")[["y", "x", "beta"]].round(1)
       y  x  beta
    0  A  B   0.5
    >>> table.attrs["n_tested"]
    10
    """
    checked = StaticScreen(
        prices,
        model=model,
        trend=trend,
        lags=lags,
        fdr=fdr,
        pairs=pairs,
        groups=groups,
        against=against,
        top=top,
        holdout=holdout,
        regimes=regimes,
        progress=progress,
        executor=executor,
        log=log,
        seasons=seasons,
        bootstrap=bootstrap,
        seed=seed,
        precision=precision,
    )
    (table,) = checked.parts()
    return table


class StaticScreen(Screen):
    """The static test of each pair."""

    def __init__(
        self,
        prices: Any,
        *,
        model: Any = "robust",
        trend: Any = "c",
        lags: Any = "auto",
        regimes: Any = None,
        bootstrap: Any = 0,
        seed: Any = 0,
        **options: Any,
    ) -> None:
        self.model = checked_model(model, trend, lags)
        self.regimes = None if regimes is None else whole_number("regimes", regimes, 0, MAX_REGIMES)
        super().__init__(prices, **options)
        self.mixed &= self.model.runs_in_float32
        self.draws, self.seed = checked_bootstrap(bootstrap, seed, self.fdr)
        if self.model.lags:
            self.model.check_length(self.split, 2)

    def job(self, keep: int | None) -> "StaticJob":
        sizes = sizes_for(self.plan.total, devices()[0].platform)
        if sizes is scoring.CPU and not self.plan.listed:
            # A tile is then two batches, or one on the diagonal.
            sizes = replace(sizes, batch=sizes.tile**2 // 2)
        sizes = sizes.fitted_to(len(self.plan.order))
        early = Source(self.early, self.plan.order, self.model, sizes)
        check = self.check(static_fits_differ, drops_outliers(self.model))
        late = held_out_source(self, sizes, self.model.trend)
        single = None
        if second := self.second_pass():
            single = Source(self.early, self.plan.order, self.model, sizes.in_float32())
        return StaticJob(self.plan, early, late, keep, check, single, second)

    def settings(self) -> dict[str, Any]:
        return {"model": self.model.name, "trend": "ct" if self.model.trend else "c"}

    def marks(self, rows: Rows, discoveries: int) -> np.ndarray:
        """Only a discovery can mislead, so only those are examined."""
        marks, found = rows["marks"].astype(int), take(rows, slice(discoveries))
        for places, _, values in samples(self.early, found["y"], found["x"]):
            spiky = marks[places] & Mark.bad_tick > 0
            values[spiky] = without_outliers(values[spiky], find_outliers(values[spiky]))
            marks[places] |= relation_marks(values, take(found, places))
        return marks

    def extra_columns(self, rows: Rows, done: int, discoveries: int) -> dict[str, Any]:
        columns = self._states(rows, max(self.regimes - done, 0)) if self.regimes else {}
        if self.draws:
            columns["bootstrap_p_value"] = self._bootstrap(rows, self.top or discoveries)
        return columns

    def _each(self, values: np.ndarray, rows: Rows, count: int) -> Iterator[tuple[Any, ...]]:
        """The place, shared dates and (x, y) of each of the first rows that has a fit."""
        fitted = np.flatnonzero(rows["status"][:count] == Status.OK)
        for places, dates, both in samples(values, rows["y"][fitted], rows["x"][fitted]):
            yield from zip(fitted[places], dates, both, strict=True)

    def _states(self, rows: Rows, count: int) -> dict[str, Any]:
        """Today's state of the first ``count`` pairs, from ``regimes`` on all their dates."""
        size, pairs = len(rows["y"]), list(self._each(self.values, rows, count))
        (chance, p_value), start = np.full((2, size), np.nan), np.full(size, -1)
        if pairs:
            from jaxcoint._regimes.regimes import current_states  # slow to import

            states = current_states([(y, x) for _, _, (x, y) in pairs], **self.settings())
            for (at, dates, _), state in zip(pairs, states, strict=True):
                if np.isfinite(state.p_cointegrated):
                    chance[at], p_value[at] = state.p_cointegrated, state.p_value
                    start[at] = dates[int(state.spell_start)]
        return {
            "p_cointegrated": chance,
            "spell_start": self.dates(start),
            "regimes_p_value": p_value,
        }

    def _bootstrap(self, rows: Rows, count: int) -> np.ndarray:
        p_values = np.full(len(rows["y"]), np.nan)
        total, bar = min(count, len(p_values)), False if callable(self.progress) else self.progress
        with progress_reporter(bar, total, "Bootstrapping") as report:
            for done, (at, dates, values) in enumerate(self._each(self.early, rows, count), 1):
                season = None if self.season is None else self.season[dates]
                p_values[at] = bootstrap_p_value(values, self.model, self.draws, self.seed, season)
                report(done, total)
        return p_values


def relation_marks(values: np.ndarray, rows: Rows) -> np.ndarray:
    """The ``Mark`` of relations that were fitted to (pairs, 2, time), y last."""
    beta, life, trend = rows["beta"][:, None], rows["half_life"], "gamma" in rows
    with np.errstate(divide="ignore"):
        phi = np.nan_to_num(0.5 ** (1 / life))
    marks = np.where(unneeded_series(values, beta, phi, trend).any(1), Mark.series_not_needed, 0)
    for n in np.flatnonzero(life < 2):
        gamma = rows["gamma"][n] if trend else 0.0
        spread = spread_of(values[n], 0.0, beta[n], gamma, np.arange(values.shape[-1]))
        if is_rounding_noise(values[n], beta[n], life[n], spread.std()):
            marks[n] |= Mark.rounding_noise
    return marks


@dataclass(frozen=True, eq=False)
class StaticJob:
    """The static test of a task's pairs. ``late`` is the held-out period."""

    plan: Plan
    early: Source
    late: Source | None
    keep: int | None
    check: Check
    single: Source | None
    """``early`` in float32, for the first pass if there is a ``second``."""
    second: SecondPass | None

    def tasks(self) -> Iterator[Task]:
        return self.plan.tasks(self.early.sizes.tile, self.early.sizes.batch)

    def run(self, task: Task, device: Any) -> Outcome:
        early, pairs = self.early, self.plan.pairs(task, self.early.sizes.tile)

        def test(values: np.ndarray, pairs: Pairs) -> Rows:
            sizes = early.sizes
            if len(pairs.y) <= scoring.SMALL.batch < sizes.batch:
                sizes, pairs = _FOR_FEW, Pairs(pairs.y, pairs.x)
            same = values is early.values and sizes is early.sizes
            source = early if same else Source(values, early.order, early.model, sizes)
            return _test(source, pairs, device)

        if self.single and self.second:
            rows, error = _first_pass(self.single, pairs, device)
            self.second(rows, pairs, error, partial(test, early.values))
        else:
            rows = _test(early, pairs, device)
        findings = self.check(rows, early.values, test)
        if not early.model.trend:
            del rows["gamma"]
        if self.late:
            rows |= held_out(self.late, pairs, rows, device)
        return outcome_of(rows, self.keep)._replace(outliers=findings)


def _fill(rows: Rows, source: Source, places: np.ndarray, batch: Batch) -> np.ndarray:
    """Test a batch into these places of the rows, and return each sample's ``condition``."""
    tests = scoring.fit_sums(batch, source.model, source.sizes)
    found = tests.found._replace(beta=tests.found.beta[:, 0])
    for name in (*_FIGURES, "status", "stationary_leg"):
        rows[name][places] = getattr(tests if name in tests._fields else found, name)
    return np.where(tests.status == Status.OK, tests.condition, 0)


def _test(source: Source, pairs: Pairs, device: Any) -> Rows:
    rows = untested_rows(pairs, _FIGURES)
    return rows | {"n_obs": source.evaluate(pairs, partial(_fill, rows, source), device)}


def _first_pass(source: Source, pairs: Pairs, device: Any) -> tuple[Rows, np.ndarray]:
    """The rows that a tile gives in float32, and their errors, which are infinite for the rest."""
    rows = untested_rows(pairs, _FIGURES)
    rows["n_obs"], left, batches = source.by_tile(pairs, device)
    error = np.full(len(left), np.inf)
    for places, batch in batches:
        error[places] = source.error(_fill(rows, source, places, batch), batch.length)
    (y_centre, y_unit), (x_centre, x_unit) = (source.scaling.take(leg, 1) for leg in pairs[:2])
    for name in ("alpha", "beta", "gamma", "spread_sd"):
        rows[name] *= y_unit
    rows["beta"] /= x_unit
    rows["alpha"] += y_centre - rows["beta"] * x_centre
    return rows, np.where(left, error, 0)


def untested_rows(pairs: Pairs, figures: Iterable[str]) -> Rows:
    """Rows to fill in. Those that are left as they are have too few observations."""
    size = len(pairs.y)
    return {name: np.full(size, np.nan) for name in figures} | {
        "y": pairs.y,
        "x": pairs.x,
        "n_obs": np.zeros(size, int),
        "status": np.full(size, Status.TOO_SHORT, np.int8),
        "stationary_leg": np.zeros(size, bool),
        "marks": np.zeros(size, np.int8),
    }


# The held-out dates


def held_out_source(screen: Screen, sizes: Sizes, trend: bool) -> Source | None:
    late = screen.values[:, screen.split :]
    model = checked_model(trend="ct" if trend else "c")
    return Source(late, screen.plan.order, model, sizes) if late.size else None


def held_out(late: Source, pairs: Pairs, rows: Rows, device: Any) -> Rows:
    """The Dickey–Fuller test of each pair's fitted spread on the held-out dates."""
    gamma = rows.get("gamma", 0 * rows["alpha"])
    line = np.stack([rows["alpha"] + gamma * rows["n_obs"], rows["beta"], gamma])
    columns, null = np.full((len(_HOLDOUT), len(gamma)), np.nan), replace(late.model, trend=False)

    def test(places: np.ndarray, batch: Batch) -> np.ndarray:
        own, used = line[:, np.resize(places, late.sizes.batch)], len(places)
        found, mean = run_batch(fixed_spread_test, late.model, late.sizes, used, batch.sums, own)
        ok = (found.condition > LEAST_CONDITION) & np.isfinite(found.phi) & (batch.status == 0)
        p_value = null.unit_root_p_values(found.statistic, batch.length)
        figures = p_value, half_lives(found.phi), mean / rows["spread_sd"][places]
        columns[:, places] = np.where(ok, figures, np.nan)
        return np.where(np.isfinite(own[1, :used]), found.condition, 1)  # no fit needs no digits

    lengths = late.evaluate(pairs, test, device)
    return dict(zip(_HOLDOUT, columns, strict=True)) | {"holdout_n_obs": lengths}


def fixed_spread_test(sums: Sums, line: Array, *, model: Model) -> tuple[UnitRoot, Array]:
    """A fixed spread's unit-root test and mean. ``line`` is (α, β, γ), with t = 0 at the start."""
    alpha, beta, gamma = line
    spread = materialise(combine(sums, jnp.stack([-beta, jnp.ones_like(beta)])))
    trend = (spread.offset[1, 0] - gamma) * (sums.count + sums.lead) / 2
    mean = fit_line(without_lags(spread), trend=False)[0] - alpha + trend
    # Digits are lost where the spread's steps are far smaller than its working series'.
    loads = sums.mixing[:, 1] - beta * sums.mixing[:, 0]
    share = spread.auto[0, 0, 0] / (loads**2 * diagonal(sums.auto[0])).sum(0)
    if model.trend:
        spread = materialise(detrended(spread, gamma - spread.offset[1]))
    found = unit_root(lag_moments(spread, trend=False), auto=True)
    return found._replace(condition=found.condition * jnp.minimum(share, 1)), mean
