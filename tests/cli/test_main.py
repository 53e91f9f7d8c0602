import inspect

import pandas as pd
import pytest
import typer

import jaxcoint
from jaxcoint._cli.main import app

PAIR = "prices.csv --y ASH --x OAK"


@pytest.mark.parametrize(
    ("command", "function"),
    [
        ("test", "coint"),
        ("regimes", "regimes"),
        ("screen", "screen"),
        ("rolling", "rolling"),
        ("system", "johansen"),
    ],
)
def test_every_plain_option_is_a_flag_with_the_same_default(command, function):
    flags = {p.opts[0]: p.default for p in typer.main.get_command(app).commands[command].params}
    for source in (getattr(jaxcoint, function), jaxcoint.read_prices):
        for name, option in inspect.signature(source).parameters.items():
            if option.kind is option.KEYWORD_ONLY and name not in ("progress", "executor"):
                default = flags["--" + name.replace("_", "-")]
                assert option.default in (default, option.empty)


@pytest.mark.parametrize(
    ("line", "function", "expected"),
    [
        (
            "test --model paper --trend ct --lags 0 --level 0.01 --first flat --fit gradient",
            "coint",
            {"lags": 0, "first": "flat"},
        ),
        (
            "regimes --model paper --trend ct --level 0.01 --fit gradient --method exact "
            "--coint-length 230 --walk-length 15.5 --p-start 0.95 --learn-lengths",
            "regimes",
            {"method": "exact", "coint_length": 230, "walk_length": 15.5, "p_start": 0.95}
            | {"learn_lengths": True},
        ),
    ],
)
def test_flags_reach_the_function(refused, monkeypatch, line, function, expected):
    given = {}

    def record(y, x, **options):
        given.update(options)
        raise jaxcoint.InputError("Recorded.")

    monkeypatch.setattr(jaxcoint, function, record)
    refused(f"{line} {PAIR}")
    expected |= {"model": "paper", "trend": "ct", "level": 0.01, "fit": "gradient"}
    assert {name: given[name] for name in expected} == expected


def test_the_demo_finds_what_it_planted_and_its_hints_run(cli):
    done = cli("demo --out demo.csv")
    lines = done.out.splitlines()
    assert lines[3].startswith("1. Forecast") and lines[3].endswith("BIRCH on PINE")
    found = {tuple(line.split()[:2]) for line in lines if line.endswith(" yes")}
    assert found == {("ASH", "OAK"), ("BIRCH", "PINE"), ("CEDAR", "MAPLE")}
    (check,) = (line for line in lines if line.startswith("The true break was on 2023-07-03"))
    assert abs(pd.Timestamp(check[-11:-1]) - pd.Timestamp("2023-07-03")).days < 30
    hints = [line.removeprefix("  jaxcoint ") for line in lines if line.startswith("  jaxcoint ")]
    assert [cli(hint).status for hint in hints] == [0] * 6
