"""The p-values of the spell model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint._calibration.spell_null import shipped, spell_p_value
from jaxcoint.kernels.spells import _constants


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("when", ["ever", "now"])
@given(length=st.integers(20, 10**7))
def test_it_falls_from_one_to_the_far_tail(when, trend, length):
    p = spell_p_value(np.arange(-20, 300, 0.25), length, when, trend)
    assert p[0] == 1
    assert 0 < p[-1] < 1e-9
    assert np.diff(p).max() <= 0


def test_the_table_was_made_with_todays_constants(monkeypatch):
    """If not, run experiments.regimes.spell_tables and ship its table."""
    assert min(shipped()["survival"]) <= 1e-9
    assert shipped()["fingerprint"] == _constants.fingerprint()
    monkeypatch.setattr(_constants, "JUMP", 11.0)
    assert shipped()["fingerprint"] != _constants.fingerprint()


def test_a_missing_statistic_has_no_p_value():
    assert np.isnan(spell_p_value([np.nan, 1.0], [100, 300])).tolist() == [True, False]
