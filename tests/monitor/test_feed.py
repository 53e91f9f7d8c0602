"""Frozen prices, and prices of another frequency."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint._monitor.clock import clock_at
from jaxcoint._monitor.feed import feed_of, repeats

DAYS = pd.bdate_range("2020-01-01", periods=100)


def noted(fitted, later, values=None, parts=1):
    """The rows of ``later`` that get each note, when they come in so many parts."""
    walks = np.random.default_rng(0).normal(size=(2, len(fitted) + len(later))).cumsum(1)
    values = walks if values is None else values(walks)
    feed, clock = feed_of(fitted, *values[:, : len(fitted)]), clock_at(fitted, True)
    found = {}
    for part in np.array_split(np.arange(len(later)), parts):
        taken = values[:, len(fitted) + part[0] - 1 : len(fitted) + part[-1] + 1]
        feed, notes = feed.after(clock, later[part], part - part[0], taken, ("A", "B"))
        clock, _ = clock.after(later[part], np.ones(len(part), bool))
        for row, note in notes:
            found.setdefault((note.code, *note.subjects), []).append(part[row])
    return found


@given(st.lists(st.integers(0, 1), min_size=2, max_size=30))
def test_repeats_are_counted_as_a_loop_counts_them(values):
    expected = [0]
    for before, value in itertools.pairwise(values):
        expected.append(expected[-1] + 1 if value == before else 0)
    assert repeats(np.array(values, float)).tolist() == expected[1:]


@pytest.mark.parametrize("parts", [1, 4, 20])
def test_a_halt_is_noted_from_its_fifth_repeat_until_it_ends(parts):
    def halted(values):
        values[1, 78:90] = values[1, 77]
        return values

    assert noted(DAYS[:80], DAYS[80:], halted, parts) == {("frozen_price", "B"): [*range(2, 10)]}


@pytest.mark.parametrize("parts", [1, 20])
@pytest.mark.parametrize(("frequency", "first"), [("5min", 1), ("h", 1), ("W", 7)])
def test_bars_of_another_frequency_are_noted(frequency, first, parts):
    later = pd.date_range(DAYS[-1] + pd.Timedelta(days=5), periods=20, freq=frequency)
    assert noted(DAYS, later, parts=parts) == {("other_frequency",): [*range(first, 20)]}


def test_weekends_nights_months_and_irregular_times_are_no_other_frequency():
    bars = pd.date_range("2020-01-01", periods=3000, freq="h")
    trades = pd.Index(np.random.default_rng(0).exponential(size=300).cumsum())
    months = pd.date_range("2000", periods=200, freq="ME")
    for times in DAYS, bars[(bars.hour > 9) & (bars.hour < 17)], months, trades:
        assert noted(times[:80], times[80:]) == {}
