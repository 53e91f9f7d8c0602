"""From the files and flags of a command line to the prices that it is about."""

from dataclasses import fields

import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import counted, listed, quoted, suggest
from jaxcoint._cli.flags import Reading
from jaxcoint._cli.messages import with_flags
from jaxcoint._display.progress import progress_reporter
from jaxcoint._files.read import Loaded, load
from jaxcoint._files.select import between, logged, logged_where_possible
from jaxcoint._files.settings import Options


def _loaded(reading: Reading) -> Loaded:
    options = {field.name: getattr(reading, field.name) for field in fields(Options)}
    with progress_reporter(False if "-" in reading.files else None, label="Reading"):
        return load(*reading.files, **options)


def read_panel(reading: Reading) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """Every series; why each that is set aside is all NaN; and the notes."""
    loaded = _loaded(reading)
    frame, problems = between(loaded.frame, reading.start, reading.end), loaded.problems
    if reading.log:
        frame, more = logged_where_possible(frame)
        problems = problems | more
    faults = [*loaded.unread.values(), *problems.values()]
    if faults and frame.shape[1] - len(problems) < 2:
        raise InputError(faults[0])
    unread = [f"Set aside {with_flags(fault)}" for fault in loaded.unread.values()]
    return frame, {name: with_flags(why) for name, why in problems.items()}, unread + loaded.notes


def read_series(reading: Reading, y: str | None, x: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The series to test, y first, and the notes."""
    loaded = _loaded(reading)
    named = x if y is None else [y, *x]
    for name in named:
        if name in loaded.problems:
            raise InputError(loaded.problems[name])
    # A file that cannot be read may hold a part of any series, so it always matters.
    faults = [*loaded.unread.values(), *([] if y and x else loaded.problems.values())]
    if faults and not reading.skip_bad:
        raise InputError(f"{faults[0]}\nTo go on without it, pass --skip-bad.")
    names = _chosen([name for name in loaded.frame if name not in loaded.problems], y, x)
    frame = between(loaded.frame[names], reading.start, reading.end)
    notes = [*(f"Left out: {with_flags(fault)}" for fault in faults), *loaded.notes]
    return logged(frame) if reading.log else frame, notes


def _chosen(names: list[str], y: str | None, x: list[str]) -> list[str]:
    """y and then x. Either may be left out where just one series remains for it."""
    if len(names) < 2:
        raise InputError(f"There is only one series, {listed(names)}. Add a file with another.")
    named = x if y is None else [y, *x]
    for name in named:
        if name not in names:
            flag = "--y" if name == y else "--x"
            raise InputError(f"{flag} {quoted(name)} is not a series.{suggest(name, names)}")
        if named.count(name) > 1:
            raise InputError(f"{quoted(name)} is named twice. Name different series.")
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
