"""Where a screen's held-out period starts, and how the pairs did in it."""

import datetime
import numbers
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted, when
from jaxcoint._data.inputs import MIN_OBSERVATIONS
from jaxcoint._screen.job import HOLDOUT_LEVEL
from jaxcoint._screen.ranking import Rows, counts_in_fdr

MOST_BEST = 100


def split_at(holdout: Any, index: pd.Index) -> int:
    """The number of rows to fit on. ``holdout`` is a share, a number of rows or a first date."""
    rows = len(index)
    if holdout is None:
        return rows
    is_number = isinstance(holdout, numbers.Real) and not isinstance(holdout, bool)
    if is_number and 0 < holdout < 1:
        split = rows - round(rows * holdout)
    elif is_number and holdout >= 1 and holdout % 1 == 0:
        split = rows - int(holdout)
    elif isinstance(holdout, str | datetime.date | np.datetime64):
        split = _rows_before(holdout, index)
    else:
        raise InputError(
            "holdout must be a share of the rows such as 0.3, a number of rows, or the first "
            f"held-out date, not {quoted(holdout)}."
        )
    if min(split, rows - split) < MIN_OBSERVATIONS:
        raise InputError(
            f"holdout leaves {max(split, 0):,} of the {rows:,} rows to fit on, and each part needs "
            f"{MIN_OBSERVATIONS}. Move it towards the middle."
        )
    return split


def _rows_before(date: Any, index: pd.Index) -> int:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("holdout is a date, and prices has no dates. Give a share, such as 0.3.")
    try:
        first = pd.to_datetime(date, format="ISO8601")
        return int((index < (first if first.tz else first.tz_localize(index.tz))).sum())
    except (ValueError, TypeError):
        raise InputError(
            f"holdout {quoted(date)} is not a date like those of prices. Write it as YYYY-MM-DD."
        ) from None


def holdout_report(rows: Rows, counts: dict[str, int], start: Any) -> tuple[dict[str, Any], str]:
    """The best tenth of the pairs, up to a hundred, beside all of them: as figures and in words."""
    later = rows["holdout_p_value"][:MOST_BEST][counts_in_fdr(rows)[:MOST_BEST]]
    later = later[later == later][: -(-counts["followed"] // 10)]
    figures = {"start": when(start), "level": HOLDOUT_LEVEL, "n_best": len(later)}
    figures["n_all"] = counts["followed"]
    if not len(later):
        words = f"None of the best pairs has {MIN_OBSERVATIONS} held-out observations to test."
        return figures | {"best_share": None, "all_share": None}, words
    best, everyone = float(np.mean(later <= HOLDOUT_LEVEL)), counts["held"] / counts["followed"]
    words = (
        f"From {when(start)} on, the fixed spread was stationary (at {HOLDOUT_LEVEL:.0%}) for "
        f"{best:.1%} of the best {len(later):,} pairs, and for {everyone:.1%} of all "
        f"{counts['followed']:,}."
    )
    return figures | {"best_share": best, "all_share": everyone}, words
