import re
import shlex

import pytest
import typer

from jaxcoint._cli.flags import description_and_examples
from jaxcoint._cli.main import app, run

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_lists_every_flag_and_no_python_type(capsys, name):
    assert run([name, "--help"]) == 0
    text = capsys.readouterr().out
    flags = {flag for option in COMMANDS[name].params for flag in option.opts if flag[0] == "-"}
    assert flags == set(re.findall(r"^  (--[\w-]+)", text, re.MULTILINE))
    assert not re.search(r"<\w|\{FILE|list\[| VALUE", text)


def test_the_help_gives_choices_defaults_and_examples(capsys):
    assert run(["regimes", "-h"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert text.startswith("Usage: jaxcoint regimes FILE... [OPTIONS] When did")
    for part in ("--date-order dmy|mdy|ymd The", "Default: 0.05.", "Examples: jaxcoint regimes a"):
        assert part in text


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_examples_that_parse(name):
    _, examples = description_and_examples(COMMANDS[name])
    assert examples
    for example in examples:
        program, command, *arguments = shlex.split(example)
        assert program == "jaxcoint"
        COMMANDS[command].make_context(command, arguments)
