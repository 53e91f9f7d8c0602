"""The forecast as a condition for opening a trade."""

import numpy as np
from scipy.signal import lfilter

from jaxcoint._backtest.advice import LOOKBACK, advice_at, advised
from jaxcoint._forecast.batch import forecast_at

STEPS = 0.01 * np.random.default_rng(0).normal(size=(3, 700))
SPREAD, X = lfilter([1], [1, -0.8], STEPS[0]), STEPS[1].cumsum()
PRICES = 50 * np.exp([[X + SPREAD, X + STEPS[2].cumsum()], [X, X]]).transpose(2, 0, 1)


def test_it_sees_the_last_shared_dates_and_no_later_one():
    holed = PRICES.copy()
    holed[300:650:7, 1, 0] = np.nan
    found, _ = advice_at(holed, np.array([660, 100]), np.array([0, 1]), 0.0, 1)
    for n, row in enumerate([660, 100]):
        known = holed[: row + 1, :, n]
        known = known[np.isfinite(known).all(1)][-LOOKBACK:]
        np.testing.assert_allclose(found.move[n], forecast_at(np.log(known.T), 0, 1, -1).move)


def test_it_lets_a_tie_through_but_not_a_walk_nor_a_trade_that_costs_too_much():
    spreads = np.log(PRICES[500:, 0] / PRICES[500:, 1])
    signal = (spreads - spreads.mean(0)) / spreads.std(0)
    wanted = np.abs(signal) > 1.8
    for log in True, False:
        tie, walk = advised(PRICES, signal, wanted, 0.0005, 1, log).sum(0) / wanted.sum(0)
        assert tie > 0.9 and walk == 0
        assert not advised(PRICES, -signal, wanted, 0.0005, 1, log).any()
        assert not advised(PRICES, signal, wanted, 0.05, 1, log).any()
