"""A table of rolling tests in words."""

from dataclasses import dataclass

import pandas as pd

from jaxcoint._base.text import and_list, counted, printable, when
from jaxcoint._data.inputs import label_of
from jaxcoint._display import words

_LISTED = 10


@dataclass(frozen=True, eq=False)
class RollingView:
    """``rolling``'s table with the settings that it was made with. ``names`` has y first."""

    table: pd.DataFrame
    names: tuple[str, ...]
    window: int
    level: float
    log: bool

    def by_regressor(self, name: str) -> list[pd.Series]:
        """The column of this name, or for a basket one for each regressor."""
        xs = self.names[1:]
        return [self.table[f"{name}_{x}" if len(xs) > 1 else name] for x in xs]


def verdict(view: RollingView) -> str:
    names = and_list(label_of(name, view.log) for name in view.names)
    passes = view.table["cointegrated"]
    return (
        f"{names} pass the test at the {words.percent(view.level)} level in {passes.sum():,} of "
        f"{counted(len(passes), 'window')} of {view.window:,} observations ({passes.mean():.0%})."
    )


def rolling_summary(view: RollingView) -> str:
    """How often the series pass, then the latest windows."""
    luck = (
        f"Unrelated series pass in about {words.percent(view.level)} of them. Overlapping windows "
        "are not independent, so a run of passes counts as one piece of evidence."
    )
    rows = view.table.tail(_LISTED)
    columns = {
        "window to": [when(label) for label in rows.index],
        "p-value": [words.p_figure(p, view.level) if p == p else "-" for p in rows["p_value"]],
    }
    for name, ratios in zip(view.names[1:], view.by_regressor("hedge_ratio"), strict=True):
        columns[f"hedge in {printable(name)}"] = list(map(words.number, ratios.tail(_LISTED)))
    columns["half-life"] = [words.number(life, 3) for life in rows["half_life"]]
    columns["z-score"] = [f"{z:+.2f}" if z == z else "-" for z in rows["z_score"]]
    columns["verdict"] = [_row_verdict(row) for _, row in rows.iterrows()]
    latest = f"The last {_LISTED}; --out saves them all:\n" * (len(view.table) > _LISTED)
    table = words.table(columns, left={"window to", "verdict"})
    return words.paragraphs(verdict(view), words.wrapped(luck), latest + table)


def _row_verdict(row: pd.Series) -> str:
    if row["status"] != "ok":
        return str(row["status"])
    doubts = ["stationary_leg"] * row["stationary_leg"] + row["note_codes"].split()
    found = "cointegrated" if row["cointegrated"] else "no evidence"
    return f"{found} ({', '.join(doubts)})" if doubts else found
