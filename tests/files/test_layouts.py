"""Where the prices stand in a file, and whose they are."""

import pytest

from jaxcoint import InputError

D, E, F = "2020-01-13", "2020-01-14", "2020-01-15"
A, B = {D: 1.5, E: 2.5}, {D: 30.0, E: 40.0}
BODY = f"{D},1.5,30 / {E},2.5,40"
BARS = [
    "10.0,11.5,9.5,11.0,900",
    "11.0,12.5,10.1,10.5,12000",
    "10.5,15.5,10.2,15.0,300",
    "15.0,15.1,13.5,14.0,7000",
]
DATED_BARS = " / ".join(f"2020-01-{13 + n},{bar}" for n, bar in enumerate(BARS))

TWO_SERIES = {
    "plain": f"date,A,B / {BODY}",
    "newest first": f"date,A,B / {E},2.5,40 / {D},1.5,30",
    "no corner": f",A,B / {BODY}",
    "header one short, as R writes": f'"A","B" / {BODY}',
    "unknown word for date": f"Source,Someone / Handelstag,A,B / {BODY}",
    "date last": f"A,B,Date / 1.5,30,{D} / 2.5,40,{E}",
    "row numbers": f",date,A,B / 0,{BODY.replace(' / ', ' / 1,')}",
    "named row numbers": f"index,date,A,B / 0,{BODY.replace(' / ', ' / 1,')}",
    "titles": f"My prices / Exported,2024-05-06 / Rows,2 /  / date,A,B / {BODY}",
    "a date as title": f"2024-05-06,, / date,A,B / {BODY}",
    "a period as title": f"2020-01-01,2020-12-31 / date,A,B / {BODY}",
    "units": f"date,A,B / ,USD,EUR / {BODY}",
    "a heading over all": f"Details,Values, / date,A,B / {BODY}",
    "empty rows and columns": f",,, / ,date,A,B / ,{D},1.5,30 / ,,, / ,{E},2.5,40",
    "trailing commas": f"date,A,B / {D},1.5,30, / {E},2.5,40,",
    "stray cells": f"date,A,B,, / {D},1.5,30,,17.5 / {E},2.5,40,,",
    "stray remark": f"date,A,B / {D},1.5,30,check this / {E},2.5,40",
    "remarks": f"date,Weekday,A,B,Notes / {D},Mon,1.5,30,2:1 split / {E},Tue,2.5,40,",
    "a volume": f"date,A,B,Volume,Change % / {D},1.5,30,100,1% / {E},2.5,40,900,2%",
    "totals": f"date,A,B / {BODY} / Total,4,70 / ,2,35 / Source: someone",
    "comment lines": f"# made by hand / date,A,B / {D},1.5,30 / # checked, twice / {E},2.5,40",
    "header repeated": f"date,A,B / {D},1.5,30 / date,A,B / {E},2.5,40",
    "a row twice": f"date,A,B / {BODY} / {E},2.5,40",
    "a column twice": f"date,A,B,A / {D},1.5,30,1.5 / {E},2.5,40,2.5",
    "side by side": f"Date,A,,Date,B / {D},1.5,,{E},40 / {E},2.5,,{D},30",
    "side by side, dated in digits": (
        "Date,A,Date,B / 20200113,1.5,20200114,40 / 20200114,2.5,20200113,30"
    ),
    "another column of dates": f"Date,A,Expiry,B / {D},1.5,2021-01-01,30 / {E},2.5,2021-01-01,40",
    "side by side under tickers": (
        f"A,,,B, / Date,PX_LAST,,Date,PX_LAST / {D},1.5,,{E},40 / {E},2.5,,{D},30"
    ),
    "long": f"date,ticker,price / {D},A,1.5 / {D},B,30 / {E},A,2.5 / {E},B,40",
    "long, by ticker": f"SYMBOL,CLOSE,DATE / A,1.5,{D} / A,2.5,{E} / B,30,{D} / B,40,{E}",
    "long, no header": f"{D},A,1.5 / {D},B,30 / {E},A,2.5 / {E},B,40",
    "long, own words": f"Tag,Aktie,Stand / {D},A,1.5 / {D},B,30 / {E},A,2.5 / {E},B,40",
    "long, with fields": (
        f"id,date,name,symbol,open,close,volume / 1,{D},Aa,A,1,1.5,7 / 2,{D},Bb,B,1,30,7"
        f" / 3,{E},Aa,A,1,2.5,7 / 4,{E},Bb,B,1,40,7"
    ),
    "fields over tickers": (
        f"Price,Close,Close,Volume,Volume / Ticker,A,B,A,B / Date,,,, / {D},1.5,30,7,8"
        f" / {E},2.5,40,7,8"
    ),
    "tickers over fields": f",A,A,B,B / ,Open,Close,Open,Close / {D},1,1.5,1,30 / {E},1,2.5,1,40",
    "merged cells and a stray": (
        f"Price,Volume,,Close,,, / Ticker,A,B,A,B,, / {D},7,8,1.5,30,,9.5 / {E},7,8,2.5,40,,"
    ),
    "compound headings": (
        f"Date,A.Close,A.Adjusted,A.Volume,B.Adjusted / {D},1,1.5,7,30 / {E},1,2.5,7,40"
    ),
    "flattened headings": f"Date,Adj Close_A,Close_A,Close_B / {D},1.5,1,30 / {E},2.5,1,40",
    "spaces": f"date  A  B / {D}  1.5  30 / {E}  2.5  40",
    "declared separator": f"sep=; / date;A;B / {D};1,5;30 / {E};2,5;40",
    "whole lines quoted": f'"date,A,B" / "{D},1.5,30" / "{E},2.5,40"',
    "full-width": "date,A,B / ２０２０／１／１３,１．５,３０ / ２０２０年１月１４日,2．5,４0",
    "full-width commas": "date，A，B / ２０２０－０１－１３，１．５，30 / 2020-01-14，2.5，４０",
    "padded": f' date , A , "B" / {D} , 1.5 , "30" / {E}\xa0,2.5 ,40',
}


@pytest.mark.parametrize("text", TWO_SERIES.values(), ids=TWO_SERIES)
def test_two_series(read, plain, text):
    assert plain(read(text)) == {"A": A, "B": B}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"{D},1.5 / {E},2.5", "p"),
        (f"DATE,VALUE / {D},1.5 / {E},2.5", "p"),
        (f"Date,Volume,Close / {D},7,1.5 / {E},8,2.5", "p"),
        (f"Date,Close,Adj Close / {D},1,1.5 / {E},2,2.5", "p"),
        (f"Date,Close,Adj Close / {D},1.5,null / {E},2.5,null", "p"),
        (f"timestamp,1. open,4. close,5. volume / {D},1,1.5,7 / {E},2,2.5,8", "p"),
        (f"Datum;Erster;Schlusskurs;Stücke / {D};1;1,5;7 / {E};2;2,5;8", "p"),
        (f"Date,Open,Close / ,-,- / {D},1,1.5 / {E},2,2.5", "p"),
        (f"Details,Values, / Date,Open,Close / {D},1,1.5 / {E},2,2.5", "p"),
        (f"Date,Open,Close Close price adjusted for splits. / {D},1,1.5 / {E},2,2.5", "p"),
        (f"Date,Close,Currency / {D},1.5,USD / {E},2.5,USD", "p"),
        (f"Date,Open,Close / ,X,X / {D},1,1.5 / {E},2,2.5", "X"),
        (f"Date,Ticker,Open,Close / {D},X,1,1.5 / {E},X,2,2.5", "X"),
        ("<TICKER>,<DATE>,<TIME>,<CLOSE> / X,20200113,000000,1.5 / X,20200114,000000,2.5", "X"),
        ("Year,Month,Day,X / 2020,1,13,1.5 / 2020,1,14,2.5", "X"),
        (f"Dates,PX_LAST,PX_BID,PX_ASK,PE_RATIO / {D},1.5,1,2,17 / {E},2.5,2,3,18", "p"),
        (f"Dates,PX_LAST,PX_BID,PX_ASK / {D},1.5,1,2 / {E},2.5,2,3", "p"),
        (f"Date,Bid Price,AskPx,Last,a,b,c / {D},1,2,1.5,7,8,9 / {E},2,3,2.5,7,8,9", "p"),
        (f"Date,CF_BID,CF_LAST,CF_ASK,EPS / {D},1,1.5,2,17 / {E},2,2.5,3,18", "p"),
        (f"Date,1. open,4. close,PE / {D},1,1.5,17 / {E},2,2.5,18", "p"),
        (f",0 / {D},1.5 / {E},2.5", "p"),
        (f"Date,Close_1,Volume_1 / {D},1.5,7 / {E},2.5,8", "p"),
        (f"日付,日経２２５ / {D},１．５ / {E},2.5", "日経２２５"),
        (f"date,US 10Y Note / {D},1.5 / {E},2.5", "US 10Y Note"),
    ],
)
def test_one_series(read, plain, text, name):
    assert plain(read(text)) == {name: A}


@pytest.mark.parametrize(
    "names", ["LOW,OPEN", "DAY,DT", "NA,NAN", "7203,0700", "COIN,VAR", "USD,EUR"]
)
def test_tickers_that_look_like_something_else(read, plain, names):
    one, other = names.split(",")
    assert plain(read(f"date,{names} / {BODY}")) == {one: A, other: B}
    assert plain(read(f"Price,Close,Close / Ticker,{names} / {BODY}")) == {one: A, other: B}
    long = f"date,ticker,price / {D},{one},1.5 / {D},{other},30 / {E},{one},2.5 / {E},{other},40"
    assert plain(read(long)) == {one: A, other: B}


def test_tickers_that_share_no_date_stay_apart(read, plain):
    frame = read(f"date,ticker,price / {D},A,1.5 / {E},B,40")
    assert plain(frame) == {"A": {D: 1.5}, "B": {E: 40}}


def test_field_chooses_another_column(read):
    text = f"Date,Open,Close/Last,Volume / {D},1,1.5,7"
    assert read(text, field="OPEN").iloc[0, 0] == 1
    assert read(f"Date,PX_LAST,PX_ASK,PX_BID / {D},2,3,1", field="bid").iloc[0, 0] == 1
    assert read(text, field="close").attrs["notes"] == ["p.csv: took 'Close/Last' as the price."]


def test_bars_without_a_header(read):
    assert list(read(DATED_BARS)["p"]) == [11, 10.5, 15, 14]
    assert list(read(DATED_BARS, field="open")["p"]) == [10, 11, 10.5, 15]
    assert list(read(DATED_BARS, field="3")["p"]) == [11.5, 12.5, 15.5, 15.1]


def test_assets_without_a_header(read, plain):
    assert plain(read(f"{D},1.5,30 / {E},2.5,31")) == {"p_2": A, "p_3": {D: 30, E: 31}}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"Date,Open,High,Low,Volume / {D},1,2,1,7", {}, "no close.*--field"),
        (f"Date,Volume / {D},7", {}, "no close|volume"),
        (f"Date,Close,Volume / {D},1,7", {"field": "volume"}, "is a volume"),
        (f"Date,Close,Open / {D},1,7", {"field": "clsoe"}, "Did you mean 'Close'"),
        (f"date,A,B / {BODY}", {"field": "open"}, "no field 'open'"),
        (f"Date,Value / {D},1", {"field": "open"}, "no field 'open'"),
        (f"date,ticker,a,b / {D},A,1,2 / {D},B,1,2", {}, "no close.*--field"),
        (f"date,variable,value / {D},Close,1 / {D},Volume,2", {}, "hold the fields"),
        (f"Pvm,Avaus,Ylin,Alin,Loppu,Vaihto / {DATED_BARS}", {}, "open, high.*--field"),
        (f"{D},1.5,900 / {E},1.6,12000 / {F},1.7,300", {}, "no header.*--field 2"),
        (f"Date,Close,Close / {BODY}", {}, "Several columns are headed 'Close'"),
        (f"date,A,A / {BODY}", {}, f"'A' has two prices for {D}"),
        (f"date,A,B / {D},1,234.5,30 / {E},2.5,40", {}, "Line 2 has 4 cells.*unquoted ','"),
        (f"date,A,B / {D},1,234.5, / {E},2.5,40 / {F},2.5,40", {}, "Line 2 has 4 cells"),
        (f"Jour,A / {D},1,5 / {E},2,5", {}, "Line 2 has 3 cells"),
        (f"date,A / {D},1 / date,B / {E},2", {}, "Line 3 .* neither prices nor the header"),
        (f"date,A / {D},1 / soon,2 / {E},3", {}, "'soon' on line 3 is not a date"),
        (f"date,A / 2020-02-30,1 / {D},2 / {E},3", {}, "'2020-02-30' on line 2"),
        (f"date,A / {D},2 / {E},3 / 2020-02-30,1", {}, "'2020-02-30' on line 4"),
        (f"date,ticker,price / {D},A,1 / ,B,2 / {E},A,1 / ,B,2", {}, "2 rows have prices but no"),
        (f"date,ticker,price / {D},A,1 / {E},,2 / {F},,2", {}, "2 rows with no ticker"),
        (f'date,A,n / {D},1,"x / {E},2,y / {F},3,"z"', {}, "quotation mark on line 2"),
        (f"Date Open Adj Close / {D} 1 2 / {E} 1 2", {}, "differ in number"),
        ("when,x / Spring 90,2.5 / Fall 90,2.7", {}, "no column of dates"),
        ("date,A", {}, "one row"),
        ("", {}, "empty"),
        ("<!DOCTYPE html><p>Too many requests", {}, "web page"),
        ('{"error": "limit"}', {}, "JSON"),
    ],
)
def test_refusals_name_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_dropped_rows_are_counted_with_their_reason(read):
    frame = read(f"Title / date,A / {D},1 / ,5 / {E},2 / {E},2 / Mean,1.5")
    assert list(frame["A"]) == [1, 2]
    assert frame.attrs["notes"] == [
        "p.csv: skipped 1 row of titles above the prices.",
        "p.csv: dropped 1 row with no date (first: line 4).",
        "p.csv: dropped 1 row of figures below the table (first: line 7).",
        "p.csv: dropped 1 row that repeated a date.",
    ]


def test_a_download_that_breaks_off_loses_its_half_row(read, plain):
    frame = read(f"date,A,B\n{D},1.5,30\n{E},2.5,40\n{F},2".encode())
    assert plain(frame) == {"A": A, "B": B}
    assert frame.attrs["notes"] == ["p.csv: dropped line 4, where the file breaks off."]


@pytest.mark.parametrize(
    "text", [f"date,A / {D},1 / {D},2 / {D},", f"date,ticker,price / {D},A,1 / {D},A,2 / {D},A,"]
)
def test_two_prices_for_one_date(read, text):
    with pytest.raises(InputError, match=f"'A' has two prices for {D}, 1.0 and 2.0.*--duplicates"):
        read(text)
    assert read(text, duplicates="first")["A"].item() == 1
    assert read(text, duplicates="last")["A"].item() == 2


@pytest.mark.parametrize(
    ("names", "noted"),
    [
        ("Large,Mid,Value", False),
        ("LOW,OPEN,KO", False),
        ("Gold Close,Gold Price Index,Oil", False),
        ("TRDPRC_1,BID,ASK", True),
        ("Bid,Ask,Spread", True),
        ("YLD_MID,YLD_BID,DUR", True),
    ],
)
def test_fields_with_no_price_among_them_stay_series(read, names, noted):
    frame = read(f"date,{names} / {D},1.5,2.5,3.5 / {E},1.6,2.6,3.6")
    assert (",".join(frame), frame.attrs["note_codes"]) == (names, ["fields_as_series"] * noted)


@pytest.mark.parametrize("other", ["BRK-B", "ＢＲＫ.Ｂ"])
def test_tickers_that_are_spelled_almost_alike_are_noted(read, other):
    frame = read(f"date,ticker,price / {D},BRK.B,1.5 / {E},{other},2.5")
    assert (list(frame), frame.attrs["note_codes"]) == (["BRK.B", other], ["similar_tickers"])
