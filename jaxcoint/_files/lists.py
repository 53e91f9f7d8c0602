"""Open a file that lists names rather than prices."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted
from jaxcoint._files.formats import grids_of
from jaxcoint._files.grid import Grid
from jaxcoint._files.settings import Options
from jaxcoint._files.sources import sources_of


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
