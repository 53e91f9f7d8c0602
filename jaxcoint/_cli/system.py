"""``jaxcoint system``."""

from typing import Annotated, Any, Literal

from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, lags_of, modelling, output, reads_prices


def _asking(text: str, metavar: str | None = None, *names: str) -> Any:
    return flags.option("What to work out", text, metavar, *names)


@reads_prices
def system(
    reading: Reading,
    series: Annotated[
        list[str] | None, flags.series("A series to use. Repeat it. By default all.", "NAME")
    ] = None,
    exog: Annotated[
        list[str] | None, flags.series("A stationary regressor or a dummy. Repeat it.", "NAME")
    ] = None,
    restricted_exog: Annotated[
        list[str] | None, flags.series("A variable in the relations only. Repeat it.", "NAME")
    ] = None,
    trend: Annotated[
        Literal["n", "rc", "c", "rt", "ct"],
        modelling(
            "No constant, one in the relations only, a free one, that and a trend in the "
            "relations, or both free."
        ),
    ] = "c",
    lags: Annotated[
        str, modelling("Lagged differences: 0 to 24, or auto, aic, bic or hq to choose.", "N")
    ] = "auto",
    seasons: flags.Seasons = None,
    level: flags.Level = 0.05,
    rank: Annotated[
        int | None, modelling("Estimate N relations, whatever the test finds.", "N")
    ] = None,
    bootstrap: Annotated[
        int, modelling("Draws for each test and interval, or 0 for the asymptotic tables.", "N")
    ] = 999,
    seed: flags.Seed = 0,
    keep_outliers: Annotated[
        bool,
        modelling(
            "Fit the data as given, even if outliers sway the result.", "", "--keep-outliers"
        ),
    ] = False,
    restrict: Annotated[
        list[str] | None,
        _asking(
            "Test and impose 'A = -B', 'alpha[A] = 0' or the relation 'A - B'. Repeat it.", "TEXT"
        ),
    ] = None,
    diagnostics: Annotated[
        bool, _asking("Add the lags' criteria, Γ and the residuals' tests.", "", "--diagnostics")
    ] = False,
    forecast: Annotated[int | None, _asking("Forecast N steps ahead.", "N")] = None,
    responses: Annotated[int | None, _asking("Impulse responses up to step N.", "N")] = None,
    kind: Annotated[
        Literal["orthogonal", "unit", "generalised"], _asking("The shocks of --responses.")
    ] = "orthogonal",
    decomposition: Annotated[
        int | None, _asking("Decompose the forecast error's variance up to step N.", "N")
    ] = None,
    price_discovery: Annotated[
        bool, _asking("Each venue's share in the common trend.", "", "--price-discovery")
    ] = False,
    coverage: Annotated[float, _asking("The probability of those four's intervals.", "P")] = 0.9,
    unit_root: Annotated[
        bool, _asking("Instead, say whether each series is I(0), I(1) or I(2).", "", "--unit-root")
    ] = False,
    format: Annotated[
        Literal["text", "markdown", "latex"], output("How to print the tables.")
    ] = "text",
    plot: flags.Plot = None,
    out: Annotated[
        str | None,
        output("Write the spreads, or the table asked for, to a .csv or .parquet file.", "FILE"),
    ] = None,
    json: flags.Json = False,
) -> None:
    """How many relations tie these series together, and what follows from them?

    Examples:
        jaxcoint system yields.csv --trend rc --restrict "Y10 - Y1"
        jaxcoint system prices.csv --log --forecast 12 --plot forecast.png
    """
    from jaxcoint._cli import system_run

    options = {"lags": lags_of(lags), "trend": trend, "seasons": seasons, "level": level}
    options |= {"bootstrap": bootstrap, "seed": seed, "log": reading.log}
    named = {"--series": series, "--exog": exog, "--restricted-exog": restricted_exog}
    request = system_run.Request(
        named={flag: names or [] for flag, names in named.items()},
        options=options,
        rank=rank,
        keep_outliers=keep_outliers,
        restrict=restrict or [],
        diagnostics=diagnostics,
        forecast=forecast,
        responses=responses,
        kind=kind,
        decomposition=decomposition,
        price_discovery=price_discovery,
        coverage=coverage,
        unit_root=unit_root,
        format=format,
        plot=plot,
        out=out,
        json=json,
    )
    system_run.run(reading, request)
