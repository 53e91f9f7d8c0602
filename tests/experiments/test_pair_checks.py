import pytest

pytestmark = pytest.mark.slow


def test_the_bootstrap_holds_its_size_where_the_table_does_not(experiment):
    rates = experiment("pair.bootstrap_size")["rates"]
    broken = rates["shocks grow fivefold"]["200"]
    assert 0.02 < broken["bootstrap"] < 0.08 < 0.11 < broken["table"]
    assert rates["tied, phi .7"]["200"]["bootstrap"] > 0.9


def test_traps_are_named_and_clean_pairs_are_left_in_peace(experiment):
    found = experiment("pair.note_rates")
    for name, trap in found["traps"].items():
        assert trap["passes_unnamed"] <= 0.05 and trap["named"] > 0.6, name
    assert found["traps"]["seasons"]["passes_cured"] <= 0.1
    assert found["traps"]["filled"]["passes"] <= 0.1
    assert found["clean"]["walks"].pop("long_half_life") > 0.5
    assert max(rate for rates in found["clean"].values() for rate in rates.values()) <= 0.08
