"""``read_prices``: take each file through the stages, and join the series on their dates."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcoint._base.messages import InputError, Note, codes, option
from jaxcoint._base.options import flag
from jaxcoint._base.text import counted, listed, quoted
from jaxcoint._data.align import Clash, by_period, common_clock, is_daily, union
from jaxcoint._data.fields import FIELDS, PRICES, kind
from jaxcoint._data.tables import MAX_DATES
from jaxcoint._files import sources
from jaxcoint._files.formats import grids_of
from jaxcoint._files.grid import Grid
from jaxcoint._files.layout import Layout, NoTableError, layouts_of
from jaxcoint._files.numbers import is_number
from jaxcoint._files.reshape import dates_down, rows_where, stacked_tables
from jaxcoint._files.series import Piece, extract, two_prices
from jaxcoint._files.sources import Options, Source, setting, sources_of
from jaxcoint._files.workbooks import EVERY_SHEET

_DATE_OR_COUNTER = re.compile(r"(?<!\d)((19|20)\d\d+|\d\d?)(?!\d)|[\W_]")
_NO_MEMORY = "There is not enough memory to read it. Use fewer series or a shorter period."


@dataclass(frozen=True, eq=False)
class Loaded:
    """What could be read, and what could not. Each message can be raised or printed."""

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
    skip_bad = flag("skip_bad", skip_bad)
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
        said: list[Note] = []
        try:
            found, workbook = _read(source, settled, used, said)
        except InputError as error:
            causes = [f"It {note}." for note in said if note.code == "formulas_without_values"]
            unread[source.label] = " ".join([f"{source.label}:", *causes[:1], str(error)])
        except MemoryError:
            unread[source.label] = f"{source.label}: {_NO_MEMORY}"
        else:
            pieces += found
            workbooks |= workbook
    pa.default_memory_pool().release_unused()
    unread |= _unmatched_undated(pieces) | _unmatched_zones(pieces)
    pieces = [piece for piece in pieces if piece.label not in unread]
    if not pieces:
        raise InputError(next(iter(unread.values())))
    _check_options_used(settled, pieces, workbooks, used)
    frame, problems, joining = combine(pieces, settled.duplicates)
    if len(problems) == frame.shape[1]:
        raise InputError(next(iter(problems.values())))
    notes = [*notes, *_merged_notes(pieces), *joining]
    return Loaded(_with_notes(frame, notes), notes, problems, unread)


def _read(
    source: Source, options: Options, used: set[str], notes: list[Note]
) -> tuple[list[Piece], bool]:
    """One file's pieces, and whether it has sheets or tables to choose from."""
    grids = grids_of(source.read(), options, notes)
    if "" in grids:
        grids = _numbered_tables(grids[""], options.sheet, notes)

    def layouts(grid: Grid, said: list[Note]) -> list[Layout]:
        (first, *others), summaries = stacked_tables(grid)
        said += [] if others else summaries
        return layouts_of(
            dates_down(rows_where(grid if others else first, options.where, used), said)
        )

    sheets = _price_sheets(grids, options.sheet, layouts, notes)
    if len(grids) > len(sheets):
        skipped = listed([name for name in grids if name not in sheets], 3)
        text = f"read {listed(sheets, 3)}, and skipped {skipped}, with no table of prices"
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


def _numbered_tables(grid: Grid, wanted: str | None, notes: list[Note]) -> dict[str, Grid]:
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
            found = layouts(grid, said[name])
            if not (found[0].dated and _is_overview(found[0], grids)):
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


def _is_overview(layout: Layout, sheets: Collection[str]) -> bool:
    """Whether a dated table is a summary or a list of contents, and no history of prices.

    A summary has one date. Contents have a row a name, and the names are those of the sheets, or
    else there are no numbers but small counts.
    """
    sample = layout.sample
    cells = [cell for n in layout.columns for cell in sample[n]]
    counts_only = all(cell.isdigit() and len(cell) < 4 for cell in filter(is_number, cells))
    return len(set(sample[layout.date])) == 1 or any(
        len(set(sample[n])) == len(sample[n])
        and not layout.mostly(n, is_number)
        and (layout.mostly(n, sheets.__contains__) or (counts_only and n < layout.date))
        for n in layout.columns
    )


def _check_options_used(
    options: Options, pieces: list[Piece], workbooks: bool, used: set[str]
) -> None:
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


def _merged_notes(pieces: list[Piece]) -> list[Note]:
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


def _unmatched_undated(pieces: list[Piece]) -> dict[str, str]:
    """The undated files that cannot be joined, and why: all must be undated and equally long."""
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


def _unmatched_zones(pieces: list[Piece]) -> dict[str, str]:
    """Zoned and naive times cannot be joined. Gives the files of the rarer kind, and why."""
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
    _rename_shared_headings(pieces)
    _rename_same_stems(pieces)
    index = union(indexes).unique().rename("date" if dated else "row")
    counts = Counter(name for piece in pieces for name in piece.names)
    sources.check_size(len(index), MAX_DATES, "dates")
    sources.check_size(len(counts), sources.MAX_SERIES, "series")
    sources.check_size(len(counts) * len(index), sources.MAX_CELLS, "cells")
    problems = {
        piece.names[n]: f"{piece.label}: {problem}"
        for piece in reversed(pieces)
        for n, problem in piece.problems.items()
    }
    notes += _check_percent_units(pieces, problems)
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


def _check_percent_units(pieces: list[Piece], problems: dict[str, str]) -> list[Note]:
    """4.5% is 4.5 in text and 0.045 in a workbook. A series may not mix them; two get a note."""
    percent = {piece.names[n]: piece.label for piece in pieces for n in sorted(piece.percent)}
    fractions = {piece.names[n]: piece.label for piece in pieces for n in sorted(piece.fractions)}
    for name in percent.keys() & fractions.keys():
        problems.setdefault(
            name,
            f"{quoted(name)} is in per cent in {percent[name]}, and in fractions in "
            f"{fractions[name]}. Save both in one format.",
        )
    one, other = ([name for name in unit if name not in problems] for unit in (percent, fractions))
    if not (one and other):
        return []
    text = (
        f"The units differ by a factor of 100: 4.5% is 4.5 in {listed(one, 3)}, and 0.045 in "
        f"{listed(other, 3)}. Save all in one format before you read a slope between them."
    )
    return [Note(text, "mixed_units", [*one, *other])]


def _rename_shared_headings(pieces: list[Piece]) -> None:
    """Name series by their files where a heading does not identify them.

    That can be a file's only heading, or any heading of a file that has one such as Close.
    """
    groups = defaultdict(list)
    for piece in pieces:
        if piece.named_by == "heading" and (
            len(piece.names) == 1 or any(map(_is_price, piece.names[:20]))
        ):
            for n, name in enumerate(piece.names):
                groups[name].append((piece, n))
    for name, group in groups.items():
        if _identifies_one_series(name, group, len(pieces)):
            continue
        for piece, n in group:
            if len(piece.names) == 1:
                piece.names, piece.named_by = [piece.stem], "file"
            else:
                piece.names[n] = piece.stem if _is_price(name) else f"{piece.stem} {name}"
            text = f"named by the file, since {quoted(name)} does not identify a series"
            piece.notes.append(Note(text, "named_by_file"))


def _identifies_one_series(name: str, columns: list[tuple[Piece, int]], total: int) -> bool:
    """Whether the columns with this heading, of ``total`` pieces, are parts of one series.

    Shared dates decide. With none, a heading that all the files share needs file names that
    contain it, or that differ only in a date or a counter.
    """
    if len(name) < 3 and name.isdigit():  # pandas heads a series with no name 0
        return False
    if len({piece.label for piece, _ in columns}) == 1:
        return True
    prices = pd.concat([pd.Series(piece.values[:, n], piece.index) for piece, n in columns])
    dates = prices.groupby(level=0)
    if shared := (dates.count() > 1).sum():
        return 2 * (dates.nunique() > 1).sum() <= shared  # a few may have been revised
    stems = {piece.stem.casefold() for piece, _ in columns}
    numbered = len({_DATE_OR_COUNTER.sub("", stem) for stem in stems}) == 1
    word = re.compile(rf"(?<![a-z]){re.escape(name.casefold())}(?![a-z])")
    of_some_files = len(columns) < total and kind(name) not in FIELDS
    return numbered or all(map(word.search, stems)) or of_some_files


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
