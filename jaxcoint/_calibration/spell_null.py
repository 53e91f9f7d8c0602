"""The spell model's p-values, from the tables that ``experiments.regimes.spell_tables`` makes."""

from typing import Any

import numpy as np

from jaxcoint._calibration.table import NullTable, at_length, load
from jaxcoint.kernels import spells

FORMAT_VERSION = 1
SAMPLING = 3


def shipped() -> dict[str, Any]:
    return load("spell_null.json")


def spell_p_value(statistic: Any, length: Any, when: str = "ever", trend: str = "c") -> Any:
    """P(``spells.statistic`` is at least this large | a random walk throughout); NaN for NaN.

    The table's quantiles are linear in log T between its lengths, and log p is linear between the
    quantiles and beyond the last.
    """
    statistic, length = np.broadcast_arrays(np.asarray(statistic, float), length)
    table, p = shipped(), np.empty(statistic.shape)
    log_p = np.log(table["survival"])
    for size in np.unique(length):
        quantiles = at_length(size, table["lengths"], table["quantiles"][when][trend])
        slope = (log_p[-1] - log_p[-2]) / (quantiles[-1] - quantiles[-2])
        null = NullTable.linear(quantiles, log_p, below=0, tail_slope=slope)
        p[length == size] = np.exp(null.score(statistic[length == size]))
    return np.maximum(p, np.finfo(float).tiny)[()]


def is_bounce(y: Any, x: Any, level: float = 0.05, trend: str = "c", when: str = "ever") -> Any:
    """Whether the evidence of each significant pair, (*batch, T), vanishes at every third date."""
    y, x = (np.asarray(v)[..., (np.shape(v)[-1] - 1) % SAMPLING :: SAMPLING] for v in (y, x))
    if y.shape[-1] < 20:
        return np.zeros(y.shape[:-1], bool)[()]
    found = spells.statistic(y, x, when=when, trend=trend == "ct")  # type: ignore[arg-type]
    return spell_p_value(found, y.shape[-1], when, trend) > level
