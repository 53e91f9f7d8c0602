"""The recorded figures hold to rounding, and the recorded texts to the letter."""

import pytest

from tests.golden import FEATURES, cases, outcome, recorded


def assert_holds(found, expected, path):
    if isinstance(expected, dict):
        assert isinstance(found, dict) and set(expected) <= set(found), (path, found)
        for key, item in expected.items():
            assert_holds(found[key], item, f"{path}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), (path, found)
        for at, item in enumerate(expected):
            assert_holds(found[at], item, f"{path}/{at}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9), path
    else:
        assert found == expected, path


@pytest.mark.parametrize(("feature", "name"), [(f, name) for f in FEATURES for name in cases(f)])
def test_golden(feature, name):
    assert_holds(outcome(feature, name), recorded(feature)[name], name)
