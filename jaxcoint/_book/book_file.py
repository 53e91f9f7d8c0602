"""A book's file: NumPy arrays in a zip, whose checksums reveal damage.

docs/reference/book.md describes it. Its last byte, the zip's comment, says whether all its events
have been reported. That byte is set in place after the report, so a run that fails or is killed
before then leaves its events to the next.
"""

import io
import json
import os
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.atomic import atomic_path
from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.text import quoted
from jaxcoint._book import events
from jaxcoint._book.dates import CLOCKS
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import (
    DATED,
    LEDGER,
    NO_TIME,
    VERDICT,
    Arrays,
    BookState,
    Names,
    Schema,
    Snapshot,
    remembered,
)
from jaxcoint._book.trading import no_trades, with_wait
from jaxcoint._monitor.feed import frequency_of
from jaxcoint._monitor.spells import restored_spells
from jaxcoint._monitor.track import checked_values
from jaxcoint._monitor.verdict import FORMS

FORMAT = "jaxcoint.Book"
FORMAT_VERSION = 2

_REPORTED, _UNREPORTED = b"R", b"U"
_DAMAGE = (
    *(KeyError, IndexError, TypeError, ValueError, AttributeError, EOFError, RuntimeError),
    *(OSError, zipfile.BadZipFile, zlib.error),
)


class Contents(NamedTuple):
    state: BookState
    events: pd.DataFrame
    settings: Settings
    reading: dict[str, Any]
    """The command line's flags for reading files."""

    def as_reported(self) -> "Contents":
        ledger = self.state.ledger | {"n_new": np.zeros_like(self.state.ledger["n_new"])}
        state = replace(self.state, ledger=ledger)
        return self._replace(state=state, events=self.events.assign(reported=True))

    def with_settings(self, settings: Settings) -> "Contents":
        state = self.state
        if settings.wait != self.settings.wait:
            today, previous = (
                replace(one, trade=with_wait(one.trade, settings.wait))
                for one in (state.today, state.previous)
            )
            state = replace(state, today=today, previous=previous)
        return self._replace(state=state, settings=settings)

    def equals(self, other: "Contents") -> bool:
        (head, arrays), (other_head, others) = _members(self), _members(other)
        return head == other_head and all(
            np.array_equal(array, others[name], equal_nan=True) for name, array in arrays.items()
        )


def _members(contents: Contents) -> tuple[dict[str, Any], Arrays]:
    book = contents.state
    log, labels = {key: contents.events[key].to_numpy() for key in events.KINDS}, {}
    for key in events.TEXT:
        log[key], found = pd.factorize(log[key])
        labels[key] = found.tolist()
    head = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "log": book.log,
        "clock": book.clock,
        "zone": book.zone,
        "settings": contents.settings._asdict() | contents.reading,
        "prior": book.today.filter.constants,
        "pairs": book.pairs,
        "doubts": [[(note.code, str(note)) for note in own] for own in book.doubts],
        "labels": labels,
    }
    parts = book.parts() | {"events": log}
    return head, {f"{name}.{key}": a for name, part in parts.items() for key, a in part.items()}


def write_book(contents: Contents, path: Path) -> None:
    """Write the file whole or not at all."""
    head, arrays = _members(contents)
    with atomic_path(path) as temp, zipfile.ZipFile(temp, "w") as archive:
        archive.comment = _UNREPORTED
        archive.writestr(zipfile.ZipInfo("book.json"), json.dumps(head, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)


def mark_reported(path: Path) -> None:
    """Record that all in a written book has been reported. If that is lost, it is told again."""
    with path.open("rb+") as file:
        file.seek(-1, os.SEEK_END)
        if file.read() == _UNREPORTED:
            file.seek(-1, os.SEEK_END)
            file.write(_REPORTED)


def read_book(path: str | os.PathLike[str]) -> Contents:
    """A book of any version so far, or ``InputError``."""
    name = quoted(path, 200)
    foreign = InputError(
        f"{name} is not a book. Name one that 'jaxcoint monitor' or Book.save made, or a new file."
    )
    try:
        file = Path(os.path.expanduser(path)).open("rb")  # noqa: PTH111, SIM115
    except (OSError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not a file name"
        raise InputError(f"Cannot read {name}: {reason}. Check the path.") from error
    with file:
        if file.read(2) != b"PK":
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                if "book.json" not in archive.namelist():
                    raise foreign
                head = json.loads(archive.read("book.json"))
                if head["format"] != FORMAT:
                    raise foreign
                if checked_values({"version": int}, head)["version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{name} has format version {head['version']}, from a newer jaxcoint than "
                        f"this one, which reads up to version {FORMAT_VERSION}. Upgrade jaxcoint."
                    )
                contents = _contents(head, _parts(archive))
                return contents.as_reported() if archive.comment == _REPORTED else contents
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{name} is damaged. Restore it from a copy, or delete it to fit the pairs anew."
            ) from error


def _parts(archive: zipfile.ZipFile) -> dict[str, Arrays]:
    parts: dict[str, Arrays] = {}
    for name in set(archive.namelist()) - {"book.json"}:
        part, key, _ = name.split(".")
        content = io.BytesIO(archive.read(name))  # read whole, so that its checksum is tested first
        parts.setdefault(part, {})[key] = np.lib.format.read_array(content, allow_pickle=False)
    return parts


def _checked(schema: Schema, stored: Arrays, size: int) -> Arrays:
    for key, (shape, kind) in schema.items():
        if stored[key].shape != (*shape, size) or stored[key].dtype.type is not kind:
            raise ValueError("a wrong shape or type")
    return {key: stored[key] for key in schema}


def _contents(head: dict[str, Any], parts: dict[str, Arrays]) -> Contents:
    pairs, reading = [(str(y), str(x)) for y, x in head["pairs"]], dict(head["settings"])
    settings = Settings(**{key: reading.pop(key) for key in Settings._fields if key in reading})
    settings = settings.checked()
    if head["version"] == 1:
        head = head | {"zone": None, "doubts": [()] * len(pairs)}
        parts, log = _from_version_1(parts, pairs, settings)
    else:
        stored = parts["events"]
        text = {key: np.array(head["labels"][key], object)[stored[key]] for key in events.TEXT}
        columns = {key: stored[key] for key in events.KINDS} | text
        names = list(zip(columns.pop("y"), columns.pop("x"), strict=True))
        log = events.events_of(columns.pop("event"), names, **columns)
    flat = no_trades(np.zeros(1, np.int64), np.ones((2, 1)), settings.wait)
    trade = {key: (array.shape[:-1], array.dtype.type) for key, array in flat.items()}

    def snapshot(prefix: str) -> Snapshot:
        body = {"prior": head["prior"], "filter": parts[f"{prefix}filter"]}
        return Snapshot(
            restored_spells(body, (len(pairs),)),
            _checked(VERDICT, parts[f"{prefix}verdict"], len(pairs)),
            _checked(trade, parts[f"{prefix}trade"], len(pairs)),
        )

    flags = checked_values({"log": bool, "clock": str}, head)
    doubts = [tuple(Note(text, code) for code, text in own) for own in head["doubts"]]
    if flags["clock"] not in CLOCKS or len(doubts) != len(pairs):
        raise ValueError("an unknown clock, or a wrong number of notes")
    ledger = _checked(LEDGER, parts["ledger"], len(pairs))
    state = BookState(
        flags["log"],
        flags["clock"],
        head["zone"],
        pairs,
        doubts,
        ledger,
        snapshot(""),
        snapshot("previous_"),
    )
    return Contents(state, log, settings, reading)


def _from_version_1(
    parts: dict[str, Arrays], pairs: list[Names], settings: Settings
) -> tuple[dict[str, Arrays], pd.DataFrame]:
    """Version 1 has no trades and no earlier state. Its log starts with each pair's last turn."""
    old, size = parts["ledger"], len(pairs)
    times, tied, since = old["times"], old["cointegrated"], old["since"]
    waits = [frequency_of(np.diff(own[own != NO_TIME])) for own in times.T]
    ledger = old | {key: remembered(old[key]) for key in DATED}
    ledger |= {
        "screen": np.full((2, size), np.nan),
        "waits": np.reshape(waits, (size, 2)).T,
        "n_new": np.zeros(size, np.int64),
        "revisable": np.zeros(size, bool),
    }
    stretched = tied & (np.abs(old["z_score"][-1]) > settings.z_threshold)
    flags = {"stretched": stretched, "jump": np.zeros(size, bool)}
    today = {
        "filter": parts["filter"],
        "verdict": old | flags | {"forms": np.full(size, FORMS)},
        "trade": no_trades(times[-1], old["prices"][:, -1] / old["units"], settings.wait),
    }
    # ``since`` is the first date if the tie never held, and only a remembered date can tell.
    at_since = np.where(times == since, old["p_cointegrated"], np.nan)
    turned = np.flatnonzero(tied | np.isfinite(at_since).any(0))
    kinds = np.where(tied[turned], "formed", "broke")
    log = events.events_of(kinds, [pairs[n] for n in turned], time=since[turned], reported=True)
    previous = {f"previous_{name}": part for name, part in today.items()}
    return {"ledger": ledger} | today | previous, log
