"""``screen_forecast``: which spreads of a market are expected to move most?"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.blas import one_blas_thread
from jaxcoint._base.messages import InputError, Note, codes, either, option
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import when
from jaxcoint._data.inputs import MIN_OBSERVATIONS, Panel, is_constant
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._display.progress import progress_reporter
from jaxcoint._forecast.advice import COVERAGE, HORIZON, LIKELY_BREAK, WAIT
from jaxcoint._forecast.batch import forecast_pairs
from jaxcoint._forecast.figures import Figures, Terms, checked_terms
from jaxcoint._forecast.notes import DRIFT, horizon_notes
from jaxcoint._pair.scoring import Status
from jaxcoint._screen import notes
from jaxcoint._screen.executors import outcomes_of
from jaxcoint._screen.plan import ListTask, Plan, Task
from jaxcoint._screen.ranking import Outcome, Rows, take, usable_memory
from jaxcoint._screen.run import Screen

MAX_FORECAST_PAIRS = 1_000_000_000
_TILE, _ROW_BYTES = 256, 450
_ON_OUTLIER = Note(
    "In some pairs the last price is an outlier, and it is too early to tell an error from a "
    "break. Their direction is 0, whatever their move.",
    "rests_on_outliers",
)
_BROKEN = Note(
    "Some spreads used to revert, but of late have moved like random walks. Their direction is 0.",
    "likely_break",
)


def screen_forecast(
    prices: Any,
    *,
    horizon: int = 20,
    coverage: float = 0.9,
    wait: int = 1,
    pairs: Iterable[tuple[Hashable, Hashable]] | None = None,
    groups: Any = None,
    against: Hashable | None = None,
    top: int | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    executor: Any = None,
    log: bool = False,
) -> pd.DataFrame:
    """Forecast the spread of every pair of columns, and rank them by the move to come.

    Parameters
    ----------
    prices : DataFrame or array
        A row a date and a column a series. Gaps are allowed: each pair uses the dates on which
        both have a value.
    horizon, coverage
        As in ``forecast``.
    wait : int
        The dates that pass before an order is filled. What moves meanwhile cannot be traded.
    pairs, groups, against, top, progress, executor, log
        As in ``screen``. A pair of ``pairs`` keeps its y and x, and ``against`` is always x.

    Returns
    -------
    DataFrame
        A row a pair, the largest ``abs(move_after_wait) / sd`` first. The figures are those of
        ``forecast``. ``direction`` is 1 where a worthwhile rise is expected, -1 for a fall, and
        otherwise 0. ``attrs`` holds the counts and the notes.

    Raises
    ------
    InputError
        If an option cannot be used, or the table would not fit in memory. A bad series raises
        nothing.

    Examples
    --------
    B is tied to A, and has just risen above it.

    >>> import jaxcoint, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> prices = pd.DataFrame(rng.normal(size=(500, 5)).cumsum(0), columns=list("ABCDE"))
    >>> prices["B"] = prices.A + pd.Series(rng.normal(size=500)).ewm(halflife=3).mean()
    >>> prices.loc[499, "B"] += 1
    >>> best = jaxcoint.screen_forecast(prices).iloc[0]
    >>> best.y, best.x, int(best.direction)
    ('A', 'B', 1)
    """
    checked = ForecastScreen(
        prices,
        horizon=horizon,
        coverage=coverage,
        wait=wait,
        pairs=pairs,
        groups=groups,
        against=against,
        top=top,
        progress=progress,
        executor=executor,
        log=log,
    )
    (table,) = checked.parts()
    return table


def with_forecasts(
    table: pd.DataFrame, panel: Panel, count: int
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Another screen's table with the usual forecast of its first rows, and that one's terms."""
    place, terms = {name: at for at, name in enumerate(panel.names)}, Terms(HORIZON, WAIT, COVERAGE)
    y, x = (np.array([place[name] for name in table[leg][:count]]) for leg in "yx")
    figures, _, as_of = forecast_pairs(panel.values.T, y, x, terms)
    columns = {name: getattr(figures, name) for name in ("move", "lower", "upper")}
    columns["direction"] = figures.direction() * (as_of >= len(panel.index) - notes.RECENT)
    return table.join(pd.DataFrame(columns, table.index[:count])), terms._asdict()


class ForecastScreen(Screen):
    """The forecast of each pair. It tests nothing, so it ranks and counts in its own way."""

    def __init__(
        self, prices: Any, *, horizon: Any, coverage: Any = 0.9, wait: Any = 1, **options: Any
    ) -> None:
        self.terms = checked_terms(horizon, wait, coverage, either("horizon", "forecast"))
        super().__init__(prices, **options)
        if (against := options.get("against")) is not None and self.plan.listed:
            own, (y, x) = self.panel.names.index(against), self.plan.listed
            self.plan = replace(self.plan, listed=ListTask(y + x - own, np.full_like(x, own)))

    def job(self, keep: int | None) -> "ForecastJob":
        return ForecastJob(self.plan, np.ascontiguousarray(self.values), self.terms, keep)

    def settings(self) -> dict[str, Any]:
        return self.terms._asdict()

    def marks(self, rows: Rows, discoveries: int) -> np.ndarray:
        return np.zeros(len(rows["y"]), int)

    def extra_columns(self, rows: Rows, done: int, discoveries: int) -> dict[str, Any]:
        return {}

    def parts(self, scratch: Any = None) -> Iterator[pd.DataFrame]:
        panel, total = self.panel, self.plan.total
        within_limit(total, MAX_FORECAST_PAIRS, "pairs")
        if _ROW_BYTES * min(self.top or total, total) > usable_memory():
            raise InputError(
                f"A table of {total:,} forecasts is too large for this machine's memory. Keep the "
                f"best with {option('top', 1000)}."
            )
        kept, counts = list[Rows](), Counter[str]()
        outcomes = outcomes_of(self.job(self.top), self.executor)
        progress = progress_reporter(self.progress, total)
        with (
            progress as report,
            one_blas_thread(),
            ThreadPoolExecutor(1) as beside,
            closing(outcomes),
        ):
            checking = beside.submit(copy_context().run, self.series_notes)
            for outcome in outcomes:
                kept.append(outcome.rows)
                if self.top and len(kept) > 64:
                    kept = [_best(kept, self.top)]
                counts.update(outcome.counts)
                report(counts["pairs"], total)
        rows, on_series = _best(kept, self.top), checking.result()
        names = pd.Index(panel.names, tupleize_cols=False).array
        columns = {leg: names.take(rows[leg]) for leg in "yx"}
        columns |= {name: rows[name] for name in (*Figures._fields[:-2], "direction")}
        columns |= {"hedge_ratio": self._hedge_ratios(rows), "n_obs": rows["n_obs"]}
        columns |= {"as_of": self.dates(rows["as_of"]), "status": self._statuses(rows)}
        marks = self.marks(rows, 0)
        columns["note_codes"] = notes.code_column(rows, marks, on_series, panel.names)
        table = pd.DataFrame(columns, copy=False)
        doubts = {_ON_OUTLIER: rows["on_outlier"] == 1, _BROKEN: rows["p_break"] > LIKELY_BREAK}
        figures = Figures(*(rows[name] for name in Figures._fields))
        doubts[DRIFT] = figures.is_drift(self.terms.wait) & (rows["direction"] != 0)
        for note, marked in doubts.items():
            if marked.any():
                joined = f"{note.code} " + table.loc[marked, "note_codes"]
                table.loc[marked, "note_codes"] = joined.str.strip()
                on_series.append(note)
        table.attrs = self._counts(counts, on_series)
        yield table

    def series_notes(self) -> list[Note]:
        effect = "forecasts start from an earlier date (as_of), and are ranked last"
        ended = notes.ended_early(self.panel, self.plan.order, self.split, effect)
        return [*super().series_notes(), *ended]

    def _hedge_ratios(self, rows: Rows) -> np.ndarray:
        if not (self.panel.log and self.values.size):
            return rows["beta"].copy()
        y, x = (np.exp(self.values[rows[leg], rows["as_of"]]) for leg in "yx")
        return hedge_ratio(rows["beta"], y, x, True)

    def _counts(self, counts: Mapping[str, int], on_series: list[Note]) -> dict[str, Any]:
        panel, used = self.panel, set(self.plan.order.tolist())
        problems = {panel.names[at]: why for at, why in panel.problems.items() if at in used}
        said = [*panel.notes, *self.plan.notes, *notes.count_notes(counts, problems), *on_series]
        said += horizon_notes(self.terms.horizon, len(panel.index))
        return self.settings() | {
            "log": panel.log,
            "n_series": len(used),
            "n_pairs": counts["pairs"],
            "n_untestable": counts["untestable"],
            "n_worthwhile": counts["worthwhile"],
            "start": when(panel.index[0]) if len(panel.index) else None,
            "end": when(panel.index[-1]) if len(panel.index) else None,
            "notes": said,
            "note_codes": codes(said),
        }


@dataclass(frozen=True, eq=False)
class ForecastJob:
    """The forecasts of a task's pairs of ``values`` (series, time)."""

    plan: Plan
    values: np.ndarray
    terms: Terms
    keep: int | None

    def tasks(self) -> Iterator[Task]:
        return self.plan.tasks(_TILE, _TILE**2)

    def run(self, task: Task, device: Any) -> Outcome:
        y, x = self.plan.pairs(task, _TILE)[:2]
        figures, n_obs, as_of = forecast_pairs(self.values, y, x, self.terms)
        made, current = ~np.isnan(figures.move), as_of >= self.values.shape[1] - notes.RECENT
        constant = (
            is_constant(self.values.T) if not made.all() else np.zeros(len(self.values), bool)
        )
        status = np.select(
            [made, n_obs < MIN_OBSERVATIONS, constant[y], constant[x]],
            [Status.OK, Status.TOO_SHORT, Status.CONSTANT_Y, Status.CONSTANT_X],
            Status.COLLINEAR,
        )
        side = figures.direction() * current
        strength = np.abs(figures.move_after_wait) / figures.sd
        rank = np.where(made, np.where(current, -strength, 1 / (1 + strength)), 2)
        rows = figures._asdict() | {"y": y, "x": x, "n_obs": n_obs, "as_of": as_of}
        rows |= {"status": status, "direction": side, "rank": rank}
        counts = {"pairs": len(y), "untestable": int(np.count_nonzero(~made))}
        counts["worthwhile"] = int(np.count_nonzero(side))
        return Outcome(_best([rows], self.keep) if self.keep else rows, np.zeros(0), counts)


def _best(parts: list[Rows], count: int | None) -> Rows:
    """The first ``count`` rows in order of rank, and then of the columns."""
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return take(rows, np.lexsort([rows["x"], rows["y"], rows["rank"]])[:count])
