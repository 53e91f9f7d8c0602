"""The one rule for outliers: a verdict must not rest on a handful of dates.

An *excursion* is a stretch of dates in which a series leaves its level far faster than a random
walk could, and comes back as no walk would. A bad tick, a run of them, a squeeze that fades and a
bubble that bursts are all excursions. A jump that lasts is none, unless the sample begins or ends
too near it to tell.

A feature tests its series as given and ``without_outliers``. If the two differ it keeps the second,
and says so with ``outlier_notes``. Arrays are (…, series, time), with no NaN. Sizes are in usual
steps, which are robust standard deviations.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.text import place, quoted, when

JUMP = 6.0
"""An excursion leaves by a step of this size."""
RUN_UP, RUN_UP_DATES = 12.0, 6
"""Or by this much over so many dates, which is five standard deviations of a walk."""
RETURN = 3.0
"""Its height, and half of its way back, are so many standard deviations of a walk that long."""
ORDINARY = 2.0
"""It is over once it is this near to where it began."""
SLOPE = 0.3
"""Or once it comes back by less than this a date."""
LONGEST = 64
"""The most dates in an excursion. It is also at most a quarter of the sample."""
HANDFUL = 5
"""So few dates beyond a jump, at an end of the sample, do not show that it lasts."""
GLARING = 20.0
"""An excursion of this height is named even if it changes nothing."""
_BLOCK, _BLOCKS = 32, 5
"""The usual step at a date is the median of that in so many blocks of so many steps around it."""
_NEIGHBOURS = 24
"""The steps on each side of an excursion that show whether it lies in a volatile period."""
_PASSES = 6
"""One excursion can mask another, so the search is repeated without those found."""
_VALUES_AT_ONCE = 200_000
_SHOWN = 5


def find_outliers(values: np.ndarray) -> np.ndarray:
    """A mask like ``values``: the dates of each excursion, in the series that moved most.

    Each series is judged by the part of its steps that the others do not explain, so a tick that
    is small beside the price but large beside the spread is found. A move that leaves the relation
    between the levels undisturbed, such as a common crash, is no outlier.
    """
    found = np.zeros(values.shape, bool)
    if values.size and values.shape[-1] > 2 * HANDFUL:
        batch, marks = (a.reshape(-1, *values.shape[-2:]) for a in (values, found))
        few = max(_VALUES_AT_ONCE // batch[0].size, 1)
        with np.errstate(all="ignore"):
            for at in range(0, len(batch), few):
                marks[at : at + few] = _outliers(batch[at : at + few])
    return found


def without_outliers(values: np.ndarray, outliers: np.ndarray) -> np.ndarray:
    """The values with every series held at its last sound price on the outliers' dates."""
    return _carried(values, outliers.max(-2))


def outlier_notes(
    outliers: np.ndarray,
    values: np.ndarray,
    index: pd.Index,
    names: Sequence[Any],
    log: bool,
    outcome: str | None,
    *,
    verdict_rests: bool = False,
) -> Iterator[Note]:
    """``bad_tick``, which names the outliers of (series, time), and ``rests_on_outliers``.

    ``outcome`` is a sentence on what they change. If it is None they change little, and are named
    only if one is glaring or is the last price. The second note means that there is no trade: the
    test passes only with the outliers, as ``verdict_rests`` says, or the last price is one.
    """
    if not outliers.any():
        return
    found, last = described(outliers, values, index, names, log), outliers[:, -1].any()
    if not (outcome or last or found[0][0] > GLARING):
        return
    subjects = [name for name, own in zip(names, outliers, strict=True) if own.any()]
    yield bad_tick(found, outcome or "They change the result little, and were left in.", subjects)
    if verdict_rests or last:
        reason = (
            "The evidence of a tie comes from those outliers, and does not survive without them."
            if verdict_rests
            else "The last price is an outlier, and it is too early to tell an error from a break."
        )
        yield Note(f"{reason} Do not trade on this result.", "rests_on_outliers", subjects)


def heights(outliers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each outlier is from the last sound price, beyond what the other series explain."""
    sound = without_outliers(values, outliers)
    with np.errstate(all="ignore"):
        hedges = step_regressions(np.diff(sound) / (unit := _unit(sound)))[0]
        return np.where(outliers, np.abs(hedges @ ((values - sound) / unit)), 0)


def highest(outliers: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The series and the date of each sample's highest outlier."""
    return np.divmod(heights(outliers, values).reshape(len(values), -1).argmax(1), values.shape[-1])


def described(
    outliers: np.ndarray, values: np.ndarray, index: pd.Index, names: Sequence[Any], log: bool
) -> list[tuple[float, str]]:
    """The height of each excursion of (series, time), and words for it. The highest is first."""
    strayed, found = heights(outliers, values), []
    edges = np.diff(outliers, prepend=False, append=False)
    for (n, first), (_, stop) in np.argwhere(edges).reshape(-1, 2, 2):
        peak = first + strayed[n, first:stop].argmax()
        words = price_in_words(names[n], values[n, peak], index[peak], log)
        if stop - first > 1:
            words += f" (an excursion from {when(index[first])} to {when(index[stop - 1])})"
        found.append((float(strayed[n, peak]), words))
    return sorted(found, reverse=True)


def price_in_words(name: Any, value: float, date: Any, log: bool) -> str:
    """A value as it stands in the user's data."""
    return f"{quoted(name)} is {np.exp(value) if log else value:g} {place(date)}"


def bad_tick(found: Sequence[tuple[float, str]], outcome: str, subjects: Iterable[Any]) -> Note:
    """The note on some ``described`` excursions."""
    shown = "; ".join(words for _, words in found[:_SHOWN])
    more = f"; and {len(found) - _SHOWN:,} more" if len(found) > _SHOWN else ""
    text = f"Outliers, perhaps bad ticks: {shown}{more}. {outcome} Check the data."
    return Note(text, "bad_tick", subjects)


def usual_step(steps: np.ndarray, part: int = 4) -> np.ndarray:
    """(…, 1): a standard deviation from the upper quartile of the sizes that are not 0.

    With ``part`` 2 their median takes the quartile's place.
    """
    sizes = np.sort(np.abs(steps)).reshape(-1, steps.shape[-1])
    at = steps.shape[-1] - 1 - (sizes > 0).sum(1) // part
    return sizes[np.arange(len(sizes)), at].reshape(*steps.shape[:-1], 1) / 1.15


def _hedges(centred: np.ndarray, weights: Any = 1.0) -> np.ndarray:
    """Row j gives the residual of series j on the others, with a weighted mean square of 1."""
    covariance = (centred * weights) @ centred.mT / centred.shape[-1]
    ridge = 1e-12 * np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] + 1e-100
    precision = np.linalg.inv(covariance + ridge * np.eye(centred.shape[-2]))
    return precision / np.sqrt(np.diagonal(precision, axis1=-2, axis2=-1))[..., None]


def step_regressions(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``_hedges`` of standardised steps, with little weight on large ones, and the residuals."""
    residuals, moved = steps, (steps != 0).any(-2, keepdims=True)
    for _ in range(2):
        weights = moved / np.maximum((residuals**2).max(-2, keepdims=True) / RETURN**2, 1) ** 2
        weights /= weights.mean(-1, keepdims=True) + 1e-300
        centred = steps - steps @ weights.mT / steps.shape[-1]
        rows = _hedges(centred, weights)
        residuals = rows @ centred
    return rows, residuals


def falls(path: np.ndarray, share: float) -> np.ndarray:
    """Whether each (…, dates) path has yet fallen by a share of its peak, faster than a walk."""
    least, fell = share * np.maximum.accumulate(path, axis=-1), np.zeros(path.shape, bool)
    for span in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32):
        if span < path.shape[-1]:
            fall = path[..., :-span] - path[..., span:]
            fell[..., span:] |= fall > np.maximum(RETURN * span**0.5, least[..., span:])
    return np.logical_or.accumulate(fell, axis=-1)


def _remainder(path: np.ndarray) -> np.ndarray:
    """How far a path is from 0: not at all where one step took it to within a walk's reach."""
    left, reach = np.abs(path), RETURN * np.sqrt(np.arange(path.shape[-1]) + 1)
    left[..., 1:] *= left[..., 1:] > np.minimum(left[..., :-1] / 5, reach[1:])
    return left


def came_back(path: np.ndarray) -> np.ndarray:
    """Whether each (…, dates) path, having risen from 0, has fallen fast and is near 0 again."""
    return falls(path, 1 / 2) & (np.abs(path) <= np.maximum.accumulate(path, axis=-1) / 3)


def _outliers(values: np.ndarray) -> np.ndarray:
    """``find_outliers`` of (batch, series, time)."""
    found = np.zeros(values.shape, bool)
    dates, rows, left = found[:, 0].copy(), np.arange(len(values)), values
    for _ in range(_PASSES):
        new = _excursions(_unexplained_steps(left)) & ~dates[rows]
        rows, new = rows[new.any(1)], new[new.any(1)]
        if not len(rows):
            break
        dates[rows] |= new
        left = _carried(values[rows], dates[rows])
    if len(rows := np.flatnonzero(dates.any(1))):
        found[rows] = _attributed(values[rows], dates[rows])
    return found


def _carried(values: np.ndarray, dates: np.ndarray) -> np.ndarray:
    source = np.maximum.accumulate(np.where(dates, -1, np.arange(dates.shape[-1])), axis=-1)
    source = np.where(source < 0, dates.argmin(-1)[..., None], source)
    return np.take_along_axis(values, source[..., None, :], axis=-1)


def _unit(values: np.ndarray) -> np.ndarray:
    """Each series' usual step, or 1 if it never moves."""
    unit = usual_step(np.diff(values))
    return np.where(unit > 0, unit, 1)


def _unexplained_steps(values: np.ndarray) -> np.ndarray:
    """What the other series' steps do not explain of each one's. 0 on a holiday."""
    steps = np.diff(values) / _unit(values)
    return step_regressions(steps)[1] * (steps != 0).any(-2, keepdims=True)


def _usual_steps(steps: np.ndarray) -> np.ndarray:
    """The usual step around each. It is infinite where the series stands still."""
    length = steps.shape[-1]
    blocks = max(length // _BLOCK, 1)
    width, near = length // blocks, min(_BLOCKS, blocks)
    spare = length - blocks * width
    own = usual_step(steps[..., spare:].reshape(*steps.shape[:-1], blocks, width))[..., 0]
    around = np.clip(np.arange(blocks) - near // 2, 0, blocks - near)[:, None] + np.arange(near)
    usual = np.sort(own[..., around])[..., near // 2]
    return np.repeat(
        np.where(usual > 0, usual, np.inf), [width + spare] + [width] * (blocks - 1), axis=-1
    )


def _excess(z: np.ndarray) -> np.ndarray:
    """The factor by which standardised moves are larger than chance allows, or 1.

    It goes by their upper quartile, unless that is over three times their median.
    """
    return np.maximum(np.minimum(usual_step(z), 3 * usual_step(z, 2)) / 1.25, 1)


def _departures(z: np.ndarray) -> np.ndarray:
    """(2, …): the moves that start and that end with each step, as shares of their limits."""
    found, span = np.stack([np.abs(z) / JUMP] * 2), RUN_UP_DATES
    path = np.cumsum(np.clip(z, -JUMP, JUMP), axis=-1)
    moves = path[..., span - 1 :].copy()
    moves[..., 1:] -= path[..., :-span]
    if (np.abs(moves) > RUN_UP).any():
        moves /= RUN_UP * _excess(moves / span**0.5)  # steps with momentum go further
        for side, own in zip(found, (np.s_[..., : 1 - span], np.s_[..., span - 1 :]), strict=True):
            np.maximum(side[own], np.abs(moves) * (z[own] * np.sign(moves) > 1), out=side[own])
    return found


def _excursions(steps: np.ndarray) -> np.ndarray:
    """(batch, time): follow each departure forwards, and backwards, to see if it comes back."""
    (count, _, length), usual = steps.shape, _usual_steps(steps)
    found, departures = np.zeros((count, length + 1), bool), _departures(steps / usual)
    wildest = departures >= np.maximum(departures.max(-2, keepdims=True), 1)
    seeds = np.unravel_index(np.flatnonzero(wildest), departures.shape)
    backwards, row, series, start = seeds
    if not len(row):
        return found
    way, ahead = 1 - 2 * backwards, np.arange(np.clip(length // 4, RUN_UP_DATES + 1, LONGEST))
    unit = (usual[seeds[1:]] * np.sign(steps[seeds[1:]]))[:, None]

    def along(offsets: np.ndarray) -> np.ndarray:
        """The steps at these offsets from each departure, in its direction and its usual step."""
        at = start[:, None] + way[:, None] * offsets
        inside = (at >= 0) & (at < length)
        return steps[row[:, None], series[:, None], at * inside] * inside / unit

    path = along(ahead).cumsum(1)
    away = np.logical_or.accumulate(path > np.where(ahead, RUN_UP, JUMP), axis=1)
    size = np.where(away, np.maximum(_remainder(path), ORDINARY) + SLOPE * ahead, np.inf).argmin(1)
    # The sample may end just after a jump, or on the way back. Its build-up then goes too.
    beyond, each, turn = np.where(backwards, start + 1, length - start), np.arange(len(row)), size
    returning = (size == beyond - 1) & (path.max(1) - path[:, -1] > RETURN * np.sqrt(beyond))
    path = path[:, : size.max() + 1]
    if (edge := (beyond <= HANDFUL) | returning).any():
        edge &= ~came_back(path)[each, turn]
        gain = along(-ahead).cumsum(1) - SLOPE * ahead
        build_up = edge * (gain - RETURN * (ahead > 0)).argmax(1)
        start, size = start - way * build_up, np.where(edge, beyond + build_up, size)
    # In a volatile period it must also stand out from the steps on either side, and from the noise
    # within it, which second differences show whatever its shape.
    near = np.arange(1, _NEIGHBOURS + 1)
    sides = np.stack([along(-near), along(size[:, None] + near)])
    local = _excess(sides * ((sides != 0).sum(-1, keepdims=True) > HANDFUL)).max(0)
    within = np.diff(along(ahead)) * (ahead[1:] < (size * (size > 2 * HANDFUL))[:, None])
    local = np.maximum(local, np.minimum(usual_step(within, 2), 3))
    high = np.maximum.accumulate(path, axis=1)[each, turn] > RETURN * np.sqrt(turn)
    back = high & came_back(path / local)[each, turn]
    size = size * (departures[seeds] > local[:, 0]) * (edge | back)
    anchor = start + backwards
    which, offset = np.nonzero(np.arange(size.max()) < size[:, None])
    dates = anchor[which] + way[which] * (offset + 1)
    # The dates between two spikes look like an excursion from the first: the shorter one counts.
    shortest, cost = np.full(found.shape, np.inf), size + HANDFUL * edge
    np.minimum.at(shortest, (row[which], dates), cost[which])
    sound = (shortest[row, anchor] >= cost)[which]
    found[row[which][sound], dates[sound]] = True
    return found


def _attributed(values: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Give each run of dates to the series with the largest step, unless all moved together."""
    sound = _carried(values, dates)
    unit = _unit(sound)
    row, date = np.nonzero(dates)
    opens = (date == 0) | ~dates[row, date - 1]
    firsts, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    strayed = ((values - sound) / unit)[row, :, date]
    legs = np.maximum.reduceat(np.abs(strayed), firsts)
    levels = (sound - sound.mean(-1, keepdims=True)) / unit
    relations = _hedges(levels)
    relations /= _unit(relations @ levels)
    spreads = np.maximum.reduceat(np.abs(relations[row] @ strayed[..., None])[..., 0], firsts)
    together = spreads.max(1) < np.minimum(legs.min(1) / 2, RUN_UP)
    steps = np.abs(np.diff(values, prepend=values[..., :1], append=values[..., -1:])) / unit
    leaps = np.maximum.reduceat(np.maximum(steps[row, :, date], steps[row, :, date + 1]), firsts)
    found = np.zeros(values.shape, bool)
    found[row, leaps.argmax(1)[run], date] = ~together[run] | (values.shape[1] == 1)
    return found
