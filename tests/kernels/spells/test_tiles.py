"""Sums by matrix products equal those of each pair by itself."""

import numpy as np
import pytest

from jaxcoint._base.runtime import float64
from jaxcoint.kernels.spells._moments import running_by_date
from jaxcoint.kernels.spells._padding import pad
from jaxcoint.kernels.spells._statistic import _design
from jaxcoint.kernels.spells._tiles import SIDE, tile_sums


@pytest.mark.parametrize("when", ["now", "ever"])
def test_a_tile_gives_back_jumps_holidays_and_stale_steps(when):
    rng = np.random.default_rng(0)
    steps = rng.standard_t(3, size=(2, SIDE, 600))
    steps[rng.random(steps.shape) < 0.05] = 0
    steps[..., 100:103] = 0  # holidays of all
    steps[0, 1, 200:230] = steps[1, 2, 220:260] = steps[0, 3, :400] = 0
    steps[0, 4, [1, 299, 300, 599]] = steps[1, 5, [2, 301, 598]] = 80
    steps[1, 6] = steps[0, 6] + 0.01 * rng.standard_t(1, size=600)  # jumps of the spread alone
    ys, xs = 1e3 + steps.cumsum(-1)
    (i, j), edges = np.indices((7, 8)).reshape(2, -1), _design(600, when).edges
    with float64():
        served, found = tile_sums(pad(ys, 640).T, pad(xs, 640).T, i, j, edges)
        assert served.tolist() == (i != 3).tolist()
        found = found._replace(sums=np.moveaxis(found.sums, 0, 2))
        for n, (row, column) in enumerate(zip(i[served], j[served], strict=True)):
            alone = running_by_date(ys[row], xs[column], trend=False).at(edges)
            for together, own in zip(found, alone, strict=True):
                np.testing.assert_allclose(together[..., n], own, atol=1e-11)
