from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcoint


def test_regimes_writes_each_date_and_a_plot(cli, prices):
    done = cli("regimes prices.csv --y ELM --x YEW --log --out dates.csv --plot r.svg --json")
    expected = jaxcoint.regimes(np.log(prices["ELM"]), np.log(prices["YEW"]))
    table = pd.read_csv("dates.csv", index_col=0, parse_dates=True)
    assert list(table.index) == list(prices.index)
    for name in ("filtered", "smoothed", "phi", "spread", "spell_spread", "z_score"):
        np.testing.assert_allclose(table[name], getattr(expected, name), atol=1e-9)
    assert pd.isna(table["cointegrated"].iloc[0])
    assert list(table["cointegrated"][1:]) == list(expected.z_score[1:].notna())
    assert set(table["beta"].dropna().round(9)) == set(expected.spells.beta.dropna().round(9))
    assert done.json["spells"][-1]["cointegrated"] is False
    assert "<svg" in Path("r.svg").read_text()
    assert (done.json["log"], done.json["relation"]) == (True, "each")


def test_a_saved_monitor_takes_raw_prices_from_the_next_date(cli, prices):
    early, last = prices[:-1], prices.iloc[-1]
    cli(f"regimes prices.csv --y ASH --x OAK --log --end {early.index[-1].date()} --save m.json")
    expected = jaxcoint.regimes(early["ASH"], early["OAK"], log=True).monitor()
    found, wanted = (
        monitor.update(last["ASH"], last["OAK"], last.name)
        for monitor in (jaxcoint.Monitor.load("m.json"), expected)
    )
    assert found.z_score == pytest.approx(wanted.z_score)
    assert abs(found.z_score) < 4


def test_a_monitor_is_not_saved_over_the_prices_or_into_no_folder(refused):
    assert "an input" in refused("regimes prices.csv --y ASH --x OAK --save prices.csv")
    assert "missing" in refused("regimes prices.csv --y ASH --x OAK --save missing/m.json")


@pytest.mark.slow
@pytest.mark.parametrize("typed", ["", "--relation each"])
def test_only_a_relation_that_was_typed_gets_a_note_when_it_is_overridden(cli, typed):
    found = cli(f"regimes prices.csv --y ELM --x YEW --log --model paper --json {typed}").json
    assert ("relation_overridden" in found["note_codes"]) == bool(typed)
