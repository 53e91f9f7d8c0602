"""Read dates from text and numbers."""

import numpy as np
import pandas as pd


def dates_of(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates, or ``None`` if they are something else."""
    if labels.dtype.kind in "iufb":
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(np.asarray(labels, object), format="ISO8601"))
    except (ValueError, TypeError):
        return None
