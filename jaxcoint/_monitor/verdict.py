"""From a filter's probability to a yes or no, with hysteresis, so that it does not flip daily."""

from typing import Any

import numpy as np

BREAKS, FORMS = 0.5, 0.8
"""A tie breaks when P(cointegrated) falls to the first, and forms when it passes the second."""


def verdicts(p: np.ndarray, before: Any, forms: Any = FORMS) -> np.ndarray:
    """Whether each pair counts as tied on each date, given whether it did ``before`` the first."""
    p = np.concatenate([before[..., None], p], axis=-1)
    decisive = ((p <= BREAKS) | (p > forms)) * np.arange(p.shape[-1])
    return np.take_along_axis(p > forms, np.maximum.accumulate(decisive, axis=-1), axis=-1)[..., 1:]


def starts_tied(p: np.ndarray, significant: Any) -> np.ndarray:
    """Whether each pair is tied at the end of its fit, with ``p`` (…, dates) over that fit."""
    return significant & (p[..., -1] > BREAKS)
