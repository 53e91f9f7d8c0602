"""A system's result, forecasts and responses as pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoint._display import canvas
from jaxcoint._display.canvas import BLUE, GREY, RED
from jaxcoint._display.system import SystemView, half_life, verdict


def plot_system(view: SystemView) -> Figure:
    """The series and the tests of the rank, above a panel for each spread."""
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
    levels, title, count = view.levels, "Series", len(view.labels)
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
    table, floor = view.rank_table, min(1e-3, view.level / 2)
    kinds = {"bootstrap": ("trace_p_value", BLUE, "o")} if view.draws else {}
    kinds["asymptotic"] = "trace_asymptotic_p_value", GREY, "x"
    for kind, (column, colour, marker) in kinds.items():
        axes.plot(table.index, table[column].clip(lower=floor), marker, color=colour, label=kind)
    axes.axhline(view.level, color=RED, linewidth=0.8, linestyle="--")
    axes.set(yscale="log", xlim=(-0.6, len(table) - 0.4), ylim=(floor / 1.5, 1.5))
    axes.set_xlabel(f"rank (the model has {view.rank})")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(fontsize=8, loc="best")
    canvas.dress(axes, "p-values of the trace test")


def _draw_spread(axes: Axes, view: SystemView, relation: int) -> None:
    sd = view.spread_sds[relation]
    axes.axhspan(-sd, sd, color=BLUE, alpha=0.12, linewidth=0)
    for level in (-2 * sd, 2 * sd):
        axes.axhline(level, color=RED, linewidth=0.8, linestyle="--")
    canvas.line(axes, canvas.time_axis(axes, view.index), view.spreads[:, relation], BLUE)
    name = canvas.short(view.labels[view.pivots[relation]])
    canvas.dress(axes, f"Spread of {name}: {half_life(view, relation)}")


def plot_forecast(
    title: str, past: pd.DataFrame, mean: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame
) -> Figure:
    """A panel a series, with some four times as much of the past as there is forecast."""
    past, count = past.iloc[-max(4 * len(mean), 40) :], past.shape[1]
    across = 1 + (count > 3) + (count > 8)
    down = -(-count // across)
    figure = canvas.picture(title, (11, 0.6 + 2.1 * down))
    dated = mean.index.name != "step"
    index = past.index.append(mean.index) if dated else pd.RangeIndex(1 - len(past), len(mean) + 1)
    for j, label in enumerate(past):
        axes, values = figure.add_subplot(down, across, j + 1), past.iloc[:, j].to_numpy()
        time = canvas.time_axis(axes, index)
        middle, low, high = (np.append(values[-1], own.iloc[:, j]) for own in (mean, lower, upper))
        canvas.line(axes, time[: len(past)], values, GREY)
        canvas.line(axes, time[len(past) - 1 :], middle, BLUE)
        axes.fill_between(time[len(past) - 1 :], low, high, color=BLUE, alpha=0.2, linewidth=0)
        canvas.dress(axes, canvas.short(label))
    return figure


def plot_by_shock(
    title: str, labels: list[str], steps: np.ndarray, figures: Sequence[np.ndarray], shares: bool
) -> Figure:
    """A row for each responding series and a column for each shock. A row shares its scale."""
    count, (values, lower, upper) = len(labels), figures
    figure = canvas.picture(title, (max(2.4 * count, 9), 0.9 + 1.8 * count))
    grid = figure.subplots(count, count, squeeze=False)
    for (i, j), axes in np.ndenumerate(grid):
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.fill_between(steps, lower[:, i, j], upper[:, i, j], color=BLUE, alpha=0.2, linewidth=0)
        canvas.line(axes, steps, values[:, i, j], BLUE, marker="o" * (len(steps) == 1))
        low, high = (0, 1) if shares else (min(lower[:, i].min(), 0), max(upper[:, i].max(), 0))
        axes.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        heading = f"Shock to {canvas.short(labels[j])}"
        canvas.dress(axes, heading * (i == 0), canvas.short(labels[i]) * (j == 0))
        axes.tick_params(labelleft=j == 0, labelbottom=i == count - 1)
    figure.supxlabel("steps ahead" if shares else "steps after the shock", fontsize=10)
    return figure
