"""What the results that follow from a fitted system have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import Note, codes
from jaxcoint._display.tables import Block, Format, note_block, rendered


def frozen(values: Any) -> np.ndarray:
    """A copy that cannot be changed."""
    values = np.array(values)
    values.flags.writeable = False
    return values


def with_notes(table: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    table.attrs.update(notes=notes, note_codes=codes(notes))
    return table


class Analysis(ABC):
    """A result with a tidy table, a summary and notes."""

    notes: tuple[Note, ...]

    @abstractmethod
    def to_frame(self) -> pd.DataFrame: ...

    @abstractmethod
    def _blocks(self) -> Iterator[Block]:
        """The summary without its notes."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """``to_dict`` without its notes."""

    def summary(self, format: Format = "text") -> str:
        """The figures as tables, and then the notes.

        Parameters
        ----------
        format : {"text", "markdown", "latex"}
            Names are escaped in each.

        Returns
        -------
        str
        """
        return rendered([*self._blocks(), note_block(self.notes)], format)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data for strict JSON.

        Returns
        -------
        dict
        """
        return jsonable(self._figures() | {"notes": self.notes, "note_codes": codes(self.notes)})
