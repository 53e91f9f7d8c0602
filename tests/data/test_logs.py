import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError
from jaxcoint._data.inputs import prepare_pair, prepare_panel

DAYS = pd.bdate_range("2020-01-01", periods=60)
STEPS = np.random.default_rng(0).normal(size=(60, 3))
PRICES = pd.DataFrame(100 + STEPS.cumsum(axis=0), DAYS, ["A", "B", "C"])


def test_a_pair_holds_logarithms_and_remembers_the_prices():
    pair = prepare_pair(PRICES["A"], PRICES[["B", "C"]], log=True)
    np.testing.assert_array_equal(np.column_stack([pair.y, pair.x]), np.log(PRICES))
    np.testing.assert_allclose(pair.last_prices, PRICES.iloc[-1], rtol=1e-14)
    assert (pair.log, pair.y_name, pair.notes) == (True, "A", ())
    assert (pair.y_label, pair.x_labels) == ("log A", ("log B", "log C"))
    levels = prepare_pair(PRICES["A"], PRICES["B"])
    assert (levels.y_label, list(levels.last_prices)) == ("A", list(PRICES.iloc[-1, :2]))


@pytest.mark.parametrize("price", [0, -36.98])
def test_one_price_with_no_logarithm_is_named_and_left_out(price):
    pair = prepare_pair(PRICES["A"], PRICES["B"].mask(DAYS[3] == DAYS, price), log=True)
    assert list(pair.index) == list(DAYS.delete(3))
    (note,) = pair.notes
    assert (note.code, note.subjects) == ("nonpositive_price", ("B",))
    assert f"treated as missing: 'B' is {price} on 2020-01-06." in note


def test_returns_have_no_logarithm():
    with pytest.raises(InputError, match=r"'x', which is zero or below in \d+ of 60.*log=True"):
        prepare_pair(PRICES["A"], STEPS[:, 0], log=True)
    with pytest.raises(InputError, match="zero or below in 1 of 1 row"):
        prepare_pair([1], [0], log=True, shortest=1)
    with pytest.raises(InputError, match="True or False"):
        prepare_pair(PRICES["A"], PRICES["B"], log="no")


def test_a_panel_sets_returns_aside_and_leaves_the_caller_s_values_alone():
    prices = PRICES.assign(B=PRICES["B"].mask(DAYS[-1] == DAYS, 0), C=STEPS[:, 0])
    before = prices.copy()
    panel = prepare_panel(prices, log=True)
    assert prices.equals(before) and list(panel.problems) == [2]
    np.testing.assert_array_equal(panel.values[:-1, :2], np.log(PRICES.iloc[:-1, :2]))
    np.testing.assert_allclose(panel.last_prices, [PRICES.iloc[-1, 0], PRICES.iloc[-2, 1], np.nan])
    assert [(note.code, note.subjects) for note in panel.notes] == [
        ("nonpositive_price", ("B",)),
        ("no_logarithm", ("C",)),
    ]
    assert panel.labels == ["log A", "log B", "log C"]
