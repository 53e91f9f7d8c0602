"""How numbers, dates and text are spelled."""

import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError


def prices(*cells, delimiter=";"):
    rows = [f'2020-01-{13 + n}{delimiter}"{cell}"' for n, cell in enumerate(cells)]
    return " / ".join([f"date{delimiter}A", *rows])


def dates(*cells):
    return " / ".join(["Date;A", *(f"{cell};{n}.5" for n, cell in enumerate(cells))])


@pytest.mark.parametrize(
    ("value", "cells"),
    [
        (1234.5, ["1,234.5", "1.234,5", "1 234,5", "1\u202f234,50", "1'234.5", "1.2345e3"]),
        (1234.5, ["$1,234.50", "1.234,50 €", "USD 1234.5", "R$ 1234,5", "+1234.5", "'1234.5"]),
        (1234567, ["1,234,567", "1.234.567", "12,34,567", "1,234567E+06"]),
        (-1.5, ["-1,5", "−1.5", "(1.5)", "($1.50)", "-$1.5", "$-1.5", "1,5-", "-1.5%"]),
        (0.123, ["0,123", "0.123", ".123"]),
    ],
)
def test_numbers(read, value, cells):
    assert [read(prices(cell))["A"].item() for cell in cells] == [value] * len(cells)


@pytest.mark.parametrize("mark", [".", "N/A", "n/a", "#N/A", "null", "NaN", "-", "#DIV/0!", ""])
def test_missing_values_are_not_filled_in(read, mark):
    np.testing.assert_array_equal(read(prices("1,5", mark, "2"))["A"], [1.5, np.nan, 2])


@pytest.mark.parametrize(
    "cell", ["abc", "12abc", "1.2.3", "1,23,4", "1.5K", "inf", "1e999", "--5", "<5", "5*", "0x1F"]
)
def test_text_among_prices_is_named_with_its_place(read, cell):
    with pytest.raises(InputError, match=r"'A' has '.*' on 2020-01-14 \(line 3\), which is not a"):
        read(prices("1.5", cell, "2.5"))


@pytest.mark.parametrize(
    ("cells", "delimiter", "point", "comma"),
    [
        (["1,234", "987"], ",", 1234, 1.234),
        (["1,234", "2,345"], ";", 1234, 1.234),
        (["1.234", "2.345"], "\t", 1.234, 1234),
        (["1.234", "987"], ",", 1.234, 1234),
    ],
)
def test_a_mark_that_reads_either_way(read, cells, delimiter, point, comma):
    text = prices(*cells, delimiter=delimiter)
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert [read(text, decimal=mark).iloc[0, 0] for mark in ".,"] == [point, comma]


def test_what_settles_the_mark(read):
    with pytest.raises(InputError, match="--decimal"):
        read('Datum,A / 13.01.2020,"27.345"')
    assert read(prices("1.234", "2.345", delimiter=",")).iloc[0, 0] == 1.234
    assert read(prices("1.234", "987,5")).iloc[0, 0] == 1234
    assert read("Date;Price;Change % / 2020-01-13;1.234;0,5%").iloc[0, 0] == 1234
    assert list(read("date;A;B / 2020-01-13;1,5;2.5").iloc[0]) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["1.5", "2,5", "3.5"], {}, "'2,5'.*decimal mark differs"),
        (["1.5"], {"decimal": ","}, "'1.5'.*decimal mark given"),
        (["$1.5", "€1.5"], {}, "unit differs"),
        (["4.5%", "0.045"], {}, "unit differs"),
    ],
)
def test_a_series_must_agree_with_itself(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(prices(*cells), **options)


@pytest.mark.parametrize(
    "pair",
    [
        "2020/2/3|2020/2/14",
        "2020.02.03|2020.02.14",
        "20200203|20200214",
        "2020年2月3日|2020年2月14日",
        "2020. 2. 3.|2020. 2. 14.",
        "03/02/2020|14/02/2020",
        "2/3/2020|2/14/2020",
        "3.2.20|14.2.20",
        "2/3/20 12:00 AM|2/14/20 12:00 AM",
        "03-Feb-20|14-FEB-20",
        "03FEB2020|14feb2020",
        "Feb 3, 2020|Friday, February 14th, 2020",
        "3. Februar 2020|14 févr. 2020",
        "43864|43875",
        "1580688000|1581638400.0",
        "1580688000000|1581638400000000",
        "1580688000000000000|1581638400000000000",
        "2020-02-03 00:00:00-05:00|2020-02-14 00:00:00-04:00",
        "2020-02-03T00:00:00+09:00|2020-02-14T00:00:00.000Z",
        "2020-02-03 20:00:00-05:00|2020-02-14 20:00:00-05:00",
        "2020-02-03|14/02/2020",
    ],
)
def test_dates(read, pair):
    index = read(dates(*pair.split("|"))).index
    assert list(index) == [pd.Timestamp("2020-02-03"), pd.Timestamp("2020-02-14")]


@pytest.mark.parametrize("cell", ["2020-04", "2020M04", "2020Apr", "Apr 2020", "2020Q2", "202004"])
def test_a_period_is_dated_by_its_first_day(read, cell):
    assert read(dates(cell)).index[0] == pd.Timestamp("2020-04-01")


def test_a_mistyped_year_is_pointed_out(read):
    notes = read(dates("2020-01-13", "2920-01-14", "2020-01-15")).attrs["notes"]
    assert notes == ["p.csv: has dates in the future, up to 2920-01-14."]


def test_old_dates(read):
    assert list(read(dates("1871", "1872")).index.year) == [1871, 1872]
    assert read(dates("1/15/62", "1/16/62")).index[0] == pd.Timestamp("1962-01-15")
    around = read(dates("-315619200000", "86400000", "1580688000000")).index
    assert list(around) == list(pd.to_datetime(["1960-01-01", "1970-01-02", "2020-02-03"]))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,A / 2020-02-03,09:30,1 / 2020-02-03,13:05:00,2",
        "2020.02.03,9:30 AM,1 / 2020.02.03,1:05 PM,2",
        "Time,Date,A / 930,20200203,1 / 1305,20200203,2",
        "date,A / 202002030930,1 / 202002031305,2",
        "date,A / 20200203 093000,1 / 20200203 130500,2",
    ],
)
def test_times_of_day(read, text):
    assert list(read(text).index) == list(pd.to_datetime(["2020-02-03 09:30", "2020-02-03 13:05"]))


def test_offsets_order_the_hour_that_comes_twice(read):
    frame = read(dates("2020-10-25 02:30+02:00", "2020-10-25 02:10+01:00"))
    assert list(frame.index) == list(pd.to_datetime(["2020-10-25 00:30Z", "2020-10-25 01:10Z"]))


def test_dates_that_read_either_way(read):
    text = dates("01/02/2020", "01/03/2020", "01/04/2020")
    with pytest.raises(InputError, match=r"'01/02/2020' is 2020-02-01 .* --date-order dmy or mdy"):
        read(text)
    assert read(text, date_order="dmy").index[0] == pd.Timestamp("2020-02-01")
    assert read(text, date_order="mdy").index[0] == pd.Timestamp("2020-01-02")
    short = dates("20/01/13", "20/01/14")
    with pytest.raises(InputError, match="dmy or ymd"):
        read(short)
    assert read(short, date_order="ymd").index[0] == pd.Timestamp("2020-01-13")


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/01/2020", "01/14/2020"], {}, "mix orders"),
        (["13/01/2020"], {"date_order": "mdy"}, "not a date with the month first"),
        (["2020-10-01", "2020-11-01", "13/01/2020", "14/01/2020"], {}, "swapped day and month"),
        (["1.58069E+12", "1.58069E+12"], {}, "rounded its times"),
        (["2020-01-13 10:00 IST"], {}, "not a date and time"),
        (["2020-01-13 10:00", "2020-01-13 11:00Z"], {}, "--timezone"),
        (["2020-03-29 02:30", "2020-03-29 04:00"], {"timezone": "Europe/Berlin"}, "change of clo"),
    ],
)
def test_doubtful_dates(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(dates(*cells), **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(read, plain, encoding, newline):
    frame = read(f"date;Nestlé{newline}2020-01-13;1,5 €{newline}".encode(encoding))
    assert plain(frame) == {"Nestlé": {"2020-01-13": 1.5}}
    assert ("Windows-1252" in str(frame.attrs["notes"])) == (encoding == "cp1252")


def test_a_code_page_must_be_named(read):
    content = "Дата;Газпром\n2020-01-13;1,5\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert list(read(content, encoding="cp1251")) == ["Газпром"]


def test_two_ways_to_write_an_accent_are_one_ticker(read):
    frame = read("date,ticker,price / 2020-01-13,Nestl\xe9,1 / 2020-01-14,Nestle\u0301,2")
    assert list(frame) == ["Nestlé"]


def test_mixed_encodings_do_not_split_a_ticker(read):
    with pytest.raises(InputError, match="line 3 is not"):
        read(b"date,ticker,price\n2020-01-13,Nestl\xc3\xa9,1\n2020-01-14,Nestl\xe9,2\n")
