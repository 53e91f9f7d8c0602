"""Data on which a test passes too often, and the screen's figures for a position."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint import coint, screen
from tests.twins import pair, walks

DATES = pd.bdate_range("2020-01-01", periods=400)


def market():
    """Positive prices, of which the first two are tied in their logarithms."""
    values = walks(5, 400, 6)
    values[:, 0], values[:, 1] = pair(1, 400, 0.6)
    return pd.DataFrame(np.exp(values / 100) * [50, 20, 30, 40, 10, 5], DATES).add_prefix("s")


def unmarked(table):
    return table.query("cointegrated and note_codes == ''")


@pytest.mark.parametrize("options", [{}, {"log": True}, {"trend": "ct", "lags": 1}], ids=str)
def test_the_last_z_score_and_hedge_are_those_of_coint(options):
    prices = market()
    prices.iloc[-1, 2] = prices.iloc[-30:, 3] = prices.iloc[-31, 4] = np.nan
    for row in screen(prices, **options).itertuples():
        r = coint(prices[row.y], prices[row.x], **options)
        assert (row.z_score, row.hedge_ratio) == pytest.approx((r.z_score.iloc[-1], r.hedge_ratio))


def test_with_holdout_they_are_of_the_last_date_by_the_early_fit():
    prices = market()
    row = screen(prices, log=True, holdout=100).iloc[0]
    fit, last = coint(prices.s0[:300], prices.s1[:300], log=True), prices.iloc[-1]
    assert row.z_score == pytest.approx(
        fit.apply(prices.s0[300:], prices.s1[300:]).z_score.iloc[-1]
    )
    assert row.hedge_ratio == pytest.approx(fit.beta * last.s0 / last.s1)


def test_filled_histories_are_left_out():
    prices = market()
    prices.iloc[:250, 2] = prices.iloc[:260, 3] = prices.iloc[300:, 4] = np.nan
    filled = screen(prices.bfill().ffill())
    pd.testing.assert_frame_equal(filled, screen(prices))
    assert filled.attrs["notes"][0].subjects == ("s2", "s3", "s4")


def test_the_filled_stocks_make_no_discovery(load):
    prices = load("stocks/sp500_wide.csv")
    ragged = prices.loc[:, prices.isna().any()]
    filled, plain = (screen(own, log=True) for own in (ragged.bfill().ffill(), ragged))
    assert filled.attrs["n_discoveries"] <= plain.attrs["n_discoveries"]
    assert not filled.set_index(["y", "x"]).cointegrated["DXC", "HLT"]


def test_seasons_are_marked_and_can_be_taken_out():
    months = pd.date_range("2000-01-01", periods=240, freq="MS")
    cycle = 3 * np.sin(2 * np.pi * (np.arange(240)[:, None] + 3 * np.arange(20)) / 12)
    prices = pd.DataFrame(walks(6, 240, 20) + cycle, months)
    table = screen(prices)
    assert (table.note_codes.str.contains("seasonal")).all()
    assert "seasons=12" in table.attrs["notes"][table.attrs["note_codes"].index("seasonal")]
    adjusted = screen(prices, seasons=12)
    assert "seasonal" not in adjusted.attrs["note_codes"]
    plain = screen(prices - cycle, seasons=12)
    np.testing.assert_allclose(adjusted.p_value, plain.p_value, rtol=1e-6)
    for row in adjusted.head(3).itertuples():
        r = coint(prices[row.y], prices[row.x], seasons=12)
        assert (row.p_value, row.z_score) == pytest.approx((r.p_value, r.z_score.iloc[-1]))
    early, held = screen(prices[:180], seasons=12), screen(prices, seasons=12, holdout=60)
    np.testing.assert_allclose(held.p_value, early.p_value)
    assert held.holdout_p_value.notna().all()


def test_smooth_growth_and_coarse_ticks_are_marked():
    rng = np.random.default_rng(0)
    growth = lfilter([1], [1, -0.98], rng.normal(size=(400, 30)) / 3, axis=0)
    smooth = screen(pd.DataFrame((growth + rng.normal(size=growth.shape)).cumsum(0), DATES))
    assert "smooth_growth" in smooth.attrs["note_codes"] and unmarked(smooth).empty
    coarse = screen(pd.DataFrame((walks(7, 400, 30) / 5).round(), DATES))
    assert "coarse_tick" in coarse.attrs["note_codes"] and unmarked(coarse).empty


def test_a_leg_that_reverts_slowly_by_itself_is_marked():
    prices = pd.DataFrame(walks(8, 400, 30), DATES)
    prices[0] = lfilter([1], [1, -0.96], np.random.default_rng(0).normal(size=400))
    table = screen(prices, against=0, fdr=0.1)
    assert table.cointegrated.sum() > 10 and len(unmarked(table)) < table.cointegrated.sum() / 3
    assert "series_not_needed" in table.attrs["note_codes"]


def test_a_clean_tie_is_not_marked():
    table = screen(market(), log=True)
    assert len(unmarked(table)) == 1 and not table.note_codes.any() and not table.attrs["notes"]


def test_the_bootstrap_is_coints_for_the_top_rows_or_else_the_discoveries():
    prices = market()
    table = screen(prices, bootstrap=99, seed=4)
    assert table.bootstrap_p_value.notna().equals(table.cointegrated)
    for row in screen(prices, bootstrap=99, seed=4, top=3).itertuples():
        r = coint(prices[row.y], prices[row.x], bootstrap=99, seed=4)
        assert row.bootstrap_p_value == getattr(r, "bootstrap_p_value", r.p_value)
