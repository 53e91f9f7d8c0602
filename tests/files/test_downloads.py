"""Real downloads. Each expected figure is read off the file itself."""

import subprocess
import sys

import pandas as pd
import pytest

from jaxcoint import read_prices

# File, dated rows, first date, last date, the first series' name (= for the file's), last price.
FILES = """
binance_klines_ALGOUSDT_1m.csv 399 2023-02-01T00:00Z 2023-02-01T06:38Z = 0.2385
binance_klines_AVAXUSDT_1m.csv 399 2023-02-01T00:00Z 2023-02-01T06:38Z = 19.42
bundesbank_de_EURUSD.csv 8505 1999-01-01 2022-04-14 BBEX3.D.USD.EUR.BB.AC.000 1.0878
ecb_data_portal_yields.csv 646 1970-01-31 2023-10-31 Real 0.8239
excel_AAPL.xlsx 251 2024-09-25 2025-09-25 = 255.9299926757812
excel_GOOGL.xlsx 251 2024-09-25 2025-09-25 = 245.1401062011719
fred_DATE_DCOILBRENTEU.csv 7769 1987-05-20 2017-02-27 DCOILBRENTEU 54.65
fred_DATE_DCOILWTICO.csv 8128 1986-01-02 2017-02-27 = 54.04
fred_DCOILWTICO.xlsx 10548 1986-01-02 2026-06-08 DCOILWTICO 95
fred_observation_date_DCOILBRENTEU.csv 1613 2020-01-02 2026-03-09 DCOILBRENTEU 94.35
fred_observation_date_DCOILWTICO.csv 1613 2020-01-02 2026-03-09 DCOILWTICO 94.65
investing_TTF.csv 1269 2017-10-23 2022-10-31 = 123.352
investing_dayfirst_gold.csv 2534 2015-01-02 2026-05-15 = 4561.90
investing_dayfirst_silver.csv 2423 2015-01-02 2026-05-15 = 77.547
investing_gold.csv 2605 2008-10-28 2018-11-28 = 1229.80
investing_silver.csv 3081 2008-10-28 2018-11-28 = 14.455
metatrader4_EURUSD.csv 400 1999-01-04 2000-07-14 = 0.9383
metatrader4_GBPUSD.csv 400 1999-01-04 2000-07-14 = 1.5021
nasdaq_AAPL.csv 2515 2015-03-19 2025-03-18 = 212.69
nasdaq_MSFT.csv 2515 2015-03-19 2025-03-18 = 383.52
semicolon_decimal_comma_gold.csv 2939 2012-01-03 2023-05-15 = 2020.45
semicolon_decimal_comma_silver.csv 2923 2012-01-03 2023-05-15 = 24.29
stooq_dax.csv 3098 2010-01-04 2022-03-18 = 14413.09
stooq_spx.csv 3074 2010-01-04 2022-03-18 = 4463.12
yahoo_classic_GDX.csv 3308 2006-05-22 2019-07-12 = 26.209999
yahoo_classic_GLD.csv 3686 2004-11-18 2019-07-12 = 133.529999
yfinance_multi_AAPL_GOOGL_TSLA.csv 717 2023-01-03 2025-11-10 AAPL 269.42999267578125
yfinance_single_CAC40.csv 397 1990-03-01 1991-10-04 ^FCHI 1851.9000244140625
yfinance_single_DAX.csv 397 1990-01-02 1991-08-06 ^GDAXI 1613.97998046875
"""
FACTS = {line.split()[0]: line.split()[1:] for line in FILES.strip().splitlines()}
SERIES = {"ecb_data_portal_yields.csv": 6, "yfinance_multi_AAPL_GOOGL_TSLA.csv": 3}


@pytest.mark.parametrize("file", FACTS)
def test_rows_dates_and_a_value(shared, file):
    rows, first, last, name, price = FACTS[file]
    frame = read_prices(shared / "formats" / file)
    assert frame.shape == (int(rows), SERIES.get(file, 1))
    assert (frame.index[0], frame.index[-1]) == (pd.Timestamp(first), pd.Timestamp(last))
    assert frame.index.is_monotonic_increasing and frame.index.is_unique
    assert frame.columns[0].split()[0] == (file.partition(".")[0] if name == "=" else name)
    assert frame.iloc[-1, 0] == float(price)


def test_every_file_is_covered(shared):
    assert {path.name for path in (shared / "formats").iterdir()} == set(FACTS)


def test_two_downloads_give_the_prepared_pair(shared, load):
    files = [shared / "formats" / f"yahoo_classic_{name}.csv" for name in ("GLD", "GDX")]
    frame, pair = read_prices(*files), load("pairs/gld_gdx.csv")
    assert list(frame.dropna().index) == list(pair.index)
    assert frame.dropna().to_numpy() == pytest.approx(pair.to_numpy(), rel=1e-15)
    assert frame.attrs["notes"] == [f"{files[0]} and {files[1]}: took 'Adj Close' as the price."]
    assert read_prices(files[1], field="close").iloc[0, 0] == 37.23


def test_one_price_history_in_three_dialects_agrees(shared):
    names = ("investing_gold", "investing_dayfirst_gold", "semicolon_decimal_comma_gold")
    frame = read_prices(*(shared / "formats" / f"{name}.csv" for name in names)).dropna()
    assert len(frame) == 900
    assert (frame.max(axis=1) / frame.min(axis=1)).max() < 1.2  # contracts differ; scales do not


def test_the_stock_file_equals_what_pandas_reads(shared):
    path = shared / "stocks" / "sp500_wide.csv"
    expected = pd.read_csv(path, index_col=0, parse_dates=True)
    frame = read_prices(path)
    pd.testing.assert_frame_equal(frame, expected, check_index_type=False, rtol=1e-15, atol=0)
    assert frame.attrs["notes"] == []


def test_reading_does_not_load_jax():
    code = "import sys, jaxcoint; jaxcoint.read_prices('-'); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], input=b"date,a\n2020-01-02,1\n", check=True)
