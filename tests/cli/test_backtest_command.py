from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcoint

COMMAND = "backtest prices.csv --pick distance --formation 760 --trading 80 --top 4"
OPTIONS = {"pick": "distance", "formation": 760, "trading": 80, "top": 4}


def test_the_command_gives_what_python_does(cli, prices):
    Path("costs.csv").write_text("ticker,cost\nASH,0.002\n")
    files = "--out r.csv --trades t.parquet --weights w.csv --plot b.png --report b.html"
    more = "--entry 1 --entry 2 --stop 4 --borrow 0.01 --cost 0.001 --costs costs.csv --placebo 2"
    found = cli(f"{COMMAND} {more} {files} --json").json
    cost = dict.fromkeys(prices, 0.001) | {"ASH": 0.002}
    b = jaxcoint.backtest(
        prices, **OPTIONS, entry=[1, 2], stop=4, borrow=0.01, cost=cost, placebo=2
    )
    assert found | {"notes": []} == b.to_dict() | {"notes": []}
    np.testing.assert_allclose(pd.read_csv("r.csv").returns, b.returns)
    np.testing.assert_allclose(pd.read_csv("w.csv", index_col="date"), b.weights)
    np.testing.assert_allclose(pd.read_parquet("t.parquet").profit, b.trades.profit)
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")
    assert "distance entry=2" in Path("b.html").read_text(encoding="utf-8")


def test_the_text_leads_with_the_verdict_and_the_notes_name_flags(cli):
    outcome = cli(f"{COMMAND} --wait 0")
    assert outcome.status == 0 and "luck" in outcome.out.splitlines()[0]
    assert "--placebo 99" in outcome.out and "Use --wait 1." in outcome.notes


def test_names_stay_text_in_the_report(cli, prices):
    prices.rename(columns=lambda name: f"<img src=x onerror={name}>{{{{7*7}}}}").to_csv(
        "prices.csv"
    )
    assert cli(f"{COMMAND} --report b.html").status == 0
    page = Path("b.html").read_text(encoding="utf-8")
    assert page.count("<img") == 1 and "&lt;img src=x onerror=ASH&gt;{{7*7}}" in page


@pytest.mark.parametrize(
    ("flags", "costs", "message"),
    [
        ("--end 2021", "", "a backtest needs 780"),
        ("--pick best", "", "--pick must be 'forecast' or"),
        ("--exit 3", "", "no greater than --entry"),
        ("--trades t.txt2", "", "t.txt2"),
        ("--weights prices.csv", "", "is an input"),
        ("--out a.csv --trades a.csv", "", "where --out goes"),
        ("--costs costs.csv", "ticker,cost", "It gives no costs"),
        ("--costs costs.csv", "ASHE,0.001", "Did you mean 'ASH'"),
        ("--costs costs.csv", "ASH,5bp", "is not a ticker and a cost"),
        ("--costs costs.csv", "ASH,0.001\nASH,0.002", "repeats 'ASH'"),
        ("--costs costs.csv", "ASH,5", "for 'ASH'"),
    ],
)
def test_refusals(refused, flags, costs, message):
    Path("costs.csv").write_text(costs)
    assert message in refused(f"{COMMAND} {flags}")
