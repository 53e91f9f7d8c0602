"""``jaxcoint test``."""

from typing import Annotated, Literal

import jaxcoint
from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, lags_of, modelling, reads_prices, series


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
    from jaxcoint._cli import outputs, prices
    from jaxcoint._display.coint_text import coint_summary
    from jaxcoint._display.progress import progress_reporter

    displaced = outputs.check_outputs({"--plot": plot}, reading.files, json)
    frame, notes = prices.read_series(reading, y, x or [])
    with progress_reporter(None, label="Testing"):
        result = jaxcoint.coint(
            frame.iloc[:, 0],
            frame.iloc[:, 1:],
            model=model,
            trend=trend,
            lags=lags_of(lags),
            level=level,
            first=first,
            fit=fit,
        )
    text = coint_summary(outputs.for_display(result, reading.log)._view(), notes=False)
    outputs.present(result, text, notes, plot, json, displaced, reading.log)
