"""Paragraphs and tables as plain text, Markdown or LaTeX. Users' names stay text in each."""

import re
from collections.abc import Collection, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.options import one_of, whole_number
from jaxcoint._base.text import printable, shown, when
from jaxcoint._display import words

Format = Literal["text", "markdown", "latex"]
FORMATS = ("text", "markdown", "latex")

_MARKDOWN = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;", "|": "&#124;"}
_MARKDOWN |= {mark: "\\" + mark for mark in "\\`*_[]#"}
_LATEX = {mark: "\\" + mark for mark in "&%$#_{}"} | {mark: f"{{{mark}}}" for mark in "[]*`"}
_LATEX |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Table(NamedTuple):
    """Cells by their column's heading. They align to the right, but for the columns in ``left``."""

    title: str
    columns: dict[str, list[str]]
    left: Collection[str] = ()


Block = Table | list[str]
"""A table, or paragraphs that plain text prints as they are, with no line between them."""


def _markdown(text: str) -> str:
    return text.translate(str.maketrans(_MARKDOWN))  # type: ignore[arg-type]


def _markdown_paragraph(text: str) -> str:
    """Nor may it start a list."""
    return re.sub(r"^(\d*)([-+.)])", r"\1\\\2", _markdown(text))


def _latex(text: str) -> str:
    text = text.translate(str.maketrans(_LATEX))  # type: ignore[arg-type]
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", text).replace("--", "-{}-")


def _rows(table: Table) -> list[tuple[str, ...]]:
    return [tuple(table.columns), *zip(*table.columns.values(), strict=True)]


def _text_table(table: Table) -> str:
    body = words.table(table.columns, table.left)
    return f"{words.wrapped(table.title)}\n{body}" if table.title else body


def _markdown_table(table: Table) -> str:
    head, *body = ([_markdown(cell) for cell in row] for row in _rows(table))
    rule = [":--" if heading in table.left else "--:" for heading in table.columns]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
    return words.paragraphs(_markdown_paragraph(table.title), lines)


def _latex_table(table: Table) -> str:
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in _rows(table))
    sides = "".join("l" if heading in table.left else "r" for heading in table.columns)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return words.paragraphs(_latex(table.title), "\n".join([*lines, r"\end{tabular}"]))


def rendered(blocks: Iterable[Block], format: str = "text") -> str:
    """The blocks in one of ``FORMATS``. Their text must be ``printable`` already."""
    table, escaped = {
        "text": (_text_table, None),
        "markdown": (_markdown_table, _markdown_paragraph),
        "latex": (_latex_table, _latex),
    }[one_of("format", format, FORMATS)]

    def written(block: Block) -> str:
        if isinstance(block, Table):
            return table(block)
        if escaped is None:
            return "\n".join(block)
        return words.paragraphs(*(escaped(" ".join(part.split())) for part in block))

    return words.paragraphs(*map(written, blocks))


def paragraph(text: str) -> Block:
    return [words.wrapped(text)]


def note_block(notes: Iterable[str]) -> Block:
    return [words.note_lines([note]) for note in notes]


def interval(low: float, high: float, digits: int = 3) -> str:
    return f"[{words.number(low, digits)}, {words.number(high, digits)}]"


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, tuple):
        return " ".join(_cell(part, digits) for part in value)
    if isinstance(value, float | np.floating):
        return words.number(float(value), digits)
    return "-" if value is pd.NA else when(value)


def frame_table(frame: pd.DataFrame, title: str = "", digits: int = 4) -> Table:
    """With its index first, unless that only counts the rows and has no name."""
    index, parts = frame.index, [*frame.items()]
    if index.name is not None or not index.equals(pd.RangeIndex(len(frame))):
        levels = (index.get_level_values(n) for n in range(index.nlevels))
        parts = [("" if level.name is None else level.name, level) for level in levels] + parts
    columns: dict[str, list[str]] = {}
    left = []
    for name, values in parts:
        heading = _cell(name, digits)
        while heading in columns:
            heading += " "
        columns[heading] = [_cell(value, digits) for value in values]
        left += [heading] * (values.dtype.kind not in "iuf")
    return Table(printable(title), columns, left)


def format_table(table: Any, format: Format = "text", *, digits: int = 4) -> str:
    """A table of results as text, Markdown or LaTeX, with every name escaped.

    Parameters
    ----------
    table : pandas.DataFrame or pandas.Series
        Such as ``SystemResult.rank_table``, or what ``unit_root`` returns.
    format : {"text", "markdown", "latex"}
        The LaTeX is a ``tabular`` that needs no package.
    digits : int
        Significant digits, 1 to 17.

    Returns
    -------
    str

    Raises
    ------
    InputError
        If ``table`` is not a pandas table, or an option is not valid.

    Examples
    --------
    >>> import jaxcoint, pandas as pd
    >>> print(jaxcoint.format_table(pd.Series({"S&P_500": 1 / 3}, name="weight"), "latex"))
    \\begin{tabular}{lr}
    \\hline
     & weight \\\\
    \\hline
    S\\&P\\_500 & 0.3333 \\\\
    \\hline
    \\end{tabular}
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise InputError(
            f"table must be a pandas table, not {shown(table)}. Of a result, pass one of its "
            "tables or its to_frame(), or call its summary(format)."
        )
    digits = whole_number("digits", digits, 1, 17)
    return rendered([frame_table(pd.DataFrame(table), digits=digits)], format)
