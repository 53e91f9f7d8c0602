"""``read_prices``: take each file through the stages, and join the series on their dates."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import IO, Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.text import listed, quoted
from jaxcoint._data.align import Clash, common_clock, is_daily, union
from jaxcoint._files import sources
from jaxcoint._files.formats import EVERY_SHEET, grids_of
from jaxcoint._files.grid import Grid
from jaxcoint._files.layout import Layout, NoTableError, layouts_of
from jaxcoint._files.series import Piece, extract, two_prices
from jaxcoint._files.sources import Options, Source, sources_of


@dataclass(frozen=True, eq=False)
class Loaded:
    """What could be read, and what could not. Each message is fit to raise or to print."""

    frame: pd.DataFrame
    notes: list[Note]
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

    Series are joined on their dates, with NaN where one has no price.

    Parameters
    ----------
    *paths : path or open file
        Files, folders, open files, or ``"-"`` for standard input.
    field : str, optional
        The column to take from open-high-low-close data. By default the adjusted close, else the
        close.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as 01/02/2020.
    decimal : {".", ","}, optional
        The decimal mark in numbers such as 1,234.
    encoding : str, optional
        The encoding of text files, such as ``"cp1251"``.
    sheet : str, optional
        The sheet of a workbook, or ``"*"`` for all that hold prices.
    duplicates : {"first", "last"}, optional
        Which of two different prices for one date to keep.
    timezone : str, optional
        The market's zone, such as ``"Europe/Berlin"``. Times of day that have no zone are taken to
        be in it, and daily prices stamped in UTC get its calendar date.
    skip_bad : bool, default False
        Leave out a series or a file that cannot be read, with a note, and not raise.

    Returns
    -------
    pandas.DataFrame
        A row a date and a column a series. ``attrs["notes"]`` says what was chosen and what was
        dropped, and ``attrs["note_codes"]`` has the code of each note.

    Raises
    ------
    InputError
        If a file cannot be read, or can be read in two ways. The message names the option that
        settles it.

    Examples
    --------
    >>> import io, jaxcoint
    >>> file = io.StringIO("Datum;Gold;Silber\\n14.01.2020;1.544,6;17,7\\n13.01.2020;1.550,6;18\\n")
    >>> jaxcoint.read_prices(file).reset_index()
            date    Gold  Silber
    0 2020-01-13  1550.6    18.0
    1 2020-01-14  1544.6    17.7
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
    reasons = [*loaded.unread.items(), *loaded.problems.items()]
    left_out = [Note(f"Left out: {why}", "left_out", [name]) for name, why in reasons]
    return _with_notes(frame, [*loaded.notes, *left_out])


def _with_notes(frame: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    frame.attrs.update(notes=list(notes), note_codes=codes(notes))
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
    return Loaded(_with_notes(frame, notes), notes, problems, unread)


def _read(source: Source, options: Options) -> tuple[list[Piece], bool]:
    """One file's pieces, and whether it is a workbook."""
    notes: list[Note] = []
    grids = grids_of(source.read(), options, notes)
    sheets = _price_sheets(grids, options.sheet)
    if len(grids) > len(sheets):
        text = f"read the sheet{'s' * (len(sheets) > 1)} {listed(sheets, 3)}"
        notes.append(Note(text, "sheet_chosen"))
    if any(len(layouts) > 1 for layouts in sheets.values()):
        text = "has several columns of dates, and each dates the prices to its right"
        notes.append(Note(text, "side_by_side"))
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
            text = "has one price a date, so --field does not apply to it"
            piece.notes.append(Note(text, "field_ignored"))


def _gathered(pieces: list[Piece]) -> list[Note]:
    """Each note once, with the files that it is about."""
    files: dict[Note, dict[str, None]] = defaultdict(dict)
    for piece in pieces:
        for note in piece.notes:
            files[note][piece.label] = None
    notes = []
    for note, labels in files.items():
        first, *others = labels
        about = f"{first} and {len(others):,} more" if len(others) > 1 else " and ".join(labels)
        notes.append(Note(f"{about}: {note}.", note.code, labels))
    return notes


def on_another_clock(pieces: list[Piece]) -> dict[str, str]:
    """Times with a zone cannot meet times with none. Gives the files of the rarer kind, and why."""
    naive, zoned = ([p for p in pieces if (p.index.tz is None) == none] for none in (True, False))
    if not naive or not zoned:
        return {}
    rare = naive if len(naive) < len(zoned) else zoned
    messages = {}
    for piece in rare:
        bare, placed = (piece, zoned[0]) if rare is naive else (naive[0], piece)
        messages[piece.label] = (
            f"{placed.label} has times of day and {bare.label} has one price a day. "
            "Use one frequency."
            if is_daily(bare.index)
            else f"The times in {placed.label} have a zone and those in {bare.label} have none. "
            "Name theirs with --timezone."
        )
    return messages


def combine(
    pieces: list[Piece], keep: str | None
) -> tuple[pd.DataFrame, dict[str, str], list[Note]]:
    """The table on every date of any piece, the problems by series, and notes."""
    firsts = [piece.names[0] for piece in pieces]
    indexes, notes = common_clock([piece.index for piece in pieces], firsts)
    for piece, index in zip(pieces, indexes, strict=True):
        piece.index = index
    _rename_namesakes(pieces)
    _rename_same_stems(pieces)
    index = union(indexes).unique().rename("date")
    counts = Counter(name for piece in pieces for name in piece.names)
    sources.check_size(len(counts), sources.MAX_SERIES, "series")
    sources.check_size(len(counts) * len(index), sources.MAX_CELLS, "cells")
    problems = {
        piece.names[n]: f"{piece.label}: {problem}"
        for piece in reversed(pieces)
        for n, problem in piece.problems.items()
    }
    if len(pieces) == 1 and len(counts) == len(pieces[0].names):
        values = pieces[0].values
    else:
        values = _merged(pieces, index, list(counts), keep, problems)
    if repeated := [name for name, count in counts.items() if count > 1 and name not in problems]:
        keeping = f", keeping the {keep} of two prices for a date" if keep else ""
        text = f"Joined the parts of {listed(repeated, 3)} into one series each{keeping}."
        notes.append(Note(text, "parts_joined", repeated))
    values[:, [name in problems for name in counts]] = np.nan
    frame = pd.DataFrame(values, index=index, columns=list(counts), copy=False)
    return frame, {name: problems[name] for name in counts if name in problems}, notes


def _rename_namesakes(pieces: list[Piece]) -> None:
    """A heading that single-series files share, with other prices, is no name: use the files'."""
    groups = defaultdict(list)
    for piece in pieces:
        if piece.named_by == "heading" and len(piece.names) == 1:
            groups[piece.names[0]].append(piece)
    for name, group in groups.items():
        if len({piece.label for piece in group}) == 1:
            continue
        prices = pd.concat([pd.Series(piece.values[:, 0], piece.index) for piece in group])
        dates = prices.groupby(level=0)
        if 2 * (dates.nunique() > 1).sum() > (dates.count() > 1).sum():  # more than a revision
            for piece in group:
                piece.names, piece.named_by = [piece.stem], "file"
                text = f"named by the file, since {quoted(name)} heads other prices too"
                piece.notes.append(Note(text, "named_by_file"))


def _rename_same_stems(pieces: list[Piece]) -> None:
    """Files of one name in different folders are different series."""
    files = defaultdict(set)
    for piece in pieces:
        for name in piece.names:
            files[name].add(piece.label)
    for piece in pieces:
        if piece.named_by == "file" and len(files[piece.names[0]]) > 1:
            piece.names = [name.replace(piece.stem, piece.label, 1) for name in piece.names]


def _merged(
    pieces: list[Piece],
    index: pd.Index,
    names: list[str],
    keep: str | None,
    problems: dict[str, str],
) -> np.ndarray:
    values = np.full((len(index), len(names)), np.nan, order="F")
    position = {name: number for number, name in enumerate(names)}
    for piece in pieces:
        for rows, block in _without_repeats(index.get_indexer(piece.index), piece.values):
            for name, new in zip(piece.names, block.T, strict=True):
                old = values[rows, position[name]]
                differ = (new < old) | (new > old)
                if differ.any() and not keep:
                    row = differ.argmax()
                    clash = Clash(index[rows[row]], old[row], new[row])
                    problems.setdefault(name, f"{piece.label}: {two_prices(name, clash)}")
                wins = ~np.isnan(new) if keep == "last" else np.isnan(old)
                values[rows, position[name]] = np.where(wins, new, old)
    return values


def _without_repeats(rows: np.ndarray, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Cutting times to dates can give one piece a date twice. Each repeat goes in a later part."""
    if (np.diff(rows) > 0).all():
        return [(rows, values)]
    turn = pd.Series(rows).groupby(rows).cumcount().to_numpy()
    return [(rows[turn == n], values[turn == n]) for n in range(turn.max() + 1)]
