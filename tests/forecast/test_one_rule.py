"""Every summary gives the forecast's advice, and no other."""

import re

import numpy as np
import pytest

from jaxcoint import coint, forecast, regimes


def line(result, label):
    text = result.summary()
    return " ".join(re.search(rf"^  {label}  (.*(?:\n {{6}}.*)*)", text, re.M)[1].split())


@pytest.mark.parametrize(("last", "start"), [(2.5, "sell 1 Y"), (-2.5, "buy 1 Y"), (0, "none")])
def test_coint_and_regimes_advise_what_the_forecast_does(tied, last, start):
    y, x = tied(last=last)
    ahead = forecast(y, x)
    assert start in line(ahead, "Trade")
    for result in (coint(y, x), regimes(y, x)):
        assert line(result, "Trade") == line(ahead, "Trade")
        assert line(ahead, "Expected move").split(",")[0] in line(result, "Forecast")


def test_a_given_beta_is_that_of_the_forecast(tied):
    y, x = tied()
    assert line(coint(y, x, beta=1.45), "Trade") == line(forecast(y, x, beta=1.45), "Trade")
    assert line(coint(y, x), "Half-life").endswith("describing the past")


def test_noise_on_a_drift_fails_the_test_and_is_said_to_revert():
    noise, steps = np.random.default_rng(0).normal(size=(2, 500))
    x = 10 * steps.cumsum()
    result = coint(x + noise + np.linspace(0, 5, 500) ** 2, x)
    assert not result.cointegrated
    assert "most of the spread's movement reverts" in " ".join(result.summary().split())
    assert "movement reverts" not in coint(noise.cumsum(), x).summary()
