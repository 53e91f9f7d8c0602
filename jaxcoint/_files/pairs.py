"""Moved to ``lists``."""

from jaxcoint._files.lists import read_pairs  # noqa: F401
