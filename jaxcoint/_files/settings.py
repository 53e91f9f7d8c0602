"""Moved to ``sources``."""

from jaxcoint._files.sources import Options  # noqa: F401
