"""``unit_root``."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import logsumexp

from jaxcoint import InputError, unit_root

RNG = np.random.default_rng
NOISE = RNG(1).normal(size=200)


def test_with_no_lags_it_is_the_papers_bayes_factor():
    values = lfilter([1], [1, -0.8], NOISE)
    nodes, weights = np.polynomial.legendre.leggauss(400)

    def cost(parameters):
        spread, sigma = values - parameters[0], np.exp(parameters[1])
        squares = ((spread[1:] - nodes[:, None] * spread[:-1]) ** 2).sum(1)
        logs = np.log(1 - nodes**2) / 2 - (squares + (1 - nodes**2) * spread[0] ** 2) / 2 / sigma**2
        return 200 * np.log(sigma * np.sqrt(2 * np.pi)) - logsumexp(logs, b=weights / 2)

    best = minimize(cost, [0, 0])
    walk = -199 / 2 * (np.log(2 * np.pi * np.mean(np.diff(values) ** 2)) + 1)
    found = unit_root(1e6 * values + 7, lags=0, bootstrap=19).log_bayes_factor.iloc[0]
    assert found == pytest.approx(-best.fun - walk + best.x[1], abs=1e-3)


def test_it_holds_its_level_under_momentum_and_a_break_in_volatility():
    shocks = RNG(0).normal(size=(100, 100)) * np.repeat([3, 1], [30, 70])[:, None]
    table = unit_root(lfilter([1], [1, -0.4], shocks, axis=0).cumsum(0), bootstrap=99, level=0.1)
    assert 0.03 <= (table.p_value <= 0.1).mean() <= 0.18 and (table.order < 2).mean() > 0.95


def test_each_series_gets_its_order_and_a_bad_one_stops_nothing():
    walk = NOISE.cumsum()
    prices = pd.DataFrame({"noise": NOISE, "walk": walk, "sum": walk.cumsum(), "line": range(200)})
    prices = prices.assign(flat=3.0, short=prices.walk[:10], late=prices.walk[90:], spiked=walk)
    prices.loc[100, "spiked"] += 500
    table = unit_root(prices, bootstrap=199)
    assert table.order.fillna(-1).tolist() == [0, 1, 2, -1, -1, -1, 1, 1]
    assert table.verdict["short"] == "not tested: it has 10 observations, and the test needs 20"
    assert table.n_obs["late"] == 110 and {"bad_tick", "integrated_twice"} <= {
        *table.attrs["note_codes"]
    }


def test_a_trend_and_seasons_are_taken_out():
    time = np.arange(200)
    values = NOISE + time / 2 + 9 * (time % 4 == 1)
    assert unit_root(values, trend="ct", seasons=4, bootstrap=99).order.iloc[0] == 0
    assert unit_root(values, seasons=4, bootstrap=99).order.iloc[0] == 1


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (np.ones(50), {}, "it is constant"),
        (1.05 ** np.arange(200) + NOISE, {}, "grows exponentially"),
        (NOISE, {"bootstrap": 0}, "needs draws"),
        (NOISE, {"lags": 25}, "from 0 to 24"),
        (NOISE, {"trend": "n"}, "trend must be"),
        (NOISE[:30], {"lags": 9}, "needs 47"),
        (np.ones((20, 10_001)), {}, "the limit is 10,000"),
    ],
)
def test_a_refusal_names_its_cause(prices, options, message):
    with pytest.raises(InputError, match=message):
        unit_root(prices, **options)
