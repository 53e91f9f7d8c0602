"""The entry point: set the process up, run a command, and turn its failures into exit statuses.

Each command imports its work only when it runs, which keeps ``--help`` instant.
"""

import gc
import os
import sys
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from jaxcoint import __version__
from jaxcoint._base.messages import InputError, on_command_line
from jaxcoint._cli import (
    backtest,
    demo,
    flags,
    forecast,
    monitor,
    pair,
    process,
    regimes,
    screen,
    system,
    terminal,
)

BAD_INPUT, CLOSED_PIPE = 2, 141

(_UsageError,) = typer.BadParameter.__bases__  # Typer has no name for it that all versions share

app = typer.Typer(
    cls=flags.Program,
    add_completion=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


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
    """Bayesian cointegration: test a pair, screen a market, date the breaks.

    Examples:
        jaxcoint demo
        jaxcoint test --help
    """
    process.check_address_cap()


for _command in (
    demo.demo,
    forecast.forecast,
    pair.test,
    pair.rolling,
    regimes.regimes,
    screen.screen,
    backtest.backtest,
    monitor.monitor,
    system.system,
):
    app.command(cls=flags.Command)(_command)


def main() -> None:
    process.end_on_interrupt()
    terminal.accept_any_text()
    process.reserve_little()
    process.use_compilation_cache()
    gc.set_threshold(200_000)  # the imports make many objects, and almost no garbage
    status = run(sys.argv[1:])
    gc.freeze()  # spares the search for cycles at exit
    if status and sys.stdout:  # or Python would try again at exit to write what could not be
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run a command line and give its exit status. This changes no setting of the process."""
    command = typer.main.get_command(app)
    try:
        _check_once(command, arguments)
        words = list(arguments) or ["--help"]
        with on_command_line(), command.make_context("jaxcoint", words) as context:
            command.invoke(context)
    except typer.Exit as early:
        return early.exit_code
    except BrokenPipeError:
        return CLOSED_PIPE
    except Exception as error:
        message = _explained(error)
        if message is None:
            raise
        terminal.error(message)
        return BAD_INPUT
    return 0


def _explained(error: Exception) -> str | None:
    """The cause and the cure, or None for a fault of the package's own."""
    if isinstance(error, InputError):
        return str(error)
    if process.ran_out_of_memory(error):
        cap = ", or raise the cap on address space (ulimit -v)" if process.address_cap() else ""
        return f"Memory ran out. Use fewer series or a shorter period{cap}."
    if isinstance(error, OSError):
        return f"The system refused: {error}. Check the disk and the permissions."
    return _usage(error) if isinstance(error, _UsageError) else None


def _check_once(program: Any, arguments: Sequence[str]) -> None:
    """The parser would keep the last of two values, and drop the other without a word."""
    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    flags = Counter(word.partition("=")[0] for word in options if word.startswith("--"))
    command = program.commands.get(options[0], program) if options else program
    lists = {flag for option in command.params if option.multiple for flag in option.opts}
    for flag, count in flags.items():
        if count > 1 and flag not in lists:
            raise InputError(f"{flag} is given {count} times. Give it once.")


def _usage(error: Exception) -> str:
    context = getattr(error, "ctx", None)
    cause = " ".join(error.format_message().split())  # type: ignore[attr-defined]
    cause = cause.replace(": Value error, ", ": ", 1)
    stop = "" if cause.endswith((".", "?", ")")) else "."
    return f"{cause}{stop}\nSee '{context.command_path if context else 'jaxcoint'} --help'."
