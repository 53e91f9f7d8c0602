"""Telling a rescaled history from a changed one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint._book.restatement import rescaling

PRICES = 60 * np.exp(0.01 * np.random.default_rng(0).standard_normal(200).cumsum())
factors = st.one_of(st.floats(0.05, 0.998), st.floats(1.01, 30))


@given(factors, st.integers(2, 8))
def test_a_rescaling_is_found_through_the_vendors_rounding(factor, decimals):
    found, worst = rescaling(PRICES.round(decimals), (factor * PRICES).round(decimals))
    assert worst is None
    np.testing.assert_allclose(found, factor, rtol=1e-3)


@given(st.one_of(st.just(1.0), factors), st.integers(0, 199))
def test_one_corrected_price_is_found_with_or_without_a_rescaling(factor, place):
    now = factor * PRICES
    now[place] *= 1.01
    assert rescaling(PRICES.round(2), now.round(2))[1] == place


def test_noise_is_no_change():
    assert rescaling(PRICES, PRICES.astype(np.float32).astype(float)) == (1, None)
    assert rescaling(PRICES, PRICES.round(2)) == (1, None)


def test_a_late_adjustment_a_shift_a_sign_and_a_single_date_are_no_rescaling():
    assert rescaling(PRICES, np.r_[0.99 * PRICES[:-1], PRICES[-1]])[1] == 199
    assert rescaling(PRICES, PRICES + 5)[1] is not None
    assert rescaling(PRICES, -PRICES)[1] is not None
    assert rescaling(PRICES[:1], PRICES[:1] / 2)[1] == 0
