"""Account for every row that has no date or the wrong shape."""

import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, quoted
from jaxcoint._files.grid import flags
from jaxcoint._files.layout import Layout, resembles_date
from jaxcoint._files.numbers import MISSING, is_number

_NO_DATE = "with no date"
_TOTALS = "of figures below the table"


def usable_rows(
    layout: Layout, dated: np.ndarray, prices: list[int]
) -> tuple[np.ndarray, list[str]]:
    """Which of the layout's rows to read, and notes on the others."""
    usable, notes = dated.copy(), []
    if layout.header.skipped > 0:
        notes.append(f"skipped {counted(layout.header.skipped, 'row')} of titles above the prices")
    if dated[-1] and dated[:-1].any() and _is_cut_short(layout):
        notes.append(f"dropped {layout.grid.where(layout.rows[-1])}, where the file breaks off")
        usable[-1] = False
    notes += _check_undated(layout, dated, prices)
    return usable, notes + _check_widths(layout, layout.rows[usable], prices)


def _check_undated(layout: Layout, dated: np.ndarray, prices: list[int]) -> list[str]:
    """Notes on the rows that have no date. Raises if one of them may hold prices."""
    grid, last = layout.grid, layout.rows[dated][-1]
    reasons: Counter[str] = Counter()
    example: dict[str, int] = {}
    for row in layout.rows[~dated]:
        cells = grid.row(row, len(layout.sample))
        values = [cells[n] for n in prices if cells[n] not in MISSING]
        reason = _reason(layout, int(row), cells[layout.date], values, row > last)
        if reason:
            reasons[reason] += 1
            example.setdefault(reason, row)
    for reason, allowed in ((_NO_DATE, 1), (_TOTALS, 10)):
        if reasons[reason] > max(allowed, 0.1 * dated.sum()):
            raise InputError(
                f"{counted(reasons[reason], 'row')} have prices but no date, from "
                f"{grid.where(example[reason])} on. Give every row its date."
            )
    return [
        f"dropped {counted(count, 'row')} {reason} (first: {grid.where(example[reason])})"
        for reason, count in reasons.items()
    ]


def _reason(layout: Layout, row: int, date: str, values: list[str], below: bool) -> str | None:
    if not values:
        return "with neither date nor price" if date else None
    grid = layout.grid
    cells = grid.row(row)
    if any(cells == grid.row(above) for above in range(max(0, layout.rows[0] - 4), layout.rows[0])):
        return "that repeated the header"
    priced = any(map(is_number, values))
    if priced and date in MISSING:
        return _NO_DATE
    if below and not (priced and resembles_date(date)):
        return _TOTALS if priced else "of text below the table"
    if date.startswith("#") and not date.startswith("##"):
        return "of comment"
    if priced:
        raise InputError(
            f"{quoted(date)} on {grid.where(row)} is not a date. Correct or delete it."
        )
    raise InputError(
        f"{grid.where(row).capitalize()} ({quoted(','.join(cells), 40)}) is neither prices nor "
        "the header. Delete it, or put each table in a file of its own."
    )


def _check_widths(layout: Layout, rows: np.ndarray, prices: list[int]) -> list[str]:
    """Refuse rows whose cells may have slipped into the next column, and note short ones."""
    grid = layout.grid
    if not grid.delimiter:
        return []
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    width = layout.header.width or usual
    long = rows[widths > width]
    slipped = flags(pc.match_substring_regex(grid.take(long, [width]), r"^[-+$(]?[.,]?[0-9]"))
    if width <= len(layout.sample) and layout.mostly(width - 1, lambda cell: not is_number(cell)):
        slipped = slipped | flags(pc.not_equal(grid.take(long, [width]), ""))
    odd = rows[widths > max(usual, width)][:1000] if grid.delimiter == "," else []
    split = [row for row in odd if _has_split_number(grid.row(row), layout)]
    for row in [*long[slipped][:1], *split]:
        raise InputError(
            f"{grid.where(row).capitalize()} has {grid.widths[row]:,} cells where {width:,} are "
            f"expected, so a value may hold an unquoted {quoted(grid.delimiter)}. "
            "Quote it, or give every column a heading."
        )
    short = rows[widths < min(usual, width)] if len(prices) == 1 else rows[widths <= max(prices)]
    short = short[grid.widths[short] > 1]
    if not len(short):
        return []
    return [
        f"took the cells missing from {counted(len(short), 'short row')} to be the last ones "
        f"(first: {grid.where(short[0])})"
    ]


def _has_split_number(cells: list[str], layout: Layout) -> bool:
    """Whether a whole number stands before digits, in a column that otherwise has decimals."""
    return any(
        re.fullmatch(r"\W?\d{1,3},\d+(\.\d+)?", f"{cells[n]},{cells[n + 1]}")
        and re.fullmatch(r"\d{3}(\.\d+)?", cells[n + 1])
        and layout.mostly(n, lambda cell: "." in cell)
        for n in range(min(len(cells) - 1, len(layout.sample)))
    )


def _is_cut_short(layout: Layout) -> bool:
    """Whether the file stops in the middle of its last row, as a broken download does."""
    widths = layout.grid.widths[layout.rows]
    return layout.grid.unfinished and len(widths) > 2 and widths[-1] < widths[:-1].min()
