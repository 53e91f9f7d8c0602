import jax
import numpy as np
import pytest

from jaxcoint.kernels import robust
from tests.twins import pair, robust_log_bayes_factor

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_the_kernel_equals_its_twin_under_vmap():
    designs = [(1.0, 0.0), (0.9, -0.8), (0.0, 0.5), (-0.9, 0.0)]
    y, x = np.array([pair(seed, 60, *design) for seed, design in enumerate(designs)]).swapaxes(0, 1)
    found = jax.vmap(robust.fit)(y, x)
    expected, lags = np.array([robust_log_bayes_factor(*one) for one in zip(y, x, strict=True)]).T
    np.testing.assert_allclose(found.log_bayes_factor, expected, atol=1e-4)
    np.testing.assert_array_equal(found.lags, lags)
    np.testing.assert_allclose(found.beta[2:], 2, atol=0.1)
    np.testing.assert_allclose(found.alpha, (y - found.beta[:, None] * x).mean(1), rtol=1e-9)


def test_gradients_match_finite_differences():
    y, x = pair(1, 60)
    direction = np.random.default_rng(0).standard_normal((2, 60))

    @jax.jit
    @jax.value_and_grad
    def along(step):
        return robust.log_bayes_factor(y + step * direction[0], x + step * direction[1], lags=1)

    np.testing.assert_allclose(along(0.0)[1], (along(1e-5)[0] - along(-1e-5)[0]) / 2e-5, rtol=1e-4)


def test_the_kernels_and_their_gradients_lower_for_cuda():
    y, x = pair(0, 40, regressors=2)
    both = jax.jit(
        lambda y: (robust.fit(y, x, trend=True), jax.grad(lambda y: robust.fit(y, x[:, 0]).beta)(y))
    )
    assert jax.export.export(both, platforms=["cuda"])(y).platforms == ("cuda",)


def test_too_many_lags_are_refused():
    with pytest.raises(ValueError, match="need 37 values"):
        robust.log_bayes_factor(*pair(0, 30), lags=10)
