"""Seasons: which one each date is in, whether a series has them, and how to take them out."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import whole_number

FEWEST_CYCLES = 3
_YEAR = 365.25
_UNDATED = (4, 5, 7, 12, 24, 52)
"""The cycles to look for where no calendar suggests one."""
_HARMONICS = 6
_RESIDUE = 1e-11
"""What rounding leaves of a series that is a pattern and nothing else."""
_LEVEL, _LEVEL_IF_LONG, _LONG = 2e-3, 1e-5, 60
"""A walk's own swings look much like a long cycle, so that needs more evidence."""
_MATERIAL = 0.25
"""The standard deviation of a seasonal pattern, in ordinary steps, below which it does no harm."""


def checked_seasons(seasons: Any, length: int) -> int | None:
    """The option ``seasons`` for a sample of this length."""
    if seasons is None:
        return None
    seasons = whole_number("seasons", seasons, 2)
    if length < FEWEST_CYCLES * seasons:
        raise InputError(
            f"{option('seasons', seasons)} needs {FEWEST_CYCLES} whole cycles, or "
            f"{FEWEST_CYCLES * seasons:,} observations, and there are {length:,}. Use a longer "
            "period."
        )
    return seasons


def _wall_times(index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else None


def _days(times: pd.DatetimeIndex, since: Any) -> np.ndarray:
    return np.asarray((times - since) / pd.Timedelta(days=1))


def _skips_weekends(times: pd.DatetimeIndex) -> bool:
    return bool(np.mean(times.day_of_week > 4) < 0.02)


def _months(times: pd.DatetimeIndex) -> np.ndarray:
    return 12 * times.year.to_numpy() + times.month.to_numpy() - 1


def _months_apart(times: pd.DatetimeIndex) -> int:
    """1 for monthly dates, 3 for quarterly ones and so on, or 0 if they go by another clock."""
    gaps = np.diff(_months(times))
    usual = int(np.median(gaps))
    return usual if gaps.min() > 0 and np.mean(gaps == usual) > 0.75 else 0


def season_of(index: pd.Index, seasons: int, like: pd.Index | None = None) -> np.ndarray | None:
    """Each label's season, from 0, such that a missing date shifts none of the others.

    ``like`` is an earlier index whose numbering to keep. None if the labels say nothing of time.
    """
    like = index if like is None else like
    times, known = _wall_times(index), _wall_times(like)
    if times is None or known is None:
        counts = index.dtype.kind in "iu" and like.dtype.kind in "iu"
        if counts and like.is_monotonic_increasing and like[-1] - like[0] < 2 * len(like):
            return index.to_numpy() % seasons
        return None
    gaps = np.diff(_days(known, known[0]))
    step = np.median(gaps)
    if step >= 28 and (apart := _months_apart(known)):
        ticks = _months(times) // apart
    elif step < 0.9 and len(clock := np.unique(known - known.normalize())) == seasons:
        ticks = clock.searchsorted((times - times.normalize()).to_numpy())
    elif 0.95 < seasons * gaps.mean() / _YEAR < 1.05:
        ticks = (times.day_of_year.to_numpy() - 1) / 366 * seasons
    elif round(step) == 1 and seasons != 7 and _skips_weekends(known):
        ticks = np.busday_count(np.datetime64(0, "D"), times.to_numpy().astype("datetime64[D]"))
    else:
        ticks = np.round(_days(times, known[0]) / step)
    return ticks.astype(int) % seasons


def season_numbers(index: pd.Index, seasons: int) -> np.ndarray:
    """``season_of``, or else the rows counted off in turn."""
    found = season_of(index, seasons)
    return np.arange(len(index)) % seasons if found is None else found


def seasonal_pattern(values: np.ndarray, season: np.ndarray, seasons: int) -> np.ndarray:
    """(…, seasons): what each season adds to the level of (…, time), with a mean of zero.

    It is the regression of the steps on a drift and the steps of the seasons' dummies, since
    the levels of a walk would hand their own wandering to the seasons.
    """
    dummies = np.diff(season[:, None] == np.arange(seasons), axis=0).astype(float)
    dummies[np.arange(len(dummies)), season[:-1]] *= -1
    dummies -= dummies.mean(0)
    return np.diff(values) @ dummies @ np.linalg.pinv(dummies.T @ dummies, 1e-10, hermitian=True)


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
    pure = np.ptp(adjusted, axis=1) < _RESIDUE * np.ptp(rows, axis=1)
    adjusted[pure] = adjusted[pure, :1]
    return adjusted.reshape(values.shape)


def _likely_cycles(index: pd.Index) -> tuple[int, ...]:
    times = _wall_times(index)
    if times is None:
        return _UNDATED
    step = np.median(np.diff(_days(times, times[0])))
    if step >= 28 and (apart := _months_apart(times)):
        return (12 // apart,)
    if step < 0.9:
        return (len(np.unique(times - times.normalize())),)
    if round(step) == 1:
        return (5, 252) if _skips_weekends(times) else (7, 365)
    return (round(_YEAR / step),)


def seasons_needed(steps: np.ndarray, count: np.ndarray, index: pd.Index) -> np.ndarray:
    """For each row of centred steps, the length of a cycle that it clearly has, or 0.

    Missing steps are 0, and ``count`` is the number of the others. This is an F test of the
    cycle's first harmonics, each against the spectrum of an AR(1) fitted to what they leave.
    """
    squares, lagged = np.vecdot(steps, steps), np.vecdot(steps[:, 1:], steps[:, :-1])
    needed, best = np.zeros(len(steps), int), np.full(len(steps), -np.inf)
    cycles = _likely_cycles(index)
    for seasons in cycles:
        if not 2 <= seasons <= len(index) / FEWEST_CYCLES:
            continue
        level = _LEVEL / len(cycles) if seasons < _LONG else _LEVEL_IF_LONG
        terms = min(seasons - 1, 2 * _HARMONICS)
        speed = 2 * np.pi / seasons * (np.arange(terms) // 2 + 1)
        waves = np.cos(np.arange(seasons)[:, None] * speed - np.pi / 2 * (np.arange(terms) % 2))
        waves = waves[season_numbers(index, seasons)[1:]]
        with np.errstate(all="ignore"):
            power = (steps @ waves) ** 2 / np.outer(count, np.mean(waves**2, 0))
            left = np.maximum(squares - power.sum(1), 1e-3 * squares)
            rho = np.clip((lagged - power @ np.cos(speed)) / left, -0.5, 0.98)[:, None]
            freedom = count - terms - 2
            variance = (left / freedom)[:, None]
            noise = variance * (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(speed))
            clear = fdtrc(terms, freedom, np.mean(power / noise, 1)) < level
            in_levels = (power - noise) @ (1 / (2 - 2 * np.cos(speed))) / count
            gain = count * np.log(squares / left) - terms * np.log(count)
        better = clear & (in_levels > _MATERIAL**2 * variance[:, 0]) & (gain > best)
        needed, best = np.where(better, seasons, needed), np.where(better, gain, best)
    return needed
