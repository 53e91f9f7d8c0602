import pytest

from jaxcoint import InputError
from jaxcoint._files.lists import read_groups


@pytest.mark.parametrize(
    "text",
    [
        'ticker,sector / COIN,"Oil, gas" / NA,Tech / X,',
        "COIN;Oil, gas / NA;Tech",
        "My list /  / GICS Sector\tName\tSymbol / Oil, gas\tA b\tCOIN / Tech\tC d\tNA",
        "Symbol|Bucket / COIN|Oil, gas / NA|Tech / NA|Tech",
        'ticker,group\r\nCOIN,"Oil, gas"\r\nNA,Tech'.encode("utf-16"),
    ],
)
def test_dialects(save, text):
    assert read_groups(save(text)) == {"COIN": "Oil, gas", "NA": "Tech"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,group / A,x / A,y", r"'A' is in both 'x' and 'y' \(line 3\)"),
        ("ticker,group / A,Oil, gas", "Line 2 has a cell too many"),
        ("ticker,one,two / A,x,y", "Which of 'one', 'two'"),
        ("A / B", "two columns"),
        ("", "no groups"),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        read_groups(save(text))


def test_the_sectors_file(shared):
    groups = read_groups(shared / "stocks" / "sectors.csv")
    assert len(groups) == 505 and groups["A"] == "Health Care"
