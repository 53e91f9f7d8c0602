"""The commands and their flags. Each imports its work only when it runs, to keep --help instant."""

from typing import Annotated, Literal

import typer

from jaxcoint import __version__
from jaxcoint._cli import flags, terminal
from jaxcoint._cli.flags import Reading, lags_of, modelling, output, reads_prices, series

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["--help", "-h"]})


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.answer([f"jaxcoint {__version__}"])
        raise typer.Exit


@app.callback()
def jaxcoint(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Show the version.", metavar="", callback=_show_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Bayesian cointegration: test a pair, screen a market, date the breaks."""


@app.command()
def demo(
    out: Annotated[
        str | None, output("Save the prices, to try the other commands on.", "CSV")
    ] = None,
) -> None:
    """Simulate a small market, find its planted pairs, and date a break."""
    from jaxcoint._cli.demo import run_demo

    run_demo(out)


@app.command()
@reads_prices
def test(
    reading: Reading,
    y: flags.Y = None,
    x: Annotated[
        list[str] | None, series("The series that hedges it. Repeat for a basket.", "NAME")
    ] = None,
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    lags: flags.Lags = "auto",
    level: flags.Level = 0.05,
    first: Annotated[
        Literal["stationary", "flat"] | None,
        modelling("The paper model's prior for the first value. By default stationary."),
    ] = None,
    fit: Annotated[
        Literal["em", "gradient"] | None, modelling("How to fit the paper model. By default em.")
    ] = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Are these series tied together? With what hedge ratio and half-life?"""
    from jaxcoint._cli.pair import run_test

    options = {"model": model, "trend": trend, "lags": lags_of(lags), "level": level}
    run_test(reading, y, x or [], options | {"first": first, "fit": fit}, plot, json)


@app.command()
@reads_prices
def regimes(
    reading: Reading,
    y: flags.Y = None,
    x: Annotated[list[str] | None, series("The series that hedges it.", "NAME")] = None,
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    level: flags.Level = 0.05,
    coint_length: Annotated[
        float | None, modelling("Expected observations in a cointegrated spell.", "N")
    ] = None,
    walk_length: Annotated[
        float | None, modelling("Expected observations in a random-walk spell.", "N")
    ] = None,
    p_start: Annotated[float, modelling("P(cointegrated) at the start.", "P")] = 0.5,
    learn_lengths: Annotated[
        bool, modelling("Fit the two lengths too.", "", "--learn-lengths")
    ] = False,
    fit: Annotated[Literal["em", "gradient"], modelling("EM, or its cross-check.")] = "em",
    method: Annotated[
        Literal["grid", "exact"], modelling("Exact is the paper model's own, slower, recursion.")
    ] = "grid",
    plot: flags.Plot = None,
    out: Annotated[
        str | None, output("Write each date's figures to a .csv or .parquet file.", "FILE")
    ] = None,
    json: flags.Json = False,
) -> None:
    """When did the tie hold, when did it break, and does it hold today?"""
    from jaxcoint._cli.pair import run_regimes

    options = {"model": model, "trend": trend, "level": level, "fit": fit, "method": method}
    spells = {"coint_length": coint_length, "walk_length": walk_length, "p_start": p_start}
    run_regimes(
        reading, y, x or [], options | spells | {"learn_lengths": learn_lengths}, plot, out, json
    )


@app.command()
@reads_prices
def screen(
    reading: Reading,
    groups: Annotated[
        str | None, series("Test only within groups, from a file of ticker,group.", "CSV")
    ] = None,
    pairs: Annotated[str | None, series("Test only the pairs in a file of y,x.", "CSV")] = None,
    against: Annotated[str | None, series("Test only this one against the rest.", "NAME")] = None,
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    lags: flags.Lags = "auto",
    fdr: Annotated[float, modelling("The false discovery rate to allow.", "Q")] = 0.05,
    holdout: Annotated[
        str | None,
        modelling("Keep later dates back as a check: a share, a count or a date.", "PART"),
    ] = None,
    regimes: Annotated[int | None, modelling("Add today's state of the best N pairs.", "N")] = None,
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
    """Which of many pairs are real rather than luck?"""
    from jaxcoint._cli.screen import Request, run_screen

    test = {"model": model, "trend": trend, "lags": lags_of(lags), "fdr": fdr}
    options = {**test, "against": against, "regimes": regimes, "top": top}
    run_screen(Request(reading, options, groups, pairs, holdout, scheduler, out, report, json))
