"""The default of ``regimes``: a relation for each spell."""

import pickle
import tomllib

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from jaxcoint import regimes

T = np.arange(600)
DATES = pd.bdate_range("2020-01-01", periods=600)


def reverting(noise, phi=0.5):
    return lfilter([1], [1, -phi], noise)


def moving_pair(seed=1, beta=1.0, drift=0.3):
    """β = 2 on dates 0 to 199, a walk, and from date 400 ``beta``, wherever the prices stand."""
    steps, noise = np.random.default_rng(seed).standard_normal((2, 600))
    x = 100 + steps.cumsum()
    y = 3 + 2 * x + np.append(reverting(noise[:200]), (drift + noise[200:]).cumsum())
    y[400:] = y[399] + beta * (x[400:] - x[399]) + reverting(noise[400:])
    return pd.Series(y, DATES, name="a"), pd.Series(x, DATES, name="b")


def tied_pair(seed=0):
    steps, noise = np.random.default_rng(seed).standard_normal((2, 600))
    x = 100 + steps.cumsum()
    return 3 + 2 * x + reverting(noise), x


def codes(result):
    return [note.code for note in result.notes]


def words(result):
    return " ".join(result.summary().split())


def assert_sound(result):
    for chances in (np.asarray(result.filtered), np.asarray(result.smoothed)):
        assert ((chances[1:] >= 0) & (chances[1:] <= 1)).all()
    figures = result.alpha, result.beta, result.sigma, result.p_value, result.hedge_ratio
    assert np.isfinite([*figures, *result.spread, *np.asarray(result.phi)[1:]]).all()
    tied = result.spells.query("cointegrated")
    assert tied.notna().all(axis=None)
    assert np.isfinite(result.z_score).sum() == np.isfinite(result.spell_spread).sum()
    assert "nan" not in result.summary().lower()


@pytest.fixture(scope="module")
def moved():
    return regimes(*moving_pair())


def test_each_spell_has_its_own_relation(moved):
    y, x = moving_pair()
    spells = moved.spells
    assert (moved.relation, moved.converged, moved.notes) == ("each", True, ())
    assert spells.cointegrated.tolist() == [True, False, True]
    assert spells.moved.tolist() == [False, False, True]
    assert spells.start.tolist() == [DATES[1], *(spells.end[:2] + pd.offsets.BDay())]
    assert spells.loc[1, "alpha":"log_bayes_factor"].isna().all()
    for spell, beta in zip(spells[::2].itertuples(), (2, 1), strict=True):
        assert spell.beta_low < spell.beta < spell.beta_high < spell.beta_low + 0.3
        assert spell.beta == pytest.approx(beta, abs=0.1)
        assert (spell.phi, spell.sigma) == pytest.approx((0.5, 1), abs=0.2)
        assert spell.log_bayes_factor > 10
        own = (y - spell.alpha - spell.beta * x)[spell.start : spell.end]
        np.testing.assert_allclose(moved.spell_spread[own.index], own, atol=1e-9)
        np.testing.assert_allclose(moved.z_score[own.index], own / spell.spread_sd, atol=1e-9)
        assert moved.z_score[own.index].std() == pytest.approx(1, abs=0.15)
        assert (moved.phi[own.index] == spell.phi).all()
    walk = slice(spells.start[1], spells.end[1])
    assert moved.spell_spread[walk].isna().all()
    assert (moved.phi[walk] == 1).all()


def test_the_result_has_the_strongest_relation_and_todays_hedge():
    y, x = (series[:500] for series in moving_pair())
    g = regimes(y, x)
    first, _, last = g.spells.itertuples()
    assert first.log_bayes_factor > last.log_bayes_factor
    assert (g.alpha, g.beta, g.sigma) == (first.alpha, first.beta, first.sigma)
    np.testing.assert_allclose(g.spread, y - g.alpha - g.beta * x, atol=1e-9)
    assert g.hedge_ratio == last.beta
    assert "Relation today" in words(g)
    assert "Strongest spell" in words(g)


def test_the_summary_says_how_the_relation_moved(moved):
    first, _, last = moved.spells.itertuples()
    between = f"between {first.end.date()} and {last.start.date()}"
    assert f"The relation moved {between}: beta went from" in words(moved)
    assert "settled at a new level" in words(regimes(*moving_pair(beta=2)))


def test_a_tie_that_comes_back_as_it_was_has_not_moved():
    y, x = tied_pair()
    bridge = np.random.default_rng(1).standard_normal(200).cumsum()
    y[200:400] += 3 * (bridge - np.linspace(0, bridge[-1], 200))
    g = regimes(y, x)
    assert g.spells.cointegrated.iloc[[0, -1]].all()
    assert not g.spells.moved.iloc[-1]


@pytest.mark.parametrize("trend", ["c", "ct"])
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_swapping_the_series_inverts_beta_and_changes_nothing_else(trend, seed):
    y, x = moving_pair(seed)
    one, other = regimes(y, x, trend=trend), regimes(x, y, trend=trend)
    np.testing.assert_allclose(one.smoothed, other.smoothed, atol=1e-7)
    np.testing.assert_allclose(one.filtered, other.filtered, atol=1e-7)
    assert one.p_value == pytest.approx(other.p_value, rel=1e-6)
    assert one.beta * other.beta == pytest.approx(1)
    np.testing.assert_allclose(one.spells.beta, 1 / other.spells.beta)
    np.testing.assert_allclose(one.z_score, -np.sign(one.beta) * other.z_score, atol=1e-6)
    same = ["start", "end", "cointegrated", "moved", "phi", "log_bayes_factor"]
    pd.testing.assert_frame_equal(one.spells[same], other.spells[same])


@pytest.mark.parametrize(("a", "b", "shift"), [(1e-8, 1e6, 0), (-3, 1, 1e6), (1e60, 1e-60, 0)])
def test_units_do_not_matter(moved, a, b, shift):
    y, x = moving_pair()
    g = regimes(a * y + shift, b * x - shift)
    np.testing.assert_allclose(g.smoothed, moved.smoothed, atol=1e-6)
    np.testing.assert_allclose(g.filtered, moved.filtered, atol=1e-6)
    np.testing.assert_allclose(g.spells.beta, moved.spells.beta * a / b, rtol=1e-6)
    np.testing.assert_allclose(g.z_score, np.sign(a) * moved.z_score, atol=1e-5)
    assert g.spells.moved.tolist() == moved.spells.moved.tolist()


def test_a_sharp_break_is_dated_to_the_day():
    misses = []
    for date in range(270, 330):
        y, x = tied_pair(date)
        y[date:] += (3 * np.random.default_rng(date).standard_normal(600 - date)).cumsum()
        misses.append(regimes(y, x).spells.start[1] - date)
    assert np.median(np.abs(misses)) <= 1
    # A walk can stay inside the spread's band for days, and then no method sees it: the largest of
    # 60 misses has no bound. The share is 0.85, with a standard error of 0.05.
    assert np.mean(np.abs(misses) <= 4) >= 0.8


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_filtered_does_not_change_with_the_future(trend):
    y, x = moving_pair()
    options = {"coint_length": 150, "walk_length": 150, "trend": trend}
    whole = regimes(y, x, **options).filtered
    wild = np.where(T < 333, 1, 50 + np.sin(T))
    for other in (regimes(y[:333], x[:333], **options), regimes(wild * y, x, **options)):
        np.testing.assert_allclose(other.filtered[:333], whole[:333], atol=1e-9)


def test_the_monitor_carries_filtered_on(moved):
    y, x = moving_pair()
    monitor = regimes(y[:390], x[:390], coint_length=150, walk_length=150).monitor()
    readings = [monitor.update(y[date], x[date], date) for date in DATES[390:]]
    found = [reading.p_cointegrated for reading in readings]
    np.testing.assert_allclose(found, moved.filtered[390:], atol=1e-8)
    assert found[0] < 0.5 < found[-1]


def test_the_lengths_are_a_prior_and_leave_the_p_value_alone(moved):
    assert (moved.coint_length, moved.walk_length) == (150, 150)
    g = regimes(*moving_pair(), coint_length=1e6, walk_length=3)
    assert (g.coint_length, g.walk_length, g.p_value) == (1e6, 3, moved.p_value)
    assert g.filtered[250:400].mean() > moved.filtered[250:400].mean() + 0.1


def test_each_spell_has_its_own_trend():
    y, x = moving_pair()
    g = regimes(y + 0.3 * T, x, trend="ct")
    np.testing.assert_allclose(g.spells.gamma.iloc[[0, -1]], 0.3, atol=0.02)
    assert g.z_score.std() == pytest.approx(1, abs=0.15)
    assert "gamma" in words(g)


def test_logarithms_give_a_hedge_in_shares():
    y, x = (np.exp(series / 100) for series in moving_pair())
    g, plain = regimes(y, x, log=True), regimes(np.log(y), np.log(x))
    assert (g.log, plain.log) == (True, False)
    pd.testing.assert_frame_equal(g.spells, plain.spells)
    assert g.hedge_ratio == pytest.approx(plain.hedge_ratio * y.iloc[-1] / x.iloc[-1])
    assert "log a = " in words(g)
    later = g.monitor().update(y.iloc[-1] * 1.01, x.iloc[-1])
    same = plain.monitor().update(np.log(y.iloc[-1] * 1.01), np.log(x.iloc[-1]))
    assert later.z_score == pytest.approx(same.z_score)


def test_the_summary_points_to_todays_spell_and_explains_a_negative_beta(moved):
    y, x = moving_pair()
    assert f"forecast the prices from {moved.spells.start.iloc[-1].date()} on" in words(moved)
    assert "same side" in words(regimes(y, -x))


def test_the_walk_after_a_break_seldom_gets_a_spell():
    false = 0
    for seed in range(30):
        y, x = tied_pair(seed)
        y[300:] = y[299] + 2 * (x[300:] - x[299])
        y[300:] += np.random.default_rng([seed, 1]).standard_normal(300).cumsum()
        false += (regimes(y, x).spells.query("cointegrated").start > 330).any()
    assert false <= 4


def test_a_broken_tie_has_no_trade():
    text = words(regimes(*(series[:390] for series in moving_pair())))
    assert "Trade none" in text
    assert "buy" not in text


def test_an_exact_peg_is_a_spell():
    y, x = moving_pair()
    y[:200] = 3 + 2 * x[:200]
    g = regimes(y, x)
    assert_sound(g)
    assert (g.alpha, g.beta) == pytest.approx((3, 2), abs=1e-3)
    assert (g.smoothed[5:180] > 0.9).all()
    assert "exact_peg" in codes(g)
    y[:300] = y.iloc[0] + np.random.default_rng(0).standard_normal(300).cumsum()
    y[300:] = y.iloc[299] + 2 * (x[300:] - x.iloc[299])
    assert "Trade none" in words(regimes(y, x))


@pytest.mark.parametrize("both", [False, True], ids=["stale", "holidays"])
def test_prices_that_stand_still_are_no_tie(both):
    y, x = np.random.default_rng(0).standard_normal((2, 600)).cumsum(1)
    y[200:300] = y[200]
    x[200:300] = x[200] if both else x[200:300]
    g = regimes(y, x)
    assert_sound(g)
    assert not g.cointegrated


def test_holidays_leave_a_tie_as_it_was():
    y, x = tied_pair()
    days = np.sort(np.append(T, T[10::20]))
    plain, g = regimes(y, x), regimes(y[days], x[days])
    assert_sound(g)
    assert g.spells.cointegrated.tolist() == [True]
    assert g.beta == pytest.approx(plain.beta, abs=0.005)


@pytest.mark.parametrize("size", [30, 1e6])
def test_a_bad_tick_is_named_and_neither_makes_nor_breaks_a_tie(size):
    y, x = tied_pair()
    g = regimes(y + size * (T == 300), x)
    assert_sound(g)
    assert g.spells.cointegrated.tolist() == [True]
    assert (g.beta, g.spells.spread_sd[0]) == pytest.approx((2, 1.15), abs=0.15)
    assert [note.subjects for note in g.notes if note.code == "bad_tick"] == [("y",)]
    y, x = np.random.default_rng(0).standard_normal((2, 600)).cumsum(1)
    assert not regimes(y + size * (T == 300), x).cointegrated


def test_a_filled_history_is_left_out():
    y, x = (pd.Series(walk) for walk in np.random.default_rng(0).normal(size=(2, 600)).cumsum(1))
    g = regimes(y[300:].reindex(T).bfill(), x[280:].reindex(T).bfill())
    assert (g.n_obs, g.cointegrated, codes(g)) == (
        300,
        False,
        ["not_significant", "filled_history"],
    )


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("length", [20, 21, 33])
def test_the_shortest_series_have_an_answer(length, trend):
    steps, noise = np.random.default_rng(length).standard_normal((2, length))
    for spread in (noise / 10, noise.cumsum()):
        assert_sound(regimes(steps.cumsum() + spread, steps.cumsum(), trend=trend))


def test_bounce_is_seldom_significant_without_a_note(moved):
    shocks = np.random.default_rng(0).standard_normal((2, 20, 600))
    spreads, xs = lfilter([1, -0.5], [1], shocks).cumsum(-1)
    results = [regimes(x + spread, x) for spread, x in zip(spreads, xs, strict=True)]
    noted = [g for g in results if "bounce" in codes(g)]
    assert sum(g.cointegrated for g in results) - len(noted) <= 3
    assert "bounce" in noted[0].summary().splitlines()[0]


def test_lengths_that_are_padded_alike_share_their_programs(caplog):
    noise, steps = np.random.default_rng(0).standard_normal((2, 256))
    x = steps.cumsum()
    regimes(x + noise, x).summary()
    with jax.log_compiles():
        for length in (20, 77, 255):
            regimes(x[:length] + noise[:length], x[:length]).summary()
    assert not caplog.records


def test_a_result_can_be_pickled(moved):
    copy = pickle.loads(pickle.dumps(moved))
    assert copy.to_dict() == moved.to_dict()
    assert repr(copy.monitor()) == repr(moved.monitor())


@pytest.mark.parametrize(("name", "found"), [("italy_germany", 0.9), ("belgium_germany", 0.1)])
def test_the_euro_is_not_told_upside_down_in_either_order(shared, load, name, found):
    """The model finds only 16% of Belgium's euro years, which the manual states as a limit. That is
    a miss and not a reversal, as long as it is ten times the share of the untied dates.
    """
    case = tomllib.loads((shared / "history" / "manifest.toml").read_text(encoding="utf-8"))[name]
    table = load(f"history/{case['file']}")
    for y, x in ("yx", "xy"):
        tied = regimes(table[y], table[x]).z_score.notna()
        assert tied[slice(*case["held"][0])].mean() > found
        assert tied[slice(*case["broken"][0])].mean() < 0.01
