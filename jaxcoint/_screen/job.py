"""One task of a screen, from its pairs to its rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._base.runtime import float64
from jaxcoint._pair import programs
from jaxcoint._pair.batch import evaluated, finished
from jaxcoint._pair.model import Model
from jaxcoint._pair.programs import Figures, Sizes
from jaxcoint._pair.samples import Status, joined, summed
from jaxcoint._pair.spread import half_lives
from jaxcoint._screen.plan import Plan, Task, TileTask
from jaxcoint._screen.ranking import Rows, best, counts_in_fdr
from jaxcoint._screen.source import Evaluation, Pairs, Source
from jaxcoint.kernels._core.sums import Sums

HOLDOUT_LEVEL = 0.05
_FIGURES = ("log_bayes_factor", "p_value", "alpha", "beta", "gamma", "half_life")
_HOLDOUT = ("holdout_p_value", "holdout_half_life", "holdout_z_mean")


class Outcome(NamedTuple):
    rows: Rows
    p_values: np.ndarray
    """Of all the task's pairs that count in the false discovery rate, kept in ``rows`` or not."""
    counts: dict[str, int]


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. ``late`` is the held-out period."""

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

    def warm(self, device: Any) -> None:
        """Compile the largest program, so that another thread can compile the rest meanwhile."""
        sums = summed(np.zeros((1, 2, 200)), np.array([200]), self.model)[0]
        with float64():
            batch = jax.device_put(joined([sums], self.sizes.batch), device)
            evaluated(programs.score, self.model, self.sizes, 0, batch)

    def run(self, task: Task, device: Any) -> Outcome:
        pairs = self._pairs(task)

        def figures(function: Any, sums: Sums, places: np.ndarray) -> Figures:
            return evaluated(function, self.model, self.sizes, len(places), sums)

        score = Evaluation(partial(figures, programs.score), partial(figures, programs.legs))
        with float64():
            found = self.early.evaluate(pairs, score, device)
            rows = self._rows(pairs, found)
            if self.late:
                rows |= self._held_out(self.late, pairs, rows, found, device)
        counted = counts_in_fdr(rows)
        counts = {
            "pairs": len(pairs.y),
            "stationary": int(np.count_nonzero(rows["stationary_leg"])),
            "untestable": int(np.count_nonzero(rows["status"] > Status.NOT_CONVERGED)),
            "not_converged": int(np.count_nonzero(rows["status"] == Status.NOT_CONVERGED)),
        }
        if self.late:
            later = rows["holdout_p_value"][counted]
            counts["followed"] = int(np.count_nonzero(later == later))
            counts["held"] = int(np.count_nonzero(later <= HOLDOUT_LEVEL))
        p_values = rows["p_value"][counted]
        return Outcome(best(rows, self.keep) if self.keep else rows, p_values, counts)

    def _pairs(self, task: Task) -> Pairs:
        if not isinstance(task, TileTask):
            return Pairs(task.y, task.x)
        size = self.sizes.tile
        left, right = (self.plan.group[n * size : (n + 1) * size] for n in task)
        wanted = left[:, None] == right
        i, j = np.nonzero(np.triu(wanted, 1) if task.left == task.right else wanted)
        a, b = self.early.columns(task.left)[i], self.early.columns(task.right)[j]
        return Pairs(np.minimum(a, b), np.maximum(a, b), task, i, j)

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

        def follow(sums: Sums, places: np.ndarray) -> Figures:
            own = line[:, np.resize(places, self.sizes.batch)]
            return evaluated(programs.follow, late.model, self.sizes, len(places), sums, own)

        found = late.evaluate(pairs, Evaluation(follow), device)
        length, ok = found["length"], found["status"] == Status.OK
        columns = np.full((len(_HOLDOUT), len(ok)), np.nan)
        if ok.any():
            test = replace(late.model, trend=False)
            columns[0, ok] = test.unit_root_p_values(found["statistic"][ok], length[ok])
            columns[1, ok] = half_lives(found["phi"][ok])
            columns[2, ok] = found["mean"][ok] / fit["spread_sd"][ok]
        return dict(zip(_HOLDOUT, columns, strict=True)) | {"holdout_n_obs": length}
