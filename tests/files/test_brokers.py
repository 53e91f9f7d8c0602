"""Research databases' panels, and brokers' bars."""

import bz2
import io

import numpy as np
import pandas as pd
import pytest

from jaxcoint import InputError, read_prices

DAYS = pd.bdate_range("2021-03-01", periods=40)
CLOSE = (50 + np.random.default_rng(0).normal(size=40).cumsum()).round(2)
OPEN = np.append(50, CLOSE[:-1])
BARS = pd.DataFrame(
    {
        "Open": OPEN,
        "High": np.maximum(OPEN, CLOSE) + 0.25,
        "Low": np.minimum(OPEN, CLOSE) - 0.25,
        "Close": CLOSE,
        "Volume": np.random.default_rng(1).integers(1, 10**6, 40),
    },
    DAYS.rename("Date"),
)


def assert_closes(frame, name="p"):
    assert list(frame) == [name] and list(frame.index) == list(DAYS)
    np.testing.assert_array_equal(frame[name], CLOSE)


def panel(header, row, spans):
    rows = [
        row.format(n=n, name=name, day=DAYS[t], price=CLOSE[t] + n)
        for n, (name, span) in enumerate(spans)
        for t in span
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "gvkey,iid,datadate,tic,conm,prccm,sic",
            "0{n}71,01,{day:%Y%m%d},{name},{name} CO,{price},28{n}",
        ),
        ("PERMNO,date,TICKER,PRC,VOL", "1{n}107,{day:%Y%m%d},{name},{price},90"),
        ("key,Date,Company,px", "7{n},{day:%F},{name},{price}"),
        ("Date,Exchange,Symbol,Close", "{day:%F},X{n},{name},{price}"),
    ],
)
@pytest.mark.parametrize("spans", [[range(40)], [range(40)] * 2, [range(20), range(20, 40)]])
def test_a_panel_s_members_are_never_blended(read, header, row, spans):
    frame = read(panel(header, row, zip("AB", spans, strict=False)))
    assert list(frame) == list("AB"[: len(spans)])
    for n, (name, span) in enumerate(zip("AB", spans, strict=False)):
        np.testing.assert_array_equal(frame[name].dropna(), CLOSE[span] + n)


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("date,issuer,px", "{day:%F},{name},{n}{price}", "A B"),
        ("secid,date,close", "10{n},{day:%F},{price}", "100 101"),
        ("", "{name},{day:%F},{price}", "A B"),
        ("date,regime,px", "{day:%F},{name},{price}", "px"),
    ],
)
def test_members_that_take_turns_under_an_unknown_heading(read, header, row, names):
    frame = read(panel(header, row, [("A", range(20)), ("B", range(20, 40))]))
    assert list(frame) == names.split()


def test_a_ticker_that_two_firms_have_had(read):
    spans = [("A", range(20)), ("A", range(20, 40)), ("B", range(40))]
    frame = read(panel("permno,date,ticker,prc", "1{n},{day:%F},{name},-{price}", spans))
    assert frame.count().to_dict() == {"A 10": 20, "A 11": 20, "B": 40}
    assert frame.iloc[0, 0] == CLOSE[0] and "midpoints" in frame.attrs["note_codes"]


def test_an_exchange_s_segment_is_no_name(read):
    assert_closes(read(BARS.assign(Series=["EQ"] * 30 + ["BE"] * 10).to_csv()))
    bars = BARS.assign(Symbol="TCS", Series="EQ")
    text = pd.concat([bars, bars[::4].assign(Series="BL", Close=1.5)]).to_csv()
    with pytest.raises(InputError, match=r"'TCS' has two prices.*--where Series=EQ"):
        read(text)
    assert_closes(read(text, where={"Series": "EQ"}), "TCS")
    assert_closes(read(text, where="Series=EQ"), "TCS")
    with pytest.raises(InputError, match=r"No row has 'eq' under 'Series'. Did you mean 'EQ'"):
        read(text, where={"Series": "eq"})
    with pytest.raises(InputError, match="No file has a column 'Board'"):
        read(text, where={"Board": "EQ"})


@pytest.mark.parametrize(
    "names",
    [
        "Close,CPI,Oil",
        "Adj Close,Gold",
        "Close,Yield",
        "Price,Dividend",
        "Price,Dividends",
        "Real Price,Real Dividends",
        "Loan Rate,Loan Yield",
    ],
)
def test_a_close_beside_other_series_is_one_of_them(read, names):
    frame = pd.DataFrame({name: CLOSE + n for n, name in enumerate(names.split(","))}, BARS.index)
    assert list(read(frame.to_csv())) == names.split(",")


def test_what_is_left_out_beside_bars_is_named(read):
    frame = read(BARS.assign(Oil=CLOSE + 1, Dividends=0).to_csv())
    assert_closes(frame)
    assert frame.attrs["notes"][1] == "p.csv: left out 'Oil', as not the price."


def test_closes_of_two_files_are_not_one_series(save):
    files = [save((BARS[["Close"]] + n).assign(SMA=n).to_csv(), f"{'ab'[n]}.csv") for n in (0, 1)]
    assert list(read_prices(*files, duplicates="last")) == ["a", "a SMA", "b", "b SMA"]


def stamped(zone, shift="0h", pattern="%Y-%m-%d %H:%M", to="UTC"):
    times = (DAYS + pd.Timedelta(shift)).tz_localize(zone).tz_convert(to)
    return BARS.set_axis(times.strftime(pattern).rename("Gmt time" if to == "UTC" else "time"))


@pytest.mark.parametrize(
    "bars",
    [
        stamped("Europe/Zurich", pattern="%d.%m.%Y %H:%M:%S.000"),
        stamped("Europe/Athens", pattern="%Y-%m-%dT%H:%MZ"),
        stamped("America/New_York", "-7h", "%Y-%m-%d %H:%M%z", to="America/New_York"),
    ],
)
def test_bars_that_open_the_evening_before(read, bars):
    frame = read(bars.to_csv())
    assert_closes(frame)
    assert "evening_bars" in frame.attrs["note_codes"]
    assert read(bars.to_csv(), evening_bars="same").index[0].date().isoformat() == "2021-02-28"


def test_a_live_quote_after_evening_bars(read):
    text = stamped("Europe/Zurich").to_csv() + "2021-04-26 14:17,1,2,1,1.5,9"
    assert list(read(text).index) == [*DAYS, pd.Timestamp("2021-04-26")]


def test_month_starts_that_were_converted_to_utc(read):
    months = pd.date_range("2018", periods=40, freq="MS")
    text = BARS.set_axis(months.tz_localize("Asia/Tokyo").tz_convert("UTC")).to_csv()
    with pytest.raises(InputError, match="last hours of each month"):
        read(text)
    assert list(read(text, timezone="Asia/Tokyo").index) == list(months)


def test_closes_in_the_evening_stay_on_their_day(read):
    assert_closes(read(stamped("America/New_York", "17h", "%Y-%m-%d %H:%MZ").to_csv()))


def test_bars_that_may_be_of_either_day(read):
    text = stamped("Asia/Tokyo").to_csv()
    with pytest.raises(InputError, match=r"a day early.*--evening-bars next.*--timezone"):
        read(text)
    assert_closes(read(text, evening_bars="next"))
    assert_closes(read(text, timezone="Asia/Tokyo"))
    week = BARS.set_axis(pd.date_range("2021-02-28 23:00", periods=40, name="time")).to_csv()
    with pytest.raises(InputError, match="weekends too"):
        read(week)
    assert read(week, evening_bars="next").index[0] == DAYS[0]


@pytest.mark.parametrize("zone", ["US/Central", "Europe/London", "Japan", "MET"])
def test_times_in_a_named_zone(read, zone):
    times = pd.date_range("2021-10-31", periods=40, freq="30min", tz="UTC", unit="us")
    text = BARS.set_axis(times.tz_convert(zone).strftime(f"%Y%m%d %H:%M:%S {zone}")).to_csv()
    assert list(read(text).index) == list(times)


def test_bars_headed_by_letters(read):
    times = DAYS.tz_localize("America/New_York").as_unit("ms").asi8
    bars = BARS.set_axis(list("ohlcv"), axis=1).assign(t=times, n=7)[list("vochltn")]
    assert_closes(read(bars.to_csv(index=False)))
    assert read(bars.to_csv(index=False), field="o").iloc[0, 0] == OPEN[0]
    assert list(read(BARS[["Open", "Close"]].set_axis(["c", "h"], axis=1).to_csv())) == ["c", "h"]


@pytest.mark.parametrize("every", [2, 10, 100])
def test_quiet_bars_without_a_header(read, every):
    bars = BARS.copy()
    quiet = np.arange(40) % every != every - 1
    bars.loc[quiet, ["Open", "High", "Low"]] = CLOSE[quiet, None].repeat(3, axis=1)
    assert_closes(read(bars.to_csv(header=False, sep="\t")))


@pytest.mark.parametrize("mark", [":", "…", "#N/A Requesting Data...", "#N/A Invalid Security"])
def test_more_marks_of_no_value(read, mark):
    assert read(f"date,A / 2020-01-13,{mark} / 2020-01-14,1.5")["A"].isna().tolist() == [
        True,
        False,
    ]


def test_quotes_in_parquet_s_two_levels(read):
    names = ["MACY'S", 'THE "A"', "a', 'b"]
    frame = pd.concat(dict.fromkeys(names, BARS), axis=1).swaplevel(axis=1)
    assert list(read(frame.to_parquet())) == names


def test_any_level_of_bzip2(read):
    assert_closes(read(bz2.compress(BARS.to_csv().encode(), 1)))


def test_wildcards_that_no_shell_expanded(save):
    for name in ("d/b.csv", "d/a.csv", "d/c.txt", "d/[x].csv"):
        save(BARS.to_csv(), name)
    assert list(read_prices("d/?.csv")) == ["a", "b"]
    assert list(read_prices("d/[x].csv")) == ["[x]"]
    with pytest.raises(InputError, match=r"No file matches 'd/\*\.xlsx'"):
        read_prices("d/*.xlsx")


def test_a_workbook_of_sheets_with_and_without_dates(read):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        BARS.reset_index(drop=True).to_excel(book, sheet_name="Scratch")
        BARS.to_excel(book, sheet_name="Prices")
    assert_closes(read(file.getvalue()))
