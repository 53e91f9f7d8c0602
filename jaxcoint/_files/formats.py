"""Stage 2: tell a file's format from its content, and give the cells of each of its sheets."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import quoted
from jaxcoint._data import fields as _fields
from jaxcoint._data.align import dates_of_periods
from jaxcoint._data.dates import is_date
from jaxcoint._files import sources
from jaxcoint._files.grid import TEXT, Grid, decode, split
from jaxcoint._files.workbooks import sheets_of
from jaxcoint._files.write import FORMAT_VERSION, VERSION_KEY, shortened_times

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_AFTER_LEAP_SECONDS = (  # a leap second came just before each of these months
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
_BATCH = 1 << 22  # cells of a Parquet file that are unpacked at a time


def grids_of(content: bytes | str, options: sources.Options, notes: list[Note]) -> dict[str, Grid]:
    """The grids by sheet name. A file that is no workbook has one, named ""."""
    if isinstance(content, str):
        return {"": split(content)}
    if content.startswith(b"PAR1"):
        with _refusing_damage("Parquet file"):
            return {"": _parquet(content)}
    if _STATA.match(content):
        with _refusing_damage("Stata file"):
            return {"": _stata(content)}
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _refusing_damage("workbook"):
            return sheets_of(content, options.sheet, notes)
    return {"": split(decode(content, options.encoding, notes))}


@contextmanager
def _refusing_damage(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the workbook reader is no Exception
        raise InputError(
            f"It is a damaged or locked {what} ({quoted(error)}). Save or download it again."
        ) from error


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
    # A few bytes can repeat a long text in every row, so text is measured before it is decoded.
    prefixed = {
        c.path_in_schema
        for c in chunks
        if any("DELTA" in name and "BYTE" in name for name in c.encodings)
    }
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    fields = [field for field in schema if _is_scalar(field.type)]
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
            sources.check_size(size + _decoded_size(column), sources.MAX_BYTES, "bytes a file")
            done.append(_column_text(field, column))
            size += done[-1].nbytes
    columns = [pa.concat_arrays([pa.array([], TEXT), *done]) for done in parts]
    numeric = [_is_numeric(field.type) and not _period_unit(field) for field in fields]
    if counted_index := _range_index(schema, len(columns[0])):
        names.insert(0, counted_index[0])
        columns.insert(0, counted_index[1])
        numeric.insert(0, True)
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


def _is_scalar(kind: pa.DataType) -> bool:
    """Lists, structures and raw bytes are neither prices nor dates, and are never unpacked."""
    kind = getattr(kind, "storage_type", kind)
    return not (pa.types.is_nested(kind) or str(kind).startswith("fixed_size_binary"))


def _decoded_size(column: pa.Array) -> int:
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
    elif pa.types.is_timestamp(column.type):
        column = shortened_times(column)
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
    with warnings.catch_warnings(action="ignore"):  # about encodings and repeated labels
        try:
            frame = _stata_frame(content, labels=True)
        except ValueError:  # two values share a label
            frame = _stata_frame(content, labels=False)
    sources.check_size(frame.size, sources.MAX_CELLS, "cells")
    columns, numeric, size = [], [], 0
    for _, column in frame.items():
        if column.dtype.kind in "fiuM":  # a float is written as short as its own precision allows
            array = pa.array(column, from_pandas=True)
            if column.dtype.kind == "M":
                array = shortened_times(array)
            elif (column.dropna() % 1 == 0).all() and column.abs().max() < 1e18:
                array = array.cast(pa.int64(), safe=False)
            columns.append(array.cast(TEXT).fill_null(""))
        else:
            cells = ["" if pd.isna(cell) else str(cell) for cell in column]
            size += sum(map(len, cells))
            sources.check_size(size, sources.MAX_BYTES, "bytes a file")
            columns.append(pa.array(cells, TEXT))
        numeric.append(column.dtype.kind in "fiu")
    return _typed_grid([list(map(str, frame.columns))], columns, numeric)


def _stata_frame(content: bytes, labels: bool) -> pd.DataFrame:
    """The table, with each column of dates converted by the format that it declares.

    pandas does not convert %tC, %tb or left-aligned formats such as %-td, and has no public way to
    give the formats.
    """
    with pd.read_stata(io.BytesIO(content), convert_categoricals=labels, iterator=True) as reader:
        names = list(reader.variable_labels())
        formats = {
            name: f.replace("%-", "%") for name, f in zip(names, reader._fmtlist, strict=True)
        }
        reader._fmtlist = [f.replace("%tC", "%tc") for f in formats.values()]
        frame = reader.read()
    for name in (name for name, declared in formats.items() if declared[:3] in ("%tc", "%tC")):
        if formats[name].startswith("%tC"):  # it counts leap seconds
            ends = np.array(_AFTER_LEAP_SECONDS.split(), "datetime64[s]")
            ends += np.arange(1, len(ends) + 1)
            frame[name] -= pd.to_timedelta(ends.searchsorted(frame[name], "right"), "s")
        if (frame[name].dropna().dt.floor("D") == "1960-01-01").all():  # only a time of day
            frame[name] = frame[name].dt.strftime("%H:%M:%S.%f")
    business = [name for name, declared in formats.items() if declared.startswith("%tb")]
    frame = frame.drop(columns=business)
    if business and not any(is_date(str(cell)) for cell in frame[:20].to_numpy(object).flat):
        raise InputError(
            f"{quoted(business[0])} counts the days of a business calendar "
            f"({quoted(formats[business[0]])}), which is not in the file. In Stata, add ordinary "
            "dates with dofb(), and give them the format %td."
        )
    return frame
