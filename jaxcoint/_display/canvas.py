"""What the plots share. Nothing here touches Matplotlib's global settings."""

import io
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from jaxcoint._base.text import printable, quoted
from jaxcoint._data.inputs import Pair
from jaxcoint._display.thinning import extremes

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#e08214", "#2a9160", "#c8352e", "#6b7280"
_SERIES = (BLUE, ORANGE, GREEN, RED, "#7b52ab", GREY)


class Picture(Figure):
    """A figure that pyplot does not hold on to, yet that shows in a notebook or a window."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()


def picture(title: str, size: tuple[float, float]) -> Figure:
    figure = Picture(figsize=size, dpi=110, layout="constrained")
    lines = textwrap.fill(title, int(10 * size[0]), max_lines=3, placeholder=" ...")
    write(figure.suptitle("", fontsize=12), lines)
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind)
    return content.getvalue()


def short(name: object) -> str:
    return quoted(name, 32)[1:-1]


def _width(text: str) -> int:
    """How many letters wide the text is at most, if a font lacks its rarer ones."""
    return len(text.encode("latin-1", "backslashreplace"))


def units_of_y(pair: Pair) -> str:
    name = short(pair.y_label)
    return f"units of {name if _width(name) <= 18 else 'the first series'}"


def dress(axes: Axes, title: str, unit: str = "") -> None:
    write(axes.set_title("", loc="left", fontsize=10), title)
    write(axes.yaxis.label, unit)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.grid(alpha=0.2)


def time_axis(axes: Axes, index: pd.Index) -> np.ndarray:
    """Mark the x axis for this index, and give each observation's place on it."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        places = dates.date2num(index.to_numpy("datetime64[us]"))
        zone = index.tz or "UTC"
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    elif index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique:
        places = index.to_numpy(float)
    else:
        places = np.arange(len(index), dtype=float)
        axes.set_xlabel("observation")
    if len(places) > 1:
        axes.set_xlim(places[0], places[-1])
    return places


def line(axes: Axes, time: np.ndarray, values: Any, colour: str, **style: Any) -> Line2D:
    values = np.asarray(values, float)
    shown = extremes(values, 4000)
    return axes.plot(time[shown], values[shown], color=colour, linewidth=1, **style)[0]


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Above the panel if it fits beside the title, where it hides no data."""
    above = sum(_width(label) + 6 for label in labels) < 56
    place: dict[str, Any] = {"loc": "best", "framealpha": 0.7}
    if above:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 6, "frameon": False}
    # The labels go in afterwards, since Matplotlib drops one that starts with an underscore.
    box = axes.legend(handles, ["-"] * len(labels), fontsize=9, borderaxespad=0.1, **place)
    for artist, label in zip(box.get_texts(), labels, strict=True):
        write(artist, label)


def draw_prices(axes: Axes, time: np.ndarray, pair: Pair) -> None:
    """On one scale if that flattens none. Otherwise a pair gets two, and a basket is rescaled."""
    series = np.vstack([pair.y, pair.x.T])
    names = [short(name) for name in (pair.y_label, *pair.x_labels)]
    homes, title = [axes] * len(series), "Log prices" if pair.log else "Prices"
    if np.ptp(series) > 4 * np.ptp(series, axis=1).min():
        if len(series) == 2:
            homes[1] = axes.twinx()
            homes[1].spines["top"].set_visible(False)
            homes[1].tick_params(labelsize=9)
            names = [f"{names[0]} (left)", f"{names[1]} (right)"]
        else:
            series = (series - series.mean(1)[:, None]) / series.std(1)[:, None]
            title += ", standardised"
    drawn = zip(homes, series, _SERIES, strict=False)
    legend(homes[1], [line(home, time, values, colour) for home, values, colour in drawn], names)
    dress(axes, title)


def write(artist: Text, text: str) -> None:
    """Set users' text as it is: never as mathematics, and never as empty boxes.

    What its font lacks comes from another font, or is spelled as ``\\u4e2d``.
    """
    artist.set(parse_math=False, usetex=False)
    own = font_manager.findfont(artist.get_fontproperties())
    families, letters = list(artist.get_fontfamily()), []
    for letter in "\n".join(map(printable, text.split("\n"))):
        if letter.isascii() or _has(own, letter):
            letters.append(letter)
        elif family := _family_with(letter):
            letters.append(letter)
            families.append(family)
        else:
            letters.append(letter.encode("unicode_escape").decode())
    artist.set(text="".join(letters), fontfamily=list(dict.fromkeys(families)))


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):  # a font that was removed, or is damaged
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    return False


@cache
def _family_with(letter: str) -> str | None:
    plain = {
        font.name
        for font in font_manager.fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400)
        # Last Resort has a box for every letter, and these two have other signs in its place.
        and not font.name.startswith(("Last", "cm", "STIXNon"))
    }
    for name in sorted(plain):
        if _has(font_manager.findfont(font_manager.FontProperties(family=[name])), letter):
            return name
    return None
