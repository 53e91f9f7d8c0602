"""A book on real prices: its trades beside a backtest's, and how many the forecast lets through."""

from typing import Any

import pandas as pd

import jaxcoint
from experiments.harness import start

YEAR = 252
KEYS = ["y", "x", "side", "opened", "reason"]


def compare(prices: pd.DataFrame, advised: bool, config: dict[str, Any]) -> dict[str, Any]:
    """The book takes the dates after the formation in runs of ``config["run"]``."""
    formation, top = config["formation"], config["pairs"]
    window = {"formation": formation, "trading": len(prices), "top": top}
    tried = jaxcoint.backtest(prices, pick="spells", advised=advised, **window)
    pairs = list(zip(tried.picks.y, tried.picks.x, strict=True))
    book = jaxcoint.Book(prices[:formation], pairs, log=True, advised=advised)
    for end in range(formation, len(prices), config["run"]):
        book.update(prices[: end + config["run"]])
    both = book.trades.merge(tried.trades, on=KEYS)
    years = len(pairs) * (len(prices) - formation) / YEAR
    return {
        "pairs": len(pairs),
        "trades": {"book": len(book.trades), "backtest": len(tried.trades), "both": len(both)},
        "largest gap in profit": (both.profit_x - len(tried.picks) * both.profit_y).abs().max(),
        "mean profit": book.trades.profit.mean(),
        "events a pair and year": book.events.event.value_counts().drop("added") / years,
    }


def main() -> None:
    run = start("monitor.trades", __doc__)
    config, numbers = run.config, {}
    for name, path in config["panels"].items():
        prices = pd.read_csv(run.data / path, index_col=0, parse_dates=True)
        prices = prices.iloc[-config["formation"] - config["trading"] :, : config["series"]]
        numbers[name] = {
            rule: compare(prices, rule == "advised", config) for rule in config["rules"]
        }
    run.report(numbers)


if __name__ == "__main__":
    main()
