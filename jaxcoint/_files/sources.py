"""Turn paths, folders, file objects and standard input into named bytes."""

import bz2
import gzip
import io
import lzma
import os
import sys
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import listed, printable, quoted, suggest
from jaxcoint._files import settings

_TABLES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".parquet", ".pq"}
_TABLES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_PACKED = {".gz", ".bz2", ".xz", ".zip"}
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


@dataclass(frozen=True)
class Source:
    label: str  # for messages
    stem: str  # names a series that has no ticker
    place: Any  # a Path or a file object

    def read(self) -> bytes | str:
        """The whole content, unpacked. It is text only if the file object gives text."""
        try:
            if isinstance(self.place, Path):
                settings.check_size(self.place.stat().st_size, settings.MAX_BYTES, "bytes a file")
                with self.place.open("rb") as file:
                    content = _limited(file)
            else:
                content = _limited(self.place)
            return content if isinstance(content, str) else _unpacked(content)
        except InputError:
            raise
        except (OSError, ValueError, EOFError, RuntimeError, *_DAMAGE) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"It cannot be read ({printable(reason)}). Check the file.") from error


_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def _limited(file: Any) -> Any:
    pieces, size = [], 0
    while piece := file.read(1 << 22):
        pieces.append(piece)
        size += len(piece)
        settings.check_size(size, settings.MAX_BYTES, "bytes a file")
    return pieces[0][:0].join(pieces) if pieces else b""


def _unpacked(content: bytes) -> bytes:
    for magic, opener in _OPENERS.items():
        if content.startswith(magic):
            with opener(io.BytesIO(content)) as file:
                return _limited(file)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        settings.check_size(size, settings.MAX_BYTES, "bytes a file")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return content  # a workbook
        names = [name for name in archive.namelist() if _is_table(Path(name))]
        if len(names) != 1:
            raise InputError(f"The archive holds {len(names)} tables. Unpack it into a folder.")
        return archive.read(names[0])


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES | _PACKED and not path.name.startswith((".", "~$"))


def _stem(name: str) -> str:
    path = Path(name)
    for suffixes in (_PACKED, _TABLES):
        if path.suffix.lower() in suffixes:
            path = Path(path.stem)
    return unicodedata.normalize("NFC", path.name)


def sources_of(paths: Iterable[Any]) -> tuple[list[Source], list[str]]:
    """Each file once, in the order given, a folder's by name; and notes on what was passed over."""
    sources: dict[object, Source] = {}
    notes: list[str] = []
    for given in paths:
        for item in given if isinstance(given, list | tuple) else [given]:
            for source in _expand(item, notes, len(sources) + 1):
                key = source.place.resolve() if isinstance(source.place, Path) else id(source.place)
                if sources.setdefault(key, source) is not source:
                    notes.append(f"{source.label} was given twice, and was read once.")
    if not sources:
        raise InputError("No file was given. Name a price file, a folder, or - for standard input.")
    return list(sources.values()), notes


def _expand(item: Any, notes: list[str], number: int) -> list[Source]:
    if isinstance(item, str) and item == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Name a file instead of -.")
        return [Source("standard input", "stdin", getattr(sys.stdin, "buffer", sys.stdin))]
    if hasattr(item, "read"):
        name = getattr(item, "name", None)
        name = name if isinstance(name, str) and name else f"input{number}"
        return [Source(printable(name), _stem(name), item)]
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"Expected a path or an open file, not {type(item).__name__}.")
    path = Path(os.path.expanduser(item))  # noqa: PTH111 (pathlib's raises on "~nobody")
    try:
        if not item or not path.exists():
            raise _absent(str(item), path)
        files = _folder(path, notes) if path.is_dir() else [path]
    except OSError as error:
        raise InputError(f"Cannot read {quoted(item, 200)}: {error.strerror}.") from error
    return [Source(printable(file), _stem(file.name), file) for file in files]


def _absent(given: str, path: Path) -> InputError:
    if "://" in given:
        return InputError(f"{quoted(given, 200)} is an address. Download it and name the file.")
    near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, [name for name in near if _is_table(Path(name))])
    return InputError(f"There is no file {quoted(given, 200)}.{hint if 'mean' in hint else ''}")


def _folder(folder: Path, notes: list[str]) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    files, others = [], []
    for entry in entries:
        if _is_table(entry) and (entry.is_file() or not entry.exists()):
            files.append(entry)
        else:
            others.append(entry.name)
    if not files:
        raise InputError(
            f"The folder {quoted(folder, 200)} has no CSV, Excel or Parquet file. "
            "Name the folder that holds the files itself."
        )
    settings.check_size(len(files), settings.MAX_SERIES, "files")
    if others:
        notes.append(f"{printable(folder)}: passed over {listed(others, 3)}.")
    return files
