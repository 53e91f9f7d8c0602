"""``jaxcoint backtest``."""

from functools import partial
from typing import Annotated, Any

import typer

import jaxcoint
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted, suggest
from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, output, reads_prices, series

picking = partial(flags.option, "Picking")
rule = partial(flags.option, "Trading")


@reads_prices
def backtest(
    reading: Reading,
    groups: Annotated[
        str | None, series("Pick only within groups, from a file of ticker,group.", "CSV")
    ] = None,
    pairs: Annotated[str | None, series("Pick only the pairs in a file of y,x.", "CSV")] = None,
    pick: Annotated[
        list[str] | None,
        picking("forecast (the default), test, spells or distance. Repeat to compare.", "NAME"),
    ] = None,
    formation: Annotated[int, picking("The dates to pick on.", "N")] = 504,
    trading: Annotated[int, picking("The dates to trade before picking again.", "N")] = 126,
    top: Annotated[int, picking("The most pairs to pick in a window.", "N")] = 20,
    entry: Annotated[
        list[float] | None, rule("Open beyond Z deviations; by default 2. Repeatable.", "Z")
    ] = None,
    exit: Annotated[
        list[float] | None, rule("Close on the return to Z; by default 0. Repeatable.", "Z")
    ] = None,
    stop: Annotated[list[float] | None, rule("Close beyond Z deviations. Repeatable.", "Z")] = None,
    wait: Annotated[int, rule("The dates from a signal to its fill.", "N")] = 1,
    cost: Annotated[float, rule("The share of the money traded that is paid.", "SHARE")] = 0.0005,
    costs: Annotated[
        str | None, rule("A file of ticker,cost for the series that differ from --cost.", "CSV")
    ] = None,
    borrow: Annotated[float, rule("The yearly fee on short positions.", "RATE")] = 0.0,
    advised: Annotated[
        bool, rule("Open only if the forecast advises it too, as a book does.", "", "--advised")
    ] = False,
    placebo: Annotated[int, rule("Rerun the study on N markets that have no ties.", "N")] = 0,
    seed: Annotated[int, rule("The seed of the placebos and the bootstrap.", "N")] = 0,
    out: Annotated[
        str | None, output("Write each date's returns to a .csv or .parquet file.", "FILE")
    ] = None,
    trades: Annotated[str | None, output("Write the trades to such a file.", "FILE")] = None,
    weights: Annotated[str | None, output("Write each date's weights to one.", "FILE")] = None,
    plot: flags.Plot = None,
    report: Annotated[str | None, output("Write a page with the result.", "HTML")] = None,
    json: flags.Json = False,
    scheduler: Annotated[
        str | None, typer.Option(help="Screen on this Dask scheduler's workers.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Would trading this market's pairs have paid, after costs?

    Examples:
        jaxcoint backtest prices.csv --report backtest.html
        jaxcoint backtest prices.csv --pick test --pick distance --placebo 99
    """
    from jaxcoint._cli import outputs, prices
    from jaxcoint._cli.cluster import client_at
    from jaxcoint._display.backtest import backtest_summary
    from jaxcoint._files.lists import read_groups, read_pairs

    paths = {"--out": out, "--trades": trades, "--weights": weights}
    paths |= {"--plot": plot, "--report": report}
    displaced = outputs.check_outputs(paths, [*reading.files, groups, pairs, costs], json)
    frame, notes = prices.read_columns(reading, {}, others=True)
    names, encoding = list(frame.columns), reading.encoding
    lists = {"pick": pick, "entry": entry, "exit": exit, "stop": stop}
    given: dict[str, Any] = {k: v if len(v) > 1 else v[0] for k, v in lists.items() if v}
    given["groups"] = None if groups is None else read_groups(groups, encoding)
    given["pairs"] = None if pairs is None else read_pairs(pairs, names, encoding)
    own = None if costs is None else _read_costs(costs, names, encoding)
    with client_at(scheduler) as client:
        result = jaxcoint.backtest(
            frame,
            **given,
            formation=formation,
            trading=trading,
            top=top,
            wait=wait,
            cost=cost if own is None else dict.fromkeys(names, cost) | own,
            borrow=borrow,
            advised=advised,
            placebo=placebo,
            seed=seed,
            executor=client,
        )
    if out is not None:
        outputs.save_table(result.returns.to_frame().join(result.gross_returns), out)
    if trades is not None:
        outputs.save_table(result.trades, trades)
    if weights is not None:
        outputs.save_table(result.weights, weights)
    view = result._view()
    if report is not None:
        from jaxcoint._display.backtest_report import backtest_report

        outputs.save_bytes(backtest_report(view, [*result.notes, *notes]).encode(), report)
    outputs.present(result, backtest_summary(view), notes, plot, json, displaced)


def _read_costs(path: str, names: list[str], encoding: str | None) -> dict[str, float]:
    """Each listed series' cost, from two columns that may have a heading."""
    from jaxcoint._files.lists import list_file

    costs: dict[str, float] = {}
    with list_file(path, "costs", encoding) as grid:
        for number in range(0 if grid is None else len(grid)):
            assert grid is not None
            (name, cost, more), where = grid.row(number, 3)[:3], grid.where(number).capitalize()
            if not number and name not in names and not any(map(str.isdigit, cost)):
                continue
            if name not in names:
                raise InputError(
                    f"{where} names {quoted(name)}, which is not a series.{suggest(name, names)}"
                )
            if name in costs:
                raise InputError(f"{where} repeats {quoted(name)}. Give it one cost.")
            try:
                costs[name] = float("" if more else cost)
            except ValueError:
                raise InputError(f"{where} is not a ticker and a cost, as in KO,0.0005.") from None
        if not costs:
            raise InputError("It gives no costs. Give it a line for each, as in KO,0.0005.")
    return costs
