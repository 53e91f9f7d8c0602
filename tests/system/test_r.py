"""Against R's urca and vars, whose results and versions ``reference/make.R`` stored."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcoint import johansen

R = json.loads((Path(__file__).parent / "reference" / "urca_vars.json").read_text("utf-8"))
BOTH = ("LRM = -LRY", "IBO = -IDE")
RESTRICTIONS = {
    "money": (1, ["LRM = -LRY"]),
    "both": (1, BOTH),
    "both_at_rank_two": (2, BOTH),
    "loadings": (2, ["alpha[IDE] = 0"]),
    "joint": (1, [*BOTH, "alpha[IDE] = 0"]),
    "known": (2, ["LRM - LRY + 5*IBO - 5*IDE - 6*const"]),
}


@pytest.mark.parametrize("peer", R["models"], ids=lambda peer: peer["trend"])
def test_the_whole_model(peer, danish):
    options = {name: peer[name] for name in ("trend", "lags", "seasons", "rank")}
    result = johansen(danish, **options, bootstrap=199)
    assert_allclose(result.trace, peer["trace"], 1e-6)
    assert result.log_likelihood == pytest.approx(peer["log_likelihood"], rel=1e-8)
    assert_allclose(result.residuals[-2:], peer["last_residuals"], atol=1e-8)
    assert_allclose(result.forecast(4).mean, peer["forecast"], 1e-7)
    responses, shares = result.impulse_responses(4).values, result.variance_decomposition(4).values
    assert_allclose(responses.transpose(2, 0, 1), peer["orthogonal"], atol=1e-8)
    assert_allclose(shares.transpose(1, 0, 2), peer["decomposition"], atol=1e-7)
    tests = ["portmanteau", "arch", "normality"]
    assert_allclose(result.diagnostics.statistic[tests], [peer[name] for name in tests], 1e-6)


@pytest.mark.parametrize("name", RESTRICTIONS)
def test_the_restrictions(name, danish):
    (rank, equations), peer = RESTRICTIONS[name], R["restrictions"][name]
    result = johansen(danish, lags=1, trend="rc", seasons=4, rank=rank, bootstrap=0)
    test = result.restrict(*equations)
    assert test.statistic == pytest.approx(peer["statistic"], rel=1e-5)
    # urca's joint test does not count the restricted constant among the rows of β.
    assert test.degrees_of_freedom == peer["degrees_of_freedom"] + (name == "joint")
    assert test.statistic == pytest.approx(
        2 * (result.log_likelihood - test.restricted.log_likelihood)
    )
    theirs, ours = np.array(peer["vectors"])[:, :rank], test.restricted.vectors.to_numpy()
    assert_allclose(theirs @ np.linalg.lstsq(theirs, ours)[0], ours, atol=1e-5)


def test_the_criteria_of_the_lags(danish):
    table = johansen(danish, bootstrap=0).lag_table
    assert_allclose(table[["aic", "bic", "hq"]].T, R["criteria"], 1e-8)
    for name, values in zip(("aic", "bic", "hq"), R["criteria"], strict=True):
        assert johansen(danish, lags=name, bootstrap=0).lags == np.argmin(values)


def test_breusch_and_godfreys_test_at_full_rank(danish):
    found = johansen(danish, lags=1, rank=4, bootstrap=0).diagnostics.loc["autocorrelation"]
    assert found.statistic == pytest.approx(R["breusch_godfrey"], rel=1e-6)
