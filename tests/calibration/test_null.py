from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control, kstest, norm
from statsmodels.tsa.adfvalues import mackinnoncrit

from experiments.splitting import tail_quantiles
from jaxcoint._calibration import fdr, null
from jaxcoint._calibration.null import MOST_LAGS, SIZES
from jaxcoint._calibration.table import NullTable
from jaxcoint._pair import checked_model
from jaxcoint.kernels._core.sums import auto_lags
from tests.twins import known_log_bayes_factor, robust_log_bayes_factor, walks


@pytest.mark.parametrize("series", range(1, 7))
def test_every_offered_setting_has_p_values_that_fall_with_the_statistic(series):
    statistic = np.linspace(-50, 400, 90) if series > 1 else np.linspace(-5, 20, 90)
    lagged = ["robust", "known"] if series > 1 else ["unit_root"]
    settings = [(name, lags) for name in lagged for lags in (None, *range(MOST_LAGS + 1))]
    settings += [(form, 0) for form in ("stationary", "flat") if series > 1]
    for (name, lags), trend in product(settings, (False, True)):
        which, least = (
            null.Null(name, trend, series, lags is None),
            null.shortest(series, lags or 0),
        )
        lengths = np.array([*range(least, least + 72), 500, 2001, 10**7])
        values, length = (a.ravel() for a in np.meshgrid(statistic, lengths))
        lead = auto_lags(length) if lags is None else np.full_like(length, lags)
        found = null.p_values(which, values, length - 1 - lead, lead).reshape(len(lengths), -1)
        assert (np.diff(found) <= 0).all(), (which, lags)
        assert (found[:, 0] > 0.99).all() and (found[:, -1] < 1e-8).all(), (which, lags)


def test_p_values_are_smooth_in_the_statistic_and_in_the_length():
    statistic = np.linspace(-3, 30, 3301)
    logs = np.log(checked_model().p_values(statistic, np.full(3301, 300), 2))
    assert np.abs(np.diff(logs, 2)).max() < 2e-4
    assert logs[-1] < np.log(1e-10)
    lengths = np.arange(90, 2 * SIZES[-1])
    logs = np.log(checked_model().p_values(np.full(len(lengths), 3.0), lengths, 2))
    assert np.abs(np.diff(logs)).max() < 0.02


@pytest.mark.parametrize("name", ["robust", "known"])
def test_the_slow_twin_of_fresh_walks_has_uniform_p_values(name):
    def twin(y, x):
        if name == "known":
            return known_log_bayes_factor(y, x, 1.0, nodes=16)
        return robust_log_bayes_factor(y, x, nodes=16)[0]

    statistic = np.array([twin(*walks(seed, 100, 2).T) for seed in range(800)])
    which = null.Null(name, False, 2, auto=True)
    found = null.p_values(which, statistic, np.full(800, 95), np.full(800, 4))
    assert kstest(found, "uniform").pvalue > 0.01
    # 800 draws have a standard error of 0.8 points, so these bounds are over three away.
    assert 0.025 < np.mean(found <= 0.05) < 0.08


def test_a_significant_pair_has_a_bayes_factor_in_its_favour():
    lengths = np.arange(20, 1000)
    assert (checked_model().p_values(np.zeros(len(lengths)), lengths, 2) > 0.05).all()


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("length", [25, 100, 5000])
def test_the_unit_root_table_agrees_with_mackinnon(trend, length):
    points = -mackinnoncrit(1, trend, length - 1)
    found = checked_model(trend=trend, lags=0).unit_root_p_values(points, np.full(3, length))
    np.testing.assert_allclose(found, [0.01, 0.05, 0.1], rtol=0.1)


@pytest.mark.parametrize("series", range(1, 7))
def test_the_tables_were_made_with_the_constants_in_use(series):
    stored = null.tables(series)
    for name in {key.rpartition("_")[0] for key in stored}:
        assert stored[f"{name}_fingerprint"] == null.fingerprint(name), "make the table anew"


def test_a_changed_prior_changes_only_its_own_fingerprint(monkeypatch):
    before = {name: null.fingerprint(name) for name in null.CENTRING}
    monkeypatch.setitem(null.robust.CONSTANTS, "feedback", (0.0, 1.0))
    changed = {name for name in before if null.fingerprint(name) != before[name]}
    assert changed == {"robust", "known"}


def test_a_linear_table_interpolates_and_goes_on_at_its_tail_slope():
    table = NullTable.linear(np.array([1.0, 2, 2, 4]), np.array([-1.0, -2, -3, -4]), 0, -0.25)
    statistic = np.array([-np.inf, 0.99, 1, 1.5, 3, 8, np.nan])
    np.testing.assert_allclose(table.score(statistic), [0, 0, -1, -1.5, -3.5, -5, np.nan])


def test_splitting_finds_the_far_tail_of_a_normal():
    tails, rng = np.array([1e-3, 1e-6, 1e-9]), np.random.default_rng(0)
    found = tail_quantiles(lambda z: z.sum(1) / 4, (2000, 16), tails, 10, rng)
    np.testing.assert_allclose(np.log(norm.sf(found)), np.log(tails), atol=0.5)


@given(st.lists(st.floats(0, 1) | st.sampled_from([1e-9, 0.01, 0.5]), min_size=1, max_size=40))
def test_q_values_are_benjamini_hochberg(p_values):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fdr, "_BLOCK", 7)
        q_values = fdr.QValues(np.array(p_values))
    found = q_values(np.array(p_values))
    np.testing.assert_allclose(found, false_discovery_control(p_values), rtol=1e-12, atol=1e-300)
    assert q_values.discoveries(0.05) == np.sum(found <= 0.05)
