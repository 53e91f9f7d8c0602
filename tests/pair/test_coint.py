import dataclasses
import json
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller

from experiments.pair.designs import simulate
from jaxcoint import InputError, coint, rolling
from jaxcoint._pair import checked_model, scoring
from jaxcoint._pair.robust import Robust
from jaxcoint.kernels._core import xla
from jaxcoint.kernels.static import _em
from tests.twins import pair, robust_estimates, robust_log_bayes_factor, walks

MODELS = ["robust", "paper"]


def dated(values, name):
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=len(values)), name=name)


def has_note(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "dates", "length"),
    [
        ("zee_sap_gas", (None,), 390),
        ("brent_wti", ("2015-01-01", "2019-12-31"), 1247),
        ("ewa_ewc", ("2006-04-26", "2012-04-09"), 1500),
        ("gld_gdx", (None,), 3308),
    ],
)
def test_robust_equals_its_twin_on_real_prices(load, name, dates, length):
    prices = load(f"pairs/{name}.csv").loc[slice(*dates)].dropna()
    x, y = prices.to_numpy().T[:2]
    found, (factor, lags) = coint(y, x), robust_log_bayes_factor(y, x, nodes=300)
    beta, phi = robust_estimates(y, x, nodes=300)
    assert (found.n_obs, found.lags) == (length, lags)
    # The error of 16 nodes against the twin's 300. The kernel's tests remove it with more nodes.
    assert found.log_bayes_factor == pytest.approx(factor, abs=1e-5)
    assert found.beta == pytest.approx(beta, abs=1e-5)
    assert 1 - found.phi == pytest.approx(1 - phi, rel=0.01)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1.561268, 0.122997, 0.0760977, 0.938552, -0.47341]),
        ({"fit": "gradient"}, [1.561268, 0.122997, 0.0760977, 0.938552, -0.47341]),
        ({"first": "flat"}, [1.621142, 0.106968, 0.0758033, 0.933610, 3.33893]),
    ],
)
def test_paper_reference_values(load, options, expected):
    gas = load("pairs/zee_sap_gas.csv")
    r = coint(gas.sap, gas.zee, model="paper", **options)
    assert r.converged
    np.testing.assert_allclose(
        [r.alpha, r.beta, r.sigma, r.phi, r.log_bayes_factor], expected, atol=1e-5
    )


@pytest.mark.parametrize(
    ("length", "regressors", "trend", "lags"),
    [
        (20, None, "c", "auto"),
        (55, None, "c", "auto"),
        (120, None, "ct", "auto"),
        (120, None, "c", 6),
        (120, 2, "c", "auto"),
        (120, 5, "ct", 1),
    ],
)
def test_robust_equals_its_twin(length, regressors, trend, lags):
    y, x = pair(length, length, rho=-0.5, regressors=regressors)
    y = y + np.append(0, np.diff(y)) * 0.5  # so that AIC wants lags
    expected, chosen = robust_log_bayes_factor(y, x, trend == "ct", lags)
    found = coint(y, x, trend=trend, lags=lags)
    # The error of 16 nodes, which is greater on these short samples' wide posteriors.
    assert found.log_bayes_factor == pytest.approx(expected, abs=2e-4)
    assert found.lags == chosen


@given(
    st.integers(0, 999), st.integers(20, 400), st.floats(0, 1), st.floats(-6, 9), st.floats(-99, 99)
)
def test_order_units_and_offsets_do_not_matter(seed, length, phi, power, shift):
    y, x = pair(seed, length, phi, rho=-0.4)
    base, swapped, moved = coint(y, x), coint(x, y), coint(10**power * (y + shift), -3 * x + shift)
    for other in (swapped, moved):
        assert other.log_bayes_factor == pytest.approx(base.log_bayes_factor, abs=1e-8)
        assert other.phi == pytest.approx(base.phi, abs=1e-8)
    assert swapped.beta * base.beta == pytest.approx(1, abs=1e-8)
    assert moved.beta == pytest.approx(base.beta * 10**power / -3, rel=1e-8)
    assert base.cointegrated == (base.p_value <= 0.05)


def test_a_swap_inverts_the_interval():
    y, x = pair(1)
    np.testing.assert_allclose(coint(y, x).beta_interval, 1 / np.flip(coint(x, y).beta_interval))
    assert coint(*walks(3, 100, 2).T).beta_interval[0] < coint(*walks(3, 100, 2).T).beta


@pytest.mark.parametrize("model", MODELS)
def test_rounding_does_not_move_the_result(model):
    y, x = pair(2, 1000)
    eps, x = y - 2 * x, x + 100
    base = coint(2 * x + eps, x, model=model)
    for scale in (1e-8, 1e7):
        moved = coint((2 * x + eps) * scale, x * scale, model=model)
        assert moved.beta == pytest.approx(base.beta, rel=1e-9)
        assert moved.log_bayes_factor == pytest.approx(base.log_bayes_factor, abs=1e-6)
    tight, tighter = (coint(2 * x + size * eps, x, model=model) for size in (1e-4, 1e-7))
    assert (tighter.beta - 2) / 1e-7 == pytest.approx((tight.beta - 2) / 1e-4, abs=1e-4)
    assert tighter.log_bayes_factor == pytest.approx(tight.log_bayes_factor, abs=0.01)


@pytest.mark.parametrize(
    ("model", "regressors"), [("robust", None), ("paper", None), ("robust", 2)]
)
def test_intervals_cover_and_tests_have_their_size(model, regressors):
    fits = [coint(*pair(seed, phi=0.7, regressors=regressors), model=model) for seed in range(450)]
    low, high = np.array([np.reshape(r.beta_interval, (-1, 2))[0] for r in fits]).T
    # 450 draws give a standard error of 1 point, so a coverage of 92% or more passes safely.
    assert 0.89 <= np.mean((low < 2) & (high > 2)) < 1
    low, high = np.array([r.half_life_interval for r in fits]).T
    life = np.log(0.5) / np.log(0.7)
    assert 0.87 <= np.mean((low < life) & (life < high)) < 1
    nulls = [walks(seed, 120, 1 + (regressors or 1)) for seed in range(300)]
    assert (
        0.14 < np.mean([coint(w[:, 0], w[:, 1:], model=model).p_value < 0.2 for w in nulls]) < 0.26
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_trend_is_estimated_and_leaves_the_evidence_alone(model):
    y, x = pair(3, 400, 0.5)
    time = np.arange(400)
    base, moved = (coint(y + g * time, x - g * time, model=model, trend="ct") for g in (0, 5))
    assert moved.log_bayes_factor == pytest.approx(base.log_bayes_factor, abs=1e-6)
    assert moved.gamma == pytest.approx(base.gamma + 5 + 5 * base.beta, abs=1e-6)
    np.testing.assert_allclose(moved.spread, base.spread, atol=1e-6)
    if model == "robust":
        shocks = moved.spread[1:] - moved.phi * moved.spread[:-1]
        assert moved.sigma == pytest.approx(shocks.std(ddof=1), rel=1e-9)


def test_the_figures_are_what_they_say():
    y, x = pair(4, 500)
    r = coint(dated(y, "a"), dated(x, "b"))
    spread = y - r.alpha - r.beta * x
    np.testing.assert_allclose(r.spread, spread, atol=1e-10)
    np.testing.assert_allclose(r.z_score, spread / spread.std(ddof=1), atol=1e-10)
    assert abs(spread.mean()) < 1e-10
    assert r.spread.index.equals(dated(y, "a").index)
    assert r.sigma == pytest.approx(np.std(spread[1:] - r.phi * spread[:-1], ddof=1))
    assert r.half_life == pytest.approx(np.log(0.5) / np.log(r.phi))
    slopes = [np.polyfit(spread[:-1], np.diff(series), 1)[0] for series in (y, x)]
    np.testing.assert_allclose(r.adjustment, slopes)
    assert r.notes == ()


@pytest.mark.parametrize(("trend", "lags"), [(False, None), (True, None), (False, 6)])
def test_the_legs_test_is_dickey_fuller(trend, lags):
    values = np.array(pair(5, 120))
    found = scoring.fit_sample(values, Robust(trend=trend, lags=lags)).legs.statistic
    terms, most = "ct" if trend else "c", lags or 4
    for leg, statistic in zip(values, found, strict=True):
        chosen = lags or adfuller(leg, most, terms, "aic", result_object=False)[2]
        expected = adfuller(leg[most - chosen :], chosen, terms, None, result_object=False)[0]
        assert statistic == pytest.approx(-expected, abs=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_a_basket_of_real_funds(load, model):
    funds = load("pairs/ewa_ewc_ige.csv").loc["2006-04-26":"2012-04-09"]
    r = coint(funds.ewc, funds[["ewa", "ige"]], model=model)
    assert list(r.beta.index) == list(r.beta_interval.index) == ["ewa", "ige"]
    assert (r.beta_interval.lower < r.beta).all() and (r.beta < r.beta_interval.upper).all()
    np.testing.assert_allclose(r.apply(funds.ewc, funds[["ige", "ewa"]]).spread, r.spread)
    turned = coint(funds.ewc, funds[["ige", "ewa"]], model=model)
    np.testing.assert_allclose(turned.beta[["ewa", "ige"]], r.beta, rtol=1e-7)


def test_apply_carries_the_trend_on_and_refuses_what_it_cannot_place():
    y, x = (dated(v, name) for v, name in zip(pair(6, 300), "ab", strict=True))
    r = coint(y[50:200], x[50:200], trend="ct")
    expected = (y - r.alpha - r.beta * x - r.gamma * np.arange(-50, 250)).to_numpy()
    np.testing.assert_allclose(r.apply(y[150:], x[150:]).spread, expected[150:])
    later = r.apply(y.to_numpy()[200:], x.to_numpy()[200:])
    np.testing.assert_allclose(later.z_score, expected[200:] / r.spread.std())
    with pytest.raises(InputError, match="neither in the fitted sample"):
        r.apply(y, x)
    with pytest.raises(InputError, match="in that order"):
        r.apply(x[200:], y[200:])


def test_notes_name_the_usual_traps():
    y, x = pair(7, 400)
    assert coint(y - 2 * x, x).stationary_leg
    assert has_note(coint(y - 2 * x, x), "'y' is stationary by itself")
    assert has_note(coint(np.diff(y), np.diff(x)), "like returns")
    assert has_note(coint(*walks(0, 400, 2).T), "too long for a sample")
    swinging = lfilter([1], [1, -1.6, 0.8], np.random.default_rng(0).standard_normal(400))
    assert has_note(coint(x + swinging, x), "understates how long a gap lasts")
    assert not has_note(coint(1e9 + x + 1e-3 * np.diff(y, prepend=1), 1e9 + x), "rounding")
    price = 100 + x
    for twin in (
        (price.round(2), price),
        (np.float32(price), price),
        np.log([price.round(2), price]),
    ):
        assert has_note(coint(*twin), "rounding noise")
    assert not has_note(coint((price + 0.1 * np.diff(y, prepend=1)).round(2), price), "rounding")
    for where in (0, 200, 399):
        broken = 200 + y
        broken[where] = 0
        assert has_note(coint(broken, x), f"'y' is 0 at row {where}"), where


def test_passes_are_doubted_where_the_test_rejects_too_often():
    def doubted(design, words):
        y, x = simulate(design, np.random.default_rng(0), 150, 250)
        fits = [coint(*one) for one in zip(y, x, strict=True)]
        return np.mean([has_note(r, words) for r in fits if r.cointegrated])

    assert doubted({"ma": -0.5}, "bid–ask bounce") > 0.5 > doubted({"phi": 0.9}, "bounce") + 0.4
    # The rate is 87% over 950 passes. These 89 have a standard error of 3.6 points.
    assert doubted({"ma": -0.8}, "bid–ask bounce") > 0.8
    assert doubted({"late_scale": 3}, "as volatile") > 0.5 > doubted({"phi": 0.9}, "volatile") + 0.4


@pytest.mark.parametrize(("length", "lags"), [(52, 6), (60, 8), (400, 8)])
def test_the_note_on_bounce_advises_lags_that_the_length_allows(length, lags):
    noise = np.random.default_rng(0).normal(size=(30, 2, length + 1))
    x = noise[:, 0, 1:].cumsum(1)
    y = x + (noise[:, 1, 1:] - 0.8 * noise[:, 1, :-1]).cumsum(1)
    advised = [one for one in zip(y, x, strict=True) if has_note(coint(*one), f"lags={lags},")]
    assert coint(*advised[0], lags=lags).n_obs == length


def test_the_false_zero_in_the_shell_prices_is_named(load):
    shell = load("pairs/shell_a_b.csv")
    assert has_note(coint(shell.rds_a, shell.rds_b), "'rds_b' is 0 on 2016-06-29")


def test_a_fit_that_has_not_converged_says_so(monkeypatch):
    maximise = _em.maximise
    monkeypatch.setattr(_em, "maximise", lambda *arguments: maximise(*arguments, 1))
    monkeypatch.setattr(xla, "_program", xla._program.__wrapped__)
    r = coint(*pair(0), model="paper")
    assert not r.converged
    assert has_note(r, "did not converge")


Y, X = pair(8)


@pytest.mark.parametrize(
    ("y", "x", "options", "words"),
    [
        (Y[:19], X[:19], {}, "needs 20"),
        (Y, X[:-1], {}, "length|rows|values"),
        (np.append(Y[1:], np.inf), X, {}, "infinity"),
        (["a", *Y[1:]], X, {}, "text"),
        (Y, 0 * X + 0.1, {}, "constant"),
        (3 * X + 1, X, {}, "exact linear function"),
        (Y, np.arange(200.0), {}, "exactly predictable"),
        (Y, np.arange(200.0), {"model": "paper"}, "exactly predictable"),
        (X[1:], X[:-1], {}, "exactly predictable"),
        (X + np.arange(200) / 7, X, {"trend": "ct"}, "exactly predictable"),
        (Y, X, {"model": "bayes"}, "model must be"),
        (Y, X, {"trend": "n"}, "trend must be"),
        (Y, X, {"lags": 9}, "from 0 to 8"),
        (Y, X, {"lags": "bic"}, "'auto' or a whole number"),
        (Y[:30], X[:30], {"lags": 6}, "needs 50 observations"),
        (Y, X, {"lags": 2, "model": "paper"}, "has no lags"),
        (Y, X, {"first": "flat"}, "belongs to the paper's model"),
        (Y, X, {"fit": "em"}, "belongs to the paper's model"),
        (Y, X, {"level": 5}, "between 0 and 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(y, x, options, words):
    with pytest.raises(InputError, match=words):
        coint(y, x, **options)


def test_results_are_frozen_plain_and_portable():
    r = coint(Y, X)
    with pytest.raises(dataclasses.FrozenInstanceError):
        r.beta = 1
    with pytest.raises(ValueError, match="read-only"):
        r.spread[0] = 1
    assert json.loads(json.dumps(r.to_dict(), allow_nan=False))["beta"] == r.beta
    assert pickle.loads(pickle.dumps(r)).beta_interval == r.beta_interval
    assert "cointegrated=True" in repr(r)


def test_new_lengths_do_not_recompile_and_jax_is_left_as_found():
    compiled = scoring.sample_program(checked_model())._cache_size
    coint(Y, X)
    before = compiled()
    for length in (20, 45, 133):
        coint(Y[:length], X[:length])
    assert compiled() == before > 0
    assert jax.numpy.ones(1).dtype == np.float32


def test_rolling_gives_each_window_what_coint_gives_it():
    y, x = dated(Y, "a"), dated(np.where(np.arange(200) < 70, 1, X), "b")
    table = rolling(y, x, window=60, step=20)
    assert table.index.equals(y.index[59::20])
    assert table.status.iloc[0] == "x is constant"
    assert np.isnan(table.p_value.iloc[0]) and not table.cointegrated.iloc[0]
    assert table.n_obs.tolist()[:5] == [60, 11, 31, 51, 60]
    assert table.status.iloc[1] == "too few shared observations"
    assert ["filled_history" in codes for codes in table.note_codes[1:5]] == [True] * 3 + [False]
    assert (
        "bad_tick" in table.note_codes.iloc[2]
    )  # the last filled value is far from the first price
    for date, row in table.iloc[2:].iterrows():
        r = coint(y[:date].iloc[-60:], x[:date].iloc[-60:])
        for name in row.index.drop(["spread", "z_score", "status", "note_codes"]):
            assert row[name] == pytest.approx(getattr(r, name), rel=1e-7), name
        assert row.z_score == pytest.approx(r.z_score.iloc[-1])
    with pytest.raises(InputError, match="shorter window"):
        rolling(y, x, window=201)


@given(
    st.integers(0, 1000),
    st.sampled_from([1e-200, 1e-6, 1, 1e9, 1e200]),
    st.sampled_from([20, 3000]),
    st.sampled_from([lambda v: v, np.exp, lambda v: v + 1e4 * (v == v[7])]),
)
def test_a_linear_copy_or_a_constant_is_named_at_any_scale(seed, scale, length, shape):
    x = scale * shape(walks(seed, length, 1)[:, 0] / 5)
    with pytest.raises(InputError, match="'y' is an exact linear function of 'x'"):
        coint(scale / 7 + x / 3, x)
    with pytest.raises(InputError, match="'y' is constant"):
        coint(x / 3 * 3 - x + np.abs(x).max(), x)


def test_a_result_does_not_follow_later_changes_to_its_input():
    y, x = Y.copy(), dated(X, "b")
    late, early = coint(y, x), coint(y, x).to_dict()
    y[50], x.iloc[60] = 0, 0
    assert late.to_dict() == early
    np.testing.assert_allclose(late.spread, Y - late.alpha - late.beta * X, atol=1e-12)
