"""``screen_regimes`` on real stocks: its null tail, its false discoveries, and what lasts.

A stock is unrelated to another whose two halves have been swapped, since each date then pairs
returns from disjoint periods. Without the stock file the panel is simulated.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcoint
from experiments.footprint import stock_prices
from experiments.harness import start

Config = dict[str, Any]


def unrelated(logs: pd.DataFrame, side: int, rng: Any) -> tuple[pd.DataFrame, list[Any]]:
    """A panel of twice ``side`` stocks, and its pairs of an intact one with a swapped one."""
    panel = logs[rng.choice(logs.columns, 2 * side, replace=False)].copy()
    intact, swapped = panel.columns[:side], panel.columns[side:]
    steps = np.roll(np.diff(panel[swapped], axis=0), len(panel) // 2, axis=0)
    panel[swapped] = np.pad(steps, ((1, 0), (0, 0))).cumsum(0) + panel[swapped].iloc[0].to_numpy()
    return panel, list(product(intact, swapped))


def plant(panel: pd.DataFrame, ties: list[Any], rows: slice, phi: float, rng: Any) -> None:
    """In these rows y follows its x, with an AR(1) spread whose shocks are half y's steps."""
    for y, x in ties:
        own, other = panel[y].to_numpy(copy=True), panel[x].to_numpy()
        steps, first = np.diff(own), rows.start - 1
        shocks = rng.standard_normal(rows.stop - rows.start) * steps.std() / 2
        own[rows] = own[first] + other[rows] - other[first] + lfilter([1], [1, -phi], shocks)
        own[rows.stop :] = own[rows.stop - 1] + steps[rows.stop - 1 :].cumsum()
        panel[y] = own


def is_among(table: pd.DataFrame, ties: list[Any]) -> pd.Series:
    return pd.Series(pd.MultiIndex.from_frame(table[["y", "x"]]).isin(ties))


def null_tail(logs: pd.DataFrame, when: str, config: Config) -> dict[str, Any]:
    panel, pairs = unrelated(logs, config["null_side"], np.random.default_rng(1))
    table = jaxcoint.screen_regimes(panel, when=when, pairs=pairs)
    tested, found = table[table.q_value.notna()], table[table.cointegrated]
    return {
        "pairs": len(table),
        "with a stationary leg": table.attrs["n_stationary_leg"],
        "share under p, all": {p: (table.p_value <= p).mean() for p in config["levels"]},
        "share under p, tested": {p: (tested.p_value <= p).mean() for p in config["levels"]},
        "discoveries": len(found),
        "unmarked discoveries": (found.note_codes == "").sum(),
    }


def false_discoveries(logs: pd.DataFrame, when: str, phi: float, config: Config) -> dict[str, Any]:
    """Means over panels in which every pair but the planted ones is unrelated."""
    rng, side, days, found = np.random.default_rng(2), config["side"], config["days"], []
    stop = len(logs) if when == "now" else (len(logs) + days) // 2
    for _ in range(config["panels"]):
        panel, pairs = unrelated(logs, side, rng)
        ties = pairs[:: side + 1][: config["ties"]]
        plant(panel, ties, slice(stop - days, stop), phi, rng)
        # A planted y now moves with a swapped stock, and so with the other swapped ones.
        tied = {y for y, _ in ties}
        pairs = [pair for pair in pairs if pair[0] not in tied] + ties
        table = jaxcoint.screen_regimes(panel, when=when, pairs=pairs)
        true, chosen = is_among(table, ties), table.cointegrated
        starts = panel.index.get_indexer(table.spell_start[true & chosen])
        found.append(
            {
                "pairs": len(table),
                "power": chosen[true].mean(),
                "false discovery rate": (chosen & ~true).sum() / max(chosen.sum(), 1),
                "power of the static screen": jaxcoint.screen(panel, pairs=pairs)
                .pipe(lambda static, ties=ties: static.cointegrated[is_among(static, ties)])
                .mean(),
                "days between the found and the true start": pd.Series(starts - (stop - days))
                .abs()
                .median(),
            }
        )
    figures = pd.DataFrame(found)
    return figures.mean().to_dict() | {"its error": figures["false discovery rate"].sem()}


def in_a_market(logs: pd.DataFrame, config: Config) -> dict[str, Any]:
    """Ties that are planted among real pairs, some of which may be tied as well."""
    panel, count = logs.iloc[:, : config["market"]].copy(), config["ties"]
    ties = list(zip(panel.columns[: 2 * count : 2], panel.columns[1 : 2 * count : 2], strict=True))
    rows = slice(len(panel) - config["days"], len(panel))
    plant(panel, ties, rows, config["phis"][0], np.random.default_rng(3))
    figures = {}
    for screen in (jaxcoint.screen_regimes, jaxcoint.screen):
        table = screen(panel)
        true = is_among(table, ties)
        figures[screen.__name__] = {
            "planted discoveries": table.cointegrated[true].sum(),
            "planted among as many best rows": true[:count].sum(),
            "other discoveries": table.cointegrated[~true].sum(),
        }
    return figures


def main() -> None:
    run = start("screen.spells", __doc__)
    config = run.config
    logs = np.log(stock_prices(run.data)).dropna(axis=1)
    market, whens = logs.iloc[:, : config["holdout_stocks"]], config["whens"]
    run.report(
        {
            "unrelated pairs": {when: null_tail(logs, when, config) for when in whens},
            "planted ties": {
                f"{when}, phi {phi}": false_discoveries(logs, when, phi, config)
                for when, phi in product(whens, config["phis"])
            },
            "in a market": in_a_market(logs, config),
            "holdout": {
                f"{days} days": jaxcoint.screen_regimes(market, holdout=days, top=1).attrs[
                    "holdout"
                ]
                for days in config["holdouts"]
            },
        }
    )


if __name__ == "__main__":
    main()
