"""What the experiments on systems find at their quick settings."""

import numpy as np
import pytest
from statsmodels.tsa.coint_tables import c_sjt

pytestmark = pytest.mark.slow


def test_the_tables_maker_finds_the_published_critical_values(experiment):
    found = experiment("system.tables")["5% critical values of the trace, by common trends"]
    for trend, order in {"n": -1, "c": 0, "ct": 1}.items():
        np.testing.assert_allclose(found[trend], [c_sjt(n, order)[1] for n in (1, 2, 3)], rtol=0.06)


def test_under_a_break_the_bootstrap_holds_its_size_and_the_tables_do_not(experiment):
    found = experiment("system.accuracy")
    walks, tied = found["ranks"].values()
    assert walks["size"] < 0.11 and tied["size"] < 0.11 and walks["statsmodels' size"] > 0.2
    assert tied["right"] > 0.65 and walks["right"] > walks["statsmodels' right"]
    assert (
        found["posterior"]["short"]["true"][0] < 0.1 < 0.7 < found["posterior"]["short"]["true"][-1]
    )


def test_the_benchmarks_loop_over_statsmodels_finds_the_same_p_values(experiment):
    numbers = experiment("system.benchmark")
    found = numbers["p-values"]
    assert 0.8 < numbers["responses"]["our width over the loop's"] < 1.8
    assert found["jaxcoint"] == found["loop"] and len(set(found["loop"])) > 1


def test_under_a_break_the_intervals_cover_and_statsmodels_do_not(experiment):
    (found,) = experiment("system.coverage").values()
    # With 25 samples a forecast's cover is good to 0.01, and the others to about 0.04.
    assert 0.85 < found["forecast 1"] < 0.95 and found["statsmodels forecast 1"] < 0.75
    assert min(found[name] for name in ("response 0", "response 4", "beta", "alpha")) > 0.75
    assert found["response 0"] > found["statsmodels response 0"] + 0.05


def test_unit_root_finds_a_fast_autoregression_and_a_summed_walk(experiment):
    found = experiment("system.unit_root")
    assert found["fast"]["right order"] > 0.9 and found["twice"]["right order"] > 0.8
