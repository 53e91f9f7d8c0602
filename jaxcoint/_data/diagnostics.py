"""Signs that a result is not what it seems, shared by every feature.

Series are the rows of (series, time), and NaN is skipped. Each check takes a few passes over the
array, so it serves a whole panel as well as a pair.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.text import counted, listed, quoted, when
from jaxcoint._data.inputs import MIN_OBSERVATIONS, Pair, check_variation
from jaxcoint._data.seasons import seasons_needed

_SHORTEST_FILL = 5
_FILL_CHANCE = 1e-6
_STALE = 0.25
"""The share of dates on which a price may stand still."""
_SMOOTH = 4.0
"""The variance ratio above which growth counts as smooth. Steps that are AR(½) have 3."""
_WANDERING = 1.2
"""About the 0.1% point of the KPSS statistic, which on the steps tests for a constant growth."""
_NEEDED = 6.0
"""The squared t ratio that a series' weight in a relation must reach."""
_SHOWN = 5


# Filled histories


def live_spans(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's (start, stop) once a filled run at either end is left out, else (0, time).

    A run of equal values is a fill if the series could not have made it: it has five repeats or
    more, is twice as long as all but one of the runs inside, and has a chance under 10⁻⁶ at the
    rate at which the series stands still. So a peg or a policy rate, which rests all along, stays.
    """
    count, length = values.shape
    start, stop = np.zeros(count, int), np.full(count, length)
    if length <= _SHORTEST_FILL:
        return start, stop
    ends = values[:, : _SHORTEST_FILL + 1], values[:, -_SHORTEST_FILL - 1 :]
    moving = [(np.abs(end[:, 1:] - end[:, :-1]) > 0).any(1) for end in ends]
    for n in np.flatnonzero(~(moving[0] & moving[1])):
        dates = np.flatnonzero(values[n] == values[n])
        moves = np.flatnonzero(np.diff(values[n, dates]))
        if not len(moves):
            continue
        inside = np.diff(moves) - 1
        still = (inside.sum() + 1) / (inside.sum() + len(moves) + 1)
        usual = 2 * np.sort(inside)[-2] if len(inside) > 1 else 0
        least = max(_SHORTEST_FILL, usual, np.log(_FILL_CHANCE) / np.log(still))
        if moves[0] >= least:
            start[n] = dates[moves[0]]
        if len(dates) - 2 - moves[-1] >= least:
            stop[n] = dates[moves[-1] + 1] + 1
    return start, stop


def blank_fills(
    values: np.ndarray, index: pd.Index, names: Sequence[Any]
) -> tuple[np.ndarray, list[Note]]:
    """The values with NaN in place of filled ends, and a note. With none, the same array."""
    start, stop = live_spans(values)
    filled = np.flatnonzero((start > 0) | (stop < values.shape[1])).tolist()
    if not filled:
        return values, []
    values, runs = values.copy(), []
    for n in filled:
        values[n, : start[n]] = values[n, stop[n] :] = np.nan
        ends = [f"until {_date(index[start[n]])}"] if start[n] else []
        ends += [f"from {_date(index[stop[n] - 1])}"] if stop[n] < len(index) else []
        runs.append(f"{quoted(names[n])} {' and '.join(ends)}")
    more = f" and {len(runs) - _SHOWN:,} more" if len(runs) > _SHOWN else ""
    text = (
        "Left out a long run of one value at an end of a series, as filling backwards or forwards "
        f"leaves: {'; '.join(runs[:_SHOWN])}{more}. Such a run is not data, and can pass for a "
        "tie. Leave missing prices empty."
    )
    return values, [Note(text, "filled_history", [names[n] for n in filled])]


def _date(label: Any) -> str:
    return when(label) if hasattr(label, "year") else f"row {when(label)}"


def trim_fills(pair: Pair, shortest: int = MIN_OBSERVATIONS) -> Pair:
    """The pair without the dates on which a series is filled in, and with a note of them."""
    run = _SHORTEST_FILL
    if len(pair.y) <= run or all(
        v[0] != v[run] and v[-1] != v[-1 - run] for v in (pair.y, *pair.x.T)
    ):
        return pair
    values = np.concatenate([pair.y[None], pair.x.T])
    values, notes = blank_fills(values, pair.index, (pair.y_name, *pair.x_names))
    if not notes:
        return pair
    live = ~np.isnan(values).any(0)
    if live.sum() < shortest:
        check_variation(pair)
        raise InputError(
            f"Without the long run of one value at an end of {listed(notes[0].subjects)}, the "
            f"series share {counted(int(live.sum()), 'observation')}, and a test needs {shortest}. "
            "Such a run is not data: use a period in which all the prices move."
        )
    y, x, index = pair.y[live], pair.x[live], pair.index[live]
    return replace(pair, y=y, x=x, index=index, notes=(*pair.notes, *notes))


# Series that are not the random walks of the null


def series_flaws(
    values: np.ndarray, index: pd.Index, adjusted: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """By note code, an array that is nonzero for the rows that have the flaw.

    Under ``"seasonal"`` it is the length of the cycle. ``adjusted`` is the values with their
    seasons taken out, if the user asked for that.
    """
    if values.shape[1] < MIN_OBSERVATIONS:
        return {code: np.zeros(len(values), bool) for code in FLAWS}
    steps = values[:, 1:] - values[:, :-1]
    missing = np.isnan(steps)
    count = np.maximum(steps.shape[1] - missing.sum(1, np.int32), 1)
    still = (steps == 0).sum(1, np.int32)
    stale, coarse = (still > _STALE * count) & (still < count), np.zeros(len(values), bool)
    for n in np.flatnonzero(stale):
        sizes = np.abs(steps[n, np.abs(steps[n]) > 0])
        coarse[n] = np.median(sizes) < 2.5 * np.quantile(sizes, 0.02)
    if adjusted is not None:
        steps = adjusted[:, 1:] - adjusted[:, :-1]
        missing = np.isnan(steps)
    np.copyto(steps, 0, where=missing)
    np.subtract(steps, (steps.sum(1) / count)[:, None], out=steps, where=~missing)
    return {
        "seasonal": seasons_needed(steps, count, index),
        "smooth_growth": _grows_smoothly(steps, count),
        "coarse_tick": coarse,
        "stale_prices": stale & ~coarse,
    }


def _grows_smoothly(steps: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Whether centred steps hold a slow component, by either of two signs.

    The variance ratio over 8 to 24 steps sees one that is large. The KPSS statistic sees one that
    is small beside the noise but lasts, which is the kind that lags do not take up.
    """
    length = steps.shape[1]
    paces = steps[:, : length - length % 4].reshape(len(steps), -1, 4) @ np.ones(4)
    path, span = paces.cumsum(1), int(np.clip(length // 32, 2, 6))
    moves, squares = path[:, span:] - path[:, :-span], np.vecdot(steps, steps)
    expected = squares * span * (1 - 4 * span / length) ** 2
    long_run = np.maximum(squares, np.vecdot(paces, paces))
    wandering = 4 * np.vecdot(path, path) > _WANDERING * count * long_run
    return wandering | (np.vecdot(moves, moves) > _SMOOTH * expected)


FLAWS = {
    "seasonal": "There is a seasonal cycle in {names}, and its return each time can pass for a "
    "tie or hide one. Take it out with {seasons}.",
    "smooth_growth": "The growth of {names} is smooth: its rate wanders slowly, as with price "
    "indices and money. Unrelated series of that kind pass far too often. Test their growth "
    "rates, or ratios such as real values.",
    "coarse_tick": "The tick of {names} is coarse beside the moves, so the price often stands "
    "still or flips between two values, which can pass for a tie. Sample less often, or use "
    "prices with more digits.",
    "stale_prices": "The price of {names} is unchanged on over a quarter of the dates, and its "
    "catching up can pass for a tie. Sample less often.",
}


def flaw_notes(flaws: dict[str, np.ndarray], names: Sequence[Any]) -> Iterator[Note]:
    """One note for each of ``series_flaws`` that any series has."""
    for code, flagged in flaws.items():
        if flagged.any():
            who = [names[n] for n in np.flatnonzero(flagged).tolist()]
            cycle = int(np.bincount(flagged[flagged > 0]).argmax())
            text = FLAWS[code].format(names=listed(who), seasons=option("seasons", cycle))
            yield Note(text, code, who)


def unneeded_series(values: np.ndarray, beta: np.ndarray, phi: Any, trend: bool) -> np.ndarray:
    """(…, series): which of (…, series, time), y last, the relation would revert as well without.

    The series that moves the spread most is regressed on the others. One is unneeded if its t
    ratio is small, counting the n(1 − φ)/(1 + φ) independent observations that the spread has.
    There may be no NaN. ``beta`` is (…, series − 1).
    """
    length = values.shape[-1]
    levels = values - values.mean(-1, keepdims=True)
    if trend:
        time = np.arange(length) - (length - 1) / 2
        levels = levels - (levels @ time / (time @ time))[..., None] * time
    weights = np.concatenate([beta, np.ones_like(beta[..., :1])], axis=-1)
    main = (np.abs(weights) * np.diff(levels).std(-1)).argmax(-1)[..., None]
    levels = levels / np.linalg.norm(levels, axis=-1, keepdims=True)
    precision = np.linalg.inv(levels @ levels.mT + 1e-13 * np.eye(values.shape[-2]))
    own = np.diagonal(precision, axis1=-2, axis2=-1)
    shared = np.take_along_axis(precision, main[..., None], -2)[..., 0, :]
    partial = shared**2 / (own * np.take_along_axis(own, main, -1))
    phi = np.clip(phi, 0, 1 - 1 / length)[..., None]
    return partial * length * (1 - phi) / (1 + phi) < _NEEDED * (1 - partial)


# Rounding and volatility


def _grid_step(values: np.ndarray) -> np.ndarray:
    """The coarsest rounding that fits: to decimals, to significant digits, or to float32."""
    decade = 10.0 ** np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    places = 10.0 ** -np.arange(11)[:, None]
    grids = np.vstack(
        [places + 0 * values, places * decade, np.spacing(np.float32(np.abs(values)))]
    )
    multiples = values / grids
    fits = (np.abs(multiples - np.round(multiples)) < 1e-3) & (np.abs(multiples) < 1e12)
    fits = fits.all(1) & (grids.max(1) < 2 * np.ptp(values))
    return grids[fits].max(0, initial=0)


def _rounding_sd(values: np.ndarray) -> float:
    """The noise that rounding left in a series, which may be the logarithm of rounded prices."""
    values = values[:: max(len(values) // 64, 1)]
    with np.errstate(all="ignore"):
        step = np.maximum(_grid_step(values), 1e-13 * np.abs(values))
        if np.abs(values).max() < 30:
            step = np.maximum(step, _grid_step(np.exp(values)) / np.exp(values))
    return float(np.sqrt(np.mean(step**2) / 12))


def is_rounding_noise(values: np.ndarray, beta: np.ndarray, life: float, spread_sd: float) -> bool:
    """Whether a spread of (series, time), y last, is what rounding the series would leave."""
    if not life < 2 or spread_sd**2 > np.mean(np.diff(values[-1]) ** 2):
        return False
    noise = np.array([_rounding_sd(series) for series in values]) * np.append(beta, 1)
    return bool(spread_sd <= 1.3 * np.linalg.norm(noise))


def volatility_ratio(steps: np.ndarray) -> float:
    """The size of the steps in the second half over that in the first."""
    early, late = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    return (
        float(np.sqrt((late @ late / len(late)) / (early @ early / len(early))))
        if early.any()
        else np.inf
    )
