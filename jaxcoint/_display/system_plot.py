"""A system's result as a picture."""

from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoint._display import canvas
from jaxcoint._display.canvas import BLUE, GREY, RED
from jaxcoint._display.system import SystemView, half_life, verdict


def plot_system(view: SystemView) -> Figure:
    """The series and the posterior of the rank, above a panel for each spread."""
    across = 1 if view.rank <= 2 else 2
    down = -(-view.rank // across)
    figure = canvas.picture(verdict(view), (11, 3.8 + 1.7 * down))
    grid = figure.add_gridspec(1 + bool(down), height_ratios=[3.3, 1.7 * down][: 1 + bool(down)])
    top = grid[0].subgridspec(1, 2, width_ratios=[5, 2])
    _draw_series(figure.add_subplot(top[0]), view)
    _draw_ranks(figure.add_subplot(top[1]), view)
    if down:
        panels = grid[1].subgridspec(down, across)
        for relation in range(view.rank):
            _draw_spread(figure.add_subplot(panels[relation]), view, relation)
    return figure


def _draw_series(axes: Axes, view: SystemView) -> None:
    levels, title, count = view.levels, "Series", len(view.names)
    if np.ptp(levels) > 4 * np.ptp(levels, axis=0).min():
        levels, title = (levels - levels.mean(0)) / levels.std(0), "Series, standardised"
    time, colours = (
        canvas.time_axis(axes, view.index),
        colormaps["tab10" if count <= 10 else "tab20"],
    )
    lines = [canvas.line(axes, time, levels[:, j], colours(j)) for j in range(count)]  # type: ignore[arg-type]
    place: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + (count > 12)}
    box = axes.legend(lines, ["-"] * count, fontsize=8, frameon=False, handlelength=1, **place)
    for artist, label in zip(box.get_texts(), view.labels, strict=True):
        canvas.write(artist, canvas.short(label))
    canvas.dress(axes, title)


def _draw_ranks(axes: Axes, view: SystemView) -> None:
    ranks = np.arange(len(view.rank_probabilities))
    axes.bar(
        ranks, view.rank_probabilities, color=[BLUE if r == view.rank else GREY for r in ranks]
    )
    axes.set(
        xlim=(-0.6, ranks[-1] + 0.6), ylim=(0, 1), xlabel=f"relations (the model has {view.rank})"
    )
    axes.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
    canvas.dress(axes, "Posterior of the rank")


def _draw_spread(axes: Axes, view: SystemView, relation: int) -> None:
    sd = view.spread_sds[relation]
    axes.axhspan(-sd, sd, color=BLUE, alpha=0.12, linewidth=0)
    for level in (-2 * sd, 2 * sd):
        axes.axhline(level, color=RED, linewidth=0.8, linestyle="--")
    canvas.line(axes, canvas.time_axis(axes, view.index), view.spreads[:, relation], BLUE)
    name = canvas.short(view.labels[view.pivots[relation]])
    canvas.dress(axes, f"Spread of {name}: {half_life(view, relation)}")
