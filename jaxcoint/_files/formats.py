"""Stage 2: tell a file's format from its content, and give the cells of each of its sheets."""

import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import quoted, suggest
from jaxcoint._data import fields as _fields
from jaxcoint._files import sources
from jaxcoint._files.grid import TEXT, Grid, decode, split, unwrapped

EVERY_SHEET = "*"  # no sheet may have this in its name


def grids_of(content: bytes | str, options: sources.Options, notes: list[Note]) -> dict[str, Grid]:
    """The grids by sheet name. A file that is no workbook has one, named ""."""
    if isinstance(content, str):
        return {"": split(content)}
    if content.startswith(b"PAR1"):
        with _damaged("Parquet file"):
            return {"": _parquet(content)}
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
    """The reader lays out a sheet's whole rectangle, so one far-off cell can exhaust memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                found = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            if found and _column_number(found[1]) * int(found[2]) > sources.MAX_CELLS // 4:
                raise InputError(
                    f"A sheet reaches to cell {(found[1] + found[2]).decode()}, past the limit of "
                    f"{sources.MAX_CELLS // 4:,} cells. Delete far-off cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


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
    cells = file.metadata.num_rows * file.metadata.num_columns
    sources.check_size(cells, sources.MAX_CELLS, "cells")
    table = file.read()
    header = _parquet_header(table)
    columns = list(map(_column_text, table.column_names, table.columns))
    height, width = len(header) + table.num_rows, table.num_columns
    by_column = pa.concat_arrays(
        [
            part
            for number, column in enumerate(columns)
            for part in (pa.array([row[number] for row in header], TEXT), *column.chunks)
        ]
    )
    by_row = by_column.take(np.arange(height * width).reshape(width, height).T.ravel())
    native = np.tile([_is_numeric(column.type) for column in table.columns], height)
    lines = np.arange(height) + 1 - len(header)
    return Grid.of(by_row, np.full(height, width), lines, native=native)


def _parquet_header(table: pa.Table) -> list[list[str]]:
    """The column names, on two rows where pandas stored two levels of them."""
    names = [re.sub(r"^__index_level_\d+__$", "", name) for name in table.column_names]
    levels = [re.fullmatch(r"\('(.*)', '(.*)'\)", name) for name in names]
    if not any(levels):
        return [names]
    pairs = [found.groups() if found else (n, "") for n, found in zip(names, levels, strict=True)]
    return [list(row) for row in zip(*pairs, strict=True)]


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)


def _column_text(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
        if _fields.kind(name) == "date":  # Unix times are not to be written with an exponent
            with suppress(pa.ArrowInvalid):
                column = column.cast(pa.int64())
    elif getattr(column.type, "extension_name", "") == "pandas.period":
        periods = column.type.to_pandas_dtype().__from_arrow__(column)
        column = pa.chunked_array([pa.array(periods.to_timestamp())])
    try:
        return column.cast(TEXT).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, structures, raw bytes
        return pa.chunked_array([pa.array([str(column.type)] * len(column), TEXT)])
