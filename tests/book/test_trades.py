"""A book's verdicts, and its trades on paper."""

import numpy as np
import pandas as pd
import pytest

import jaxcoint
from jaxcoint import Book
from jaxcoint._monitor.verdict import verdicts

PAIRS = [("A", "B"), ("C", "D")]


@pytest.mark.slow
def test_daily_runs_and_a_backtest_give_the_same_ledger(saved, market, tmp_path):
    prices = market[:590].copy()
    prices.iloc[[507, 530, 531], 1] = np.nan
    prices.iloc[512, 2] = prices.iloc[511, 2]
    prices.iloc[570:, 0] = np.nan
    rule = {"exit": -0.3, "stop": 1.7, "wait": 2, "cost": 0.001}
    book = Book.load(saved, z_threshold=1, **rule)
    for end in range(501, len(prices) + 1):
        book.update(prices[end - 30 : end])
    window = {"formation": 500, "trading": 1000, "top": 2}
    tried = jaxcoint.backtest(
        prices, pick="spells", advised=True, pairs=PAIRS, entry=1, **window, **rule
    )
    expected = tried.trades.sort_values(["opened", "y"], ignore_index=True)
    expected["profit"] *= 2
    assert len(expected) > 4 and expected.reason.nunique() > 1
    shut = expected.reason != "open"
    for columns, rows in [
        (["y", "x", "side", "opened", "reason", "beta", "y_open", "x_open"], slice(None)),
        (["closed", "y_close", "x_close", "profit"], shut),
    ]:
        pd.testing.assert_frame_equal(
            book.trades[columns][rows], expected[columns][rows], check_dtype=False
        )


@pytest.fixture
def opened(whole):
    """A trade of A on B that lasts a few dates."""
    return whole.trades.query("y == 'A' and closed - opened > '3 days'").iloc[0]


def test_an_open_trade_in_shares_and_money_and_across_a_split(saved, market, opened, row):
    book, day = Book.load(saved, capital=1e5), opened.opened + pd.offsets.BDay()
    book.update(market[: opened.opened])
    first = row(book)
    assert abs(first.y_money) + abs(first.x_money) == pytest.approx(1e5)
    assert first.profit_money == pytest.approx(-50)
    assert first.x_shares == pytest.approx(-first.held_hedge_ratio * first.y_shares)
    book.update(market[:day] / [4, 1, 1, 1, 1, 1])
    moves = (market.loc[day] - market.loc[opened.opened])[["A", "B"]]
    assert row(book).profit_money == pytest.approx(moves @ [first.y_shares, first.x_shares] - 50)
    assert row(book).y_shares == pytest.approx(4 * first.y_shares)
    assert (row(book).opened, row(book).y_open) == (opened.opened, pytest.approx(opened.y_open / 4))


def test_a_trade_closes_when_its_pair_is_removed_or_its_prices_stop(saved, market, opened):
    stopped = market.assign(**market[["A", "B"]][: opened.opened])
    for reason, prices, edits in (
        ("removed", market, {"remove": PAIRS[:1]}),
        ("no_price", stopped, {}),
    ):
        book = Book.load(saved)
        book.update(market[: opened.opened])
        book.update(prices, **edits)
        last = book.trades.query("y == 'A'").iloc[-1]
        assert (last.reason, last.profit) == (reason, pytest.approx(-0.001))


def test_a_hedge_far_from_the_one_held_is_told(book, market, opened, row):
    book.update(market[: opened.opened])
    assert "hedge_moved" not in row(book).note_codes
    book._contents.state.today.trade["trade_units"][1, 0] *= 2
    book.update(market[: opened.opened])
    assert f"far from the {2 * opened.hedge_ratio:.3g} that the trade holds" in book.notes[0]


def test_a_hedge_that_moves_overnight_is_told(market):
    """x hardly moves, so its slope is ill-determined, and changes with the most probable spell."""
    prices = pd.DataFrame({"A": market.A / market.B, "B": market.B**0.01})
    past, later = prices[:500], prices[500:]
    book = Book(past, PAIRS[:1], log=True, z_threshold=100)
    book.update(prices)
    table = jaxcoint.regimes(past.A, past.B, log=True).monitor().run(later.A, later.B)
    moved = (table.beta / (1 + table.beta.abs())).diff().abs() > 0.1
    tied = verdicts(table.p_cointegrated.to_numpy(), np.True_)
    moved &= np.append(False, tied[:-1])
    told = book.events.query("event == 'hedge_moved' and time > @later.index[0]")
    assert 0 < len(told) < 40 and told.time.tolist() == later.index[moved].tolist()
    np.testing.assert_allclose(told.held_hedge_ratio, table.hedge_ratio.shift()[moved], rtol=1e-2)


def test_each_row_has_the_forecast_and_its_advice(whole, market, row):
    made = jaxcoint.forecast(market.A[-504:], market.B[-504:], log=True)
    expected = [made.move, made.lower, made.upper, made.beta]
    found = row(whole)[["move", "lower", "upper", "forecast_beta"]]
    np.testing.assert_allclose(found.astype(float), expected)


def test_no_trade_opens_whose_forecast_does_not_pay_for_it(saved, market):
    book = Book.load(saved, cost=0.05)
    book.update(market)
    assert "stretched" in book.events.event.tolist() and book.trades.empty
    book = Book.load(saved, cost=0.05, advised=False)
    book.update(market)
    assert len(book.trades) > 4


def test_a_pair_that_the_screen_failed_is_neither_tied_nor_traded(market, row):
    screen = pd.DataFrame(PAIRS, columns=["y", "x"]).assign(
        cointegrated=[False, True], q_value=[0.75, 0.01]
    )
    book = Book(market[:500], screen, log=True, z_threshold=1.5)
    assert row(book).p_cointegrated > 0.6 and not row(book).cointegrated
    assert (row(book).discovery, row(book).screen_q_value) == (False, 0.75)
    text = " ".join(book.summary().split())
    assert "1 of 2 pairs tied" in text and "Discoveries of the screen: 1 of 2" in text
    assert "starts as not tied" in text
    book.update(market[:501])
    assert row(book).change == "none"
    book.update(market)
    assert set(book.trades.y) == {"C"}
    book.update(market, add=screen.assign(cointegrated=True))
    assert row(book).discovery and "no_discovery" not in row(book).note_codes


def test_a_fit_that_is_not_significant_starts_as_not_tied(market, row):
    book = Book(market[:500], [("E", "F")], log=True, coint_length=1e6, walk_length=2)
    assert row(book, "E").p_cointegrated > 0.8 and row(book, "E").fit_p_value > 0.05
    assert not row(book, "E").cointegrated and "not_significant" in row(book, "E").note_codes
    assert book.update(market[:501]).change.tolist() == ["none"]
