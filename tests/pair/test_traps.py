"""Data that passes the test with no tie, and the options that cure it."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint import InputError, coint, rolling
from jaxcoint._calibration.bootstrap import null_draws
from jaxcoint._pair import checked_model
from jaxcoint._pair.bootstrap import bootstrap_p_value
from tests.twins import pair, walks

MONTHS = pd.date_range("2000", periods=240, freq="MS")
WAVE = 3 * np.sin(2 * np.pi * np.arange(240) / 12)


def note(result, code):
    return next((note for note in result.notes if note.code == code), None)


def test_a_filled_history_is_left_out():
    y, x = (pd.Series(v, MONTHS) for v in pair(0, 240))
    ragged = y[60:].reindex(MONTHS), x[:-30].reindex(MONTHS)
    filled = coint(ragged[0].bfill(), ragged[1].ffill())
    assert (filled.n_obs, filled.p_value) == (150, coint(*ragged).p_value)
    assert "'y' until 2005-01-01; 'x' from 2017-06-01" in note(filled, "filled_history")
    with pytest.raises(InputError, match="long run of one value at an end of 'y'"):
        coint(y[-10:].reindex(MONTHS).bfill(), x)


def test_filled_stocks_are_no_tie_and_a_true_peg_is_one(load):
    stocks = load("stocks/sp500_wide.csv").bfill().ffill()
    assert coint(stocks.DXC, stocks.HLT).p_value > 0.1
    peg = load("history/ringgit_peg.csv").loc["2000":"2004"]
    result = coint(peg.y, peg.x, log=True)
    assert result.cointegrated and result.n_obs == len(peg)


def test_seasons_are_noticed_and_then_change_nothing():
    y, x = (pd.Series(v, MONTHS).drop(MONTHS[50]) for v in pair(1, 240))
    wave = pd.Series(WAVE, MONTHS).drop(MONTHS[50])
    assert "seasons=12" in note(coint(y + wave, x), "seasonal")
    plain, waved = (coint(y + size * wave, x - size * wave, seasons=12) for size in (0, 2))
    assert waved.log_bayes_factor == pytest.approx(plain.log_bayes_factor, abs=1e-7)
    with pytest.raises(InputError, match="exactly predictable"):
        coint(wave, x, seasons=12)
    assert not note(waved, "seasonal") and "12 seasons taken out" in waved.summary()
    np.testing.assert_allclose(
        waved.apply(y[77:] + 2 * wave, x - 2 * wave).spread.dropna(), waved.spread[77:]
    )


@pytest.mark.parametrize("index", [None, MONTHS, pd.Index([f"t{n:03}" for n in range(240)])])
def test_apply_carries_the_seasons_on(index):
    def later(size):
        y, x = pair(2, 240)
        y, x = (v if index is None else pd.Series(v, index) for v in (y + size * WAVE, x))
        return coint(y[:125], x[:125], seasons=12).apply(y[125:], x[125:]).spread

    np.testing.assert_allclose(later(5), later(0), atol=1e-7)


def test_a_relation_that_needs_only_some_of_the_series_says_so():
    shocks = np.random.default_rng(7).standard_normal((3, 500))
    slow, (x, other) = lfilter([1], [1, -0.96], shocks[0]), shocks[1:].cumsum(1)
    for series, spare in (((slow, x), "x"), ((x, slow), "y")):
        result = coint(*series)
        assert result.cointegrated and not result.stationary_leg
        assert note(result, "series_not_needed").subjects == (spare,)
        assert "none: no worthwhile move" in result.summary()
    left_out = coint(other, np.column_stack([x, x + shocks[0]]))
    assert note(left_out, "series_not_needed").subjects == ("y",)
    assert "but the relation does not need y" in left_out.summary()
    spare = coint(x + shocks[0], np.column_stack([x, other]))
    assert note(spare, "series_not_needed").subjects == ("x2",) and "but the" not in spare.summary()


def test_a_basket_with_two_relations_points_to_johansen():
    noise, x = np.random.default_rng(0).standard_normal((2, 400)), walks(1, 400, 2)
    two = coint(x[:, 0] + noise[0], np.column_stack([x[:, 0], x[:, 0] + noise[1]]))
    assert "jaxcoint.johansen" in note(two, "several_relations")
    assert coint(x.sum(1) + noise[0], x).notes == ()


def test_a_coarse_tick_qualifies_the_verdict():
    y, x = pair(3, 400, 0.8)
    result = coint(y, np.round(x / 2))
    assert note(result, "coarse_tick").subjects == ("x",)
    assert "a coarse tick may be the cause" in result.summary().splitlines()[0]


def test_the_draws_keep_each_dates_shock_but_for_its_sign():
    values = walks(0, 100, 2).T * [[1e-6], [1e6]]
    (draws,) = null_draws(values, 0, 50, 0)
    signs = np.diff(draws) / np.diff(values)
    np.testing.assert_allclose(np.abs(signs), 1)
    np.testing.assert_allclose(signs[:, 0], signs[:, 1])
    assert abs(signs.mean()) < 0.05


def test_the_draws_keep_the_lags_and_a_clear_drift():
    shocks = np.random.default_rng(0).standard_normal((2, 2000))
    steps = np.array([shocks[0] + 1, shocks[1] + 0.6 * np.roll(shocks[0], 2)])
    drawn = np.diff(next(null_draws(steps.cumsum(1), 2, 20, 0)))
    np.testing.assert_allclose(drawn.mean((0, 2)), [1, 0], atol=0.06)
    assert np.mean((drawn[:, 0, :-2] - 1) * drawn[:, 1, 2:]) == pytest.approx(0.6, abs=0.06)


def test_the_bootstrap_decides_the_verdict_and_agrees_with_the_table_on_plain_walks():
    y, x = walks(5, 200, 2).T
    first, again, other = (coint(y, x, bootstrap=999, seed=seed) for seed in (0, 0, 2))
    assert first.p_value == again.p_value != other.p_value
    assert first.table_p_value == coint(y, x).p_value == pytest.approx(first.p_value, abs=0.06)
    assert bootstrap_p_value(np.array([x, y]), checked_model(), 999, 0) == first.p_value
    tied = coint(*pair(0, 200, 0.3), bootstrap=99)
    assert tied.p_value == 0.01 and "(bootstrap p = 0.01)" in tied.summary()


def test_rolling_marks_each_window_from_its_own_past():
    y, x = pair(4, 240, 0.5)
    y = y + 2 * WAVE * (np.arange(240) >= 120)
    table = rolling(y, x, window=120, step=120)
    assert table.note_codes.tolist() == ["", "seasonal"]
    assert table.attrs["note_codes"] == ["seasonal"]
    cured = rolling(y, x, window=120, step=120, seasons=12)
    assert cured.p_value.iloc[1] == pytest.approx(coint(y[120:], x[120:], seasons=12).p_value)
    stopped = rolling(np.append(y[:200], [y[199]] * 40), x, window=120, step=10)
    pd.testing.assert_frame_equal(stopped.loc[:199], rolling(y, x, window=120, step=10).loc[:199])
    assert stopped.z_score.loc[209:].isna().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seasons": 1}, "from 2 to"),
        ({"seasons": 100}, "needs 3 whole cycles"),
        ({"bootstrap": 9}, "cannot give a p-value as small as 0.05"),
        ({"bootstrap": True}, "whole number"),
        ({"bootstrap": 99, "seed": -1}, "seed must be"),
        ({"log": "yes"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        coint(*pair(0), **options)
