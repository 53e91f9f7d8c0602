"""Bayesian cointegration: test a pair, screen a market, date the breaks.

The public interface is the names in ``__all__``, here and in ``jaxcoint.kernels``. They load on
first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxcoint._base import forks as _forks  # noqa: F401 (it must see a fork that precedes any call)
from jaxcoint._base.messages import InputError, Note

if TYPE_CHECKING:
    from jaxcoint import kernels
    from jaxcoint._backtest.backtest import backtest
    from jaxcoint._backtest.result import BacktestResult
    from jaxcoint._book.book import Book
    from jaxcoint._display.tables import format_table
    from jaxcoint._files.read import read_prices
    from jaxcoint._forecast.forecast import forecast
    from jaxcoint._forecast.result import ForecastResult
    from jaxcoint._monitor.monitor import Monitor, MonitorReading
    from jaxcoint._pair.coint import coint
    from jaxcoint._pair.p_value import coint_p_value
    from jaxcoint._pair.result import CointResult
    from jaxcoint._pair.rolling import rolling
    from jaxcoint._regimes.regimes import regimes
    from jaxcoint._regimes.result import RegimesResult
    from jaxcoint._screen.forecast import screen_forecast
    from jaxcoint._screen.spells import screen_regimes
    from jaxcoint._screen.static import screen
    from jaxcoint._system.forecast import SystemForecast
    from jaxcoint._system.johansen import johansen
    from jaxcoint._system.responses import ImpulseResponses, VarianceDecomposition
    from jaxcoint._system.restriction_test import RestrictionTest
    from jaxcoint._system.result import SystemResult
    from jaxcoint._system.unit_root import unit_root

__version__ = "0.1.0"

__all__ = [
    "BacktestResult",
    "Book",
    "CointResult",
    "ForecastResult",
    "ImpulseResponses",
    "InputError",
    "Monitor",
    "MonitorReading",
    "Note",
    "RegimesResult",
    "RestrictionTest",
    "SystemForecast",
    "SystemResult",
    "VarianceDecomposition",
    "backtest",
    "coint",
    "coint_p_value",
    "forecast",
    "format_table",
    "johansen",
    "kernels",
    "read_prices",
    "regimes",
    "rolling",
    "screen",
    "screen_forecast",
    "screen_regimes",
    "unit_root",
]

_HOMES = {
    "BacktestResult": "_backtest.result",
    "Book": "_book.book",
    "CointResult": "_pair.result",
    "ForecastResult": "_forecast.result",
    "ImpulseResponses": "_system.responses",
    "Monitor": "_monitor.monitor",
    "MonitorReading": "_monitor.monitor",
    "RegimesResult": "_regimes.result",
    "RestrictionTest": "_system.restriction_test",
    "SystemForecast": "_system.forecast",
    "SystemResult": "_system.result",
    "VarianceDecomposition": "_system.responses",
    "backtest": "_backtest.backtest",
    "coint": "_pair.coint",
    "coint_p_value": "_pair.p_value",
    "forecast": "_forecast.forecast",
    "format_table": "_display.tables",
    "johansen": "_system.johansen",
    "read_prices": "_files.read",
    "regimes": "_regimes.regimes",
    "rolling": "_pair.rolling",
    "screen": "_screen.static",
    "screen_forecast": "_screen.forecast",
    "screen_regimes": "_screen.spells",
    "unit_root": "_system.unit_root",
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
