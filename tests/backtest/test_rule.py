"""The trading rule: against a slow twin, by hand, and continued from its state."""

import itertools

import jax
import numpy as np
import pytest

from jaxcoint._backtest.rule import trade_pairs
from jaxcoint._base.runtime import float64
from jaxcoint.kernels._trading import Quote, Reason, Rule, flat_state, gross_profit, run_rule
from tests.trading_twin import slow_trades

DATES, PAIRS = 90, 30
RULE = Rule(1.5, 0.2, 3.0, np.array([[0.001], [0.003]]), 1e-4)


@pytest.fixture(scope="module")
def quotes():
    """With holes, stale prices, long halts, breaks, missing signals and an end."""
    rng = np.random.default_rng(0)
    prices = 50 * np.exp(0.02 * rng.normal(size=(DATES, 2, PAIRS)).cumsum(0))
    stale = rng.random((DATES - 1, 2, PAIRS)) < 0.05
    prices[1:][stale] = prices[:-1][stale]
    prices[rng.random(prices.shape) < 0.05] = np.nan
    prices[30:45, 0, :8], prices[50:70, 1, 8:16] = np.nan, prices[49, 1, 8:16]
    signal = 1.5 * rng.normal(size=(DATES, PAIRS)) + np.sin(np.arange(DATES) / 4)[:, None]
    signal[rng.random(signal.shape) < 0.05] = np.nan
    time = rng.integers(1, 4, DATES).cumsum()[:, None] + np.zeros(PAIRS, int)
    tied, ended = rng.random(signal.shape) > 0.05, np.arange(DATES)[:, None] >= 80 + np.arange(30)
    return Quote(time, prices, signal, rng.normal(1, 1, signal.shape), tied, ended)


def start(wait):
    return flat_state(0, np.full((2, PAIRS), np.nan), wait)


@pytest.mark.parametrize("wait", [0, 1, 3])
def test_the_rule_makes_the_trades_of_its_slow_twin(quotes, wait):
    state, steps = trade_pairs(RULE, start(wait), quotes)
    options = RULE._asdict() | {"cost": [0.001, 0.003], "wait": wait}
    for n in range(PAIRS):
        rows = zip(*(field[..., n].tolist() for field in quotes), strict=True)
        trades = slow_trades(rows, (0, [np.nan, np.nan]), **options)
        if trades[-1]["reason"] == "open":
            assert state.trade.time[n] == trades.pop()["opened"]
        at = np.flatnonzero(steps.reason[:, n])
        assert [t["reason"] for t in trades] == [
            Reason(r).name.lower() for r in steps.reason[at, n]
        ]
        closed = jax.tree.map(lambda a, at=at, n=n: a[at, ..., n].T, steps.closed)
        gross = gross_profit(closed, steps.prices[at, :, n].T)
        found = [closed.time, quotes.time[at, n], closed.side, gross, closed.cost, closed.borrow]
        names = "opened", "closed", "side", "gross", "cost", "borrow"
        np.testing.assert_allclose(found, [[t[k] for t in trades] for k in names], atol=1e-14)
    assert set(steps.reason.ravel()) == set(Reason)


def test_a_trade_by_hand():
    prices = np.array([[100, 50], [110, 51], [108, 54], [101, 52], [99, 55], [98, 56]])[..., None]
    signal = np.array([0, 2.5, 2, -0.1, 0, 0])[:, None]
    quotes = Quote(np.arange(1, 7)[:, None], prices, signal, 1.0, True, False)
    _, steps = trade_pairs(Rule(2, 0, np.inf, 0.01, 0), flat_state(0, [[1], [1]], 1), quotes)
    assert steps.held.side[:, 0].tolist() == [0, 0, -1, -1, 0, 0]
    closed = jax.tree.map(lambda a: a[4], steps.closed)
    assert gross_profit(closed, prices[4])[0] == pytest.approx(0.5 * 9 / 108 + 0.5 * 1 / 54)
    assert closed.cost[0] == pytest.approx(0.01 * (1 + 0.5 * 99 / 108 + 0.5 * 55 / 54))


def test_runs_of_a_few_dates_continue_exactly_and_skip_dates_seen(quotes):
    whole, steps = trade_pairs(RULE, start(1), quotes)
    state, cuts = start(1), [0, 1, 2, *range(7, DATES, 5), DATES]
    for first, stop in itertools.pairwise(cuts):
        again = max(first - 2, 0)
        state, part = trade_pairs(RULE, state, Quote(*(field[again:stop] for field in quotes)))
        assert not part.reason[: first - again].any()
        np.testing.assert_array_equal(part.reason[first - again :], steps.reason[first:stop])
    jax.tree.map(np.testing.assert_array_equal, state, whole)


def test_the_rule_exports_for_cuda(quotes):
    one = jax.tree.map(lambda a: np.asarray(a)[..., 0], (start(1), quotes))
    with float64():
        exported = jax.export.export(jax.jit(run_rule), platforms=["cuda"])
        assert exported(RULE._replace(cost=np.zeros(2)), *one).platforms == ("cuda",)
