import numpy as np
from matplotlib import dates


def test_regimes_have_the_paper_s_four_panels_with_spells_shaded(broken):
    panels = broken.plot().axes[:4]
    _, chance, spread, phi = panels
    drawn = [line.get_ydata() for line in chance.lines]
    np.testing.assert_allclose(drawn, [1 - broken.filtered[1:], 1 - broken.smoothed[1:]])
    np.testing.assert_array_equal(spread.lines[-1].get_ydata(), broken.spread)
    np.testing.assert_array_equal(phi.lines[-1].get_ydata(), broken.phi[1:])
    time = dates.date2num(broken.spread.index)
    for axes in panels:
        spans = [path.vertices[:, 0] for path in axes.collections[0].get_paths()]
        shaded = np.any([(span.min() < time) & (time <= span.max()) for span in spans], axis=0)
        np.testing.assert_array_equal(shaded, broken.smoothed > 0.5)
