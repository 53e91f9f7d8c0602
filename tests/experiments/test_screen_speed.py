"""That the speed experiments measure what they say. No test asserts a speed."""

import numpy as np
import pytest

from experiments import benchmark, footprint


def test_the_first_round_which_compiles_is_not_timed(monkeypatch):
    clock, costs = [0.0], iter([90, 80, 1, 5, 3, 7, 2, 6])
    monkeypatch.setattr(benchmark.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(benchmark, "_REST", 0)

    def work():
        clock[0] += next(costs)

    assert benchmark.seconds({"a": work, "b": work}, 3) == {"a": 2, "b": 6}


def test_each_rate_counts_the_pairs_that_its_work_tests(monkeypatch):
    tested = {}

    def one_second(works, repeats):
        tested.update({name: len(works[name]()) for name in ("robust", "gaps", "own dates")})
        tested["statsmodels"] = len(works["statsmodels"]())
        return dict.fromkeys(works, 1)

    monkeypatch.setattr(benchmark, "seconds", one_second)
    logs = footprint.walks(200, 6)
    logs.iloc[:50, 0] = np.nan
    config = {"peer_pairs": 2, "models": ["robust"], "whens": [], "ragged": 4, "repeats": 1}
    rates = benchmark.screen_rates(logs, config)
    assert tested == {"robust": 10, "gaps": 15, "own dates": 6, "statsmodels": 2}
    assert {name: rates[name] for name in tested} == tested


@pytest.mark.slow
def test_the_benchmark_times_each_program_of_a_screen_and_a_first_call(experiment):
    numbers = experiment("benchmark")
    programs = {"tile_products", "tile_sums", "leg_tests", "point_estimates"}
    assert set(numbers["shares of the time"]) == programs | {"host"}
    assert set(numbers["first calls"]) == {"coint", "the unit, seconds"}


@pytest.mark.slow
def test_the_footprint_is_that_of_a_process_with_jax_in_it(experiment):
    assert 0.1 < experiment("footprint")["scale"]["one pair"]["peak GB"] < 2
