"""Moved to ``_core.xla``."""

from jaxcoint.kernels._core.xla import _EFFORTS, Effort, as_one_kernel, compiler_options  # noqa: F401
