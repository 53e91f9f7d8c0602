import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError, read_prices
from jaxcoint._cli.prices import between, logged, logged_where_possible

HOURS = pd.DataFrame({"A": 1.0}, pd.date_range("2019-12-01", "2021-02-01", freq="h"))


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("2020-02-03", "2020-02-03", "2020-02-03 23:00"),
        ("20200203", "2020-02-03", "2020-02-03 23:00"),
        ("Feb 3, 2020", "2020-02-03", "2020-02-03 23:00"),
        ("2020-02", "2020-02-01", "2020-02-29 23:00"),
        ("Feb 2020", "2020-02-01", "2020-02-29 23:00"),
        ("2020Q2", "2020-04-01", "2020-06-30 23:00"),
        ("2020", "2020-01-01", "2020-12-31 23:00"),
        ("2020-02-03 10:00", "2020-02-03 10:00", "2020-02-03 10:00"),
    ],
)
def test_an_end_includes_its_whole_period(zone, period, first, last):
    index = between(HOURS.tz_localize(zone), period, period).index
    assert (index[0], index[-1]) == (pd.Timestamp(first, tz=zone), pd.Timestamp(last, tz=zone))


def test_an_offset_is_honoured():
    index = between(HOURS.tz_localize("UTC"), start="2020-02-03T10:00+02:00").index
    assert index[0] == pd.Timestamp("2020-02-03 08:00Z")


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("01/02/2020", None, "two ways"),
        (None, "soon", "--end 'soon' is not a date"),
        ("2020-03", "2020-02", "is after"),
        ("2030", None, "runs from 2019-12-01 to 2021-02-01"),
        ("2020-02-03 10:00Z", None, "time zone"),
    ],
)
def test_bad_periods(start, end, message):
    with pytest.raises(InputError, match=message):
        between(HOURS, start, end)


def test_a_negative_price_has_no_logarithm(shared):
    oil = read_prices(shared / "pairs" / "brent_wti.csv")
    with pytest.raises(InputError, match=r"'wti' is -36\.98 on 2020-04-20"):
        logged(oil)
    logs, problems = logged_where_possible(oil)
    assert list(problems) == ["wti"] and logs["wti"].isna().all()
    np.testing.assert_array_equal(logs["brent"], np.log(oil["brent"]))
    assert logged(between(oil, end="2020-04-19")).notna().all(axis=None)


def test_zero_is_refused_and_a_gap_stays_a_gap():
    frame = pd.DataFrame({"A": [1.0, np.nan], "B": [1.0, 0.0]}, HOURS.index[:2])
    logs, problems = logged_where_possible(frame)
    np.testing.assert_array_equal(logs["A"], [0, np.nan])
    assert list(problems) == ["B"]
