"""What the quick settings of the benchmark of ``regimes``, and of the paper's model, find."""

import pytest

from jaxcoint._calibration.regime_null import regime_p_value

pytestmark = pytest.mark.slow


def test_the_benchmark_finds_the_spells_and_compiles_nothing_at_a_new_length(experiment):
    numbers = experiment("regime_benchmark")
    long = numbers["each, T = 3,000"]
    assert long["compiled"] == 0 < long["first call"]["compiled"]
    assert long["labelled right"] > 0.7
    times, ratios = numbers["ms a pair"], numbers["times faster"]["each"]
    assert ratios["MarkovRegression"] == pytest.approx(times["MarkovRegression"] / times["each"])


def test_the_papers_model_finds_the_pipelines_outages(experiment, shared):
    found = experiment("paper_regimes")["figure6, paper"]
    assert found["beta"] == pytest.approx(0.9521432, abs=1e-6)
    walks = {spell["start"][:7] for spell in found["spells"] if not spell["cointegrated"]}
    assert walks == {"2010-09", "2011-09"}


def test_fresh_draws_of_the_papers_null_agree_with_the_shipped_table(experiment):
    found = experiment("regime_tables")["c"]
    assert found["draws"] == 64
    assert 0.005 < regime_p_value(found["5% points"][0], 32, "c") < 0.2
