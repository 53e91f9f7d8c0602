"""Moved."""

from jaxcoint._pair.scoring import concatenated, evaluated, finished  # noqa: F401
