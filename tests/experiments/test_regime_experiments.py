"""What the quick settings of the experiments on ``regimes`` find."""

import pytest

from jaxcoint._calibration.regime_null import regime_p_value
from jaxcoint._calibration.spell_null import spell_p_value

pytestmark = pytest.mark.slow


def test_the_benchmark_finds_the_spells_and_a_new_length_compiles_little(experiment):
    long = experiment("regimes.benchmark")["each, T = 3,000"]
    assert long["compiled"] < long["first call"]["compiled"] / 2
    assert long["labelled right"] > 0.7


def test_twins_kept_aside_are_told_from_legs_of_different_years(experiment, shared):
    found = experiment("regimes.ablation")["default"]
    assert found["twins: dates right"] > 0.5 > 1 - found["legs from different years: dates right"]


def test_real_ties_are_found_and_untied_periods_are_not(experiment, shared):
    found = experiment("regimes.history")["all pairs"]
    assert found["tied dates found"]["each"] >= 0.45
    assert found["untied dates called tied"]["each"] <= 0.02
    assert found["the same, worst pair"]["each"] <= 0.15 < found["the same, worst pair"]["rolling"]


def test_simulated_dates_are_labelled_better_than_by_a_rolling_test(experiment):
    for design in experiment("regimes.accuracy").values():
        right = design["dates right"]
        assert right["each"] > max(0.83, right["Engle-Granger, window 100"])


def test_walks_are_seldom_significant_and_bounce_gets_its_note(experiment):
    volatile, bouncing = (row["significant"] for row in experiment("regimes.size")["rows"])
    assert 0.01 < volatile["default"] < 0.1
    assert bouncing["with no bounce note"] <= 0.1 < bouncing["default"]


def test_fresh_draws_of_the_spell_null_agree_with_the_shipped_table(experiment):
    table = experiment("regimes.spell_tables")
    p = spell_p_value(table["quantiles"]["now"]["c"][0], 40, "now")
    assert p[:-1] == pytest.approx(table["survival"][:-1], rel=0.4)
    assert 2e-4 < p[-1] < 5e-3


def test_the_papers_model_finds_the_pipelines_outages(experiment, shared):
    found = experiment("paper.regimes")["figure6, paper"]
    assert found["beta"] == pytest.approx(0.9521432, abs=1e-6)
    walks = {spell["start"][:7] for spell in found["spells"] if not spell["cointegrated"]}
    assert walks == {"2010-09", "2011-09"}


def test_fresh_draws_of_the_papers_null_agree_with_the_shipped_table(experiment):
    found = experiment("regimes.switching_tables")["c"]
    assert found["draws"] == 64
    assert 0.005 < regime_p_value(found["5% points"][0], 32, "c") < 0.2
