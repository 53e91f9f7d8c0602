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
    found = experiment("system.benchmark")["p-values"]
    assert found["jaxcoint"] == found["loop"] and len(set(found["loop"])) > 1
