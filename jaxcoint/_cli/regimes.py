"""``jaxcoint regimes``."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import jaxcoint
from jaxcoint._base.messages import InputError
from jaxcoint._cli import flags
from jaxcoint._cli.flags import Reading, modelling, output, reads_prices, series

if TYPE_CHECKING:
    import pandas as pd


def _if_typed(context: typer.Context, value: str) -> str | None:
    """None for the default, since only a relation that was asked for gets a note if overridden."""
    source = context.get_parameter_source("relation")
    return value if source and source.name == "COMMANDLINE" else None


@reads_prices
def regimes(
    reading: Reading,
    y: flags.Y = None,
    x: Annotated[list[str] | None, series("The series that hedges it.", "NAME")] = None,
    relation: Annotated[
        Literal["each", "shared"] | None,
        modelling("A relation for each spell, or one that all share.", callback=_if_typed),
    ] = "each",
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    level: flags.Level = 0.05,
    coint_length: Annotated[
        float | None, modelling("Expected observations in a cointegrated spell.", "N")
    ] = None,
    walk_length: Annotated[
        float | None, modelling("Expected observations between spells.", "N")
    ] = None,
    p_start: Annotated[
        float, modelling("The prior probability of starting in a spell.", "P")
    ] = 0.5,
    learn_lengths: Annotated[
        bool, modelling("Estimate the two expected lengths too.", "", "--learn-lengths")
    ] = False,
    fit: Annotated[
        Literal["em", "gradient"], modelling("Fit by EM, or by gradient ascent.")
    ] = "em",
    method: Annotated[
        Literal["grid", "exact"],
        modelling("For --model paper: a grid over phi, or the slower exact recursion."),
    ] = "grid",
    plot: flags.Plot = None,
    out: Annotated[
        str | None, output("Write each date's figures to a .csv or .parquet file.", "FILE")
    ] = None,
    save: Annotated[
        str | None, output("Save a monitor that carries on from the last date.", "FILE")
    ] = None,
    json: flags.Json = False,
) -> None:
    """When did the tie hold, when did it break, and does it hold today?

    Examples:
        jaxcoint regimes a.csv b.csv --log --plot spells.png
        jaxcoint regimes prices.csv --y KO --x PEP --log --out dates.csv
    """
    from jaxcoint._cli import outputs, prices
    from jaxcoint._cli.process import tidy_ending
    from jaxcoint._display.progress import progress_reporter
    from jaxcoint._display.regimes_text import summary

    if x and len(x) > 1:
        raise InputError(
            "Regimes are for a pair. Give one --x, or try a basket with 'jaxcoint test'."
        )
    displaced = outputs.check_outputs(
        {"--plot": plot, "--out": out, "--save": save}, reading.files, json
    )
    frame, notes = prices.read_series(reading, y, x or [])
    given: dict[str, Any] = {"relation": relation} if relation else {}
    with progress_reporter(None, label="Fitting"):
        result = jaxcoint.regimes(
            frame.iloc[:, 0],
            frame.iloc[:, 1],
            **given,
            model=model,
            trend=trend,
            level=level,
            coint_length=coint_length,
            walk_length=walk_length,
            p_start=p_start,
            learn_lengths=learn_lengths,
            fit=fit,
            method=method,
            log=reading.log,
        )
    if out is not None:
        outputs.save_table(_by_date(result), out)
    if save is not None:
        with tidy_ending():
            result.monitor().save(save)
    text = summary(result._view(), notes=False)
    outputs.present(result, text, notes, plot, json, displaced)


def _by_date(result: "jaxcoint.RegimesResult") -> "pd.DataFrame":
    import pandas as pd

    names = ("filtered", "smoothed", "phi", "spread")
    table = pd.DataFrame({name: getattr(result, name) for name in names})
    spells = result.spells
    spell = spells["start"].searchsorted(table.index, side="right") - 1  # the first date has none
    tied = pd.array(spells["cointegrated"], "boolean").take(spell, allow_fill=True)
    own = {name: spells[name].array.take(spell, allow_fill=True) for name in ("alpha", "beta")}
    dated = {name: getattr(result, name) for name in ("spell_spread", "z_score")}
    return table.assign(cointegrated=tied, **own, **dated)
