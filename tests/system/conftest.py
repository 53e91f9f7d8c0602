import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import danish_data


@pytest.fixture(scope="session")
def market():
    """Three monthly series, of which a = 2b + 5 + an AR(1) at φ = ½, and c is a stranger."""

    def make(length=300, seed=0):
        noise = np.random.default_rng(seed).normal(size=(length, 3))
        b, c = 100 + noise[:, 1:].cumsum(0).T
        a = 2 * b + 5 + lfilter([1], [1, -0.5], noise[:, 0])
        dates = pd.date_range("1900-01-01", periods=length, freq="MS")
        return pd.DataFrame({"a": a, "b": b, "c": c}, dates)

    return make


@pytest.fixture(scope="session")
def danish():
    """Johansen and Juselius's (1990) money demand, as statsmodels ships it."""
    table = danish_data.load_pandas().data[["lrm", "lry", "ibo", "ide"]]
    return table.rename(columns=str.upper)
