"""Batched kernels against their unbatched selves, at the sizes where XLA has miscompiled.

On the CPU, JAX 0.10.2 can get a vmapped matrix product and reduction wrong once a float64 batch
passes 16,384 (https://github.com/jax-ml/jax/issues/39103). Each batch here repeats seven samples,
so every member of it is checked.
"""

import jax
import numpy as np
import pytest

from jaxcoint._pair import checked_model, scoring
from jaxcoint.kernels import robust, static
from tests.twins import pair

SIZE = 16_385
Y, X = map(np.array, zip(*(pair(seed, 24, 0.7, regressors=3) for seed in range(7)), strict=True))
TRUTH = static.Parameters(1.0, np.array([2.0, 1.5, 2.5]), 1.0)


def paper(y, x):
    sample, residuals = static.moments(y, x), static.residuals(TRUTH, y, x)
    likelihoods = static.log_likelihood(TRUTH, sample), static.walk_log_likelihood(residuals)
    return likelihoods, static.ols(sample)


def default(y, x):
    return robust.fit(y, x[:, 0], lags=1)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [paper, default])
def test_a_large_vmap_gives_each_sample_its_own_result(kernel):
    which = np.arange(SIZE) % len(Y)
    alone = list(map(jax.jit(kernel), Y, X))
    expected = jax.tree.map(lambda *each: np.array(each)[which], *alone)
    found = jax.jit(jax.vmap(kernel))(Y[which], X[which])
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-8), found, expected)


@pytest.mark.slow
def test_so_does_the_batch_behind_rolling_and_the_screens():
    samples, model = np.stack([X[..., 0], Y], axis=1), checked_model()
    expected = np.array([scoring.fit_sample(one, model).log_bayes_factor for one in samples])
    which = np.arange(2 * SIZE - 1) % len(Y)
    found = scoring.fit_batch(samples[which], model).log_bayes_factor
    np.testing.assert_allclose(found, expected[which], rtol=1e-8)
