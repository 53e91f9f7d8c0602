"""The four picks on real stocks, funds and coins, with the backtest's defaults.

It needs the real data, and leaves out a panel whose file is absent.
"""

import pandas as pd

import jaxcoint
from experiments.harness import start


def main() -> None:
    run = start("backtest.markets", __doc__)
    config, numbers = run.config, {}
    for name, file in config["panels"].items():
        if not (run.data / file).exists():
            continue
        prices = pd.read_csv(run.data / file, index_col=0, parse_dates=True)
        result = jaxcoint.backtest(prices, pick=config["picks"], placebo=config["placebo"])
        rows = {pick: result.select(pick) for pick in config["picks"]}
        numbers[name] = {
            "traded": [result.returns.index[0], result.returns.index[-1]],
            "picks": {
                pick: row.stats.dropna().to_dict() | {"notes": [note.code for note in row.notes]}
                for pick, row in rows.items()
            },
        }
        run.figure(result.plot(), name)
        summaries = "\n\n\n".join(row.summary() for row in rows.values())
        (run.out / f"{name}.txt").write_text(summaries + "\n", encoding="utf-8")
    run.report(numbers)


if __name__ == "__main__":
    main()
