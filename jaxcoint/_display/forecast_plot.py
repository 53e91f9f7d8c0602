"""A forecast as a picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoint._base.text import when
from jaxcoint._display import canvas, words
from jaxcoint._display.canvas import BLUE, GREEN, GREY, ORANGE
from jaxcoint._display.forecast_text import verdict
from jaxcoint._display.outlook import Outlook, expected_words, spread_words


def plot_forecast(
    outlook: Outlook,
    spread: np.ndarray,
    lasting: np.ndarray,
    moves: np.ndarray,
    widths: dict[float, np.ndarray],
) -> Figure:
    """``widths`` holds the half widths along the path, by coverage."""
    pair = outlook.pair
    figure = canvas.picture(verdict(outlook), (9, 7.5))
    fan, walk, rest = figure.subplots(3, height_ratios=[3, 2, 2])
    scale, unit = (100, "per cent") if pair.log else (1, canvas.units_of_y(pair))
    spread, lasting = scale * (spread - spread[-1]), scale * (lasting - spread[-1])
    _draw_fan(fan, outlook, spread, scale * moves, {c: scale * w for c, w in widths.items()})
    canvas.dress(fan, f"Expected move: {expected_words(outlook)}", unit)
    walk.sharex(rest)
    time = canvas.time_axis(rest, pair.index)
    lines = (
        canvas.line(walk, time, spread, BLUE, alpha=0.5),
        canvas.line(walk, time, lasting, ORANGE),
    )
    canvas.legend(walk, lines, ["spread", "walk and drift"])
    formula = spread_words(outlook)
    canvas.dress(
        walk, f"{formula if len(formula) < 45 else 'The spread'}, less its last value", unit
    )
    rest.axhline(0, color=GREY, linewidth=0.8)
    canvas.line(rest, time, spread - lasting, GREEN)
    shares = f"{outlook.reverting_share:.0%} of the movement, and noise {outlook.noise_share:.0%}"
    canvas.dress(rest, f"What reverts: {shares}", unit)
    return figure


def _draw_fan(
    axes: Axes,
    outlook: Outlook,
    spread: np.ndarray,
    moves: np.ndarray,
    widths: dict[float, np.ndarray],
) -> None:
    past = spread[-max(5 * outlook.horizon, 60) :]
    canvas.line(axes, np.arange(1 - len(past), 1), past, BLUE)
    ahead, middle, bands = np.arange(outlook.horizon + 1), np.append(0, moves), []
    for width, shade in zip(reversed(widths.values()), (0.18, 0.35), strict=False):
        low, high = middle - np.append(0, width), middle + np.append(0, width)
        bands.append(axes.fill_between(ahead, low, high, color=BLUE, alpha=shade, linewidth=0))
    expected = canvas.line(axes, ahead, middle, ORANGE)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_xlim(1 - len(past), outlook.horizon)
    canvas.write(axes.xaxis.label, f"{outlook.unit}s from {when(outlook.pair.index[-1])}")
    canvas.legend(axes, [expected, *bands], ["move", *map(words.percent, reversed(widths))])
