import pytest


@pytest.mark.slow
def test_planted_ties_are_found_and_unrelated_pairs_are_not(experiment):
    numbers = experiment("screen.spells")
    assert numbers["unrelated pairs"]["now"]["share under p, tested"]["0.05"] < 0.1
    planted = numbers["planted ties"]["now, phi 0.6"]
    assert planted["power"] == 1 and planted["power of the static screen"] < 0.3
    assert planted["false discovery rate"] < 0.25
    assert planted["days between the found and the true start"] < 15
    assert numbers["in a market"]["screen_regimes"]["planted among as many best rows"] == 4
