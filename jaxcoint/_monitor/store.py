"""What a ``Monitor`` holds, and its file: JSON with a format version and a checksum.

docs/reference/monitor.md describes the file. Each filter gives and reads its own entries.
"""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.atomic import atomic_path
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import printable
from jaxcoint._monitor.clock import Clock, as_time
from jaxcoint._monitor.feed import Feed, frequency_of
from jaxcoint._monitor.shared import restored_shared
from jaxcoint._monitor.spells import restored_spells
from jaxcoint._monitor.track import Filter, checked_arrays, checked_values

FORMAT = "jaxcoint.Monitor"
FORMAT_VERSION = 3

_LARGEST_FILE = 2**24
_READERS: dict[str, Callable[[Any], Filter]] = {
    "paper": restored_shared,
    "robust": restored_shared,
    "spells": restored_spells,
}
_NEW_IN_VERSION_2 = {"log": False, "waits": [], "untimed": 0, "missed": 0}


class MonitorState(NamedTuple):
    """Immutable, so that a failed update has nothing to undo."""

    filter: Filter
    y_name: str
    x_name: str
    log: bool
    clock: Clock
    feed: Feed


def write_state(state: MonitorState, path: str | os.PathLike[str]) -> None:
    """Write ``state``. Python prints a float with all the digits that restore it."""
    clock = state.clock
    body = {
        "y_name": state.y_name,
        "x_name": state.x_name,
        "log": state.log,
        "time": clock.time.isoformat() if isinstance(clock.time, pd.Timestamp) else clock.time,
        "waits": clock.waits,
        "untimed": clock.untimed,
        "missed": clock.missed,
        "feed": list(state.feed),
    } | state.filter.stored()
    head = {"format": FORMAT, "version": FORMAT_VERSION, "sha256": _checksum(body)}
    with atomic_path(path) as temp:
        temp.write_text(_json(head | {"state": body}) + "\n", "utf-8")


def read_state(path: str | os.PathLike[str]) -> MonitorState:
    """Read a file of any version so far, or raise ``InputError``."""
    name = f"'{printable(path)}'"
    document = _document(path, name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved Monitor. Pass a file that Monitor.save wrote.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(name, "it has no valid format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer jaxcoint than this one, which "
            f"reads up to version {FORMAT_VERSION}. Upgrade jaxcoint."
        )
    try:
        body = document["state"]
        if document["sha256"] == _checksum(body):
            return _state(_NEW_IN_VERSION_2 | body if version == 1 else body)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise _damaged(name, "an entry is missing or has a wrong value") from error
    raise _damaged(name, "its checksum does not match")


def _state(body: dict[str, Any]) -> MonitorState:
    time, waits = as_time(body["time"]), checked_arrays((len(body["waits"]),), body["waits"])
    if (time is None) != (body["time"] is None) or (waits <= 0).any():
        raise ValueError("a wrong time")
    counts = checked_values({"untimed": int, "missed": int}, body)
    feed = checked_arrays((4,), body["feed"]).tolist() if "feed" in body else frequency_of(waits)
    return MonitorState(
        _READERS[body["model"]](body),
        **checked_values({"y_name": str, "x_name": str, "log": bool}, body),
        clock=Clock(time, tuple(waits.tolist()), **counts),
        feed=Feed(*feed),
    )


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


def _json(value: Any, **style: Any) -> str:
    return json.dumps(
        value, allow_nan=False, default=lambda array: np.asarray(array, float).tolist(), **style
    )


def _checksum(body: Any) -> str:
    return hashlib.sha256(_json(body, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
