from decimal import Decimal

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint import InputError, coint
from jaxcoint._data.inputs import is_collinear, is_constant, prepare_pair

DAYS = pd.bdate_range("2020-01-01", periods=40)
Y, X, Z = (np.round(4 * np.random.default_rng(0).normal(size=(3, 40)).cumsum(axis=1)) + 400) / 4
y, x = pd.Series(Y, DAYS, name="A"), pd.Series(X, DAYS, name="B")
GAP = np.arange(40) == 3


def assert_pair(pair, rows=slice(None)):
    np.testing.assert_array_equal(pair.y, Y[rows], strict=True)
    np.testing.assert_array_equal(pair.x, X[rows, None], strict=True)


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        tuple,
        jnp.array,
        pl.Series,
        pd.Index,
        np.float32,
        np.vstack,
        lambda v: list(jnp.array(v)),
    ],
)
def test_containers_without_an_index(wrap):
    pair = prepare_pair(wrap(Y), wrap(X))
    assert_pair(pair)
    assert (pair.labelled, pair.y_name, pair.x_names, pair.notes) == (False, "y", ("x",), ())


@pytest.mark.parametrize(
    "gapped",
    [
        np.ma.array(Y, mask=GAP),
        np.where(GAP, None, Y).tolist(),
        [None if gap else Decimal(v) for gap, v in zip(GAP, Y, strict=True)],
        pl.Series(np.where(GAP, None, Y).tolist()),
        pd.Series(Y).mask(GAP).astype("Float64"),
        pd.Series(Y).mask(GAP).astype("float64[pyarrow]"),
        pd.Series(Y).mask(GAP).astype("category"),
        pd.Series(np.where(GAP, pd.NA, Y)),
    ],
)
def test_every_kind_of_missing_value(gapped):
    pair = prepare_pair(gapped, X)
    assert_pair(pair, ~GAP)
    assert list(pair.index) == list(np.flatnonzero(~GAP))
    assert pair.notes == ("Dropped 1 of 40 rows for missing values: 1 in 'y'.",)


@given(st.permutations(range(40)), st.permutations(range(40)), st.booleans())
def test_series_are_aligned_on_dates_whatever_their_order(one, other, as_text):
    a, b = y.iloc[one[:35]], x.iloc[other[:35]]
    pair = prepare_pair(a.set_axis(a.index.strftime("%d/%m/%Y")) if as_text else a, b)
    rows = sorted(set(one[:35]) & set(other[:35]))
    assert_pair(pair, rows)
    assert list(pair.index) == list(DAYS[rows])


@pytest.mark.parametrize(
    "index",
    [
        DAYS.tz_localize("Asia/Tokyo"),
        (DAYS + pd.Timedelta("20h")).tz_localize("America/Los_Angeles"),
        DAYS + pd.Timedelta("16h"),
        DAYS.as_unit("s"),
        DAYS.date,
        DAYS.to_period("D"),
        DAYS.strftime("%b %d, %Y"),
        DAYS.strftime("%Y%m%d").astype(int).rename("date"),
        [day.tz_localize(["Asia/Tokyo", "Europe/Paris"][n % 2]) for n, day in enumerate(DAYS)],
    ],
)
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_daily_closes_meet_on_the_calendar_date(index, zone):
    pair = prepare_pair(y.tz_localize(zone), x.set_axis(index))
    assert_pair(pair)
    assert list(pair.index) == list(DAYS)


@pytest.mark.parametrize("freq", ["h", "D"])
def test_equal_instants_meet_in_any_zone(freq):
    times = pd.date_range("2020-01-01 20:00", periods=40, freq=freq, tz="UTC")
    assert_pair(prepare_pair(y.set_axis(times), x.set_axis(times.tz_convert("Asia/Tokyo"))))


def test_a_series_and_an_array_are_sorted_together():
    pair = prepare_pair(y[::-1], X[::-1])
    assert_pair(pair)
    assert "sorted" in pair.notes[0]


def test_row_numbers_that_fall_do_not_reverse_time():
    labels = np.arange(40)[::-1]  # as sort_values leaves a file that came newest first
    pair = prepare_pair(y.set_axis(labels), x.set_axis(labels).iloc[1:])
    assert_pair(pair, slice(1, None))
    assert "order is taken as time" in pair.notes[0]


def test_a_repeated_row_and_a_row_with_no_date_are_dropped():
    pair = prepare_pair(pd.concat([y, y[:2], pd.Series([1.0], pd.DatetimeIndex([pd.NaT]))]), x)
    assert_pair(pair)
    assert pair.notes == ("Dropped 1 row with no date.", "Dropped 2 rows that repeated a date.")


def test_polars_frames_are_aligned_on_their_date_column():
    left = pl.DataFrame({"day": DAYS.date.tolist(), "A": Y})
    pair = prepare_pair(left[2:], pl.DataFrame({"B": X, "day": DAYS}).reverse())
    assert_pair(pair, slice(2, None))
    assert (pair.y_name, pair.x_names, pair.index[0]) == ("A", ("B",), DAYS[2])


def test_the_close_is_taken_from_bars():
    bars = pd.DataFrame({"Open": Z, "Close": X, "Volume": Z}, DAYS)
    pair = prepare_pair(y, pd.concat({"B": bars}, axis=1).swaplevel(axis=1))
    assert_pair(pair)
    assert (pair.x_names, pair.notes) == (("B",), ("Took 'Close' as the price.",))
    assert_pair(prepare_pair(y, bars))


def test_baskets_and_names():
    assert prepare_pair(Y, np.column_stack([X, Z])).x_names == ("x1", "x2")
    assert prepare_pair(y, x.rename("A")).x_names == ("A (x)",)
    assert prepare_pair(x.rename("x"), Y).y_name == "x (y)"
    pair = prepare_pair(y, [x[::-1], pd.Series(Z, DAYS, name=7)])
    assert pair.x_names == ("B", "7")
    np.testing.assert_array_equal(pair.x, np.column_stack([X, Z]))


def test_results_share_no_memory_and_cannot_be_changed():
    pair = prepare_pair(y, X)
    assert not np.shares_memory(pair.y, y.to_numpy()) and not np.shares_memory(pair.x, X)
    wrapped = pair.wrap(Z, "z")
    assert wrapped.name == "z" and wrapped.index.equals(DAYS)
    with pytest.raises(ValueError, match="read-only"):
        wrapped.iloc[0] = 0
    assert not prepare_pair(Y, X).wrap(Z, "z").flags.writeable and Z.flags.writeable


HOURS = pd.date_range("2020-01-01", periods=40, freq="h")
MONTHS = [f"01/{1 + n % 12:02}/{2000 + n // 12}" for n in range(40)]
REFUSALS = {
    "share only 19 observations": (y[:19], x),
    "'A' runs from 2020-01-01 to 2020-01-28; 'B' runs from 2020-01-29": (y[:20], x[20:]),
    "'y' has 40 values and 'x' has 39": (Y, X[1:]),
    "'A' has no values": (y * np.nan, x),
    "'y' has no values": ([], []),
    "an infinity in 'A' on 2020-01-06": (y.mask(GAP, np.inf), x),
    r"text \('1.5'\) in 'x' at row 3": (Y, [*X[:3], "1.5", *X[4:]]),
    "true-or-false value in 'y'": (Y > 100, X),
    "complex value in 'y'": (Y + 1j, X),
    "date or time in 'y'": (DAYS.as_unit("ns").to_numpy(), X),
    "'B' is constant at 5": (y, x * 0 + 5),
    "'A' is an exact linear function of 'B'": (0.1 - x.rename("A") / 3, x),
    "'x1' is an exact linear function of 'x2'": (Y, np.column_stack([X, 3 * X])),
    "'y' is an exact linear function of 'x1', 'x2'": (X / 3 - Z, np.column_stack([X, Z])),
    "two values in 'A' on 2020-01-01": (pd.concat([y, y[:1] + 1]), x),
    "indexed by dates and 'B' by numbers": (y, x.reset_index(drop=True)),
    "'A' have a time zone and those of 'B' have none": (
        y.set_axis(HOURS.tz_localize("UTC")),
        x.set_axis(HOURS),
    ),
    "a day early": (y, x.tz_localize("Asia/Tokyo").tz_convert("UTC")),
    "ambiguous.*pd.to_datetime": (y.set_axis(MONTHS), x.set_axis(MONTHS)),
    "index of 2 levels": (pd.concat({"k": y}), x),
    "y must be one series": (np.column_stack([Y, Z]), X),
    "x has 40 columns": (Y, [X, Z]),
    "not str. To read a file": ("a.csv", X),
    "not NoneType": (Y, None),
    r"shape \(40, 1, 1\)": (Y, X[:, None, None]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        coint(*REFUSALS[message])


def test_later_data_need_only_one_row():
    assert_pair(prepare_pair(y[:1], x, shortest=1), slice(1))
    assert prepare_pair([1, 1], [1, 1], shortest=1).y.tolist() == [1, 1]
    with pytest.raises(InputError, match="share no dates"):
        prepare_pair(y[:1], x[1:], shortest=1)


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1, 1e9, 1e200])
@pytest.mark.parametrize("length", [20, 200_000])
def test_only_rounding_counts_as_exact(scale, length):
    rng = np.random.default_rng(1)
    walk = scale * (1000 + rng.normal(size=length).cumsum())
    line = scale / 7 + walk / 3
    assert is_collinear(line, walk) and is_collinear(walk - 1000 * scale, walk)
    assert not is_collinear(line * (1 + 1e-9 * rng.normal(size=length)), walk)
    assert is_constant(walk / 3 * 3 - walk + 1000 * scale)
    assert not is_constant(walk + 1e9 * scale)


def test_constant_columns_with_gaps():
    values = np.array([[1, 1, np.nan, 0], [np.nan, 2, np.nan, 0], [1, np.nan, np.nan, 0]])
    assert is_constant(values).tolist() == [True, False, True, True]
