"""``jaxcoint monitor``: its flags."""

import functools
import inspect
from typing import Annotated, Literal

from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, modelling, option, output, reads_prices, series

trading = functools.partial(option, "Trades on paper")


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
        bool,
        option("Book", "Fit anew the pairs whose past prices or dates were wrong.", "", "--refit"),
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
        float | None,
        trading("A tie is stretched, and a trade opens, past this z: at first 2.", "Z"),
    ] = None,
    exit: Annotated[float | None, trading("Close at this z-score, at first 0.", "Z")] = None,
    stop: Annotated[float | None, trading("Close at a loss past this z-score.", "Z")] = None,
    wait: Annotated[
        int | None, trading("Dates from a signal to its fill, at first 1.", "N")
    ] = None,
    cost: Annotated[
        float | None, trading("The share of the money traded, at first 0.0005.", "SHARE")
    ] = None,
    advised: Annotated[
        bool | None,
        trading(
            "Open only if the forecast agrees. --no-advised lifts this.",
            "",
            "--advised/--no-advised",
        ),
    ] = None,
    capital: Annotated[
        float | None, trading("The money in each trade, to show shares and money.", "MONEY")
    ] = None,
    max_age: Annotated[
        float | None, option("Book", "Make a fault of last prices older than this.", "DAYS")
    ] = None,
    history: Annotated[
        bool, output("List all events, and write them to --out. It needs no FILE.", "", "--history")
    ] = False,
    out: Annotated[str | None, output("Write the rows to a .csv or .parquet file.", "FILE")] = None,
    report: Annotated[
        str | None, output("Write a page with each pair's spread and probability.", "FILE")
    ] = None,
    json: flags.Json = False,
    exit_on_break: Annotated[
        bool, output("Exit with status 3 if a tie broke.", "", "--exit-on-break")
    ] = False,
    exit_on_fault: Annotated[
        bool, output("Exit with status 4 if a pair has a fault.", "", "--exit-on-fault")
    ] = False,
) -> None:
    """Check a book of pairs each day: which ties broke or formed, and which are stretched?

    Examples:
        jaxcoint monitor prices.csv --book my.book --pairs best.csv --log
        jaxcoint monitor prices.csv --book my.book --exit-on-break --max-age 5
    """
    from jaxcoint._cli.monitor_run import EditFlags, Outputs, run_monitor

    run_monitor(
        reading,
        book,
        {
            "trend": trend,
            "coint_length": coint_length,
            "walk_length": walk_length,
            "z_threshold": z_threshold,
            "exit": exit,
            "stop": stop,
            "wait": wait,
            "cost": cost,
            "advised": advised,
            "capital": capital,
            "max_age": max_age,
        },
        EditFlags(pairs, remove, refit, y, x or []),
        Outputs(out, report, json, history, exit_on_break, exit_on_fault),
    )


# --history needs no prices, so this command's files are optional.
monitor.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        flag.replace(kind=flag.KEYWORD_ONLY, default=None if name == "files" else flag.default)
        for name, flag in inspect.signature(monitor).parameters.items()
    ]
)
