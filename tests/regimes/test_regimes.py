"""``regimes`` with a shared relation, and what all models have in common.

Series of 385 to 512 dates share one compilation.
"""

import dataclasses
import json

import jax
import numpy as np
import pandas as pd
import pytest

import jaxcoint
from jaxcoint import InputError, regimes
from jaxcoint._regimes import shared
from jaxcoint._regimes.regimes import checked_spec

SHARED = [{"relation": "shared"}, {"model": "paper"}]
MODELS = [{}, *SHARED]
EXACT_ON_YIELDS = 1628.9616051  # by method="exact", which is too slow to repeat here
GAS = {"coint_length": 230, "walk_length": 15, "p_start": 0.95}
DATES = pd.bdate_range("2020-01-01", periods=400)
TIED = (np.arange(400) < 170) | (np.arange(400) >= 270)


def broken_pair(seed=0):
    """y = 3 + 2x + ε with φ = 0.5, but for dates 170 to 269, when ε drifts off."""
    x, noise = np.random.default_rng(seed).standard_normal((2, 400))
    eps = np.zeros(400)
    for t in range(1, 400):
        eps[t] = noise[t] + (0.5 * eps[t - 1] if TIED[t] else eps[t - 1] + 0.15)
    x = 50 + x.cumsum()
    return pd.Series(3 + 2 * x + eps, DATES, name="a"), pd.Series(x, DATES, name="b")


def walks(seed):
    return np.random.default_rng(seed).standard_normal((2, 400)).cumsum(1)


def test_the_papers_result_on_gas_by_both_methods_and_both_fits(load):
    gas = load("pairs/zee_sap_gas.csv")
    for options in ({}, {"method": "exact"}, {"fit": "gradient"}):
        g = regimes(gas.sap, gas.zee, model="paper", **GAS, **options)
        np.testing.assert_allclose(
            [g.alpha, g.beta, g.sigma, g.log_likelihood],
            [0.0632393, 0.9521432, 0.0730736, 441.5500808],
            rtol=0,
            atol=2e-7,
        )
        gaps = g.spells[~g.spells.cointegrated]
        assert gaps[["start", "end"]].astype(str).to_numpy().tolist() == [
            ["2010-09-08", "2010-09-21"],
            ["2011-09-01", "2011-09-16"],
            ["2011-09-29", "2011-10-03"],
        ]
        assert g.converged
        assert (g.gamma, g.coint_length, g.walk_length) == (0, 230, 15)


HISTORY = {
    "greece_germany_daily": (
        ("greece", "germany", "2004", "2010-11-04", 1000, 1000),
        (0.9, 1.1),
        # The spread was still settling in 2004, and the credit crisis began in August 2007. Both
        # ends are rightly in doubt, so the strict bound is on the years between.
        [("2004", "2007", 0.5, 1), ("2005", "2006", 0.8, 1), ("2010", "2010", 0, 0.05)],
    ),
    "brent_wti": (
        ("brent", "wti", "2005", "2014", 1000, 1000),
        (0.95, 1.08),
        [("2009-06", "2010-06", 0.8, 1), ("2011", "2013", 0, 0.05)],
    ),
    "zee_sap_gas": (
        ("sap", "zee", "2010", "2011", 230, 15),
        (0.8, 1.05),
        [
            ("2010-09-08", "2010-09-20", 0, 0.5),
            ("2011-09-01", "2011-09-16", 0, 0.5),
            ("2010-11", "2011-07", 0.8, 1),
        ],
    ),
}


@pytest.mark.slow
def test_a_shared_relation_with_no_spell_to_start_from_is_not_the_spurious_one(load):
    table = load("pairs/greece_germany_monthly.csv")["2001":"2011"].dropna()
    g = regimes(table.greece, table.germany, relation="shared", coint_length=50, walk_length=50)
    assert 0.9 <= g.beta <= 1.2
    assert g.smoothed["2003":"2006"].mean() > 0.5 and g.smoothed["2009":"2011"].max() < 0.05


def test_an_overridden_relation_gets_a_note_only_if_it_was_asked_for():
    for given, noted in ({"relation": "each"}, True), ({}, False), ({"relation": "shared"}, False):
        g = regimes(*broken_pair(), learn_lengths=True, **given)
        assert g.relation == "shared"
        assert ("relation_overridden" in g.to_dict()["note_codes"]) == noted


def test_monthly_greek_yields_show_no_reversion_and_the_result_says_so(load):
    table = load("pairs/greece_germany_monthly.csv")["2001":"2011"].dropna()
    g = regimes(table.greece, table.germany)
    assert g.notes[0].code == "not_significant" and not g.spells.cointegrated.any()


@pytest.mark.parametrize("name", HISTORY)
@pytest.mark.slow
def test_the_shared_model_matches_history(load, name, monkeypatch):
    (y, x, first, last, coint, walk), (low, high), periods = HISTORY[name]
    table = load(f"pairs/{name}.csv")[first:last].dropna()
    table = np.log(table) if name == "brent_wti" else table
    usual = shared.padded
    monkeypatch.setattr(shared, "padded", lambda size: usual(size, 512))  # compiles less
    for lengths in ({"coint_length": coint, "walk_length": walk}, {}):
        g = regimes(table[y], table[x], relation="shared", **lengths)
        assert g.converged
        assert low <= g.beta <= high
        for start, end, least, most in periods:
            assert least <= (g.smoothed[start:end].dropna() > 0.5).mean() <= most


@pytest.mark.parametrize("model", SHARED, ids=str)
def test_a_break_is_dated(model):
    y, x = broken_pair()
    g = regimes(y, x, **model)
    assert g.cointegrated
    assert g.p_value < 0.001
    assert g.beta == pytest.approx(2, abs=0.05)
    assert (g.coint_length, g.walk_length, g.n_obs, g.notes) == (100, 100, 400, ())
    assert np.mean((g.smoothed > 0.5) == TIED) > 0.9
    np.testing.assert_allclose(g.spread, y - g.alpha - g.beta * x)
    for dated in (g.filtered, g.smoothed, g.phi):
        assert dated.index.equals(DATES)
        assert dated.isna().tolist() == [True] + [False] * 399
    assert g.filtered.iloc[-1] == pytest.approx(g.smoothed.iloc[-1])

    spells = g.spells
    assert spells.cointegrated.tolist() == [True, False, True]
    assert spells.start.tolist() == [DATES[1], *(spells.end[:2] + pd.offsets.BDay())]
    assert spells.end.iloc[-1] == DATES[-1]
    np.testing.assert_allclose(spells.phi, [0.5, 1, 0.5], atol=0.15)
    np.testing.assert_allclose(spells.phi[::2] ** spells.half_life[::2], 0.5)
    assert spells.half_life[1] == np.inf
    np.testing.assert_array_equal(spells.beta, [g.beta, np.nan, g.beta])
    assert not spells.moved.any()
    assert g.hedge_ratio == g.beta
    assert np.mean(g.z_score**2) == pytest.approx(1)
    assert f"cointegrated since {spells.start[2].date()}" in " ".join(g.summary().split())


def test_a_tie_is_found_whichever_leg_follows():
    y, x = broken_pair()
    swapped = regimes(x, y, relation="shared")
    assert swapped.cointegrated
    assert swapped.beta == pytest.approx(0.5, abs=0.02)
    assert np.mean((swapped.smoothed > 0.5) == TIED) > 0.9


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_random_walk_is_not_significant_and_the_result_says_so_first(model):
    g = regimes(*walks(0), **model, coint_length=230, walk_length=15)
    assert np.nanmax(g.smoothed) > 0.5  # the prior alone gives that
    assert not g.cointegrated
    assert g.p_value > 0.05
    assert g.spells.iloc[:, :5].to_numpy().tolist() == [[1, 399, False, 1, np.inf]]
    assert "not significant" in g.notes[0]
    assert "not significant" in g.summary().splitlines()[0]
    assert regimes(*walks(0), **model, coint_length=230, walk_length=15, level=0.9999).cointegrated


def test_an_option_that_needs_a_shared_relation_selects_it():
    for options in ({"model": "paper"}, {"learn_lengths": True}, {"fit": "gradient"}):
        assert checked_spec(**options).relation == "shared"
    assert checked_spec(coint_length=9, walk_length=9, p_start=0.9, trend="ct").relation == "each"
    assert regimes(*broken_pair(), learn_lengths=True).relation == "shared"


def test_the_shared_model_is_judged_by_the_spell_model():
    for pair in (broken_pair(), walks(0)):
        assert regimes(*pair, relation="shared").p_value == regimes(*pair).p_value


def test_a_shared_relation_that_contradicts_the_spell_model_says_so_first():
    y, x = broken_pair()
    g = regimes(y + np.clip(np.arange(400) - 170, 0, 100), x, relation="shared")
    assert g.notes[0].code == "contradicts_spells"
    assert "contradicts" in g.summary().splitlines()[0]


def test_a_false_price_a_split_or_a_drift_is_no_evidence():
    y, x = walks(0)
    t = np.arange(400)
    spiked = regimes(y + 1e4 * (t == 200), x)
    assert any(note.code == "bad_tick" and "at row 200" in note for note in spiked.notes)
    for g in (spiked, regimes(y + 500 * (t > 100), x), regimes(y, t + x / 100)):
        assert g.p_value > 0.05


@pytest.mark.parametrize("model", SHARED, ids=str)
def test_rounding_at_extreme_prices_moves_nothing(model):
    y, x = (series.to_numpy() for series in broken_pair())
    base, spread = regimes(y, x, **model), y - 2 * x
    cases = [(1e-8 * y, 1e-8 * x, 1), (y + 1e9, x + 1e9, 1), (2e4 * x + spread, 1e4 * x, 1e-4)]
    for other_y, other_x, stretch in cases:
        g = regimes(other_y, other_x, **model)
        assert g.beta - 2 == pytest.approx(stretch * (base.beta - 2), abs=1e-6 * stretch)
        if stretch == 1:
            assert np.log(g.p_value) == pytest.approx(np.log(base.p_value), abs=0.005)
        np.testing.assert_allclose(g.smoothed, base.smoothed, atol=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_trend_counts_observations_from_the_first(model):
    y, x = broken_pair()
    t = np.arange(400)
    base, g = (regimes(y + slope * t, x, **model, trend="ct") for slope in (0, 0.3))
    error = 1e-5 if model else 5e-3  # the spell model takes the step before the first for 0
    np.testing.assert_allclose([g.alpha, g.gamma - 0.3], [base.alpha, base.gamma], atol=error)
    np.testing.assert_allclose(g.smoothed, base.smoothed, atol=0.02)
    assert g.gamma == pytest.approx(0.3, abs=0.01)
    np.testing.assert_allclose(g.spread, y + 0.3 * t - g.alpha - g.beta * x - g.gamma * t)


@pytest.mark.parametrize("model", SHARED, ids=str)
def test_learned_lengths_raise_the_likelihood(model):
    options = {**model, "coint_length": 30, "walk_length": 500}
    fixed, learned = (regimes(*broken_pair(), **options, learn_lengths=on) for on in (False, True))
    assert (fixed.coint_length, fixed.walk_length) == (30, 500)
    assert learned.log_likelihood > fixed.log_likelihood + 3
    assert 150 < learned.coint_length < 400
    assert 50 < learned.walk_length < 150


def test_a_series_that_is_stationary_by_itself_gets_a_note():
    y, x = walks(0)
    assert "stationary by itself" in regimes(np.diff(y, prepend=0), x).notes[0]


@pytest.mark.slow
def test_both_methods_reach_one_maximum_on_daily_yields(load):
    """The likelihood has several maxima here, and the first grid that is tried is too coarse."""
    bonds = load("pairs/greece_germany_daily.csv")["2004":"2010-11-04"]
    g = regimes(bonds.greece, bonds.germany, model="paper", coint_length=1000, walk_length=1000)
    assert g.log_likelihood == pytest.approx(EXACT_ON_YIELDS, abs=1e-6)


def test_p_start_is_the_prior_at_the_second_date():
    low, high = (regimes(*broken_pair(), p_start=p).filtered.iloc[1] for p in (0.001, 0.999))
    assert low < 0.01 < 0.99 < high


def test_a_fit_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setitem(shared.Stack.maximise.__kwdefaults__, "limit", 2)
    g = regimes(*broken_pair(), relation="shared")
    assert not g.converged
    assert "has not converged" in g.notes[0]
    assert "not converged" in g.summary()


def test_a_grid_that_cannot_be_made_fine_enough_says_so(monkeypatch):
    monkeypatch.setattr(shared, "MAX_NODES", 96)
    monkeypatch.setattr(shared, "MAX_EXACT_LENGTH", 100)
    y, x = broken_pair()
    g = regimes(y + np.clip(np.arange(400) - 200, 0, None), x, model="paper")
    assert not g.converged
    assert any("finest grid" in note for note in g.notes)


def test_a_second_call_compiles_nothing_and_settings_stay(caplog):
    def calls(seed):
        for model in MODELS:
            g = regimes(*(series[seed:] for series in broken_pair()), **model)
            g.monitor().update(100.0 + seed, 50.0)

    calls(0)
    with jax.log_compiles():
        calls(1)
        assert not caplog.records
        jax.jit(lambda a: a + 1)(1)
        assert caplog.records
    assert not jax.config.jax_enable_x64


def test_the_result_is_frozen_and_strict_json():
    y, x = broken_pair()
    g = regimes(y.rename("\x1b[31m"), x)
    assert isinstance(g, jaxcoint.RegimesResult)
    with pytest.raises(dataclasses.FrozenInstanceError):
        g.beta = 1
    del g.spells["phi"]
    data = json.loads(json.dumps(g.to_dict(), allow_nan=False))
    assert (data["beta"], data["index"][0], data["smoothed"][0]) == (g.beta, "2020-01-01", None)
    walk = data["spells"][1]
    assert [walk[key] for key in ("cointegrated", "phi", "half_life", "beta")] == [
        False,
        1,
        None,
        None,
    ]
    assert "\x1b" not in repr(g) + g.summary()


Y, X = walks(0)
LINE = np.arange(400.0)


@pytest.mark.parametrize(
    ("y", "x", "options", "message"),
    [
        (Y[:19], X[:19], {}, "only 19"),
        (Y, X[1:], {}, "399"),
        (np.where(LINE == 7, np.inf, Y), X, {}, "infinity"),
        (["a"] * 400, X, {}, "'a'"),
        (Y, np.ones(400), {}, "constant"),
        (2 * X + 1, X, {}, "exact linear function"),
        (Y, np.c_[X, Y**2], {}, "one series as x"),
        (Y, LINE, {}, "straight line"),
        (X + LINE, X, {"trend": "ct"}, "and time"),
        (Y, LINE // 100, {}, "changes on only 3 dates"),
        (1e200 * Y, X, {"relation": "shared"}, "no noise that can be measured"),
        (Y, X, {"relation": "own"}, "relation must be"),
        (Y, X, {"log": "yes"}, "log must be"),
        (Y, X, {"model": "Paper"}, "model must be"),
        (Y, X, {"trend": "n"}, "trend must be"),
        (Y, X, {"fit": "sgd"}, "fit must be"),
        (Y, X, {"level": 5}, "level must be"),
        (Y, X, {"p_start": 1}, "p_start must be"),
        (Y, X, {"learn_lengths": "no"}, "learn_lengths must be"),
        *((Y, X, {"coint_length": bad}, "coint_length") for bad in (1, np.nan, 10**400, "9", True)),
        (Y, X, {"walk_length": np.inf}, "walk_length must be"),
        (Y, X, {"method": "exact"}, "only for model='paper'"),
        (np.tile(Y, 11), np.tile(X, 11), {"model": "paper", "method": "exact"}, "at most 4,096"),
    ],
)
def test_bad_input_is_refused(y, x, options, message):
    with pytest.raises(InputError, match=message):
        regimes(y, x, **options)
