"""Moved."""

from jaxcoint._pair.model import half_lives, spread_of  # noqa: F401
