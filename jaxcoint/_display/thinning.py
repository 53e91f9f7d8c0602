"""Choose the points of a long series that a picture can show."""

import numpy as np


def extremes(values: np.ndarray, buckets: int) -> np.ndarray:
    """The places of the ends and of each bucket's low and high, so that no spike is lost."""
    if len(values) <= 2 * buckets:
        return np.arange(len(values))
    size = -(-len(values) // buckets)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(rows))
    return np.unique([0, *(starts + rows.argmin(1)), *(starts + rows.argmax(1)), len(values) - 1])
