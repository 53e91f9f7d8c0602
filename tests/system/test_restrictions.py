"""``restrict``: how it reads restrictions, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from jaxcoint import InputError, johansen
from jaxcoint._system import restrictions


@pytest.fixture(scope="module")
def money(danish):
    return johansen(danish, lags=1, trend="rc", rank=2, bootstrap=0)


SAME = {
    "LRM = -LRY": [
        (["LRY+LRM==0"], {}),
        (["2*beta[LRM] = - 4*`LRY` / 2"], {}),
        ([], {"vectors": [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1]]}),
        ([], {"vectors": np.column_stack([[3, -3, 1, 0, 0], np.eye(5)[:, 2:]])}),
    ],
    "IBO - IDE": [
        ([["-2 IBO + 2.0e0*IDE"]], {}),
        ([], {"relations": [0, 0, 1, -1]}),
        ([], {"relations": {"IDE": -1, "IBO": 1}}),
    ],
    "IBO - IDE + 0*const": [([], {"relations": [[0], [0], [1], [-1], [0]]})],
    "alpha[IBO] = α(IDE) = 0": [
        (["alpha[IBO] = 0", "alpha['IDE'] = 0"], {}),
        ([], {"loadings": np.eye(4, 2)}),
        ([], {"loadings": pd.DataFrame(np.eye(2), ["LRY", "LRM"])}),
    ],
}


@pytest.mark.parametrize("text", SAME)
def test_one_restriction_in_several_forms(text, money):
    first = money.restrict(text)
    assert first.statistic > 0.01
    for equations, matrices in SAME[text]:
        other = money.restrict(*equations, **matrices)
        assert other.statistic == pytest.approx(first.statistic, rel=1e-7)
        assert other.degrees_of_freedom == first.degrees_of_freedom


def test_names_may_hold_spaces_signs_and_digits(danish, money):
    names = {"LRM": 0, "LRY": "S&P 500", "IBO": "BRK-B", "IDE": "BRK"}
    odd = johansen(danish.rename(columns=names), lags=1, trend="rc", rank=2, bootstrap=0)
    found = odd.restrict("beta[0] + S&P 500 = 0", "BRK-B = -1*BRK").statistic
    assert found == pytest.approx(money.restrict("LRM = -LRY", "IBO = -IDE").statistic)


def test_known_relations_with_free_constants_reach_the_maximum(danish):
    result = johansen(danish, lags=1, trend="rc", rank=3, bootstrap=0)
    test = result.restrict("IBO - IDE", "LRM - LRY")

    def fixed(constants):
        known = np.vstack([[[0, 1], [0, -1], [1, 0], [-1, 0]], constants])
        return result.restrict(relations=known).statistic

    start = -np.mean([danish.IBO - danish.IDE, danish.LRM - danish.LRY], axis=1)
    best = minimize(fixed, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-4})
    assert test.statistic == pytest.approx(best.fun, abs=1e-3) and test.degrees_of_freedom == 2


def test_the_restricted_model_obeys_and_its_errors_are_the_likelihoods_curvature(danish):
    result = johansen(danish, lags=1, trend="rc", rank=1, bootstrap=0)
    model = result.restrict("LRM = -LRY", "IBO = -IDE", "alpha[IDE] = 0").restricted
    weights, errors = model.vectors.LRM, model.vector_errors.LRM
    assert pytest.approx(-1) == weights.LRY and errors.LRY == 0
    assert model.loadings.LRM.IDE == model.loading_errors.LRM.IDE == 0
    assert pytest.approx(errors.IDE) == errors.IBO
    # Johansen (1995), theorem 13.4: (α′Ω⁻¹α · H′S₁₁H)⁻¹ over the free directions H.
    steps = danish.diff().to_numpy()[1:-1]
    free = np.column_stack([danish.IBO - danish.IDE, np.ones(55)])[1:-1]
    free = free - steps @ np.linalg.lstsq(steps, free)[0]
    strength = model.loadings.LRM @ np.linalg.solve(model.covariance, model.loadings.LRM)
    expected = np.sqrt(np.diag(np.linalg.inv(free.T @ free)) / strength)
    np.testing.assert_allclose(errors[["IBO", "const"]], expected, 1e-6)


def test_the_bootstrap_tells_a_true_restriction_from_a_false_one(market):
    result = johansen(market(), bootstrap=199)
    true = result.restrict("b = -2*a", "alpha[c] = 0")
    assert true.p_value == pytest.approx(true.asymptotic_p_value, abs=0.1) and true.p_value > 0.05
    assert result.restrict("a - 1.8*b").p_value == 0.005
    table = true.restricted.intervals()
    fixed = table.loc[[("beta", "a", "b"), ("alpha", "a", "c")]]
    np.testing.assert_allclose(fixed[["lower", "upper"]], [[-2, -2], [0, 0]], atol=1e-12)
    assert true.restricted.impulse_responses(3, kind="unit").upper[1, 2, 0] == 0
    assert true.summary().startswith("The restrictions are not rejected at the 5% level")
    assert true.to_dict()["p_value"] == true.to_frame().p_value.iloc[0] == true.p_value


def test_the_null_model_loses_the_bias_of_its_loadings_and_keeps_its_restriction(
    market, monkeypatch
):
    correct, found = restrictions._bias_corrected_loadings, []

    def recorded(restriction, root, null, bootstrap):
        loadings = correct(restriction, root, null, bootstrap)
        found.append([(null.vectors.T @ own).item() for own in (null.loadings, loadings)])
        assert loadings[2, 0] == pytest.approx(0, abs=1e-12)
        return loadings

    monkeypatch.setattr(restrictions, "_bias_corrected_loadings", recorded)
    for seed in range(8):
        johansen(market(60, seed), lags=0, rank=1, bootstrap=199).restrict(
            "a - 2*b", "alpha[c] = 0"
        )
    # 1 + β′α is the φ of an AR(1), whose median bias at φ = ½ is about −(1 + 2φ)/T.
    assert np.diff(found).mean() == pytest.approx(2 / 60, rel=0.5)


REFUSALS = {
    "Did you mean 'LRY'": ["LRM = -LRYY"],
    "names 'const'": ["alpha[const] = 0"],
    "names 'trend', which is not in the relations": ["trend = 0"],
    "names '__import__'": ["__import__('os').getcwd() = 0"],
    r"Cannot read 'LRM \* LRY = 0' at": ["LRM * LRY = 0"],
    "Cannot read 'LRM =' at its end": ["LRM ="],
    "too large": ["LRM / 0 = LRY"],
    "a number by itself": ["LRY = -1"],
    "in the loadings alone": ["alpha[LRM] = LRY"],
    "'LRM = LRM' says nothing": ["LRM = LRM"],
    "says nothing beyond the others": ["LRM = -LRY", "2*LRY = -2*LRM"],
    "'const' says nothing": ["const"],
    "name 3 known relations": ["LRM", "LRY", "IBO"],
    "breaks an equation": ["LRM = -LRY", "LRM - IBO"],
    "too few free weights": ["LRM = LRY = IBO = 0"],
    "too few series that adjust": ["alpha[LRM] = alpha[LRY] = alpha[IBO] = 0"],
    "no restriction to test": [],
    "must be text": [np.eye(5)],
    "vectors spans every direction": {"vectors": np.eye(5)},
    "must have a row for each": {"relations": [[1, -1, 0, 0]]},
    "finite numbers": {"loadings": [[np.nan]] * 4},
    "has the row 'x'": {"relations": {"x": 1}},
    "repeats the others": {"vectors": np.ones((5, 2))},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_its_cause(message, money):
    given = REFUSALS[message]
    with pytest.raises(InputError, match=message):
        money.restrict(**given) if isinstance(given, dict) else money.restrict(*given)


def test_a_rank_that_leaves_nothing_to_test_is_refused(danish, money):
    with pytest.raises(InputError, match="rank=1"):
        johansen(danish, rank=0, bootstrap=0).restrict("LRM = 0")
    with pytest.raises(InputError, match="say nothing: any model with 4 relations"):
        johansen(danish, rank=4, bootstrap=0).restrict("LRM - LRY")
    with pytest.raises(InputError, match="restricted already"):
        money.restrict("LRM = 0").restricted.restrict("LRY = 0")
