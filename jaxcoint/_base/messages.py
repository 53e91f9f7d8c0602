"""What the package tells its users: errors, notes, and the names of options inside them."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> import jaxcoint
    >>> try:
    ...     jaxcoint.coint([1, 2, 3], [2, 4, 5])
    ... except jaxcoint.InputError as error:
    ...     print(error)
    'y', 'x' share only 3 observations, and a test needs 20. Use a longer period.
    """

    __module__ = "jaxcoint"


class Note(str):
    """A sentence on something doubtful, with a code that programs can act on.

    The wording may improve from one release to the next. The code stays.

    Attributes
    ----------
    code : str
        The kind of doubt, such as ``"stationary_leg"``.
    subjects : tuple
        The names of the series or files that it is about, if any.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
    >>> note = jaxcoint.coint(noise, steps.cumsum()).notes[0]
    >>> note.code, note.subjects
    ('stationary_leg', ('y',))
    """

    __module__ = "jaxcoint"

    code: str
    subjects: tuple[Hashable, ...]

    def __new__(cls, text: str, code: str, subjects: Iterable[Hashable] = ()) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.subjects = code, tuple(subjects)
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self.code, self.subjects


def codes(notes: Iterable[Note]) -> list[str]:
    """The ``note_codes`` that go beside ``notes`` in JSON: one a note, in the same order."""
    return [note.code for note in notes]


@contextmanager
def on_command_line() -> Iterator[None]:
    """Messages that this thread makes inside the block name flags instead of keywords."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def either(python: str, command: str) -> str:
    """The words for a Python user, or those for a user of the command line."""
    return command if _ON_COMMAND_LINE.get() else python


def option(name: str, value: Any = None) -> str:
    """An option as its user would write it: ``trend='ct'`` or ``--trend ct``.

    With no value it is the bare name. ``True`` stands for a switch.
    """
    flag = "--" + name.replace("_", "-")
    if value is None:
        return either(name, flag)
    return either(f"{name}={value!r}", flag if value is True else f"{flag} {value}")
