import numpy as np
from matplotlib import dates

import jaxcoint
from tests.regimes.test_each import moving_pair


def shaded(axes, time):
    spans = [path.vertices[:, 0] for path in axes.collections[-1].get_paths()]
    return np.any([(span.min() < time) & (time <= span.max()) for span in spans], axis=0)


def test_a_shared_relation_has_the_paper_s_four_panels():
    g = jaxcoint.regimes(*(series[:400] for series in moving_pair()), relation="shared")
    panels = g.plot().axes[:4]
    _, chance, spread, phi = panels
    drawn = [line.get_ydata() for line in chance.lines]
    np.testing.assert_allclose(drawn, [g.filtered[1:], g.smoothed[1:]])
    np.testing.assert_array_equal(spread.lines[-1].get_ydata(), g.spread)
    np.testing.assert_array_equal(phi.lines[-1].get_ydata(), g.phi[1:])
    for axes in panels:
        np.testing.assert_array_equal(shaded(axes, dates.date2num(g.phi.index)), g.smoothed > 0.5)


def test_each_spell_is_drawn_with_its_own_spread_and_beta():
    g = jaxcoint.regimes(*moving_pair())
    panels = g.plot().axes[:4]
    spread, beta = panels[2:]
    own = np.hstack([line.get_ydata() for line in spread.lines[2:5:2]])
    np.testing.assert_array_equal(own, g.spell_spread.dropna())
    assert [line.get_ydata()[0] for line in beta.lines[:2]] == g.spells.beta.dropna().tolist()
    assert [text.get_text() for text in spread.get_legend().texts][1] == "relation moved"
    for axes in panels:
        np.testing.assert_array_equal(shaded(axes, dates.date2num(g.phi.index)), g.z_score.notna())


def test_unrelated_series_have_nothing_shaded():
    g = jaxcoint.regimes(*np.random.default_rng(0).standard_normal((2, 400)).cumsum(1))
    assert not any(axes.collections for axes in g.plot().axes)
