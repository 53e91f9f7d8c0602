"""Runs on one book take turns, whoever starts them."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from jaxcoint._base.atomic import check_writable, is_stream
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted

MAX_LOCK_WAIT = 600
"""Seconds."""
_ANY_USER = 0o666
"""The lock's file is empty, and the folder's permissions say who can reach it."""


@contextmanager
def locked(
    path: str | os.PathLike[str], on_wait: Callable[[], object] = lambda: None
) -> Iterator[Path]:
    """Give the book's real path, and keep other runs waiting. A killed run's lock goes with it."""
    check_writable(path)
    name = quoted(path, 200)
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on "~nobody")
    if is_stream(target):
        raise InputError(f"{name} is not a file. A book is read and written: name one.")
    target = target.resolve()
    lock = filelock.FileLock(target.with_name(f".{target.name}.lock"), mode=_ANY_USER)
    file = quoted(lock.lock_file, 200)
    try:
        _acquire(lock, on_wait)
    except filelock.Timeout:
        raise InputError(
            f"Another run has held {name} for {MAX_LOCK_WAIT:g} seconds. Let it finish or end it. "
            f"If there is none, delete {file}."
        ) from None
    except PermissionError as error:
        raise InputError(
            f"The lock {file} is another user's. Delete it when no run is under way."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot lock {name}: {error.strerror}. Keep the book on a disk that has file locks."
        ) from error
    try:
        _open_to_all(Path(lock.lock_file))
        yield target
    finally:
        lock.release()


def _open_to_all(file: Path) -> None:
    """An earlier release left its empty lock behind, writable only by its owner."""
    with suppress(OSError):
        if (facts := file.lstat()).st_size == 0 and facts.st_nlink == 1:
            file.chmod(_ANY_USER)


def _acquire(lock: filelock.BaseFileLock, on_wait: Callable[[], object]) -> None:
    with warnings.catch_warnings():  # on a disk with no flock, the file's existence is the lock
        warnings.filterwarnings("ignore", "flock not supported")
        try:
            lock.acquire(timeout=0)
            return
        except filelock.Timeout:
            on_wait()
    lock.acquire(timeout=MAX_LOCK_WAIT)
