"""The backtest against a slow twin and bt, with no look-ahead, and on known markets."""

import itertools
import math
import statistics

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcoint
from jaxcoint._backtest import study
from jaxcoint._backtest.market import checked_market
from jaxcoint._screen.forecast import screen_forecast
from tests.trading_twin import slow_trades

SIZES = {"formation": 150, "trading": 80, "top": 4}
PICKS = ["distance", "test", "spells", "forecast"]


def correlated(window):
    steps = window.pct_change(fill_method=None).corr().fillna(0)
    return sorted(itertools.combinations(window, 2), key=lambda pair: -steps.at[pair])


def run(prices, pick="distance", **options):
    return jaxcoint.backtest(prices, pick=pick, **SIZES | options)


@pytest.fixture(scope="module")
def results(ragged):
    cache = {}

    def result(pick):
        if pick not in cache:
            cache[pick] = run(ragged, pick, entry=1, stop=3, borrow=0.02)
        return cache[pick]

    return result


@pytest.mark.parametrize("pick", [*PICKS, correlated])
def test_the_weights_the_ledger_and_the_returns_agree(ragged, results, pick):
    b = results(pick)
    trades, steps = b.trades, ragged.ffill().pct_change()[150:]
    assert len(trades) > 3
    np.testing.assert_allclose((b.weights.shift() * steps).sum(axis=1), b.gross_returns, atol=1e-15)
    assert trades.gross.sum() == pytest.approx(b.gross_returns.sum(), abs=1e-13)
    assert trades.profit.sum() == pytest.approx(b.returns.sum(), abs=1e-13)
    fresh = ragged.notna() & (ragged != ragged.ffill().shift())
    for trade in trades.itertuples():
        dates = [trade.opened, trade.closed][: 1 + (trade.reason not in ("open", "no_price"))]
        assert fresh.loc[dates, [trade.y, trade.x]].all(axis=None)


@pytest.mark.parametrize("pick", [*PICKS, correlated])
@settings(max_examples=3)
@given(cut=st.integers(171, 399), change=st.sampled_from(["delete", "blank", "shake"]))
def test_later_prices_change_nothing_earlier(ragged, results, pick, cut, change):
    other, rng = ragged.copy(), np.random.default_rng(cut)
    if change == "delete":
        other = other[:cut]
    else:
        factors = rng.lognormal(0, 0.3, other[cut:].shape)
        other[cut:] *= np.where((change == "blank") & (rng.random(8) < 0.5), np.nan, factors)
    whole, part = results(pick), run(other, pick, entry=1, stop=3, borrow=0.02)
    last = ragged.index[cut - 1]
    for name in "weights", "returns":
        before, after = (getattr(b, name)[:last] for b in (whole, part))
        np.testing.assert_allclose(after, before, rtol=0, atol=1e-14)
    pd.testing.assert_frame_equal(*(b.picks[b.picks.start <= last] for b in (whole, part)))


def slow_distance_study(prices, cost, **rule):
    """Gatev, Goetzmann and Rouwenhorst's method in loops, for prices with no holes."""
    series, trades = {name: list(prices[name]) for name in prices}, []
    days = [(date - prices.index[0]).days / 365.25 for date in prices.index]
    for split in range(150, len(prices), 80):

        def gaps(pair, base, rows):
            y, x = (series[name] for name in pair)
            return [y[t] / y[base] - x[t] / x[base] for t in rows]

        pairs = itertools.combinations(series, 2)
        past = {pair: gaps(pair, split - 150, range(split - 150, split)) for pair in pairs}
        for pair in sorted(past, key=lambda pair: sum(g * g for g in past[pair]))[:4]:
            rows, sd = range(split, min(split + 80, len(prices))), statistics.stdev(past[pair])
            both = list(zip(*(series[name] for name in pair), strict=True))
            quotes = [
                (days[t], both[t], gap / sd, 1.0, True, t == split + 79)
                for t, gap in zip(rows, gaps(pair, split - 1, rows), strict=True)
            ]
            before, fees = (days[split - 1], both[split - 1]), [cost[name] for name in pair]
            for trade in slow_trades(quotes, before, cost=fees, **rule):
                profit = (trade["gross"] - trade["cost"] - trade["borrow"]) / 4
                opened = prices.index[days.index(trade["opened"])]
                trades.append((opened, *pair, trade["side"], trade["reason"], profit))
    return pd.DataFrame(sorted(trades), columns=["opened", "y", "x", "side", "reason", "profit"])


def test_the_study_makes_the_trades_of_a_slow_twin(market):
    prices = market(ties=2)
    rule = {"entry": 1.0, "exit": 0.2, "stop": 3.0, "wait": 1, "borrow": 0.03}
    cost = dict(zip(prices, np.linspace(0, 0.002, 8), strict=True))
    slow = slow_distance_study(prices, cost, **rule)
    assert len(slow) > 30
    fast = run(prices, cost=cost, **rule).trades[slow.columns]
    pd.testing.assert_frame_equal(fast, slow, check_dtype=False, atol=1e-14)


def test_bt_fed_with_the_weights_gives_the_gross_returns(ragged, results):
    import bt

    b = results("distance")
    strategy = bt.Strategy("pairs", [bt.algos.WeighTarget(b.weights), bt.algos.Rebalance()])
    peer = bt.Backtest(strategy, ragged.ffill().bfill()[150:], integer_positions=False)
    peer.run()
    np.testing.assert_allclose(peer.strategy.prices.pct_change()[1:], b.gross_returns, atol=1e-10)


def test_the_picks_are_the_screens_of_the_formation(market):
    prices = market(ties=2)
    screens = {"test": jaxcoint.screen, "forecast": screen_forecast}
    for pick, screen in screens.items():
        picks = run(prices, pick).picks.query("window == 1").reset_index(drop=True)
        table = screen(prices[80:230], log=True, top=4)
        assert (picks.start == prices.index[230]).all()
        pd.testing.assert_frame_equal(picks[table.columns], table)


def test_the_forecast_holds_while_the_move_pays_for_the_round_trip(market):
    prices = market(dates=580, ties=1)[["A", "B"]]
    b = run(prices, "forecast", formation=500, cost=0.002)
    held = []
    for end in range(501, 521):
        row = screen_forecast(prices[end - 500 : end], log=True).iloc[0]
        pays = abs(row.move_after_wait) > 2 * 0.002 * (1 + abs(row.beta))
        held.append(np.sign(row.move_after_wait) * pays)
    assert len(set(held)) > 1
    assert np.sign(b.weights.A[1:21]).tolist() == held
    dear = run(prices, "forecast", formation=500, cost=0.05)
    assert dear.trades.empty and not dear.weights.any(axis=None)
    assert dear.summary().startswith("There is nothing to tell from luck: no expected move paid")


def test_advice_only_holds_trades_back(market):
    prices = market()
    free, advised = (run(prices, entry=1, advised=advised) for advised in (False, True))
    assert len(advised.trades) < len(free.trades) / 2
    assert run(market(dates=750, ties=4), formation=500, advised=True).trades.profit.sum() > 0


@pytest.mark.parametrize("pick", PICKS)
def test_planted_ties_pay(market, pick):
    b = run(market(dates=750, ties=4), pick, formation=500, entry=1)
    assert b.stats.significant and b.stats.sharpe_low > 0
    assert b.summary().startswith("The result is better than luck")


def test_bounce_pays_only_with_no_wait(market):
    prices = market(dates=1000, series=20, bounce=0.01)
    options = {"entry": 0.3, "exit": 0.3, "cost": 0, "top": 10}
    at_once, later = (run(prices, wait=wait, **options) for wait in (0, 1))
    assert at_once.stats.sharpe_low > 1 and later.stats.sharpe_low < 0
    assert later.stats.no_wait_return == pytest.approx(at_once.stats.gross_return)
    assert at_once.notes[0].code == "no_wait"


def test_a_placebo_keeps_the_sizes_and_products_of_returns_and_the_holes(ragged):
    real = checked_market(ragged, None, None, 0)
    fake = real.placebo(np.random.default_rng(0))
    a, b = (np.nan_to_num(np.diff(np.log(m.last_prices), axis=0)) for m in (real, fake))
    np.testing.assert_allclose(a[:, :, None] * a[:, None], b[:, :, None] * b[:, None], atol=1e-15)
    assert (np.isnan(real.prices) == np.isnan(fake.prices)).all() and ((a == 0) == (b == 0)).all()
    assert 0.4 < np.mean(a[:, 1] * b[:, 1] < 0) < 0.6


def test_the_best_setting_is_judged_against_each_placebos_best(market):
    prices, options = market(ties=4), {"placebo": 4, "seed": 3}
    both = run(prices, entry=[1, 2], **options)
    each = [run(prices, entry=entry, **options) for entry in (1, 2)]
    np.testing.assert_allclose(both.placebo_sharpes, np.max([b.placebo_sharpes for b in each], 0))
    assert both.stats.placebo_p_value == 0.2 and both.stats.sharpe == both.comparison.sharpe.max()
    for alone, setting in zip(each, ["distance entry=1", "distance entry=2"], strict=True):
        pd.testing.assert_frame_equal(both.select(setting).trades, alone.trades)
        pd.testing.assert_series_equal(both.select(setting).returns, alone.returns)
        assert both.select(setting).stats.p_value >= alone.stats.p_value


def test_the_figures_by_their_definitions(market):
    prices = market(ties=2)
    b = run(prices, borrow=0.01)
    stats, net = b.stats, b.returns
    year = 399 / ((prices.index[-1] - prices.index[0]).days / 365.25)
    assert stats.annual_return == pytest.approx(net.mean() * year)
    assert stats.sharpe == pytest.approx(net.mean() / net.std() * math.sqrt(year))
    assert stats.max_drawdown == pytest.approx((net.cumsum().cummax() - net.cumsum()).max())
    assert stats.turnover == pytest.approx(b.trades.cost.sum() / 0.0005 / 250 * year)
    held = prices.index.get_indexer(b.trades.closed) % 401
    held -= prices.index.get_indexer(b.trades.opened)
    assert stats.time_in_market == pytest.approx(held.sum() / 4 / 250)
    at_the_edge = run(prices, borrow=0.01, cost=stats.break_even_cost)
    assert at_the_edge.returns.sum() == pytest.approx(0, abs=1e-14)


def test_pairs_in_several_batches_give_the_same(ragged, results, monkeypatch):
    monkeypatch.setattr(study, "_STEPS_AT_ONCE", 300)
    parted = run(ragged, entry=1, stop=3, borrow=0.02)
    pd.testing.assert_frame_equal(parted.trades, results("distance").trades)
    np.testing.assert_allclose(parted.returns, results("distance").returns, atol=1e-15)


@pytest.mark.parametrize("pick", ["distance", "test", correlated])
def test_groups_and_pairs_restrict_every_pick(market, pick):
    prices = market()
    groups = dict(zip("ABCDEF", "uvuvuv", strict=True))
    picks = run(prices, pick, groups=groups).picks
    assert len(picks) == 16 and (picks.y.map(groups) == picks.x.map(groups)).all()
    picks = run(prices, pick, pairs=iter([("A", "H"), ("C", "D")])).picks
    assert sorted(picks.y + picks.x) == ["AH"] * 4 + ["CD"] * 4


def test_progress_counts_the_windows_of_every_study(market):
    calls = []
    run(market(), ["distance", correlated], placebo=1, progress=lambda *call: calls.append(call))
    assert calls == [(n, 16) for n in range(1, 17)]
