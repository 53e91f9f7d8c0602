"""``johansen`` as a user meets it."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter

from jaxcoint import InputError, johansen
from jaxcoint._base.messages import codes

RNG = np.random.default_rng
STEP, IMPULSE = np.arange(300) >= 150, np.arange(300) == 150


@pytest.fixture(scope="module")
def result(market):
    return johansen(market())


def quick(prices, **options):
    return johansen(prices, **{"bootstrap": 0, "trend": "rc"} | options)


def test_it_finds_the_planted_relation(result):
    assert (result.rank, result.lags, result.notes) == (1, 0, ())
    assert result.p_values[0] == 0.001 and result.p_values[1] > 0.05
    np.testing.assert_allclose(result.vectors["a"], [1, -2, 0], atol=0.05)
    assert result.half_lives["a"] == pytest.approx(1, abs=0.45)  # three standard errors
    assert result.rank_probabilities.argmax() == 1
    assert result.rank_probabilities.sum() == pytest.approx(1)
    rejected = result.series_tests.filter(regex="[ny]_p_value") <= 0.05
    assert rejected.to_numpy().tolist() == [[1, 1, 1], [1, 0, 1], [0, 0, 1]]


def test_the_seed_alone_sets_the_draws(result, market):
    assert johansen(market()).p_values.tolist() == result.p_values.tolist()
    other = johansen(market(), seed=1, bootstrap=450).p_values
    assert other[1] != result.p_values[1] and other[1] == pytest.approx(result.p_values[1], abs=0.1)
    np.testing.assert_allclose(other * 451, np.round(other * 451))


def test_units_order_and_mixing_change_no_p_value(result, market):
    mixed = market() @ np.array([[1e-9, 0, 1], [0, 1e12, 1], [1e-9, 0, 1 + 1e-6]]) + [0, 0, 1e4]
    for prices in (mixed, market()[["c", "b", "a"]]):
        found = johansen(prices)
        np.testing.assert_allclose(found.trace, result.trace, 1e-5)
        np.testing.assert_allclose(found.p_values, result.p_values, atol=0.0011)
        np.testing.assert_allclose(found.half_lives, result.half_lives, 1e-4)
        np.testing.assert_allclose(found.rank_probabilities, result.rank_probabilities, atol=1e-4)


def test_the_bootstrap_holds_its_level_where_the_tables_fail():
    found = []
    for seed in range(100):
        steps = RNG(seed).normal(size=(100, 3)) * np.repeat([1, 3], [70, 30])[:, None]
        own = johansen(steps.cumsum(0), lags=0, bootstrap=99)
        found.append([own.p_values[0], own.asymptotic_p_values[0]])
    ours, tables = np.mean(np.array(found) <= 0.05, axis=0)
    assert ours <= 0.1 and tables > 0.25


def test_a_relation_is_not_solved_for_a_stranger(market):
    assert list(quick(market()[["c", "b", "a"]]).vectors) == ["b"]


def test_lags_are_found_and_a_volatile_stretch_adds_none():
    steps = RNG(0).normal(size=(600, 3))
    assert quick(lfilter([1], [1, -0.2, -0.4], steps, axis=0).cumsum(0)).lags == 2
    volatile = np.repeat([1, 5], [500, 100])[:, None]
    walks = ((RNG(seed).normal(size=(600, 3)) * volatile).cumsum(0) for seed in range(20))
    assert sum(quick(levels).lags > 0 for levels in walks) <= 3


def test_a_mild_momentum_in_many_short_series_gets_its_lag():
    """AIC alone takes none here, and the test would then find relations in most samples."""
    for momentum, lags in ((0, 0), (0.25, 1)):
        steps = lfilter([1], [1, -momentum], RNG(0).normal(size=(20, 100, 10)), axis=1)
        assert sum(quick(levels).lags == lags for levels in steps.cumsum(1)) >= 18


@pytest.mark.parametrize("trend", ["n", "rc", "c", "rt", "ct"])
def test_apply_goes_on_from_the_spreads(trend, market):
    prices = market()
    fitted = quick(prices[:200], trend=trend, rank=1, log=True)
    whole = fitted.apply(prices.assign(other=np.nan)[["other", "c", "a", "b"]])
    pd.testing.assert_frame_equal(whole[:200], fitted.spreads, check_freq=False)
    by_hand = np.log(prices) @ fitted.vectors[:3] + fitted.intercepts
    np.testing.assert_allclose(whole, by_hand + np.outer(range(300), fitted.slopes), atol=1e-12)
    np.testing.assert_allclose(fitted.apply(prices[200:].to_numpy()), whole[200:], atol=1e-12)
    assert abs(fitted.spreads.mean() / fitted.spread_sds).max() < 0.3 or trend == "n"
    with pytest.raises(InputError, match="check 'c'"):
        fitted.apply(prices.rename(columns={"c": "d"}))


def test_gaps_ragged_ends_and_filled_ends_are_left_out(market):
    prices = market()
    holed = prices.copy()
    holed.iloc[100, 0], holed.iloc[-7:, 1] = np.nan, np.nan
    holed.iloc[:30, 2] = prices.iloc[30, 2]
    found = quick(holed)
    np.testing.assert_allclose(found.trace, quick(prices.drop(prices.index[100])[30:-7]).trace)
    assert {"missing_values", "filled_history"} <= set(codes(found.notes))


def test_a_missing_month_shifts_no_season(market):
    prices = market().drop(market().index[100])
    dummies = pd.get_dummies(prices.index.month, drop_first=True).set_index(prices.index) - 1 / 12
    np.testing.assert_allclose(quick(prices, seasons=12).trace, quick(prices, exog=dummies).trace)


def test_exog_is_matched_by_date_and_may_hold_an_early_dummy(market):
    prices = market()
    dummy = pd.Series(np.arange(300) == 3, prices.index, name="strike")
    found = quick(prices, exog=dummy[::-1])
    polar = pl.DataFrame({"date": prices.index, "strike": dummy.to_numpy()})
    for same in (dummy.to_numpy(float), dummy.to_frame(), {"d": dummy}, [dummy], [*dummy], polar):
        np.testing.assert_allclose(found.trace, quick(prices, exog=same).trace)


REFUSALS = {
    "'d' is a copy of 'a'": lambda t: (t.assign(d=t.a), {}),
    "'d' is an exact linear function of 'a', 'c',": lambda t: (t.assign(d=t.a / 3 - t.c + 7), {}),
    "'d' is constant at 3": lambda t: (t.assign(d=3.0), {"log": True}),
    "'d' is exactly predictable from its own past": lambda t: (t.assign(d=range(300)), {}),
    "'b' is exactly predictable from 'd'": lambda t: (t.assign(d=t.b.shift(2)), {}),
    "variable 'e' is constant": lambda t: (t, {"exog": pd.Series(1.0, t.index, name="e")}),
    "variable 'exog1' repeats the trend": lambda t: (t, {"exog": np.arange(300), "trend": "ct"}),
    "variable 'exog1' repeats the seasons": lambda t: (
        t,
        {"exog": t.index.month == 1, "seasons": 12},
    ),
    "'a' is exactly predictable from 'e'": lambda t: (t, {"exog": t.a.rename("e")}),
    "'a', 'b', 'c' share only 30 observations.*lags=4 or less": lambda t: (t[:30], {"lags": 9}),
    "share only 12 observations": lambda t: (t[:12], {}),
    "'c' reaches 1e.202": lambda t: (t.assign(c=t.c * 1e200), {}),
    "only one series, 'a'": lambda t: (t.a, {}),
    "21 series": lambda t: (RNG(0).normal(size=(300, 21)), {}),
    "rank must be a whole number from 0 to 3": lambda t: (t, {"rank": 4}),
    "lags must be 'auto'": lambda t: (t, {"lags": "fpe"}),
    "trend must be 'n' or 'rc'": lambda t: (t, {"trend": "co"}),
    "bootstrap must be a whole number from 0 to": lambda t: (t, {"bootstrap": 10**10}),
    "variable 'e' repeats 'd'": lambda t: (
        t[["a", "b"]],
        {"exog": t.c.shift().rename("d"), "restricted_exog": t.c.rename("e")},
    ),
    "bootstrap=9 cannot": lambda t: (t, {"bootstrap": 9}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_its_cause(message, market):
    prices, options = REFUSALS[message](market())
    with pytest.raises(InputError, match=message):
        quick(prices, **options)


def spiked(table):
    table.iloc[150, 2] += 300
    return table


NOTED = {
    "rounding_noise": lambda t: (t.assign(d=t.a + t.c).round(2), {}),
    "bad_tick": lambda t: (spiked(t), {}),
    "seasonal": lambda t: (t.assign(c=t.c + 3 * np.sin(t.index.month * np.pi / 6)), {}),
    "few_observations": lambda t: (t[:40], {"lags": 4}),
    "few_lags": lambda t: (t.assign(c=t.c.rolling(3).mean()), {"lags": 0}),
    "rough_tables": lambda t: (t, {"trend": "c"}),
    "wandering_exog": lambda t: (t[["a", "b"]], {"exog": t.c}),
    "exog_in_spread": lambda t: (t.assign(a=t.a + 12 * STEP), {"exog": np.c_[STEP, IMPULSE]}),
    "missing_impulse": lambda t: (t.assign(a=t.a + 12 * STEP), {"restricted_exog": STEP}),
    "rank_imposed": lambda t: (t, {"rank": 2}),
    "long_half_life": lambda t: (t, {"rank": 3, "trend": "n"}),
    "full_rank": lambda t: (t.diff(), {}),
    "stationary_leg": lambda t: (t.assign(c=t.c.diff()), {}),
    "explosive": lambda t: (
        t.assign(c=t.c + 1.1 ** np.arange(300)),
        {"bootstrap": 99, "lags": 0, "trend": "c"},
    ),
}


@pytest.mark.parametrize("code", NOTED)
def test_a_doubt_gets_its_note(code, market):
    assert code not in codes(quick(market()).notes)
    prices, options = NOTED[code](market())
    found = quick(prices, **options)
    assert code in codes(found.notes)
    assert "nan" not in found.summary() and np.isfinite(found.p_values).all()


def test_a_rounded_identity_names_its_series(market):
    prices, _ = NOTED["rounding_noise"](market())
    assert quick(prices).notes[0].subjects == ("a", "c", "d")


def test_a_p_value_at_the_level_is_a_close_call(result, market):
    assert "close_call" in codes(johansen(market(), level=result.p_values[1]).notes)


def test_the_summary_says_it_in_words(result):
    text = result.summary()
    assert text.startswith("There is 1 cointegrating relation among a, b and c at the 5% level")
    row = [line for line in text.splitlines() if line.startswith("  c  ")][-1]
    assert "excludable" in row and "weakly exogenous" in row and "not rejected" not in row
    assert "95% interval" in text and "disagree" not in text and "posterior" not in text
    assert "half-life" in text and "months" in text


@pytest.mark.parametrize("rank", [0, 2, 3])
def test_every_rank_is_shown_and_stored(rank, market):
    names = {"a": "$\\frac{a$", "b": "_b\x1b[2J", "c": "const"}
    found = quick(market().rename(columns=names), rank=rank)
    assert found.vectors.shape == (4, rank) and found.vectors.index.is_unique
    assert found.spreads.shape == found.apply(market().to_numpy()).shape == (300, rank)
    assert "\x1b" not in found.summary() + repr(found)
    figure = found.plot()
    figure.canvas.draw()
    assert len(figure.axes) == 2 + rank
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert data["rank"] == len(data["vectors"]) == rank and data["note_codes"] == codes(found.notes)
    assert pickle.loads(pickle.dumps(found)).to_dict() == data


def test_changing_the_input_or_a_table_changes_no_result(market):
    prices = market().to_numpy().copy()
    found = quick(prices)
    before, spreads = quick(prices.copy()).to_dict(), found.spreads
    prices[:], spreads.iloc[:] = 0, 0
    assert found.to_dict() == before


def test_a_level_shift_inside_the_relation_leaves_the_spread(market):
    prices = market().assign(a=lambda t: t.a + 12 * STEP)
    step = pd.Series(STEP, prices.index, name="step")
    found = quick(prices, exog=IMPULSE, restricted_exog=step)
    assert found.rank == 1 and found.vectors.a["step"] == pytest.approx(-12, abs=1)
    assert found.spread_sds.a == pytest.approx(quick(market()).spread_sds.a, rel=0.03)
    assert codes(found.notes) == ["rough_tables"]
    later = found.apply(prices[200:], restricted_exog=step)
    pd.testing.assert_frame_equal(later, found.spreads[200:], check_freq=False)
    with pytest.raises(InputError, match="'step', whose values at the new dates"):
        found.apply(prices)


def test_the_seasons_leave_the_spread(market):
    prices = market().assign(a=lambda t: t.a + 9 * (t.index.month == 12))
    found = quick(prices[:200], seasons=12)
    assert found.spread_sds.a < 1.3 and "seasonal" not in codes(found.notes)
    later = found.apply(prices[200:])
    assert later.a.std() < 1.4
    np.testing.assert_allclose(found.apply(prices[200:].to_numpy()), later, atol=1e-9)
    np.testing.assert_allclose(found.apply(prices[7:200]), found.spreads[7:], atol=1e-9)


@pytest.mark.parametrize("rows", [[150], [150, 154], [150, 151, 152, 153], [2], [297]], ids=str)
def test_spikes_neither_make_nor_hide_a_relation(rows, market):
    walks = 100 + RNG(3).normal(size=(300, 3)).cumsum(0)
    for clean, rank in ((walks, 0), (market().to_numpy(), 1)):
        prices = clean.copy()
        prices[rows, 1] *= 10
        found = quick(prices)
        assert found.rank == quick(clean).rank == rank and "bad_tick" in codes(found.notes)
        np.testing.assert_allclose(found.vectors, quick(clean).vectors, atol=0.02, rtol=0.1)
        assert "once outliers are set aside" in " ".join(found.summary().split())


def test_outliers_can_be_kept():
    prices = 100 + RNG(3).normal(size=(300, 3)).cumsum(0)
    prices[150, 1] *= 10
    found = quick(prices, keep_outliers=True)
    assert found.rank == 1 and "Without them the test chooses rank 0" in found.notes[0]
    assert "rests on outliers" in " ".join(found.summary().split()[:30])


def test_dates_that_have_their_dummies_are_no_outliers(market):
    during = np.isin(np.arange(300), range(150, 156)) * 1.0
    prices = market().assign(a=lambda t: t.a + 40 * during)
    found = quick(prices, exog=np.diff(during, prepend=0), restricted_exog=during)
    assert found.vectors.a.iloc[-1] == pytest.approx(-40, abs=2)
    assert "bad_tick" in set(codes(quick(prices).notes)) - set(codes(found.notes))


def test_the_summary_says_when_the_tests_disagree(danish):
    text = " ".join(
        johansen(danish, lags=1, trend="rc", seasons=4, bootstrap=199).summary().split()
    )
    assert "though another test does" in text and "0.032" in text
    assert (
        "asymptotic p-values the trace test chooses rank 0, and the maximum-eigenvalue test 1"
        in text
    )


@pytest.mark.slow
def test_a_test_with_no_power_calls_no_yield_stationary(load):
    found = johansen(load("systems/us_treasury.csv"), trend="rc", bootstrap=199)
    assert (found.series_tests.stationarity_p_value > 0.05).all()
    assert "stationary_leg" not in codes(found.notes) and "inconclusive" in found.summary()


def test_twenty_series():
    noise = RNG(0).normal(size=(1500, 20))
    levels = noise.cumsum(0)
    levels[:, :15] = levels[:, 15:] @ RNG(1).normal(size=(5, 15)) + noise[:, :15]
    assert quick(levels).rank == 15
