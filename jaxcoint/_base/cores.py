"""Count the processor cores, without importing JAX."""

import os


def core_count() -> int:
    """The cores that this process may use, which a scheduler may limit to a few of a machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
