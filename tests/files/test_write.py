import csv
import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxcoint import InputError, read_prices
from jaxcoint._files.write import check_table_path, write_table, zoned_text

FORMULAS = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1"]


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_stays_text_and_numbers_stay_numbers(tmp_path, dtype):
    names = pd.Series([*FORMULAS, 'a,"b"\n', None], dtype=dtype)
    frame = pd.DataFrame({"=y": names, "beta": -1.5, "n": pd.Series([-2] * 8, dtype=object)})
    assert write_table(frame, tmp_path / "t.csv") == 8
    expected = [f"'{name}" for name in FORMULAS] + ['a,"b"\n', ""]
    assert rows(tmp_path / "t.csv") == [
        ["'=y", "beta", "n"],
        *([name, "-1.5", "-2"] for name in expected),
    ]


@pytest.mark.parametrize("name", ["t.csv", "t.PARQUET"])
def test_chunks_are_joined(tmp_path, name):
    def chunk(names, values):
        return pd.DataFrame({"y": pd.Categorical(names), "p": np.array(values, float)})

    many = [f"n{n}" for n in range(300)]
    chunks = [chunk([], []), chunk(["A"], [1 / 3]), chunk(many, [np.nan] * 300)]
    assert write_table(iter(chunks), tmp_path / name) == 301
    back = (pd.read_csv if name == "t.csv" else pd.read_parquet)(tmp_path / name)
    assert list(back["y"]) == ["A", *many]
    np.testing.assert_array_equal(back["p"], [1 / 3] + [np.nan] * 300)


def test_parquet_keeps_text_as_it_is_and_has_a_version(tmp_path):
    write_table(pd.DataFrame({"y": FORMULAS}), tmp_path / "t.parquet")
    assert list(pd.read_parquet(tmp_path / "t.parquet")["y"]) == FORMULAS
    assert pq.read_metadata(tmp_path / "t.parquet").metadata[b"jaxcoint.format_version"] == b"1"


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
@pytest.mark.parametrize(("freq", "zone"), [("D", None), ("h", "UTC"), ("ms", None)])
def test_a_dated_table_reads_back(tmp_path, name, freq, zone):
    index = pd.date_range("2020-01-01", periods=3, freq=freq, tz=zone, unit="us", name="date")
    frame = pd.DataFrame({"=1+1": [1 / 3, -2, np.nan]}, index)
    write_table(frame, tmp_path / name)
    pd.testing.assert_frame_equal(read_prices(tmp_path / name), frame, check_freq=False)


def test_dates_are_written_without_a_midnight(tmp_path):
    write_table(pd.DataFrame({"a": [1]}, pd.to_datetime(["2020-01-02"])), tmp_path / "t.csv")
    assert rows(tmp_path / "t.csv") == [["date", "a"], ["2020-01-02", "1"]]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_an_interruption_leaves_the_old_file(tmp_path, name):
    def chunks():
        yield pd.DataFrame({"a": [1.0]})
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(chunks(), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "message"), [("t.xlsx", ".csv or"), ("no/t.csv", "no folder")])
def test_a_bad_path_is_refused_before_the_work(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_table_path(tmp_path / name)
    with pytest.raises(InputError, match=message):
        write_table((1 / 0 for _ in "x"), tmp_path / name)


def test_parquet_keeps_the_time_zone(tmp_path):
    index = pd.date_range("2020-03-06 09:30", periods=4, tz="America/New_York", name="date")
    write_table(pd.DataFrame({"name": "A"}, index), tmp_path / "t.parquet")
    back = pd.read_parquet(tmp_path / "t.parquet")
    assert list(map(str, back["date"])) == list(map(str, index))
    assert pq.read_schema(tmp_path / "t.parquet").field("name").type == pa.string()


@pytest.mark.parametrize("zone", ["UTC", "America/St_Johns", "Asia/Kathmandu", "+01:00"])
@pytest.mark.parametrize("unit", ["s", "us"])
def test_zoned_times_are_written_as_arrow_writes_them(zone, unit):
    times = pd.date_range("2020-10-31 22:00", periods=12, freq="h", tz="UTC").insert(3, pd.NaT)
    column = pa.array(times).cast(pa.timestamp(unit, zone))
    assert zoned_text(column) == column.cast(pa.string())
    assert zoned_text(column[3:4]).to_pylist() == [None]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_zoned_times_need_no_zone_database_of_arrow_s(tmp_path, name):
    """Python is given a zone that Arrow cannot find, as is true of every zone on Windows."""
    known = [Path(folder, "America/New_York") for folder in zoneinfo.TZPATH]
    if pd.__version__ < "3" or not any(map(Path.exists, known)):
        pytest.skip("needs pandas to use zoneinfo, and the system's zone files")
    (tmp_path / "Elsewhere").write_bytes(next(filter(Path.exists, known)).read_bytes())
    zoneinfo.reset_tzpath([*zoneinfo.TZPATH, tmp_path])
    try:
        zone = zoneinfo.ZoneInfo("Elsewhere")
        index = pd.date_range("2020-01-02 09:30", periods=3, freq="h", tz=zone, name="date")
        with pytest.raises(pa.ArrowInvalid):
            pa.array(index).cast(pa.string())
        write_table(pd.DataFrame({"A": 1.5}, index), tmp_path / name)
        assert str(read_prices(tmp_path / name).index[0]) == "2020-01-02 14:30:00+00:00"
    finally:
        zoneinfo.reset_tzpath()
