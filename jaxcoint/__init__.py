"""Bayesian cointegration: test a pair, screen a market, date the breaks.

The public interface is the names in ``__all__``, here and in ``jaxcoint.kernels``. They load on
first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxcoint._errors import InputError

if TYPE_CHECKING:
    from jaxcoint import kernels
    from jaxcoint.analysis.coint import coint
    from jaxcoint.analysis.coint_result import CointResult
    from jaxcoint.analysis.monitor import Monitor, MonitorReading
    from jaxcoint.analysis.regimes import regimes
    from jaxcoint.analysis.regimes_result import RegimesResult
    from jaxcoint.analysis.rolling import rolling
    from jaxcoint.analysis.screen import screen
    from jaxcoint.files.read import read_prices

__version__ = "0.1.0"

__all__ = [
    "CointResult",
    "InputError",
    "Monitor",
    "MonitorReading",
    "RegimesResult",
    "coint",
    "kernels",
    "read_prices",
    "regimes",
    "rolling",
    "screen",
]

_HOMES = {
    "CointResult": "analysis.coint_result",
    "Monitor": "analysis.monitor",
    "MonitorReading": "analysis.monitor",
    "RegimesResult": "analysis.regimes_result",
    "coint": "analysis.coint",
    "read_prices": "files.read",
    "regimes": "analysis.regimes",
    "rolling": "analysis.rolling",
    "screen": "analysis.screen",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # so that a type checker still reports a mistyped name

    def __getattr__(name: str) -> Any:
        if name == "kernels":
            return import_module("jaxcoint.kernels")
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxcoint' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"jaxcoint.{_HOMES[name]}"), name)
        return globals()[name]
