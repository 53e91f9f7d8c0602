"""The p-value of the paper's switching model, from ``experiments.regimes.switching_tables``."""

from typing import Any

import numpy as np

from jaxcoint._calibration.table import NullTable, at_length, digest, load
from jaxcoint.kernels.switching._design import DEGREES
from jaxcoint.kernels.switching._fit import DEFAULT_LENGTH
from jaxcoint.kernels.switching._model import CONSTANTS, robust_nodes

FORMAT_VERSION = 2

TOLERANCE, MOST_ITERATIONS = 0.05, 100
"""When the two fits that the statistic compares stop."""


def fingerprint() -> str:
    """A digest of the constants behind the statistic, which the table stores."""
    own = [DEGREES, DEFAULT_LENGTH, robust_nodes(2048), TOLERANCE, MOST_ITERATIONS]
    return digest([CONSTANTS, own])


def shipped_table() -> dict[str, Any]:
    return load("regime_null.json")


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
    rows = np.column_stack([entry["quantiles"], entry["tail_scale"]])
    *quantiles, scale = at_length(length, table["lengths"], rows)
    null = NullTable.linear(np.array(quantiles), log_p, below=0, tail_slope=-1 / scale)
    return float(np.exp(null.score(np.float64(statistic))))
