"""The p-value of the paper's switching model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoint._calibration import regime_null
from jaxcoint._calibration.regime_null import regime_p_value


@pytest.mark.parametrize("trend", ["c", "ct"])
@given(length=st.integers(20, 10**7))
def test_it_falls_from_one_to_zero_without_a_jump(trend, length):
    p = np.array([regime_p_value(s, length, trend) for s in np.arange(-30, 80, 0.5)])
    assert p[0] == 1
    assert 0 < p[-1] < 1e-6
    assert -0.2 < np.diff(p).min() <= np.diff(p).max() <= 0


def test_the_table_was_made_with_todays_constants(monkeypatch):
    """If not, run experiments.regimes.switching_tables and ship its table."""
    stored = regime_null.shipped_table()["fingerprint"]
    assert stored == regime_null.fingerprint()
    monkeypatch.setitem(regime_null.CONSTANTS, "memory", 0.9)
    assert stored != regime_null.fingerprint()


def test_a_failed_fit_has_no_p_value():
    assert np.isnan([regime_p_value(s, 100, "c") for s in (np.nan, np.inf)]).all()
