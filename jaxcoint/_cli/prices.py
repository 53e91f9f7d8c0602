"""From the files and flags of a command line to the prices that it is about.

The prices are as they were read: a command passes ``--log`` on to the library.
"""

import re
from dataclasses import fields

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import counted, half_width, listed, quoted, suggest
from jaxcoint._cli.flags import Reading
from jaxcoint._data.align import span
from jaxcoint._data.dates import STAMP, clock, readings
from jaxcoint._data.periods import period
from jaxcoint._display.progress import progress_reporter
from jaxcoint._files.read import Loaded, load
from jaxcoint._files.sources import Options


def _load(reading: Reading) -> Loaded:
    options = {field.name: getattr(reading, field.name) for field in fields(Options)}
    with progress_reporter(False if "-" in reading.files else None, label="Reading"):
        return load(*reading.files, **options)


def read_panel(reading: Reading) -> tuple[pd.DataFrame, dict[str, str], list[Note]]:
    """Every series; why each that is set aside is all NaN; and the notes."""
    loaded = _load(reading)
    frame, problems = between(loaded.frame, reading.start, reading.end), loaded.problems
    faults = [*loaded.unread.values(), *problems.values()]
    if faults and frame.shape[1] - len(problems) < 2:
        raise InputError(faults[0])
    unread = [
        Note(f"Set aside {why}", "unread_file", [file]) for file, why in loaded.unread.items()
    ]
    return frame, problems, unread + loaded.notes


def read_series(
    reading: Reading, y: str | None, x: list[str], alone: bool = False
) -> tuple[pd.DataFrame, list[Note]]:
    """The series to test, y first, and the notes. With ``alone``, the files may hold only y."""
    loaded = _load(reading)
    usable, notes = _usable(loaded, reading, x if y is None else [y, *x], bool(y and x))
    if alone and not x and len(usable) == 1:
        _check_named(usable, {"--y": [] if y is None else [y]})
        return _selected(loaded, usable, reading), notes
    unused = [note for note in notes if note.code == "columns_left_out"]
    if len(usable) < 2 and unused:
        raise InputError(
            f"There is only one series, {listed(usable)}. {unused[0]}\n"
            "Add a file with another, or keep only the dates and the series to compare."
        )
    return _selected(loaded, chosen_series(usable, y, x), reading), notes


def read_columns(
    reading: Reading, named: dict[str, list[str]], others: bool
) -> tuple[pd.DataFrame, list[Note]]:
    """The series that each flag of ``named`` names, in turn, then the ``others`` if wanted."""
    loaded = _load(reading)
    names = [name for group in named.values() for name in group]
    usable, notes = _usable(loaded, reading, names, not others)
    _check_named(usable, named)
    rest = [name for name in usable if name not in names] if others else []
    return _selected(loaded, names + rest, reading), notes


def _selected(loaded: Loaded, names: list[str], reading: Reading) -> pd.DataFrame:
    """These series from --start to --end. An error prints no notes, so it must give its cause."""
    frame = loaded.frame[names]
    for note in loaded.notes:
        if note.code == "formulas_without_values" and not frame.count().all():
            raise InputError(f"{quoted(frame.count().idxmin())} has no values. {note}")
    return between(frame, reading.start, reading.end)


def _usable(
    loaded: Loaded, reading: Reading, named: list[str], named_only: bool
) -> tuple[list[str], list[Note]]:
    """The series that could be read, and the notes. Raises if a fault may touch those wanted."""
    for name in named:
        if name in loaded.problems:
            raise InputError(loaded.problems[name])
    # A file that cannot be read may hold a part of any series, so it always matters.
    faults = [*loaded.unread.items(), *([] if named_only else loaded.problems.items())]
    if faults and not reading.skip_bad:
        raise InputError(f"{faults[0][1]}\nTo go on without it, pass --skip-bad.")
    left_out = [Note(f"Left out: {why}", "left_out", [name]) for name, why in faults]
    return [name for name in loaded.frame if name not in loaded.problems], left_out + loaded.notes


def _check_named(names: list[str], named: dict[str, list[str]]) -> None:
    given = [(flag, name) for flag, group in named.items() for name in group]
    for flag, name in given:
        if name not in names:
            raise InputError(f"{flag} {quoted(name)} is not a series.{suggest(name, names)}")
        if sum(other == name for _, other in given) > 1:
            raise InputError(f"{quoted(name)} is named twice. Name different series.")


def chosen_series(names: list[str], y: str | None, x: list[str]) -> list[str]:
    """y and then x. Either may be left out where just one series remains for it."""
    if len(names) < 2:
        raise InputError(f"There is only one series, {listed(names)}. Add a file with another.")
    named = x if y is None else [y, *x]
    _check_named(names, {"--y": [] if y is None else [y], "--x": x})
    rest = [name for name in names if name not in named]
    wanted = [flag for flag, absent in (("--y", y is None), ("--x", not x)) if absent]
    if not wanted:
        return named
    if len(rest) == len(wanted):
        return rest + named if y is None else named + rest
    if not rest:
        raise InputError(f"--x names all {counted(len(x), 'column')}. Leave one of them for --y.")
    raise InputError(
        f"There are {len(names):,} series: {listed(names)}.\n"
        f"Choose with {' and '.join(wanted)}, or test all pairs with 'jaxcoint screen'."
    )


def between(frame: pd.DataFrame, start: str | None = None, end: str | None = None) -> pd.DataFrame:
    """The rows from ``start`` to ``end``. An end such as 2020, 2020-03 or a day includes it all."""
    if start is None and end is None:
        return frame
    if not isinstance(frame.index, pd.DatetimeIndex):
        return _rows_between(frame, start, end)
    keep = np.ones(len(frame), bool)
    first = None if start is None else period_of("--start", start, frame.index.tz)[0]
    after = None if end is None else period_of("--end", end, frame.index.tz)[1]
    if first is not None:
        keep &= frame.index >= first
    if after is not None:
        keep &= frame.index < after
        if first is not None and first >= after:
            raise InputError(f"--start {quoted(start)} is after --end {quoted(end)}. Swap them.")
    if not keep.any():
        raise InputError(
            f"No date is within --start and --end: the table {span(frame.index)}. Widen them."
        )
    return frame.loc[keep]


def _rows_between(frame: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    for flag, text in (("--start", start), ("--end", end)):
        if text is not None and not (re.fullmatch("[0-9]{1,9}", text) and int(text) < len(frame)):
            raise InputError(
                f"The prices have no dates, so {flag} takes a row from 0 to {len(frame) - 1}, "
                f"not {quoted(text)}."
            )
    first, last = int(start or 0), int(end or len(frame))
    if first > last:
        raise InputError(f"--start {first} is after --end {last}. Swap them.")
    return frame.iloc[first : last + 1]


def period_of(flag: str, text: str, zone: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first instant of the period that ``text`` names, and the first after it."""
    text = half_width(str(text)).strip()
    parts = re.match(STAMP, text)
    day, time = (parts["day"], parts["clock"]) if parts else ("", None)
    whole = period(day)
    dates = {whole.start} if whole else set(readings(day).values())
    of_day = clock(time) if time else (0, np.nan)
    if len(dates) != 1 or of_day is None:
        what = "can be read in two ways" if len(dates) > 1 else "is not a date"
        raise InputError(f"{flag} {quoted(text)} {what}. Write it as YYYY-MM-DD.")
    first = pd.Timestamp(dates.pop()).as_unit("us") + np.timedelta64(of_day[0], "us")
    length = (
        pd.DateOffset(months=whole.months, days=0 if whole.months else 7)
        if whole
        else pd.DateOffset(days=1)
    )
    after = first + (np.timedelta64(1, "us") if time else length)
    if np.isnan(of_day[1]):
        return _localized(first, zone), _localized(after, zone)
    if zone is None:
        raise InputError(f"{flag} has a time zone and the prices have none. Leave the zone out.")
    shift = np.timedelta64(int(of_day[1]), "s")
    return (first - shift).tz_localize("UTC"), (after - shift).tz_localize("UTC")


def _localized(time: pd.Timestamp, zone: object) -> pd.Timestamp:
    return time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward") if zone else time
