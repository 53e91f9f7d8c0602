"""Refuse at once a screen that memory cannot hold."""

import os
from pathlib import Path

from jaxcoint._base.messages import InputError

_ROW_BYTES = 300
"""At the peak, while the table is sorted and built."""
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """Half of this machine's or container's memory, in bytes."""
    limits = []
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in map(Path, _LIMIT_FILES):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits, default=16 << 30) // 2


def check_memory(pairs: int, rows: int) -> None:
    """``rows`` are held whole. Of each of the ``pairs`` only the p-value is, for the q-values."""
    memory = usable_memory()
    if 8 * pairs > memory:
        raise InputError(
            f"The p-values of {pairs:,} pairs need {8 * pairs / 1e9:.0f} GB, which is too much for "
            "this machine's memory, even with top. Test fewer, with groups, pairs or against."
        )
    if _ROW_BYTES * rows > memory:
        raise InputError(
            f"A table of {rows:,} pairs needs about {_ROW_BYTES * rows / 1e9:.0f} GB, which is too "
            "much for this machine's memory. Keep the best with top=1000 (--top 1000), or stream "
            "them all to a file with `jaxcoint screen --out pairs.parquet`."
        )
