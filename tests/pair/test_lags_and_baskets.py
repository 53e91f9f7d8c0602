import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcoint import InputError, coint
from jaxcoint._base import runtime
from jaxcoint._calibration import bootstrap


def codes(result):
    return [note.code for note in result.notes]


def test_a_verdict_that_depends_on_the_lags_says_so(load):
    rates = load("systems/germany_e6.csv")
    result = coint(rates.Dp, rates.R, seasons=4)
    assert result.cointegrated and codes(result) == ["depends_on_lags"]
    assert "lags=4 the p-value is 0.24" in result.notes[0]


def test_autocorrelated_residuals_get_a_note():
    steps, noise = np.random.default_rng(0).normal(size=(2, 600))
    x = steps.cumsum()
    y = x + lfilter([1], [1, -1.2, 0.5], noise)
    assert "autocorrelated_residuals" in codes(coint(y, x, lags=0))
    assert "autocorrelated_residuals" not in codes(coint(y, x))


def test_a_known_basket_of_any_size_is_tested_as_one_series():
    rng = np.random.default_rng(0)
    x, beta = rng.normal(size=(100, 150)).cumsum(0), rng.normal(size=150)
    y = x @ beta + rng.normal(size=100)
    result, pair = coint(y, x, beta=beta), coint(y, x @ beta, beta=1)
    assert result.cointegrated and result.p_value == pytest.approx(pair.p_value)
    np.testing.assert_array_equal(result.beta, beta)
    np.testing.assert_allclose(result.apply(y, x).z_score, pair.z_score, atol=1e-9)
    assert len(result.to_dict()["adjustment"]) == 151 and "x150" in result.summary()
    assert len(result.plot().axes) == len(pair.plot().axes)
    with pytest.raises(InputError, match="may have 1 to 5"):
        coint(y, x)


def test_the_notes_name_the_device_of_the_fit(monkeypatch):
    y, x = np.random.default_rng(0).normal(size=(2, 100)).cumsum(1)
    native = coint(y, x)
    with monkeypatch.context() as patch:
        patch.setattr(runtime, "_WITHOUT_FLOAT64", {"cpu"})
        moved = coint(y, x)
        assert "cpu_fallback" not in codes(native)
    assert "cpu_fallback" in codes(moved)


def test_the_bootstraps_blocks_are_the_recursion_date_by_date(monkeypatch):
    values = lfilter([1], [1, -1.5, 0.5], np.random.default_rng(0).normal(size=(2, 150)))
    (blocks,) = bootstrap.null_draws(values, 3, 5, 0)
    monkeypatch.setattr(bootstrap, "_BLOCK", 1)
    np.testing.assert_allclose(blocks, next(bootstrap.null_draws(values, 3, 5, 0)), atol=1e-10)
