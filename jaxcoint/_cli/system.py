"""``jaxcoint system``."""

from typing import Annotated, Literal

import jaxcoint
from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, lags_of, modelling, output, reads_prices


@reads_prices
def system(
    reading: Reading,
    series: Annotated[
        list[str] | None, flags.series("A series to use. Repeat it. By default all.", "NAME")
    ] = None,
    exog: Annotated[
        list[str] | None, flags.series("A stationary regressor or a dummy. Repeat it.", "NAME")
    ] = None,
    trend: Annotated[
        Literal["n", "rc", "c", "rt", "ct"],
        modelling(
            "No constant, one in the relations only, a free one, that and a trend in the "
            "relations, or both free."
        ),
    ] = "c",
    lags: Annotated[
        str, modelling("Lagged differences: 0 to 24, or auto to choose.", "N")
    ] = "auto",
    seasons: flags.Seasons = None,
    level: flags.Level = 0.05,
    rank: Annotated[
        int | None, modelling("Estimate N relations, whatever the test finds.", "N")
    ] = None,
    bootstrap: Annotated[
        int, modelling("Draws under each rank, or 0 for the asymptotic tables.", "N")
    ] = 999,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    out: Annotated[
        str | None, output("Write each date's spreads to a .csv or .parquet file.", "FILE")
    ] = None,
    json: flags.Json = False,
) -> None:
    """How many relations tie these series together, and what are they?"""
    from jaxcoint._base.messages import InputError
    from jaxcoint._cli import outputs, prices
    from jaxcoint._display.progress import progress_reporter
    from jaxcoint._display.system import system_summary

    displaced = outputs.check_outputs({"--plot": plot, "--out": out}, reading.files, json)
    named = {"--series": series or [], "--exog": exog or []}
    frame, notes = prices.read_columns(reading, named, others=not series)
    if frame.shape[1] == len(named["--exog"]):
        raise InputError("--exog names every column. Leave two or more for the system.")
    with progress_reporter(None, label="Testing"):
        result = jaxcoint.johansen(
            frame.drop(columns=named["--exog"]),
            lags=lags_of(lags),  # type: ignore[arg-type]
            trend=trend,
            seasons=seasons,
            exog=frame[exog] if exog else None,
            level=level,
            rank=rank,
            bootstrap=bootstrap,
            seed=seed,
            log=reading.log,
        )
        text = system_summary(result._view(), notes=False)
    if out is not None:
        outputs.save_table(result.spreads, out)
    outputs.present(result, text, notes, plot, json, displaced)
