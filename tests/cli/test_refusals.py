import os
from pathlib import Path

import pytest

from jaxcoint import InputError
from jaxcoint._cli.outputs import check_outputs

TEST = "test prices.csv --y ASH --x OAK"
REGIMES = "regimes prices.csv --y ASH --x OAK"
SCREEN = "screen prices.csv"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tset prices.csv", "'tset'"),
        ("test", "See 'jaxcoint test --help'."),
        (f"{TEST} --levle 0.1", "--level"),
        (f"{TEST} --model papr", "--model"),
        (f"{TEST} --level high", "--level"),
        (f"{TEST} --y=ELM", "--y is given 2 times"),
        ("test prises.csv", "Did you mean 'prices.csv'?"),
        ("test prices.csv", "Choose with --y and --x"),
        ("test prices.csv --y ASH", "Choose with --x,"),
        ("test prices.csv --y ash --x OAK", "--y 'ash' is not a series. Did you mean 'ASH'?"),
        ("test prices.csv --y ASH --x ASH", "'ASH' is named twice"),
        (f"{TEST} --start 2030", "No date is within --start and --end"),
        (f"{TEST} --level 5", "--level must be a number between 0 and 1"),
        (f"{TEST} --level nan", "--level must be"),
        (f"{TEST} --lags many", "--lags must be 'auto' or a whole number"),
        (f"{TEST} --lags 8 --end 2021-02-01", "--lags 8 needs"),
        (f"{TEST} --first flat", "--first belongs to the paper's model. Leave it out, or use --mo"),
        (f"{TEST} --model paper --lags 2", "Leave --lags out, or use --model robust."),
        (f"{TEST} --decimal x", "--decimal must be '.' or ','"),
        (f"{TEST} --sheet one", "no file is a workbook"),
        (f"{REGIMES} --x FIR", "Give one --x"),
        (f"{REGIMES} --p-start 2", "--p-start must be"),
        (f"{REGIMES} --coint-length 1", "--coint-length must be"),
        (f"{REGIMES} --method exact", "--method exact exists only for --model paper."),
        (f"{SCREEN} --top 0", "--top must be"),
        (f"{SCREEN} --regimes -1", "--regimes must be"),
        (f"{SCREEN} --against ASJ", "--against names 'ASJ', which is not a series."),
        (f"{SCREEN} --holdout soon", "--holdout 'soon' is not a date"),
        (f"{SCREEN} --holdout 0.999", "--holdout leaves 1 of"),
        (f"{SCREEN} --holdout 2023", "could be a year or a number of rows"),
    ],
)
def test_bad_input_names_the_flag(refused, line, message):
    assert message in refused(line)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{TEST} --plot absent/p.png", "there is no folder"),
        (f"{TEST} --plot p.txt", "End it in .png"),
        (f"{REGIMES} --out t.xlsx", "End it in .csv"),
        (f"{REGIMES} --out prices.csv", "is an input"),
        (f"{SCREEN} --report -", "End it in .html"),
        (f"{SCREEN} --out link.csv", "is an input"),
        ("screen . --out prices.csv", "is an input"),
        (f"{SCREEN} --groups other.csv --out other.csv", "is an input"),
        (f"{SCREEN} --pairs other.csv --out ./other.csv", "is an input"),
        (f"{SCREEN} --out other.csv --report link.html", "is where --out goes"),
        ("demo --out .", "it is a folder"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_read(refused, monkeypatch, line, message):
    monkeypatch.setattr("jaxcoint._cli.prices.load", lambda *_, **__: pytest.fail("it began"))
    Path("other.csv").write_text("ASH,OAK\n")
    os.link("prices.csv", "link.csv")
    Path("link.html").symlink_to("other.csv")
    assert message in refused(line)


def test_escape_codes_in_arguments_are_spelled_out(refused):
    assert "\x1b" not in refused(TEST, "--\x1b[2J") + refused("test", "\x1b[2J.csv")


def test_names_that_look_like_keywords_are_not_reworded(refused):
    Path("top=3.csv").touch()
    assert refused("test top=3.csv").startswith("Error: top=3.csv: ")


def test_files_are_told_apart_on_a_drive_with_no_inodes(prices, monkeypatch):
    def without_inode(path, *, stat=Path.stat, **options):
        mode, _, *rest = stat(path, **options)
        return os.stat_result((mode, 0, *rest))

    Path("old.csv").touch()
    monkeypatch.setattr(Path, "stat", without_inode)
    assert not check_outputs({"--out": "old.csv"}, ["prices.csv"], json=True)
    with pytest.raises(InputError, match="is an input"):
        check_outputs({"--out": "./prices.csv"}, ["prices.csv"], json=False)


def test_two_outputs_may_not_share_a_new_file(refused):
    assert "is where --out goes" in refused(f"{REGIMES} --out new.csv --save ./new.csv")
