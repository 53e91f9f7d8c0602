from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcoint

PAIR = "prices.csv --y ASH --x OAK"


def test_json_is_the_library_s_result_on_the_chosen_logs(cli, prices):
    part = prices.loc["2021-06":"2023"]
    expected = jaxcoint.coint(part["OAK"], part["ASH"], log=True).to_dict()
    line = "test prices.csv --y OAK --x ASH --log --start 2021-06 --end 2023 --json"
    assert cli(line).json == expected


def test_the_verdict_leads_and_notes_go_to_standard_error(cli, prices):
    prices.loc["2022-03-01", "ASH"] = np.nan
    prices.to_csv("prices.csv")
    done = cli(f"test {PAIR} --log")
    assert done.out.startswith("log ASH and log OAK are cointegrated at the 5% level (p ")
    assert "Dropped 1 of 1,000 rows" in done.err
    assert "Dropped" not in done.out


def test_a_basket(cli):
    found = cli(f"test {PAIR} --x FIR --log --json").json
    assert found["beta"] == pytest.approx({"OAK": 0.8, "FIR": 0}, abs=0.05)


@pytest.mark.parametrize(("name", "magic"), [("p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF")])
def test_a_plot_has_the_format_of_its_name(cli, name, magic):
    assert cli(f"test {PAIR} --plot {name} --json").json["y"] == "ASH"
    assert Path(name).read_bytes().startswith(magic)


def test_out_saves_the_spread_and_the_new_flags_reach_the_test(cli, prices):
    found = cli(f"test {PAIR} --log --seasons 5 --bootstrap 99 --seed 3 --out s.csv --json").json
    result = jaxcoint.coint(prices["ASH"], prices["OAK"], log=True, seasons=5, bootstrap=99, seed=3)
    assert found == result.to_dict()
    saved = pd.read_csv("s.csv", index_col="date", parse_dates=True)
    assert saved.index.equals(prices.index)
    np.testing.assert_allclose(saved, np.column_stack([result.spread, result.z_score]))


def test_rolling_gives_the_librarys_table_and_a_plot(cli, prices):
    line = f"rolling {PAIR} --log --window 200 --step 50"
    table = jaxcoint.rolling(prices["ASH"], prices["OAK"], window=200, step=50, log=True)
    done = cli(f"{line} --out r.parquet --plot r.png")
    assert f"in {table.cointegrated.sum()} of 17 windows of 200 observations" in done.out
    np.testing.assert_allclose(pd.read_parquet("r.parquet").hedge_ratio, table.hedge_ratio)
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    rows = cli(f"{line} --json").json["rows"]
    assert [row["p_value"] for row in rows] == table.p_value.tolist()
    assert rows[-1]["date"] == "2024-11-01"


def test_rolling_draws_one_window_and_refuses_one_too_long(cli, refused):
    assert "--window is 5,000" in refused(f"rolling {PAIR} --window 5000")
    assert "1 of 1 window of" in cli(f"rolling {PAIR} --window 1000 --plot r.svg").out


def test_a_known_beta(cli, refused):
    done = cli(f"test {PAIR} --log --beta 0.8")
    assert "are cointegrated with the given beta" in done.out and "0.8 * log OAK" in done.out
    assert "--beta must be 1 finite number" in refused(f"test {PAIR} --beta 1 --beta -2")
