"""Moved to ``lists``."""

from jaxcoint._files.lists import read_groups  # noqa: F401
