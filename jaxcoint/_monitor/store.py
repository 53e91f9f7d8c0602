"""A ``Monitor``'s file: JSON with a format version and a checksum. docs/regimes.md describes it."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.atomic import atomic_path
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import printable
from jaxcoint._monitor.clock import as_time
from jaxcoint._monitor.state import MonitorState
from jaxcoint.kernels.switching._grid_filter import Belief, LogBelief
from jaxcoint.kernels.switching._models import PaperModel, Parameters, RobustModel, ShortRun
from jaxcoint.kernels.switching._online import Online
from jaxcoint.kernels.switching._volatility import Volatility

FORMAT = "jaxcoint.Monitor"
FORMAT_VERSION = 1

_LARGEST_FILE = 2**24
_PLAIN = {
    "y_name": str,
    "x_name": str,
    "spread_scale": float,
    "max_reach": float,
    "significant": bool,
    "converged": bool,
    "outgrown": bool,
}


def write_state(state: MonitorState, path: str | os.PathLike[str]) -> None:
    """Write ``state``. Python prints a float with all the digits that restore it."""
    body = {name: getattr(state, name) for name in _PLAIN} | {
        "model": "robust" if isinstance(state.model, RobustModel) else "paper",
        "time": state.time.isoformat() if isinstance(state.time, pd.Timestamp) else state.time,
        "grid": _plain(state.model),
        "parameters": _plain(state.params),
        "filter": _plain(state.online),
    }
    head = {"format": FORMAT, "version": FORMAT_VERSION, "sha256": _checksum(body)}
    with atomic_path(path) as temp:
        temp.write_text(json.dumps(head | {"state": body}, allow_nan=False) + "\n", "utf-8")


def read_state(path: str | os.PathLike[str]) -> MonitorState:
    """Read what ``write_state`` wrote, or raise ``InputError``."""
    name = f"'{printable(path)}'"
    document = _document(path, name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved Monitor. Pass a file that Monitor.save wrote.")
    version = document.get("version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer jaxcoint than this one, which "
            f"reads version {FORMAT_VERSION}. Upgrade jaxcoint."
        )
    if type(version) is not int or version != FORMAT_VERSION:
        raise _damaged(name, "it has no valid format version")
    try:
        if document["sha256"] == _checksum(document["state"]):
            return _state(document["state"])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise _damaged(name, "an entry is missing or has a wrong value") from error
    raise _damaged(name, "its checksum does not match")


def _document(path: Any, name: str) -> Any:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_LARGEST_FILE)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or "it is not a file name"
        raise InputError(f"Cannot read {name}: {reason}. Check the path.") from error
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise _damaged(name, "it is not valid JSON") from error


def _damaged(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} is damaged: {reason}. Restore it from a copy, or fit regimes again and save a "
        "new monitor."
    )


def _checksum(body: Any) -> str:
    text = json.dumps(body, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {name: _plain(item) for name, item in value._asdict().items()}
    return np.asarray(value, float).tolist()


def _restored(template: Any, stored: Any) -> Any:
    """``stored`` as a named tuple of arrays. The template's leaves are their shapes."""
    if hasattr(template, "_asdict"):
        parts = template._asdict().items()
        return type(template)(**{name: _restored(part, stored[name]) for name, part in parts})
    array = np.array(stored, dtype=float)
    if array.shape != template or not np.isfinite(array).all():
        raise ValueError("a wrong shape, or a value that is not finite")
    return array


def _templates(model: str, count: int) -> list[Any]:
    one: Any = ()
    two: Any = (2,)
    three: Any = (3,)
    nodes: Any = (count,)
    grid, belief = {
        "robust": (
            RobustModel(nodes, nodes, Volatility(one, two, two, two, one)),
            Belief(one, nodes, one, one),
        ),
        "paper": (PaperModel(nodes, nodes), LogBelief(one, nodes, nodes)),
    }[model]
    params = Parameters._make([one] * 7 + [ShortRun._make([one] * 8)])
    return [grid, params, Online._make([belief, three, three, two, one, one])]


def _state(body: dict[str, Any]) -> MonitorState:
    templates = _templates(body["model"], len(body["grid"]["gap"]))
    stored = body["grid"], body["parameters"], body["filter"]
    model, params, online = map(_restored, templates, stored)
    time = as_time(body["time"])
    typed = all(type(body[name]) is kind for name, kind in _PLAIN.items())
    positive = params.sigma, params.coint_length - 1, params.walk_length - 1, body["spread_scale"]
    if not typed or min(positive) <= 0 or (time is None) != (body["time"] is None):
        raise ValueError("a value of the wrong kind")
    return MonitorState(model, params, online, time=time, **{name: body[name] for name in _PLAIN})
