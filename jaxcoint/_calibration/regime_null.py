"""The p-value of a switching fit, from the table that ``experiments/regime_tables.py`` makes."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

FORMAT_VERSION = 1


@cache
def _shipped() -> dict[str, Any]:
    table = files(__package__) / "tables" / "regime_null.json"
    return json.loads(table.read_text(encoding="utf-8"))


def regime_p_value(statistic: float, length: int, model: str, trend: str) -> float:
    """P(statistic at least this large | a random walk throughout); NaN for NaN.

    The table's quantiles are linear in log T between its lengths. They fall with T, so using the
    last row beyond it errs on the safe side. log p is linear between them, and goes on at the
    table's tail rate, so p-values below 0.001 are extrapolated.
    """
    if not np.isfinite(statistic):
        return float("nan")
    table = _shipped()
    entry, log_p = table["models"][model][trend], np.log(table["survival"])
    place, places = np.log(length), np.log(table["lengths"])
    points = [np.interp(place, places, column) for column in np.transpose(entry["quantiles"])]
    beyond = max(statistic - points[-1], 0) / np.interp(place, places, entry["tail_scale"])
    return float(np.exp(np.interp(statistic, points, log_p) - beyond))
