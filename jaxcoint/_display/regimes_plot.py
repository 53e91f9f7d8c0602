"""A switching fit as the four panels of the paper's Figure 6."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from jaxcoint._display import canvas
from jaxcoint._display.canvas import BLUE, GREEN, GREY, RED
from jaxcoint._display.regimes_text import RegimesView, verdict


def plot_regimes(view: RegimesView) -> Figure:
    """Prices and spread on the left; the chance of a random walk and φ on the right."""
    figure = canvas.picture(verdict(view), (12, 6.5))
    panels = figure.subplots(2, 2, sharex=True).ravel()
    prices, chance, spread, phi = panels
    time = canvas.time_axis(spread, view.pair.index)
    canvas.draw_prices(prices, time, view.pair)

    spread.axhline(0, color=GREY, linewidth=0.8)
    canvas.line(spread, time, view.spread, BLUE)
    canvas.dress(spread, "Spread", canvas.units_of_y(view.pair))

    filtered = canvas.line(chance, time[1:], 1 - view.filtered[1:], BLUE, alpha=0.7)
    smoothed = canvas.line(chance, time[1:], 1 - view.smoothed[1:], RED)
    chance.set_ylim(-0.03, 1.03)
    canvas.legend(chance, [filtered, smoothed], ["filtered", "smoothed"])
    canvas.dress(chance, "Probability of a random walk")

    phi.axhline(1, color=GREY, linewidth=0.8)
    canvas.line(phi, time[1:], view.phi[1:], BLUE, drawstyle="steps-mid")
    canvas.dress(phi, "Most probable φ, which is 1 in a random walk")

    spans = _cointegrated_spans(view, time)
    if spans:
        shades = [_shade(axes, spans) for axes in panels]
        canvas.legend(spread, shades[:1], ["cointegrated"])
    return figure


def _cointegrated_spans(view: RegimesView, time: np.ndarray) -> list[tuple[float, float]]:
    """The start and the length of each cointegrated spell, which meets the next halfway."""
    borders = np.hstack([time[0], (time[1:] + time[:-1]) / 2, time[-1]])
    spells, index = view.spells.query("cointegrated"), view.pair.index
    starts = borders[index.get_indexer_for(spells["start"])]
    ends = borders[index.get_indexer_for(spells["end"]) + 1]
    return list(zip(starts, ends - starts, strict=True))


def _shade(axes: Axes, spans: list[tuple[float, float]]) -> Collection:
    limits = axes.get_ylim()
    shade = axes.broken_barh(
        spans, (0, 1), transform=axes.get_xaxis_transform(), color=GREEN, alpha=0.14, linewidth=0
    )
    axes.set_ylim(limits)
    return shade
