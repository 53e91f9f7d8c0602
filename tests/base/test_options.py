import numpy as np
import pytest

from jaxcoint import InputError
from jaxcoint._base.messages import on_command_line
from jaxcoint._base.options import flag, one_of, probability, whole_number, within_limit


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


def test_a_count_may_reach_its_limit_and_not_pass_it():
    assert within_limit(1000, 1000, "dates") == 1000
    with pytest.raises(InputError, match=r"^There are 1,001 dates, and the limit is 1,000\."):
        within_limit(1001, 1000, "dates")
    with on_command_line(), pytest.raises(InputError, match=r"^--step gives 11 windows, and"):
        within_limit(11, 10, "windows", "step")
