"""A spell that one series explains by itself is no relation between two."""

import numpy as np
import pytest

from jaxcoint._screen.legs import reverts_alone


@pytest.mark.parametrize("seed", range(5))
def test_a_pinned_series_is_told_from_a_noisy_follower(seed):
    steps, noise = np.random.default_rng(seed).standard_normal((2, 300))
    x = steps.cumsum()
    slope = 1 / x.std()  # the series' drift is as large as its noise
    assert reverts_alone(np.array([x, slope * x + noise]), slope)
    assert reverts_alone(np.array([slope * x + noise, x]), 1 / slope)
    assert not reverts_alone(np.array([x, x + 2 * noise]), 1.0)
