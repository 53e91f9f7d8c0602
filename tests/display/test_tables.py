"""Tables as text, Markdown and LaTeX."""

import html
import re

import pandas as pd
import pytest
from markdown import markdown

from jaxcoint import InputError, format_table
from jaxcoint._display.tables import rendered

NAMES = ["a|b", "<b>x</b> &amp;", "*_a_* `c`", "[x](y)", r"\input{z} $5% #~^", "1. one", "- two"]


def test_markdown_shows_each_name_as_it_is():
    page = markdown(format_table(pd.Series(0.5, NAMES), "markdown"), extensions=["tables"])
    assert [html.unescape(cell) for cell in re.findall('left;">([^<]+)</td>', page)] == NAMES
    page = markdown(rendered([NAMES], "markdown"))
    assert [html.unescape(text) for text in re.findall("<p>([^<]+)</p>", page)] == NAMES


def test_latex_is_left_no_special_character_of_a_name():
    rows = format_table(pd.Series(-0.5, NAMES), "latex").splitlines()[4:-2]
    for row in rows:
        name = row.removesuffix(r" & $-$0.5 \\")
        assert not re.search(
            r"[\\&%$#_{}~^<>|\[]", re.sub(r"\\text\w+\{\}|\\[&%$#_{}]|\{.\}", "", name)
        )
    assert len(rows) == len(NAMES)


def test_text_aligns_and_spells_out_control_characters():
    table = pd.DataFrame({"p": [0.123456, float("nan")], "n": [7, 1200]}, ["a\x1b", "b\n"])
    lines = ["             p     n", r"  a\x1b  0.123     7", r"  b\n        -  1200"]
    assert format_table(table, digits=3).splitlines() == lines
    with pytest.raises(InputError, match="must be a pandas table"):
        format_table([1, 2])
