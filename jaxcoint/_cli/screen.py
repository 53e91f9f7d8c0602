"""The flags of ``jaxcoint screen``."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Literal

import typer

from jaxcoint._base.messages import InputError
from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, lags_of, modelling, output, reads_prices, series
from jaxcoint._cli.forecast import Coverage, Wait


@reads_prices
def screen(
    reading: Reading,
    groups: Annotated[
        str | None, series("Test only within groups, from a file of ticker,group.", "CSV")
    ] = None,
    pairs: Annotated[str | None, series("Test only the pairs in a file of y,x.", "CSV")] = None,
    against: Annotated[str | None, series("Test only this one against the rest.", "NAME")] = None,
    spells: Annotated[
        Literal["now", "ever"] | None,
        modelling("Look for cointegration now, or at any time, and not throughout."),
    ] = None,
    forecast: Annotated[
        int | None, modelling("Test nothing: rank the moves expected H observations on.", "H")
    ] = None,
    coverage: Coverage = 0.9,
    wait: Wait = 1,
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    lags: flags.Lags = "auto",
    seasons: flags.Seasons = None,
    bootstrap: Annotated[
        int, modelling("Add a bootstrap p-value from N draws, for --top or the discoveries.", "N")
    ] = 0,
    seed: flags.Seed = 0,
    fdr: Annotated[float, modelling("The false discovery rate to allow.", "Q")] = 0.05,
    holdout: Annotated[
        str | None,
        modelling("Keep later dates back as a check: a share, a count or a date.", "PART"),
    ] = None,
    regimes: Annotated[int | None, modelling("Add today's state of the best N pairs.", "N")] = None,
    precision: Annotated[
        Literal["auto", "mixed", "double"],
        modelling("With mixed, pairs far from passing get float32 only. auto: in large screens."),
    ] = "auto",
    top: Annotated[int | None, output("Keep only the best N pairs.", "N")] = None,
    out: Annotated[
        str | None, output("Write the table to a .csv or .parquet file.", "FILE")
    ] = None,
    report: Annotated[str | None, output("Write a page with the best pairs.", "HTML")] = None,
    json: flags.Json = False,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on this Dask scheduler's workers.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Which of many pairs are cointegrated, allowing for the number of tests?

    Examples:
        jaxcoint screen prices.csv --log --holdout 0.3 --report pairs.html
        jaxcoint screen prices.csv --log --forecast 20 --top 10
    """
    from jaxcoint._cli.screen_run import Request, run_screen

    test: dict[str, object] = {
        "model": model,
        "trend": trend,
        "lags": lags_of(lags),
        "regimes": regimes,
    }
    test |= {"bootstrap": bootstrap, "seed": seed}
    shared = {"fdr": fdr, "seasons": seasons, "precision": precision}
    if forecast is not None:
        unused = test | shared | {"spells": spells, "holdout": holdout}
        _refuse(unused, "belongs to the tests. Leave it or --forecast out")
        test, shared = {"horizon": forecast, "coverage": coverage, "wait": wait}, {}
    else:
        _refuse({"coverage": coverage, "wait": wait}, "belongs to --forecast. Add that, or drop it")
    if spells:
        _refuse(test, "belongs to the static screen. Leave it or --spells out")
        test = {"when": spells}
    options = {**test, **shared, "against": against, "top": top}
    run_screen(Request(reading, options, groups, pairs, holdout, scheduler, out, report, json))


def _refuse(flags: Mapping[str, object], reason: str) -> None:
    """Refuse the first of these flags that is not at its default."""
    defaults = inspect.signature(screen).parameters
    for name, value in flags.items():
        if value != defaults[name].default:
            raise InputError(f"--{name} {reason}.")
