import jax
import numpy as np
import pytest

from jaxcoint.kernels import switching


@pytest.mark.usefixtures("quick_compile")
def test_a_fit_is_differentiable_in_the_data():
    truth = switching.Parameters(1.0, 2.0, 0.5, 30.0, 10.0)
    y, x = switching.simulate(jax.random.key(1), truth, 40, phi_range=(0.0, 0.5))[:2]
    direction, model = np.random.default_rng(0).standard_normal(40), switching.paper_model(32)

    @jax.jit
    @jax.value_and_grad
    def along(step):
        fit = switching.fit_em(model, truth, y + step * direction, x)
        return fit.params.beta + fit.params.sigma + fit.smoothed.mean()

    np.testing.assert_allclose(along(0.0)[1], (along(1e-3)[0] - along(-1e-3)[0]) / 2e-3, rtol=1e-3)
