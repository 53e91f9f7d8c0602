"""What a book holds. Every array has the pairs on its last axis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._backtest.advice import LOOKBACK
from jaxcoint._base.messages import Note
from jaxcoint._monitor.spells import SpellFilter

HISTORY = LOOKBACK + 1
"""The dates kept of each pair: those of a forecast, and one more since the last may be undone."""
NO_TIME = np.iinfo(np.int64).min

Names = tuple[str, str]
Arrays = dict[str, np.ndarray]
Schema = dict[str, tuple[tuple[int, ...], type]]

DATED = ("times", "prices", "p_cointegrated", "z_score")
LEDGER: Schema = {
    "times": ((HISTORY,), np.int64),  # microseconds or row numbers, after NO_TIME if fewer
    "prices": ((2, HISTORY), np.float64),  # y and x on those dates, as last rescaled
    "p_cointegrated": ((HISTORY,), np.float64),
    "z_score": ((HISTORY,), np.float64),
    "units": ((2,), np.float64),  # the latest prices over those that the filter and rule work with
    "fit_p_value": ((), np.float64),
    "screen": ((2,), np.float64),  # whether it was a discovery, and its q-value; NaN if unscreened
    "waits": ((2,), np.float64),  # the usual and the shortest, as in ``Feed``
    "n_new": ((), np.int64),  # the dates taken since the last report
    "revisable": ((), np.bool_),  # whether ``previous`` is known
}
VERDICT: Schema = {
    "cointegrated": ((), np.bool_),
    "since": ((), np.int64),
    "forms": ((), np.float64),  # the probability above which the next tie forms
    "stretched": ((), np.bool_),
    "jump": ((), np.bool_),
}


@dataclass(frozen=True)
class Snapshot:
    """All that the next date's figures depend on, apart from the ledger."""

    filter: SpellFilter
    verdict: Arrays
    trade: Arrays
    """The trading rule's state: see ``trading.py``."""

    def parts(self) -> dict[str, Arrays]:
        return {"filter": self.filter.arrays, "verdict": self.verdict, "trade": self.trade}

    def with_parts(self, parts: dict[str, Arrays]) -> "Snapshot":
        fitted = replace(self.filter, arrays=parts["filter"])
        return Snapshot(fitted, parts["verdict"], parts["trade"])

    def only(self, keep: np.ndarray) -> "Snapshot":
        return self.with_parts({name: taken(part, keep) for name, part in self.parts().items()})

    def put(self, places: np.ndarray, other: "Snapshot") -> None:
        """Overwrite the pairs at these places."""
        for own, new in zip(self.parts().values(), other.parts().values(), strict=True):
            for key, array in own.items():
                array[..., places] = new[key]


@dataclass(frozen=True)
class BookState:
    log: bool
    clock: str
    """A key of ``dates.CLOCKS``."""
    zone: str | None
    """The time zone in which to show the times."""
    pairs: list[Names]
    doubts: list[tuple[Note, ...]]
    """The notes on each pair's fit."""
    ledger: Arrays
    today: Snapshot
    previous: Snapshot
    """Before each pair's last date, whose prices may yet be revised."""

    def only(self, keep: Sequence[int] | np.ndarray) -> "BookState":
        """A copy, of the pairs at these places."""
        keep = np.asarray(keep, int)
        return replace(
            self,
            pairs=[self.pairs[n] for n in keep],
            doubts=[self.doubts[n] for n in keep],
            ledger=taken(self.ledger, keep),
            today=self.today.only(keep),
            previous=self.previous.only(keep),
        )

    @property
    def significant(self) -> np.ndarray:
        return self.today.filter.arrays["significant"] > 0

    @property
    def credible(self) -> np.ndarray:
        """Whether the fit was significant, and no screen has failed the pair."""
        return self.significant & (self.ledger["screen"][0] != 0)

    def parts(self) -> dict[str, Arrays]:
        """The arrays, by the first part of their names in the file."""
        earlier = {f"previous_{name}": part for name, part in self.previous.parts().items()}
        return {"ledger": self.ledger} | self.today.parts() | earlier


@dataclass
class Findings:
    """What a run found in the files, by pair. What it found on a date goes into the log."""

    faults: dict[Names, Note] = field(default_factory=dict)
    """Why a pair was not fitted, or could not go on."""
    notes: dict[Names, list[Note]] = field(default_factory=lambda: defaultdict(list))
    events: list[pd.DataFrame] = field(default_factory=list)
    revised: set[Names] = field(default_factory=set)
    """The pairs whose last prices were replaced."""


def merged(states: Sequence[BookState]) -> BookState:
    """All the pairs of these books, in order."""

    def snapshot(parts: list[Snapshot]) -> Snapshot:
        names = parts[0].parts()
        return parts[0].with_parts({n: _joined([p.parts()[n] for p in parts]) for n in names})

    return replace(
        states[0],
        pairs=[pair for state in states for pair in state.pairs],
        doubts=[doubts for state in states for doubts in state.doubts],
        ledger=_joined([state.ledger for state in states]),
        today=snapshot([state.today for state in states]),
        previous=snapshot([state.previous for state in states]),
    )


def _joined(parts: list[Arrays]) -> Arrays:
    return {key: np.concatenate([part[key] for part in parts], -1) for key in parts[0]}


def taken(arrays: dict[str, Any], pairs: Any) -> Arrays:
    return {key: np.take(array, pairs, axis=-1) for key, array in arrays.items()}


def remembered(values: np.ndarray) -> np.ndarray:
    """The last ``HISTORY`` dates of (…, dates, pairs), after blanks if there are fewer."""
    shape = (*values.shape[:-2], max(HISTORY - values.shape[-2], 0), values.shape[-1])
    blanks = np.full(shape, NO_TIME if values.dtype.kind == "i" else np.nan, values.dtype)
    return np.concatenate([blanks, values[..., -HISTORY:, :]], axis=-2)
