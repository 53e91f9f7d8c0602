"""Read the file that ``--pairs`` names."""

from collections.abc import Collection

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted, suggest
from jaxcoint._files.grid import Grid
from jaxcoint._files.lists import list_file


def read_pairs(path: str, names: Collection[str], encoding: str | None) -> list[tuple[str, str]]:
    """(y, x) from two columns, or from those headed y and x, as in a screen's own table."""
    with list_file(path, "pairs", encoding) as grid:
        pairs = [] if grid is None else _pairs(grid, set(names))
        if not pairs:
            raise InputError("It names no pairs. Give it a line for each, as in KO,PEP.")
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
