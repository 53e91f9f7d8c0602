"""What every kind of screen does: check the options, run the tasks, and build the table."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.options import probability, whole_number
from jaxcoint._base.runtime import device_notes
from jaxcoint._base.text import when
from jaxcoint._calibration.fdr import QValues
from jaxcoint._data.inputs import prepare_panel
from jaxcoint._display.progress import progress_reporter
from jaxcoint._pair.scoring import REASONS
from jaxcoint._screen.executors import Job, check_executor, outcomes_of
from jaxcoint._screen.notes import MOST_BEST, count_notes, holdout_report, tick_notes
from jaxcoint._screen.plan import make_plan, split_at
from jaxcoint._screen.ranking import InMemory, OnDisk, Rows, counts_in_fdr, store_for

Progress = bool | Callable[[int, int], object] | None


class Screen(ABC):
    """A screen whose options have been checked. A subclass says how the pairs are tested.

    The options are those of ``screen``. ``set_aside`` says why some columns are all NaN.
    """

    def __init__(
        self,
        prices: Any,
        *,
        fdr: Any = 0.05,
        pairs: Any = None,
        groups: Any = None,
        against: Any = None,
        top: Any = None,
        holdout: Any = None,
        progress: Progress = None,
        executor: Any = None,
        set_aside: Mapping[Any, str] | None = None,
    ) -> None:
        self.fdr = probability("fdr", fdr)
        self.top = None if top is None else whole_number("top", top, 1)
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError("progress must be None, True, False or a function of (done, total).")
        check_executor(executor)
        self.progress, self.executor = progress, executor
        panel = prepare_panel(prices)
        if set_aside:
            known = {at: set_aside[n] for at, n in enumerate(panel.names) if n in set_aside}
            panel = replace(panel, problems=panel.problems | known)
        self.panel, self.plan = panel, make_plan(panel, pairs, groups, against)
        self.split = split_at(holdout, panel.index)

    @abstractmethod
    def job(self, keep: int | None) -> Job:
        """The work of testing the pairs, of which each task returns the ``keep`` best."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The first of the table's ``attrs``."""

    @abstractmethod
    def notes(self, rows: Rows) -> Iterable[Note]:
        """On the best rows."""

    @abstractmethod
    def finish(self, rows: Rows, done: int) -> dict[str, Any]:
        """The columns for sorted rows, which follow ``done`` better ones."""

    def parts(self, scratch: IO[bytes] | None = None) -> Iterator[pd.DataFrame]:
        """The table in order: whole, or in parts if it is large and there is a ``scratch`` file.

        The first part holds the best rows and the ``attrs``.
        """
        total = self.plan.total
        keep = max(self.top, MOST_BEST) if self.top and self.top < total else None
        store = store_for(total, keep, scratch)
        q_values, counts = self._test_all(store, keep)
        done = 0
        for rows in store.in_order():
            attrs = {} if done else self._attrs(rows, q_values, counts)
            rows = {name: values[: self.top] for name, values in rows.items()}
            table = self._table(self.finish(rows, done), q_values)
            table.attrs = attrs
            done += len(table)
            yield table

    def dates(self, rows: np.ndarray) -> Any:
        """The labels of rows of the panel, missing where a row is −1."""
        dates = self.panel.index.array
        if self.panel.index.dtype.kind in "iu":
            dates = pd.array(dates, dtype="Int64")
        return dates.take(rows, allow_fill=True)

    def _test_all(self, store: InMemory | OnDisk, keep: int | None) -> tuple[QValues, Counter[str]]:
        total, outcomes = self.plan.total, outcomes_of(self.job(keep), self.executor)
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
        problems = {panel.names[at]: why for at, why in panel.problems.items() if at in used}
        notes = [*panel.notes, *self.plan.notes, *count_notes(counts, problems)]
        notes += [*tick_notes(panel, self.plan.order), *self.notes(rows), *device_notes()]
        attrs = self.settings() | {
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
            attrs["holdout"], note = holdout_report(rows, counts, panel.index[self.split])
            notes.append(note)
        return attrs | {"notes": notes, "note_codes": codes(notes)}

    def _table(self, rows: Rows, q_values: QValues) -> pd.DataFrame:
        counted = np.count_nonzero(counts_in_fdr(rows))  # they are sorted first
        q_value = np.full(len(rows["y"]), np.nan)
        q_value[:counted] = q_values(rows["p_value"][:counted])
        names = pd.Index(self.panel.names, tupleize_cols=False).array
        first = (
            {name: names.take(rows[name]) for name in "yx"}
            | {name: rows[name] for name in ("log_bayes_factor", "p_value")}
            | {"q_value": q_value, "cointegrated": q_value <= self.fdr}
            | {n: rows[n] for n in ("alpha", "beta", "half_life", "n_obs", "stationary_leg")}
            | {"status": self._statuses(rows)}
        )
        return pd.DataFrame(first | {k: v for k, v in rows.items() if k not in first}, copy=False)

    def _statuses(self, rows: Rows) -> Any:
        """Each row's reason. A series' own problem is the reason for all its pairs."""
        status, problems = rows["status"], self.panel.problems
        if problems:
            own = np.zeros(len(self.panel.names), int)
            own[list(problems)] = len(REASONS) + np.arange(len(problems))
            of_y, of_x = own[rows["y"]], own[rows["x"]]
            status = np.where(of_y, of_y, np.where(of_x, of_x, status))
        return pd.Index([*REASONS.values(), *problems.values()]).array.take(status)
