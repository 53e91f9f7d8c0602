"""The forecast replayed over a spread's own past, each time from earlier prices alone."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._forecast.figures import Terms
from jaxcoint._forecast.notes import SHORT_SAMPLE
from jaxcoint._forecast.single import checked_fit, shortest

_REPLAYS = 50
_COLUMNS = ["move", "lower", "upper", "change", "no_change_error"]


def replay(levels: np.ndarray, index: pd.Index, terms: Terms) -> pd.DataFrame:
    """A row for each of some dates that lie a horizon or more apart, with the means in attrs."""
    length, horizon, rows = levels.shape[1], terms.horizon, {}
    first = max(min(SHORT_SAMPLE, length // 2), shortest(len(levels) - 1))
    stride = max(horizon, -(-(length - horizon - first + 1) // _REPLAYS))
    for stop in range(length - horizon, first - 1, -stride)[::-1]:
        if found := checked_fit(levels[:, :stop], terms):
            made, steps = found[1], np.diff(levels[:, :stop])
            slopes = np.linalg.lstsq(steps[1:].T, steps[0])[0]
            moved = levels[:, stop - 1 + horizon] - levels[:, stop - 1]
            change, unforecast = (moved[0] - beta @ moved[1:] for beta in (made.beta, slopes))
            rows[stop - 1] = made.move, made.lower, made.upper, change, abs(unforecast)
    table = pd.DataFrame(list(rows.values()), index[list(rows)], _COLUMNS, float)
    table = table.assign(
        promised=table["move"].abs(),
        came=np.sign(table["move"]) * table["change"],
        error=(table["change"] - table["move"]).abs(),
        no_change_error=table.pop("no_change_error"),
        covered=table["change"].between(table["lower"], table["upper"]),
    )
    table.attrs = _pooled(table)
    return table


def _pooled(table: pd.DataFrame) -> dict[str, Any]:
    means = table.mean()
    ratio = means["error"] / means["no_change_error"] if means["no_change_error"] > 0 else None
    figures = {"promised": means["promised"], "came": means["came"], "error": ratio}
    figures["cover"] = means["covered"]
    return {"forecasts": len(table)} | {
        name: None if pd.isna(value) else float(value) for name, value in figures.items()
    }
