"""Series of one frequency meet by period, and daily series by their own calendar dates."""

import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError
from jaxcoint._data.inputs import prepare_pair, prepare_panel

Y, X = np.random.default_rng(0).normal(size=(2, 40)).cumsum(axis=1)


def pair_on(one, other):
    return prepare_pair(pd.Series(Y, one, name="A"), pd.Series(X, other, name="B"))


def assert_whole(pair):
    np.testing.assert_array_equal([pair.y, pair.x[:, 0]], [Y, X])


def dates(start, freq, **options):
    return pd.date_range(start, periods=40, freq=freq, **options)


def periods(start, freq):
    return pd.period_range(start, periods=40, freq=freq)


@pytest.mark.parametrize(
    ("one", "other", "first"),
    [
        (dates("2001", "MS"), dates("2001", "ME"), "2001-01-31"),
        (dates("2001", "BMS"), dates("2001", "MS"), "2001-01-01"),
        (dates("2001", "BME"), dates("2001", "ME"), "2001-01-31"),
        (periods("2001", "M"), dates("2001", "BME"), "2001-01-31"),
        (periods("2001", "M"), periods("2001", "M").to_timestamp(how="end"), "2001-01-31"),
        (dates("2001", "MS", tz="Asia/Tokyo"), dates("2001", "ME", tz="UTC"), "2001-01-31"),
        (periods("2001", "Q"), dates("2001", "QE"), "2001-03-31"),
        (dates("2001-03", "QS-DEC"), dates("2001", "QE"), "2001-03-31"),
        (periods("1971", "Y"), dates("1971", "YE"), "1971-12-31"),
        (periods("1971", "Y-JUN"), dates("1971", "YE-JUN"), "1971-06-30"),
        (dates("2001", "W-MON"), dates("2001", "W-FRI"), "2001-01-05"),
        (periods("2001", "W"), dates("2001", "W-MON"), "2001-01-05"),
    ],
)
def test_one_frequency_meets_by_period(one, other, first):
    pair = pair_on(one, other)
    assert_whole(pair)
    assert pair.index[0] == pd.Timestamp(first) and pair.notes[-1].code == "matched_by_period"


@pytest.mark.parametrize("day", ["FRI", "WED", "SUN"])
def test_weeks_meet_the_dates_that_end_them(day):
    assert_whole(pair_on(periods("2001-01-02", f"W-{day}"), dates("2001-01-02", f"W-{day}")))


def test_a_sunday_may_start_a_week_or_end_it():
    with pytest.raises(InputError, match="dated on Sundays"):
        pair_on(dates("2001", "W-SUN"), dates("2001", "W-FRI"))


def test_different_frequencies():
    with pytest.raises(InputError, match="'A' is monthly and 'B' is quarterly"):
        pair_on(dates("2001", "MS"), dates("2001", "QE"))
    daily = pd.Series(1.5, pd.date_range("2001", "2005"), name="B")
    pair = prepare_pair(pd.Series(Y, dates("2001", "ME"), name="A"), daily)
    assert "'A' is monthly and 'B' is daily" in pair.notes[0] and len(pair.y) == 40


def test_a_live_quote_after_the_last_month():
    one = dates("2001", "MS")[:-1].append(pd.DatetimeIndex(["2004-03-17"]))
    np.testing.assert_array_equal(pair_on(one, dates("2001", "ME")).y, Y[:-1])


def test_a_frame_that_was_joined_on_unequal_dates():
    series = {"A": pd.Series(Y, dates("2001", "MS")), "B": pd.Series(X, dates("2001", "ME"))}
    frame = pd.concat(series, axis=1, sort=True)
    before = frame.copy()
    np.testing.assert_array_equal(prepare_panel(frame).values.T, [Y, X])
    assert_whole(prepare_pair(frame["A"], frame["B"]))
    assert frame.equals(before)


@pytest.mark.parametrize(
    "zones",
    [("Asia/Shanghai", "Asia/Hong_Kong"), ("Europe/Paris", "Europe/Berlin"), ("UTC", "Japan")],
)
@pytest.mark.parametrize("freq", ["B", "D"])
def test_two_zones_keep_their_own_calendar_dates(zones, freq):
    pair = pair_on(*(dates("2021-03-01", freq, tz=zone) for zone in zones))
    assert_whole(pair)
    assert list(pair.index) == list(dates("2021-03-01", freq))


def test_bars_of_the_evening_before_meet_the_next_day_s_closes():
    days = dates("2021-03-01", "B")
    pair = pair_on(days, days.tz_localize("Europe/Zurich").tz_convert("UTC"))
    assert_whole(pair)
    assert pair.notes[-1].code == "evening_bars"


def test_a_year_and_its_quarter_in_columns_or_levels():
    quarters = periods("1959Q2", "Q")
    frame = pd.DataFrame({"year": quarters.year * 1.0, "quarter": quarters.quarter, "A": Y, "B": X})
    labelled = frame[["A", "B"]].set_axis([f"{q.year}:{q.quarter}" for q in quarters])
    for prices in (frame, frame.set_index(["year", "quarter"]), labelled):
        panel = prepare_panel(prices)
        assert (panel.names, list(panel.index)) == (["A", "B"], list(quarters.to_timestamp()))
    with pytest.raises(InputError, match="Most labels repeat"):
        prepare_panel(frame.set_index("year"))


def test_a_close_beside_other_series_is_one_of_them():
    frame = pd.DataFrame({"Close": Y, "CPI": X, "Oil": Y + X})
    assert prepare_panel(frame).names == ["Close", "CPI", "Oil"]
    panel = prepare_panel(frame.assign(Open=Y, High=Y, Low=Y))
    assert panel.names == ["Close"] and panel.notes[1].subjects == ("CPI", "Oil")
