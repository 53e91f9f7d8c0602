"""Write a file whole or not at all."""

import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import printable

_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2, "/dev/fd/1": 1, "/dev/fd/2": 2}


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise ``InputError`` now if ``atomic_path(path)`` could not write later."""
    with _as_input_error(path):
        target = _target(path)
        if not is_stream(target):
            _create_beside(target).unlink()


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path, with the same suffix, that becomes ``path`` if the block succeeds.

    A symbolic link keeps pointing at the file. A device or a pipe is written to, not replaced.
    """
    with _as_input_error(path):
        target = _target(path)
        stream = is_stream(target)
        place = Path(tempfile.gettempdir()) if stream else target.parent
        temp = _create_beside(place / "output", Path(path).suffix)
        try:
            yield temp
            (_copy_to_stream if stream else _replace)(temp, target)
        finally:
            temp.unlink(missing_ok=True)


@contextmanager
def _as_input_error(path: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the program that reads the pipe has exited, which is not an input error
    except OSError as error:
        raise _refusal(path, error.strerror or str(error)) from error


def _refusal(path: object, reason: str) -> InputError:
    return InputError(f"Cannot write '{printable(path)}': {reason}. Choose another path.")


def _target(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise _refusal(path, "it is not a file name")
    target = expanded(path)
    if target.is_dir() or str(path).endswith(("/", os.sep)):
        raise _refusal(path, "it is a folder")
    if str(target) in _STANDARD_STREAMS:
        return target
    if target.exists() and not os.access(target, os.W_OK):
        raise _refusal(path, "it is read-only")
    if not is_stream(target):
        target = Path(os.path.realpath(target))
        if target.is_symlink():
            raise _refusal(path, "it is a link that leads back to itself")
        if not target.parent.is_dir():
            raise _refusal(path, f"there is no folder '{printable(target.parent)}'")
    return target


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with the home folder in place of a leading ~."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on "~nobody")


def is_stream(target: Path) -> bool:
    """Whether it is a device or a pipe, which is written to and not replaced."""
    return str(target) in _STANDARD_STREAMS or (target.exists() and not target.is_file())


def _create_beside(target: Path, suffix: str = "") -> Path:
    temp = target.with_name(f".jaxcoint-{secrets.token_hex(8)}{suffix[:16]}")
    temp.touch(exist_ok=False)  # unlike mkstemp, this takes its permissions from the umask
    return temp


def _replace(temp: Path, target: Path) -> None:
    with temp.open("rb+") as written:
        os.fsync(written.fileno())
    if target.exists():
        old = target.stat()
        with suppress(OSError, AttributeError):  # not a member of the group, or on Windows
            os.chown(temp, -1, old.st_gid)
        temp.chmod(stat.S_IMODE(old.st_mode))
    temp.replace(target)


def _copy_to_stream(temp: Path, target: Path) -> None:
    # Opening /dev/stdout anew would truncate a file that the shell has redirected it to.
    descriptor = _STANDARD_STREAMS.get(str(target))
    place = target if descriptor is None else os.dup(descriptor)
    with open(place, "wb") as sink, temp.open("rb") as source:  # noqa: PTH123
        shutil.copyfileobj(source, sink)
