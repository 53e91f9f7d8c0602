"""Write tables to CSV or Parquet, chunk by chunk, whole or not at all."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.atomic import atomic_path, check_writable, is_stream
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted

FORMAT_VERSION = 1
VERSION_KEY = b"jaxcoint.format_version"
_CHUNK = 1 << 20
_NOT_TEXT = ("floating", "integer", "mixed-integer-float", "boolean", "datetime", "date")

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = r"^([\t\r\n]|\s*[-=+@＝＋－＠])"


def check_table_path(path: str | os.PathLike[str]) -> None:
    """Raise ``InputError`` now if ``write_table`` could not write to ``path`` later."""
    check_writable(path)
    if Path(path).suffix.lower() not in (".csv", ".parquet") and not is_stream(Path(path)):
        raise InputError(
            f"Cannot tell the format of {quoted(path, 200)}. End it in .csv or .parquet."
        )


def write_table(frames: pd.DataFrame | Iterable[pd.DataFrame], path: str | os.PathLike[str]) -> int:
    """Write a frame, or one or more with the same columns in turn, and give the number of rows.

    An index is written, as the first column, if it has a name or holds times.
    """
    check_table_path(path)
    tables = _tables([frames] if isinstance(frames, pd.DataFrame) else frames)
    with atomic_path(path) as temp:
        first = next(tables, None)
        if first is None:
            raise ValueError("write_table needs at least one frame, which may be empty")
        write = _parquet if temp.suffix.lower() == ".parquet" else _csv
        return write(first, itertools.chain([first], tables), temp)


def _tables(frames: Iterable[pd.DataFrame]) -> Iterator[pa.Table]:
    for frame in frames:
        if isinstance(frame.index, pd.DatetimeIndex) or frame.index.name is not None:
            frame = frame.reset_index(names=frame.index.name or "date", allow_duplicates=True)
        for start in range(0, max(len(frame), 1), _CHUNK):
            chunk = frame.iloc[start : start + _CHUNK]
            columns = [_column(column) for _, column in chunk.items()]
            yield pa.table(columns, names=[str(name) for name in frame.columns])


def _column(column: pd.Series) -> pa.Array:
    """Text is dictionary-encoded, so that work on it is done once for each distinct value."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), column.cat.categories
    elif column.dtype.kind == "O" and pd.api.types.infer_dtype(column) not in _NOT_TEXT:
        codes, labels = pd.factorize(column)
    else:
        array = pa.array(column, from_pandas=True)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    # A file name that is not UTF-8 leaves characters in a series' name that no file can hold.
    text = [str(label).encode(errors="backslashreplace") for label in labels]
    indices = pa.array(codes.astype("int32"), mask=codes < 0)
    return pa.DictionaryArray.from_arrays(indices, pa.array(text, pa.string()))


def _parquet(first: pa.Table, tables: Iterable[pa.Table], path: Path) -> int:
    import pyarrow.parquet as pq

    text = [field.name for field in first.schema if pa.types.is_dictionary(field.type)]
    # The stored schema keeps the time zones. A dictionary in it would read back as categories.
    fields = [f.with_type(pa.string()) if f.name in text else f for f in first.schema]
    schema = pa.schema(fields, {VERSION_KEY: str(FORMAT_VERSION)})
    rows = 0
    with pq.ParquetWriter(path, schema, use_dictionary=text) as writer:
        for table in tables:
            writer.write_table(table.cast(schema))
            rows += len(table)
    return rows


def _csv(first: pa.Table, tables: Iterable[pa.Table], path: Path) -> int:
    from pyarrow import csv

    names = _escape_formulas(pa.array(first.column_names, pa.string())).to_pylist()
    rows = 0
    with pa.OSFile(os.fsencode(path), "wb") as file:
        for number, table in enumerate(tables):
            if table.column_names != first.column_names:
                raise ValueError("every frame must have the same columns")
            plain = pa.table([_for_csv(column.chunk(0)) for column in table.columns], names=names)
            csv.write_csv(
                plain, file, csv.WriteOptions(include_header=not number, batch_size=16384)
            )
            rows += len(table)
    return rows


def _escape_formulas(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _FORMULA, r"'\1")


def _for_csv(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _escape_formulas(column.dictionary).take(column.indices)
    return shortened_times(column) if pa.types.is_timestamp(column.type) else column


def shortened_times(column: pa.Array) -> pa.Array:
    """Times in a type that casts to text without a needless midnight or fraction of a second."""
    zone, times = column.type.tz, column.cast(pa.timestamp(column.type.unit))

    def whole(unit: str) -> bool:
        return pc.all(pc.equal(pc.floor_temporal(times, unit=unit), times), min_count=0).as_py()

    if not zone and whole("day"):
        return column.cast(pa.date32())
    column = column.cast(pa.timestamp("s", zone)) if whole("second") else column
    return zoned_text(column) if zone else column


def zoned_text(times: pa.Array) -> pa.Array:
    """Times with a zone as text, such as ``2020-01-02 09:30:00-0500``.

    Arrow's own cast needs a zone database that pyarrow before 24 lacks on Windows, even for UTC,
    so pandas finds the offsets.
    """
    zoned = pd.DatetimeIndex(times.to_pandas())
    local = zoned.tz_localize(None)
    codes, minutes = pd.factorize((local - zoned.tz_convert(None)) // pd.Timedelta(minutes=1))
    offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02.0f}{abs(m) % 60:02.0f}" for m in minutes]
    suffixes = pa.array(["Z"] if times.type.tz == "UTC" else offsets, pa.string())
    suffixes = suffixes.take(pa.array(codes, mask=codes < 0))
    return pc.binary_join_element_wise(pa.array(local).cast(pa.string()), suffixes, "")
