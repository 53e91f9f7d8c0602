"""The options that a book remembers."""

import math
from typing import Any, NamedTuple

from jaxcoint._backtest.rule import checked_cost, checked_wait
from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import flag, real_number
from jaxcoint._base.text import shown
from jaxcoint._regimes.regimes import checked_spec

MAX_CAPITAL = 1e15
FIXED = ("trend", "coint_length", "walk_length")
"""The model's options, which cannot change once a pair is fitted."""


class Settings(NamedTuple):
    trend: str = "c"
    coint_length: float | None = None
    walk_length: float | None = None
    z_threshold: float = 2.0
    exit: float = 0.0
    stop: float | None = None
    wait: int = 1
    cost: float = 0.0005
    advised: bool = True
    capital: float | None = None
    max_age: float | None = None

    @property
    def model(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FIXED}

    def checked(self) -> "Settings":
        spec = checked_spec(**self.model)
        entry = _number("z_threshold", self.z_threshold, 0, math.inf, "above 0")
        bound = f"{option('z_threshold')}, which is {entry:g}"
        capital = f"above 0 and below {MAX_CAPITAL:g}"
        return Settings(
            **{name: getattr(spec, name) for name in FIXED},
            z_threshold=entry,
            exit=_number("exit", self.exit, -math.inf, _above(entry), f"no greater than {bound}"),
            stop=_limit("stop", self.stop, entry, f"above {bound}"),
            wait=checked_wait(self.wait),
            cost=checked_cost(self.cost),
            advised=flag("advised", self.advised),
            capital=None
            if self.capital is None
            else _number("capital", self.capital, 0, MAX_CAPITAL, capital),
            max_age=_limit("max_age", self.max_age, -_above(0), "of days, 0 or more"),
        )


def _above(value: float) -> float:
    return math.nextafter(value, math.inf)


def _number(name: str, value: Any, low: float, high: float, wanted: str) -> float:
    number = real_number(value)
    if number is None or not low < number < high:
        raise InputError(f"{option(name)} must be a number {wanted}, not {shown(value)}.")
    return float(number)


def _limit(name: str, value: Any, low: float, wanted: str) -> float | None:
    """Infinity lifts a limit, since a command line has no way to say None."""
    if value is None or real_number(value) == math.inf:
        return None
    return _number(name, value, low, math.inf, wanted)
