import pytest


@pytest.mark.slow
def test_spikes_make_ties_only_with_the_rule_off(experiment):
    numbers = experiment("outliers")
    for shape in "a run of 2 to 10", "one that fades":
        found = numbers["significant"]["walks"][shape]
        assert found["rule on"]["ever"] <= 0.1 < found["rule off"]["ever"]
    assert numbers["monitor"]["a break"]["one tick, row 3"]["rule on"]["|z|"] > 1
