"""Stage 2, for text: decode a file and split it into a grid of cells."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.text import half_width
from jaxcoint._data.dates import is_date, is_numeric_date
from jaxcoint._files import sources

TEXT = pa.large_string()
PERCENTAGE = 2  # in ``Grid.native``, where 0 is text and 1 is any other number
_FULL_WIDTH_FIGURE = r"^\PL*[０-９]|^\PL*[！-～]\PL*$"  # but not a name, such as 日経２２５
_BLANKS = " \t\r\n\v\f\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def flags(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def _any_start(cells: pa.Array, *prefixes: str) -> bool:
    return any(pc.any(pc.starts_with(cells, prefix)).as_py() for prefix in prefixes)


@dataclass(frozen=True, eq=False)
class Grid:
    """Trimmed cells, row after row, in one array. Rows may differ in width; none is empty."""

    cells: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray  # each row's number in the file, from 1
    native: np.ndarray | None = None  # nonzero where the file stored a number, not text
    delimiter: str | None = None
    unfinished: bool = False  # the last line has no line break
    across: bool = False  # its rows were the file's columns

    @classmethod
    def of(cls, cells: pa.Array, widths: np.ndarray, lines: np.ndarray, **facts: Any) -> "Grid":
        sources.check_size(len(cells), sources.MAX_CELLS, "cells")
        text = np.frombuffer(cells.buffers()[2] or b"", np.int8)  # far quicker to search than cells
        if text.min(initial=127) <= ord(" "):  # as int8, bytes beyond ASCII are negative
            cells = pc.utf8_trim(cells, _BLANKS)
        if (ord("=") in text or ord("'") in text) and _any_start(cells, '="', "'"):
            # These are the two ways to make a spreadsheet keep a cell as text.
            cells = pc.replace_substring_regex(cells, r"""^="(.*)"$|^'([-+=@0-9].*)$""", r"\1\2")
        if ord("#") in text and _any_start(cells, "#N/A "):  # Bloomberg adds the reason
            cells = pc.replace_substring_regex(cells, "^#N/A .*", "#N/A")
        if np.int8(-17) in text:  # 0xEF, the first byte of a full-width character
            wide = pc.match_substring_regex(cells, _FULL_WIDTH_FIGURE)
            narrow = pa.array(map(half_width, cells.filter(wide).to_pylist()), TEXT)
            cells = pc.replace_with_mask(cells, wide, narrow)
        starts = np.cumsum(widths, dtype=np.int64) - widths
        offsets = np.frombuffer(cells.buffers()[1] or bytes(8), np.int64)[cells.offset :]
        used = offsets[starts + widths] > offsets[starts]
        return cls(cells, starts[used], widths[used], lines[used], **facts)

    @classmethod
    def by_column(
        cls,
        header: list[list[str]],
        cells: pa.Array,
        native: np.ndarray | None,
        lines: np.ndarray,
        **facts: Any,
    ) -> "Grid":
        """A grid from its header's rows, and the cells below them column after column."""
        width = len(header[0])
        top = pa.array([cell for row in header for cell in row], TEXT)
        order = np.arange(len(cells)).reshape(width, -1).T.ravel()
        if native is not None:
            native = np.append(np.zeros(len(top), bool), native[order])
        cells = pa.concat_arrays([top, cells.take(order)])
        return cls.of(cells, np.full(len(lines), width), lines, native=native, **facts)

    def part(self, rows: Any) -> "Grid":
        """Some of the rows, by a slice or a mask."""
        starts, widths, lines = self.starts[rows], self.widths[rows], self.lines[rows]
        unfinished = self.unfinished and lines[-1] == self.lines[-1]
        return replace(self, starts=starts, widths=widths, lines=lines, unfinished=unfinished)

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, row: int, width: int = 0) -> list[str]:
        """One row's cells, padded to ``width``."""
        cells = self.cells.slice(self.starts[row], self.widths[row]).to_pylist()
        return cells + [""] * (width - len(cells))

    def take(self, rows: np.ndarray, columns: Any) -> pa.Array:
        """The cells of these rows, column after column. One beyond its row's end is empty."""
        positions, absent = self._positions(rows, columns)
        if not absent.any():
            return self.cells.take(positions)
        return self.cells.take(pa.array(positions, mask=absent)).fill_null("")

    def take_native(self, rows: np.ndarray, columns: Any) -> np.ndarray:
        """``native`` for the cells that ``take`` gives."""
        if self.native is None:
            return np.zeros(len(rows) * len(columns), bool)
        positions, absent = self._positions(rows, columns)
        return self.native[np.where(absent, 0, positions)] * ~absent

    def _positions(self, rows: np.ndarray, columns: Any) -> tuple[np.ndarray, np.ndarray]:
        columns = np.asarray(columns, np.int64)[:, None]
        return (self.starts[rows] + columns).ravel(), (columns >= self.widths[rows]).ravel()

    def sample(self, rows: np.ndarray, count: int = 32) -> list[tuple[str, ...]]:
        """Column by column, the cells of some rows spread unevenly through ``rows``."""
        if len(rows) > count:  # even steps could fall in with a weekly or per-ticker pattern
            spots = np.arange(count - 1) * 0.618034 % 1 * len(rows)
            rows = rows[np.unique([*spots.astype(int), len(rows) - 1])]
        width = int(self.widths[rows].max(initial=0))
        sources.check_size(width, 10 * sources.MAX_SERIES, "columns")
        return list(zip(*(self.row(row, width) for row in rows), strict=True))

    def where(self, row: int) -> str:
        unit = "column" if self.across else "line" if self.delimiter else "row"
        return f"{unit} {self.lines[row]:,}"


_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FIGURES = r" *[0-9.:QMeE+-]+( +(NA|[0-9.eE+-]+))+ *"  # a line of numbers set apart by spaces
_NOT_A_TABLE = "Save the prices as CSV, Excel or Parquet."


def decode(content: bytes, encoding: str | None, notes: list[Note]) -> str:
    """Text by the given encoding, else by the byte-order mark, else UTF-8, else Windows-1252."""
    known = encoding or next((e for mark, e in _MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    if not known and head.count(0) > len(head) / 3:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise InputError(f"It is not {known} text throughout. {_encoding_hint()}") from error
        if b"\0" in content:
            raise InputError(f"It is not a text file. {_NOT_A_TABLE}") from error
        if re.search(rb"[\0-\x7f]\xc3[\x80-\xbf][\0-\x7f]", content):  # an accent in UTF-8
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"It is UTF-8, but line {line:,} is not. Retype it.") from error
    try:
        text = content.decode("cp1252")
    except UnicodeError:
        text = None
    if text is None or re.search(r"[^\x00-\x7f]{4}", text):  # no Western word looks like that
        raise InputError(f"It is neither UTF-8 nor Western European text. {_encoding_hint()}")
    said = f"not UTF-8, so read as Windows-1252 (if names look wrong, use {option('encoding')})"
    notes.append(Note(said, "encoding_guessed"))
    return text


def _encoding_hint() -> str:
    pages = "cp1250, cp1251, shift_jis or gbk"
    return f"Name its encoding with {sources.setting('encoding')}, such as {pages}."


def split(text: str, unwrap: bool = True) -> Grid:
    """The cells of comma-, semicolon-, tab-, bar- or space-separated text."""
    text = text.lstrip("\ufeff").rstrip("\0")
    if "\r" in text:
        text = re.sub(r"\r\r\n?", "\n\n", text) if "\r\r" in text else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    _refuse_other_formats(text)
    text = unicodedata.normalize("NFC", text)  # macOS may write é as e and an accent
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = _delimiter(text)
    sources.check_size(text.count(delimiter) + text.count("\n"), sources.MAX_CELLS, "cells")
    simple = '"' not in text and delimiter != " "
    cells, widths, lines = (_split_plain if simple else _split_quoted)(text, delimiter)
    grid = Grid.of(cells, widths, lines, delimiter=delimiter, unfinished=not text.endswith("\n"))
    return unwrapped(grid) if unwrap and not simple else grid


def unwrapped(grid: Grid) -> Grid:
    """Split again where a spreadsheet of another locale has put each whole line in one cell."""
    if not len(grid) or grid.widths.max() > 1:
        return grid
    lines = [""] * int(grid.lines[-1])
    for line, cell in zip(
        grid.lines, grid.take(np.arange(len(grid)), [0]).to_pylist(), strict=True
    ):
        lines[line - 1] = cell
    return split("\n".join(lines) + "\n", unwrap=False)


def _refuse_other_formats(text: str) -> None:
    if "\0" in text or (not text.isascii() and re.search("[\ud800-\udfff]", text)):
        raise InputError(f"It is not a text file, or it is damaged. {_NOT_A_TABLE}")
    head = text[:1000].lstrip().lower()
    if head.startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(f"It is a web page or XML, as a failed download can be. {_NOT_A_TABLE}")
    if re.match(r'\{\s*"|\[\s*[\[{]', head):
        raise InputError(f"It is JSON. {_NOT_A_TABLE}")


def _delimiter(text: str) -> str:
    """The delimiter that sets a date apart in most lines, else that gives most lines one width."""
    spots = [len(text) * step // 24 for step in range(24)]
    starts = sorted({text.rfind("\n", 0, spot) + 1 for spot in spots})
    lines = [text[start : start + 500].partition("\n")[0] for start in starts]
    scores = {delimiter: _score(lines, delimiter) for delimiter in "\t;|,，"}
    best = max(scores, key=scores.__getitem__)
    if 2 * scores[best][1] < len(lines) and _score(lines, " ")[0] > 2 * scores[best][0]:
        return " "
    figures = sum(bool(re.fullmatch(_FIGURES, line)) for line in lines)
    if 2 * scores[best][1] < len(lines) < 2 * figures:
        return " "
    return best if scores[best][1] else ","


def _score(lines: list[str], delimiter: str) -> tuple[int, int]:
    readers = (csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines)
    rows = [row for reader in readers for row in reader if len(row) > 1]
    dated = sum(
        any(is_date(cell) or is_numeric_date(cell, False) for cell in cells)
        for cells in ([half_width(cell).strip() for cell in row] for row in rows)
    )
    return dated, len(rows) if dated else max(Counter(map(len, rows)).values(), default=0)


def _split_plain(text: str, delimiter: str) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    rows = pc.split_pattern(pc.split_pattern(pa.array([text], TEXT), "\n").flatten(), delimiter)
    return rows.flatten(), rows.value_lengths().to_numpy(), np.arange(1, len(rows) + 1)


def _split_quoted(text: str, delimiter: str) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    widths: list[int] = []
    lines: list[int] = []
    cells = itertools.chain.from_iterable(_records(text, delimiter, widths, lines))
    chunks = [pa.array([], TEXT)]
    while chunk := list(itertools.islice(cells, 1 << 16)):
        chunks.append(pa.array(chunk, TEXT))
    return pa.concat_arrays(chunks), np.array(widths, int), np.array(lines, int)


def _records(text: str, delimiter: str, widths: list[int], lines: list[int]) -> Iterator[list[str]]:
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
    source = (line.strip(" \n") + "\n" for line in stream) if delimiter == " " else stream
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(record, delimiter)
            widths.append(len(record))
            lines.append(line)
            line = reader.line_num + 1
            yield record
    except csv.Error as error:
        raise InputError(
            f"A quotation mark on line {line:,} is not closed. Close or remove it."
        ) from error


def _refuse_swallowed_rows(record: list[str], delimiter: str) -> None:
    inner = [line[:500] for cell in record for line in cell.split("\n")[1:]]
    if _score(inner[:50], delimiter)[0]:
        raise csv.Error("a cell holds whole rows")
