"""The order of a screen's rows, and three ways to hold them: all, the best, or on disk."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from jaxcoint._base.messages import InputError, either, option
from jaxcoint._pair.scoring import Status, concatenated

Rows = dict[str, np.ndarray]
Culprits = Counter[tuple[int, int]]
"""How many pairs each outlier changed, by its column and row of the panel."""
_RUN = 1 << 19
"""Rows sorted in memory at a time on their way to and from the disk."""
STREAM_FROM = 2_000_000
"""With a scratch file at hand, tables of more rows than this go through it."""
HOLDOUT_LEVEL = 0.05
_SORTED_BY = ("status", "stationary_leg", "p_value", "log_bayes_factor", "y", "x")
_ROW_BYTES = 300
"""At the peak, while the table is sorted and built."""
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Findings(NamedTuple):
    """What the check of a task's pairs for outliers found."""

    culprits: Culprits
    unchecked: float
    """The least p-value that was not checked."""


class Outcome(NamedTuple):
    rows: Rows
    p_values: np.ndarray
    """Of all the task's pairs that count in the false discovery rate, kept in ``rows`` or not."""
    counts: dict[str, int]
    outliers: Findings = Findings(Culprits(), 1.0)


def counts_in_fdr(rows: Rows) -> np.ndarray:
    return (rows["status"] == Status.OK) & ~rows["stationary_leg"]


def _keys(rows: Rows) -> np.ndarray:
    """Integers that sort by kind of row and then by p-value, whose bits sort as it does."""
    bits = np.ascontiguousarray(rows["p_value"]).view(np.uint64)
    keys = bits | (~counts_in_fdr(rows)).astype(np.uint64) << 62
    failed = np.flatnonzero(rows["status"] > Status.NOT_CONVERGED)
    y, x = (rows[name][failed].astype(np.uint64) for name in "yx")
    keys[failed] = 1 << 63 | y << 31 | x
    return keys


def _order(rows: Rows) -> np.ndarray:
    """By the keys, and where they are equal by the Bayes factor and the columns."""
    keys = _keys(rows)
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    places = np.union1d(same, same + 1)
    tied = order[places]
    by = rows["x"][tied], rows["y"][tied], -rows["log_bayes_factor"][tied], keys[tied]
    order[places] = tied[np.lexsort(by)]
    return order


def take(rows: Rows, places: Any) -> Rows:
    return {name: values[places] for name, values in rows.items()}


def best(parts: list[Rows], count: int | None = None) -> Rows:
    """The first ``count`` of all the parts' rows, sorted. The parts are emptied.

    Memory is given back a column at a time, so the next one can use it.
    """

    def whole(name: str) -> np.ndarray:
        return np.concatenate([part.pop(name) for part in parts])

    names, rows = list(parts[0]), {name: whole(name) for name in _SORTED_BY}
    if count and count < len(rows["y"]):
        keys = _keys(rows)
        near = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
        order = near[_order(take(rows, near))[:count]]
    else:
        order = _order(rows)
    return {name: (rows.pop(name) if name in rows else whole(name)).take(order) for name in names}


def outcome_of(rows: Rows, keep: int | None) -> Outcome:
    """A task's counts and p-values, with all its rows or the ``keep`` best."""
    counted = counts_in_fdr(rows)
    counts = {
        "pairs": len(counted),
        "stationary": int(np.count_nonzero(rows["stationary_leg"])),
        "untestable": int(np.count_nonzero(rows["status"] > Status.NOT_CONVERGED)),
        "not_converged": int(np.count_nonzero(rows["status"] == Status.NOT_CONVERGED)),
    }
    if "holdout_p_value" in rows:
        later = rows["holdout_p_value"][counted]
        counts["held_out"] = int(np.count_nonzero(later == later))
        counts["lasted"] = int(np.count_nonzero(later <= HOLDOUT_LEVEL))
    return Outcome(best([dict(rows)], keep) if keep else rows, rows["p_value"][counted], counts)


class InMemory:
    """Holds all rows, or only the ``keep`` best."""

    def __init__(self, keep: int | None) -> None:
        self._keep, self._parts, self._count = keep, list[Rows](), 0

    def add(self, rows: Rows) -> None:
        self._parts.append(rows)
        self._count += len(rows["y"])
        if self._keep and self._count > 2 * self._keep + 100_000:
            self._parts, self._count = [best(self._parts, self._keep)], self._keep

    def in_order(self) -> Iterator[Rows]:
        yield best(self._parts, self._keep)


class OnDisk:
    """Writes sorted runs to a scratch file, and merges them as it reads them back."""

    def __init__(self, file: IO[bytes]) -> None:
        file.seek(0)
        self._file, self._parts, self._count = file, list[Rows](), 0
        self._borders, self._record = [0], np.dtype([])

    def add(self, rows: Rows) -> None:
        self._parts.append(rows)
        self._count += len(rows["y"])
        if self._count >= _RUN:
            self._write_run()

    def _write_run(self) -> None:
        rows = best(self._parts)
        self._record = np.dtype([(name, values.dtype) for name, values in rows.items()])
        records = np.rec.fromarrays(list(rows.values()), self._record)
        self._file.write(records.tobytes())
        self._borders.append(self._borders[-1] + self._count)
        self._parts, self._count = [], 0

    def _read(self, start: int, count: int) -> Rows:
        self._file.seek(start * self._record.itemsize)
        records = np.frombuffer(self._file.read(count * self._record.itemsize), self._record)
        return {name: records[name] for name in self._record.names or ()}

    def in_order(self) -> Iterator[Rows]:
        if self._count:
            self._write_run()
        cursors, ends = np.array(self._borders[:-1]), np.array(self._borders[1:])
        while len(live := np.flatnonzero(cursors < ends)):
            sizes = np.minimum(ends[live] - cursors[live], max(_RUN // len(live), 256))
            rows = concatenated(
                [self._read(*span) for span in zip(cursors[live], sizes, strict=True)]
            )
            order = _order(rows)
            # Rows are final up to the first that is the last one read of an unfinished run.
            barrier = np.zeros(len(order), bool)
            barrier[np.cumsum(sizes) - 1] = cursors[live] + sizes < ends[live]
            final = order[: barrier[order].argmax() + 1] if barrier.any() else order
            cursors += np.bincount(np.repeat(live, sizes)[final], minlength=len(cursors))
            yield take(rows, final)


def usable_memory() -> int:
    """Half of this machine's or container's memory, in bytes."""
    limits = []
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in map(Path, _LIMIT_FILES):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits, default=16 << 30) // 2


def store_for(pairs: int, keep: int | None, scratch: IO[bytes] | None) -> InMemory | OnDisk:
    """Where the rows go. What memory cannot hold is refused at once."""
    memory, rows = usable_memory(), keep or pairs
    if 8 * pairs > memory:  # the q-values need every p-value
        raise InputError(
            f"The p-values of {pairs:,} pairs need {8 * pairs / 1e9:.0f} GB, which is too much for "
            f"this machine's memory, even with {option('top')}. Test fewer, with "
            f"{option('groups')}, {option('pairs')} or {option('against')}."
        )
    if scratch and not keep and pairs > STREAM_FROM:
        return OnDisk(scratch)
    if _ROW_BYTES * rows > memory:
        top = either("top=1000 (--top 1000)", "--top 1000")
        out = either("`jaxcoint screen --out pairs.parquet`", "--out pairs.parquet")
        raise InputError(
            f"A table of {rows:,} pairs needs about {_ROW_BYTES * rows / 1e9:.0f} GB, which is too "
            f"much for this machine's memory. Keep the best with {top}, or stream them all to a "
            f"file with {out}."
        )
    return InMemory(keep)
