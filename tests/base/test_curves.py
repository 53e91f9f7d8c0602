import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from jaxcoint._base.curves import bisect, monotone_cubic, piecewise


@pytest.mark.parametrize("seed", range(20))
def test_the_monotone_cubic_is_scipys(seed):
    rng = np.random.default_rng(seed)
    x, rises = rng.exponential(size=12).cumsum(), rng.exponential(size=12) ** 3
    y = (rises * (rng.random(12) > 0.2)).cumsum() * rng.choice([-1, 1])
    at = np.linspace(x[0], x[-1], 200)
    found = piecewise(x, monotone_cubic(x, y), at)
    np.testing.assert_allclose(found, PchipInterpolator(x, y)(at), atol=1e-12)


def test_bisection_finds_each_root_to_the_last_digit():
    np.testing.assert_allclose(bisect(np.square, [2, 3], 0, 2), np.sqrt([2, 3]), rtol=1e-15)
