import pandas as pd
import pytest

from jaxcoint import InputError
from jaxcoint._cli.prices import between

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


def test_prices_with_no_dates_are_cut_by_row():
    frame = HOURS.reset_index(drop=True)[:50]
    assert list(between(frame, "10", "12").index) == [10, 11, 12]
    with pytest.raises(InputError, match="--end takes a row from 0 to 49, not '2020'"):
        between(frame, end="2020")
