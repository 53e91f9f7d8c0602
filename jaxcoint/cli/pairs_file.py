"""Read the file that ``--pairs`` names."""

from collections.abc import Collection

from jaxcoint._errors import InputError
from jaxcoint._text import quoted, suggest
from jaxcoint.files.formats import grids_of
from jaxcoint.files.grid import Grid
from jaxcoint.files.settings import Options
from jaxcoint.files.sources import sources_of


def read_pairs(path: str, names: Collection[str], encoding: str | None) -> list[tuple[str, str]]:
    """(y, x) from two columns, or from those headed y and x, as in a screen's own table."""
    sources, _ = sources_of([path])
    if len(sources) > 1:
        raise InputError(f"{quoted(path, 200)} is a folder. Name the one file of pairs.")
    try:
        grids = grids_of(sources[0].read(), Options(encoding=encoding), [])
        pairs = next((_pairs(grid, set(names)) for grid in grids.values() if len(grid)), [])
        if not pairs:
            raise InputError("It names no pairs. Give it a line for each, as in KO,PEP.")
    except InputError as error:
        raise InputError(f"{sources[0].label}: {error}") from error
    return pairs


def _pairs(grid: Grid, names: set[str]) -> list[tuple[str, str]]:
    top = grid.row(0)
    headings = [cell.lower() for cell in top]
    headed = {"y", "x"} <= set(headings) and not (len(top) == 2 and set(top) <= names)
    y, x = (headings.index("y"), headings.index("x")) if headed else (0, 1)
    width = len(top) if headed else 2
    pairs = []
    for number in range(headed, len(grid)):
        row, where = grid.row(number, width), grid.where(number).capitalize()
        if any(row[width:]) or not (row[y] and row[x]):
            raise InputError(f"{where} is not one pair. Give two columns, or head two y and x.")
        for name in (row[y], row[x]):
            if name not in names:
                cure = suggest(name, sorted(names)) + " A heading must be y,x." * (not number)
                raise InputError(f"{where} names {quoted(name)}, which is not a series.{cure}")
        pairs.append((row[y], row[x]))
    return pairs
