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
    assert "--forecast must be a whole number" in refused("screen prices.csv --forecast 0")
    assert "--fdr belongs to the tests" in refused("screen prices.csv --forecast 5 --fdr 0.1")
    assert "--wait belongs to --forecast" in refused("screen prices.csv --wait 2")


def test_the_screen_prints_saves_and_reports_the_librarys_table(cli, prices, tmp_path):
    prices.rename(columns={"ASH": "<b>"}).assign(FLAT=1.0).to_csv("odd.csv")
    table = jaxcoint.screen_forecast(prices, horizon=10, wait=2, log=True)
    text = cli("screen odd.csv --log --forecast 10 --wait 2 --out all.csv --report all.html").out
    assert "of 15 spreads over the 10 observations" in text and "x is constant" in text
    assert pd.read_csv("all.csv").move[:15].tolist() == pytest.approx(table.move.tolist())
    page = (tmp_path / "all.html").read_text(encoding="utf-8")
    assert page.count("<polygon") == 15 and "<b>" not in page and "&lt;b&gt;" in page
    assert cli("screen prices.csv --log --forecast 10 --top 1 --json").json["horizon"] == 10


def test_the_tests_screen_gives_the_forecasts_advice(cli, prices):
    last = (prices.index[600:] > "2024") & (
        jaxcoint.coint(prices.ASH, prices.OAK).z_score[600:] > 2
    )
    date = last.idxmax()
    f = jaxcoint.forecast(prices.ASH[:date], prices.OAK[:date], log=True)
    text = cli("screen prices.csv --log --end", date.date()).out
    assert f.direction == -1 and f"ASH on OAK is expected to fall: {100 * f.move:.3g}%" in text
