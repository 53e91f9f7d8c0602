"""Moved to ``inputs``."""

from jaxcoint._data.inputs import ROUNDING, is_collinear, is_constant  # noqa: F401
