from pathlib import Path

import numpy as np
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
