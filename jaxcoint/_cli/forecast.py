"""``jaxcoint forecast``."""

from typing import Annotated

import jaxcoint
from jaxcoint._base.messages import InputError
from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, modelling, output, reads_prices, series

Coverage = Annotated[float, modelling("The chance that a forecast's interval holds.", "P")]
Wait = Annotated[int, modelling("The dates that pass before an order is filled.", "N")]


@reads_prices
def forecast(
    reading: Reading,
    y: flags.Y = None,
    x: Annotated[
        list[str] | None, series("The series that hedges it. Repeat for a basket.", "NAME")
    ] = None,
    spread: Annotated[
        str | None, series("A column that is a spread already, in place of --y and --x.", "NAME")
    ] = None,
    horizon: Annotated[int, modelling("How many observations to look ahead.", "N")] = 20,
    coverage: Coverage = 0.9,
    wait: Wait = 1,
    beta: Annotated[
        list[float] | None, modelling("The hedge that you hold, such as 1. One for each --x.", "B")
    ] = None,
    plot: flags.Plot = None,
    out: Annotated[str | None, output("Save a row a horizon, as .csv or .parquet.", "FILE")] = None,
    json: flags.Json = False,
) -> None:
    """Where does the spread go next, and how sure is that?

    Examples:
        jaxcoint forecast a.csv b.csv --log
        jaxcoint forecast prices.csv --y KO --x PEP --log --plot fan.png
    """
    from jaxcoint._cli import outputs, prices

    if spread is not None and (y or x):
        raise InputError("--spread stands for --y and --x. Leave it or them out.")
    displaced = outputs.check_outputs({"--plot": plot, "--out": out}, reading.files, json)
    if spread is None:
        frame, notes = prices.read_series(reading, y, x or [], alone=True)
    else:
        frame, notes = prices.read_columns(reading, {"--spread": [spread]}, others=False)
    result = jaxcoint.forecast(
        frame.iloc[:, 0],
        frame.iloc[:, 1:] if frame.shape[1] > 1 else None,
        horizon=horizon,
        coverage=coverage,
        wait=wait,
        log=reading.log,
        beta=beta or None,
    )
    if out is not None:
        outputs.save_table(result.path.reset_index(), out)
    outputs.present(result, result._text(()), notes, plot, json, displaced)
