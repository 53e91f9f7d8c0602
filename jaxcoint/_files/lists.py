"""Read the files that list names rather than prices: groups and pairs."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import listed, quoted, suggest
from jaxcoint._data import fields as _fields
from jaxcoint._files.formats import grids_of
from jaxcoint._files.grid import Grid
from jaxcoint._files.sources import Options, sources_of


@contextmanager
def list_file(path: Any, content: str, encoding: str | None) -> Iterator[Grid | None]:
    """The first sheet that has rows, if any. An ``InputError`` inside gains the file's name."""
    sources, _ = sources_of([path])
    if len(sources) > 1:
        raise InputError(f"{quoted(path, 200)} is a folder. Name the one file of {content}.")
    try:
        grids = grids_of(sources[0].read(), Options(encoding=encoding), [])
        yield next((grid for grid in grids.values() if len(grid)), None)
    except InputError as error:
        raise InputError(f"{sources[0].label}: {error}") from error


_GROUP_WORDS = ("group", "sector", "industry", "category", "cluster", "class", "country", "branche")
_NO_GROUP = {"", "n/a", "#n/a", "nan", "null", "none", "-"}  # but "NA" is North America


def read_groups(path: Any, encoding: str | None = None) -> dict[str, str]:
    """Each ticker's group, from two columns or from those headed as such. Some may have none."""
    with list_file(path, "groups", encoding) as grid:
        return _groups(grid)


def _groups(grid: Grid | None) -> dict[str, str]:
    groups: dict[str, str] = {}
    if grid is not None:
        width = int(grid.widths.max())
        first, ticker, group = _columns([grid.row(n, width) for n in range(min(len(grid), 30))])
        expected = int(grid.widths[first - 1 if first else 0])
        for number in range(first, len(grid)):
            row = grid.row(number, width)
            if any(row[max(expected, group + 1) :][:1]):
                raise InputError(
                    f"{grid.where(number).capitalize()} has a cell too many. Quote it."
                )
            name, value = row[ticker], row[group]
            if name and value.lower() not in _NO_GROUP and groups.setdefault(name, value) != value:
                raise InputError(
                    f"{quoted(name)} is in both {quoted(groups[name])} and {quoted(value)} "
                    f"({grid.where(number)}). Keep one."
                )
    if not groups:
        raise InputError("It names no groups. Give it two columns, as in ticker,group.")
    return groups


def _columns(top: list[list[str]]) -> tuple[int, int, int]:
    """The first row of data, the column of tickers and the column of groups."""
    for number, row in enumerate(top):
        groups = [n for word in _GROUP_WORDS for n, cell in enumerate(row) if _heads(cell, word)]
        tickers = [n for n, cell in enumerate(row) if _fields.kind(cell) == "ticker"]
        tickers = [n for n in tickers if n not in groups]
        tickers.sort(key=lambda n: _fields.rank(row[n]))
        used = [n for n, cell in enumerate(row) if cell]
        if len(used) < 2:
            continue
        # A ticker such as COIN or a group such as "Group 1" does not make a header.
        if groups or any(map(_fields.is_ticker, row)):
            ticker = tickers[0] if tickers else next(n for n in used if n != groups[0])
            rest = groups or [n for n in used if n != ticker]
            if not groups and len(rest) > 1:
                raise InputError(
                    f"Which of {listed(row[n] for n in rest)} is the group? Head it 'group'."
                )
            return number + 1, ticker, rest[0]
    for number, row in enumerate(top):
        used = [n for n, cell in enumerate(row) if cell]
        if len(used) > 2:
            break
        if len(used) == 2:
            return number, *used  # type: ignore[return-value]
    raise InputError("It must have two columns, or columns headed ticker and group.")


def _heads(cell: str, word: str) -> bool:
    return bool(re.fullmatch(f"(gics|icb|sub)*{word}(s|name|id)?", _fields.folded(cell)))


def read_pairs(
    path: str, names: Collection[str], encoding: str | None, known_only: bool = True
) -> list[tuple[str, str]]:
    """(y, x) from two columns, or from those headed y and x, as in a screen's own table.

    With ``known_only`` a name that is not among ``names`` is refused.
    """
    table = read_pair_table(path, names, encoding, known_only)
    return list(zip(table["y"], table["x"], strict=True))


def read_pair_table(
    path: str, names: Collection[str], encoding: str | None, known_only: bool = False
) -> pd.DataFrame:
    """The pairs as text, with a screen's ``cointegrated`` and ``q_value`` if the file has them."""
    with list_file(path, "pairs", encoding) as grid:
        table = pd.DataFrame() if grid is None else _pairs(grid, set(names), known_only)
        if table.empty:
            raise InputError("It names no pairs. Give it a line for each, as in KO,PEP.")
    return table


def _pairs(grid: Grid, names: set[str], known_only: bool) -> pd.DataFrame:
    top = grid.row(0)
    headings = [cell.lower() for cell in top]
    headed = {"y", "x"} <= set(headings) and not (len(top) == 2 and set(top) <= names)
    y, x = (headings.index("y"), headings.index("x")) if headed else (0, 1)
    width = len(top) if headed else 2
    columns = {"y": y, "x": x}
    columns |= {
        h: headings.index(h) for h in ("cointegrated", "q_value") if headed and h in headings
    }
    pairs = []
    for number in range(headed, len(grid)):
        row, where = grid.row(number, width), grid.where(number).capitalize()
        if any(row[width:]) or not (row[y] and row[x]):
            raise InputError(f"{where} is not one pair. Give two columns, or head two y and x.")
        for name in (row[y], row[x]):
            if known_only and name not in names:
                cure = suggest(name, sorted(names)) + " A heading must be y,x." * (not number)
                raise InputError(f"{where} names {quoted(name)}, which is not a series.{cure}")
        pairs.append([row[n] for n in columns.values()])
    return pd.DataFrame(pairs, columns=list(columns), dtype=object)
