"""Moved to ``_core.iterate``."""

from jaxcoint.kernels._core.iterate import ascend  # noqa: F401
