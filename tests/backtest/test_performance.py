"""The bootstrap of the Sharpe ratio, against theory."""

import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcoint._backtest.performance import _adjusted_p_values, resampled_errors, sharpe_ratios


@pytest.mark.parametrize(("mean", "phi"), [(0, 0), (1.5, 0), (0, 0.4)])
def test_the_interval_has_the_width_that_theory_gives(mean, phi):
    noise = lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=(1, 4000)))
    margin = np.quantile(resampled_errors(mean + noise, 252, 0), 0.95)
    variance = (1 + mean**2 / 2) * (1 + phi) / (1 - phi)
    assert margin == pytest.approx(1.96 * np.sqrt(252 * variance / 4000), rel=0.12)


def p_values(returns):
    errors = resampled_errors(returns, 1, 0)
    return _adjusted_p_values(np.abs(sharpe_ratios(returns, 1)), errors)


def test_the_search_is_paid_for_as_sidak_says_and_copies_are_free():
    returns = np.random.default_rng(1).normal(size=(10, 1000))
    returns[0] += 0.07 - returns[0].mean()
    (alone,) = p_values(returns[:1])
    assert p_values(returns)[0] == pytest.approx(1 - (1 - alone) ** 10, rel=0.15)
    assert p_values(returns[[0, 0, 0]])[0] == alone


def test_one_lucky_date_is_not_significant_and_hides_no_other_setting():
    returns = np.zeros((3, 500))
    returns[0], returns[1, 7] = np.random.default_rng(0).normal(0.3, 1, 500), 5
    steady, lucky, idle = p_values(returns)
    assert steady < 0.01 and lucky > 0.2 and idle == 1
