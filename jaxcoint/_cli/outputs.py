"""Refuse a bad output path before the work starts, and write each file whole or not at all."""

import errno
import os
import stat
import tempfile
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from jaxcoint._base.atomic import atomic_path, check_writable, expanded, is_stream
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.text import quoted
from jaxcoint._cli import terminal
from jaxcoint._cli.process import tidy_ending
from jaxcoint._files.sources import sources_of
from jaxcoint._files.write import check_table_path, write_table

_ENDINGS = {"--plot": (".png", ".svg", ".pdf", ".jpg", ".jpeg"), "--report": (".html", ".htm")}
_TABLES = ("--out", "--trades", "--weights")
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_STDIN, _STDOUT = 0, 1


def check_outputs(paths: dict[str, str | None], inputs: Iterable[str | None], json: bool) -> bool:
    """Check the path of each flag given, and say whether one of them is standard output."""
    given = {flag: path for flag, path in paths.items() if path is not None}
    if not given:
        return False
    taken = dict.fromkeys(map(_identity, _files_of(inputs)), "an input")
    if json:
        taken[_identity(_STDOUT)] = "where --json goes"
    for flag, path in given.items():
        _check_path(flag, path)
        place = _identity(path)
        if place and place in taken:
            raise InputError(f"{flag} {quoted(path, 200)} is {taken[place]}. Choose another path.")
        taken[place] = f"where {flag} goes"
    return _identity(_STDOUT) in set(map(_identity, given.values())) - {None}


def _files_of(inputs: Iterable[str | None]) -> list[Any]:
    named = [path for path in inputs if path is not None]
    places = [source.place for source in sources_of(named)[0]] if named else []
    return [place if isinstance(place, Path) else _STDIN for place in places]


def _identity(place: str | Path | int) -> Hashable:
    """A key that all the names of one file or pipe share. None for a device, such as a terminal.

    It is the inode, or else the resolved path: a new file has no inode, and some network drives
    give 0 for every file.
    """
    try:
        facts = os.fstat(place) if isinstance(place, int) else expanded(place).stat()
    except OSError:
        facts = None
    if facts and stat.S_ISCHR(facts.st_mode):
        return None
    if facts and facts.st_ino:
        return facts.st_dev, facts.st_ino
    return None if isinstance(place, int) else os.path.normcase(os.path.realpath(expanded(place)))


def _check_path(flag: str, path: str) -> None:
    if flag in _TABLES:
        check_table_path(path)
        return
    check_writable(path)
    endings = _ENDINGS.get(flag)
    if endings and Path(path).suffix.lower() not in endings and not is_stream(Path(path)):
        raise InputError(
            f"Cannot tell the format of {flag} {quoted(path, 200)}. "
            f"End it in {' or '.join(endings[:3])}."
        )


def save_table(frames: pd.DataFrame | Iterable[pd.DataFrame], path: str) -> int:
    with tidy_ending():
        return write_table(frames, path)


def save_bytes(content: bytes, path: str) -> None:
    with tidy_ending(), atomic_path(path) as temp:
        temp.write_bytes(content)


def save_figure(figure: Any, path: str) -> None:
    from jaxcoint._display.canvas import rendered

    suffix = Path(path).suffix.lower()
    save_bytes(rendered(figure, suffix[1:] if suffix in _ENDINGS["--plot"] else "png"), path)


def present(
    result: Any,
    text: str,
    file_notes: list[Note],
    plot: str | None,
    json: bool,
    displaced: bool,
) -> None:
    """Save a result's plot, print its JSON or else ``text``, and then all the notes."""
    notes = [*result.notes, *file_notes]
    if plot is not None:
        save_figure(result.plot(), plot)
    if json:
        said = {"notes": notes, "note_codes": codes(notes)}
        text = terminal.strict_json(result.to_dict() | said)
    terminal.conclude([text], notes, displaced)


@contextmanager
def scratch_beside(path: str | None) -> Iterator[IO[bytes] | None]:
    """A temporary file on the same disk as ``path``, which the system deletes at exit."""
    if path is None:
        yield None
        return
    target = expanded(path)
    folder = Path(tempfile.gettempdir()) if is_stream(target) else target.resolve().parent
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            yield file
    except OSError as error:
        if error.errno not in _DISK_FAULTS:
            raise
        raise InputError(
            f"Cannot sort the table in {quoted(folder, 200)}: {error.strerror}. "
            "Free some space, put --out on another disk, or keep fewer rows with --top."
        ) from error
