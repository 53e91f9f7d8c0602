"""Results go to standard output, and everything else to standard error. No text is markup."""

import io
import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import printable

_MOST_NOTES = 20


def accept_any_text() -> None:
    """Spell out a letter that the terminal's encoding lacks, rather than fail on it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def answer(pieces: Iterable[str]) -> None:
    """Write the pieces, and end the line."""
    if sys.stdout is None:
        raise BrokenPipeError
    try:
        sys.stdout.writelines(pieces)
        print(flush=True)
    except BrokenPipeError:
        raise
    except OSError as fault:
        raise InputError(
            f"Cannot write to standard output: {fault.strerror}. Send it somewhere else."
        ) from fault


def strict_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False)


def aside(text: str) -> None:
    if sys.stderr:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def error(message: str) -> None:
    aside("Error: " + "\n".join(map(printable, message.split("\n"))))


def conclude(pieces: Iterable[str], notes: Sequence[str], displaced: bool = False) -> None:
    """The answer and then its notes. It is ``displaced`` if a file is sent to standard output."""
    from jaxcoint._display.words import note_lines

    if len(notes) > _MOST_NOTES:
        more = len(notes) - _MOST_NOTES + 1
        notes = [*notes[: _MOST_NOTES - 1], f"--json lists {more:,} more notes."]
    try:
        aside("".join(pieces)) if displaced else answer(pieces)
    except BrokenPipeError:  # one who reads only the first lines must still be warned
        aside(note_lines(notes)) if notes else None
        raise
    if notes:
        aside("\n" * bool(sys.stderr and sys.stderr.isatty()) + note_lines(notes))
