"""``jaxcoint system``."""

import numpy as np
import pandas as pd
import pytest

import jaxcoint


def test_the_json_is_the_librarys(cli, prices):
    found = cli(
        "system prices.csv --series OAK --series ASH --series ELM --exog YEW --log --lags 2 "
        "--trend rt --seasons 5 --rank 1 --level 0.1 --bootstrap 0 --json"
    ).json
    options = {"lags": 2, "trend": "rt", "seasons": 5, "rank": 1, "level": 0.1, "bootstrap": 0}
    own = jaxcoint.johansen(prices[["OAK", "ASH", "ELM"]], exog=prices.YEW, log=True, **options)
    assert found.keys() == own.to_dict().keys()
    assert (found["series"], found["exog"], found["log"]) == (["OAK", "ASH", "ELM"], ["YEW"], True)
    assert found["trace"] == pytest.approx(own.trace) and found["level"] == 0.1
    assert "--bootstrap 999" in found["notes"][found["note_codes"].index("rough_tables")]


def test_it_takes_every_series_and_writes_the_spreads_and_a_plot(cli, prices, tmp_path):
    status, out, _ = cli("system prices.csv --log --rank 2 --bootstrap 0 --out s.csv --plot s.png")
    assert status == 0 and "the 6 series" in out and "log YEW" in out
    own = jaxcoint.johansen(prices, log=True, rank=2, bootstrap=0)
    np.testing.assert_allclose(pd.read_csv("s.csv", index_col=0), own.spreads, atol=1e-9)
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


THREE = "system prices.csv --series OAK --series ASH --series ELM --log --lags 0 --bootstrap 199"


def test_each_flag_adds_what_the_library_gives(cli, prices):
    asked = "--rank 2 --restrict OAK-ASH --forecast 2 --responses 1 --kind unit --decomposition 2"
    asked += " --price-discovery --diagnostics --coverage 0.8"
    found = cli(f"{THREE} {asked} --json").json
    own = jaxcoint.johansen(prices[["OAK", "ASH", "ELM"]], log=True, lags=0, rank=2, bootstrap=199)
    test = own.restrict("OAK-ASH")
    assert found["restriction"]["statistic"] == pytest.approx(test.statistic)
    expected = {
        "forecast": test.restricted.forecast(2, coverage=0.8),
        "impulse_responses": test.restricted.impulse_responses(1, kind="unit", coverage=0.8),
        "variance_decomposition": test.restricted.variance_decomposition(2, coverage=0.8),
    }
    for name, result in expected.items():
        np.testing.assert_allclose(
            pd.DataFrame(found[name]["table"]).upper, result.to_frame().upper, 1e-6
        )
    assert len(found["price_discovery"]) == 3 and len(found["diagnostics"]) == 5
    assert cli(f"{THREE} {asked} --format latex")[1].count(r"\begin{tabular}") == 17


def test_a_forecast_reads_the_future_of_exog_from_the_last_rows(cli, prices, tmp_path):
    table = prices[["OAK", "ASH", "ELM"]].assign(step=(np.arange(len(prices)) > 99) * 1)
    table.iloc[-3:, :3] = np.nan
    table.to_csv("later.csv")
    line = "system later.csv --restricted-exog step --trend n --lags 0 --rank 1 --bootstrap 199"
    assert cli(f"{line} --forecast 3 --out f.csv --plot f.png")[0] == 0
    assert pd.read_csv("f.csv").date.unique().tolist() == [str(d.date()) for d in table.index[-3:]]
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_unit_roots_of_one_series(cli):
    status, out, _ = cli("system prices.csv --series OAK --log --unit-root --format markdown")
    assert status == 0 and "| OAK |" in out and "| I(1) |" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--series ASH", "only one series, 'ASH'"),
        ("--series ASH --series OAKK", "Did you mean 'OAK'?"),
        ("--series ASH --exog ASH", "named twice"),
        ("--rank 7", "from 0 to 6"),
        ("--lags many", "'auto'"),
        ("--bootstrap 5", "--bootstrap 5 cannot"),
        ("--bootstrap 10000000000", "from 0 to"),
        ("--forecast 1001", "--forecast must be a whole number from 1 to 1,000"),
        ("--forecast 3 --responses 3 --plot a.png", "one at a time"),
        ("--kind unit", "belongs to --responses"),
        ("--unit-root --rank 1", "Leave out --rank"),
        ("--rank 1 --bootstrap 0 --restrict OAKK=0", "Did you mean 'OAK'?"),
        ("--rank 1 --bootstrap 0 --price-discovery", "add --rank 5"),
        ("--exog YEW --bootstrap 0 --forecast 2", "Add those rows to the file"),
        ("--out prices.csv", "is an input"),
    ],
)
def test_refusals(refused, flags, message):
    assert message in refused(f"system prices.csv {flags}")
