"""What a ``Monitor`` holds, and its file: JSON with a format version and a checksum.

The schema below is a promise. When a kernel's fields change, only ``_body`` and ``_state`` do.
"""

import datetime
import hashlib
import json
import math
import numbers
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.atomic import atomic_path
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import printable
from jaxcoint.kernels.switching._filter import Belief, LogBelief
from jaxcoint.kernels.switching._inference import Online, OnlineStep
from jaxcoint.kernels.switching._model import (
    PaperModel,
    Parameters,
    RobustModel,
    ShortRun,
    Volatility,
)

FORMAT = "jaxcoint.Monitor"
FORMAT_VERSION = 1

_LARGEST_FILE = 2**24
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ].*)?)?")
_PLAIN = {
    "y_name": str,
    "x_name": str,
    "spread_scale": float,
    "max_reach": float,
    "significant": bool,
    "converged": bool,
    "outgrown": bool,
}
_PARAMETERS = ("alpha", "beta", "sigma", "coint_length", "walk_length", "p_start", "gamma")
_SHORT_RUN = (
    *("delta_coint", "delta_walk", "pull", "drift"),
    *("spread_on_spread", "spread_on_x", "x_on_spread", "x_on_x"),
)


def _schema(model: str, nodes: int) -> dict[str, Any]:
    """The stored arrays by their keys, with their shapes."""
    volatility = {"slope": (), "centre": (2,), "first": (2,), "floor": (2,), "unit": ()}
    grid, belief = {
        "robust": ({"volatility": volatility}, {"keep": (), "fresh": ()}),
        "paper": ({}, {"exponent": (nodes,)}),
    }[model]
    return {
        "grid": {"gap": (nodes,), "weight": (nodes,), **grid},
        "parameters": dict.fromkeys(_PARAMETERS, ()) | {"short_run": dict.fromkeys(_SHORT_RUN, ())},
        "filter": {
            "belief": {"walk": (), "mass": (nodes,), **belief},
            **{"y": (3,), "x": (3,), "means": (2,), "seen": (), "p_cointegrated": ()},
        },
    }


class MonitorState(NamedTuple):
    """Immutable, so that a failed update has nothing to undo."""

    model: PaperModel | RobustModel
    params: Parameters
    online: Online
    y_name: str
    x_name: str
    spread_scale: float
    max_reach: float
    significant: bool
    converged: bool
    outgrown: bool
    time: Any

    def exceeded_by(self, reading: OnlineStep) -> bool:
        """Whether the nodes are too far apart for this spread, or for φ's posterior.

        The robust model's nodes are its prior, so they may well hold all of the posterior.
        """
        narrow = isinstance(self.model, PaperModel) and reading.peak > 0.5
        return bool(narrow or reading.reach > self.max_reach)


def as_time(value: Any) -> Any:
    """A ``Timestamp``, an ``int`` or a ``float``; ``None`` if ``value`` is not a time.

    Text must be ISO 8601, since 01/02/2020 has two readings.
    """
    if isinstance(value, pd.Period):
        return value.to_timestamp()
    iso = isinstance(value, str) and _ISO.fullmatch(value)
    if iso or isinstance(value, datetime.date | np.datetime64):
        with suppress(ValueError):
            stamp = pd.Timestamp(str(value) if iso else value)
            return None if stamp is pd.NaT else stamp
    if isinstance(value, bool | np.timedelta64):
        return None
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else None


def write_state(state: MonitorState, path: str | os.PathLike[str]) -> None:
    """Write ``state``. Python prints a float with all the digits that restore it."""
    body = _body(state)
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


def _arrays(schema: Any, stored: Any) -> Any:
    """The entries of ``stored`` that the schema names, checked against it."""
    if isinstance(schema, dict):
        return {key: _arrays(part, stored[key]) for key, part in schema.items()}
    array = np.array(stored, dtype=float)
    if array.shape != schema or not np.isfinite(array).all():
        raise ValueError("a wrong shape, or a value that is not finite")
    return array


def _lists(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _lists(part) for key, part in tree.items()}
    return np.asarray(tree, float).tolist()


def _body(state: MonitorState) -> dict[str, Any]:
    model, params, online = state.model, state.params, state.online
    grid: dict[str, Any] = {"gap": model.kappa, "weight": model.weight}
    belief = {"walk": online.belief.walk, "mass": online.belief.mass}
    if isinstance(model, RobustModel):
        v = model.volatility
        grid["volatility"] = {
            **{"slope": v.slope, "centre": v.centre, "first": v.first},
            **{"floor": v.floor, "unit": v.unit},
        }
    if isinstance(online.belief, Belief):
        belief |= {"keep": online.belief.keep, "fresh": online.belief.fresh}
    else:
        belief["exponent"] = online.belief.exponent
    short_run = {key: getattr(params.short_run, key) for key in _SHORT_RUN}
    arrays = {
        "grid": grid,
        "parameters": {key: getattr(params, key) for key in _PARAMETERS} | {"short_run": short_run},
        "filter": {
            **{"belief": belief, "y": online.y, "x": online.x, "means": online.means},
            **{"seen": online.seen, "p_cointegrated": online.p_cointegrated},
        },
    }
    return {name: getattr(state, name) for name in _PLAIN} | {
        "model": "robust" if isinstance(model, RobustModel) else "paper",
        "time": state.time.isoformat() if isinstance(state.time, pd.Timestamp) else state.time,
        **_lists(arrays),
    }


def _state(body: dict[str, Any]) -> MonitorState:
    arrays = _arrays(_schema(body["model"], len(body["grid"]["gap"])), body)
    grid, theta, memory = arrays["grid"], arrays["parameters"], arrays["filter"]
    nodes, b = (grid["gap"], grid["weight"]), memory["belief"]
    model: PaperModel | RobustModel
    belief: Belief | LogBelief
    if body["model"] == "robust":
        v = grid["volatility"]
        volatility = Volatility(v["slope"], v["centre"], v["first"], v["floor"], v["unit"])
        model, belief = (
            RobustModel(*nodes, volatility),
            Belief(b["walk"], b["mass"], b["keep"], b["fresh"]),
        )
    else:
        model, belief = PaperModel(*nodes), LogBelief(b["walk"], b["mass"], b["exponent"])
    params = Parameters(**theta | {"short_run": ShortRun(**theta["short_run"])})
    online = Online(
        belief, memory["y"], memory["x"], memory["means"], memory["seen"], memory["p_cointegrated"]
    )
    time = as_time(body["time"])
    typed = all(type(body[name]) is kind for name, kind in _PLAIN.items())
    positive = params.sigma, params.coint_length - 1, params.walk_length - 1, body["spread_scale"]
    if not typed or min(positive) <= 0 or (time is None) != (body["time"] is None):
        raise ValueError("a value of the wrong kind")
    return MonitorState(model, params, online, time=time, **{name: body[name] for name in _PLAIN})
