"""That the speed experiments add up. No test asserts a speed."""

import pytest


@pytest.mark.slow
def test_the_benchmark_accounts_for_all_of_a_screens_time(experiment):
    numbers = experiment("benchmark")
    rates, shares = numbers["pairs a second"], numbers["shares of the time"]
    times = numbers["times statsmodels' rate"]
    assert times["spells now"] == pytest.approx(rates["spells now"] / rates["statsmodels"])
    assert {"score", "aligned_products", "verdicts"} < set(shares)
    assert min(shares.values()) > 0 and sum(shares.values()) == pytest.approx(1)
    assert numbers["to report"].startswith(numbers["hardware"])


@pytest.mark.slow
def test_the_footprint_is_that_of_a_process_with_jax_in_it(experiment):
    assert 0.1 < experiment("footprint")["scale"]["one pair"]["peak GB"] < 2
