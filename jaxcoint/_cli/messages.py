"""Reword the library's messages so that they name flags where they name keywords."""

import re

_OPTIONS = (
    "model|trend|lags|level|first|fit|method|coint_length|walk_length|p_start|learn_lengths|fdr|"
    "top|holdout|regimes|against|groups|pairs|field|date_order|decimal|encoding|sheet|duplicates|"
    "timezone|skip_bad"
)
_PHRASES = {
    "top=1000 (--top 1000)": "--top 1000",
    "`jaxcoint screen --out pairs.parquet`": "--out pairs.parquet",
    "even with top": "even with --top",
    "with groups, pairs or against": "with --groups, --pairs or --against",
    "Leave out groups and against": "Leave out --groups and --against",
    "Leave lags out": "Leave --lags out",
    "Add it to groups": "Add it to the --groups file",
    "Check groups": "Check the --groups file",
    "Its keys must be": "Its tickers must be names such as",
    "and prices has one column": "and the files hold one",
    "like those of prices": "like those of the prices",
    "choice of fit=": "choice of --fit",
    "learned coint_length": "learned --coint-length",
    "learned walk_length": "learned --walk-length",
    "; see status": "; the status column of --out says why",
}
_PARTS = re.compile(
    rf"""
    (?<![\w=])'[^']*'(?!\w)  # a quoted name stays as it is
    | (?P<aside>\ \(\w+=\ in\ Python\))
    | (?P<phrase>{"|".join(map(re.escape, _PHRASES))})
    | (?:^|(?<=\ ))(?P<key>{_OPTIONS})=(?:True|'(?P<word>\w+)'|(?P<figure>\d+(?:\.\d+)?)(?!\.?\w))
    | ^(?P<subject>{_OPTIONS})(?=\ (?:must|belongs|names|leaves|already|puts|takes|is|')[\w ])
    """,
    re.VERBOSE,
)


def with_flags(message: str) -> str:
    return _PARTS.sub(_reworded, message)


def _reworded(part: re.Match[str]) -> str:
    if part["aside"]:
        return ""
    if part["phrase"]:
        return _PHRASES[part["phrase"]]
    if keyword := part["key"] or part["subject"]:
        flag, value = "--" + keyword.replace("_", "-"), part["word"] or part["figure"]
        return f"{flag} {value}" if value else flag
    return part[0]
