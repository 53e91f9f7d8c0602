"""Moved to ``_core.xla``."""

from jaxcoint.kernels._core.xla import f64, require_x64  # noqa: F401
