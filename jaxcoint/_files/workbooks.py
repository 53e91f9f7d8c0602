"""Stage 2, for Excel and ODS: the cells of each sheet.

calamine reads the values. What it does not report comes from the XML of xlsx and ODS files: a
sheet's size before it is read, the cells shown as percentages, and formulas with no stored value.
"""

import datetime
import functools
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import counted, quoted, suggest
from jaxcoint._files import sources
from jaxcoint._files.grid import PERCENTAGE, TEXT, Grid, unwrapped

EVERY_SHEET = "*"  # no sheet may have this in its name
_SPARE_CELLS = 2_000_000  # a sheet's rectangle may have so many, and 50 more for each value
_PERCENT_FORMATS = ("9", "10")  # the numbers of Excel's built-in 0% and 0.00%


def sheets_of(content: bytes, wanted: str | None, notes: list[Note]) -> dict[str, Grid]:
    """The sheet that is ``wanted``, or else all the visible ones, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    scans = _scan_sheets(content) if content.startswith(b"PK") else {}
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted in (None, EVERY_SHEET):
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
            if not names:
                hint = suggest(wanted, [sheet.name for sheet in sheets])
                raise InputError(f"It has no sheet {quoted(wanted)}.{hint}")
        return {
            name: _grid(book.get_sheet_by_name(name), scans.get(name, _Scan()), notes)
            for name in names
        }


@dataclass
class _Scan:
    """What a sheet's XML shows. Rows and columns count from 1."""

    rows: int = 0  # to the furthest cell that has a value
    columns: int = 0
    filled: int = 0
    text_size: int = 0
    percentages: list[tuple[range, range]] = field(default_factory=list)  # rows and columns
    formulas: int = 0
    empty_formulas: list[tuple[int, int]] = field(default_factory=list)
    zero_formulas: list[tuple[int, int]] = field(default_factory=list)

    def check_size(self) -> None:
        sources.check_size(self.text_size, sources.MAX_BYTES // 4, "bytes of text in a sheet")
        sources.check_size(self.filled, sources.MAX_CELLS // 4, "cells in a sheet")
        if self.rows * self.columns > min(sources.MAX_CELLS // 4, _SPARE_CELLS + 50 * self.filled):
            raise InputError(
                f"A sheet reaches to cell {_column_letters(self.columns)}{self.rows}, but has only "
                f"{counted(self.filled, 'value')}. Delete far-off cells, or save it as CSV."
            )

    def uncalculated(self) -> list[tuple[int, int]]:
        """The formulas with no stored value. Some scripts store 0 for every one of them."""
        suspects = self.empty_formulas + self.zero_formulas
        return sorted(suspects) if len(suspects) == self.formulas else self.empty_formulas


def _scan_sheets(content: bytes) -> dict[str, _Scan]:
    """Scan the sheets, and refuse one that is too large: calamine aborts if memory runs out.

    It allocates a sheet's whole rectangle, and copies a shared text into every cell that has it.
    The size that a sheet declares may be too large or too small, so its cells are counted.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names, scanner = _sheet_names(archive), _Scanner(archive)
        texts_first = sorted(
            archive.infolist(), key=lambda one: "sharedstrings" not in one.filename.lower()
        )
        for member in texts_first:
            with archive.open(member) as file:
                if re.search(rb"<(\w+:)?(worksheet|sst|document-content)\b", file.read(1 << 16)):
                    file.seek(0)
                    if member.file_size > 1 << 27 or not scanner.may_skip(file.read()):
                        file.seek(0)
                        scanner.read(file, names.get(PurePosixPath(member.filename).name, ""))
    return scanner.scans


def _elements(archive: zipfile.ZipFile, member: str, path: str) -> list[dict[str, str]]:
    """The attributes of the elements at ``path`` in a part of an xlsx file, without namespaces."""
    if member not in archive.namelist():
        return []
    found = ElementTree.fromstring(archive.read(member)).findall(path.replace("/", "/{*}"))
    return [{key.rpartition("}")[2]: value for key, value in one.items()} for one in found]


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, by the name of its XML file."""
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "./Relationship")
    files = {link["Id"]: PurePosixPath(link["Target"]).name for link in links}
    sheets = _elements(archive, "xl/workbook.xml", "./sheets/sheet")
    return {files.get(sheet.get("id", ""), ""): sheet["name"] for sheet in sheets}


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the styles that show 0.1 as 10%. A quoted or escaped % does not scale."""
    percent = set(_PERCENT_FORMATS)
    for custom in _elements(archive, "xl/styles.xml", "./numFmts/numFmt"):
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", custom["formatCode"]):
            percent.add(custom["numFmtId"])
    styles = _elements(archive, "xl/styles.xml", "./cellXfs/xf")
    return {str(n) for n, style in enumerate(styles) if style.get("numFmtId") in percent}


class _Scanner:
    """Streams through the cells of xlsx or ODS sheets, and keeps none of their values."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.scans: dict[str, _Scan] = {}
        self.text_lengths: list[int] = []  # of the shared texts
        self.percent_styles = _percent_styles(archive)
        settings = _elements(archive, "xl/workbook.xml", "./calcPr")
        self.stale = any(one.get("fullCalcOnLoad") in ("1", "true") for one in settings)

    def may_skip(self, xml: bytes) -> bool:
        """Whether a quick search shows a small sheet, with no formula and no percentage."""
        columns = re.findall(rb'<c r="([A-Z]{1,3})[0-9]{1,7}"', xml)
        tags = xml.count(b"<c") - xml.count(b"<col") - xml.count(b"<con") - xml.count(b"<cf")
        if not columns or len(columns) != tags or b":c " in xml or b":c>" in xml:
            return False
        if self.percent_styles or re.search(rb"<f[ >/]", xml):
            return False
        height = max(map(int, re.findall(rb'<c r="[A-Z]+([0-9]+)', xml)))
        area = height * max(_column_number(letters.decode()) for letters in set(columns))
        text = max(self.text_lengths, default=0) * len(columns)
        return area <= _SPARE_CELLS and text <= sources.MAX_BYTES // 4

    def read(self, file: Any, name: str) -> None:
        self._start_sheet(name)
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start_element
        self.parser.buffer_text = True
        self.parser.ParseFile(file)
        self.scan.check_size()

    def _start_sheet(self, name: str) -> None:
        self.scan = self.scans[name] = _Scan()
        self.row = self.column = 0
        self.rows = range(0)  # ODS writes equal rows once
        self.cell_type, self.is_formula = "n", False

    def _start_element(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.parser.CharacterDataHandler = None
        if tag == "c":
            self._start_xlsx_cell(attributes)
        elif tag in ("v", "is"):
            self._count_value()
            if self.cell_type == "s" or self.is_formula:
                self.parser.CharacterDataHandler = self._value
        elif tag == "f" and self.column:
            self.scan.formulas += 1
            self.is_formula = self.cell_type == "n"  # one that gives text may rightly be empty
            if self.is_formula:
                self.scan.empty_formulas.append((self.row, self.column))  # until a value follows
        elif tag in ("row", "table-row"):
            count = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = int(attributes.get("r", self.row + count)), 0
            self.rows = range(self.row + 1 - count, self.row + 1)
        elif tag in ("table-cell", "covered-table-cell"):
            self._start_ods_cell(attributes)
        elif tag == "table":
            self.scan.check_size()
            self._start_sheet(attributes.get("table:name", ""))
        elif tag == "si":
            self.text_lengths.append(0)
        elif tag == "t" and not self.row and self.text_lengths:
            self.parser.CharacterDataHandler = self._shared_text
        elif tag == "extLst":  # its <f> elements belong to charts and rules, not to cells
            self.column = 0

    def _start_xlsx_cell(self, attributes: dict[str, str]) -> None:
        self.cell_type, self.is_formula = attributes.get("t", "n"), False
        if place := attributes.get("r"):
            letters = place.rstrip("0123456789")
            self.row, self.column = int(place[len(letters) :]), _column_number(letters)
        else:
            self.column += 1
        if attributes.get("s", "0") in self.percent_styles:
            cell = range(self.row, self.row + 1), range(self.column, self.column + 1)
            self.scan.percentages.append(cell)

    def _start_ods_cell(self, attributes: dict[str, str]) -> None:
        first = self.column + 1
        self.column += int(attributes.get("table:number-columns-repeated", 1))
        if value_type := attributes.get("office:value-type"):
            self._count_value()
            if value_type == "percentage":
                self.scan.percentages.append((self.rows, range(first, self.column + 1)))
        elif "table:formula" in attributes:
            self.scan.empty_formulas.append((self.row, first))

    def _count_value(self) -> None:
        scan = self.scan
        scan.filled += 1
        scan.rows, scan.columns = max(scan.rows, self.row), max(scan.columns, self.column)

    def _value(self, text: str) -> None:
        if self.is_formula and text.strip():
            self.is_formula, cell = False, self.scan.empty_formulas.pop()
            if self.stale and text.strip() == "0":
                self.scan.zero_formulas.append(cell)
        elif self.cell_type == "s" and text.isdecimal() and int(text) < len(self.text_lengths):
            self.scan.text_size += self.text_lengths[int(text)]

    def _shared_text(self, text: str) -> None:
        self.text_lengths[-1] += len(text)


@functools.lru_cache(maxsize=1 << 14)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _column_letters(number: int) -> str:
    rest, last = divmod(number - 1, 26)
    return (_column_letters(rest) if rest else "") + chr(65 + last)


def _grid(sheet: Any, scan: _Scan, notes: list[Note]) -> Grid:
    rows = sheet.to_python()  # from the first row and column that have a value
    top, left = (start + 1 for start in sheet.start or (0, 0))
    height, width = len(rows), max(map(len, rows), default=0)
    if uncalculated := scan.uncalculated():
        row, column = uncalculated[0]
        text = (
            f"has {counted(len(uncalculated), 'formula')} with no stored value, read as missing "
            f"(first: {_column_letters(column)}{row} of {quoted(sheet.name)}). To calculate them, "
            "open the workbook in a spreadsheet program and save it"
        )
        notes.append(Note(text, "formulas_without_values"))
        for row, column in set(uncalculated) & set(scan.zero_formulas):
            rows[row - top][column - left] = ""
    cells = [cell for row in rows for cell in row]
    native = np.fromiter((type(cell) in (float, int) for cell in cells), np.int8, len(cells))
    table = native.reshape(height, width)
    for down, across in scan.percentages:
        if down.start >= top and across.start >= left:
            block = table[
                down.start - top : down.stop - top, across.start - left : across.stop - left
            ]
            block[block > 0] = PERCENTAGE
    texts = pa.array(map(_text, cells), TEXT, size=len(cells))
    return unwrapped(Grid.of(texts, np.full(height, width), np.arange(height) + top, native=native))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e19 else repr(cell)
    if isinstance(cell, datetime.datetime) and cell.microsecond in (999_000, 1_000):
        cell = pd.Timestamp(cell).round("s")  # a time is stored as a rounded fraction of a day
    return unicodedata.normalize("NFC", str(cell))
