"""Moved to ``static._em``."""

from jaxcoint.kernels.static._em import verdict  # noqa: F401
