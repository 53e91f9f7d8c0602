"""A book's file: NumPy arrays in a zip, whose checksums reveal damage."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from jaxcoint._base.atomic import atomic_path, check_writable, is_stream
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted
from jaxcoint._book.book import CLOCKS, LEDGER, Book
from jaxcoint._monitor.spells import restored_spells
from jaxcoint._monitor.track import checked_values

FORMAT = "jaxcoint.Book"
FORMAT_VERSION = 1

_DAMAGE = (KeyError, TypeError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


@contextmanager
def locked(path: str, on_wait: Callable[[], object]) -> Iterator[Path]:
    """Give the book's real path, and keep other runs waiting. A killed run's lock goes with it."""
    check_writable(path)
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on "~nobody")
    if is_stream(target):
        raise InputError(
            f"{quoted(path, 200)} is not a file. A book is read and written: name one."
        )
    target = target.resolve()
    lock = filelock.FileLock(target.with_name(f".{target.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        on_wait()
        lock.acquire()
    try:
        yield target
    finally:
        lock.release()


def write_book(book: Book, settings: dict[str, Any], path: Path) -> None:
    """Write the book and the settings that it remembers, whole or not at all."""
    head = {"format": FORMAT, "version": FORMAT_VERSION, "log": book.log, "clock": book.clock}
    head |= {"settings": settings, "prior": book.filter.constants, "pairs": book.pairs}
    arrays = {f"filter.{key}": array for key, array in book.filter.arrays.items()}
    arrays |= {f"ledger.{key}": array for key, array in book.ledger.items()}
    with atomic_path(path) as temp, zipfile.ZipFile(temp, "w") as archive:
        archive.writestr(zipfile.ZipInfo("book.json"), json.dumps(head, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)


def read_book(path: Path) -> tuple[Book, dict[str, Any]]:
    """The book and its settings, or ``InputError``."""
    name = quoted(path, 200)
    foreign = InputError(
        f"{name} is not a book. Name one that 'jaxcoint monitor' made, or a new file."
    )
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                if "book.json" not in archive.namelist():
                    raise foreign
                head = json.loads(archive.read("book.json"))
                if head["format"] != FORMAT:
                    raise foreign
                if checked_values({"version": int}, head)["version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{name} has format version {head['version']}, from a newer jaxcoint than "
                        f"this one, which reads up to version {FORMAT_VERSION}. Upgrade jaxcoint."
                    )
                return _book(head, archive), dict(head["settings"])
        except InputError:
            raise
        except (*_DAMAGE, OSError) as error:
            raise InputError(
                f"{name} is damaged. Restore it from a copy, or delete it to fit the pairs anew."
            ) from error


def _book(head: dict[str, Any], archive: zipfile.ZipFile) -> Book:
    parts: dict[str, dict[str, np.ndarray]] = {"filter": {}, "ledger": {}}
    for name in set(archive.namelist()) - {"book.json"}:
        part, key, _ = name.split(".")
        content = io.BytesIO(archive.read(name))  # read whole, so that its checksum is tested first
        parts[part][key] = np.lib.format.read_array(content, allow_pickle=False)
    pairs = [(str(y), str(x)) for y, x in head["pairs"]]
    ledger = {key: parts["ledger"][key] for key in LEDGER}
    for key, (shape, kind) in LEDGER.items():
        if ledger[key].shape != (*shape, len(pairs)) or ledger[key].dtype.type is not kind:
            raise ValueError("a wrong shape or type")
    fitted = restored_spells({"prior": head["prior"], "filter": parts["filter"]}, (len(pairs),))
    flags = checked_values({"log": bool, "clock": str}, head)
    if flags["clock"] not in CLOCKS:
        raise ValueError("an unknown clock")
    return Book(flags["log"], flags["clock"], pairs, fitted, ledger)
