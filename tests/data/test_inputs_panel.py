import numpy as np
import pandas as pd
import polars as pl
import pytest

from jaxcoint import InputError
from jaxcoint._data.inputs import prepare_panel

DAYS = pd.bdate_range("2020-01-13", periods=4, name="Date")
VALUES = np.array([[1.0, 10, 5], [2, np.nan, 6], [3, 30, 7], [4, 40, 8]])
FRAME = pd.DataFrame(VALUES, DAYS, ["A", "LOW", "DAY"])
LEVELS = pd.concat({"Volume": FRAME * 9, "Close": FRAME * 2, "Adj Close": FRAME}, axis=1)

FORMS = {
    "frame": FRAME,
    "newest first": FRAME[::-1],
    "row twice": pd.concat([FRAME, FRAME[:1]]),
    "nullable": FRAME.convert_dtypes(),
    "objects": FRAME.astype(object),
    "date column": FRAME.reset_index()[::-1],
    "text date column": FRAME.set_axis(DAYS.strftime("%m/%d/%Y")).reset_index(),
    "number date column": FRAME.set_axis(DAYS.strftime("%Y%m%d").astype(int)).reset_index(),
    "dict of series": {name: FRAME[name].dropna()[::-1] for name in FRAME},
    "dict in zones": {**FRAME.tz_localize("Asia/Tokyo"), "LOW": FRAME["LOW"].tz_localize("EST")},
    "dict of lists": FRAME.reset_index().to_dict("list"),
    "dict of bars": {name: LEVELS.xs(name, axis=1, level=1) for name in FRAME},
    "polars": pl.from_pandas(FRAME.reset_index()),
    "lazy polars": pl.from_pandas(FRAME.reset_index()).lazy(),
    "fields over tickers": LEVELS,
    "tickers over fields": LEVELS.swaplevel(axis=1),
    "levels and a date column": LEVELS.reset_index(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_one_panel(form):
    panel = prepare_panel(FORMS[form])
    np.testing.assert_array_equal(panel.values, VALUES, strict=True)
    assert (panel.names, list(panel.index), panel.problems) == (list(FRAME), list(DAYS), {})


def test_an_array_is_neither_copied_nor_locked():
    panel = prepare_panel(VALUES)
    assert panel.names == [0, 1, 2] and np.shares_memory(panel.values, VALUES)
    assert VALUES.flags.writeable and not panel.values.flags.writeable


def test_bad_columns_are_set_aside():
    frame = FRAME.assign(text=[1, 2, "n/a", 4], inf=[1, np.inf, 3, 4], flag=True)
    panel = prepare_panel(pd.concat([frame, frame[:1].assign(A=9.0)]))
    assert panel.problems == {
        0: "two values in 'A' on 2020-01-13 (1.0 and 9.0)",
        3: "text ('n/a') in 'text' on 2020-01-15",
        4: "an infinity in 'inf' on 2020-01-14",
        5: "a true-or-false value in 'flag' on 2020-01-13",
    }
    assert np.isnan(panel.values[:, [0, 3, 4, 5]]).all()
    np.testing.assert_array_equal(panel.values[:, 1:3], VALUES[:, 1:])


def test_the_caller_s_values_are_left_alone():
    values = np.array([[1, np.inf], [2, 3]])
    assert list(prepare_panel(values).problems) == [1]
    assert values.tolist() == [[1, np.inf], [2, 3]]


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (FRAME.set_axis(["A", "B", "A"], axis=1), "2 columns are named 'A'"),
        (FRAME.reset_index().melt("Date"), "pivot it first"),
        (LEVELS[["Volume"]], "no close"),
        ({"A": [1, 2], "B": [1]}, "equal lengths"),
        ({}, "is empty"),
        (pd.DataFrame(), "no columns"),
    ],
)
def test_refusals(prices, message):
    with pytest.raises(InputError, match=message):
        prepare_panel(prices)
