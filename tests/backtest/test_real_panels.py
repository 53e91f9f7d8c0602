"""Flawed prices get a note, and bad options a refusal."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxcoint

SIZES = {"formation": 150, "trading": 80, "top": 4}


def run(prices, pick="distance", **options):
    return jaxcoint.backtest(prices, pick=pick, **SIZES | options)


def notes(result):
    return {note.code: note for note in result.notes}


@pytest.mark.parametrize("filled", [False, True])
def test_a_series_that_stops_closes_its_trade_at_its_last_price(market, filled):
    prices = market(ties=1)[["A", "B"]]
    opened = prices.index.get_loc(run(prices, entry=0.5, exit=-9).trades.opened[0])
    last = prices.A.iloc[opened + 2]
    prices.iloc[opened + 3 :, 0] = last if filled else np.nan
    b = run(prices, entry=0.5, exit=-9)
    (trade,) = b.trades.itertuples()
    assert (trade.reason, trade.y_close) == ("no_price", last)
    assert trade.closed == prices.index[opened + 13]
    assert notes(b)["closed_at_last_price"].subjects == ("A",)
    assert b.picks.window.tolist() == [0] and "3 of 4 windows" in notes(b)["empty_windows"]


def test_a_window_that_ends_in_a_hole_closes_at_the_next_price(market):
    prices = market(ties=1)[["A", "B"]]
    prices.iloc[227:233, 1] = np.nan
    trade = run(prices, entry=0.5, exit=-9).trades.iloc[0]
    assert (trade.reason, trade.closed) == ("end", prices.index[233])


def test_a_late_series_is_picked_once_it_has_a_history(market):
    prices = market(ties=1)
    prices.iloc[:140, 0] = np.nan
    picks = run(prices, "test", top=1).picks
    assert (picks.y + picks.x == "AB").tolist() == [False, True, True, True]


def test_a_profit_from_false_prices_is_flagged(market):
    prices = market(ties=1)[["A", "B"]]
    assert set(notes(run(prices, entry=1))) == {"survivors"}
    prices.iloc[[200, 201], 0] *= 1.6
    found = notes(run(prices, entry=4))
    assert found["bad_tick"].subjects == ("A",) and "2020-10-08" in found["bad_tick"]
    assert "few_dates" in found


def test_a_short_leg_that_loses_the_capital_is_flagged(market):
    prices = market(ties=1)[["A", "B"]]
    prices.iloc[190:, 0] *= np.minimum(1.2 ** np.arange(210), 30)
    assert "capital_lost" in notes(run(prices))


def test_copies_constants_and_empty_series_are_never_picked(market):
    prices = market(series=3).assign(COPY=lambda p: 2 * p.A, FLAT=1.0, EMPTY=np.nan)
    for pick in (
        "distance",
        "test",
        "forecast",
        lambda w: [("A", "COPY"), ("B", "FLAT"), ("B", "C")],
    ):
        b = run(prices, pick, top=20)
        pairs = set(b.picks.y + b.picks.x)
        assert "BC" in pairs and pairs <= {"AB", "AC", "BC", "BCOPY", "CCOPY"}
        assert np.isfinite(b.weights).all(axis=None)


@pytest.mark.parametrize("pick", ["distance", "test", "spells", "forecast", lambda window: []])
def test_a_market_with_nothing_to_pick_gives_an_empty_result(market, pick):
    b = run(market(series=2).assign(B=7.0), pick, placebo=1)
    assert b.trades.empty and b.picks.empty and not b.returns.any() and not b.stats.significant
    assert "no pair was picked" in b.summary()
    assert json.loads(json.dumps(b.to_dict(), allow_nan=False))["break_even_cost"] is None


@pytest.mark.parametrize(
    "relabel",
    [
        lambda p: p.to_numpy(),
        lambda p: p.tz_localize("Asia/Tokyo"),
        lambda p: p.to_period("D"),
        lambda p: p[::-1],
        lambda p: p.set_axis(pd.MultiIndex.from_product([["x"], p.columns]), axis=1),
    ],
)
def test_labels_change_nothing(market, relabel):
    prices = market(ties=2)
    for pick in "distance", lambda window: [tuple(window.columns[:2])]:
        b = run(relabel(prices), pick)
        np.testing.assert_array_equal(b.returns, run(prices, pick).returns)
        assert b.to_dict()["n_trades"] == len(b.trades) > 0


def test_thresholds_that_the_forecast_ignores_get_a_note(market):
    assert "unused_thresholds" in notes(run(market(series=2), "forecast", entry=[1, 2]))
    assert "unused_thresholds" not in notes(run(market(series=2), "forecast"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formation": 390}, "400 dates, and a backtest needs 410"),
        ({"pick": "best"}, "pick must be 'forecast' or"),
        ({"pick": []}, "pick is an empty list"),
        ({"pick": lambda window: "AB"}, "must give a list of"),
        ({"pick": lambda window: None}, "must give a list of"),
        ({"pick": lambda window: [("A", "b")]}, "'b', which is not a series. Did you mean 'B'"),
        ({"entry": float("nan")}, "entry must be"),
        ({"entry": [1, 2], "exit": 1.5}, "exit must be .* no greater than entry, which is 1"),
        ({"stop": 2}, "stop must be a number above entry"),
        ({"entry": np.linspace(1, 2, 40), "exit": np.linspace(0, 1, 40)}, "1,600 settings"),
        ({"cost": 5}, "such as 0.0005 for 5 bp"),
        ({"cost": {"A": 0.001}}, "cost lacks 'B'"),
        ({"cost": dict.fromkeys("ABCDEFGH", -1)}, "for 'A'"),
        ({"borrow": -0.01}, "borrow must be a yearly rate"),
        ({"wait": 79}, "Use trading=81 or more"),
        ({"placebo": 10**9}, "placebo must be a whole number from 0 to"),
        ({"top": None}, "top must be"),
    ],
)
def test_a_bad_option_is_refused(market, options, message):
    with pytest.raises(jaxcoint.InputError, match=message):
        run(market(), **options)


@pytest.mark.parametrize(("value", "message"), [(0, "'C' is 0 on 2021-02-24"), (np.inf, "'C'")])
def test_a_price_that_cannot_be_traded_is_refused_by_name(market, value, message):
    prices = market()
    prices.iloc[300, 2] = value
    with pytest.raises(jaxcoint.InputError, match=message):
        run(prices)
    assert len(run(prices, pairs=[("A", "B")]).picks) == 4


def test_real_stocks_with_real_gaps(load):
    prices = load("stocks/sp500_wide.csv")
    b = jaxcoint.backtest(prices, pick="distance")
    assert prices.isna().any(axis=None) and len(b.picks) == 120
    assert b.trades.profit.sum() == pytest.approx(b.returns.sum())
    assert b.summary().startswith("The result cannot be told from luck")
