import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint._data.diagnostics import blank_fills, live_spans, series_flaws
from jaxcoint._data.seasons import season_of, seasonal_pattern, without_seasons


def walks(count, length, seed=0):
    return np.random.default_rng(seed).standard_normal((count, length)).cumsum(1)


def flagged(values, index=None):
    flaws = series_flaws(values, pd.RangeIndex(values.shape[1]) if index is None else index)
    return {code: rows.tolist() for code, rows in flaws.items() if rows.any()}


@given(st.integers(6, 100), st.integers(6, 100), st.integers(0, 9))
def test_blanking_undoes_a_fill(before, after, padding):
    true = walks(2, 300)
    true[0, : padding + before] = true[0, -after:] = true[1, 30:35] = np.nan
    filled = true.copy()
    filled[0] = pd.Series(true[0]).bfill().ffill()
    filled[0, :padding] = np.nan
    blanked, (note,) = blank_fills(filled, pd.RangeIndex(300), "ab")
    np.testing.assert_array_equal(blanked, true)
    assert (note.code, note.subjects) == ("filled_history", ("a",))


def test_a_series_that_rests_all_along_is_no_fill_but_a_suspension_hides_none():
    rng = np.random.default_rng(0)
    rates = (rng.standard_normal((300, 500)) * (rng.random((300, 500)) < 0.03)).cumsum(1)
    start, stop = live_spans(np.vstack([rates, np.round(walks(300, 500) / 4)]))
    assert np.mean((start > 0) | (stop < 500)) < 0.04
    suspended = walks(1, 500)
    suspended[0, 200:300], suspended[0, :40] = suspended[0, 200], suspended[0, 40]
    assert live_spans(suspended)[0] == 40


def test_real_stocks_have_no_flaw_and_their_fills_are_all_found(load):
    prices = load("stocks/sp500_wide.csv")
    assert flagged(np.log(prices.to_numpy().T), prices.index) == {}
    (note,) = blank_fills(prices.bfill().ffill().to_numpy().T, prices.index, prices.columns)[1]
    assert list(note.subjects) == list(prices.columns[prices.iloc[[4, -5]].isna().any()])


def test_prices_and_money_grow_smoothly_and_real_quantities_do_not():
    data = sm.datasets.macrodata.load_pandas().data[["cpi", "m1", "realgdp", "realcons", "realinv"]]
    assert flagged(np.log(data.to_numpy().T)) == {"smooth_growth": [True] * 2 + [False] * 3}


def test_a_coarse_tick_is_told_from_a_stale_price_and_odd_rows_raise_nothing():
    fine, other = walks(2, 400)
    stale = np.repeat(other[::2], 2)
    rows = np.array([np.log(100 + np.round(fine / 3)), stale, fine, 0 * fine, fine * np.nan])
    found = flagged(rows)
    assert {code: np.flatnonzero(rows).tolist() for code, rows in found.items()} == {
        "coarse_tick": [0],
        "stale_prices": [1],
    }


@pytest.mark.parametrize(
    ("index", "cycle"),
    [
        (pd.date_range("2000", periods=240, freq="ME"), 12),
        (pd.period_range("1950", periods=240, freq="Q"), 4),
        (pd.bdate_range("2020", periods=240), 5),
        (pd.date_range("2020", periods=240, tz="Europe/Berlin"), 7),
        (pd.date_range("2020", periods=240, freq="h"), 24),
        (pd.date_range("2000", periods=240, freq="WOM-1MON"), 12),
        (pd.RangeIndex(240), 12),
        (pd.RangeIndex(240), 4),
    ],
)
def test_a_cycle_is_noticed_and_taken_out_across_gaps(index, cycle):
    plain = walks(2, 240)
    values = plain + np.outer([1, 0], cycle / 2 * np.sin(2 * np.pi * np.arange(240) / cycle))
    there = np.delete(np.arange(240), [17, 100, 101])
    plain, values, index = plain[:, there], values[:, there], index[there]
    assert flagged(values, index) == {"seasonal": [cycle, 0]}
    season = season_of(index, cycle)
    assert len(set((season - there) % cycle)) == 1
    np.testing.assert_allclose(
        without_seasons(values, season, cycle), without_seasons(plain, season, cycle), atol=1e-9
    )


@pytest.mark.parametrize("freq", ["ns", "7min", "W", "28D", "2MS", "YE"])
def test_seasons_go_round_at_any_regular_step(freq):
    index = pd.date_range("2000", periods=40, freq=freq, unit="ns").delete(5)
    assert len(set((season_of(index, 4) - np.delete(np.arange(40), 5)) % 4)) == 1


def test_the_pattern_is_the_regression_of_the_steps_on_the_dummies_steps():
    values, season = walks(1, 50)[0], np.delete(np.arange(53), [7, 20, 21]) % 4
    dummies = np.diff(np.eye(4)[season][:, 1:], axis=0)
    expected = np.append(0, sm.OLS(np.diff(values), sm.add_constant(dummies)).fit().params[1:])
    np.testing.assert_allclose(seasonal_pattern(values, season, 4), expected - expected.mean())


def test_a_ragged_series_is_adjusted_on_its_own_dates():
    values, season = walks(3, 60), np.arange(60) % 4
    values[1, :10] = values[2, 8:] = np.nan
    adjusted = without_seasons(values, season, 4)
    np.testing.assert_allclose(adjusted[1, 10:], without_seasons(values[1, 10:], season[10:], 4))
    assert np.isnan(adjusted[2]).all()
