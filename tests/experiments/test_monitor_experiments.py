"""What the monitor's experiments find at their quick settings."""

import pytest

pytestmark = pytest.mark.slow


def test_for_as_many_false_alarms_a_year_the_filter_is_sooner_than_any_rolling_test(experiment):
    numbers = experiment("monitor.delay")
    (design,) = numbers["designs"].values()
    yearly, by_dates = (
        design["median delay, by false alarms"][k] for k in ("1 a year", "5% of dates")
    )
    assert design["breaks"] > 40 and yearly.pop("filter") < min(filter(None, yearly.values()))
    # For the same share of dates under a false alarm it is later, in the full experiment too
    # (docs/measured/monitor.md), so that cannot be bounded by 1. The measure favours brief false
    # alarms: one that sounds at random on 5% of the dates has a median delay of 13.
    assert by_dates.pop("filter") < 2 * min(filter(None, by_dates.values()))
    # The full experiment's gap is about 0.14, and 48 pairs add a sampling error to it.
    assert design["calibration"]["largest gap"] < 0.2
    tie, walk = numbers["book"]["2"], numbers["book"]["inf"]
    assert tie["share of dates tied"] > 0.9 and walk["share of dates tied"] < 0.1


def test_the_benchmark_moves_both_books_on_by_a_day(experiment):
    book = experiment("monitor.benchmark")["book"]
    assert 3 < book["many"]["file, MB"] / book["one"]["file, MB"] < 5


def test_a_book_and_a_backtest_make_the_same_trades_on_real_prices(experiment, shared):
    found = experiment("monitor.trades")["coins"]["plain"]
    (count,) = set(found["trades"].values())
    assert count > 0 and found["largest gap in profit"] < 1e-12
