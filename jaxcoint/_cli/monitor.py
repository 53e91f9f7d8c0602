"""``jaxcoint monitor``: its flags."""

from typing import Annotated, Literal

from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, modelling, option, output, reads_prices, series


@reads_prices
def monitor(
    reading: Reading,
    book: Annotated[
        str, option("Book", "The book's file. The first run makes it, and keeps its flags.", "PATH")
    ],
    pairs: Annotated[
        str | None, option("Book", "Add these pairs: a screen's --out, or lines of Y,X.", "FILE")
    ] = None,
    remove: Annotated[
        str | None, option("Book", "Remove the pairs in a file, or the one pair Y,X.", "FILE")
    ] = None,
    refit: Annotated[
        bool, option("Book", "Fit anew the pairs whose past prices have changed.", "", "--refit")
    ] = False,
    y: Annotated[str | None, series("With --x, a pair to add.", "NAME")] = None,
    x: Annotated[list[str] | None, series("The series that hedges it.", "NAME")] = None,
    trend: Annotated[
        Literal["c", "ct"] | None, modelling("A constant (the default), or a linear trend too.")
    ] = None,
    coint_length: Annotated[
        float | None, modelling("Expected observations in a cointegrated spell.", "N")
    ] = None,
    walk_length: Annotated[
        float | None, modelling("Expected observations in a random-walk spell.", "N")
    ] = None,
    z_threshold: Annotated[
        float | None, output("List a tie whose z-score is past this, at first 2.", "Z")
    ] = None,
    out: Annotated[str | None, output("Write the rows to a .csv or .parquet file.", "FILE")] = None,
    report: Annotated[
        str | None, output("Write a page with each pair's spread and probability.", "FILE")
    ] = None,
    json: flags.Json = False,
    exit_on_break: Annotated[
        bool, output("Exit with status 3 if a tie broke.", "", "--exit-on-break")
    ] = False,
) -> None:
    """Check a book of pairs each day: which ties broke or formed, and which are stretched?"""
    from jaxcoint._cli.monitor_run import Edits, Outputs, run_monitor

    run_monitor(
        reading,
        book,
        {
            "trend": trend,
            "coint_length": coint_length,
            "walk_length": walk_length,
            "z_threshold": z_threshold,
        },
        Edits(pairs, remove, refit, y, x or []),
        Outputs(out, report, json, exit_on_break),
    )
