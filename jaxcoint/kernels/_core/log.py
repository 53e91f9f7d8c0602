"""Moved to ``_core.xla``."""

from jaxcoint.kernels._core.xla import vector_log  # noqa: F401
