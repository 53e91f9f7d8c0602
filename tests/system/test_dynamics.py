"""Forecasts, responses and price discovery, as a user meets them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError, johansen
from jaxcoint._base.messages import codes
from jaxcoint._system.bootstrap import WEIGHT_UNIT, random_weights
from jaxcoint._system.new_data import future_index
from jaxcoint.kernels.system._bootstrap import resampled_shocks
from jaxcoint.kernels.system._estimate import maximum_likelihood
from jaxcoint.kernels.system._regression import design

RNG = np.random.default_rng


@pytest.fixture(scope="module")
def result(market):
    return johansen(market().rename(columns={"c": "$\\frac{c$"}))


def test_a_draw_is_the_fit_of_a_path_simulated_date_by_date(danish):
    result = johansen(danish, lags=1, trend="rc", seasons=4, rank=1, bootstrap=199)
    fitted, path = result._fitted, list(danish.to_numpy()[:2])
    drawn, columns = fitted.draws.second, fitted.columns
    truth, weights = drawn.truth, random_weights(1, 0, 53)[:, 7] / WEIGHT_UNIT
    shocks = resampled_shocks(columns, truth.loadings, truth.vectors) * weights[:, None]
    for fixed, shock in zip(columns.fixed, shocks, strict=True):
        step = truth.loadings @ truth.vectors.T @ np.append(path[-1], 1) + shock
        step += truth.lag_coefficients[0] @ (path[-1] - path[-2]) + truth.fixed_coefficients @ fixed
        path.append(path[-1] + step)
    slow = maximum_likelihood(design(np.array(path), 1, "rc", fitted.system.fixed), 1)
    fast = type(slow)(*(field[7] for field in drawn.estimates))
    np.testing.assert_allclose(fast.loadings @ fast.vectors.T, slow.loadings @ slow.vectors.T, 1e-6)
    for name in ("lag_coefficients", "fixed_coefficients", "covariance", "log_likelihood"):
        np.testing.assert_allclose(getattr(fast, name), getattr(slow, name), 1e-6)
    np.testing.assert_allclose(drawn.last_levels[7], path[-2:], 1e-9)


def test_in_a_long_calm_sample_the_intervals_are_the_textbooks(market):
    result = johansen(market(2000))
    table = result.intervals().query("standard_error > 0")
    np.testing.assert_allclose((table.upper - table.estimate) / table.standard_error, 1.645, 0.15)
    responses, forecast = result.impulse_responses(3), result.forecast(4)
    sds = np.sqrt((responses.values**2).sum(2).cumsum(0))
    np.testing.assert_allclose((forecast.upper - forecast.lower) / sds, 2 * 1.645, 0.08)
    width = (responses.upper - responses.lower)[0, 0, 0] / responses.values[0, 0, 0]
    assert width == pytest.approx(2 * 1.645 / np.sqrt(2 * 2000), rel=0.15)


def test_a_forecast_starts_from_the_recent_volatility():
    steps = RNG(0).normal(size=(300, 3)) * np.repeat([1, 3], [200, 100])[:, None]
    result = johansen(steps.cumsum(0), lags=0, rank=0, bootstrap=199)
    forecast = result.forecast(1)
    np.testing.assert_allclose(forecast.upper - forecast.lower, 3 * 2 * 1.645, 0.2)
    assert "changing_volatility" in codes(forecast.notes)
    assert "changing_volatility" in codes(result.impulse_responses(1).notes)


def test_a_rise_too_late_to_be_dated_gets_a_note():
    steps = RNG(0).normal(size=(300, 3)) * np.repeat([1, 3], [295, 5])[:, None]
    result = johansen(steps.cumsum(0), lags=0, rank=0, bootstrap=199, keep_outliers=True)
    assert any("intervals are too narrow" in note for note in result.forecast(1).notes)


def test_units_change_no_interval(result, market):
    units = np.array([1e-9, 1e12, 1])
    scaled = johansen(market() * units)
    np.testing.assert_allclose(scaled.forecast(3).upper / units, result.forecast(3).upper, 1e-7)
    ours, theirs = (own.variance_decomposition(3).upper for own in (result, scaled))
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize("name", ["forecast", "impulse_responses", "variance_decomposition"])
def test_each_has_a_table_a_summary_and_a_plot(name, result):
    found = getattr(result, name)(5)
    table, narrow = found.to_frame(), getattr(result, name)(5, coverage=0.5).to_frame()
    middle = table.iloc[:, 3]
    assert (table.lower <= middle).all() and (middle <= table.upper).all() and not found.notes
    assert (narrow.upper - narrow.lower).sum() < 0.5 * (table.upper - table.lower).sum()
    assert json.loads(json.dumps(found.to_dict()))["table"][-1]["upper"] == table.upper.iloc[-1]
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()
    assert r"\$\textbackslash{}frac\{c\$" in found.summary("latex")
    found.plot().canvas.draw()


def test_the_tidy_table_names_the_response_and_the_shock(result):
    found = result.impulse_responses(2)
    table = found.to_frame().set_index(["step", "response", "shock"])
    assert table.value[0, "a", "b"] == 0 != table.value[0, "b", "a"] == found.values[0, 1, 0]


DAYS = pd.bdate_range(end="2024-03-08", periods=60)
AHEAD = [
    (pd.date_range(end="2020-10-01", periods=30, freq="QS"), ["2021-01-01", "2021-04-01"]),
    (
        pd.date_range(end="2020-01-31", periods=60, freq="BME").delete(5),
        ["2020-02-29", "2020-03-31"],
    ),
    (DAYS.delete(9), ["2024-03-11", "2024-03-12"]),
    (pd.period_range(end="2020Q4", periods=30, freq="Q"), ["2021Q1", "2021Q2"]),
    (pd.Index(range(1900, 2001, 5)), ["2005", "2010"]),
    (pd.Index(list("abcdefghij")), ["1", "2"]),
]


@pytest.mark.parametrize(("index", "expected"), AHEAD)
def test_the_dates_ahead(index, expected):
    assert future_index(index, 2).astype(str).tolist() == expected


def test_the_future_of_exog_is_matched_by_date(market):
    prices, weather = market(), pd.Series(RNG(0).normal(size=300), market().index, name="w")
    result = johansen(prices[:290], exog=weather, trend="n", lags=0, bootstrap=199)
    by_date = result.forecast(3, exog=weather.to_frame().assign(other=np.nan)[::-1]).mean
    pd.testing.assert_frame_equal(by_date, result.forecast(3, exog=[*weather[290:293]]).mean)
    assert by_date.index.equals(prices.index[290:293])
    for exog in (weather[:292], weather[:3], [1, 2], weather.drop(prices.index[291])):
        with pytest.raises(InputError, match="3 steps needs 'w' at each date"):
            result.forecast(3, exog=exog)
    with pytest.raises(InputError, match="Pass them as exog"):
        result.forecast(3)


def test_price_discovery_finds_the_planted_shares():
    shocks, path = RNG(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 30_000), [np.zeros(2)]
    for shock in shocks:
        path.append(path[-1] + np.array([-0.025, 0.05]) * (path[-1][0] - path[-1][1]) + shock)
    table = johansen(np.array(path), lags=0, rank=1, bootstrap=0).price_discovery(coverage=0.99)
    true = {
        "component_share": 2 / 3,
        "information_share_min": 3 / 7,
        "information_share_max": 25 / 28,
    }
    for name, share in true.items():
        lower, upper = table.iloc[0][[f"{name}_lower", f"{name}_upper"]]
        assert share - 0.15 < lower < share < upper < share + 0.15
    assert table.attrs["note_codes"] == []


def test_prices_in_different_units_get_a_note(market):
    table = johansen(market()[["a", "b"]], lags=0, rank=1, bootstrap=0).price_discovery()
    assert "not_one_asset" in table.attrs["note_codes"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.forecast(0), "steps must be a whole number from 1 to 1,000"),
        (lambda r: r.impulse_responses(10**10), "from 0 to 1,000"),
        (lambda r: r.impulse_responses(3, kind="cholesky"), "kind must be"),
        (lambda r: r.variance_decomposition(3, coverage=90), "between 0 and 1"),
        (lambda r: r.intervals(0.9999), "more than the 999 draws"),
        (lambda r: r.forecast(2, exog=[1, 2]), "fitted with no exog"),
        (lambda r: r.price_discovery(), "fit with rank=2"),
        (lambda r: r.summary("html"), "format must be"),
    ],
)
def test_a_refusal_names_its_cause(call, message, result):
    with pytest.raises(InputError, match=message):
        call(result)
