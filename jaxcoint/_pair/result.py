"""Moved."""

from jaxcoint._pair.coint import CointResult  # noqa: F401
