import io
from pathlib import Path

import pandas as pd
import pytest

PAIR = "prices.csv --y ASH --x OAK"


@pytest.mark.parametrize(
    ("flags", "order"), [("", "OAK ASH"), ("--y ASH", "ASH OAK"), ("--x OAK", "ASH OAK")]
)
def test_two_series_need_no_names(cli, prices, monkeypatch, flags, order):
    content = prices[["OAK", "ASH"]].to_csv().encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    found = cli(f"test - --json {flags}").json
    assert [found["y"], found["x"]] == order.split()


def test_reading_flags_settle_a_file(cli, refused, prices):
    monthly = prices[["ASH", "OAK"]][:60].set_axis(pd.date_range("2015", periods=60, freq="MS"))
    monthly.to_csv("monthly.csv", date_format="%d/%m/%Y")
    assert refused("test monthly.csv").endswith("Say which with --date-order dmy or mdy.\n")
    assert cli("test monthly.csv --date-order dmy --json").json["end"] == "2019-12-01"


def test_a_bad_series_matters_only_if_it_may_be_used(cli, refused, prices):
    frame = prices[["ASH", "FIR", "OAK"]].astype(object)
    frame.loc["2022-03-01", "FIR"] = "halted"
    frame.to_csv("three.csv")
    assert cli("test three.csv --y ASH --x OAK").status == 0
    assert "halted" in refused("test three.csv --y ASH --x FIR --skip-bad")
    assert "--skip-bad" in refused("test three.csv")
    skipped = cli("test three.csv --skip-bad --json")
    assert skipped.json["x"] == "OAK"
    assert "halted" in skipped.err


def test_a_bad_file_stops_a_test_until_it_is_skipped(cli, refused):
    Path("junk.csv").write_text("nothing here\n")
    assert "junk.csv" in refused(f"test junk.csv {PAIR}")
    assert "Left out: junk.csv" in cli(f"test junk.csv {PAIR} --skip-bad").err


def test_a_negative_price_does_not_stop_logarithms(cli, refused, prices):
    prices.loc["2022-03-01", "OAK"] = -1
    prices.assign(FIR=prices["FIR"].diff()).to_csv("prices.csv")
    assert "'OAK' is -1 on 2022-03-01" in str(cli(f"test {PAIR} --log --json").json["notes"])
    assert "Leave out --log for returns" in refused("test prices.csv --y ASH --x FIR --log")


def test_rows_and_marks_are_chosen_by_flags(cli, refused, prices):
    long = prices[["ASH", "OAK"]].stack().rename_axis(["date", "ticker"]).to_frame("close")
    long.iloc[0] = -99.99
    pd.concat([long.assign(Board="Main"), (long + 1).assign(Board="Odd lots")]).to_csv("long.csv")
    assert "as with --where Board=Main." in refused("test long.csv")
    found = cli("test long.csv --where Board=Main --missing -99.99 --json").json
    assert found["n_obs"] == len(prices[["ASH", "OAK"]].dropna()) - 1


def test_a_file_with_no_dates(cli, prices):
    prices[["ASH", "OAK"]].to_csv("bare.csv", index=False)
    assert cli("test bare.csv --json").json["beta"] == cli(f"test {PAIR} --json").json["beta"]


def test_two_downloads_give_an_answer_with_no_cleaning(cli, shared):
    files = [shared / "formats" / f"nasdaq_{ticker}.csv" for ticker in ("AAPL", "MSFT")]
    done = cli("test", *files)
    assert "nasdaq_AAPL and nasdaq_MSFT" in done.out.splitlines()[0]
    assert "as the price" in done.notes
