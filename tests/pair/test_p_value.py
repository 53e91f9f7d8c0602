import jax
import numpy as np
import pytest

from jaxcoint import InputError, coint
from jaxcoint._pair.p_value import coint_p_value
from tests.twins import walks

Y, X = walks(0, 120, 2).T


@pytest.mark.parametrize("options", [{}, {"trend": "ct"}, {"model": "paper"}, {"beta": 1}], ids=str)
def test_it_is_the_p_value_of_coint(options):
    result = coint(Y, X, **options)
    settings = {"known_beta": True} if "beta" in options else options
    assert coint_p_value(result.log_bayes_factor, 120, **settings) == result.p_value


def test_it_runs_under_jit_vmap_and_grad_and_lowers_for_cuda():
    def p_value(statistic):
        return coint_p_value(statistic, 300, regressors=2)

    statistic = np.linspace(-8, 40, 25)
    with jax.enable_x64(True):
        program = jax.jit(jax.vmap(jax.value_and_grad(p_value)))
        found, slope = program(statistic)
        assert jax.export.export(program, platforms=["cuda"])(statistic).platforms == ("cuda",)
    np.testing.assert_allclose(found, p_value(statistic), rtol=1e-10)
    difference = (p_value(statistic + 1e-5) - p_value(statistic - 1e-5)) / 2e-5
    np.testing.assert_allclose(slope, difference, rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize(
    ("n_obs", "options", "words"),
    [(19, {}, "n_obs"), (30, {"lags": 6}, "needs 50"), (99, {"regressors": 6}, "from 1 to 5")],
)
def test_what_no_table_covers_is_refused(n_obs, options, words):
    with pytest.raises(InputError, match=words):
        coint_p_value(0.0, n_obs, **options)
