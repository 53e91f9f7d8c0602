"""Checks that new prices are like those that were fitted: still moving, and as far apart."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.text import quoted
from jaxcoint._data.inputs import ROUNDING
from jaxcoint._monitor.clock import RECENT, Clock, waits_between

FROZEN = 5
"""A price that has repeated itself so many times in a row is frozen."""
_OTHER_FREQUENCY = 3
"""A wait is of another frequency beyond this factor from the usual one. A weekend is not."""

_FREQUENCY_NOTE = Note(
    "These prices come at another frequency than those that were fitted, so the probability, the "
    "z-score and the half-life do not hold. Pass prices like the fit's, or fit again.",
    "other_frequency",
)


class Feed(NamedTuple):
    """What a monitor knows of its prices, in four numbers. Waits are in the clock's units."""

    usual_wait: float = 0.0
    """The median in the fit, or 0 if the fit had no times."""
    shortest_wait: float = 0.0
    """A shorter wait is of a higher frequency. 0 if the fit's times were irregular."""
    y_repeats: float = 0.0
    """How many times in a row y has repeated its last price."""
    x_repeats: float = 0.0

    def after(
        self, clock: Clock, times: Any, rows: np.ndarray, values: np.ndarray, names: tuple[str, str]
    ) -> tuple["Feed", list[tuple[int, Note]]]:
        """The feed after the ``rows`` that have prices, and a note for each doubtful one.

        ``clock`` is as it was before them, and ``times`` is as for its ``after``. ``values`` is
        (2, 1 + rows): y and x, from the last that were taken.
        """
        counts = repeats(values)
        counts = counts + (counts == np.arange(1, len(rows) + 1)) * np.array(self[2:])[:, None]
        notes = [
            (rows[n], _frozen_note(names, counts[:, n]))
            for n in np.flatnonzero((counts >= FROZEN).any(0))
        ]
        if times is not None and self.usual_wait:
            new = clock.waits_before(times, rows)
            odd = is_other_frequency(np.append(clock.waits, new), self.usual_wait)
            odd = odd[len(clock.waits) :] | (new < self.shortest_wait)
            notes += [(row, _FREQUENCY_NOTE) for row in rows[len(rows) - len(new) :][odd]]
        return Feed(*self[:2], *counts[:, -1].tolist()), notes


def feed_of(times: pd.Index | None, y: np.ndarray, x: np.ndarray) -> Feed:
    """The feed of a fit on these prices."""
    waits = () if times is None else waits_between(times)
    return Feed(*frequency_of(waits), *repeats(np.array([y, x], float))[:, -1].tolist())


def frequency_of(waits: Any) -> tuple[float, float]:
    """``usual_wait`` and ``shortest_wait``, from the waits between a fit's prices."""
    if not len(waits):
        return 0.0, 0.0
    usual = float(np.median(waits))
    shortest = usual / _OTHER_FREQUENCY
    return usual, shortest if np.min(waits) >= shortest else 0.0


def is_other_frequency(waits: np.ndarray, usual: Any) -> np.ndarray:
    """For each of ``waits`` (…, time), whether the median of the recent ones is far from usual."""
    far = np.array([waits > usual * _OTHER_FREQUENCY, waits < usual / _OTHER_FREQUENCY]).cumsum(-1)
    far[..., RECENT:] = far[..., RECENT:] - far[..., :-RECENT]
    return np.asarray((far > RECENT / 2).any(0))


def repeats(values: np.ndarray) -> np.ndarray:
    """For each of ``values`` (…, time) but the first, the repeats in a row that end with it."""
    dates = np.arange(1, values.shape[-1])
    still = np.abs(np.diff(values)) <= ROUNDING * np.abs(values[..., 1:])
    return dates - np.maximum.accumulate(np.where(still, 0, dates), axis=-1)


def _frozen_note(names: tuple[str, str], counts: np.ndarray) -> Note:
    frozen = [name for name, count in zip(names, counts, strict=True) if count >= FROZEN]
    return Note(
        f"The price of {' and '.join(map(quoted, frozen))} has not changed for {FROZEN} dates or "
        "more, as when a halted series is filled forward. Do not trade on the z-score, and leave "
        "missing prices empty.",
        "frozen_price",
        frozen,
    )
