"""Put users' names and dates into messages."""

import datetime
import difflib
import reprlib
from collections.abc import Iterable


def printable(name: object) -> str:
    """``str(name)`` with control, escape and invisible characters spelled out, as in ``\\x1b``."""
    text = str(name)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(name: object, width: int = 60) -> str:
    """A name or a cell in quotes, printable, and cut in the middle if it is long."""
    text = printable(name)
    if len(text) > width:
        text = f"{text[: width // 2]}...{text[-(width // 2 - 3) :]}"
    return f"'{text}'"


def shown(value: object) -> str:
    """A value that was refused, as Python writes it, but short and printable."""
    return printable(reprlib.repr(value))


def listed(names: Iterable[object], limit: int = 6) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + more


def and_list(names: Iterable[object]) -> str:
    """Such as "A, B and C"."""
    *others, last = map(printable, names)
    return f"{', '.join(others)} and {last}" if others else last


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence to append to a message: the nearest of the choices, or else a few of them."""
    choices = list(choices)
    folded = {str(choice).casefold(): choice for choice in reversed(choices)}
    near = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    if near:
        choice = folded[near[0]]
        return f" Did you mean {quoted(choice) if isinstance(choice, str) else printable(choice)}?"
    return f" Choose from {listed(choices)}." if choices else ""


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def when(label: object) -> str:
    """An index label as people write it: a date has no time of day unless it needs one."""
    if isinstance(label, datetime.datetime) and str(label)[10:19] == " 00:00:00":
        return str(label) if label.microsecond else str(label)[:10]
    return printable(label)


def place(label: object) -> str:
    """Such as "on 2020-01-02" or "at row 7"."""
    return f"on {when(label)}" if hasattr(label, "year") else f"at row {printable(label)}"


_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: ord(" ")}


def half_width(text: str) -> str:
    """With ASCII for the full-width digits, letters and signs of East Asian keyboards."""
    return text if text.isascii() else text.translate(_HALF_WIDTH)
