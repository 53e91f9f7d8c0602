import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def market():
    """Make walks with a common factor. Each of the first ``ties`` even columns follows the next."""

    def make(seed=0, dates=400, series=8, ties=0, bounce=0.0):
        rng = np.random.default_rng(seed)
        logs = (rng.normal(0, 0.01, (dates, series)) + rng.normal(0, 0.01, (dates, 1))).cumsum(0)
        for n in range(0, 2 * ties, 2):
            logs[:, n] = logs[:, n + 1] + lfilter([1], [1, -0.8], rng.normal(0, 0.01, dates))
        logs += bounce * rng.choice([-1, 1], logs.shape)
        index = pd.bdate_range("2020-01-01", periods=dates, name="date")
        return pd.DataFrame(50 * np.exp(logs), index, list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[:series]))

    return make


@pytest.fixture(scope="session")
def ragged(market):
    """Two ties, with a late start, an early end, holes, a halt and stale prices."""
    prices, rng = market(ties=2), np.random.default_rng(1)
    prices = prices.mask(rng.random(prices.shape) < 0.03).ffill()
    prices = prices.mask((rng.random(prices.shape) < 0.03) & prices.columns.isin(["A", "F"]))
    prices.iloc[:170, 7] = prices.iloc[290:, 2] = np.nan
    prices.iloc[200:225, 4] = prices.iloc[199, 4]
    return prices
