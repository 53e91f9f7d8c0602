"""``screen``: which of many pairs are tied over the whole sample?"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxcoint._base.messages import Note
from jaxcoint._base.options import whole_number
from jaxcoint._base.runtime import devices, float64
from jaxcoint._pair import checked_model, scoring
from jaxcoint._pair.model import Model, half_lives
from jaxcoint._pair.scoring import (
    Figures,
    Sizes,
    Status,
    evaluated,
    finished,
    joined,
    sizes_for,
    summed,
)
from jaxcoint._screen.notes import rounding_notes
from jaxcoint._screen.plan import Pairs, Plan, Task
from jaxcoint._screen.ranking import Outcome, Rows, outcome_of
from jaxcoint._screen.run import Screen
from jaxcoint._screen.tiles import Evaluation, Source, shared
from jaxcoint.kernels._core.lags import unit_root
from jaxcoint.kernels._core.small import diagonal
from jaxcoint.kernels._core.sums import Sums, combine, fit_line, less_line
from jaxcoint.kernels._core.xla import materialise

_FIGURES = ("log_bayes_factor", "p_value", "alpha", "beta", "gamma", "half_life")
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

    Returns
    -------
    DataFrame
        A row a pair, best first. Pairs with a stationary leg follow, with no q-value, and last
        come those that cannot be tested, with the reason in ``status``. ``attrs`` holds the
        counts, the ``notes`` and their ``note_codes``.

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
        **options: Any,
    ) -> None:
        self.model = checked_model(model, trend, lags)
        self.regimes = None if regimes is None else whole_number("regimes", regimes, 0)
        super().__init__(prices, **options)
        if self.model.lags:
            self.model.check_length(self.split, 2)

    def job(self, keep: int | None) -> "StaticJob":
        sizes = sizes_for(self.plan.total, devices()[0].platform).fitted_to(len(self.plan.order))
        values, order = self.panel.values.T, self.plan.order
        early, late = Source(values[:, : self.split], order, self.model, sizes), None
        if self.split < values.shape[1]:
            late = Source(
                values[:, self.split :], order, checked_model(trend=self.settings()["trend"]), sizes
            )
        return StaticJob(self.plan, early, late, keep)

    def settings(self) -> dict[str, Any]:
        return {"model": self.model.name, "trend": "ct" if self.model.trend else "c"}

    def notes(self, rows: Rows) -> Iterable[Note]:
        return rounding_notes(self.panel, self.split, rows)

    def finish(self, rows: Rows, done: int) -> dict[str, Any]:
        return rows | self._states(rows, max(self.regimes - done, 0)) if self.regimes else rows

    def _states(self, rows: Rows, count: int) -> dict[str, Any]:
        """Today's state of the first ``count`` pairs, from ``regimes`` on all their dates."""
        size, values = len(rows["y"]), self.panel.values.T
        places = np.flatnonzero(rows["status"][:count] == Status.OK)
        (chance, p_value), start = np.full((2, size), np.nan), np.full(size, -1)
        if len(places):
            from jaxcoint._regimes.regimes import current_states  # slow to import

            samples = [shared(values, rows["y"][at], rows["x"][at]) for at in places]
            states = current_states([(y, x) for _, (x, y) in samples], **self.settings())
            for at, (dates, _), state in zip(places, samples, states, strict=True):
                if np.isfinite(state.p_cointegrated):
                    chance[at], p_value[at] = state.p_cointegrated, state.p_value
                    start[at] = dates[int(state.spell_start)]
        return {
            "p_cointegrated": chance,
            "spell_start": self.dates(start),
            "regimes_p_value": p_value,
        }


@dataclass(frozen=True, eq=False)
class StaticJob:
    """The static test of a task's pairs. ``late`` is the held-out period."""

    plan: Plan
    early: Source
    late: Source | None
    keep: int | None

    @property
    def model(self) -> Model:
        return self.early.model

    @property
    def sizes(self) -> Sizes:
        return self.early.sizes

    def tasks(self) -> Iterator[Task]:
        return self.plan.tasks(self.sizes.tile, self.sizes.batch)

    def warm(self, device: Any) -> None:
        sums = summed(np.zeros((1, 2, 200)), np.array([200]), self.model)[0]
        with float64():
            batch = jax.device_put(joined([sums], self.sizes.batch), device)
            evaluated(scoring.score, self.model, self.sizes, 0, batch)

    def run(self, task: Task, device: Any) -> Outcome:
        pairs = self.plan.pairs(task, self.sizes.tile)

        def figures(function: Any, sums: Sums, places: np.ndarray) -> Figures:
            return evaluated(function, self.model, self.sizes, len(places), sums)

        score = Evaluation(partial(figures, scoring.score), partial(figures, scoring.legs))
        with float64():
            found = self.early.evaluate(pairs, score, device)
            rows = self._rows(pairs, found)
            if self.late:
                rows |= self._held_out(self.late, pairs, rows, found, device)
        return outcome_of(rows, self.keep)

    def _rows(self, pairs: Pairs, found: Figures) -> Rows:
        status, length = found.pop("status"), found.pop("length")
        rows = {"y": pairs.y.astype(np.int32), "x": pairs.x.astype(np.int32)}
        if found:
            done = finished(found, status, length, self.model)
            rows |= {name: done[name].ravel() for name in (*_FIGURES, "stationary_leg")}
        else:
            rows |= {name: np.full(len(status), np.nan) for name in _FIGURES}
            rows["stationary_leg"] = np.zeros(len(status), bool)
        if not self.model.trend:
            del rows["gamma"]
        return rows | {"n_obs": length, "status": status}

    def _held_out(self, late: Source, pairs: Pairs, rows: Rows, fit: Figures, device: Any) -> Rows:
        """The Dickey–Fuller test of each fitted spread on the held-out dates."""
        gamma = rows.get("gamma", 0 * rows["alpha"])
        line = np.stack([rows["alpha"] + gamma * rows["n_obs"], rows["beta"], gamma])

        def figures(sums: Sums, places: np.ndarray) -> Figures:
            own = line[:, np.resize(places, self.sizes.batch)]
            return evaluated(held_out_figures, late.model, self.sizes, len(places), sums, own)

        found = late.evaluate(pairs, Evaluation(figures), device)
        length, ok = found["length"], found["status"] == Status.OK
        columns = np.full((len(_HOLDOUT), len(ok)), np.nan)
        if ok.any():
            test = replace(late.model, trend=False)
            columns[0, ok] = test.unit_root_p_values(found["statistic"][ok], length[ok])
            columns[1, ok] = half_lives(found["phi"][ok])
            columns[2, ok] = found["mean"][ok] / fit["spread_sd"][ok]
        return dict(zip(_HOLDOUT, columns, strict=True)) | {"holdout_n_obs": length}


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
    return {
        "statistic": found.statistic,
        "phi": found.phi,
        "mean": mean,
        "condition": found.condition * jnp.minimum(share, 1),
    }
