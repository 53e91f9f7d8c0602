"""The p-value of the paper's switching model, from ``experiments.regimes.switching_tables``."""

import hashlib
import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from jaxcoint.kernels.switching._design import DEGREES
from jaxcoint.kernels.switching._fit import DEFAULT_LENGTH
from jaxcoint.kernels.switching._model import CONSTANTS, robust_nodes

FORMAT_VERSION = 2

TOLERANCE, MOST_ITERATIONS = 0.05, 100
"""When the two fits that the statistic compares stop."""


def fingerprint() -> str:
    """A digest of the constants behind the statistic, which the table stores."""
    own = [DEGREES, DEFAULT_LENGTH, robust_nodes(2048), TOLERANCE, MOST_ITERATIONS]
    return hashlib.sha256(json.dumps([CONSTANTS, own], sort_keys=True).encode()).hexdigest()[:16]


@cache
def shipped_table() -> dict[str, Any]:
    table = files(__package__) / "tables" / "regime_null.json"
    return json.loads(table.read_text(encoding="utf-8"))


def regime_p_value(statistic: float, length: int, trend: str) -> float:
    """P(statistic at least this large | a random walk throughout); NaN for NaN.

    The table's quantiles are linear in log T between its lengths. They fall with T, so using the
    last row beyond it errs on the safe side. log p is linear between them, and goes on at the
    table's tail rate, so p-values below 0.001 are extrapolated.
    """
    if not np.isfinite(statistic):
        return float("nan")
    table = shipped_table()
    entry, log_p = table["trends"][trend], np.log(table["survival"])
    place, places = np.log(length), np.log(table["lengths"])
    points = [np.interp(place, places, column) for column in np.transpose(entry["quantiles"])]
    beyond = max(statistic - points[-1], 0) / np.interp(place, places, entry["tail_scale"])
    return float(np.exp(np.interp(statistic, points, log_p) - beyond))
