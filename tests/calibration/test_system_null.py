"""The asymptotic tables of the rank tests."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.coint_tables import c_sja, c_sjt

from jaxcoint._calibration import system_null
from jaxcoint._calibration.system_null import apparent_rank, p_value
from jaxcoint.kernels.system._regression import (
    TRENDS,
    canonical,
    concentrated,
    design,
    trace_statistics,
)


def test_the_tables_were_made_with_todays_constants(monkeypatch):
    assert system_null.tables()["fingerprint"] == system_null.fingerprint(), (
        "run python -m experiments.system.tables, and ship its table"
    )
    monkeypatch.setitem(TRENDS, "c", (1, 1))
    assert system_null.tables()["fingerprint"] != system_null.fingerprint()


@pytest.mark.parametrize(("trend", "order"), [("n", -1), ("c", 0), ("ct", 1)])
@pytest.mark.parametrize(("statistic", "published"), [("trace", c_sjt), ("max_eigenvalue", c_sja)])
def test_statsmodels_critical_values_get_their_levels(trend, order, statistic, published):
    for walks in range(1, 13):
        found = [p_value(value, statistic, trend, walks) for value in published(walks, order)]
        np.testing.assert_allclose(found, [0.1, 0.05, 0.01], rtol=0.17)


def test_a_restricted_trend_has_the_published_five_percent_points():
    """MacKinnon, Haug and Michelis (1999)."""
    for walks, value in enumerate([12.518, 25.872, 42.915, 63.876, 88.804], 1):
        assert p_value(value, "trace", "rt", walks) == pytest.approx(0.05, abs=0.002)


def test_one_drifting_walk_gives_chi_squared():
    for p in (0.9, 0.5, 0.05, 1e-3, 1e-4):
        assert p_value(stats.chi2.isf(p, 1), "trace", "c", 1) == pytest.approx(p, rel=0.03 / p**0.3)


@pytest.mark.parametrize("trend", TRENDS)
def test_p_values_of_long_walks_are_uniform(trend):
    rng, found = np.random.default_rng(1), []
    drift = {"c": 1, "rt": 1, "ct": np.linspace(0, 9, 400)[:, None]}.get(trend, 0)
    for _ in range(300):
        columns = design((rng.normal(size=(400, 2)) + drift).cumsum(0), 0, trend)
        trace = trace_statistics(canonical(concentrated(columns), 2).neg_log1m, 399)
        found.append(p_value(trace[0], "trace", trend, 2))
    assert stats.kstest(found, "uniform").pvalue > 0.005


def test_quantiles_rise_with_the_level_and_the_dimension():
    for trend in TRENDS:
        table = system_null.tables()[trend]
        assert table.shape == (2, 20, len(system_null.SCORES))
        assert (np.diff(table, axis=1) > 0).all() and (np.diff(table, axis=2) > 0).all()


def test_the_quick_count_of_relations():
    noise = np.random.default_rng(0).normal(size=(300, 4))
    for rank in range(4):
        levels = (noise + 0.3).cumsum(0)
        levels[:, :rank] = levels[:, -1:] + noise[:, :rank]
        assert apparent_rank(levels, 0) == rank
    assert apparent_rank(levels[:15], 2) == 0
