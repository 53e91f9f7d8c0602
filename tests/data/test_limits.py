import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError
from jaxcoint._data.inputs import prepare_pair, prepare_panel
from jaxcoint._data.seasons import checked_seasons, seasonal_pattern


def test_too_many_dates_or_series_are_refused_before_they_are_copied():
    long = np.broadcast_to(1.0, 10**10)
    with pytest.raises(InputError, match="10,000,000,000 dates, and the limit is 50,000,000"):
        prepare_pair(long, long)
    with pytest.raises(InputError, match="100,001 series, and the limit"):
        prepare_panel(np.broadcast_to(1.0, (10**6, 100_001)))


def test_series_on_different_dates_are_counted_before_they_are_aligned(monkeypatch):
    monkeypatch.setattr("jaxcoint._data.align.MAX_ALIGNED_CELLS", 8)
    with pytest.raises(InputError, match="9 cells"):
        prepare_panel({n: pd.Series([1.0], [n]) for n in range(3)})


def test_too_many_seasons():
    with pytest.raises(InputError, match="seasons must be a whole number from 2 to 10,000"):
        checked_seasons(10_001, 10**6)


def test_the_seasonal_pattern_is_least_squares_in_differences():
    rng = np.random.default_rng(0)
    season = np.flatnonzero(rng.random(200) < 0.8) % 7
    values = rng.normal(size=(2, 3, len(season))).cumsum(-1)
    design = np.column_stack([np.diff(np.eye(7)[season], axis=0), np.ones(len(season) - 1)])
    expected = np.diff(values) @ np.linalg.pinv(design)[:7].T
    np.testing.assert_allclose(seasonal_pattern(values, season, 7), expected, atol=1e-12)


def test_a_caller_may_allow_no_regressors_or_more():
    y = np.arange(30.0)
    assert prepare_pair(y, None, regressors=range(21)).x.shape == (30, 0)
    assert prepare_pair(y, np.ones((30, 20)), regressors=range(21)).x.shape == (30, 20)
    with pytest.raises(InputError, match="21 columns, and may have 0 to 20"):
        prepare_pair(y, np.ones((30, 21)), regressors=range(21))
