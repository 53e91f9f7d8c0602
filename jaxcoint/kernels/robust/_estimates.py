"""Moved to ``robust._posterior``."""

from jaxcoint.kernels.robust._posterior import estimate as posterior  # noqa: F401
