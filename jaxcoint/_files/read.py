"""``read_prices``: take each file through the stages, and join the series on their dates."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError, Note, codes, option
from jaxcoint._base.text import counted, listed, quoted
from jaxcoint._data.align import Clash, by_period, common_clock, is_daily, union
from jaxcoint._data.fields import PRICES, kind
from jaxcoint._files import sources
from jaxcoint._files.formats import EVERY_SHEET, grids_of
from jaxcoint._files.grid import Grid
from jaxcoint._files.layout import Layout, NoTableError, layouts_of
from jaxcoint._files.reshape import dates_down, rows_where, stacked_tables
from jaxcoint._files.series import Piece, extract, two_prices
from jaxcoint._files.sources import Options, Source, setting, sources_of

_NO_MEMORY = "There is not enough memory to read it. Use fewer series or a shorter period."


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
    where: Mapping[str, Any] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    evening_bars: Literal["same", "next"] | None = None,
) -> pd.DataFrame:
    """Read CSV, Excel, Parquet or Stata files into a table: a row a date, a column a series.

    Series are joined on their dates, with NaN where one has no price. Weekly to yearly series
    are joined by period. A file with no dates is indexed by its rows, from 0.

    Parameters
    ----------
    *paths : path or open file
        Files, folders, patterns such as ``"data/*.csv"``, open files,
        or ``"-"`` for standard input.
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
        The sheet of a workbook, or ``"*"`` for all that hold prices. Of tables that follow one
        another in a text file, the number, from ``"1"``.
    duplicates : {"first", "last"}, optional
        Which of two different prices for one date to keep.
    timezone : str, optional
        The market's zone, such as ``"Europe/Berlin"``. Times of day that have no zone are taken to
        be in it, and daily prices stamped in UTC get its calendar date.
    skip_bad : bool, default False
        Leave out a series or a file that cannot be read, with a note, and not raise.
    where : dict, optional
        Read only the rows with a value, or one of a list, under a heading: ``{"Series": "EQ"}``.
    missing : str, float or a list of them, optional
        More marks of a missing value, such as ``-99.99`` or ``"halted"``.
    evening_bars : {"same", "next"}, optional
        The day that daily bars belong to, where their stamps may be of the evening before.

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
        where=where,
        missing=missing,
        evening_bars=evening_bars,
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
    used: set[str] = set()  # the headings of ``where`` that some file has
    workbooks = False
    for source in sources:
        try:
            found, workbook = _read(source, settled, used)
        except InputError as error:
            unread[source.label] = f"{source.label}: {error}"
        except MemoryError:
            unread[source.label] = f"{source.label}: {_NO_MEMORY}"
        else:
            pieces += found
            workbooks |= workbook
    pa.default_memory_pool().release_unused()
    unread |= _undated_misfits(pieces) | _on_another_clock(pieces)
    pieces = [piece for piece in pieces if piece.label not in unread]
    if not pieces:
        raise InputError(next(iter(unread.values())))
    _check_honoured(settled, pieces, workbooks, used)
    frame, problems, joining = combine(pieces, settled.duplicates)
    if len(problems) == frame.shape[1]:
        raise InputError(next(iter(problems.values())))
    notes = [*notes, *_gathered(pieces), *joining]
    return Loaded(_with_notes(frame, notes), notes, problems, unread)


def _read(source: Source, options: Options, used: set[str]) -> tuple[list[Piece], bool]:
    """One file's pieces, and whether it has sheets or tables to choose from."""
    notes: list[Note] = []
    grids = grids_of(source.read(), options, notes)
    if "" in grids:
        grids = _stacked(grids[""], options.sheet, notes)

    def layouts(grid: Grid, said: list[Note]) -> list[Layout]:
        (first, *others), summaries = stacked_tables(grid)
        said += [] if others else summaries
        return layouts_of(
            dates_down(rows_where(grid if others else first, options.where, used), said)
        )

    sheets = _price_sheets(grids, options.sheet, layouts, notes)
    if len(grids) > len(sheets):
        text = f"read the sheet{'s' * (len(sheets) > 1)} {listed(sheets, 3)}"
        notes.append(Note(text, "sheet_chosen"))
    if any(len(found) > 1 for found in sheets.values()):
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
        for name, found in sheets.items()
        for layout in found
    ]
    pieces[0].notes[:0] = notes
    return pieces, "" not in grids


def _stacked(grid: Grid, wanted: str | None, notes: list[Note]) -> dict[str, Grid]:
    """The tables of a text file, which go by their numbers as if they were sheets."""
    tables, said = stacked_tables(grid)
    notes += said
    if len(tables) == 1:
        return {"": tables[0]}
    numbered = {str(number): table for number, table in enumerate(tables, 1)}
    if wanted == EVERY_SHEET:
        return numbered
    if wanted in numbered:
        notes.append(Note(f"read table {wanted} of {len(tables)}", "sheet_chosen"))
        return {wanted: numbered[wanted]}
    raise InputError(
        f"It has {len(tables)} tables, and the second starts on {tables[1].where(0)} "
        f"({quoted(tables[1].row(0)[0])}). Choose one by number, as with {setting('sheet', '1')}."
    )


def _price_sheets(
    grids: dict[str, Grid],
    wanted: str | None,
    layouts: Callable[[Grid, list[Note]], list[Layout]],
    notes: list[Note],
) -> dict[str, list[Layout]]:
    """The tables of the sheets that hold prices. Those with no dates count only if none has any."""
    if len(grids) == 1:
        return {name: layouts(grid, notes) for name, grid in grids.items()}
    sheets, said = {}, defaultdict[str, list[Note]](list)
    for name, grid in grids.items():
        with suppress(NoTableError):
            first, *_ = found = layouts(grid, said[name])
            if not first.dated or len(set(first.sample[first.date])) > 1:  # a summary has one date
                sheets[name] = found
    sheets = {name: found for name, found in sheets.items() if found[0].dated} or sheets
    if not sheets:
        raise InputError(f"No sheet has prices. To learn why, name one with {setting('sheet')}.")
    if len(sheets) > 1 and wanted != EVERY_SHEET:
        raise InputError(
            f"The sheets {listed(sheets)} all hold dated numbers. "
            f"Choose one with {setting('sheet')}, or all with the name '{EVERY_SHEET}'."
        )
    notes += [note for name in sheets for note in said[name]]
    return sheets


def _check_honoured(options: Options, pieces: list[Piece], workbooks: bool, used: set[str]) -> None:
    if options.sheet and not workbooks:
        raise InputError(f"{setting('sheet')} was given, but no file is a workbook. Leave it out.")
    for heading in options.where.keys() - used:
        raise InputError(f"No file has a column {quoted(heading)}. Correct {setting('where')}.")
    if not options.field:
        return
    if not any(piece.by_field for piece in pieces):
        raise InputError(
            f"There is no field {quoted(options.field)}: each series has one price a date. "
            f"Leave {setting('field')} out."
        )
    for piece in pieces:
        if not piece.by_field:
            text = f"has one price a date, so {option('field')} does not apply to it"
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


def _undated_misfits(pieces: list[Piece]) -> dict[str, str]:
    """Rows with no dates can meet only as many rows with none. Gives the other files, and why."""
    bare = [piece for piece in pieces if isinstance(piece.index, pd.RangeIndex)]
    if dated := [piece for piece in pieces if not isinstance(piece.index, pd.RangeIndex)]:
        why = f"has no dates, so it cannot be matched with {dated[0].label}. Give it dates."
        return {piece.label: f"{piece.label} {why}" for piece in bare}
    usual = max(
        Counter(len(piece.index) for piece in bare).items(), key=lambda item: item[1], default=(0,)
    )[0]
    return {
        piece.label: f"{piece.label} has {counted(len(piece.index), 'row')} and another file has "
        f"{usual:,}, with no dates to match them by. Give each a column of dates."
        for piece in bare
        if len(piece.index) != usual
    }


def _on_another_clock(pieces: list[Piece]) -> dict[str, str]:
    """Times with a zone cannot meet times with none. Gives the files of the rarer kind, and why."""
    pieces = [piece for piece in pieces if isinstance(piece.index, pd.DatetimeIndex)]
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
            f"Name theirs with {setting('timezone')}."
        )
    return messages


def combine(
    pieces: list[Piece], keep: str | None
) -> tuple[pd.DataFrame, dict[str, str], list[Note]]:
    """The table on every date of any piece, the problems by series, and notes."""
    firsts = [piece.names[0] for piece in pieces]
    indexes: list[pd.Index] = [piece.index for piece in pieces]
    notes: list[Note] = []
    if dated := isinstance(indexes[0], pd.DatetimeIndex):
        indexes, notes = common_clock(indexes, firsts)
    for piece, index in zip(pieces, indexes, strict=True):
        piece.index = index
    _rename_namesakes(pieces)
    _rename_same_stems(pieces)
    index = union(indexes).unique().rename("date" if dated else "row")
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
    index, values, said = by_period(index, values, list(counts))
    notes += said
    frame = pd.DataFrame(values, index=index, columns=list(counts), copy=False)
    return frame, {name: problems[name] for name in counts if name in problems}, notes


def _rename_namesakes(pieces: list[Piece]) -> None:
    """A heading that files share, with other prices, is no name: use the files'.

    That goes for a file's only heading, and for all those of a file that has one such as Close.
    """
    groups = defaultdict(list)
    for piece in pieces:
        if piece.named_by == "heading" and (
            len(piece.names) == 1 or any(map(_is_price, piece.names[:20]))
        ):
            for n, name in enumerate(piece.names):
                groups[name].append((piece, n))
    for name, group in groups.items():
        if len({piece.label for piece, _ in group}) == 1:
            continue
        prices = pd.concat([pd.Series(piece.values[:, n], piece.index) for piece, n in group])
        dates = prices.groupby(level=0)
        if 2 * (dates.nunique() > 1).sum() > (dates.count() > 1).sum():  # more than a revision
            for piece, n in group:
                if len(piece.names) == 1:
                    piece.names, piece.named_by = [piece.stem], "file"
                else:
                    piece.names[n] = piece.stem if _is_price(name) else f"{piece.stem} {name}"
                text = f"named by the file, since {quoted(name)} heads other prices too"
                piece.notes.append(Note(text, "named_by_file"))


def _is_price(heading: str) -> bool:
    return kind(heading) in PRICES[:-1]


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
                    twice = piece.names.count(name) > 1
                    cure = "Several columns have that heading: rename them." if twice else None
                    problems.setdefault(name, f"{piece.label}: {two_prices(name, clash, cure)}")
                wins = ~np.isnan(new) if keep == "last" else np.isnan(old)
                values[rows, position[name]] = np.where(wins, new, old)
    return values


def _without_repeats(rows: np.ndarray, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Cutting times to dates can give one piece a date twice. Each repeat goes in a later part."""
    if (np.diff(rows) > 0).all():
        return [(rows, values)]
    turn = pd.Series(rows).groupby(rows).cumcount().to_numpy()
    return [(rows[turn == n], values[turn == n]) for n in range(turn.max() + 1)]
