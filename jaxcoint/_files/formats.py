"""Stage 2: tell a file's format from its content, and give the cells of each of its sheets."""

import datetime
import functools
import io
import json
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import counted, quoted, suggest
from jaxcoint._data import fields as _fields
from jaxcoint._data.align import dates_of_periods
from jaxcoint._files import sources
from jaxcoint._files.grid import TEXT, Grid, decode, split, unwrapped
from jaxcoint._files.write import FORMAT_VERSION, VERSION_KEY, zoned_text

EVERY_SHEET = "*"  # no sheet may have this in its name
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_SPARE_CELLS = 2_000_000  # a sheet's rectangle may have so many, and 50 more for each value
_BATCH = 1 << 22  # cells of a Parquet file that are unpacked at a time


def grids_of(content: bytes | str, options: sources.Options, notes: list[Note]) -> dict[str, Grid]:
    """The grids by sheet name. A file that is no workbook has one, named ""."""
    if isinstance(content, str):
        return {"": split(content)}
    if content.startswith(b"PAR1"):
        with _damaged("Parquet file"):
            return {"": _parquet(content)}
    if _STATA.match(content):
        with _damaged("Stata file"):
            return {"": _stata(content)}
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _damaged("workbook"):
            return _workbook(content, options.sheet)
    return {"": split(decode(content, options.encoding, notes))}


@contextmanager
def _damaged(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the workbook reader is no Exception
        raise InputError(
            f"It is a damaged or locked {what} ({quoted(error)}). Save or download it again."
        ) from error


def _workbook(content: bytes, wanted: str | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _check_extent(content)
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted in (None, EVERY_SHEET):
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
            if not names:
                hint = suggest(wanted, [sheet.name for sheet in sheets])
                raise InputError(f"It has no sheet {quoted(wanted)}.{hint}")
        return {name: _sheet(book.get_sheet_by_name(name)) for name in names}


def _check_extent(content: bytes) -> None:
    """Measure the sheets before they are read, since the reader aborts where memory runs out.

    It lays out a sheet's whole rectangle, and copies a shared text into every cell that has it.
    What a sheet declares of its own size may be false either way, so its cells are counted.
    """
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = sorted(
            archive.infolist(), key=lambda one: "sharedstrings" not in one.filename.lower()
        )
        texts: list[int] = []
        for member in members:
            with archive.open(member) as file:
                if re.search(rb"<(\w+:)?(worksheet|sst|document-content)\b", file.read(1 << 16)):
                    file.seek(0)
                    if member.file_size > 1 << 27 or not _is_plainly_small(file.read(), texts):
                        file.seek(0)
                        _Extent(texts).measure(file)


def _is_plainly_small(xml: bytes, texts: list[int]) -> bool:
    """A quick and generous bound, for a sheet whose cells are all written in the usual way."""
    columns = re.findall(rb'<c r="([A-Z]{1,3})[0-9]{1,7}"', xml)
    tags = xml.count(b"<c") - xml.count(b"<col") - xml.count(b"<con") - xml.count(b"<cf")
    if not columns or len(columns) != tags or b":c " in xml or b":c>" in xml:
        return False
    height = max(map(int, re.findall(rb'<c r="[A-Z]+([0-9]+)', xml)))
    area = height * max(_column_number(letters.decode()) for letters in set(columns))
    text = max(texts, default=0) * len(columns)
    return area <= _SPARE_CELLS and text <= sources.MAX_BYTES // 4


class _Extent:
    """Follows the cells of an xlsx or ODS sheet through its XML, and keeps none of them."""

    def __init__(self, texts: list[int]) -> None:
        self.texts = texts  # the length of each shared text
        self.row = self.column = self.filled = self.size = 0
        self.rows = self.columns = 0  # to the furthest cell that has a value
        self.shared = False  # whether the cell's value is the number of a shared text
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start

    def measure(self, file: Any) -> None:
        self.parser.buffer_text = True
        self.parser.ParseFile(file)
        self._check()

    def _start(self, tag: str, facts: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.parser.CharacterDataHandler = None
        if tag == "c":
            self.shared = facts.get("t") == "s"
            if place := facts.get("r"):
                letters = place.rstrip("0123456789")
                self.row, self.column = int(place[len(letters) :]), _column_number(letters)
            else:
                self.column += 1
        elif tag in ("v", "is"):
            self._fill()
            if self.shared:
                self.parser.CharacterDataHandler = self._copy
        elif tag in ("row", "table-row"):
            alike = int(facts.get("table:number-rows-repeated", 1))
            self.row, self.column = int(facts.get("r", self.row + alike)), 0
        elif tag in ("table-cell", "covered-table-cell"):
            self.column += int(facts.get("table:number-columns-repeated", 1))
            if "office:value-type" in facts:
                self._fill()
        elif tag == "table":
            self._check()
            self.row = self.rows = self.columns = self.filled = 0
        elif tag == "si":
            self.texts.append(0)
        elif tag == "t" and not self.row and self.texts:
            self.parser.CharacterDataHandler = self._lengthen

    def _fill(self) -> None:
        self.filled += 1
        if self.row > self.rows:
            self.rows = self.row
        if self.column > self.columns:
            self.columns = self.column

    def _lengthen(self, text: str) -> None:
        self.texts[-1] += len(text)

    def _copy(self, number: str) -> None:
        if number.isdecimal() and int(number) < len(self.texts):
            self.size += self.texts[int(number)]

    def _check(self) -> None:
        sources.check_size(self.size, sources.MAX_BYTES // 4, "bytes of text in a sheet")
        sources.check_size(self.filled, sources.MAX_CELLS // 4, "cells in a sheet")
        if self.rows * self.columns > min(sources.MAX_CELLS // 4, _SPARE_CELLS + 50 * self.filled):
            raise InputError(
                f"A sheet reaches to cell {_column_letters(self.columns)}{self.rows}, but has only "
                f"{counted(self.filled, 'value')}. Delete far-off cells, or save it as CSV."
            )


@functools.lru_cache(maxsize=1 << 14)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _column_letters(number: int) -> str:
    rest, last = divmod(number - 1, 26)
    return (_column_letters(rest) if rest else "") + chr(65 + last)


def _sheet(sheet: Any) -> Grid:
    rows = sheet.to_python()
    cells = [cell for row in rows for cell in row]
    native = np.fromiter((type(cell) in (float, int) for cell in cells), bool, len(cells))
    lines = np.arange(len(rows)) + 1 + (sheet.start or (0, 0))[0]
    widths = np.array([len(row) for row in rows], int)
    grid = Grid.of(pa.array(map(_text, cells), TEXT, size=len(cells)), widths, lines, native=native)
    return unwrapped(grid)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e19 else repr(cell)
    if isinstance(cell, datetime.datetime) and cell.microsecond in (999_000, 1_000):
        cell = pd.Timestamp(cell).round("s")  # a time is stored as a rounded fraction of a day
    return unicodedata.normalize("NFC", str(cell))


def _parquet(content: bytes) -> Grid:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    _check_version(file.metadata.metadata or {})
    schema, groups = file.schema_arrow, range(file.metadata.num_row_groups)
    chunks = [file.metadata.row_group(g).column(n) for g in groups for n in range(len(file.schema))]
    sources.check_size(file.metadata.num_rows * len(schema), sources.MAX_CELLS, "cells")
    unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
    sources.check_size(
        max(unpacked, 8 * file.metadata.num_rows * len(schema)), sources.MAX_BYTES, "bytes a file"
    )
    # A few bytes can repeat a long text in every row, so text is measured before it is spelled out.
    prefixed = {
        c.path_in_schema
        for c in chunks
        if any("DELTA" in name and "BYTE" in name for name in c.encodings)
    }
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    fields = [field for field in schema if _is_plain(field.type)]
    names = [field.name for field in fields]
    file = pq.ParquetFile(
        pa.BufferReader(content), read_dictionary=list(texts & set(names) - prefixed)
    )
    parts: list[list[pa.Array]] = [[] for _ in fields]
    size = 0
    batch_size = 64 if prefixed else max(64, _BATCH // max(1, len(fields)))
    for batch in file.iter_batches(
        batch_size, columns=None if len(names) == len(schema) else names
    ):
        for field, column, done in zip(fields, batch.columns, parts, strict=True):
            sources.check_size(size + _spelled_size(column), sources.MAX_BYTES, "bytes a file")
            done.append(_column_text(field, column))
            size += done[-1].nbytes
    columns = [pa.concat_arrays([pa.array([], TEXT), *done]) for done in parts]
    numeric = [_is_numeric(field.type) and not _period_unit(field) for field in fields]
    if counted_index := _range_index(schema, len(columns[0])):
        names, columns, numeric = (
            [counted_index[0], *names],
            [counted_index[1], *columns],
            [True, *numeric],
        )
    return _typed_grid(_parquet_header(names), columns, numeric)


def _typed_grid(header: list[list[str]], columns: list[pa.Array], numeric: list[bool]) -> Grid:
    height = len(columns[0])
    lines = np.arange(1 - len(header), height + 1)
    return Grid.by_column(header, pa.concat_arrays(columns), np.repeat(numeric, height), lines)


def _check_version(metadata: dict[bytes, bytes]) -> None:
    version = metadata.get(VERSION_KEY, b"1")
    if not version.isdigit() or int(version) > FORMAT_VERSION:
        raise InputError(
            f"A later jaxcoint wrote it, in format {quoted(version.decode(errors='replace'))}. "
            "Upgrade jaxcoint to read it."
        )


def _is_plain(kind: pa.DataType) -> bool:
    """Lists, structures and raw bytes are neither prices nor dates, and are never unpacked."""
    kind = getattr(kind, "storage_type", kind)
    return not (pa.types.is_nested(kind) or str(kind).startswith("fixed_size_binary"))


def _spelled_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type) or _is_numeric(column.type.value_type):
        return column.nbytes
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _range_index(schema: pa.Schema, height: int) -> tuple[str, pa.Array] | None:
    """pandas stores evenly spaced whole numbers, such as years, as a range in the metadata."""
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and _fields.kind(index.get("name") or "date") == "date":
            labels = index["start"] + index["step"] * np.arange(height)
            if index["start"] > 1000:
                return index["name"] or "", pa.array(labels).cast(TEXT)
    return None


def _parquet_header(names: list[str]) -> list[list[str]]:
    """The column names, on two rows where pandas stored two levels of them."""
    names = [re.sub(r"^__index_level_\d+__$", "", name) for name in names]
    levels = list(map(_fields.two_levels, names))
    if not any(levels):
        return [names]
    pairs = [found or (name, "") for name, found in zip(names, levels, strict=True)]
    return [list(row) for row in zip(*pairs, strict=True)]


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)


def _period_unit(field: pa.Field) -> str | None:
    """The frequency of pandas' periods. Arrow knows their type only after pandas has used it."""
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return str(field.type.freq)
    facts = field.metadata or {}
    if facts.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(facts[b"ARROW:extension:metadata"])["freq"])
    return None


def _column_text(field: pa.Field, column: pa.Array) -> pa.Array:
    if unit := _period_unit(field):
        ordinals = getattr(column, "storage", column).fill_null(pd.NaT.value).to_numpy()
        with warnings.catch_warnings(action="ignore"):  # pandas is retiring business days
            periods = pd.PeriodIndex.from_ordinals(ordinals, freq=re.sub("^A", "Y", unit))
            column = pa.array(dates_of_periods(periods))
    elif pa.types.is_timestamp(column.type) and column.type.tz:
        column = zoned_text(column)
    elif pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
        if _fields.kind(field.name) == "date" or field.name == "t":
            with suppress(pa.ArrowInvalid):  # Unix times are not to be written with an exponent
                column = column.cast(pa.int64())
    try:
        return column.cast(TEXT).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes that are no text
        return pa.array([str(column.type)] * len(column), TEXT)


def _stata(content: bytes) -> Grid:
    """Stata's dates and periods come as dates, and its labelled numbers as their labels."""
    with warnings.catch_warnings(action="ignore"):  # of leap seconds and encodings
        try:
            frame = pd.read_stata(io.BytesIO(content))
        except ValueError:  # two values share a label
            frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    sources.check_size(frame.size, sources.MAX_CELLS, "cells")
    columns, numeric, size = [], [], 0
    for _, column in frame.items():
        if column.dtype.kind in "fiuM":  # a float is written as short as its own precision allows
            array = pa.array(column, from_pandas=True)
            whole = (
                column.dtype.kind == "f"
                and (column.dropna() % 1 == 0).all()
                and column.abs().max() < 1e18
            )
            columns.append(
                (array.cast(pa.int64(), safe=False) if whole else array).cast(TEXT).fill_null("")
            )
        else:
            cells = ["" if pd.isna(cell) else str(cell) for cell in column]
            size += sum(map(len, cells))
            sources.check_size(size, sources.MAX_BYTES, "bytes a file")
            columns.append(pa.array(cells, TEXT))
        numeric.append(column.dtype.kind in "fiu")
    return _typed_grid([list(map(str, frame.columns))], columns, numeric)
