"""Periods, dates in parts, dates along the top, no dates, and the layouts of statistics offices."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError, read_prices


def walks(index, names=("GDP", "M2")):
    steps = np.random.default_rng(len(index)).normal(size=(len(index), len(names)))
    return pd.DataFrame((200 + steps.cumsum(axis=0)).round(2), index, list(names))


def periods(unit, start="1987-07", count=30):
    return walks(pd.period_range(start, periods=count, freq=unit))


def assert_same(found, expected):
    assert list(found) == list(expected)
    assert list(found.index) == list(expected.index.to_timestamp())
    np.testing.assert_array_equal(found, expected)


def with_labels(frame, heading, label, **options):
    rows = frame.set_axis(pd.Index([label(period) for period in frame.index], name="WHEN"))
    text = rows.to_csv(**options).replace("WHEN", heading)
    return text.replace('"', "") if "," in heading else text


LABELS = {
    "Q": [
        lambda p: f"{p.year}{p.quarter}",
        lambda p: f"{p.year}0{p.quarter}",
        lambda p: f"{p.year}{p.quarter}.0",
        lambda p: f"{p.year}:{p.quarter}",
        lambda p: f"{p.year}:0{p.quarter}",
        lambda p: f"{p.year}.{p.quarter}",
        lambda p: f"{p.year}-{p.quarter}",
        lambda p: f"{p.year}:{['I', 'II', 'III', 'IV'][p.quarter - 1]}",
        lambda p: f"{p.year + (p.quarter - 1) / 4:g}",
        lambda p: f"{p.year + (p.quarter - 0.5) / 4}",
        lambda p: f"{p.year} Q{p.quarter}",
        lambda p: f"{p.quarter}Q{p.year}",
        lambda p: f"{p.quarter}Q{p.year % 100:02}",
        lambda p: f"Q{p.quarter}-{p.year % 100:02}",
    ],
    "M": [
        lambda p: f"{p.year}{p.month:02}",
        lambda p: f"{p.year}{p.month}",
        lambda p: f"{p.year}:{p.month}",
        lambda p: f"{p.year}.{p.month:02}",
        lambda p: f"{p.year + p.month / 100:g}",
        lambda p: f"{p.year + (p.month - 1) / 12}",
        lambda p: f"{p.year + (p.month - 1) / 12:.2f}",
        lambda p: f"{p.year + (p.month - 0.5) / 12:.2f}",
        lambda p: f"{p.year}m{p.month}",
        lambda p: f"{p.year}.{p.month}",
        lambda p: f"{p.year},{p.month:02}",
        lambda p: f"{p.month:02}.{p.year}",
        lambda p: f"{p.year}-{p.month:02}",
        lambda p: p.strftime("%b-%y"),
        lambda p: p.strftime("%B %y"),
        lambda p: f"{p.year % 100}-{p.strftime('%b')}",
    ],
    "Y": [
        lambda p: f"{p.year}",
        lambda p: f"{p.year}.0",
        lambda p: f"FY{p.year}",
        lambda p: f"{p.year}{' (P)' * (p.year % 7 == 0)}",
        lambda p: f"{p.year}-{(p.year + 1) % 100:02}",
        lambda p: f"{p.year}/{(p.year + 1) % 100:02}",
        lambda p: f"{p.year}–{p.year + 1}",
    ],
    "W": [lambda p: p.start_time.strftime("%G-W%V")],
}


@pytest.mark.parametrize("unit", LABELS)
@pytest.mark.parametrize(
    ("heading", "start", "order"),
    [("date", "1999-07", 1), ("", "2001", -1), ("Zeitraum", "1958", 1)],
)
def test_labels_of_periods(read, unit, heading, start, order):
    frame = periods(unit, start, 11 if start == "2001" else 30)
    for label in LABELS[unit]:
        text = with_labels(frame[::order], heading, label)
        assert_same(read(text), frame)


def test_a_guessed_period_is_said(read):
    notes = read(with_labels(periods("Q"), "date", LABELS["Q"][0])).attrs
    assert notes["notes"] == ["p.csv: read '19873' as the quarter that starts on 1987-07-01."]
    assert notes["note_codes"] == ["period_labels"]


@pytest.mark.parametrize(
    ("days", "label"),
    [
        (pd.date_range("1954-06-01", periods=30), lambda d: (d - pd.Timestamp("1899-12-30")).days),
        (pd.date_range("1950", periods=9, freq="MS"), lambda d: d.toordinal() - 693_594),
        (pd.date_range("1990", periods=30, freq="QS"), lambda d: f"{d:%Y-%m}"),
        (pd.date_range("1990", periods=30, freq="YS"), lambda d: f"{d:%Y%m}"),
        (pd.date_range("1990", periods=30, freq="YS-DEC"), lambda d: f"{d:%Y-%m}"),
        (pd.date_range("1991-12-20", periods=30), lambda d: d.year + (d.day_of_year - 1) / 365.5),
    ],
)
def test_dates_that_only_look_like_other_periods(read, days, label):
    found = read(with_labels(walks(days), "date", label)).index
    assert len(found) == len(days) and abs(found - days).max() <= pd.Timedelta(days=1)


def test_two_digit_years_run_on_across_a_century(read):
    frame = periods("M", "1922-01", 600)
    assert_same(read(with_labels(frame, "Month", lambda p: p.strftime("%b-%y"))), frame)


@pytest.mark.parametrize("zero", ["1899-12-30", "1960-01-01", "1970-01-01"])
@pytest.mark.parametrize(("unit", "heading"), [("B", "date"), ("B", ""), ("BME", "when")])
def test_days_counted_from_any_program_s_first_day(read, zero, unit, heading):
    days = pd.date_range("2015-03-02", periods=30, freq=unit)
    text = with_labels(walks(days), heading, lambda day: (day - pd.Timestamp(zero)).days)
    assert list(read(text).index) == list(days)


def test_months_with_short_years_are_not_taken_for_years(read):
    with pytest.raises(InputError, match="months with a year of two digits"):
        read(with_labels(periods("M", "2018-01"), "date", lambda p: p.strftime("%y%m")))


def test_days_with_no_year_are_not_taken_for_months(read):
    days = walks(pd.bdate_range("2020-01-02", periods=60))
    with pytest.raises(InputError, match="a day with no year"):
        read(with_labels(days, "Date", lambda day: f"{day:%b-%d}"))


@pytest.mark.parametrize(
    ("unit", "heading", "label"),
    [
        ("Q", "Year,Qtr", lambda p: f"{p.year},{p.quarter}"),
        ("Q", "quarter,year", lambda p: f"Q{p.quarter},{p.year}"),
        ("Q", "year,period", lambda p: f"{p.year},{p.quarter}"),
        ("Q", "year,period", lambda p: f"{p.year},Q0{p.quarter}"),
        ("Q", "vuosi,osa", lambda p: f"{p.year},{p.quarter}"),
        ("Q", "Year,", lambda p: f"{p.year if p.quarter == 1 else ''},Q{p.quarter}"),
        ("M", "yr,mon", lambda p: f"{p.year}.0,{p.month}.0"),
        ("M", "Jahr,Monat", lambda p: f"{p.year},{p.strftime('%B')}"),
        ("M", "year,quarter,month", lambda p: f"{p.year},{p.quarter},{p.month}"),
        ("M", ",year,month", lambda p: f"{p.ordinal},{p.year},{p.month}"),
        ("D", "day,month,year", lambda p: f"{p.day},{p.strftime('%b')},{p.year}"),
        ("D", "vuosi,kk,pv", lambda p: f"{p.year},{p.month},{p.day}"),
        ("W", "year,week", lambda p: p.start_time.strftime("%G,%V")),
    ],
)
def test_a_date_in_several_columns(read, unit, heading, label):
    frame = periods(unit, "2003-01-06", 60)
    assert_same(read(with_labels(frame, heading, label)), frame)


def test_a_ticker_is_no_part_of_the_date(read):
    frame = periods("Y").set_axis(["MO", "DD"], axis=1)
    assert_same(read(with_labels(frame, "Year", str)), frame)


def test_years_and_quarters_among_months_are_summaries(read):
    months, quarters, years = (
        periods(unit, "2001", n) for unit, n in zip("MQY", (36, 12, 3), strict=True)
    )
    parts = [
        with_labels(years, "Title", str),
        with_labels(quarters, "", lambda p: f"{p.year} Q{p.quarter}", header=False),
        with_labels(months, "", lambda p: p.strftime("%Y %b").upper(), header=False),
    ]
    frame = read("".join(parts))
    assert_same(frame, months)
    assert frame.attrs["note_codes"] == ["summaries_dropped"]


def test_the_bls_s_rows(read):
    frame = periods("M", "2001", 24)
    rows = ["Series ID,Year,Period,Value"]
    for name, series in frame.items():
        rows += [f"{name},{p.year},M{p.month:02},{value}(P)" for p, value in series.items()]
        rows += [f"{name},2001,M13,1.5"]
    assert_same(read("\n".join(rows)), frame)


def test_tables_that_follow_one_another(read):
    months, other = periods("M"), periods("M") + 1
    monthly = [with_labels(frame, "", LABELS["M"][0]) for frame in (months, other)]
    yearly = " Annual Factors\n" + with_labels(periods("Y"), "", str)
    text = f"Made up, by month.\n\n{monthly[0]}\n{yearly}\nCopyright"
    assert_same(read(text), months)
    text = f"{monthly[0]}\n  Equal weights\n{monthly[1]}\n{yearly}"
    with pytest.raises(InputError, match=r"2 tables.*'Equal weights'.*--sheet 1"):
        read(text)
    assert_same(read(text, sheet="2"), other)


def test_a_number_that_may_mark_no_value(read):
    text = "date,A / 202001,-99.99 / 202002,1.5 / 202003,x"
    with pytest.raises(InputError, match="'x'"):
        read(text)
    assert "--missing -99.99" in read(text, missing="x").attrs["notes"][0]
    assert read(text, missing=["x", -99.99])["A"].dropna().tolist() == [1.5]


def test_a_heading_over_several_rows_tells_twins_apart(read):
    rows = [",,,Real", ",S&P,Real,Total", "Date,P,Price,Price", "1871.09,1,2,3", "1871.1,2,3,4"]
    frame = read("\n".join([*rows, "1871.11,3,4,5", ",September's is a close,,"]))
    assert list(frame) == ["P", "Real Price", "Real Total Price"]
    assert list(frame.index.month) == [9, 10, 11]


@pytest.mark.parametrize(
    ("unit", "label"),
    [
        ("Y", str),
        ("Y", lambda p: f"{p} [YR{p}]"),
        ("Q", str),
        ("M", lambda p: p.strftime("%b-%y")),
        ("D", lambda p: p.strftime("%m/%d/%y")),
    ],
)
def test_dates_along_the_top(read, unit, label):
    frame = periods(unit)
    across = frame.rename(index=label).T.rename_axis("Indicator Name").reset_index()
    across.insert(0, "Country Name", "Ruritania")
    across.insert(0, "Row ID", [10_001, 10_002])
    text = f"Last Updated Date,2025-07-01\n\n{across.to_csv(index=False)}\nSource: made up\n"
    assert_same(read(text), frame)
    across.to_excel(book := io.BytesIO(), index=False)
    assert_same(read(book.getvalue()), frame)


def test_rows_named_by_two_labels_and_chosen_by_one(read):
    rows = [f"{c},{i},1.5,2.5,3.5,{n}.5,9" for n, (c, i) in enumerate(["AP", "AQ", "BP", "BQ"])]
    text = "\n".join(["Country,Indicator,2001,2002,2003,2004,Total", *rows])
    frame = read(text)
    assert list(frame) == ["A P", "A Q", "B P", "B Q"]
    assert "left out 'Total'" in frame.attrs["notes"][1]
    assert read(text, where={"indicator": "Q"}).iloc[-1].to_dict() == {"A": 1.5, "B": 3.5}
    with pytest.raises(InputError, match=r"'A Q' has 'oops' on 2004-01-01 \(column 6\)"):
        read(text.replace(",1.5,9", ",oops,9"))


def test_eurostat_s_keys_and_flags(read):
    text = "freq,unit,geo\\TIME_PERIOD\t2020-01 \t2020-02 \t2020-03 \nM,I15,DE\t1.5 \t2.5 p\t: \n"
    frame = read(text + "M,I15,FR\t: c\t4.5 \t5.5 be")
    assert list(frame) == ["DE", "FR"] and "flags_dropped" in frame.attrs["note_codes"]
    np.testing.assert_array_equal(frame.T, [[1.5, 2.5, np.nan], [np.nan, 4.5, 5.5]])


def test_years_above_their_quarters(read):
    text = "Line,,2001,,,,2002 / ,,Q1,Q2,Q3,Q4,Q1 / 1,GDP,1.5,2,3,4,5 / 2,M2,6.5,7,8,9,10"
    frame = read(text)
    assert list(frame) == ["GDP", "M2"] and frame.loc["2002-01-01", "M2"] == 10


def test_series_that_are_named_as_dates_stay_columns(read):
    for names in (["1801", "1802", "1803", "1804"], ["Mar 2025", "Jun 2025", "Sep 2025"]):
        frame = walks(pd.period_range("2001", periods=9, freq="M"), names)
        assert_same(read(with_labels(frame, "Date", str)), frame)


@pytest.mark.parametrize(("unit", "part"), [("M", "%b"), ("M", "M%m"), ("Q", "Qtr%q")])
@pytest.mark.parametrize("turned", [False, True])
def test_a_row_a_year(read, unit, part, turned):
    series = periods(unit, "2001", 53)[["GDP"]]
    keys = [series.index.year.rename("Year"), series.index.strftime(part)]
    grid = series["GDP"].set_axis(keys).unstack()[keys[1].unique()]
    frame = read((grid.T if turned else grid.assign(Annual=grid.mean(axis=1))).to_csv())
    assert_same(frame.dropna(), series.set_axis(["p"], axis=1))


def test_a_row_a_fiscal_year(read):
    months = "Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar"
    figures = ",".join(f"{n}.5" for n in range(12))
    frame = read(f"Series Id:,CPI / Year,{months} / 2003-04,{figures} / 2004-05,{figures}")
    assert (list(frame), frame.loc["2004-01-01", "CPI"]) == (["CPI"], 9.5)
    with pytest.raises(InputError, match="starts or ends"):
        read(f"Year,{months} / 2003,{figures} / 2004,{figures}")


def test_a_long_table_of_countries_and_measures(read):
    frame = periods("Q").set_axis(["AUS TOT", "AUT TOT"], axis=1).assign(**{"AUS MEN": 1.5})
    rows = ["LOCATION,INDICATOR,SUBJECT,FREQUENCY,TIME,Value,Flag Codes"]
    for name, series in frame.items():
        key = name.replace(" ", ",HUR,")
        rows += [f"{key},Q,{p.year}-Q{p.quarter},{value}," for p, value in series.items()]
        rows += [f"{key},A,1990,9.5,E"]
    assert_same(read("\n".join(rows)), frame)


def test_the_day_of_the_last_update_is_not_the_date(read):
    frame = periods("Y")
    rows = [f"14/03/24 23:00:00,{geo},{p},{v}" for geo in frame for p, v in frame[geo].items()]
    assert_same(read("\n".join(["LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE", *rows])), frame)


@pytest.mark.parametrize("heading", ["firm", "unit"])
def test_numbered_members_of_a_panel(read, heading):
    frame = periods("Y").set_axis(["1", "2"], axis=1)
    rows = [f"{firm},{p},{v}" for firm in frame for p, v in frame[firm].items()]
    assert_same(read("\n".join([f"{heading},year,invest", *rows])), frame)


def test_repeated_dates_are_not_to_be_thrown_away(read):
    text = with_labels(periods("Q"), "year,GNP", lambda p: f"{p.year},{p.ordinal}.5")
    with pytest.raises(InputError, match=r"30 rows have only 8 dates.*whole date and time"):
        read(text)


@pytest.mark.parametrize(
    "options",
    [
        {"index": False},
        {},
        {"index_label": False},
        {"index_label": "time"},
        {"index_label": "t", "sep": "\t"},
        {"index": False, "sep": " "},
        {"index": False, "sep": ";", "decimal": ","},
    ],
)
@pytest.mark.parametrize(("count", "scale"), [(30, 1), (2500, 10)])
def test_no_dates(read, options, count, scale):
    frame = (scale * walks(pd.RangeIndex(count, name="row"))).round(2)
    found = read(frame.rename_axis(None).to_csv(**options))
    pd.testing.assert_frame_equal(found, frame)
    assert found.attrs["note_codes"] == ["no_dates"]


def test_no_dates_and_a_fault_in_the_first_row(read):
    text = "A,B,C,Notes / oops,2.5,3.5, / 1.5,2.5,3.5,checked / 2.5,1.5,4.5,again"
    frame = read(text, skip_bad=True)
    assert frame.shape == (3, 2) and "'oops' at row 0 (line 2)" in frame.attrs["notes"][-1]


def test_growing_sums_of_money_are_not_unix_times(read):
    sums = (2e9 * 1.02 ** np.arange(30)).astype(int) + 1
    assert list(read(pd.DataFrame({"GDP": sums, "M2": 1.5}).to_csv(index=False))) == ["GDP", "M2"]


def test_files_with_no_dates_meet_row_by_row(save):
    files = save("A / 1.5 /  / 3.5 / 4.5", "a.csv"), save("B / 5.5 / 6.5 / 7.5 / 8.5", "b.csv")
    assert read_prices(*files).dropna().to_numpy().tolist() == [[1.5, 5.5], [3.5, 7.5], [4.5, 8.5]]
    with pytest.raises(InputError, match="has 2 rows and another file has 4"):
        read_prices(*files, save("C / 1.5 / 2.5"))
    with pytest.raises(InputError, match=r"a\.csv has no dates"):
        read_prices(files[0], save("date,C / 2020-01-13,1.5"))


@pytest.mark.parametrize(
    "text",
    ["date,A / 3.5,1.5 / 4.5,2.5", "ticker,pe / A,1.5 / B,2.5", "A,B / 1.5,2 / 2.5,oops / 3,4"],
)
def test_what_is_more_than_numbers_needs_dates(read, text):
    with pytest.raises(InputError, match=r"is not a (date|number)"):
        read(text)


@pytest.mark.parametrize("unit", ["W-FRI", "M", "Q", "Y"])
def test_starts_meet_ends_in_files_and_in_one_table(save, unit):
    frame = periods(unit)
    ends = frame.index.to_timestamp(how="end").normalize()
    starts = ends - pd.Timedelta(days=4) if unit == "W-FRI" else frame.index.to_timestamp()
    one, other = frame["GDP"].set_axis(starts), frame["M2"].set_axis(ends)
    long = pd.concat({"GDP": one, "M2": other}, names=["ticker", "date"]).rename("value")
    for files in (
        [save(one.to_csv(), "a.csv"), save(other.to_csv(), "b.csv")],
        [save(long.to_csv())],
    ):
        found = read_prices(*files)
        assert list(found.index) == list(ends) and found.attrs["note_codes"] == [
            "matched_by_period"
        ]
        np.testing.assert_array_equal(found, frame)


def test_frequencies_that_differ_get_a_note(save):
    quarters, months = (periods(unit).to_timestamp() for unit in "QM")
    frame = read_prices(
        save(quarters["GDP"].to_csv(), "q.csv"), save(months["M2"].to_csv(), "m.csv")
    )
    (note,) = frame.attrs["notes"]
    assert "'GDP' is quarterly and 'M2' is monthly" in note and "on 10 dates" in note


@pytest.mark.parametrize(("unit", "code"), [("M", "tm"), ("Q", "tq"), ("Y", "ty"), ("D", "td")])
@pytest.mark.parametrize("version", [114, 118])
def test_stata(read, unit, code, version):
    frame = periods(unit)
    stored = frame.astype({"M2": "float32"}).to_timestamp().rename_axis("when")
    stored.to_stata(file := io.BytesIO(), convert_dates={"when": code}, version=version)
    assert_same(read(file.getvalue()), frame)
    with pytest.raises(InputError, match="damaged"):
        read(file.getvalue()[:300])


def test_stata_with_a_year_and_labelled_countries(read):
    frame = periods("Y")
    long = frame.set_axis(frame.index.year.astype("float32")).rename_axis("year").reset_index()
    long = long.melt("year", var_name="country").astype({"country": "category"})
    long.to_stata(file := io.BytesIO(), write_index=False)
    assert_same(read(file.getvalue()), frame)


def test_years_that_parquet_stores_as_a_range(read):
    frame = periods("Y")
    assert_same(read(frame.set_axis(pd.RangeIndex(1987, 2017, name="year")).to_parquet()), frame)


def stata(formats, **columns):
    """A file whose first columns, of doubles, are given these display formats."""
    pd.DataFrame(columns).to_stata(file := io.BytesIO(), write_index=False, version=118)
    content = file.getvalue()
    for declared in formats:
        content = content.replace(b"%10.0g\0\0\0\0", declared.encode().ljust(10, b"\0"), 1)
    return content


def test_stata_times_that_count_leap_seconds(read):
    times = pd.DatetimeIndex(["1971-06-01 09:30", "2010-01-04 09:30", "2016-12-31 23:59:59"])
    times = times.append(pd.DatetimeIndex(["2017-01-01"]))
    elapsed = ((times - pd.Timestamp("1960")).total_seconds() + np.array([0, 24, 26, 27])) * 1000
    assert list(read(stata(["%tC"], t=elapsed, A=1.5)).index) == list(times)


@pytest.mark.parametrize(("declared", "first"), [("%-td", "1965-05-04"), ("%-tm", "2122-07-01")])
def test_stata_dates_that_are_aligned_left(read, declared, first):
    frame = read(stata([declared], t=np.arange(1950.0, 2010), A=1.5))
    assert frame.index[0] == pd.Timestamp(first)


def test_stata_business_days_are_not_guessed(read):
    days = np.arange(1950.0, 2010)
    with pytest.raises(InputError, match=r"'t' counts the days of a business calendar.*dofb"):
        read(stata(["%tbnyse"], t=days, A=1.5))
    frame = read(stata(["%tbnyse", "%td"], t=days, day=days + 16316, A=1.5))
    assert (list(frame), frame.index[0]) == (["A"], pd.Timestamp("2010-01-04"))


def test_stata_times_of_day_beside_their_date(read):
    frame = read(stata(["%td", "%tcHH:MM"], date=18266.0, time=np.arange(9, 13) * 3.6e6, A=1.5))
    assert list(frame.index) == list(pd.date_range("2010-01-04 09:00", periods=4, freq="h"))
