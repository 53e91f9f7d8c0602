import errno
import io
import socket
import sys
from pathlib import Path

import pandas as pd
import pytest

import jaxcoint
from jaxcoint._cli import cluster
from jaxcoint._cli import screen_run as screen
from jaxcoint._screen import ranking


def pairs_in(outcome):
    return {(row["y"], row["x"]) for row in outcome.json["rows"]}


@pytest.fixture
def streamed(monkeypatch):
    """Make 15 pairs a table that is too large for memory, and that comes in several parts."""
    in_order = ranking.OnDisk.in_order

    def in_fours(self):
        for rows in in_order(self):
            for at in range(0, len(rows["y"]), 4):
                yield {name: values[at : at + 4] for name, values in rows.items()}

    monkeypatch.setattr(ranking.OnDisk, "in_order", in_fours)
    monkeypatch.setattr(ranking, "STREAM_FROM", 10)
    monkeypatch.setattr(ranking, "usable_memory", lambda: 1000)
    monkeypatch.setattr(screen, "_JSON_ROWS", 3)


def test_the_terminal_shows_the_verdict_and_the_best_rows(cli):
    lines = cli("screen prices.csv --log --top 3 --fdr 0.001").out.splitlines()
    assert lines[0] == "1 of 15 pairs tested is cointegrated at a false discovery rate of 0.1%."
    rows = [line.split() for line in lines if line.endswith((" yes", " no"))]
    assert len(rows) == 3
    assert (rows[0][:2], rows[0][-1]) == (["ASH", "OAK"], "yes")


def test_json_and_the_file_hold_the_library_s_table(cli, prices):
    expected = jaxcoint.screen(prices, fdr=0.1, log=True)
    found = cli("screen prices.csv --log --fdr 0.1 --json --out t.parquet").json
    assert found.pop("rows") == expected.to_dict("records")
    assert found == expected.attrs
    pd.testing.assert_frame_equal(pd.read_parquet("t.parquet"), expected, check_dtype=False)


def test_a_large_table_is_streamed_and_otherwise_refused(cli, refused, request):
    whole = cli("screen prices.csv --out whole.csv --json").json
    request.getfixturevalue("streamed")
    assert cli("screen prices.csv --out parts.csv --json").json == whole
    assert Path("parts.csv").read_text() == Path("whole.csv").read_text()
    assert refused("screen prices.csv").endswith(
        "Keep the best with --top 1000, or stream them all to a file with --out pairs.parquet.\n"
    )


def test_a_full_disk_while_sorting_leaves_the_old_file(refused, streamed, monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    Path("t.csv").write_text("old")
    monkeypatch.setattr("tempfile.TemporaryFile", lambda dir: Full())
    assert "No space left on device. Free some" in refused("screen prices.csv --out t.csv")


def test_a_full_disk_while_writing_leaves_the_old_file(refused, streamed, monkeypatch):
    def fill(table, file, options):
        file.write(b"half a row")
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("t.csv").write_text("old")
    monkeypatch.setattr("pyarrow.csv.write_csv", fill)
    assert "'t.csv': No space left" in refused("screen prices.csv --out t.csv --json")


def test_bad_series_and_files_are_only_set_aside(cli, prices):
    frame = prices.astype(object)
    frame.loc["2022-03-01", ["FIR", "LIME"]] = "halted", -3
    Path("folder").mkdir()
    for name in frame:
        frame[name].to_csv(f"folder/{name}.csv")
    Path("folder/junk.csv").write_text("nothing here\n")
    done = cli("screen folder --log --json")
    status = {(row["y"], row["x"]): row["status"] for row in done.json["rows"]}
    assert status["ASH", "OAK"] == "ok"
    assert "halted" in status["ASH", "FIR"]
    assert status["ASH", "LIME"] == "ok" and "'LIME' is -3 on 2022-03-01" in done.notes
    assert (done.json["n_tested"], done.json["n_untestable"]) == (10, 5)
    assert "junk.csv" in done.err


def test_with_nothing_left_to_screen_the_cause_is_named(refused, prices):
    prices["ASH"].to_csv("one.csv")
    Path("junk.csv").write_text("nothing here\n")
    assert "junk.csv" in refused("screen one.csv junk.csv")
    (prices[["ASH", "OAK"]] - [0, prices.OAK.median()]).to_csv("spread.csv")
    assert "'OAK'" in refused("screen spread.csv --log")
    assert "the files hold one" in refused("screen one.csv")


def test_groups_and_against_choose_the_pairs(cli):
    Path("groups.csv").write_text("ticker,sector\nASH,a\nOAK,a\nFIR,a\nELM,b\nYEW,b\n")
    line = "screen prices.csv --json --groups groups.csv"
    assert pairs_in(cli(line)) == {("ASH", "OAK"), ("ASH", "FIR"), ("FIR", "OAK"), ("ELM", "YEW")}
    assert pairs_in(cli(f"{line} --against FIR")) == {("ASH", "FIR"), ("FIR", "OAK")}


@pytest.mark.parametrize(
    "text", ["OAK,ASH\nELM,YEW\n", "y;x\nOAK;ASH\nELM;YEW\n", "X,note,Y\nASH,,OAK\nYEW,hi,ELM\n"]
)
def test_a_file_of_pairs(cli, text):
    Path("pairs.csv").write_text(text)
    done = cli("screen prices.csv --json --pairs pairs.csv")
    assert pairs_in(done) == {("OAK", "ASH"), ("ELM", "YEW")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("OAK,ASH\nELM,YEWW\n", "Line 2 names 'YEWW', which is not a series. Did you mean 'YEW'?"),
        ("first,second\nOAK,ASH\n", "A heading must be y,x."),
        ("OAK,ASH,ELM\n", "is not one pair"),
        ("OAK,ASH\nELM\n", "Line 2 is not one pair"),
        ("y,x\n", "names no pairs"),
    ],
)
def test_a_bad_file_of_pairs(refused, text, cause):
    Path("pairs.csv").write_text(text)
    assert cause in refused("screen prices.csv --pairs pairs.csv")


def test_hostile_names_stay_text_and_a_table_reads_back_as_pairs(cli, prices):
    names = ["=1+1", "[red]", "<script>", "$x_$", "\x1b[2J中", "model='paper'"]
    prices.set_axis(names, axis=1).to_csv("odd.csv")
    done = cli("screen odd.csv --out t.csv")
    assert "\x1b" not in done.out
    assert all(name.replace("\x1b", "\\x1b") in done.out for name in names)
    assert '"\'=1+1"' in Path("t.csv").read_text()
    again = cli("screen odd.csv --pairs t.csv --json")
    assert pairs_in(again) == pairs_in(cli("screen odd.csv --json"))


@pytest.mark.parametrize(
    ("text", "value"), [("0.3", 0.3), ("250", 250), ("2023.0", 2023), ("2023-05-01", "2023-05-01")]
)
def test_holdout_is_a_share_a_count_or_a_date(prices, text, value):
    assert screen.holdout_of(text, prices.index) == value


def test_holdout_and_regimes_add_their_columns(cli):
    done = cli("screen prices.csv --log --holdout 100 --regimes 1")
    heading, best, second = done.out.split("\n\n")[2].splitlines()[:3]
    assert heading.split()[-7:-1] == ["held-out", "p", "P(today)", "since", "regimes", "p"]
    assert " 900 " in best
    assert "2021-01-05" in best
    assert second.split()[-4:] == ["-", "-", "-", "no"]
    first = " ".join(done.out.split("\n\n")[0].split())
    assert first.startswith("The discoveries ") and "From 2024-06-17 on" in first
    assert "From 2024-06-17 on" not in done.notes


def test_spells_with_every_output(cli, refused, prices):
    expected = jaxcoint.screen_regimes(prices, when="ever", log=True)
    found = cli("screen prices.csv --log --spells ever --json --out t.parquet --report r.html").json
    assert found["when"] == "ever" and found["rows"][0]["p_value"] == expected.p_value[0]
    pd.testing.assert_frame_equal(pd.read_parquet("t.parquet"), expected, check_dtype=False)
    assert Path("r.html").read_text(encoding="utf-8").count('class="spell"') == 15
    assert "in a cointegrated spell as of 2024-11-01" in cli("screen prices.csv --spells now").out
    assert "--lags belongs to the static" in refused("screen prices.csv --spells now --lags 2")


def test_a_scheduler_gives_the_local_table_from_no_workers(cli, refused, monkeypatch):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **settings) as local:
        line = f"screen prices.csv --json --scheduler {local.scheduler_address}"
        local.adapt(minimum=0, maximum=1, interval="500ms", wait_count=600)
        done = cli(line)
        assert "has no workers yet" in done.notes
        assert done.json == cli("screen prices.csv --json").json
        spells = " --spells now"
        assert cli(line + spells).json == cli("screen prices.csv --json" + spells).json
        assert local.scheduler.n_tasks > 0
        lost = pytest.raises(jaxcoint.InputError, match="was lost")
        with lost, cluster.client_at(local.scheduler_address):
            raise OSError("Timed out trying to connect")
        monkeypatch.setattr(cluster, "__version__", "0.0.0")
        assert "does not have jaxcoint 0.0.0" in refused(line)


def test_a_scheduler_that_cannot_be_used(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    line = "screen prices.csv --scheduler"
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "No Dask scheduler answers" in refused(line, address)
        assert "is empty" in refused(line, "")
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "needs Dask" in refused(line, address)
