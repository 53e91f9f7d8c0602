"""The prices that a run is given."""

from typing import Any, NamedTuple

import pandas as pd

from jaxcoint._base.messages import InputError, Note, either
from jaxcoint._base.text import quoted
from jaxcoint._book.state import Names
from jaxcoint._data.inputs import prepare_panel


class Market(NamedTuple):
    """The prices, why each series that is set aside is blank, and the notes on reading them."""

    frame: pd.DataFrame
    problems: dict[str, str]
    notes: list[Note]

    @property
    def names(self) -> list[str]:
        return [name for name in self.frame.columns if name not in self.problems]

    def lacks(self, pair: Names) -> str | None:
        for name in pair:
            if name not in self.frame.columns:
                return f"{quoted(name)} is not in the {either('prices', 'files')}."
            if name in self.problems:
                return self.problems[name]
        return None


def market_of(prices: Any) -> Market:
    panel = prepare_panel(prices)
    if not len(panel.index):
        raise InputError("prices has no rows. Pass a row a date and a column a series.")
    names = [str(name) for name in panel.names]
    if len(set(names)) < len(names):
        raise InputError("A book keeps names as text, and two columns read the same. Rename one.")
    problems = {names[n]: f"Found {reason}." for n, reason in panel.problems.items()}
    return Market(pd.DataFrame(panel.values, panel.index, names), problems, list(panel.notes))
