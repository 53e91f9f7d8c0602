"""Do the spells of real pairs match their history? Beside a centred rolling Engle–Granger test.

The periods are those of history/manifest.toml, model-labelled from public events.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxcoint
from experiments.harness import start
from experiments.real_windows import Histories, read_histories, seen_in_design
from experiments.regimes.accuracy import rolling_test

LABELS = ("held", "broken")


def verdicts(table: pd.DataFrame, config: dict[str, Any]) -> pd.DataFrame:
    """A column a method: whether it puts each date in a cointegrated spell."""
    found = pd.DataFrame(False, table.index, [*config["relations"], "rolling"])
    for relation in config["relations"]:
        result = jaxcoint.regimes(table.y, table.x, relation=relation)
        found.loc[result.z_score.dropna().index, relation] = True
    found.iloc[1:, -1] = rolling_test([table.to_numpy().T], config["window"])[0]
    return found


def shares(tied: pd.DataFrame, case: dict[str, Any]) -> pd.Series:
    """Of the dates with each label, the share that each method calls tied."""
    dates = {label: [tied.loc[first:last] for first, last in case[label]] for label in LABELS}
    return pd.concat({k: pd.concat(own or [tied[:0]]).mean() for k, own in dates.items()})


def overall(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "tied dates found": table["held"].mean().to_dict(),
        "untied dates called tied": table["broken"].mean().to_dict(),
        "the same, worst pair": table["broken"].max().to_dict(),
    }


def picture(histories: Histories, found: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(11, 0.8 + 0.45 * len(found)), layout="constrained")
    axes = figure.subplots()
    for row, (name, tied) in enumerate(found.items()):
        dates = tied.index
        for label, colour in zip(LABELS, ("tab:green", "tab:red"), strict=True):
            for period in histories[name][1][label]:
                axes.plot(pd.to_datetime(period), [row - 0.15] * 2, color=colour, linewidth=4)
        axes.plot(dates, np.full(len(dates), row + 0.15), color="0.85", linewidth=4)
        axes.plot(dates, np.where(tied.iloc[:, 0], row + 0.15, np.nan), color="k", linewidth=4)
    axes.set_yticks(range(len(found)), list(found))
    axes.invert_yaxis()
    axes.set_title("Labelled tied (green) and untied (red), above the spells found (black)")
    return figure


def main() -> None:
    run = start("regimes.history", __doc__)
    histories = read_histories(run.data)
    found = {name: verdicts(table, run.config) for name, (table, _) in histories.items()}
    table = pd.DataFrame({name: shares(found[name], histories[name][1]) for name in found}).T
    seen = table.index.isin(seen_in_design(histories))
    run.figure(picture(histories, found), "history")
    run.report(
        {
            "by pair": {k: table[k].dropna().round(2).T.to_dict() for k in LABELS},
            "all pairs": overall(table),
            "pairs seen in design": overall(table[seen]),
            "pairs kept aside": overall(table[~seen]),
        }
    )


if __name__ == "__main__":
    main()
