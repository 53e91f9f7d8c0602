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


def test_log_refuses_a_negative_price_only_in_the_series_used(cli, refused, prices):
    prices.loc["2022-03-01", "FIR"] = -1
    prices.to_csv("prices.csv")
    assert "'FIR' is -1 on 2022-03-01" in refused("test prices.csv --y ASH --x FIR --log")
    assert cli(f"test {PAIR} --log").status == 0


def test_two_downloads_give_an_answer_with_no_cleaning(cli, shared):
    files = [shared / "formats" / f"nasdaq_{ticker}.csv" for ticker in ("AAPL", "MSFT")]
    done = cli("test", *files)
    assert "nasdaq_AAPL and nasdaq_MSFT" in done.out.splitlines()[0]
    assert "as the price" in done.notes
