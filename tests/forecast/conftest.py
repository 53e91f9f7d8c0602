import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def tied():
    """(y, x), whose spread is an AR(1) with a half-life of 3 that ends ``last`` deviations high."""

    def make(length=500, seed=0, last=2.5):
        shocks, steps = np.random.default_rng(seed).normal(size=(2, length))
        phi, dates = 0.5 ** (1 / 3), pd.bdate_range("1990-01-01", periods=length)
        spread = lfilter([1], [1, -phi], shocks)
        spread[-4:] += np.arange(1, 5) / 4 * (last / np.sqrt(1 - phi**2) - spread[-1])
        x = 1000 + 2 * steps.cumsum()
        return pd.Series(1.5 * x + spread, dates, name="Y"), pd.Series(x, dates, name="X")

    return make
