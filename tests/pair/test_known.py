"""A relation that is known beforehand."""

import pickle

import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError, coint, rolling
from jaxcoint._pair import scoring
from jaxcoint._pair.known import Known
from tests.twins import pair, walks

Y, X = pair(0)


def test_the_figures_are_those_of_the_given_spread():
    result = coint(Y, X, beta=2)
    assert (result.beta, result.hedge_ratio, result.beta_interval) == (2, 2, (2, 2))
    np.testing.assert_allclose(result.spread, Y - 2 * X - np.mean(Y - 2 * X), atol=1e-9)
    low, high = pickle.loads(pickle.dumps(result)).half_life_interval
    assert low < result.half_life < high
    assert result.cointegrated and not coint(Y, X, beta=-1).cointegrated
    assert coint(X, Y, beta=0.5).log_bayes_factor == pytest.approx(result.log_bayes_factor)


def test_another_beta_compiles_nothing():
    program = scoring.sample_program(Known())
    coint(Y, X, beta=2)
    before = program._cache_size()
    coint(Y, X, beta=3)
    assert program._cache_size() == before > 0


def test_it_has_its_size_and_more_power_than_a_fitted_beta():
    def passes(pairs, **options):
        return np.mean([coint(y, x, **options).p_value < 0.1 for y, x in pairs])

    nulls = [(w[:, 0] + w[:, 1], w[:, 1]) for w in (walks(seed, 100, 2) for seed in range(400))]
    assert 0.06 < passes(nulls, beta=1) < 0.14
    ties = [pair(seed, 100, 0.9) for seed in range(200)]
    assert passes(ties, beta=2) > passes(ties) + 0.1


def test_a_basket_takes_its_betas_by_name_or_in_order():
    x = pd.DataFrame({"a": X, "b": walks(9, len(X), 1)[:, 0]})
    result = coint(Y - x.b.to_numpy(), x, beta={"b": -1, "a": 2})
    assert result.cointegrated and result.beta.to_dict() == {"a": 2, "b": -1}
    assert coint(Y - x.b.to_numpy(), x, beta=np.array([2, -1])).p_value == result.p_value


def test_rolling_and_the_bootstrap_take_it_too():
    row = rolling(Y, X, window=100, step=100, beta=2).iloc[1]
    assert (row.beta, row.p_value) == pytest.approx((2, coint(Y[100:], X[100:], beta=2).p_value))
    unrelated = coint(Y, X, beta=1, bootstrap=499)
    assert unrelated.p_value == pytest.approx(unrelated.table_p_value, abs=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"beta": [1, 2]}, "1 finite number"),
        ({"beta": np.nan}, "1 finite number"),
        ({"beta": "1"}, "1 finite number"),
        ({"beta": {"z": 1}}, "names 'z', and x holds 'x'"),
        ({"beta": 1, "model": "paper"}, "belongs to the robust model"),
    ],
)
def test_a_beta_that_does_not_fit_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        coint(Y, X, **options)
