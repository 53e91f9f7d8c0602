"""The rule for outliers in a screen, which can afford it only for the pairs that may pass."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.text import counted
from jaxcoint._data.inputs import Panel
from jaxcoint._data.outliers import (
    GLARING,
    bad_tick,
    find_outliers,
    heights,
    highest,
    price_in_words,
    without_outliers,
)
from jaxcoint._pair.scoring import Status
from jaxcoint._screen.notes import Mark
from jaxcoint._screen.plan import Pairs, Plan
from jaxcoint._screen.ranking import Culprits, Findings, Rows, counts_in_fdr, take
from jaxcoint._screen.tiles import samples

Test = Callable[[np.ndarray, Pairs], Rows]
"""Gives the rows of some pairs of (series, time)."""
_FEW_PAIRS = 20_000
"""A screen of up to so many pairs can afford to check more than it must."""
_CHECKED = 50, 2
"""About so many of its pairs are checked if all are unrelated, and of a larger screen's."""
_VALUES_AT_ONCE = 2_000_000


class _Spiky(NamedTuple):
    """A series that has outliers. ``height`` and ``row`` are those of the highest."""

    height: float
    column: int
    row: int
    mended: np.ndarray


class SeriesOutliers:
    """The outliers that each of (series, time) has by itself, found once and only when asked."""

    def __init__(self, values: np.ndarray) -> None:
        self._values, self._leaps = values, _largest_steps(values)
        self._found: dict[int, _Spiky | None] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SeriesOutliers, (self._values,)

    def above(self, columns: np.ndarray, least: Any) -> list[_Spiky]:
        """The ``columns`` with an excursion over ``least``, which may be given for each series."""
        least = np.broadcast_to(least, self._leaps.shape)
        wanted = columns[self._leaps[columns] > least[columns]].tolist()
        with self._lock:
            if new := [column for column in wanted if column not in self._found]:
                self._found |= dict.fromkeys(new) | dict(self._search(np.array(new)))
        return [own for n in wanted if (own := self._found[n]) and own.height > least[n]]

    def glaring(self, columns: np.ndarray) -> list[tuple[int, int]]:
        """The column and row of each of these series' highest outlier, if that is glaring."""
        return [own[1:3] for own in sorted(self.above(columns, GLARING), reverse=True)]

    def _search(self, columns: np.ndarray) -> Iterator[tuple[int, _Spiky]]:
        for places, dates, both in samples(self._values, columns, columns):
            outliers = find_outliers(own := both[:, :1])
            for n in np.flatnonzero(outliers.any((1, 2))):
                column, height = int(columns[places[n]]), heights(outliers[n], own[n])[0]
                mended = self._values[column].copy()
                mended[dates[n]] = without_outliers(own[n], outliers[n])[0]
                yield column, _Spiky(height.max(), column, int(dates[n, height.argmax()]), mended)


@dataclass(frozen=True, eq=False)
class Check:
    """Checks at least the pairs with a p-value up to ``level``. ``differ`` says what matters."""

    level: float
    fdr: float
    height: float
    """From this height on, a series' excursion is taken to be able to hide a relation."""
    series: SeriesOutliers
    differ: Callable[[Rows, Rows], np.ndarray]
    drops_outliers: bool

    def __call__(
        self, rows: Rows, values: np.ndarray, test: Test, mixed: Test | None = None
    ) -> Findings:
        """Mend and mark, in place, the ``rows`` that ``test`` gave for pairs of ``values``.

        ``mixed`` is a quicker test, which need be exact only for the pairs that may pass.
        """
        p_values = np.where(rows["stationary_leg"], np.nan, rows["p_value"])
        level = max(self.level, last_discovery(p_values, 2 * self.fdr))
        wanted = p_values <= level
        if self.drops_outliers:
            wanted |= self._hidden(rows, values, mixed or test, ~wanted, level)
        places, few = np.flatnonzero(wanted), max(_VALUES_AT_ONCE // max(2 * values.shape[1], 1), 1)
        parts = (places[at : at + few] for at in range(0, len(places), few))
        culprits = sum((self._check(rows, values, test, part) for part in parts), Culprits())
        return Findings(culprits, float(np.fmin.reduce(p_values[~wanted], initial=1.0)))

    def _hidden(
        self, rows: Rows, values: np.ndarray, test: Test, among: np.ndarray, level: float
    ) -> np.ndarray:
        """The pairs that may pass once a series is rid of its excursions.

        A lower one counts in a series that seems stationary, since it may be the cause of that.
        """
        y, x, stationary = rows["y"], rows["x"], rows["stationary_leg"]
        uses, still = (
            sum(np.bincount(leg[own], minlength=len(values)) for leg in (y, x))
            for own in (slice(None), stationary)
        )
        least = np.where(2 * still > uses, min(GLARING, self.height), self.height)
        found = self.series.above(np.flatnonzero(uses), least)
        spiky = np.isin(np.arange(len(values)), [own.column for own in found])
        if not (hidden := among & (spiky[y] | spiky[x])).any():
            return hidden
        sound = values.copy()
        for own in found:
            sound[own.column] = own.mended
        # A p-value is the same in either order, and with few ys the pairs fill their tiles.
        again = test(sound, Pairs(*np.where(spiky[y], [y, x], [x, y])[:, hidden]))
        # A pair that passed only through the excursion is checked too, to be marked.
        passes = np.fmin(again["p_value"], rows["p_value"][hidden]) <= level
        hidden[hidden] = counts_in_fdr(again) & passes
        return hidden

    def _check(self, rows: Rows, values: np.ndarray, test: Test, places: np.ndarray) -> Culprits:
        legs = np.array([rows["x"][places], rows["y"][places]]).T
        sound = np.full((len(places), 2, values.shape[1]), np.nan)
        (series, date), last = np.full((2, len(places)), -1), np.zeros(len(places), bool)
        for own, dates, given in samples(values, legs[:, 1], legs[:, 0]):
            outliers = find_outliers(given)
            some = outliers.any((1, 2))
            own, dates, given, outliers = (a[some] for a in (own, dates, given, outliers))
            if len(own):
                at = own[:, None, None], np.arange(2)[:, None], dates[:, None]
                sound[at], last[own] = without_outliers(given, outliers), outliers[..., -1].any(1)
                leg, row = highest(outliers, given)
                series[own], date[own] = legs[own, leg], dates[np.arange(len(own)), row]
        if not (some := series >= 0).any():
            return Counter()
        places, each = places[some], 2 * np.arange(some.sum())
        before = take(rows, places)
        without = test(sound[some].reshape(-1, values.shape[1]), Pairs(each + 1, each))
        failed = without["status"] > Status.NOT_CONVERGED
        matter = failed | (before["status"] > Status.NOT_CONVERGED) | self.differ(before, without)
        rests = matter & (before["p_value"] <= self.fdr) & ~(without["p_value"] <= self.fdr)
        if self.drops_outliers:
            for name in without.keys() - {"y", "x"}:
                rows[name][places[matter]] = without[name][matter]
        rows["marks"][places[matter | last[some]]] |= int(Mark.bad_tick)
        rows["marks"][places[rests | last[some]]] |= int(Mark.rests_on_outliers)
        return Counter(zip(series[some][matter].tolist(), date[some][matter].tolist(), strict=True))


def first_level(plan: Plan, fdr: float) -> float:
    """The p-value up to which pairs are checked, unless a discovery proves to have a larger one."""
    if plan.total > _FEW_PAIRS:
        return _CHECKED[1] / plan.total
    return max(_CHECKED[0] / max(plan.total, 1), fdr if plan.listed else 0)


def hiding_height(plan: Plan, length: int) -> float:
    """A large screen looks only behind excursions that dwarf the range of a walk."""
    return GLARING / 2 if plan.total <= _FEW_PAIRS else max(GLARING, 2 * length**0.5)


def last_discovery(p_values: np.ndarray, fdr: float) -> float:
    """The largest p-value that Benjamini and Hochberg's rule accepts, or 0. NaN is skipped."""
    small, count = np.sort(p_values[p_values <= fdr]), np.count_nonzero(p_values == p_values)
    return float(small[small * count <= fdr * np.arange(1, len(small) + 1)].max(initial=0))


def _largest_steps(values: np.ndarray) -> np.ndarray:
    """Of each of (series, time), in units of its mean step."""
    parts, few = [], max(_VALUES_AT_ONCE // 32 // max(values.shape[1], 1), 1)
    for at in range(0, len(values), few):
        steps = np.abs(np.diff(values[at : at + few]))
        steps[missing := np.isnan(steps)] = 0
        with np.errstate(invalid="ignore"):
            parts.append(steps.max(1, initial=0) * (~missing).sum(1) / steps.sum(1))
    return np.concatenate(parts)


def outlier_note(
    panel: Panel, glaring: list[tuple[int, int]], culprits: Mapping[tuple[int, int], int]
) -> Iterator[Note]:
    """``bad_tick``, with those first that changed most pairs."""
    every = dict.fromkeys(sorted(culprits, key=lambda at: (-culprits[at], at)) + glaring)
    found = [
        (0.0, price_in_words(panel.names[n], panel.values[row, n], panel.index[row], panel.log))
        for n, row in every
    ]
    if found:
        outcome = "One can make a pair look cointegrated."
        if changed := sum(culprits.values()):
            outcome = f"They change {counted(changed, 'pair')} of the best, which note_codes marks."
        yield bad_tick(found, outcome, dict.fromkeys(panel.names[n] for n, _ in every))
