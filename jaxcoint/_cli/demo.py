"""``jaxcoint demo``: a simulated market, so that the truth is known."""

import shlex
from typing import TYPE_CHECKING, Annotated

import jaxcoint
from jaxcoint._base.text import and_list, printable, when
from jaxcoint._cli import terminal
from jaxcoint._cli.flags import output

if TYPE_CHECKING:
    import pandas as pd

TREES = (
    *("ALDER", "ASH", "ASPEN", "BEECH", "BIRCH", "CEDAR", "CHERRY", "ELM", "FIR", "HAZEL"),
    *("HOLLY", "LARCH", "LIME", "MAPLE", "OAK", "PINE", "ROWAN", "SPRUCE", "WILLOW", "YEW"),
)
PLANTED = {("ASH", "OAK"): (0.8, 4), ("BIRCH", "PINE"): (1.2, 7), ("CEDAR", "MAPLE"): (1.0, 10)}
"""Each pair's β and half-life."""
BROKEN, BREAK = ("ELM", "YEW"), 650
DAYS = 1000


def simulated_prices() -> "pd.DataFrame":
    """Random walks with a common market factor, some cointegrated in their logarithms."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    steps = random.normal(0, 0.012, (DAYS, len(TREES))) + random.normal(0, 0.007, (DAYS, 1))
    dates = pd.bdate_range("2021-01-04", periods=DAYS, name="date")
    logs = pd.DataFrame(steps.cumsum(0), dates, TREES)
    for (y, x), (beta, half_life) in (PLANTED | {BROKEN: (1.0, 3)}).items():
        phi = np.full(DAYS, 0.5 ** (1 / half_life))
        if (y, x) == BROKEN:
            phi[BREAK:] = 1
        spread = random.normal(0, 0.008, DAYS)
        for day in range(1, DAYS):
            spread[day] += phi[day] * spread[day - 1]
        logs[y] = beta * logs[x] + spread
    return (np.exp(logs) * random.uniform(20, 200, len(TREES))).round(3)


def demo(
    out: Annotated[
        str | None, output("Save the prices, to try the other commands on.", "CSV")
    ] = None,
) -> None:
    """Simulate a small market, forecast a spread, find its planted pairs, and date a break.

    Examples:
        jaxcoint demo --out prices.csv
    """
    from jaxcoint._cli.outputs import check_outputs, save_table
    from jaxcoint._display import words
    from jaxcoint._display.progress import progress_reporter
    from jaxcoint._display.screen_text import screen_summary

    displaced = check_outputs({"--out": out}, [], json=False)
    prices = simulated_prices()
    if out is not None:
        save_table(prices, out)
    terminal.conclude([words.wrapped(_truth(prices.index)), "\n"], [], displaced)

    y, x = jaxcoint.screen_forecast(prices, log=True, top=1).loc[0, ["y", "x"]]
    ahead = jaxcoint.forecast(prices[y], prices[x], log=True).summary()
    heading = f"1. Forecast every spread. The largest move to come is that of {y} on {x}"
    terminal.conclude([f"{heading}\n\n{ahead}\n"], [], displaced)

    with progress_reporter(None) as report:
        table = jaxcoint.screen(prices, log=True, top=6, progress=report)
    found = screen_summary(table, len(table), table.attrs)
    terminal.conclude([f"2. Test all pairs\n\n{found}\n"], [], displaced)

    with progress_reporter(None, label="Fitting"):
        result = jaxcoint.regimes(prices[BROKEN[0]], prices[BROKEN[1]], log=True)
    dated = result.summary()
    text = words.paragraphs("3. Date the break", dated, _check(result, prices.index), _next(out))
    terminal.conclude([text], [], displaced)


def _truth(dates: "pd.Index") -> str:
    planted = and_list("/".join(pair) for pair in PLANTED)
    return (
        f"Simulated {len(TREES)} stocks over {DAYS:,} trading days. {planted} are cointegrated "
        f"throughout, {'/'.join(BROKEN)} breaks on {when(dates[BREAK])}, and the rest are "
        "random walks."
    )


def _check(result: "jaxcoint.RegimesResult", dates: "pd.Index") -> str:
    tied, truth = result.spells["cointegrated"], f"The true break was on {when(dates[BREAK])}"
    breaks = result.spells["start"][tied.shift(fill_value=False) & ~tied]
    if breaks.empty:
        return f"{truth}, and the fit missed it."
    return f"{truth}, and the fit puts it on {and_list(map(when, breaks))}."


def _next(out: str | None) -> str:
    if out is None:
        return "To try the other commands, save these prices: jaxcoint demo --out prices.csv"
    path, (y, x) = printable(shlex.quote(out)), next(iter(PLANTED))
    return (
        f"Saved the prices. Now try:\n"
        f"  jaxcoint forecast {path} --log --y {y} --x {x} --plot fan.png\n"
        f"  jaxcoint screen {path} --log --forecast 20\n"
        f"  jaxcoint test {path} --log --y {y} --x {x} --plot pair.png\n"
        f"  jaxcoint regimes {path} --log --y {BROKEN[0]} --x {BROKEN[1]} --plot break.png\n"
        f"  jaxcoint screen {path} --log --report pairs.html\n"
        f"  jaxcoint screen {path} --log --spells now"
    )
