"""``jaxcoint monitor``: a book from day to day."""

import errno
import json
import os
import threading
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcoint
from jaxcoint._book import lock
from jaxcoint._cli.main import run

FIGURES = ["p_cointegrated", "spread", "z_score", "alpha", "beta", "hedge_ratio", "half_life"]
RUN = "monitor prices.csv --book book"
FIRST, WEEK, BROKEN = "2023-06-20", "2023-06-27", "2023-09-08"
TIED, BREAKING = ("ASH", "OAK"), ("ELM", "YEW")


@pytest.fixture
def book(cli):
    """A book of two pairs, of which the second breaks in July."""
    Path("pairs.csv").write_text("ASH,OAK\nELM,YEW\n")
    assert cli(f"{RUN} --pairs pairs.csv --log --end {FIRST}").status == 0
    return Path("book")


@pytest.fixture
def rows(cli):
    def call(flags):
        return pd.DataFrame(cli(f"{RUN} --json {flags}").json["rows"]).set_index(["y", "x"])

    return call


def monitored(prices, pair, end, **options):
    y, x = (prices[name] for name in pair)
    monitor = jaxcoint.regimes(y[:FIRST], x[:FIRST], **options).monitor()
    return monitor.run(y[FIRST:end][1:], x[FIRST:end][1:]).iloc[-1]


def test_later_runs_remember_the_scale_and_give_what_a_monitor_gives(book, rows, prices):
    found = rows(f"--end {WEEK}")
    for pair in TIED, BREAKING:
        expected = monitored(prices, pair, WEEK, log=True)
        np.testing.assert_allclose(found[FIGURES].loc[pair], expected, rtol=1e-8)
    assert found.n_new.tolist() == [5, 5] and set(found.time) == {WEEK}


def test_two_series_need_no_list_and_the_model_is_remembered(cli, rows, prices):
    prices[list(TIED)].to_csv("prices.csv")
    assert (
        "1 of 1 pair tied; 1 added" in cli(f"{RUN} --end {FIRST} --trend ct --walk-length 50").out
    )
    expected = monitored(prices, TIED, BROKEN, trend="ct", walk_length=50)
    np.testing.assert_allclose(rows(f"--end {BROKEN}")[FIGURES].iloc[0], expected, rtol=1e-8)


def test_running_twice_changes_nothing_and_a_week_is_five_days(book, rows, prices):
    first = book.read_bytes()
    weekly = rows(f"--end {WEEK}")
    written = book.read_bytes(), book.stat().st_mtime_ns
    again = rows(f"--end {WEEK} --pairs pairs.csv --log")
    assert (book.read_bytes(), book.stat().st_mtime_ns) == written
    assert set(again.change) == {"no_new_prices"}
    pd.testing.assert_frame_equal(again[FIGURES], weekly[FIGURES], check_like=True)
    book.write_bytes(first)
    daily = [rows(f"--end {day:%F}") for day in prices[FIRST:WEEK].index[1:]][-1]
    pd.testing.assert_frame_equal(daily[FIGURES], weekly[FIGURES], rtol=1e-10, check_like=True)


def test_a_break_comes_first_and_sets_the_status_only_if_asked_and_only_once(book, cli):
    first = book.read_bytes()
    assert cli(f"{RUN} --end {BROKEN}").status == 0
    book.write_bytes(first)
    status, out, _ = cli(f"{RUN} --end {BROKEN} --exit-on-break --out rows.csv --report b.html")
    assert status == 3 and "1 of 2 pairs tied; 1 broke" in out
    assert out.splitlines()[3].split()[:5] == ["broke", "ELM", "YEW", BROKEN, "no"]
    assert "2023-07-03" < pd.read_csv("rows.csv").since[0] < BROKEN
    assert Path("b.html").read_text().count("<polyline") == 4
    assert cli(f"{RUN} --end {BROKEN} --exit-on-break").status == 0


def test_a_tie_that_forms_is_announced(cli, rows, prices):
    late = prices[list(BREAKING)][::-1].set_axis(prices.index)  # tied from the 350th date
    late.to_csv("prices.csv")
    assert not rows("--log --end 2022-03-01").cointegrated.iloc[0]
    assert rows("--end 2023-06-01").change.tolist() == ["formed"]


def test_a_stretched_spread_gets_its_trade_and_the_threshold_is_remembered(book, cli, rows, prices):
    prices.loc["2023-06-21", "ASH"] *= 1.04
    prices.to_csv("prices.csv")
    out = " ".join(cli(f"{RUN} --end 2023-06-21").out.split())
    assert "stretched ASH OAK" in out and "expected to fall" in out and "sell 1 ASH (" in out
    rows("--end 2023-06-21 --z-threshold 0.001")
    assert set(rows(f"--end {WEEK}").change) == {"stretched"}


@pytest.mark.parametrize("scale", ["--log", ""])
def test_it_carries_on_across_a_split_and_a_dividend(cli, rows, prices, scale):
    rows(f"--y ASH --x OAK --end {FIRST} {scale}")
    rescaled = prices.assign(ASH=prices.ASH / 4, OAK=prices.OAK * 0.99).round(6)
    rescaled["2023-06-01":].to_csv("prices.csv")
    assert rows("--end 2023-06-22").note_codes.iloc[0] == ["rescaled"]
    rescaled.to_csv("prices.csv")
    found = rows(f"--end {WEEK}").iloc[0]
    assert found.note_codes == []
    expected = monitored(rescaled, TIED, WEEK, log=bool(scale))
    np.testing.assert_allclose(found[FIGURES].astype(float), expected, rtol=1e-5)


def test_a_changed_history_holds_its_pair_until_a_refit(book, cli, rows, prices):
    prices.loc["2023-05-02", "OAK"] *= 1.02
    prices.to_csv("prices.csv")
    said = cli(f"{RUN} --end {WEEK}").notes
    assert "'OAK' was" in said and "on 2023-05-02" in said and "--refit" in said
    held = rows(f"--end {WEEK}")
    assert held.time.to_dict() == {TIED: FIRST, BREAKING: WEEK}
    assert held.change[TIED] == "fault"
    refitted = rows(f"--end {WEEK} --refit")
    assert set(refitted.time) == {WEEK} and set(refitted.status) == {"ok"}
    expected = jaxcoint.regimes(prices.ASH[:WEEK], prices.OAK[:WEEK], log=True).monitor()
    assert refitted.p_cointegrated[TIED] == pytest.approx(expected.p_cointegrated)


def test_pairs_come_from_a_screen_and_are_added_and_removed(book, cli, rows):
    assert cli("screen prices.csv --log --top 3 --out top.parquet").status == 0
    screened = set(pd.read_parquet("top.parquet")[["y", "x"]].itertuples(index=False, name=None))
    assert set(rows("--pairs top.parquet").index) == screened | {TIED, BREAKING}
    assert BREAKING not in rows("--remove ELM,YEW").index
    assert cli(f"{RUN} --remove pairs.csv").status == 0
    assert "holds no pairs" in cli(f"{RUN} --remove top.parquet --report b.html --out o.csv").out
    assert list(rows("--y ASH --x OAK").index) == [TIED]


def test_one_bad_pair_does_not_stop_the_rest(book, rows, prices):
    prices.loc["2023-06-22", "ASH"] = 0
    prices.drop(columns="YEW").assign(FLAT=1.0).to_csv("prices.csv")
    Path("more.csv").write_text("FIR,FLAT\nFIR,NOPE\nFIR,FIR\nFIR,LIME\n")
    found = rows(f"--end {WEEK} --pairs more.csv")
    faults = {BREAKING, ("FIR", "FLAT"), ("FIR", "NOPE"), ("FIR", "FIR")}
    assert set(found.index[found.change == "fault"]) == faults
    assert found.status[BREAKING] == "'YEW' is not in the files."
    assert (found.n_new[TIED], found.note_codes[TIED]) == (4, ["nonpositive_price"])
    assert set(rows(f"--end {WEEK}").index) == {TIED, BREAKING, ("FIR", "LIME")}


def test_a_price_too_large_to_use_holds_only_its_pair(cli, rows, prices):
    Path("pairs.csv").write_text("ASH,OAK\nELM,YEW\n")
    rows(f"--pairs pairs.csv --end {FIRST}")
    prices.loc["2023-06-22":, "ASH"] *= 1e200
    prices.to_csv("prices.csv")
    assert rows(f"--end {WEEK}").time.to_dict() == {TIED: "2023-06-21", BREAKING: WEEK}


def test_a_file_of_later_dates_alone_is_taken_with_notes(book, rows, prices):
    prices["2023-07-03":"2023-07-03"].to_csv("prices.csv")
    assert rows("").note_codes[TIED] == ["no_overlap", "gap"]


def test_a_file_with_no_dates_goes_by_its_rows_and_must_keep_them(cli, rows, prices):
    def written(first, last):
        prices[list(TIED)][first:last].to_csv("prices.csv", index=False)

    written(0, 400)
    rows("--log")
    written(0, 403)
    assert cli(f"{RUN} --report b.html --out rows.csv").out.startswith("At row 402: 1 of 1")
    written(1, 405)
    assert rows("").note_codes.iloc[0] == ["history_changed"]


def test_times_keep_their_zone(cli, prices):
    hours = pd.date_range("2024-02-20", periods=len(prices), freq="h", tz="America/New_York")
    zoned = prices[list(TIED)].set_axis(hours)
    zoned[:400].to_parquet("zoned.parquet")
    zoned[:403].to_parquet("later.parquet")
    for name in "zoned", "later":
        assert run(["monitor", f"{name}.parquet", "--book", "book", "--out", "rows.parquet"]) == 0
    found = pd.read_parquet("rows.parquet")
    assert (found.time[0], found.n_new[0]) == (zoned.index[402], 3)
    assert "times with no zone" in cli(RUN).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --trend ct", "made without --trend ct"),
        (f"{RUN} --z-threshold nan", "--z-threshold must be"),
        (f"{RUN} --remove ASH,OAC", "Did you mean 'ASH,OAK'"),
        (f"{RUN} --y ASH --x ELM --x OAK", "one --x"),
        (f"{RUN} --y ASH --x OKA", "is not a series"),
        ("monitor prices.csv --book prices.csv", "is not a book"),
        ("monitor prices.csv --book new", "Name the pairs with --pairs"),
        ("monitor prices.csv --book new.csv --out new.csv", "is the book"),
        ("monitor prices.csv --book no/book", "no folder"),
        ("monitor prices.csv --book new --pairs pairs.csv --end 2021-01-08", "no book was made"),
    ],
)
def test_refusals_change_no_file(book, cli, line, message):
    def files():
        return {path: path.read_bytes() for path in Path().iterdir() if path.suffix != ".lock"}

    before = files()
    outcome = cli(line)
    assert (outcome.status, outcome.out, files()) == (2, "", before)
    assert message in outcome.notes


def test_a_damaged_or_newer_book_is_refused(book, cli):
    whole = book.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in whole[:-100], bytes(flipped):
        book.write_bytes(content)
        assert "is damaged" in cli(RUN).err
        assert book.read_bytes() == content
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("book.json", json.dumps({"format": "jaxcoint.Book", "version": 3}))
    assert "newer jaxcoint" in cli(RUN).err


def test_a_full_disk_loses_neither_the_book_nor_the_alarm(book, cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before, names = book.read_bytes(), set(Path().iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left" in cli(f"{RUN} --end {BROKEN}").err
    assert (book.read_bytes(), set(Path().iterdir())) == (before, names)
    assert cli(f"{RUN} --end {BROKEN} --exit-on-break").status == 3


def test_runs_at_once_take_turns_and_lose_no_pair(book, rows, capsys):
    lines = [f"{RUN} --y FIR --x {x} --end {WEEK}".split() for x in ("LIME", "OAK")]
    threads = [threading.Thread(target=run, args=[line]) for line in lines]
    with lock.locked("book", pytest.fail):
        before = book.read_bytes()
        for thread in threads:
            thread.start()
        threads[0].join(0.5)
        assert book.read_bytes() == before
    for thread in threads:
        thread.join()
    assert "Waiting for another run" in capsys.readouterr().err
    assert len(rows(f"--end {WEEK}")) == 4


def test_names_stay_text_in_the_terminal_and_on_the_page(cli, prices):
    names = ["<script>alert(1)</script>", "\x1b[31m{{ 7 * 7 }}"]
    prices[list(TIED)].set_axis(names, axis=1).to_csv("prices.csv")
    out = cli(f"{RUN} --report b.html --z-threshold 0.001").out
    page = Path("b.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "{{ 7 * 7 }}" in page
    assert "\x1b" not in out + page


def test_a_fault_sets_the_status_if_asked_and_a_break_comes_first(book, cli, prices):
    asked = f"{RUN} --exit-on-fault --exit-on-break"
    assert cli(f"{asked} --end {WEEK} --max-age 3").status == 0
    prices.assign(ASH=prices.ASH[:WEEK])[:BROKEN].to_csv("prices.csv")
    assert cli(f"{asked} --end {BROKEN}").status == 3
    late = cli(f"{asked} --end {BROKEN}")
    assert late.status == 4 and "are 73 days old, which is over --max-age 3" in late.notes
    assert cli(f"{RUN} --end {BROKEN}").status == 0
    assert cli(f"{asked} --max-age inf").status == 0


@pytest.mark.parametrize("table", ["top.csv", "top.parquet"])
def test_the_verdicts_of_a_screen_come_with_its_pairs(cli, rows, table):
    screen = pd.DataFrame([TIED, BREAKING], columns=["y", "x"])
    screen = screen.assign(cointegrated=[False, True], q_value=[0.75, 0.01])
    screen.to_csv(table, index=False) if table.endswith("csv") else screen.to_parquet(table)
    rows(f"--pairs {table} --log --end {FIRST}")
    found = rows(f"--end {FIRST} --report b.html")
    assert "(q = 0.75)" in Path("b.html").read_text().partition(">ASH<")[2].partition("</table>")[0]
    assert (
        found.discovery.to_dict() == found.cointegrated.to_dict() == {TIED: False, BREAKING: True}
    )
    assert (found.screen_q_value[TIED], found.note_codes[TIED]) == (0.75, ["no_discovery"])


def test_a_break_and_a_new_tie_in_one_run_on_real_prices(cli, load):
    load("stocks/sp500_wide.csv")[["SCHW", "STI"]].to_csv("prices.csv")
    cli(f"{RUN} --log --end 2016-02-05")
    first = Path("book").read_bytes()
    days = pd.bdate_range("2016-02-08", "2016-03-04")
    statuses = {cli(f"{RUN} --end {day:%F} --exit-on-break").status for day in days}
    daily = cli("monitor --book book --history").out.partition("All events")[2]
    Path("book").write_bytes(first)
    weekly = cli(f"{RUN} --end 2016-03-04 --exit-on-break --history")
    assert weekly.status == max(statuses) and weekly.out.partition("All events")[2] == daily
