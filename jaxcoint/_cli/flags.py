"""The flags that several commands share, and the help that lists them."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from typer.core import TyperCommand, TyperGroup


def option(panel: str, text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    """A flag that the help lists under ``panel``.

    A switch needs its name in ``names``, or Typer adds a --no- form, and an empty ``metavar``.
    """
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)


series = functools.partial(option, "Series")
modelling = functools.partial(option, "Model")
output = functools.partial(option, "Output")
_reading = functools.partial(option, "Reading files that are unclear")

Y = Annotated[str | None, series("The dependent series. If there are just two, the first.", "NAME")]
Model = Annotated[
    Literal["robust", "paper"], modelling("The robust model, or Bracegirdle and Barber's own.")
]
Trend = Annotated[Literal["c", "ct"], modelling("A constant, or a constant and a linear trend.")]
Lags = Annotated[str, modelling("Lagged differences: 0 to 8, or auto to choose by AIC.", "N")]
Level = Annotated[float, modelling("The significance level.", "P")]
Seasons = Annotated[int | None, modelling("Remove a seasonal cycle of N steps, such as 12.", "N")]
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
    encoding: Annotated[
        str | None, _reading("The encoding of text files, such as cp1251.", "NAME")
    ] = None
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
    """The value of --lags as an integer if it is one. The library checks any other text."""
    try:
        return int(text)
    except ValueError:
        return text


class Command(TyperCommand):
    """A command whose help is the same on every version of Typer.

    Typer's own shows Python types, such as ``<list[str]>``, in a form that changes between
    versions. The examples are the lines that follow "Examples:" in the command's docstring.
    """

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter)


class Program(TyperGroup):
    """The group of all commands, with its help laid out as theirs is."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_help(self, ctx, formatter)


def description_and_examples(command: Any) -> tuple[str, list[str]]:
    description, _, examples = inspect.cleandoc(command.help or "").partition("Examples:")
    return description.strip(), [line.strip() for line in examples.strip().splitlines()]


def _write_help(command: Any, context: Any, formatter: Any) -> None:
    description, examples = description_and_examples(command)
    commands = getattr(command, "commands", {})
    summaries = [(name, description_and_examples(one)[0]) for name, one in commands.items()]
    sections = {"Commands": [(name, text.partition("\n\n")[0]) for name, text in summaries]}
    usage = ["COMMAND"] if commands else []
    for parameter in command.params:
        name, text = _help_row(command, parameter)
        flag = parameter.param_type_name == "option"
        panel = parameter.rich_help_panel or ("Options" if flag else "Arguments")
        sections.setdefault(panel, []).append((name, text))
        if parameter.required or not flag:
            usage.append(name if parameter.required else f"[{name}]")
    sections["Options"] = [*sections.pop("Options", []), ("-h, --help", "Show this help.")]
    formatter.write_usage(context.command_path, " ".join([*usage, "[OPTIONS]"]))
    formatter.write_paragraph()
    formatter.write_text(description)
    if examples:
        with formatter.section("Examples"):
            formatter.write("".join(f"  {line}\n" for line in examples))
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)


def _help_row(command: Any, parameter: Any) -> tuple[str, str]:
    """A flag or an argument as a user writes it, and its description."""
    annotation = inspect.signature(command.callback).parameters[parameter.name].annotation
    if parameter.param_type_name == "argument":
        text = parameter.help or get_args(annotation)[1].help  # older Typer loses it to newer Click
        return parameter.metavar + "..." * (parameter.nargs == -1), text
    if parameter.is_flag:
        return parameter.opts[0], parameter.help
    value = parameter.metavar or "|".join(_choices(annotation)) or "VALUE"
    default = "" if parameter.default is None else f" Default: {parameter.default}."
    return f"{parameter.opts[0]} {value}", parameter.help + default


def _choices(annotation: Any) -> list[str]:
    """The values of the ``Literal`` inside an annotation, if it has one."""
    if get_origin(annotation) is Literal:
        return list(map(str, get_args(annotation)))
    return [choice for part in get_args(annotation) for choice in _choices(part)]
