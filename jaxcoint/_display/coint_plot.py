"""The static tests' results as pictures."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from jaxcoint._display import canvas, rolling_text, words
from jaxcoint._display.canvas import BLUE, GREEN, GREY, RED
from jaxcoint._display.coint_text import CointView, half_life, verdict
from jaxcoint._display.rolling_text import RollingView

_SMALLEST_DRAWN = 1e-9
"""Below this the null tables are extrapolated."""


def plot_coint(view: CointView) -> Figure:
    """The prices, the spread with its bands, and the posterior of the half-life."""
    figure = canvas.picture(verdict(view), (9, 7))
    prices, spread, life = figure.subplots(3, height_ratios=[3, 3, 2])
    spread.sharex(prices)
    time = canvas.time_axis(spread, view.pair.index)
    canvas.draw_prices(prices, time, view.pair)
    _draw_spread(spread, time, view)
    _draw_half_life(life, view)
    return figure


def _draw_spread(axes: Axes, time: np.ndarray, view: CointView) -> None:
    sd = float(view.fitted.spread_sd)
    band = axes.axhspan(-sd, sd, color=BLUE, alpha=0.12, linewidth=0)
    for level in (-2 * sd, 2 * sd):
        edge = axes.axhline(level, color=RED, linewidth=0.8, linestyle="--")
    axes.axhline(0, color=GREY, linewidth=0.8)
    canvas.line(axes, time, view.spread, BLUE)
    canvas.legend(axes, [band, edge], ["±1 standard deviation", "±2"])
    canvas.dress(axes, "Spread", canvas.units_of_y(view.pair))


def _density(cdf: np.ndarray, step: float) -> np.ndarray:
    """Of the half-life's logarithm, so that areas on the log axis are probabilities.

    The distribution is known at a few nodes. A light blur hides the ripples between them.
    """
    quartiles = np.searchsorted(cdf, cdf[0] + np.ptp(cdf) * np.array([0.25, 0.75]))
    blur = max(np.ptp(quartiles) / 5, 1)
    return gaussian_filter1d(np.diff(cdf) / step, blur, mode="nearest")


def _draw_half_life(axes: Axes, view: CointView) -> None:
    posterior, life = view.fitted.phi_posterior, float(view.fitted.half_life)
    low, high = posterior.half_life_interval()
    longest = 100 * len(view.spread)
    start = np.clip(low / 2, 0.05, longest / 10)
    edges = np.geomspace(start, np.clip(2 * high, 4 * start, longest), 201)
    lives = np.sqrt(edges[1:] * edges[:-1])
    density = _density(posterior.half_life_cdf(edges), np.log(edges[1] / edges[0]))
    axes.plot(lives, density, color=BLUE, linewidth=1.2)
    inside = (low <= lives) & (lives <= high)
    axes.fill_between(lives, density, where=inside, color=BLUE, alpha=0.2, linewidth=0)
    if edges[0] < life < edges[-1]:
        axes.axvline(life, color=RED, linewidth=1)
    axes.set(xscale="log", xlim=edges[[0, -1]], ylim=(0, None), yticks=[])
    decades = np.log10(edges[-1] / edges[0])
    marks = (1.0,) if decades > 3 else (1, 2, 5) if decades > 1.3 else (1, 1.5, 2, 3, 5, 7)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=marks))
    axes.xaxis.set_major_formatter(lambda tick, _: words.number(tick, 3))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set_xlabel(f"{words.time_unit(view.pair.index)}s")
    assumed = "" if view.cointegrated else ", assuming cointegration"
    canvas.dress(axes, f"Posterior of the half-life{assumed}: {half_life(view)}", "density")


def plot_rolling(view: RollingView) -> Figure:
    """Each window's p-value, β and last z-score, at its last date."""
    figure = canvas.picture(rolling_text.verdict(view), (9, 7))
    evidence, slopes, z_score = panels = figure.subplots(3, sharex=True)
    table = view.table
    time = canvas.time_axis(z_score, table.index)
    passes = table["cointegrated"].to_numpy()
    dots = {"marker": "."} if len(table) < 60 else {}
    p_values = np.maximum(table["p_value"], min(_SMALLEST_DRAWN, view.level / 10))
    canvas.line(evidence, time, p_values, BLUE, **dots)
    level = evidence.axhline(view.level, color=RED, linewidth=0.8, linestyle="--")
    evidence.set(yscale="log", ylim=(None, 1.3))
    evidence.yaxis.set_major_formatter(lambda p, _: f"{p:g}")
    evidence.yaxis.set_minor_formatter(ticker.NullFormatter())
    for axes in panels:
        shade = axes.fill_between(
            time,
            0,
            1,
            where=passes,
            step="mid",
            transform=axes.get_xaxis_transform(),
            color=GREEN,
            alpha=0.15,
            linewidth=0,
        )
    canvas.legend(evidence, [level, shade], [f"{words.percent(view.level)} level", "cointegrated"])
    canvas.dress(evidence, "p-value of the window that ends at each date")
    doubtful = table["stationary_leg"] | (table["note_codes"] != "")
    _draw_betas(slopes, time, view, passes & ~doubtful.to_numpy(), dots)
    canvas.line(z_score, time, table["z_score"], BLUE, **dots)
    for height in (-2, 2):
        z_score.axhline(height, color=RED, linewidth=0.8, linestyle="--")
    canvas.dress(z_score, "The window's last z-score")
    return figure


def _draw_betas(
    axes: Axes, time: np.ndarray, view: RollingView, tied: np.ndarray, style: dict[str, str]
) -> None:
    """β is erratic without cointegration, so the cointegrated windows set the scale."""
    betas = np.array(view.by_regressor("beta"))
    colours = (BLUE, canvas.ORANGE, GREEN, RED, GREY)
    lines = [canvas.line(axes, time, b, c, **style) for b, c in zip(betas, colours, strict=False)]
    usual = betas[np.isfinite(betas)]
    if len(usual):
        bounds = [*np.quantile(usual, [0.1, 0.9]), *betas[:, tied].ravel()]
        low, high = np.quantile(bounds, [0, 1])
        if high > low:
            axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
    canvas.legend(axes, lines, [canvas.short(name) for name in view.names[1:]])
    canvas.dress(axes, "Beta")
