"""A pair's regimes in four panels, after the paper's Figure 6."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from jaxcoint._display import canvas
from jaxcoint._display.canvas import BLUE, GREEN, GREY, ORANGE, RED
from jaxcoint._display.regimes_text import RegimesView, verdict
from jaxcoint._display.words import number

_LABELLED = 0.09
"""A spell that spans this share of the plot has the width for its relation in words."""


def plot_regimes(view: RegimesView) -> Figure:
    """Prices and spread on the left; P(cointegrated), and β or φ, on the right."""
    figure = canvas.picture(verdict(view), (12, 6.5))
    panels = figure.subplots(2, 2, sharex=True).ravel()
    prices, chance, spread, last = panels
    time, tied = canvas.time_axis(spread, view.pair.index), view.tied
    canvas.draw_prices(prices, time, view.pair)

    filtered = canvas.line(chance, time[1:], view.filtered[1:], BLUE, alpha=0.7)
    smoothed = canvas.line(chance, time[1:], view.smoothed[1:], RED)
    chance.set_ylim(-0.03, 1.03)
    canvas.legend(chance, [filtered, smoothed], ["filtered", "smoothed"])
    canvas.dress(chance, "Probability of cointegration")

    spread.axhline(0, color=GREY, linewidth=0.8)
    if view.shared or not tied:
        canvas.line(spread, time, view.spread, BLUE)
        title = "Spread" if view.shared else "Spread of the best candidate"
        canvas.dress(spread, title, canvas.units_of_y(view.pair))
        last.axhline(1, color=GREY, linewidth=0.8)
        canvas.line(last, time[1:], view.phi[1:], BLUE, drawstyle="steps-mid")
        canvas.dress(last, "Most probable φ, which is 1 in a random walk")
    else:
        _draw_spreads(spread, time, view, tied)
        _draw_relations(last, time, tied)

    # A spell meets the next halfway between their dates.
    borders = np.hstack([time[0], (time[1:] + time[:-1]) / 2, time[-1]])
    spans = [(borders[s.first], borders[s.last + 1] - borders[s.first]) for s in tied]
    if spans:
        keys: dict[str, Any] = {"cointegrated": [_shade(axes, spans) for axes in panels][-1]}
        for spell in filter(lambda spell: spell.moved, tied):
            for axes in (spread, last):
                keys["relation moved"] = axes.axvline(borders[spell.first], color=ORANGE, ls="--")
        canvas.legend(spread, list(keys.values()), list(keys))
    return figure


def _draw_spreads(axes: Axes, time: np.ndarray, view: RegimesView, tied: list[Any]) -> None:
    """Each spell's own spread, which goes on in grey through the walk that follows."""
    y, x = view.pair.y, view.pair.x[:, 0]
    for spell, end in zip(tied, [*(spell.first for spell in tied[1:]), len(y)], strict=True):
        t = np.arange(spell.last, end)
        after = y[t] - spell.beta * x[t] - spell.alpha - spell.gamma * t
        canvas.line(axes, time[t], after, GREY, alpha=0.5)
        own = slice(spell.first, spell.last + 1)
        canvas.line(axes, time[own], view.spell_spread[own], BLUE)
    reach = 1.5 * np.nanmax(np.abs(view.spell_spread))
    if reach > 0:
        axes.set_ylim(-reach, reach)
    canvas.dress(axes, "Each spell's own spread", canvas.units_of_y(view.pair))


def _draw_relations(axes: Axes, time: np.ndarray, tied: list[Any]) -> None:
    """β with its interval, which is cut where it would flatten the rest."""
    betas = np.array([spell.beta for spell in tied])
    widths = np.array([spell.beta_high - spell.beta_low for spell in tied])
    usual = min(np.median(widths), np.abs(betas).max())
    margin = max(1.2 * usual, 0.3 * np.ptp(betas), 1e-3 * np.abs(betas).max()) or 1
    low, high = betas.min() - margin, betas.max() + margin
    for spell in tied:
        ends = time[[spell.first, spell.last]]
        band = np.clip([spell.beta_low, spell.beta_high], low, high)
        axes.fill_between(ends, *band, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(ends, [spell.beta] * 2, color=BLUE, linewidth=2)
        if np.ptp(ends) > _LABELLED * np.ptp(time):
            label = f"α = {number(spell.alpha, 3)}\nβ = {number(spell.beta, 3)}"
            at = ends.mean(), spell.beta
            axes.annotate(label, at, (0, 4), textcoords="offset points", ha="center", fontsize=8)
    axes.set_ylim(low, high)
    canvas.dress(axes, "Each spell's β, with its 95% interval")


def _shade(axes: Axes, spans: list[tuple[float, float]]) -> Collection:
    limits = axes.get_ylim()
    shade = axes.broken_barh(
        spans, (0, 1), transform=axes.get_xaxis_transform(), color=GREEN, alpha=0.14, linewidth=0
    )
    axes.set_ylim(limits)
    return shade
