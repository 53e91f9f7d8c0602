"""Moved to ``_core.lags``."""

from jaxcoint.kernels._core.lags import UnitRoot, leg_unit_roots, unit_root  # noqa: F401
