"""``screen_regimes``: which of many pairs are tied now, or ever were?"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.options import one_of
from jaxcoint._calibration.spell_null import is_bounce, spell_p_value
from jaxcoint._data.inputs import MIN_OBSERVATIONS, ROUNDING
from jaxcoint._data.spread import half_lives
from jaxcoint._pair import checked_model
from jaxcoint._pair.scoring import CPU, SMALL, Status, summed
from jaxcoint._regimes.outliers import spell_fits_differ
from jaxcoint._screen.legs import reverts_alone, stationary_series
from jaxcoint._screen.notes import Mark, ended_early
from jaxcoint._screen.outliers import Check
from jaxcoint._screen.plan import Pairs, Plan, Task
from jaxcoint._screen.precision import Precision, SecondPass
from jaxcoint._screen.ranking import Outcome, Rows, outcome_of, take
from jaxcoint._screen.run import Screen
from jaxcoint._screen.static import held_out, held_out_source, relation_marks, untested_rows
from jaxcoint._screen.tiles import Source, on_shared_dates, samples
from jaxcoint.kernels import spells
from jaxcoint.kernels.spells._score import IMPOSSIBLE
from jaxcoint.kernels.spells._statistic import (
    Strongest,
    dated_to_the_day,
    strongest,
    strongest_in_tiles,
)
from jaxcoint.kernels.spells._tiles import FEWEST_IN_TILE

When = Literal["now", "ever"]
_FIGURES = ("log_bayes_factor", "p_value", "alpha", "beta", "half_life", "spread_sd")
_SPAN = ("spell_start", "spell_end")
_SIZES = replace(CPU, tile=64)
_EXAMINED = 300
"""About so many of the best pairs, if all are unrelated, have their spells dated to the day."""
_BEYOND_DOUBT = 1e-3
"""A spread that reverts at this p-value, and does not need one series, has a stationary leg."""
_BOUNCE_LEVEL = 0.05
_ON_ANY_ROW = int(Mark.bad_tick | Mark.rests_on_outliers)


def screen_regimes(
    prices: Any,
    *,
    when: When = "now",
    fdr: float = 0.05,
    pairs: Iterable[tuple[Hashable, Hashable]] | None = None,
    groups: Any = None,
    against: Hashable | None = None,
    top: int | None = None,
    holdout: Any = None,
    progress: bool | Callable[[int, int], object] | None = None,
    executor: Any = None,
    log: bool = False,
    seasons: int | None = None,
    precision: Precision = "auto",
) -> pd.DataFrame:
    """Test every pair of columns for a cointegrated spell, and control the false discovery rate.

    It finds ties that began late or ended early, which ``screen`` cannot see.

    Parameters
    ----------
    prices : DataFrame or array
        A row a date and a column a series. Gaps are allowed: each pair uses the dates on which
        both have a value.
    when : {"now", "ever"}
        Test for a spell that runs to the pair's last date, or for any spell. ``"ever"`` gives the
        p-value of ``regimes``.
    fdr, pairs, groups, against, top, progress, executor, log, seasons, precision
        As in ``screen``.
    holdout : float, int or date, optional
        A share of the rows, a number of rows or a first date. Test on the rows before, so that
        "now" is the last of those, and follow each spell's fixed spread through the rest.

    Returns
    -------
    DataFrame
        A row a pair, in the order and with the ``attrs`` of ``screen``. ``spell_start`` and
        ``spell_end`` date the pair's strongest spell. ``alpha``, ``beta`` and ``half_life`` are
        that spell's, and ``z_score`` is its spread on the last date.

    Raises
    ------
    InputError
        If an option cannot be used, or the table would not fit in memory. A bad series raises
        nothing.

    Examples
    --------
    B has been tied to A for the last 150 of 500 days.

    >>> import jaxcoint, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> prices = pd.DataFrame(rng.normal(size=(500, 5)).cumsum(0), columns=list("ABCDE"))
    >>> prices.loc[350:, "B"] = prices.B[349] + prices.A - prices.A[349] + rng.normal(size=500) / 2
    >>> best = jaxcoint.screen_regimes(prices).iloc[0]
    >>> best.y, best.x, bool(best.cointegrated), round(int(best.spell_start) / 50) * 50
    ('A', 'B', True, 350)
    """
    checked = SpellScreen(
        prices,
        when=when,
        fdr=fdr,
        pairs=pairs,
        groups=groups,
        against=against,
        top=top,
        holdout=holdout,
        progress=progress,
        executor=executor,
        log=log,
        seasons=seasons,
        precision=precision,
    )
    (table,) = checked.parts()
    return table


class SpellScreen(Screen):
    """The spell model's test of each pair."""

    conservatism = 10  # the null table is for fat tails and changing volatility

    def __init__(self, prices: Any, *, when: Any = "now", **options: Any) -> None:
        self.when: Any = one_of("when", when, ("now", "ever"))
        super().__init__(prices, **options)

    def job(self, keep: int | None) -> "SpellJob":
        sizes = SMALL if self.plan.total <= 10_000 else _SIZES
        late = held_out_source(self, sizes, trend=False)
        check = self.check(spell_fits_differ)
        level = max(_EXAMINED / self.plan.total, _BEYOND_DOUBT, check.level)
        second = self.second_pass(level)
        return SpellJob(
            self.plan, sizes.tile, self.early, late, self.when, keep, check, level, second
        )

    def settings(self) -> dict[str, Any]:
        return {"model": "robust", "trend": "c", "when": self.when}

    def marks(self, rows: Rows, discoveries: int) -> np.ndarray:
        return rows["marks"] & np.where(np.arange(len(rows["y"])) < discoveries, -1, _ON_ANY_ROW)

    def extra_columns(self, rows: Rows, done: int, discoveries: int) -> dict[str, Any]:
        return {name: self.dates(rows[name]) for name in _SPAN}

    def series_notes(self) -> list[Note]:
        effect = "spells run to an earlier date, and say nothing of today"
        ended = ended_early(self.panel, self.plan.order, self.split, effect)
        return [*super().series_notes(), *(ended if self.when == "now" else ())]


@dataclass(frozen=True, eq=False)
class SpellJob:
    """The test of a task's pairs on the prices ``early``. ``late`` is the held-out period."""

    plan: Plan
    tile: int
    early: np.ndarray
    late: Source | None
    when: When
    keep: int | None
    check: Check
    level: float
    """The p-value up to which pairs are examined."""
    second: SecondPass | None

    def tasks(self) -> Iterator[Task]:
        return self.plan.tasks(self.tile, self.tile**2)

    def run(self, task: Task, device: Any) -> Outcome:
        pairs = self.plan.pairs(task, self.tile)
        rows = self._mixed(self.early, pairs)
        findings = self.check(rows, self.early, self._rows, self._mixed)
        if self.late:
            rows |= held_out(self.late, pairs, rows, device)
        return outcome_of(rows, self.keep)._replace(outliers=findings)

    def _mixed(self, values: np.ndarray, pairs: Pairs) -> Rows:
        """``_rows``, after a first pass if the screen has one."""
        if not self.second:
            return self._rows(values, pairs)
        rows, error = self._first_pass(values, pairs)
        self.second(rows, pairs, error, partial(self._rows, values))
        return rows

    @cached_property
    def _early_kinds(self) -> np.ndarray:
        return _series_kinds(self.early, self.plan.order)

    def _kinds(self, values: np.ndarray, pairs: Pairs) -> np.ndarray:
        """(2, pairs): whether either series is straight, and whether either is stationary."""
        early = values is self.early
        kinds = self._early_kinds if early else _series_kinds(values, np.union1d(pairs.y, pairs.x))
        return kinds[:, pairs.y] | kinds[:, pairs.x]

    def _first_pass(self, values: np.ndarray, pairs: Pairs) -> tuple[Rows, np.ndarray]:
        """The rows that tiles give in float32, and their errors, which are NaN for the rest."""
        rows, error = _untested(pairs), np.full(len(pairs.y), np.nan)
        for own, dates in on_shared_dates(values, pairs.y, pairs.x, FEWEST_IN_TILE):
            (ys, i), (xs, j) = (np.unique(leg[own], return_inverse=True) for leg in pairs[:2])
            y, x = (values[columns].take(dates, 1) for columns in (ys, xs))
            if len(dates) < MIN_OBSERVATIONS or not (
                tiled := strongest_in_tiles(y, x, i, j, self.when)
            ):
                continue
            places, found = own[tiled[0]], tiled[1]
            for name, figures in self._figures(found, len(dates)).items():
                rows[name][places] = dates[figures] if name in _SPAN else figures
            rows["n_obs"][places], rows["status"][places] = len(dates), Status.OK
            error[places] = np.where(found.statistic > IMPOSSIBLE / 2, found.error, np.nan)
        straight, rows["stationary_leg"] = self._kinds(values, pairs)
        return rows, np.where(straight, np.nan, error)

    def _figures(self, found: Strongest, length: int) -> Rows:
        p_value = spell_p_value(found.statistic, length, self.when)
        rows = {"log_bayes_factor": found.statistic, "p_value": p_value}
        return rows | _spell_columns(found.span, found.relation())

    def _rows(self, values: np.ndarray, pairs: Pairs) -> Rows:
        """The tests of these pairs of (series, time), in float64."""
        rows = _untested(pairs)
        straight, stationary = self._kinds(values, pairs)
        for places, dates, both in samples(values, pairs.y, pairs.x):
            rows["n_obs"][places] = both.shape[-1]
            if both.shape[-1] >= MIN_OBSERVATIONS:
                found = self._test(dates, both, take(rows, places), straight[places])
                for name, figures in found.items():
                    rows[name][places] = figures
        rows["stationary_leg"] |= stationary & (rows["status"] == Status.OK)
        return rows

    def _test(self, dates: np.ndarray, values: np.ndarray, rows: Rows, straight: Any) -> Rows:
        """Fill in the rows of pairs (pairs, 2, time), y last."""
        found = strongest(values[:, 1], values[:, 0], self.when)
        rows |= self._figures(found, values.shape[-1])
        p_value, scored = rows["p_value"], found.statistic > IMPOSSIBLE / 2
        status = np.select([straight, ~scored], [Status.DETERMINISTIC, Status.TOO_SHORT], Status.OK)
        if (odd := (status != Status.OK) | (p_value <= _BEYOND_DOUBT)).any():
            lengths = np.full(odd.sum(), values.shape[-1])
            cause = summed(values[odd], lengths, checked_model(lags=0))[1]
            status[odd] = np.where(cause, cause, status[odd])
        rows["status"][:] = status
        tested = rows["status"] == Status.OK
        if (close := tested & (p_value <= self.level)).any():
            for name, figures in self._examine(values[close], p_value[close]).items():
                rows[name][close] = figures
        for name in _FIGURES:
            rows[name][~tested] = np.nan
        for name in _SPAN:
            rows[name] = np.where(tested, dates[np.arange(len(dates)), rows[name]], -1)
        return rows

    def _examine(self, values: np.ndarray, p_value: np.ndarray) -> Rows:
        """Date the spells to the day, and look for what else could explain the significant ones."""
        x, y = values.swapaxes(0, 1)
        rows = _spell_columns(*dated_to_the_day(y, x, self.when))
        marks, passing = np.zeros(len(y), np.int8), np.flatnonzero(p_value <= _BOUNCE_LEVEL)
        for n in passing:
            inside = values[n : n + 1, :, rows["spell_start"][n] : rows["spell_end"][n] + 1]
            marks[n] = relation_marks(inside, take(rows, slice(n, n + 1)))[0]
            if reverts_alone(inside[0], rows["beta"][n]):
                marks[n] |= int(Mark.series_not_needed)
        if len(passing):
            bounce = is_bounce(y[passing], x[passing], _BOUNCE_LEVEL, when=self.when)
            marks[passing[bounce]] |= int(Mark.bounce)
        alone = marks & int(Mark.series_not_needed) > 0
        return rows | {"marks": marks, "stationary_leg": alone & (p_value <= _BEYOND_DOUBT)}


def _untested(pairs: Pairs) -> Rows:
    dates = {name: np.full(len(pairs.y), -1, np.int32) for name in _SPAN}
    return untested_rows(pairs, _FIGURES) | dates


def _series_kinds(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(2, series): whether each of these ``columns`` is straight, and whether it is stationary."""
    kinds = np.zeros((2, len(values)), bool)
    kinds[:, columns] = _straight(values[columns]), stationary_series(values[columns])
    return kinds


def _straight(values: np.ndarray) -> np.ndarray:
    """Whether each of (series, time) is a constant or a straight line."""
    known = (series[series == series] for series in values)
    bends = (np.abs(np.diff(own, 2)) > ROUNDING * np.abs(own).max(initial=0) for own in known)
    return np.array([not bend.any() for bend in bends], bool)


def _spell_columns(span: np.ndarray, relation: spells.Relation) -> Rows:
    figures = {name: np.array(getattr(relation, name)) for name in ("alpha", "beta", "spread_sd")}
    dates = {"spell_start": span[0] + 1, "spell_end": np.array(span[1])}
    return figures | dates | {"half_life": half_lives(relation.phi)}
