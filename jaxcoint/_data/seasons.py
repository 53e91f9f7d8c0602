"""Seasons: which one each date is in, whether a series has them, and how to take them out."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import whole_number

FEWEST_CYCLES = 3
MAX_SEASONS = 10_000  # a year of hours is 8,760
_DAY, _YEAR = np.timedelta64(1, "D"), 365.25
_UNDATED = (4, 5, 7, 12, 24, 52)
"""The cycles to look for where no calendar suggests one."""
_HARMONICS = 6
_ROUNDING = 1e-11
"""The share of its range that rounding leaves of a purely seasonal series."""
_LEVEL, _LEVEL_IF_LONG, _LONG = 2e-3, 1e-5, 60
"""Significance levels. A random walk can resemble a cycle of ``_LONG`` steps or more."""
_MATERIAL = 0.25
"""The standard deviation of a seasonal pattern, relative to that of a step, that can be ignored."""


def checked_seasons(seasons: Any, length: int) -> int | None:
    """The option ``seasons`` for a sample of this length."""
    if seasons is None:
        return None
    seasons = whole_number("seasons", seasons, 2, MAX_SEASONS)
    if length < FEWEST_CYCLES * seasons:
        raise InputError(
            f"{option('seasons', seasons)} needs {FEWEST_CYCLES} whole cycles, or "
            f"{FEWEST_CYCLES * seasons:,} observations, and there are {length:,}. Use a longer "
            "period."
        )
    return seasons


def _wall_times(index: pd.Index) -> np.ndarray | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return None
    return (index.tz_localize(None) if index.tz else index).to_numpy()


class _Calendar:
    """How a sample's dates are spaced, and so which seasons they may have."""

    def __init__(self, times: np.ndarray) -> None:
        gaps = np.sort(np.diff(times)) / _DAY
        self.first, self.step, self.mean_step = times[0], gaps[len(gaps) // 2], gaps.mean()
        self.months, self.weekdays_only, self.times_of_day = 0, False, gaps[:0]
        if self.step >= 28:
            months = np.sort(np.diff(times.astype("M8[M]").astype(int)))
            usual = months[len(months) // 2]
            self.months = int(usual) if months[0] > 0 and np.mean(months == usual) > 0.75 else 0
        elif self.step < 0.9:
            self.times_of_day = np.unique(times - times.astype("M8[D]"))
        elif round(self.step) == 1:
            self.weekdays_only = bool(np.is_busday(times.astype("M8[D]")).mean() > 0.98)

    def likely_cycles(self) -> tuple[int, ...]:
        if self.months:
            return (12 // self.months,)
        if self.step < 0.9:
            return (len(self.times_of_day),)
        if round(self.step) == 1:
            return (5, 252) if self.weekdays_only else (7, 365)
        return (round(_YEAR / self.step),)

    def season_of(self, times: np.ndarray, seasons: int) -> np.ndarray:
        if self.months:
            ticks = times.astype("M8[M]").astype(int) // self.months
        elif len(self.times_of_day) == seasons:
            ticks = self.times_of_day.searchsorted(times - times.astype("M8[D]"))
        elif 0.95 < seasons * self.mean_step / _YEAR < 1.05:
            ticks = (times - np.datetime64(0, "D")) / _DAY % _YEAR / _YEAR * seasons
        elif self.weekdays_only and seasons != 7:
            weeks, day = np.divmod(times.astype("M8[D]").astype(int) + 3, 7)  # 0 is a Monday
            ticks = 5 * weeks + np.minimum(day, 4)
        else:
            ticks = np.round((times - self.first) / _DAY / self.step)
        return ticks.astype(int) % seasons


def season_of(index: pd.Index, seasons: int, like: pd.Index | None = None) -> np.ndarray | None:
    """Each label's season, from 0, such that a missing date shifts none of the others.

    ``like`` is an earlier index whose numbering to keep. None if the labels say nothing of time.
    """
    like = index if like is None else like
    times, known = _wall_times(index), _wall_times(like)
    if times is not None and known is not None:
        return _Calendar(known).season_of(times, seasons)
    counts = index.dtype.kind in "iu" and like.dtype.kind in "iu"
    if counts and like.is_monotonic_increasing and like[-1] - like[0] < 2 * len(like):
        return index.to_numpy() % seasons
    return None


def season_numbers(index: pd.Index, seasons: int) -> np.ndarray:
    """``season_of``, or else each row's position modulo ``seasons``."""
    found = season_of(index, seasons)
    return np.arange(len(index)) % seasons if found is None else found


def seasonal_pattern(values: np.ndarray, season: np.ndarray, seasons: int) -> np.ndarray:
    """(…, seasons): what each season adds to the level of (…, time), with a mean of zero.

    It regresses the first differences on a constant and the differenced seasonal dummies. In
    levels, the seasons would absorb a part of the random walk.
    """
    from scipy.sparse import csr_array  # dense dummies would take time × seasons of memory

    count = len(season) - 1
    levels = csr_array((np.ones(count + 1), (np.arange(count + 1), season)), (count + 1, seasons))
    dummies = levels[1:] - levels[:-1]
    total = dummies.sum(axis=0)
    gram = (dummies.T @ dummies).toarray() - np.outer(total, total) / count
    steps = np.diff(values).reshape(-1, count)
    products = (steps - steps.mean(axis=1, keepdims=True)) @ dummies
    pattern = products @ np.linalg.pinv(gram, 1e-10, hermitian=True)
    return pattern.reshape(*values.shape[:-1], seasons)


def without_seasons(values: np.ndarray, season: np.ndarray, seasons: int) -> np.ndarray:
    """(…, time) less each series' own pattern. NaN is skipped.

    A series with too few values for a pattern becomes all NaN.
    """
    rows = values.reshape(-1, values.shape[-1])
    known = rows == rows
    whole = known.all(1)
    adjusted = np.full(rows.shape, np.nan)
    adjusted[whole] = rows[whole] - seasonal_pattern(rows[whole], season, seasons)[:, season]
    for n in np.flatnonzero(~whole & (known.sum(1) >= FEWEST_CYCLES * seasons)):
        own, dates = rows[n, known[n]], season[known[n]]
        adjusted[n, known[n]] = own - seasonal_pattern(own, dates, seasons)[dates]
    pure = np.ptp(adjusted, axis=1) < _ROUNDING * np.ptp(rows, axis=1)
    adjusted[pure] = adjusted[pure, :1]
    return adjusted.reshape(values.shape)


def _candidates(index: pd.Index) -> dict[int, np.ndarray]:
    """Each row's season, for each cycle that the index suggests and holds often enough."""
    times = _wall_times(index)
    calendar = None if times is None else _Calendar(times)
    cycles = calendar.likely_cycles() if calendar else _UNDATED
    return {
        n: season_numbers(index, n)
        if times is None or not calendar
        else calendar.season_of(times, n)
        for n in cycles
        if 2 <= n <= min(len(index) / FEWEST_CYCLES, MAX_SEASONS)
    }


@cache
def _harmonics(seasons: int) -> tuple[np.ndarray, np.ndarray]:
    """A cycle's first cosines and sines, as (seasons, terms), and the cosine of each one's step."""
    term = np.arange(min(seasons - 1, 2 * _HARMONICS))
    speed = 2 * np.pi / seasons * (term // 2 + 1)
    return np.cos(np.arange(seasons)[:, None] * speed - np.pi / 2 * (term % 2)), np.cos(speed)


def seasons_needed(steps: np.ndarray, count: np.ndarray, index: pd.Index) -> np.ndarray:
    """For each row of centred steps, the length of a cycle that it clearly has, or 0.

    Missing steps are 0, and ``count`` is the number of the others. This is an F test of the
    cycle's first harmonics, each against the spectrum of an AR(1) fitted to what they leave.
    """
    squares, lagged = np.vecdot(steps, steps), np.vecdot(steps[:, 1:], steps[:, :-1])
    needed, best = np.zeros(len(steps), int), np.full(len(steps), -np.inf)
    candidates = _candidates(index)
    for seasons, season in candidates.items():
        waves, cosine = _harmonics(seasons)
        waves, terms = waves.take(season[1:], axis=0), len(cosine)
        level = _LEVEL / len(candidates) if seasons < _LONG else _LEVEL_IF_LONG
        with np.errstate(all="ignore"):
            # Not a matrix product, whose BLAS threads would go on spinning beside a screen.
            rows = waves.T.copy()
            power = np.vecdot(steps[:, None], rows) ** 2 / np.mean(rows**2, 1) / count[:, None]
            left, freedom = np.maximum(squares - power.sum(1), 1e-3 * squares), count - terms - 2
            variance = (left / freedom)[:, None]
            rho = np.clip((lagged - power @ cosine) / left, -0.5, 0.98)[:, None]
            noise = variance * (1 - rho**2) / (1 + rho**2 - 2 * rho * cosine)
            clear = fdtrc(terms, freedom, (power / noise).sum(1) / terms) < level
            if not clear.any():
                continue
            in_levels = (power - noise) @ (1 / (2 - 2 * cosine)) / count
            gain = count * np.log(squares / left) - terms * np.log(count)
        better = clear & (in_levels > _MATERIAL**2 * variance[:, 0]) & (gain > best)
        needed, best = np.where(better, seasons, needed), np.where(better, gain, best)
    return needed
