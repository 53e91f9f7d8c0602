"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer


def option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    """A switch has ``names``, or it would get a --no- twin, and has an empty ``metavar``."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


series = functools.partial(option, "Series")
modelling = functools.partial(option, "Model")
output = functools.partial(option, "Output")
_reading = functools.partial(option, "Reading files that are unclear")

Y = Annotated[str | None, series("The series to explain. Of just two, the first.", "NAME")]
Model = Annotated[
    Literal["robust", "paper"], modelling("The robust model, or Bracegirdle and Barber's own.")
]
Trend = Annotated[Literal["c", "ct"], modelling("A constant, or a constant and a linear trend.")]
Lags = Annotated[str, modelling("Lagged differences: 0 to 8, or auto to choose by AIC.", "N")]
Level = Annotated[float, modelling("Significant means a p-value of at most this.", "P")]
Seasons = Annotated[int | None, modelling("Take out a cycle of N seasons, such as 4 or 12.", "N")]
Seed = Annotated[int, modelling("The seed of the bootstrap's draws.", "N")]
Plot = Annotated[str | None, output("Draw the result to a .png, .svg or .pdf file.", "FILE")]
Json = Annotated[bool, output("Print strict JSON instead of text.", "", "--json")]


@dataclass(frozen=True)
class Reading:
    """Which prices to read, and how."""

    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="CSV, Excel, Parquet or Stata files, folders, or - for standard input.",
        ),
    ]
    log: Annotated[bool, series("Use the logarithms of the prices.", "", "--log")] = False
    start: Annotated[str | None, series("The first date, month or year to use.", "DATE")] = None
    end: Annotated[str | None, series("The last date, month or year to use.", "DATE")] = None
    field: Annotated[
        str | None, series("The price to take, if not the adjusted close or the close.", "NAME")
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _reading("The order in dates such as 01/02/2020.")
    ] = None
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, _reading("Of text files, such as cp1251.", "NAME")] = None
    sheet: Annotated[str | None, _reading("A sheet, a table's number, or '*' for all.", "NAME")] = (
        None
    )
    duplicates: Annotated[
        Literal["first", "last"] | None, _reading("Which of two prices for one date to keep.")
    ] = None
    timezone: Annotated[
        str | None, _reading("The market's zone, such as Europe/Berlin.", "ZONE")
    ] = None
    evening_bars: Annotated[
        Literal["same", "next"] | None, _reading("The day of daily bars stamped in the evening.")
    ] = None
    where: Annotated[
        list[str] | None,
        _reading("Read only the rows with this value. Repeatable.", "COLUMN=VALUE"),
    ] = None
    missing: Annotated[
        list[str] | None, _reading("A mark of no value, such as -99.99. Repeatable.", "MARK")
    ] = None
    skip_bad: Annotated[
        bool,
        _reading("Go on without what cannot be read. A screen always does.", "", "--skip-bad"),
    ] = False


def reads_prices(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of ``Reading`` as flags, gathered into its first argument."""
    shared = inspect.signature(Reading).parameters
    files, *flags = shared.values()
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        command(Reading(**{name: given.pop(name) for name in shared}), **given)

    parameters = [files, *own, *flags]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def lags_of(text: str) -> Any:
    """A number if it is one. The library refuses other text than "auto"."""
    try:
        return int(text)
    except ValueError:
        return text
