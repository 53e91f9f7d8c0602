import json
from collections import namedtuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxcoint._base.json import jsonable

DAY = pd.Timestamp("2020-01-02")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ((np.nan, -np.inf, pd.NA, pd.NaT, np.datetime64("NaT", "s")), "[null,null,null,null,null]"),
        ([np.float32(0.5), np.int8(3), np.True_, np.str_("a")], '[0.5,3,true,"a"]'),
        (np.array([[1.0, np.inf]]), "[[1.0,null]]"),
        (np.ma.array([1, 2], mask=[False, True]), "[1,null]"),
        (jnp.array([0.5]), "[0.5]"),
        (np.array(["2020-01-02T03:04"], "M8[ns]"), '["2020-01-02T03:04:00"]'),
        (DAY.tz_localize("UTC"), '"2020-01-02T00:00:00+00:00"'),
        (pd.Series([np.nan], [DAY]), '{"2020-01-02":null}'),
        (pd.DataFrame({"n": [1], "p": [0.5], 7: [DAY]}), '[{"n":1,"p":0.5,"7":"2020-01-02"}]'),
        ({("a", 1): namedtuple("Pair", "low high")(1, 2)}, '{"(\'a\', 1)":{"low":1,"high":2}}'),
    ],
)
def test_values_become_strict_json(value, text):
    assert json.dumps(jsonable(value), allow_nan=False, separators=",:") == text
