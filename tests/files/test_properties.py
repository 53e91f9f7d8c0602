"""Any table in any dialect reads back equal, and any bytes give a table or an InputError."""

import csv
import io
import os
import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcoint import InputError, read_prices

MANY = settings(max_examples=int(os.environ.get("JAXCOINT_EXAMPLES", 150)))
NAMES = ["AAPL", "LOW", "BRK.B", "Nestlé", "a, b", 'say "x"', "x;y", "=1+1", "NA", "7203", "^DJI"]
DATES = {
    "%Y-%m-%d": None,
    "%Y%m%d": None,
    "%Y.%m.%d %H:%M": None,
    "%Y-%m-%dT%H:%M:%S-05:00": None,
    "%b %d, %Y": None,
    "%d %B %Y": None,
    "%d/%m/%Y": "dmy",
    "%d.%m.%Y": "dmy",
    "%m/%d/%Y": "mdy",
}


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    days = sorted(draw(st.sets(st.integers(0, 20_000), min_size=1, max_size=12)))
    price = st.one_of(st.integers(-(10**4), 10**4), st.integers(1, 10**10), st.just(np.nan))
    values = [[draw(price) / 1000 for _ in names] for _ in days]
    values[0] = [draw(st.integers(1, 10**7)) / 1000 for _ in names]
    index = pd.DatetimeIndex(np.datetime64("1965-01-01", "us") + np.array(days, "m8[D]"))
    return pd.DataFrame(values, index.rename("date"), names)


def rows_of(frame, layout, date, number):
    cells = [(date(day), [number(v) for v in row]) for day, row in frame.iterrows()]
    names = list(frame)
    if layout == "wide":
        return [["Date", *names]], [[day, *row] for day, row in cells]
    if layout == "long":
        body = [[name, day, row[n]] for day, row in cells for n, name in enumerate(names)]
        return [["Ticker", "Date", "Close"]], body
    fields = ["Price", *["Volume"] * len(names), *["Close"] * len(names)]
    body = [[day, *["100"] * len(names), *row] for day, row in cells]
    return [fields, ["Ticker", *names, *names], ["Date"] + [""] * 2 * len(names)], body


@st.composite
def saved(draw):
    """A table, its bytes in some dialect, and the options that would settle that dialect."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    frame, pattern, decimal = draw(tables()), pick(*DATES), pick(".", ",")
    group = pick("", " ", "'", "," if decimal == "." else ".")
    dress, missing, places = pick("{}", "${}", "{} €"), pick("", ".", "N/A", "null"), pick(3, 4)

    def number(value):
        digits = f"{value:,.{places}f}".translate({ord(","): group, ord("."): decimal})
        return missing if np.isnan(value) else dress.format(digits)

    layout = pick("wide", "long", "levels")
    header, body = rows_of(frame, layout, lambda day: day.strftime(pattern), number)
    if layout != "long":
        body = draw(st.permutations(body))
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=pick(",", ";", "\t", "|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
    )
    writer.writerows(pick([], [["My prices"], []], [["Source", "Someone"]]) + header + body)
    writer.writerows(pick([], [[], ["Disclaimer"]]))
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return frame, content, {"date_order": DATES[pattern], "decimal": decimal}


@MANY
@given(saved())
def test_any_dialect_reads_back_equal(case):
    frame, content, options = case
    pd.testing.assert_frame_equal(
        read_prices(io.BytesIO(content), **options), frame, check_exact=True
    )
    try:
        unaided = read_prices(io.BytesIO(content))
    except InputError as error:
        assert "--date-order" in str(error) or "--decimal" in str(error)
    else:
        pd.testing.assert_frame_equal(unaided, frame, check_exact=True)


@settings(max_examples=15)
@given(tables(), st.sampled_from(["to_excel", "to_parquet"]))
def test_workbooks_and_parquet_read_back_equal(frame, method):
    frame = frame.rename(columns={"=1+1": "sum"})  # pandas would store it as a formula
    getattr(frame, method)(buffer := io.BytesIO())
    pd.testing.assert_frame_equal(read_prices(io.BytesIO(buffer.getvalue())), frame)


def check_table_or_error(content):
    try:
        frame = read_prices(io.BytesIO(content))
    except InputError as error:
        lines = str(error).split("\n")
        assert len(lines) <= 2 and all(line.isprintable() for line in lines)
    else:
        assert frame.size and frame.index.is_monotonic_increasing and frame.index.is_unique
        assert frame.columns.is_unique and set(frame.dtypes) == {np.dtype(float)}
        assert not np.isinf(frame.to_numpy()).any()


@MANY
@given(st.sampled_from([b"", b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe"]), st.binary())
def test_arbitrary_bytes(start, rest):
    check_table_or_error(start + rest)


CELLS = re.split(
    r"\|",
    'Date|time|Year|Month|ticker|Close|Open|Volume|Price|A|A_Close||||.|"|1|2.5|1,5|1.234|$3|(4)|5%'
    "|2020-01-13|2020-01-13|2020-01-14|13/01/20|1/2/2020|20200115|2020|43864|09:30|930|1580688000"
    "|2020-01-13 10:00Z|2020-01-13 11:00|9999999999999999999|-1|1e999|²|٣|#|\x1b|é|1000-01-01",
)


@MANY
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=7), st.sampled_from(",; "))
def test_arbitrary_cells(rows, delimiter):
    check_table_or_error("\n".join(map(delimiter.join, rows)).encode())


@MANY
@given(saved(), st.integers(0, 1000), st.integers(0, 20), st.binary(max_size=4))
def test_damaged_files(case, place, lost, added):
    content = case[1]
    place %= len(content)
    check_table_or_error(content[:place] + added + content[place + lost :])
