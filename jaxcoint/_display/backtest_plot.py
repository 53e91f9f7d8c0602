"""A backtest as a picture."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoint._base.text import quoted
from jaxcoint._display import canvas
from jaxcoint._display.backtest import BacktestView, verdict
from jaxcoint._display.canvas import BLUE, GREY, ORANGE, RED

_MOST_SETTINGS = 8


def plot_backtest(view: BacktestView, titled: bool = True) -> Figure:
    """The profit, its drawdown and the capital in use, beside any settings and placebos."""
    beside = [_draw_settings] * (len(view.comparison) > 1)
    beside += [_draw_placebos] * bool(len(view.placebo_sharpes))
    figure = canvas.picture(verdict(view) * titled, (11, 6.5))
    columns = figure.add_gridspec(1, 1 + bool(beside), width_ratios=[5, 2][: 1 + bool(beside)])
    rows = columns[0].subgridspec(3, 1, height_ratios=[3, 1, 1])
    profit, drawdown, invested = (figure.add_subplot(rows[n]) for n in range(3))
    _draw_profit(profit, view)
    _draw_area(drawdown, view, -view.drawdown, RED, "Drawdown, after costs")
    _draw_area(invested, view, view.invested, BLUE, "Capital in open trades")
    invested.set_ylim(0, max(view.invested.max(), 1))
    for axes in profit, drawdown, invested:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if beside:
        panels = columns[1].subgridspec(len(beside), 1)
        for n, draw in enumerate(beside):
            draw(figure.add_subplot(panels[n]), view)
    return figure


def _draw_profit(axes: Axes, view: BacktestView) -> None:
    time = canvas.time_axis(axes, view.index)
    curves = {"after costs": (view.net, BLUE, 3), "before": (view.gross, ORANGE, 2)}
    if view.options["wait"]:
        curves["before, no wait"] = view.no_wait, GREY, 1
    axes.axhline(0, color="black", linewidth=0.6)
    lines = [
        canvas.line(axes, time, returns.cumsum(), colour, zorder=2 + order)
        for returns, colour, order in curves.values()
    ]
    canvas.legend(axes, lines, list(curves))
    canvas.dress(axes, "Profit", "of the capital")


def _draw_area(axes: Axes, view: BacktestView, values: np.ndarray, colour: str, title: str) -> None:
    line = canvas.line(axes, canvas.time_axis(axes, view.index), values, colour)
    axes.fill_between(*line.get_data(), color=colour, alpha=0.15, linewidth=0)
    canvas.dress(axes, title)


def _draw_settings(axes: Axes, view: BacktestView) -> None:
    table = view.comparison.sort_values("sharpe", ascending=False, kind="stable")
    table = table.head(_MOST_SETTINGS)
    rows = -np.arange(len(table))
    colours = [BLUE if name == view.stats.name else GREY for name in table.index]
    axes.axvline(0, color=GREY, linewidth=0.6, linestyle="--")
    axes.hlines(rows, table["sharpe_low"], table["sharpe_high"], colours)
    axes.scatter(table["sharpe"], rows, s=18, c=colours)
    axes.set(ylim=(rows[-1] - 0.5, 0.8), yticks=[])
    for row, name in zip(rows, table.index, strict=True):
        label = axes.text(0.02, row + 0.15, "", transform=axes.get_yaxis_transform(), fontsize=8)
        canvas.write(label, quoted(name, 40)[1:-1])
    canvas.dress(axes, f"Sharpe ratio, {1 - view.level:.0%} interval")


def _draw_placebos(axes: Axes, view: BacktestView) -> None:
    sharpes, own = view.placebo_sharpes, view.stats.sharpe
    bins = np.histogram_bin_edges([*sharpes, own], 20)
    axes.hist(sharpes, list(bins), color=GREY, alpha=0.6)
    line = axes.axvline(own, color=BLUE)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    axes.set_xlabel("Sharpe ratio" + " of the best setting" * (len(view.comparison) > 1))
    canvas.legend(axes, [line], ["real"])
    canvas.dress(axes, "Placebos")
