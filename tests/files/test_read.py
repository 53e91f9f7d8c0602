"""Sources, formats, joins, and what a bad series or file does to the rest."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from jaxcoint import InputError, read_prices
from jaxcoint._files import sources
from jaxcoint._files.read import load

D, E, F = "2020-01-13", "2020-01-14", "2020-01-15"
TEXT = f"date,A\n{D},1.5\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("inner.csv", content)
    return buffer.getvalue()


def test_files_are_joined_on_dates(save, plain):
    save(f"Date,Close / {D},1 / {E},2", "d/A.csv")
    save(f"Date;Close / {F};30 / {E};20", "d/B.TXT")
    save("", "d/.hidden.csv")
    save("", "d/notes.md")
    frame = read_prices("d")
    assert plain(frame) == {"A": {D: 1, E: 2}, "B": {E: 20, F: 30}}
    assert frame.attrs["notes"][0] == "d: passed over 'notes.md'."
    assert read_prices(Path("d/A.csv"), "d/B.TXT", "d/A.csv").equals(frame)


def test_open_files_and_standard_input(monkeypatch, plain):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"{D},3".encode("utf-16"))))
    frame = read_prices(io.StringIO(f"{D},1"), io.BytesIO(f"{D},2".encode()), "-")
    assert plain(frame) == {"input1": {D: 1}, "input2": {D: 2}, "stdin": {D: 3}}


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_packed_files(read, plain, pack):
    assert plain(read(pack(TEXT.encode()))) == {"A": {D: 1.5}}
    with pytest.raises(InputError, match="cannot be read"):
        read(pack(TEXT.encode())[:-12])


def test_parts_of_one_series_are_joined(save, plain):
    files = save(f"date,A / {D},1 / {E},2", "1.csv"), save(f"date,A / {E},2 / {F},3", "2.csv")
    assert plain(read_prices(*files)) == {"A": {D: 1, E: 2, F: 3}}


def test_parts_that_disagree(save):
    files = [save(f"date,ticker,price / {D},A,{n}", f"{n}.csv") for n in (1, 2)]
    with pytest.raises(InputError, match=f"2.csv: 'A' has two prices for {D}"):
        read_prices(*files)
    assert [read_prices(*files, duplicates=k)["A"].item() for k in ("first", "last")] == [1, 2]


@pytest.mark.parametrize("duplicates", [None, "last"])
def test_different_assets_under_one_heading_or_file_name_stay_apart(save, plain, duplicates):
    files = [save(f"date,Level / {D},{n}", f"{n}.csv") for n in (1, 2)]
    files += [save(f"date,Close / {D},{n}", f"{n}/p.csv") for n in (3, 4)]
    frame = read_prices(*files, duplicates=duplicates)
    assert plain(frame) == {"1": {D: 1}, "2": {D: 2}, "3/p.csv": {D: 3}, "4/p.csv": {D: 4}}


@pytest.mark.parametrize(
    ("east", "west"), [("00:00+09:00", "00:00-05:00"), ("15:00", "16:00"), ("08:00+09:00", "16:00")]
)
def test_daily_closes_meet_on_the_calendar_date(save, plain, east, west):
    rows = [("A", east, 1), ("B", west, 2)]
    lines = {n: [f"{day} {time},{n},{price}" for day in (D, E)] for n, time, price in rows}
    files = [save(" / ".join(["date,ticker,price", *lines[n]]), f"{n}.csv") for n in lines]
    long = save(" / ".join(["date,ticker,price", *lines["A"], *lines["B"]]))
    expected = {"A": {D: 1, E: 1}, "B": {D: 2, E: 2}}
    assert plain(read_prices(*files)) == plain(read_prices(long)) == expected


def test_midnights_converted_to_utc_need_their_zone(read):
    days = pd.bdate_range(D, periods=12)
    text = pd.Series(1.5, days.tz_localize("Asia/Tokyo").tz_convert("UTC"), name="A").to_csv()
    with pytest.raises(InputError, match=r"a day early.*--timezone"):
        read(text)
    assert list(read(text, timezone="Asia/Tokyo").index) == list(days)


def test_times_with_and_without_a_zone(save):
    zoned = save(f"time,A / {D} 09:00Z,1 / {D} 10:00Z,2", "a.csv")
    naive = save(f"time,B / {D} 11:00,3 / {D} 12:00,4", "b.csv")
    with pytest.raises(InputError, match=r"b\.csv have none.*--timezone"):
        read_prices(zoned, naive)
    with pytest.raises(InputError, match="one frequency"):
        read_prices(zoned, save(TEXT))
    assert read_prices(zoned, naive, timezone="Europe/Berlin").dropna().values.tolist() == [[2, 3]]


@pytest.mark.parametrize(
    "text",
    [
        f"date,A,B / {D},1,2 / {E},3,oops",
        f"date,ticker,price / {D},A,1 / {D},B,2 / {E},A,3 / {E},B,oops",
    ],
)
def test_a_bad_series_or_file_is_reported_and_stops_nothing(save, plain, text):
    files = save(text), save(b"\0\1\2\xff", "junk.csv")
    loaded = load(*files)
    assert plain(loaded.frame) == {"A": {D: 1, E: 3}, "B": {}}
    assert list(loaded.problems) == ["B"] and f"'oops' on {E}" in loaded.problems["B"]
    assert list(loaded.unread) == ["junk.csv"]
    with pytest.raises(InputError, match="skip_bad=True"):
        read_prices(files[0])
    frame = read_prices(*files, skip_bad=True)
    assert list(frame) == ["A"] and "'oops'" in frame.attrs["notes"][-1]


def test_workbook_numbers_are_never_ambiguous(read):
    rows = [["Title"], [], ["Date", 7203], [datetime.date(2020, 1, 2), 1.234], [E, "2,5"]]
    assert read(workbook(S=rows))["7203"].tolist() == [1.234, 2.5]
    assert read(workbook(S=rows), decimal=",")["7203"].tolist() == [1.234, 2.5]


def test_workbook_with_each_line_in_one_cell(read, plain):
    assert plain(read(workbook(S=[["date,A"], [f"{D},1.5"]]))) == {"A": {D: 1.5}}


def test_sheets(read):
    rows = [["Date", "Close"], [D, 1], [E, 2]]
    content = workbook(About=[["Made on", D]], Empty=[], A=rows, B=rows)
    with pytest.raises(InputError, match="'A', 'B' all hold dated numbers"):
        read(content)
    with pytest.raises(InputError, match="Did you mean 'About'"):
        read(content, sheet="Abuot")
    assert list(read(content, sheet="b")) == ["p"]
    assert list(read(content, sheet="*")) == ["A", "B"]


def test_parquet(read):
    index = pd.date_range(D, periods=3, unit="us", name="date")
    frame = pd.DataFrame({"A": [1.234, np.nan, 1 / 3], "B": [1e-9, 2e22, 3]}, index)
    long = frame.reset_index().melt("date", var_name="ticker").astype({"ticker": "category"})
    pl.from_pandas(frame.reset_index()).write_parquet(polars := io.BytesIO())
    for content in (
        frame.to_parquet(),
        frame.rename_axis(None).tz_localize("Asia/Tokyo").to_parquet(),
        frame.to_period("D").to_parquet(),
        long.iloc[[0, 2, 1, 3, 5, 4]].to_parquet(),
        pd.concat({"Close": frame, "Volume": frame * 2}, axis=1).to_parquet(),
        polars.getvalue(),
    ):
        pd.testing.assert_frame_equal(read(content), frame, check_freq=False, check_exact=True)


@pytest.mark.parametrize(
    ("paths", "options", "message"),
    [
        ([], {}, "No file was given"),
        (["P.csv"], {}, "Did you mean 'p.csv'"),
        (["scheme://host/p.csv"], {}, "Download it"),
        ([3], {}, "a path or an open file"),
        (["x" * 5000], {}, "too long|no file"),
        (["p.csv"], {"decimal": ";"}, "decimal must be '.' or ','"),
        (["p.csv"], {"encoding": "hex"}, "no encoding"),
        (["p.csv"], {"timezone": "Mars/Base"}, "no time zone"),
        (["p.csv"], {"sheet": "A"}, "no file is a workbook"),
        (["p.csv"], {"skip_bad": "no"}, "True or False"),
    ],
)
def test_bad_arguments(save, paths, options, message):
    save(TEXT)
    with pytest.raises(InputError, match=message):
        read_prices(*paths, **options)


@pytest.mark.parametrize(
    ("limit", "size", "pack"),
    [
        ("MAX_BYTES", 200, bytes),
        ("MAX_BYTES", 200, gzip.compress),
        ("MAX_CELLS", 100, bytes),
        ("MAX_SERIES", 1, bytes),
    ],
)
def test_limits(read, monkeypatch, limit, size, pack):
    monkeypatch.setattr(sources, limit, size)
    with pytest.raises(InputError, match=f"limit of {size} "):
        read(pack(b"date,A,B\n" + b"2020-01-13,1,2\n" * 50))


def test_a_sparse_long_table_is_refused_before_it_is_spread_out(read):
    rows = (f"{1_600_000_000 + n},T{n},1" for n in range(15_000))
    with pytest.raises(InputError, match="limit of 200,000,000 cells"):
        read(" / ".join(["time,ticker,price", *rows]))


def test_a_far_off_cell_is_refused_before_the_sheet_is_laid_out(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD5000"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="XFD5000"):
        read(buffer.getvalue())


@pytest.mark.parametrize(
    ("header", "stems", "names"),
    [
        ("Level,Note", ["tin", "zinc"], ["tin", "zinc"]),
        ("CF_LAST,CF_BID", ["tin", "zinc"], ["tin", "zinc"]),
        ("Level,Note", ["7203", "6758"], ["7203", "6758"]),
        ("0,Note", ["1", "2"], ["1", "2"]),
        ("KO,Note", ["prices_2019", "prices_2020"], ["KO"]),
        ("KO,Note", ["ko_old", "ko_new"], ["KO"]),
        ("KO,PEP", ["old", "new"], ["KO", "PEP"]),
    ],
)
def test_a_heading_that_files_share_with_no_date_in_common(save, header, stems, names):
    days = zip((D, E), stems, strict=True)
    files = [save(f"date,{header} / {day},1.5,7", f"{stem}.csv") for day, stem in days]
    assert list(read_prices(*files)) == names
