"""Figures and texts that must not change by accident.

``FEATURE.py`` holds ``CASES``, each a function that gives plain data, and ``FEATURE.json`` what
they gave. A result may gain keys. After correcting one, record it again with
``python -m tests.golden FEATURE CASE...``, and say why in the commit.
"""

import contextlib
import io
import json
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxcoint
from jaxcoint._cli.main import run

FEATURES = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))


def cases(feature):
    return import_module(f"tests.golden.{feature}").CASES


def path_of(feature):
    return Path(__file__).with_name(f"{feature}.json")


def recorded(feature):
    return json.loads(path_of(feature).read_text(encoding="utf-8"))


def outcome(feature, name):
    """What a case gives in a folder that holds only prices.csv, or how it is refused."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        prices().to_csv("prices.csv")
        try:
            return _thinned(json.loads(json.dumps(cases(feature)[name]())))
        except jaxcoint.InputError as error:
            return {"refused": str(error)}


def _thinned(value):
    if isinstance(value, dict):
        return {key: _thinned(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) > 30:
        return {
            "length": len(value),
            "some": _thinned(value[:: 1 - len(value) // -12] + value[-1:]),
        }
    return [_thinned(item) for item in value]


def prices(days=400):
    """A follows B throughout, C follows D for 250 days, and E and F are walks."""
    random = np.random.default_rng(7)
    dates = pd.bdate_range("2020-01-01", periods=days, name="date")
    logs = pd.DataFrame(random.normal(0, 0.012, (days, 6)).cumsum(0), dates, list("ABCDEF"))
    tied, broken = random.normal(0, 0.008, (2, days))
    logs["A"] = 0.8 * logs["B"] + lfilter([1], [1, -0.85], tied)
    early = lfilter([1], [1, -0.6], broken[:250])
    logs["C"] = 1.2 * logs["D"] + np.append(early, early[-1] + broken[250:].cumsum())
    return (np.exp(logs) * [30, 50, 80, 20, 110, 65]).round(3)


def logs():
    return np.log(prices())


def with_tick(series, size=0.5):
    return series + size * (np.arange(len(series)) == 200)


def result(found):
    return found.to_dict() | {"summary": found.summary()}


def table(frame):
    columns = frame.reset_index().to_json(orient="columns", date_format="iso", double_precision=15)
    attrs = json.loads(json.dumps(frame.attrs, default=str))
    return {name: list(cells.values()) for name, cells in json.loads(columns).items()} | attrs


def command(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run(line.split())
    text = out.getvalue()
    return {
        "status": status,
        "out": json.loads(text) if "--json" in line and not status else text,
        "err": err.getvalue(),
    }
