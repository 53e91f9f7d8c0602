import numpy as np
import pytest

from jaxcoint import InputError
from jaxcoint._base.options import flag, one_of, probability, whole_number


def test_clean_values_are_plain_python():
    cleaned = [
        one_of("trend", np.str_("c"), ("c", "ct")),
        probability("level", np.float32(0.5)),
        whole_number("top", 3.0, 3, 3),
        flag("learn", np.True_),
    ]
    assert [(type(v), v) for v in cleaned] == [(str, "c"), (float, 0.5), (int, 3), (bool, True)]


@pytest.mark.parametrize(
    ("check", "bounds", "values"),
    [
        (one_of, [("c", "ct")], ["C", None, ["c"], np.array(["c", "ct"])]),
        (probability, [], [0, 1, 5, np.nan, "0.05", True, None, np.array([0.1, 0.2])]),
        (whole_number, [1, 9], [0, 10, 1.5, np.inf, np.nan, "3", True, None]),
        (flag, [], [1, "no", None]),
    ],
)
def test_refusals_name_the_option(check, bounds, values):
    for value in values:
        with pytest.raises(InputError, match=r"^option must be "):
            check("option", value, *bounds)
