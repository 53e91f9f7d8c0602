from hypothesis import given
from hypothesis import strategies as st

from jaxcoint._base.text import printable, quoted, suggest


def test_control_characters_are_spelled_out():
    assert printable("\x1b[31mNestlé\n\u202e") == "\\x1b[31mNestlé\\n\\u202e"


@given(st.text(st.characters()))
def test_any_name_is_one_short_printable_line(name):
    assert quoted(name * 30).isprintable() and len(quoted(name * 30)) <= 62


def test_suggestions():
    assert suggest("appl", ["MSFT", "AAPL"]) == " Did you mean 'AAPL'?"
    assert suggest("7", [7, 80]) == " Did you mean 7?"
    assert suggest("zzz", "abcdefgh") == " Choose from 'a', 'b', 'c', 'd', 'e', 'f' and 2 more."
    assert suggest("a", []) == ""
