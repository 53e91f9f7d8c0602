import pytest

from jaxcoint._backtest.rule import _run_pairs
from jaxcoint.kernels._core.xla import compiled

pytestmark = pytest.mark.slow


def test_walks_earn_nothing_and_ties_and_bounce_do(experiment):
    numbers = experiment("backtest.simulated")
    walks, bounce = numbers["walks, no costs"]["distance"], numbers["bounce, no costs"]
    for nothing in walks, bounce["wait 1"]:
        assert abs(nothing["gross return"]) < 3 * nothing["its error"]
        assert nothing["better than luck"] <= 0.1
    assert bounce["wait 0"]["gross return"] > 3 * bounce["wait 0"]["its error"]
    assert numbers["planted ties"]["distance"]["better than luck"] > 0.5


def test_the_picks_are_compared_on_real_prices(experiment, shared):
    row = experiment("backtest.markets")["coins"]["picks"]["distance"]
    assert row["n_trades"] > 100 and row["annual_return"] < row["gross_return"]


def test_the_trading_rule_compiles_only_in_its_first_window(experiment):
    """A screen of so few series may compile for another size of batch in any window."""
    compiled(_run_pairs, "high").clear_cache()
    windows = experiment("backtest.benchmark")["compilations in each window"]
    assert [names.count("jit(_run_pairs)") for names in windows] == [2, 0, 0, 0]
