import pandas as pd
import pytest

import jaxcoint

PAIR = "forecast prices.csv --y ASH --x OAK --log"


def test_it_prints_and_saves_the_librarys_forecast(cli, prices, tmp_path):
    f = jaxcoint.forecast(prices.ASH, prices.OAK, log=True, horizon=50, coverage=0.8)
    line = f"{PAIR} --horizon 50 --coverage 0.8"
    assert cli(f"{line} --out path.csv --plot fan.png").out == f.summary() + "\n"
    saved = pd.read_csv("path.csv", index_col="horizon")
    pd.testing.assert_frame_equal(saved, f.path, check_index_type=False)
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
    assert cli(f"{line} --json").json["upper"] == pytest.approx(f.upper)


def test_a_spread_is_named_or_alone_in_its_file(cli, prices):
    prices.ELM[:150].to_csv("one.csv")
    alone = cli("forecast one.csv --json").json
    named = cli("forecast prices.csv --spread ELM --json --end", prices.index[149].date()).json
    assert alone["x"] is None and alone["move"] == named["move"]


def test_refusals(refused):
    assert "--horizon must be a whole number" in refused(f"{PAIR} --horizon 99999999")
    assert "--spread stands for" in refused(f"{PAIR} --spread ELM")
