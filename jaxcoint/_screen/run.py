"""A whole screen: check the options, run the tasks, and hand the table over in parts."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import IO, Any

import jax
import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.options import probability, whole_number
from jaxcoint._base.text import when
from jaxcoint._calibration.fdr import QValues
from jaxcoint._data.inputs import Panel, prepare_panel
from jaxcoint._display.progress import progress_reporter
from jaxcoint._pair.model import Model, checked_model
from jaxcoint._pair.programs import sizes_for
from jaxcoint._screen.holdout import MOST_BEST, holdout_report, split_at
from jaxcoint._screen.job import Job
from jaxcoint._screen.limits import check_memory
from jaxcoint._screen.notes import count_notes, rounding_notes, tick_notes
from jaxcoint._screen.plan import Plan, make_plan
from jaxcoint._screen.ranking import InMemory, OnDisk, Rows
from jaxcoint._screen.remote import check_executor, run_remotely
from jaxcoint._screen.source import Source
from jaxcoint._screen.table import frame_of, regime_columns
from jaxcoint._screen.workers import run_here

STREAM_FROM = 2_000_000
"""With a scratch file at hand, tables of more rows than this go through it."""


@dataclass(frozen=True, eq=False)
class Screen:
    """A screen whose options have been checked."""

    panel: Panel
    plan: Plan
    model: Model
    fdr: float
    top: int | None
    split: int
    regimes: int | None
    progress: bool | Callable[[int, int], object] | None
    executor: Any

    def parts(self, scratch: IO[bytes] | None = None) -> Iterator[pd.DataFrame]:
        """The table in order: whole, or in parts if it is large and there is a ``scratch`` file.

        The first part holds the best rows and the ``attrs``.
        """
        total = self.plan.total
        keep = max(self.top, MOST_BEST) if self.top and self.top < total else None
        spill = scratch if not keep and total > STREAM_FROM else None
        check_memory(total, 0 if spill else keep or total)
        store = OnDisk(spill) if spill else InMemory(keep)
        q_values, counts = self._test_all(store, keep)
        done = 0
        for rows in store.in_order():
            attrs = {} if done else self._attrs(rows, q_values, counts)
            rows = {name: values[: self.top] for name, values in rows.items()}
            if self.regimes:
                rows |= regime_columns(rows, self.panel, self.model, max(self.regimes - done, 0))
            frame = frame_of(rows, self.panel, q_values, self.fdr)
            frame.attrs = attrs
            done += len(frame)
            yield frame

    def _job(self, keep: int | None) -> Job:
        sizes = sizes_for(self.plan.total, jax.default_backend()).fitted_to(len(self.plan.order))
        values, order = self.panel.values.T, self.plan.order
        early, late = Source(values[:, : self.split], order, self.model, sizes), None
        if self.split < values.shape[1]:
            late = Source(values[:, self.split :], order, Model(trend=self.model.trend), sizes)
        return Job(self.plan, early, late, keep)

    def _test_all(self, store: InMemory | OnDisk, keep: int | None) -> tuple[QValues, Counter[str]]:
        job, total = self._job(keep), self.plan.total
        tasks = self.plan.tasks(job.sizes)
        local = self.executor is None
        outcomes = run_here(job, tasks) if local else run_remotely(job, tasks, self.executor)
        p_values, tested, counts = np.empty(total), 0, Counter[str]()
        with progress_reporter(self.progress, total) as report, closing(outcomes):
            for outcome in outcomes:
                store.add(outcome.rows)
                p_values[tested : tested + len(outcome.p_values)] = outcome.p_values
                tested += len(outcome.p_values)
                counts.update(outcome.counts)
                report(counts["pairs"], total)
        return QValues(p_values[:tested]), counts

    def _attrs(self, rows: Rows, q_values: QValues, counts: Counter[str]) -> dict[str, Any]:
        panel, used = self.panel, set(self.plan.order.tolist())
        problems = {column: why for column, why in panel.problems.items() if column in used}
        notes = [*panel.notes, *self.plan.notes, *count_notes(counts, problems)]
        notes += [*tick_notes(panel, self.plan.order), *rounding_notes(panel, self.split, rows)]
        attrs: dict[str, Any] = {
            "model": self.model.name,
            "trend": "ct" if self.model.trend else "c",
            "fdr": self.fdr,
            "n_series": len(used),
            "n_pairs": counts["pairs"],
            "n_tested": q_values.tested,
            "n_stationary_leg": counts["stationary"],
            "n_untestable": counts["untestable"],
            "n_discoveries": q_values.discoveries(self.fdr),
            "n_significant": q_values.count_below(self.fdr),
            "start": when(panel.index[0]) if self.split else None,
            "end": when(panel.index[self.split - 1]) if self.split else None,
        }
        if self.split < len(panel.index):
            attrs["holdout"], words = holdout_report(rows, counts, panel.index[self.split])
            notes.append(words)
        return attrs | {"notes": notes}


def checked_screen(
    prices: Any,
    *,
    model: Any = "robust",
    trend: Any = "c",
    lags: Any = "auto",
    fdr: Any = 0.05,
    pairs: Any = None,
    groups: Any = None,
    against: Any = None,
    top: Any = None,
    holdout: Any = None,
    regimes: Any = None,
    progress: Any = None,
    executor: Any = None,
    set_aside: Mapping[Any, str] | None = None,
) -> Screen:
    """Check ``screen``'s arguments. ``set_aside`` says why some columns are all NaN."""
    chosen, fdr = checked_model(model, trend, lags), probability("fdr", fdr)
    top = None if top is None else whole_number("top", top, 1)
    regimes = None if regimes is None else whole_number("regimes", regimes, 0)
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be None, True, False or a function of (done, total).")
    check_executor(executor)
    panel = prepare_panel(prices)
    if set_aside:
        known = {at: set_aside[name] for at, name in enumerate(panel.names) if name in set_aside}
        panel = replace(panel, problems=panel.problems | known)
    plan, split = make_plan(panel, pairs, groups, against), split_at(holdout, panel.index)
    if chosen.lags:
        chosen.check_length(split, 2)
    return Screen(panel, plan, chosen, fdr, top, split, regimes, progress, executor)
