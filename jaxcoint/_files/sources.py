"""Stage 1: from paths, folders and open files to named bytes. Also the options and limits."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import sys
import unicodedata
import zipfile
import zlib
import zoneinfo
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from jaxcoint._base.atomic import expanded
from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.text import listed, printable, quoted, shown, suggest
from jaxcoint._data import tables

MAX_BYTES = 2**30  # of one file, unpacked
MAX_CELLS = 200_000_000  # of one file, and of the joined table
MAX_SERIES = tables.MAX_SERIES

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "duplicates": ("first", "last"),
    "evening_bars": ("same", "next"),
}


@dataclass(frozen=True)
class Options:
    """What settles a file that could be read in two ways. ``None`` lets the file decide."""

    field: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: str | None = None
    timezone: str | None = None
    evening_bars: str | None = None
    missing: Any = None  # becomes a list of marks
    where: Any = None  # becomes a dict from headings to lists of values

    def __post_init__(self) -> None:
        object.__setattr__(self, "missing", _texts("missing", self.missing))
        object.__setattr__(self, "where", _conditions(self.where))
        for name, value in vars(self).items():
            if value is None or name in ("missing", "where"):
                continue
            if not isinstance(value, str) or value not in CHOICES.get(name, [value]) or not value:
                wanted = " or ".join(map(repr, CHOICES.get(name, ()))) or "a name"
                raise InputError(f"{option(name)} must be {wanted}, not {quoted(value)}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"There is no encoding {quoted(self.encoding)}. Use a name such as cp1252."
            ) from None
        try:
            if self.timezone:
                zoneinfo.ZoneInfo(self.timezone)
        except (LookupError, ValueError, OSError):
            raise InputError(
                f"There is no time zone {quoted(self.timezone)}. Use a name such as Europe/Berlin."
            ) from None


def _texts(name: str, given: Any) -> list[str]:
    items = [] if given is None else given if isinstance(given, list | tuple | set) else [given]
    if not all(isinstance(item, str | Real) and not isinstance(item, bool) for item in items):
        raise InputError(
            f"{option(name)} takes text, a number or a list of them, not {shown(given)}."
        )
    return [str(item).strip() for item in items]


def _conditions(given: Any) -> dict[str, list[str]]:
    if isinstance(given, Mapping):
        found = {str(heading): _texts("where", values) for heading, values in given.items()}
    else:
        found = {}
        for condition in _texts("where", given):
            heading, equals, value = map(str.strip, condition.partition("="))
            found.setdefault(heading, []).extend([value] if equals else [])
    for heading, values in found.items():
        if not (heading and values):
            example = either("where={'Series': 'EQ'}", "--where Series=EQ")
            raise InputError(f"{option('where')} needs a heading and a value, as in {example}.")
    return found


def setting(name: str, value: str | None = None) -> str:
    """An option for a message. In Python, the keyword and then the flag."""
    flag = "--" + name.replace("_", "-") + (f" {value}" if value else "")
    return either(f"{name}={repr(value) if value else ''} ({flag})", flag)


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The data come to more than the limit of {limit:,} {what}. "
            "Use fewer series or a shorter period."
        )


_TABLES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".parquet", ".pq", ".dta"}
_TABLES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_PACKED = {".gz", ".bz2", ".xz", ".zip"}
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}


@dataclass(frozen=True)
class Source:
    label: str  # for messages
    stem: str  # names a series that has no ticker
    place: Any  # a Path or a file object

    def read(self) -> bytes | str:
        """The whole content, unpacked. It is text only if the file object gives text."""
        try:
            if isinstance(self.place, Path):
                check_size(self.place.stat().st_size, MAX_BYTES, "bytes a file")
                with self.place.open("rb") as file:
                    content = _read_within_limit(file)
            else:
                content = _read_within_limit(self.place)
            return content if isinstance(content, str) else _unpacked(content)
        except InputError:
            raise
        except (OSError, ValueError, EOFError, RuntimeError, *_ARCHIVE_ERRORS) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"It cannot be read ({printable(reason)}). Check the file.") from error


_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def _read_within_limit(file: Any) -> Any:
    pieces, size = [], 0
    while piece := file.read(1 << 22):
        pieces.append(piece)
        size += len(piece)
        check_size(size, MAX_BYTES, "bytes a file")
    return pieces[0][:0].join(pieces) if pieces else b""


def _unpacked(content: bytes) -> bytes:
    for magic, opener in _OPENERS.items():
        if content.startswith(magic):
            with opener(io.BytesIO(content)) as file:
                return _read_within_limit(file)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, MAX_BYTES, "bytes a file")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return content  # a workbook
        names = [name for name in archive.namelist() if _is_table(Path(name))]
        names = [name for name in names if not name.startswith("Metadata_")] or names  # World Bank
        if not names:
            raise InputError("The archive holds no CSV, Excel, Parquet or Stata file. Check it.")
        if len(names) > 1:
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


def sources_of(paths: Iterable[Any]) -> tuple[list[Source], list[Note]]:
    """Each file once, in the order given, a folder's by name; and notes on what was passed over."""
    sources: dict[object, Source] = {}
    notes: list[Note] = []
    for given in paths:
        for item in given if isinstance(given, list | tuple) else [given]:
            for source in _expand(item, notes, len(sources) + 1):
                key = source.place.resolve() if isinstance(source.place, Path) else id(source.place)
                if sources.setdefault(key, source) is not source:
                    text = f"{source.label} was given twice, and was read once."
                    notes.append(Note(text, "given_twice", [source.label]))
    if not sources:
        raise InputError("No file was given. Name a price file, a folder, or - for standard input.")
    return list(sources.values()), notes


def _expand(item: Any, notes: list[Note], number: int) -> list[Source]:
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
    path = expanded(item)
    try:
        found = _matches(str(item), path)
        files = [file for one in found for file in (_folder(one, notes) if one.is_dir() else [one])]
    except OSError as error:
        raise InputError(f"Cannot read {quoted(item, 200)}: {error.strerror}.") from error
    return [Source(printable(file), _stem(file.name), file) for file in files]


def _matches(given: str, path: Path) -> list[Path]:
    """The path itself, or what its wildcards match, since Windows' shells do not expand them."""
    pattern = glob.escape(str(path)) != str(path)
    if given and (os.path.exists(path) if pattern else path.exists()):  # noqa: PTH110 (never raises)
        return [path]
    if not pattern or "://" in given:
        raise _not_found(given, path)
    found = sorted(glob.glob(str(path)))  # noqa: PTH207 (pathlib's takes no absolute pattern)
    if not found:
        raise InputError(f"No file matches {quoted(given, 200)}. Check the folder and the pattern.")
    return [path for path in map(Path, found) if not path.name.startswith("~$")]


def _not_found(given: str, path: Path) -> InputError:
    if "://" in given:
        return InputError(f"{quoted(given, 200)} is an address. Download it and name the file.")
    near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, [name for name in near if _is_table(Path(name))])
    return InputError(f"There is no file {quoted(given, 200)}.{hint if 'mean' in hint else ''}")


def _folder(folder: Path, notes: list[Note]) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    files, others = [], []
    for entry in entries:
        if _is_table(entry) and (entry.is_file() or not entry.exists()):
            files.append(entry)
        else:
            others.append(entry.name)
    if not files:
        raise InputError(
            f"The folder {quoted(folder, 200)} has no CSV, Excel, Parquet or Stata file. "
            "Name the folder that holds the files itself."
        )
    check_size(len(files), MAX_SERIES, "files")
    if others:
        text = f"{printable(folder)}: passed over {listed(others, 3)}."
        notes.append(Note(text, "files_passed_over", others))
    return files
