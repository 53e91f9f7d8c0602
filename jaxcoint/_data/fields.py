"""What column headings mean: which is a close, a volume, a date or a ticker."""

import ast
import re
import unicodedata
from collections.abc import Sequence

_WORDS = {
    "adjusted": "adjclose adjusted adjustedclose closeadj closeadjusted adjclosing "
    "adjustedclosing adjprice adjprc",
    "close": "close closelast closing schluss schlusskurs cloture cierre chiusura fechamento "
    "zamkniecie slotkoers 收盘 收盘价 終値 종가 prccd prccm prccq prccf prccc dlyclose",
    "last": "last lasttradedprice ltp zuletzt letzter dernier ultimo",
    "settle": "settle settlement",
    "price": "price prices prc dlyprc mthprc kurs preis cours prix precio prezzo preco",
    "value": "value values obsvalue wert valeur valor rate yield",
    "open": "open adjopen eroffnung eroffn erster ouverture ouv prcod openprc apertura abertura "
    "otwarcie 开盘 开盘价 始値 시가",
    "high": "high adjhigh hoch plushaut maximo massimo maxima prchd prchm askhi najwyzszy "
    "最高 最高价 高値 고가",
    "low": "low adjlow tief plusbas minimo minima najnizszy prcld prclm bidlo "
    "最低 最低价 安値 저가",
    "quote": "bid ask offer mid vwap prevclose previousclose geld geldkurs brief briefkurs",
    "volume": "volume vol volumen volumes wolumen umsatz stuck stucke turnover tickvol tickvolume "
    "realvolume adjvolume quotevolume totalvolume sharestraded openint openinterest "
    "trades numberoftrades cshtrd cshtrm 成交量 交易量 成交额 出来高 거래량",
    "other": "change chg changepercent pctchange var dividends dividendamount divcash "
    "stocksplits splitfactor splitcoefficient splitratio capitalgains marketcap",
    "date": "date dates datetime time timestamp day month year quarter period timeperiod dt ds "
    "observationdate tradedate tradingday pricedate asofdate opentime datum zeit uhrzeit fecha "
    "data gmttime localtime unix epoch unixtime unixtimestamp timeopen 日期 日付 날짜 "
    "datadate caldt dlycaldt mthcaldt refdate obs yearmonth yyyymm yyyymmdd fiscalyear",
    "ticker": "ticker tickers symbol symbols sym tic ric asset instrument security stock code "
    "tscode isin cusip permno series seriesid variable name pair coin id uniqueid country "
    "countryname entity location geo refarea company firm conm comnam indicatorname seriesname "
    "indicator countrycode indicatorcode seriescode gvkey permco sedol figi cik iid",
}
_PARTS = {
    "year": "year yr yyyy jahr annee ano anno jaar fyear fyearq 年",
    "half": "half halfyear semester",
    "quarter": "quarter qtr quartal trimestre fqtr",
    "month": "month mon mo mm monat mois mes mese maand 月",
    "week": "week wk woche",
    "period": "period periode periodo",
    "day": "day dd tag jour dia giorno 日",
}
_PART = {word: part for part, words in _PARTS.items() for word in words.split()}
PART_MONTHS = {"month": 1, "quarter": 3, "half": 6, "week": 0, "period": None}  # the best first
LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "vw": "vwap"}
LETTERS |= {"t": "timestamp", "n": "trades", "T": "ticker"}
_COUNTERS = {"index", "id", "no", "nr", "row", "rowid", "rownames", "obs", "sno", "level0", ""}
_KIND = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_RANK = {word: rank for rank, word in enumerate(_KIND)}
_REMARK = re.compile(r"(?i)(.*[_ ])?(notes?|comments?|remarks?|flags?|status)|currency|kommentar")

PRICES = ("adjusted", "close", "last", "settle", "price", "value")  # best first
FIELDS = (*PRICES, "open", "high", "low", "quote", "volume", "other")
PRICE_FIELDS = (*PRICES[:-1], "open", "high", "low", "quote")
"""The fields that move with an asset's price, and so are cointegrated with it."""


def folded(label: object) -> str:
    """A heading without case, accents, spaces or punctuation."""
    text = unicodedata.normalize("NFKD", str(label).casefold())
    return unicodedata.normalize("NFC", re.sub(r"[\W_]+", "", text))


def with_price_word(label: str) -> list[str]:
    """The folded headings that mean the same field: "Bid Price" and PX_BID are a bid."""
    word = folded(label)
    return [f"px{word}", f"{word}px", f"price{word}", f"{word}price"]


_KIND |= {
    heading: meaning
    for word, meaning in _KIND.items()
    if meaning in (*PRICE_FIELDS, "volume")
    for heading in with_price_word(word)
}


def kind(label: object) -> str | None:
    """The meaning of a heading such as "Adj Close", "<CLOSE>", "4. close" or "Close (USD)"."""
    if not isinstance(label, str):
        return None
    if label.isascii() and label.isalpha():
        return _KIND.get(label.lower())
    bare = re.sub(r"^\d\w?\. |(?<=\w)\s*[(\[][^()\[\]]{0,12}[)\]]$", "", label)
    bare = re.sub(r"(?<=Close) ?(Adjusted c|C)lose price adjusted .*", "", bare)  # Yahoo's page
    return _KIND.get(folded(label)) or _KIND.get(folded(bare))


def rank(label: object) -> int:
    """Orders the headings of one kind, the most specific first: "ticker" before "name"."""
    return _RANK.get(folded(label), len(_RANK))


def is_ticker(label: object) -> bool:
    """Whether a heading says outright that its column holds tickers."""
    return folded(label) in ("ticker", "tickers", "symbol", "symbols") or label in ("tic", "ric")


def is_permanent_id(label: object) -> bool:
    """Whether a column holds a database's own numbers, which unlike tickers are never reused."""
    return folded(label) in ("permno", "gvkey")


def date_part(label: object) -> str | None:
    """Such as "year" or "quarter", if the heading names a part of a date."""
    return _PART.get(folded(label)) if isinstance(label, str) else None


def spelled_out(labels: list[str]) -> list[str]:
    """Bars headed o, h, l and c under their full names. Alone, each letter may be a series."""
    if {*"OHLC", "VW"} <= set(labels):
        labels = [label.lower() if label.lower() in LETTERS else label for label in labels]
    return [LETTERS.get(label, label) for label in labels] if set("ohlc") <= set(labels) else labels


def two_levels(label: str) -> tuple[str, str] | None:
    """The parts of a heading such as ('Close', 'AAPL'), which is how pandas flattens two rows."""
    part = r"""('(?:[^'\\]|\\['\\])*'|"(?:[^"\\]|\\["\\])*"|[1-9][0-9]{0,9})"""
    match = re.fullmatch(rf"\({part}, {part}\)", label) if label.isprintable() else None
    return match and (str(ast.literal_eval(match[1])), str(ast.literal_eval(match[2])))


def is_counter(label: str) -> bool:
    """Whether a heading is one that row numbers go by."""
    return folded(label) in _COUNTERS


def is_time(label: object) -> bool:
    return folded(label) in ("time", "zeit", "uhrzeit", "hour", "heure", "hora")


def may_be_ticker(label: str) -> bool:
    """DAY, DT and VAR are listed companies, so in capitals they prove nothing."""
    return label.isupper() and len(label) <= 4


def is_remark(label: str) -> bool:
    return bool(_REMARK.fullmatch(label))


def best_price(labels: Sequence[object]) -> int | None:
    """The position of the adjusted close, else of the close, else of the next of ``PRICES``."""
    kinds = [kind(label) for label in labels]
    return next((kinds.index(price) for price in PRICES if price in kinds), None)


def are_fields(labels: Sequence[object], of_assets: bool = False) -> bool:
    """Whether these headings are the fields of one asset, rather than one series each.

    One heading proves little: LOW and OPEN are tickers too, and Close may stand beside CPI and Oil.
    It is enough only ``of_assets``, where something else says whose each column or row is.
    """
    kinds = [found for found in map(kind, labels) if found in FIELDS]
    closes = {"adjusted", "close"} & set(kinds)
    if of_assets and closes:
        return len(labels) <= 100
    if len(kinds) == len(labels):
        beside_rate = len(kinds) == 2 and "value" in kinds and set(kinds) <= set(PRICES)
        if set(kinds) <= {"price", "value"} or beside_rate:
            return len(kinds) == 1
        return best_price(labels) is not None or "volume" in kinds or len(kinds) > 2
    if {"open", "high", "low"} <= set(kinds):
        return len(labels) <= 100
    specific = [found for found in kinds if found not in ("value", "other")]
    several = len(set(specific)) > 1
    beside_price = several and set(specific) & set(PRICES) and set(specific) - set(PRICES)
    priced = closes or beside_price or ("volume" in kinds and best_price(labels) is not None)
    if (several and len(specific) > 2) or of_assets:
        return len(labels) <= 100 and bool(priced)
    return bool(priced) and 2 * len(kinds) > len(labels) and (several or not closes)
