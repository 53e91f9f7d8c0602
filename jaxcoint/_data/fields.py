"""What column headings mean: which is a close, a volume, a date or a ticker."""

import re
import unicodedata
from collections.abc import Sequence

_WORDS = {
    "adjusted": "adjclose adjusted adjustedclose closeadj closeadjusted adjclosingprice "
    "adjcloseprice adjustedcloseprice adjustedclosingprice adjprice adjustedprice adjprc",
    "close": "close closelast closeprice closingprice closing priceclose pxclose schluss "
    "schlusskurs cloture cierre chiusura fechamento zamkniecie slotkoers 收盘 收盘价 終値 종가",
    "last": "last lastprice pxlast lasttradedprice ltp zuletzt letzter dernier ultimo",
    "settle": "settle settlement settlementprice settleprice",
    "price": "price prices prc kurs preis cours prix precio prezzo preco",
    "value": "value values obsvalue wert valeur valor rate yield",
    "open": "open openprice priceopen pxopen adjopen eroffnung eroffn erster ouverture ouv "
    "apertura abertura otwarcie 开盘 开盘价 始値 시가",
    "high": "high highprice pricehigh pxhigh adjhigh hoch plushaut maximo massimo maxima "
    "najwyzszy 最高 最高价 高値 고가",
    "low": "low lowprice pricelow pxlow adjlow tief plusbas minimo minima najnizszy "
    "最低 最低价 安値 저가",
    "quote": "bid ask mid vwap prevclose previousclose",
    "volume": "volume vol volumen volumes wolumen umsatz stuck stucke turnover tickvol tickvolume "
    "realvolume adjvolume pxvolume quotevolume totalvolume sharestraded openint openinterest "
    "trades numberoftrades 成交量 交易量 成交额 出来高 거래량",
    "other": "change chg changepercent pctchange var dividends dividend dividendamount divcash "
    "stocksplits splitfactor splitcoefficient splitratio capitalgains marketcap",
    "date": "date dates datetime time timestamp day month year quarter period timeperiod dt ds "
    "observationdate tradedate tradingday pricedate asofdate opentime datum zeit uhrzeit fecha "
    "data gmttime localtime unix epoch unixtime unixtimestamp timeopen 日期 日付 날짜",
    "ticker": "ticker tickers symbol symbols sym tic ric asset instrument security stock code "
    "tscode isin cusip permno series seriesid variable name pair coin id uniqueid",
}
_KIND = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_RANK = {word: rank for rank, word in enumerate(_KIND)}
_REMARK = re.compile(r"(?i)(.*[_ ])?(notes?|comments?|remarks?|flags?|status)|currency|kommentar")

PRICES = ("adjusted", "close", "last", "settle", "price", "value")  # best first
FIELDS = (*PRICES, "open", "high", "low", "quote", "volume", "other")


def folded(label: object) -> str:
    """A heading without case, accents, spaces or punctuation."""
    text = unicodedata.normalize("NFKD", str(label).casefold())
    return unicodedata.normalize("NFC", re.sub(r"[\W_]+", "", text))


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
    """Orders the headings of one kind, the most telling first: "ticker" before "name"."""
    return _RANK.get(folded(label), len(_RANK))


def is_ticker(label: object) -> bool:
    """Whether a heading says outright that its column holds tickers."""
    return folded(label) in ("ticker", "tickers", "symbol", "symbols")


def is_time(label: object) -> bool:
    return folded(label) in ("time", "zeit", "uhrzeit", "hour", "heure", "hora")


def may_be_ticker(label: str) -> bool:
    """DAY, DT and VAR are listed companies, so in capitals they prove nothing."""
    return label.isupper() and len(label) <= 4


def is_remark(label: str) -> bool:
    return bool(_REMARK.fullmatch(label))


def best_price(labels: Sequence[object]) -> int | None:
    """The position of the adjusted close, else of the close, else of whatever stands for it."""
    kinds = [kind(label) for label in labels]
    return next((kinds.index(price) for price in PRICES if price in kinds), None)


def are_fields(labels: Sequence[object]) -> bool:
    """Whether these headings are the fields of one asset, rather than one asset each.

    One heading proves little, since LOW, OPEN and NAV are tickers too.
    """
    kinds = [found for found in map(kind, labels) if found in FIELDS]
    if len(kinds) == len(labels):
        if set(kinds) <= {"price", "value"}:
            return len(kinds) == 1
        return best_price(labels) is not None or "volume" in kinds or len(kinds) > 2
    closes = {"adjusted", "close"} & set(kinds)
    priced = closes or ({"volume"} < set(kinds) and best_price(labels) is not None)
    return len(labels) <= 100 and bool(priced or {"open", "high", "low"} <= set(kinds))
