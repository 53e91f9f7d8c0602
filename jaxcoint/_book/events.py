"""A book's log: a row for each thing that happened to a pair, in the order of its taking."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._book.state import Names

CHANGES = ("added", "broke", "formed", "stretched", "closed", "opened", "withdrawn")
EDITS = ("refitted", "removed")
DOUBTS = ("jump", "gap", "frozen_price", "hedge_moved", "rescaled")
"""The events that are also note codes."""
_ORDER = {kind: n for n, kind in enumerate((*CHANGES, *EDITS, *DOUBTS))}
_NOT_FROM_PRICES = ("added", "withdrawn", "rescaled", *EDITS)

TEXT = ("y", "x", "event", "reason")
FIGURES = (
    "p_cointegrated",
    "z_score",
    "hedge_ratio",
    "held_hedge_ratio",
    "y_price",
    "x_price",
    "profit",
)
KINDS: dict[str, type] = (
    {"time": np.int64}
    | dict.fromkeys(TEXT, object)
    | {"side": np.int64}
    | dict.fromkeys(FIGURES, np.float64)
    | {"reported": np.bool_}
)
_BLANK: dict[str, Any] = dict.fromkeys(FIGURES, np.nan) | {
    "reason": "",
    "side": 0,
    "reported": False,
}
_KEY = ["y", "x", "time", "event"]


def events_of(event: Any, pairs: Sequence[Names], **columns: Any) -> pd.DataFrame:
    """An event for each of ``pairs``. The columns broadcast, and ``time`` must be among them."""
    names = np.array(pairs, object).reshape(-1, 2)
    columns = _BLANK | {"event": event, "y": names[:, 0], "x": names[:, 1]} | columns
    return pd.DataFrame(
        {
            key: pd.Series(np.array(np.broadcast_to(columns[key], len(names)), kind), dtype=kind)
            for key, kind in KINDS.items()
        }
    )


def no_events() -> pd.DataFrame:
    return events_of("", [], time=0)


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else no_events()


def by_date(events: pd.DataFrame) -> pd.DataFrame:
    """On one date, a pair's cause comes before its effect."""
    order = events.assign(rank=events["event"].map(_ORDER))
    return events.loc[order.sort_values(["time", "y", "x", "rank"], kind="stable").index]


def pairs_in(events: pd.DataFrame) -> list[Names]:
    return list(zip(events["y"], events["x"], strict=True))


def replayed(log: pd.DataFrame, new: pd.DataFrame, undone: dict[Names, int]) -> pd.DataFrame:
    """The log with ``new`` at its end, once the last date of some pairs has been ``undone``.

    An event of such a date that comes again is not reported twice. One that does not is dropped,
    and is logged as withdrawn if it had been reported.
    """
    late = log[log["time"] >= min(undone.values(), default=np.inf)]
    dropped: dict[Names, list[int]] = {}
    for row in late.itertuples():
        if (pair := (row.y, row.x)) in undone:
            if row.event in ("added", "refitted"):
                dropped.pop(pair, None)
            elif row.time >= undone[pair] and row.event not in _NOT_FROM_PRICES:
                dropped.setdefault(pair, []).append(row.Index)
    if not dropped:
        return joined([log, new])
    old = log.loc[sorted(place for places in dropped.values() for place in places)]
    told = old[old["reported"]]
    before, after = pd.MultiIndex.from_frame(told[_KEY]), pd.MultiIndex.from_frame(new[_KEY])
    gone = told[~before.isin(after) & told["event"].isin(CHANGES)]
    times = np.minimum(gone["time"], [undone[pair] for pair in pairs_in(gone)])
    withdrawn = events_of("withdrawn", pairs_in(gone), time=times, reason=gone["event"])
    return joined([log.drop(old.index), withdrawn, new.assign(reported=after.isin(before))])


def last_events(log: pd.DataFrame, pairs: list[Names]) -> tuple[list[str], list[int | None]]:
    """Each pair's latest event that is not a doubt, and its time."""
    last = log[~log["event"].isin(DOUBTS)].drop_duplicates(["y", "x"], keep="last")
    found = dict(zip(pairs_in(last), zip(last["event"], last["time"], strict=True), strict=True))
    both = [found.get(pair, ("", None)) for pair in pairs]
    return [event for event, _ in both], [time for _, time in both]
