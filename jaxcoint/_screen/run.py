"""What every kind of screen does: check the options, run the tasks, and build the table."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from dataclasses import replace
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.options import probability, whole_number
from jaxcoint._base.runtime import device_notes
from jaxcoint._base.text import when
from jaxcoint._calibration.fdr import QValues
from jaxcoint._data.diagnostics import blank_fills
from jaxcoint._data.inputs import prepare_panel
from jaxcoint._data.seasons import checked_seasons, season_numbers, without_seasons
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._display.progress import progress_reporter
from jaxcoint._pair.scoring import REASONS
from jaxcoint._screen import notes, outliers
from jaxcoint._screen.executors import Job, check_executor, outcomes_of
from jaxcoint._screen.plan import make_plan, split_at
from jaxcoint._screen.precision import MARGIN, SecondPass, second_pass, wants_mixed
from jaxcoint._screen.ranking import (
    Culprits,
    Findings,
    InMemory,
    OnDisk,
    Rows,
    counts_in_fdr,
    store_for,
    take,
)

_PLAIN = ("alpha", "beta", "half_life", "n_obs", "stationary_leg")
_OPTIONAL = ("gamma", "holdout_p_value", "holdout_half_life", "holdout_z_mean", "holdout_n_obs")
Progress = bool | Callable[[int, int], object] | None


class Screen(ABC):
    """A screen whose options have been checked. A subclass says how the pairs are tested.

    The options are those of ``screen``. ``set_aside`` says why some columns are all NaN.
    ``values`` (series, time) is what is tested: the panel's, less any seasons. ``early`` is its
    part before the held-out dates. Pairs with a p-value up to ``checked_level`` are checked for
    outliers. ``mixed`` says whether there is a first pass in float32.
    """

    conservatism = 1
    """Up to so many times fewer unrelated pairs pass a small level than it says."""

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
        log: Any = False,
        seasons: Any = None,
        precision: Any = "auto",
        set_aside: Mapping[Any, str] | None = None,
    ) -> None:
        self.fdr = probability("fdr", fdr)
        self.top = None if top is None else whole_number("top", top, 1)
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError("progress must be None, True, False or a function of (done, total).")
        check_executor(executor)
        self.progress, self.executor = progress, executor
        panel = prepare_panel(prices, log=log)
        if set_aside:
            known = {at: set_aside[n] for at, n in enumerate(panel.names) if n in set_aside}
            panel = replace(panel, problems=panel.problems | known)
        values, filled = blank_fills(panel.values.T, panel.index, panel.names)
        self.panel = panel = replace(panel, values=values.T, notes=(*panel.notes, *filled))
        self.plan, self.split = (
            make_plan(panel, pairs, groups, against),
            split_at(holdout, panel.index),
        )
        self.seasons, self.season = checked_seasons(seasons, self.split), None
        if self.seasons:
            self.season = season_numbers(panel.index, self.seasons)
            values = _deseasoned(values, self.season, self.seasons, self.split)
        self.values, self.early = values, values[:, : self.split]
        self.checked_level = outliers.first_level(self.plan, self.fdr)
        self.mixed = wants_mixed(precision, self.plan.total, self.split) and not self.plan.listed
        self._outliers = outliers.SeriesOutliers(self.early)

    @abstractmethod
    def job(self, keep: int | None) -> Job:
        """The work of testing the pairs, of which each task returns the ``keep`` best."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The first of the table's ``attrs``."""

    @abstractmethod
    def marks(self, rows: Rows, discoveries: int) -> np.ndarray:
        """The ``Mark`` of each of the sorted rows, of which the first are ``discoveries``."""

    @abstractmethod
    def extra_columns(self, rows: Rows, done: int, discoveries: int) -> dict[str, Any]:
        """This kind's own columns for sorted rows, which follow ``done`` better ones."""

    def series_notes(self) -> list[Note]:
        """The notes on series, whose codes mark all their pairs."""
        columns, adjusted = self.plan.order, self.values if self.seasons else None
        glaring = outliers.outlier_note(self.panel, self._glaring, {})
        return [*glaring, *notes.series_notes(self.panel, columns, adjusted)]

    @cached_property
    def _glaring(self) -> list[tuple[int, int]]:
        held_out = self.split < self.values.shape[1]
        whole = outliers.SeriesOutliers(self.values) if held_out else self._outliers
        return whole.glaring(self.plan.order)

    def check(self, differ: Any, drops_outliers: bool = True) -> outliers.Check:
        """The check for outliers, which ``differ`` says when to heed."""
        height = outliers.hiding_height(self.plan, self.split)
        level = self.checked_level
        return outliers.Check(level, self.fdr, height, self._outliers, differ, drops_outliers)

    def second_pass(self, level: float = 0.0) -> SecondPass | None:
        """For at least the p-values up to ``level``. None if all is to be in float64."""
        level = max(level, self.checked_level)
        top = self.top and self.top * self.conservatism
        return second_pass(level, self.fdr, top, self.plan.total) if self.mixed else None

    def parts(self, scratch: IO[bytes] | None = None) -> Iterator[pd.DataFrame]:
        """The table in order: whole, or in parts if it is large and there is a ``scratch`` file.

        The first part holds the best rows and the ``attrs``.
        """
        total = self.plan.total
        keep = max(self.top, notes.MOST_BEST) if self.top and self.top < total else None
        with ThreadPoolExecutor(1) as beside:
            checking = beside.submit(copy_context().run, self.series_notes)
            store, p_values, counts, checks = self._test_all(scratch, keep, self.progress)
        while self._raised_standard(p_values, checks.unchecked):
            store, p_values, counts, checks = self._test_all(scratch, keep, False)
        on_series, done = checking.result(), 0
        said = [*outliers.outlier_note(self.panel, self._glaring, checks.culprits)]
        said += [note for note in on_series if note.code != "bad_tick"]
        for rows in store.in_order():
            if not done:
                if len(rows["y"]) == total:  # then they are sorted already
                    p_values = rows["p_value"][: len(p_values)]
                q_values = QValues(p_values)
                discoveries = q_values.discoveries(self.fdr)
            found = max(discoveries - done, 0)
            marks = self.marks(rows, found)
            attrs = {} if done else self._attrs(rows, marks, said, q_values, counts)
            rows, marks = take(rows, slice(self.top)), marks[: self.top]
            columns = self._columns(rows, q_values) | self.extra_columns(rows, done, found)
            columns |= self._positions(rows)
            columns["note_codes"] = notes.code_column(rows, marks, on_series, self.panel.names)
            table = pd.DataFrame(columns, copy=False)
            table.attrs = attrs
            done += len(table)
            yield table

    def dates(self, rows: np.ndarray) -> Any:
        """The labels of rows of the panel, missing where a row is −1."""
        dates = self.panel.index.array
        if self.panel.index.dtype.kind in "iu":
            dates = pd.array(dates, dtype="Int64")
        return dates.take(rows, allow_fill=True)

    def _raised_standard(self, p_values: np.ndarray, unchecked: float) -> bool:
        """Check more pairs, or give up float32, if a discovery or a ``top`` row needs that."""
        needed = outliers.last_discovery(p_values, self.fdr)
        if unchecked <= needed and self.checked_level < self.fdr:
            self.checked_level = min(2 * needed, self.fdr)
            return True
        if second := self.second_pass():
            close = unchecked <= outliers.last_discovery(p_values, self.fdr * MARGIN)
            self.mixed = second.covers(p_values, self.top) and not close
            return not self.mixed
        return False

    def _test_all(
        self, scratch: IO[bytes] | None, keep: int | None, progress: Progress
    ) -> tuple[InMemory | OnDisk, np.ndarray, Counter[str], Findings]:
        total, store = self.plan.total, store_for(self.plan.total, keep, scratch)
        outcomes, culprits, unchecked = outcomes_of(self.job(keep), self.executor), Culprits(), 1.0
        p_values, tested, counts = np.empty(total), 0, Counter[str]()
        with progress_reporter(progress, total) as report, closing(outcomes):
            for outcome in outcomes:
                store.add(outcome.rows)
                p_values[tested : tested + len(outcome.p_values)] = outcome.p_values
                tested += len(outcome.p_values)
                counts.update(outcome.counts)
                culprits.update(outcome.outliers.culprits)
                unchecked = min(unchecked, outcome.outliers.unchecked)
                report(counts["pairs"], total)
        return store, p_values[:tested], counts, Findings(culprits, unchecked)

    def _attrs(
        self,
        rows: Rows,
        marks: np.ndarray,
        on_series: list[Note],
        q_values: QValues,
        counts: Counter[str],
    ) -> dict[str, Any]:
        panel, used = self.panel, set(self.plan.order.tolist())
        problems = {panel.names[at]: why for at, why in panel.problems.items() if at in used}
        said = [*panel.notes, *self.plan.notes, *notes.count_notes(counts, problems), *on_series]
        said += [*notes.mark_notes(rows, marks, panel.names), *device_notes()]
        attrs = self.settings() | {
            "log": panel.log,
            "seasons": self.seasons,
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
            start, found = panel.index[self.split], q_values.discoveries(self.fdr)
            attrs["holdout"], verdict = notes.holdout_report(rows, counts, found, start)
            said.insert(0, verdict)
        return attrs | {"notes": said, "note_codes": codes(said)}

    def _columns(self, rows: Rows, q_values: QValues) -> dict[str, Any]:
        counted = np.count_nonzero(counts_in_fdr(rows))  # they are sorted first
        q_value = np.full(len(rows["y"]), np.nan)
        q_value[:counted] = q_values(rows["p_value"][:counted])
        names = pd.Index(self.panel.names, tupleize_cols=False).array
        return (
            {name: names.take(rows[name]) for name in "yx"}
            | {name: rows[name] for name in ("log_bayes_factor", "p_value")}
            | {"q_value": q_value, "cointegrated": q_value <= self.fdr}
            | {name: rows[name] for name in _PLAIN}
            | {"status": self._statuses(rows)}
            | {name: rows[name] for name in _OPTIONAL if name in rows}
        )

    def _positions(self, rows: Rows) -> dict[str, np.ndarray]:
        """The z-score and the hedge on each pair's last shared date, held out or not."""
        if not self.values.size:
            return {"z_score": rows["beta"], "hedge_ratio": rows["beta"].copy()}
        legs, beta = (rows["y"], rows["x"]), rows["beta"]
        at = _last_shared(self.values, *legs, beta == beta)

        def last(values: np.ndarray) -> list[np.ndarray]:
            return [values[:, -1].take(leg) if at is None else values[leg, at] for leg in legs]

        y, x = prices = last(self.values)
        spread = y - rows["alpha"] - beta * x
        if "gamma" in rows:
            spread -= rows["gamma"] * (rows["n_obs"] + rows.get("holdout_n_obs", 0) - 1)
        if self.seasons:
            prices = last(self.panel.values.T)
        y, x = map(np.exp, prices) if self.panel.log else prices
        ratio = hedge_ratio(beta.copy(), y, x, self.panel.log)
        return {"z_score": spread / rows["spread_sd"], "hedge_ratio": ratio}

    def _statuses(self, rows: Rows) -> Any:
        """Each row's reason. A series' own problem is the reason for all its pairs."""
        status, problems = rows["status"], self.panel.problems
        if problems:
            own = np.zeros(len(self.panel.names), int)
            own[list(problems)] = len(REASONS) + np.arange(len(problems))
            of_y, of_x = own[rows["y"]], own[rows["x"]]
            status = np.where(of_y, of_y, np.where(of_x, of_x, status))
        # Arrow sets aside room by the mean length of the texts, so unused ones are left out.
        reasons = [*REASONS.values(), *problems.values()]
        counts = np.bincount(status, minlength=len(reasons))
        texts = [reason if count else "" for reason, count in zip(reasons, counts, strict=True)]
        return pd.Index(texts).array.take(status)


def _last_shared(
    values: np.ndarray, y: np.ndarray, x: np.ndarray, wanted: np.ndarray
) -> np.ndarray | None:
    """The last date on which both series of each wanted pair have a value. None if all's last."""
    if not np.isnan(values[:, -1]).any():
        return None
    known = values == values
    last = known.shape[1] - 1 - known[:, ::-1].argmax(1)
    at, open_ = np.minimum(last[y], last[x]), np.flatnonzero(wanted)
    while len(open_ := open_[~(known[y[open_], at[open_]] & known[x[open_], at[open_]])]):
        at[open_] -= 1
    return at


def _deseasoned(values: np.ndarray, season: np.ndarray, seasons: int, split: int) -> np.ndarray:
    """Less each series' pattern, which the held-out dates have no part in."""
    early = without_seasons(values[:, :split], season[:split], seasons)
    removed = pd.DataFrame((values[:, :split] - early).T).groupby(season[:split]).first()
    pattern = removed.reindex(range(seasons)).to_numpy().T
    return np.concatenate([early, values[:, split:] - pattern[:, season[split:]]], axis=1)
