"""Figures as people read them, and their layout as plain text."""

import math
import textwrap
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd
from rich.cells import cell_len

from jaxcoint._base.text import printable, when

_WIDTH = 88
_SMALLEST_P, SMALLEST_REGIMES_P = 1e-9, 1e-3
"""Below these the null tables are extrapolated, so a figure would claim too much."""
_PERIODS = {"week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (364, 366)}


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, with no exponent for the sizes that prices have."""
    if math.isnan(value):
        return "-"
    if 10**digits <= abs(value) * (1 + 10**-digits) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def digits_for(value: float, error: float) -> int:
    """The significant digits, 4 or more, that round ``value`` by less than ``error``."""
    if not (error > 0 and 0 < abs(value) / error < math.inf):
        return 4
    return min(max(math.ceil(math.log10(abs(value) / error)) + 1, 4), 15)


def percent(share: float) -> str:
    """A level or a rate as the user gave it."""
    return f"{100 * share:.10g}%"


def p_figure(p: float, level: float, smallest: float = _SMALLEST_P) -> str:
    """A p-value or q-value, with the digits that show on which side of ``level`` it lies."""
    if p < min(smallest, level):
        return f"< {min(smallest, level):g}"
    for digits in range(2, 17):
        shown = float(f"{p:.{digits}g}")
        if np.sign(shown - level) == np.sign(p - level):
            break
    return number(p, digits)


def p_clause(p: float, level: float, smallest: float = _SMALLEST_P) -> str:
    """Such as "p = 0.003" or "p < 1e-09"."""
    figure = p_figure(p, level, smallest)
    return f"p {figure}" if figure.startswith("<") else f"p = {figure}"


def time_unit(index: pd.Index) -> str:
    """What one observation is, such as "trading day", if the dates are regular enough to say."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return "observation"
    days = np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    usual, mean = np.median(days), days.mean()
    if usual == 1 and 1 <= mean < 1.05:
        return "day"
    if usual == 1 and 1 <= mean < 1.6 and np.mean(index.day_of_week == 5) < 0.02:
        return "trading day"
    for unit, (shortest, longest) in _PERIODS.items():
        if shortest <= usual <= longest and 0.95 < mean / usual < 1.05:
            return unit
    return "observation"


def sample_of(index: pd.Index) -> str:
    return f"{len(index):,} observations, {when(index[0])} to {when(index[-1])}"


def relation(
    y: str, terms: Iterable[tuple[float, str, float]], alpha: float, spread_sd: float
) -> str:
    """y = α + βx + … + spread, from terms (slope, name, largest size of the variable).

    The digits are enough to rebuild the spread to a hundredth of its standard deviation.
    """
    error = spread_sd / 100
    text = f"{printable(y)} = {number(alpha, digits_for(alpha, error))}"
    for slope, name, size in terms:
        figure = number(abs(slope), digits_for(slope * size, error))
        text += f" {'-' if slope < 0 else '+'} {figure} * {printable(name)}"
    return f"{text} + spread"


def trend_clause(trend: str, unit: str) -> str:
    return f", a trend in t ({unit}s since the first)" if trend == "ct" else ""


def wrapped(text: str, first: str = "") -> str:
    """A paragraph that starts with ``first`` and hangs below it. Names and flags stay whole."""
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * cell_len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def labelled(rows: Sequence[tuple[str, str]]) -> str:
    """A line or more for each (label, text)."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(wrapped(text, f"  {label:{width}}  ") for label, text in rows)


def table(columns: dict[str, list[str]], left: Collection[str] = ()) -> str:
    """Aligned columns under their headings, to the right but for those in ``left``.

    No cell is cut or folded to fit a terminal, since part of a number reads as another number.
    """
    padded = []
    for heading, cells in columns.items():
        sized = [(cell, cell_len(cell)) for cell in (heading, *cells)]
        width = max(size for _, size in sized)
        gaps = ((cell, " " * (width - size)) for cell, size in sized)
        padded.append([cell + gap if heading in left else gap + cell for cell, gap in gaps])
    return "\n".join("  ".join(("", *row)).rstrip() for row in zip(*padded, strict=True))


def note_lines(notes: Iterable[str]) -> str:
    return "\n".join(wrapped(printable(note), "Note: ") for note in notes)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
