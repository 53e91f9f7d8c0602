import numpy as np
import pytest
from matplotlib import dates

from jaxcoint import rolling
from jaxcoint._display.coint_plot import plot_rolling
from jaxcoint._display.rolling_text import RollingView


def test_a_pair_shows_prices_the_spread_and_the_half_life(tied, logs):
    prices, spread, life = tied.plot().axes
    np.testing.assert_array_equal(prices.lines[0].get_xdata(), dates.date2num(logs.index))
    np.testing.assert_array_equal(
        [line.get_ydata() for line in prices.lines], logs[["ASH", "OAK"]].T
    )
    np.testing.assert_array_equal(spread.lines[-1].get_ydata(), tied.spread)
    assert [line.get_ydata()[0] / tied.spread_sd for line in spread.lines[:3]] == [-2, 2, 0]
    lives, density = life.lines[0].get_data()
    low, high = tied.half_life_interval
    inside = (low <= lives) & (lives <= high)
    assert np.trapezoid(density[inside], np.log(lives[inside])) == pytest.approx(0.95, abs=0.02)


def test_a_window_that_passes_on_one_leg_does_not_set_the_scale_of_beta(load):
    prices = load("pairs/gld_gdx.csv")
    table = rolling(prices.gld, prices.gdx, window=250, log=True)
    assert table.beta[table.cointegrated].abs().max() > 20
    low, high = plot_rolling(RollingView(table, ("gld", "gdx"), 250, 0.05, True)).axes[1].get_ylim()
    assert low < table.beta.median() < high < low + 10
