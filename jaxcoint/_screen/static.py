"""``screen``: which of many pairs are tied over the whole sample?"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxcoint._base.options import whole_number
from jaxcoint._base.runtime import devices
from jaxcoint._calibration.bootstrap import checked_bootstrap
from jaxcoint._calibration.null import Null, curves, device_p_values
from jaxcoint._data.diagnostics import is_rounding_noise, unneeded_series
from jaxcoint._data.spread import half_lives, spread_of
from jaxcoint._display.progress import progress_reporter
from jaxcoint._pair import checked_model, scoring
from jaxcoint._pair.bootstrap import bootstrap_p_value
from jaxcoint._pair.model import LEG_LEVEL, Model
from jaxcoint._pair.scoring import Figures, Sizes, Status, concatenated, joined, sizes_for, summed
from jaxcoint._screen.notes import Mark
from jaxcoint._screen.plan import Pairs, Plan, Task
from jaxcoint._screen.ranking import Outcome, Rows, counts_in_fdr, outcome_of, take
from jaxcoint._screen.run import Screen
from jaxcoint._screen.tiles import Batch, Source, program, samples
from jaxcoint.kernels._core.lags import leg_unit_roots, unit_root
from jaxcoint.kernels._core.small import diagonal
from jaxcoint.kernels._core.sums import Sums, combine, fit_line, less_line
from jaxcoint.kernels._core.xla import materialise

_FIGURES = ("log_bayes_factor", "p_value", "alpha", "beta", "gamma", "phi", "spread_sd")
_HOLDOUT = ("holdout_p_value", "holdout_half_life", "holdout_z_mean")
_WORTH_CHOOSING = 16
"""The device chooses a batch's best rows if it has this many for each that is wanted."""
_LEG_LANES = 256
"""The legs' test has fewer temporaries than the pair's, so more of it fits in the cache."""
_COUNTED = ("p_value", "status", "stationary_leg")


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
        self.regimes = None if regimes is None else whole_number("regimes", regimes, 0)
        super().__init__(prices, **options)
        self.draws, self.seed = checked_bootstrap(bootstrap, seed, self.fdr)
        if self.model.lags:
            self.model.check_length(self.split, 2)

    def job(self, keep: int | None) -> "StaticJob":
        sizes = sizes_for(self.plan.total, devices()[0].platform)
        if sizes is scoring.CPU and not self.plan.listed:
            # A tile is then two batches, or one on the diagonal.
            sizes = replace(sizes, batch=sizes.tile**2 // 2)
        sizes = sizes.fitted_to(len(self.plan.order))
        early = Source(self.early, self.plan.order, self.model, sizes, leg_figures)
        return StaticJob(self.plan, early, held_out_source(self, sizes, self.model.trend), keep)

    def settings(self) -> dict[str, Any]:
        return {"model": self.model.name, "trend": "ct" if self.model.trend else "c"}

    def marks(self, rows: Rows, discoveries: int) -> np.ndarray:
        """Only a discovery can mislead, so only those are examined."""
        marks, found = np.zeros(len(rows["y"]), int), take(rows, slice(discoveries))
        for places, _, values in samples(self.early, found["y"], found["x"]):
            marks[places] = relation_marks(values, take(found, places))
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

    def tasks(self) -> Iterator[Task]:
        return self.plan.tasks(self.early.sizes.tile, self.early.sizes.batch)

    def warm(self, device: Any) -> None:
        _compile_score(self.early.model, self.early.sizes, device)

    def run(self, task: Task, device: Any) -> Outcome:
        pairs = self.plan.pairs(task, self.early.sizes.tile)
        everyone: list[Rows] = []
        chosen: list[Rows] = []

        def test(batch: Batch) -> np.ndarray:
            again, counted, rows = self._test(batch)
            everyone.append(counted)
            chosen.append(rows)
            return again

        short, length = self.early.evaluate(pairs, test, device)
        untested = {name: np.full(len(short), np.nan) for name in _FIGURES} | {
            "status": np.full(len(short), Status.TOO_SHORT, np.int8),
            "stationary_leg": np.zeros(len(short), bool),
            "n_obs": length,
            "place": short,
        }
        rows = concatenated([*chosen, untested])
        places = rows.pop("place")
        rows |= {"y": pairs.y[places], "x": pairs.x[places]}
        rows["half_life"] = half_lives(rows.pop("phi"))
        if not self.early.model.trend:
            del rows["gamma"]
        if self.late:
            rows = take(rows, np.argsort(places))
            rows |= held_out(self.late, pairs, rows, device)
        if len(places) == len(pairs.y):
            return outcome_of(rows, self.keep)
        return outcome_of(concatenated([*everyone, untested]), self.keep, rows)

    def _test(self, batch: Batch) -> tuple[np.ndarray, Rows, Rows]:
        """The places to sum again; what is counted of the others; and their rows, or the best."""
        model, sizes, places = self.early.model, self.early.sizes, batch.places
        used = np.int64(len(places))
        found = scoring.batched(scoring.score, model, sizes)(used, batch.sums)
        wide = replace(sizes, lanes=max(sizes.lanes, _LEG_LANES))
        legs = batch.legs or scoring.batched(leg_figures, model, wide)(used, batch.sums)
        status = np.full(sizes.batch, _FROM_TILE, np.int8)
        if batch.status is not None:
            status[:used] = batch.status
        rows = program(verdicts, sizes, "high", model=model)(found, legs, batch.sums[:2], status)
        status = np.asarray(rows["status"])[:used]
        again = status == _FROM_TILE
        done = np.flatnonzero(~again) if again.any() else slice(used)
        counted = {name: np.asarray(rows[name])[done] for name in _COUNTED}
        if self.keep and not self.late and _WORTH_CHOOSING * self.keep < used:
            order, few, clear = program(leaders, sizes, count=self.keep)(rows, used)
            if clear:
                return places[again], counted, jax.device_get(few) | {"place": places[order]}
        every = {name: np.asarray(values)[done] for name, values in rows.items()}
        return places[again], counted, every | {"place": places[done]}


@cache
def _compile_score(model: Model, sizes: Sizes, device: Any) -> None:
    sums = summed(np.zeros((1, 2, 200)), np.array([200]), model)[0]
    batch = jax.device_put(joined([sums], sizes.batch), device)
    scoring.batched(scoring.score, model, sizes)(np.int64(0), batch)


# On the device

_FROM_TILE = -1
"""The status of a pair whose sums may lack digits. One that keeps it is summed again by itself."""


def _p_values(null: Null, model: Model, statistic: Array, count: Array, lags: Array) -> Array:
    return device_p_values(curves(null, model.max_lags), statistic, count, lags)


def _has_digits(condition: Any, length: Any) -> Any:
    """Rounding moves the log Bayes factor by about 1e-16 · length / condition."""
    return condition > 1e-9 * length.clip(1000)


def leg_figures(sums: Sums, *, model: Model) -> Figures:
    """Whether each series is stationary by itself, and how sound that test is."""
    found = leg_unit_roots(sums, trend=model.trend, auto=model.auto)
    p_value = _p_values(model.unit_root_null, model, found.statistic, sums.count, sums.lead)
    return {"stationary": p_value <= LEG_LEVEL, "condition": found.condition}


def verdicts(
    found: Figures, legs: Figures, steps: tuple[Array, Array], status: Array, *, model: Model
) -> Figures:
    """A batch's rows, from the kernel's figures, its sums' (count, lead) and the status so far."""
    length, lags = steps[0] + steps[1] + 1, steps[1] * model.lagged
    statistic = found["log_bayes_factor"]
    condition = jnp.minimum(found["condition"], jnp.minimum(*legs["condition"]))
    sound = (condition > scoring.LEAST_CONDITION) & jnp.isfinite(statistic + found["phi"])
    settled = jnp.where(found.get("converged", True), Status.OK, Status.NOT_CONVERGED)
    final = jnp.where(status > 0, status, jnp.where(sound, settled, Status.DETERMINISTIC))
    doubtful = (status == _FROM_TILE) & ~(_has_digits(condition, length) & (final == Status.OK))
    tested = final <= Status.NOT_CONVERGED
    p_value = _p_values(model.null(2), model, statistic, length - 1 - lags, lags)
    figures = found | {"p_value": p_value}
    return {name: jnp.where(tested, figures[name].ravel(), jnp.nan) for name in _FIGURES} | {
        "status": jnp.where(doubtful, _FROM_TILE, final).astype(jnp.int8),
        "stationary_leg": tested & jnp.logical_or(*legs["stationary"]),
        "n_obs": length.astype(int),
    }


def leaders(rows: Figures, used: Array, *, count: int) -> tuple[Array, Figures, Array]:
    """The places and rows of the ``count`` least p-values, and whether no other row ties with them.

    The keys are float32, for which XLA selects without sorting everything.
    """
    ranked = counts_in_fdr(rows) & (jnp.arange(len(rows["status"])) < used)
    keys, places = jax.lax.top_k(jnp.where(ranked, -rows["p_value"], -2).astype("f4"), count + 1)
    order = places[:-1]
    return order, take(rows, order), keys[-2] > keys[-1]


# The held-out dates


def held_out_source(screen: Screen, sizes: Sizes, trend: bool) -> Source | None:
    late = screen.values[:, screen.split :]
    model = checked_model(trend="ct" if trend else "c")
    return Source(late, screen.plan.order, model, sizes) if late.size else None


def held_out(late: Source, pairs: Pairs, rows: Rows, device: Any) -> Rows:
    """The Dickey–Fuller test of each pair's fitted spread on the held-out dates."""
    gamma = rows.get("gamma", 0 * rows["alpha"])
    line = np.stack([rows["alpha"] + gamma * rows["n_obs"], rows["beta"], gamma])
    columns, lengths = np.full((len(_HOLDOUT), len(gamma)), np.nan), np.zeros(len(gamma), int)

    def test(batch: Batch) -> np.ndarray:
        places, sizes = batch.places, late.sizes
        own = line[:, np.resize(places, sizes.batch)]
        found = scoring.evaluated(held_out_figures, late.model, sizes, len(places), batch.sums, own)
        lengths[places] = found["length"]
        if batch.status is None:
            ok = _has_digits(found["condition"], found["length"])
        else:
            ok = scoring.final_status(batch.status, found) == Status.OK
        z_mean = found["mean"] / rows["spread_sd"][places]
        columns[:, places] = np.where(
            ok, [found["p_value"], half_lives(found["phi"]), z_mean], np.nan
        )
        return places[~ok & np.isfinite(own[1, : len(places)])]

    short, length = late.evaluate(pairs, test, device)
    lengths[short] = length
    return dict(zip(_HOLDOUT, columns, strict=True)) | {"holdout_n_obs": lengths}


def held_out_figures(sums: Sums, line: Array, *, model: Model) -> Figures:
    """How a fixed spread behaves in new data. ``line`` is (α, β, γ), with t = 0 at its start."""
    alpha, beta, gamma = line
    spread = materialise(combine(sums, jnp.stack([-beta, jnp.ones_like(beta)])))
    middle = (sums.count + sums.lead) / 2
    mean = fit_line(spread, trend=False)[0] - alpha + (spread.offset[1, 0] - gamma) * middle
    # Digits are lost where the spread's steps are far smaller than its working series'.
    loads = sums.mixing[:, 1] - beta * sums.mixing[:, 0]
    share = spread.auto[0, 0, 0] / (loads**2 * diagonal(sums.auto[0])).sum(0)
    if model.trend:
        spread = less_line(spread, 0 * spread.level, gamma - spread.offset[1])
    found = unit_root(materialise(spread), trend=False, auto=True)
    null = replace(model, trend=False).unit_root_null
    return {
        "p_value": _p_values(null, model, found.statistic, sums.count, sums.lead),
        "length": sums.count + sums.lead + 1,
        "phi": found.phi,
        "mean": mean,
        "condition": found.condition * jnp.minimum(share, 1),
    }
