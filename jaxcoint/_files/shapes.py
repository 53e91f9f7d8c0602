"""Tell from the numbers themselves what a column is, where no known heading says."""

import re

import numpy as np

from jaxcoint._files.layout import Layout
from jaxcoint._files.numbers import MISSING


def _rough(layout: Layout, columns: list[int]) -> np.ndarray:
    """The sampled cells as numbers, well enough to compare them; NaN where they are none."""

    def value(cell: str) -> float:
        text = re.sub(r"[^-\d.]", "", cell.replace(",", "" if "." in cell else "."))
        return float(text) if re.fullmatch(r"-?[0-9]{1,30}\.?[0-9]*", text) else np.nan

    return np.array([[value(cell) for cell in layout.sample[n]] for n in columns])


def high_and_low(layout: Layout, columns: list[int]) -> tuple[int, int] | None:
    """Where the high and the low are, if the first four columns behave as one asset's bars."""
    values = _rough(layout, columns[:4])
    values = values[:, np.isfinite(values).all(axis=0)] if len(values) == 4 else values[:0, :0]
    if values.shape[1] < 2:
        return None
    top, bottom = values.max(axis=0), values.min(axis=0)
    highs, lows = ((values == edge).mean(axis=1) for edge in (top, bottom))
    high, low = int(highs.argmax()), int(lows.argmax())
    if high == low or min(highs[high], lows[low]) < 0.95:
        return None
    one, other = np.delete(values, [high, low], axis=0)
    crossing = min((one > other).mean(), (one < other).mean()) >= 0.15
    return (high, low) if crossing and np.median(top - bottom) < np.ptp(one) else None


def looks_like_volume(layout: Layout, column: int) -> bool:
    """Whether a column is whole numbers that are huge or leap from row to row."""
    cells = layout.grid.take(layout.rows[:200], [column]).to_pylist()
    digits = [re.sub(r"\.0*$|[, ]", "", cell) for cell in cells if cell not in MISSING]
    if len(digits) < 2 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in digits):
        return False
    sizes = np.log1p(np.array(digits, float))
    return bool(np.median(sizes) > np.log(1e7) or np.median(np.abs(np.diff(sizes))) > 0.1)
