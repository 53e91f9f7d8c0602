"""A file's cells as text, whatever its format."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._files import settings

TEXT = pa.large_string()
_BLANKS = " \t\r\n\v\f\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def flags(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


@dataclass(frozen=True, eq=False)
class Grid:
    """Trimmed cells, row after row, in one array. Rows may differ in width; none is empty."""

    cells: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray  # each row's number in the file, from 1
    native: np.ndarray | None = None  # which cells the file stored as numbers, not as text
    delimiter: str | None = None
    unfinished: bool = False  # the last line has no line break

    @classmethod
    def of(cls, cells: pa.Array, widths: np.ndarray, lines: np.ndarray, **facts: Any) -> "Grid":
        settings.check_size(len(cells), settings.MAX_CELLS, "cells")
        cells = pc.utf8_trim(cells, _BLANKS)
        if pc.any(pc.or_(pc.starts_with(cells, '="'), pc.starts_with(cells, "'"))).as_py():
            # These are the two ways to make a spreadsheet keep a cell as text.
            cells = pc.replace_substring_regex(cells, r"""^="(.*)"$|^'([-+=@0-9].*)$""", r"\1\2")
        starts = np.cumsum(widths, dtype=np.int64) - widths
        offsets = np.frombuffer(cells.buffers()[1] or bytes(8), np.int64)[cells.offset :]
        used = offsets[starts + widths] > offsets[starts]
        return cls(cells, starts[used], widths[used], lines[used], **facts)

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
        """For the cells that ``take`` gives, whether the file stored them as numbers."""
        if self.native is None:
            return np.zeros(len(rows) * len(columns), bool)
        positions, absent = self._positions(rows, columns)
        return self.native[np.where(absent, 0, positions)] & ~absent

    def _positions(self, rows: np.ndarray, columns: Any) -> tuple[np.ndarray, np.ndarray]:
        columns = np.asarray(columns, np.int64)[:, None]
        return (self.starts[rows] + columns).ravel(), (columns >= self.widths[rows]).ravel()

    def sample(self, rows: np.ndarray, count: int = 32) -> list[tuple[str, ...]]:
        """Column by column, the cells of some rows spread unevenly through ``rows``."""
        if len(rows) > count:  # even steps could fall in with a weekly or per-ticker pattern
            spots = np.arange(count - 1) * 0.618034 % 1 * len(rows)
            rows = rows[np.unique([*spots.astype(int), len(rows) - 1])]
        width = int(self.widths[rows].max(initial=0))
        settings.check_size(width, 10 * settings.MAX_SERIES, "columns")
        return list(zip(*(self.row(row, width) for row in rows), strict=True))

    def where(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]:,}"
