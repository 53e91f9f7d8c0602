"""Pairs that the static tests take and the switching models cannot."""

import numpy as np

from jaxcoint._base.text import counted
from jaxcoint._data.degenerate import is_collinear

FEWEST_MOVES = 10


def obstacle(y: np.ndarray, x: np.ndarray, y_name: str, x_name: str) -> str | None:
    """Why a pair that ``check_variation`` accepts cannot be fitted, if it cannot."""
    t = np.arange(len(y), dtype=float)
    for name, values in ((y_name, y), (x_name, x)):
        moves = np.count_nonzero(np.diff(values))
        if moves < FEWEST_MOVES:
            return (
                f"{name} changes on only {counted(int(moves), 'date')}, and regimes needs "
                f"{FEWEST_MOVES}. Use a longer period."
            )
        if is_collinear(values, t):
            return f"{name} is a straight line in time. Pass a series of prices."
    if is_collinear(y, np.column_stack([x, t])):
        return (
            f"{y_name} is an exact linear function of {x_name} and time, so the spread has no "
            "noise. Check that neither series was computed from the other."
        )
    return None
