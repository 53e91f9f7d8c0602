"""Read price files into one table."""

import os
from collections import defaultdict
from dataclasses import dataclass
from typing import IO, Any, Literal

import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import listed, quoted
from jaxcoint._files.combine import combine, on_another_clock
from jaxcoint._files.extract import Piece, extract
from jaxcoint._files.formats import EVERY_SHEET, grids_of
from jaxcoint._files.grid import Grid
from jaxcoint._files.layout import Layout, NoTableError, layouts_of
from jaxcoint._files.settings import Options
from jaxcoint._files.sources import Source, sources_of


@dataclass(frozen=True, eq=False)
class Loaded:
    """What could be read, and what could not. Each message is fit to raise or to print."""

    frame: pd.DataFrame
    notes: list[str]
    problems: dict[str, str]  # by series; its column in the frame is all NaN
    unread: dict[str, str]  # by file; the frame has nothing from it


def read_prices(
    *paths: str | os.PathLike[str] | IO[Any],
    field: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    duplicates: Literal["first", "last"] | None = None,
    timezone: str | None = None,
    skip_bad: bool = False,
) -> pd.DataFrame:
    """Read CSV, Excel or Parquet files into a table: a sorted time index, a float column a series.

    Series are joined on their dates, with NaN where one has no price. ``attrs["notes"]`` says what
    was chosen and what was dropped. A file that can be read in two ways raises ``InputError``,
    which names the option that settles it.

    Args:
        paths: Files, folders, open files, or "-" for standard input.
        field: The column to take from open-high-low-close data. By default the adjusted close,
            else the close.
        date_order: The order of day, month and year in dates such as 01/02/2020.
        decimal: The decimal mark in numbers such as 1,234.
        encoding: The encoding of text files, such as "cp1251".
        sheet: The sheet of a workbook, or "*" for all that hold prices.
        duplicates: Which of two different prices for one date to keep.
        timezone: The market's zone, such as "Europe/Berlin". Times of day that have no zone are
            taken to be in it, and daily prices stamped in UTC get its calendar date.
        skip_bad: Leave out a series or a file that cannot be read, with a note, and not raise.
    """
    if not isinstance(skip_bad, bool):
        raise InputError(f"skip_bad must be True or False, not {quoted(skip_bad)}.")
    loaded = load(
        *paths,
        field=field,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        duplicates=duplicates,
        timezone=timezone,
    )
    faults = [*loaded.unread.values(), *loaded.problems.values()]
    if not faults:
        return loaded.frame
    if not skip_bad:
        what = "it" if len(faults) == 1 else f"it and {len(faults) - 1:,} more"
        raise InputError(f"{faults[0]}\nTo go on without {what}, pass skip_bad=True.")
    frame = loaded.frame.drop(columns=list(loaded.problems))
    frame.attrs["notes"] = [*loaded.notes, *(f"Left out: {fault}" for fault in faults)]
    return frame


def load(*paths: Any, **options: Any) -> Loaded:
    """Like ``read_prices``, but it raises only if no series at all can be read."""
    settled = Options(**options)
    sources, notes = sources_of(paths)
    pieces: list[Piece] = []
    unread = {}
    workbooks = False
    for source in sources:
        try:
            found, workbook = _read(source, settled)
        except InputError as error:
            unread[source.label] = f"{source.label}: {error}"
        else:
            pieces += found
            workbooks |= workbook
    pa.default_memory_pool().release_unused()
    unread |= on_another_clock(pieces)
    pieces = [piece for piece in pieces if piece.label not in unread]
    if not pieces:
        raise InputError(next(iter(unread.values())))
    _check_honoured(settled, pieces, workbooks)
    frame, problems, joining = combine(pieces, settled.duplicates)
    if len(problems) == frame.shape[1]:
        raise InputError(next(iter(problems.values())))
    notes = [*notes, *_gathered(pieces), *joining]
    frame.attrs["notes"] = list(notes)
    return Loaded(frame, notes, problems, unread)


def _read(source: Source, options: Options) -> tuple[list[Piece], bool]:
    """One file's pieces, and whether it is a workbook."""
    notes: list[str] = []
    grids = grids_of(source.read(), options, notes)
    sheets = _price_sheets(grids, options.sheet)
    if len(grids) > len(sheets):
        notes.append(f"read the sheet{'s' * (len(sheets) > 1)} {listed(sheets, 3)}")
    if any(len(layouts) > 1 for layouts in sheets.values()):
        notes.append("has several columns of dates, and each dates the prices to its right")
    several = len(sheets) > 1
    pieces = [
        extract(
            layout,
            f"{source.label}, sheet {quoted(name)}" if several else source.label,
            name if several else source.stem,
            options,
        )
        for name, layouts in sheets.items()
        for layout in layouts
    ]
    pieces[0].notes[:0] = notes
    return pieces, "" not in grids


def _price_sheets(grids: dict[str, Grid], wanted: str | None) -> dict[str, list[Layout]]:
    if len(grids) == 1:
        return {name: layouts_of(grid) for name, grid in grids.items()}
    sheets = {}
    for name, grid in grids.items():
        try:
            layouts = layouts_of(grid)
        except NoTableError:
            continue
        if len(set(layouts[0].sample[layouts[0].date])) > 1:  # a summary has one date at most
            sheets[name] = layouts
    if not sheets:
        raise InputError("No sheet has dated prices. To learn why, name one with --sheet.")
    if len(sheets) > 1 and wanted != EVERY_SHEET:
        raise InputError(
            f"The sheets {listed(sheets)} all hold dated numbers. "
            f"Choose one with --sheet, or all with --sheet '{EVERY_SHEET}'."
        )
    return sheets


def _check_honoured(options: Options, pieces: list[Piece], workbooks: bool) -> None:
    if options.sheet and not workbooks:
        raise InputError("--sheet was given, but no file is a workbook. Leave it out.")
    if not options.field:
        return
    if not any(piece.by_field for piece in pieces):
        raise InputError(
            f"There is no field {quoted(options.field)}: each series has one price a date. "
            "Leave --field out."
        )
    for piece in pieces:
        if not piece.by_field:
            piece.notes.append("has one price a date, so --field does not apply to it")


def _gathered(pieces: list[Piece]) -> list[str]:
    """Each note once, with the files that it is about."""
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for piece in pieces:
        for note in piece.notes:
            files[note][piece.label] = None
    notes = []
    for note, labels in files.items():
        first, *others = labels
        about = f"{first} and {len(others):,} more" if len(others) > 1 else " and ".join(labels)
        notes.append(f"{about}: {note}.")
    return notes
