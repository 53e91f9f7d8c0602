import inspect
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import jaxcoint
from jaxcoint._cli.commands import app

PAIR = "prices.csv --y ASH --x OAK"


@pytest.mark.parametrize(
    ("command", "function"), [("test", "coint"), ("regimes", "regimes"), ("screen", "screen")]
)
def test_every_plain_option_is_a_flag_with_the_same_default(command, function):
    flags = {p.opts[0]: p.default for p in typer.main.get_command(app).commands[command].params}
    for source in (getattr(jaxcoint, function), jaxcoint.read_prices):
        for name, option in inspect.signature(source).parameters.items():
            if option.kind is option.KEYWORD_ONLY and name not in ("progress", "executor"):
                assert flags["--" + name.replace("_", "-")] == option.default


@pytest.mark.parametrize(
    ("line", "function", "expected"),
    [
        (
            "test --model paper --trend ct --lags 0 --level 0.01 --first flat --fit gradient",
            "coint",
            {"lags": 0, "first": "flat"},
        ),
        (
            "regimes --model paper --trend ct --level 0.01 --fit gradient --method exact "
            "--coint-length 230 --walk-length 15.5 --p-start 0.95 --learn-lengths",
            "regimes",
            {"method": "exact", "coint_length": 230, "walk_length": 15.5, "p_start": 0.95}
            | {"learn_lengths": True},
        ),
    ],
)
def test_flags_reach_the_function(refused, monkeypatch, line, function, expected):
    given = {}

    def record(y, x, **options):
        given.update(options)
        raise jaxcoint.InputError("Recorded.")

    monkeypatch.setattr(jaxcoint, function, record)
    refused(f"{line} {PAIR}")
    assert given == {"model": "paper", "trend": "ct", "level": 0.01, "fit": "gradient"} | expected


def test_json_is_the_library_s_result_on_the_chosen_logs(cli, prices):
    part = np.log(prices.loc["2021-06":"2023"])
    expected = jaxcoint.coint(part["OAK"], part["ASH"]).to_dict() | {"log": True}
    line = "test prices.csv --y OAK --x ASH --log --start 2021-06 --end 2023 --json"
    assert cli(line).json == expected


def test_the_verdict_leads_and_notes_go_to_standard_error(cli, prices):
    prices.loc["2022-03-01", "ASH"] = np.nan
    prices.to_csv("prices.csv")
    done = cli(f"test {PAIR} --log")
    assert done.out.startswith("log ASH and log OAK are cointegrated at the 5% level (p ")
    assert "Dropped 1 of 1,000 rows" in done.err
    assert "Dropped" not in done.out


@pytest.mark.parametrize(
    ("flags", "order"), [("", "OAK ASH"), ("--y ASH", "ASH OAK"), ("--x OAK", "ASH OAK")]
)
def test_two_series_need_no_names(cli, prices, monkeypatch, flags, order):
    content = prices[["OAK", "ASH"]].to_csv().encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    found = cli(f"test - --json {flags}").json
    assert [found["y"], found["x"]] == order.split()


def test_a_basket(cli):
    found = cli(f"test {PAIR} --x FIR --log --json").json
    assert found["beta"] == pytest.approx({"OAK": 0.8, "FIR": 0}, abs=0.05)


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


@pytest.mark.parametrize(("name", "magic"), [("p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF")])
def test_a_plot_has_the_format_of_its_name(cli, name, magic):
    assert cli(f"test {PAIR} --plot {name} --json").json["y"] == "ASH"
    assert Path(name).read_bytes().startswith(magic)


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


def test_the_demo_finds_what_it_planted_and_its_hints_run(cli):
    done = cli("demo --out demo.csv")
    lines = done.out.splitlines()
    found = {tuple(line.split()[:2]) for line in lines if line.endswith(" yes")}
    assert found == {("ASH", "OAK"), ("BIRCH", "PINE"), ("CEDAR", "MAPLE")}
    (check,) = (line for line in lines if line.startswith("The true break was on 2023-07-03"))
    assert abs(pd.Timestamp(check[-11:-1]) - pd.Timestamp("2023-07-03")).days < 30
    hints = [line.removeprefix("  jaxcoint ") for line in lines if line.startswith("  jaxcoint ")]
    assert [cli(hint).status for hint in hints] == [0, 0, 0]


def test_two_downloads_give_an_answer_with_no_cleaning(cli, shared):
    files = [shared / "formats" / f"nasdaq_{ticker}.csv" for ticker in ("AAPL", "MSFT")]
    done = cli("test", *files)
    assert "nasdaq_AAPL and nasdaq_MSFT" in done.out.splitlines()[0]
    assert "as the price" in done.notes
