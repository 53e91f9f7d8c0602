from pathlib import Path

import jaxcoint
from tests.golden import prices, table

BARS = "Date,Open,High,Low,Close,Adj Close,Volume\n"


def read(**texts):
    def case():
        for name, text in texts.items():
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
        return table(jaxcoint.read_prices(*(f"{name}.csv" for name in texts)))

    return case


CASES = {
    "wide": read(wide=prices()[:5].to_csv()),
    "long": read(
        long=prices()[:3].stack().rename_axis(["date", "ticker"]).to_csv(header=["close"])
    ),
    "german": read(de=prices()[8:13].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")),
    "bars": read(
        one=f"{BARS}2020-01-03,2,3,1,2.5,2.4,90\n2020-01-02,2,3,1,2.2,2.1,70\n",
        two=f"{BARS}2020-01-02,5,6,4,5.5,5.4,10\n2020-01-06,5,6,4,null,null,0\n",
    ),
    "repeated": read(twice="date,A,B\n2020-01-02,1,2\n2020-01-02,1,2\n2020-01-03,2,3\n"),
    "refused_order": read(order="date,A\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3\n"),
    "refused_text": read(text="date,A\n2020-01-02,1\n2020-01-03,halted\n2020-01-06,3\n"),
}
