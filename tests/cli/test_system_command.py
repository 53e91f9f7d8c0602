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


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--series ASH", "only one series, 'ASH'"),
        ("--series ASH --series OAKK", "Did you mean 'OAK'?"),
        ("--series ASH --exog ASH", "named twice"),
        ("--rank 7", "from 0 to 6"),
        ("--lags many", "'auto'"),
        ("--bootstrap 5", "--bootstrap 5 cannot"),
        ("--out prices.csv", "is an input"),
    ],
)
def test_refusals(refused, flags, message):
    assert message in refused(f"system prices.csv {flags}")
