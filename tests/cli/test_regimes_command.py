from pathlib import Path

import numpy as np
import pandas as pd

import jaxcoint


def test_regimes_writes_each_date_and_a_plot(cli, prices):
    done = cli("regimes prices.csv --y ELM --x YEW --log --out dates.csv --plot r.svg --json")
    expected = jaxcoint.regimes(np.log(prices["ELM"]), np.log(prices["YEW"]))
    table = pd.read_csv("dates.csv", index_col=0, parse_dates=True)
    assert list(table.index) == list(prices.index)
    for name in ("filtered", "smoothed", "phi", "spread"):
        np.testing.assert_allclose(table[name], getattr(expected, name), atol=1e-9)
    assert pd.isna(table["cointegrated"].iloc[0])
    assert list(table["cointegrated"][1:]) == list(expected.smoothed[1:] > 0.5)
    assert done.json["spells"][-1]["cointegrated"] is False
    assert "<svg" in Path("r.svg").read_text()
