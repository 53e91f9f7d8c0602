"""What the monitor's experiments find at their quick settings."""

import pytest

pytestmark = pytest.mark.slow


def test_the_filter_notices_a_break_no_later_than_any_rolling_test(experiment):
    numbers = experiment("monitor.delay")
    (design,) = numbers["designs"].values()
    delay = design["median delay, by false alarms"]["1 a year"]
    assert design["breaks"] > 40 and delay["filter"] == min(filter(None, delay.values()))
    assert design["calibration"]["largest gap"] < 0.2  # of only 48 pairs
    tie, walk = numbers["book"]["2"], numbers["book"]["inf"]
    assert tie["share of dates tied"] > 0.9 and walk["share of dates tied"] < 0.1


def test_the_benchmark_moves_both_books_on_by_a_day(experiment):
    book = experiment("monitor.benchmark")["book"]
    assert 3 < book["many"]["file, MB"] / book["one"]["file, MB"] < 5
