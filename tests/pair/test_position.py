"""From a result to a position."""

import numpy as np
import pytest

from jaxcoint import coint, rolling
from jaxcoint._display.outlook import trade_words
from tests.twins import pair, robust_estimates, walks

Y, X = np.exp(np.array(pair(0, 300, 0.7)) / 50) * [[80], [20]]


def flat(result):
    return " ".join(result.summary().split())


def test_a_result_on_logs_takes_prices_and_hedges_in_units():
    result, by_hand = coint(Y, X, log=True), coint(np.log(Y), np.log(X))
    assert (result.p_value, result.beta) == (by_hand.p_value, by_hand.beta)
    assert by_hand.hedge_ratio == by_hand.beta
    np.testing.assert_allclose(result.apply(Y, X).spread, by_hand.spread, atol=1e-12)
    # A small move of x, with y following the relation, leaves the hedged position's value alone.
    gain = Y[-1] * (1.0001**result.beta - 1) - result.hedge_ratio * X[-1] * 0.0001
    assert abs(gain) < 1e-7 * Y[-1]
    last = rolling(Y, X, window=300, log=True).iloc[0]
    assert last.hedge_ratio == pytest.approx(result.hedge_ratio)


def test_gold_and_its_miners(load):
    funds = load("pairs/gld_gdx.csv").loc[:"2007"]
    result = coint(funds.gld, funds.gdx, log=True)
    beta = robust_estimates(*np.log([funds.gld, funds.gdx]))[0]
    assert result.beta == pytest.approx(beta, rel=1e-6)
    assert result.hedge_ratio == pytest.approx(beta * funds.gld.iloc[-1] / funds.gdx.iloc[-1])
    assert f"{result.hedge_ratio:.4g} of gdx for each unit of gld" in flat(result)


@pytest.mark.parametrize(
    ("side", "ratios", "words"),
    [
        (-1, [3], "can trade, sell 1 A (worth 50) and buy 3 B (worth 60)"),
        (1, [3], "buy 1 A (worth 50) and sell 3 B (worth 60)"),
        (-1, [-3], "sell 1 A (worth 50) and sell 3 B"),
        (1, [3, -0.5], "buy 1 A (worth 50), sell 3 B (worth 60) and buy 0.5 C (worth 5)"),
    ],
)
def test_the_trade_gains_when_the_spread_moves_that_way(side, ratios, words):
    legs = len(ratios) + 1
    assert words in trade_words(side, "ABC"[:legs], ratios, [50, 20, 10][:legs])


def test_a_negative_beta_is_explained_and_no_tie_gives_no_trade():
    assert "on the same side" in flat(coint(Y, 1 / X, log=True))
    assert "same side" not in flat(coint(Y, X, log=True))
    assert "Trade none: no worthwhile move" in flat(coint(*walks(0, 400, 2).T))


def test_a_bad_tick_is_quoted_as_a_price():
    ticked = np.where(np.arange(300) == 100, 800, Y)
    assert "'y' is 800 at row 100" in coint(ticked, X, log=True).notes[-1]
