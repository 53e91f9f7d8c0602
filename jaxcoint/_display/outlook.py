"""What is expected of a spread, and the trade that follows, in the words that all features use."""

from collections.abc import Sequence

from jaxcoint._base.text import and_list, counted
from jaxcoint._display.words import number, percent

_DIRECTIONS = {1: "expected to rise", -1: "expected to fall", 0: "no worthwhile move"}


def direction_words(side: int) -> str:
    """The advice of ``_forecast.advice.direction``, for a cell of a table."""
    return _DIRECTIONS[int(side)]


def change(value: float, log: bool) -> str:
    """A signed change of a spread: in per cent if it is in logarithms, else in y's units."""
    size = number(abs(value) * (100 if log else 1), 3)
    return size if size == "-" else f"{'-' if value < 0 else '+'}{size}{'%' * log}"


def move_words(move: float, lower: float, upper: float, coverage: float, log: bool) -> str:
    """Such as "+0.42% (90%: -1.9% to +2.74%)"."""
    interval = f"{change(lower, log)} to {change(upper, log)}"
    return f"{change(move, log)} ({percent(coverage)}: {interval})"


def advice_words(side: int, horizon: int, unit: str = "observation") -> str:
    """A sentence on whether a worthwhile move is expected."""
    ahead = f"over the next {counted(horizon, unit)}"
    if side:
        return f"The spread is {direction_words(side)} {ahead}."
    return f"No worthwhile move of the spread is expected {ahead}."


def trade_words(
    side: int, names: Sequence[str], ratios: Sequence[float], prices: Sequence[float]
) -> str:
    """The legs that gain if the spread moves to ``side``. ``names`` and ``prices`` have y first.

    ``ratios`` are the units of each x for one of y. A leg's worth is at the last prices.
    """
    units = [side, *(-side * ratio for ratio in ratios)]
    legs = and_list(
        f"{'buy' if size > 0 else 'sell'} {number(abs(size))} {name} "
        f"(worth {number(abs(size * price))})"
        for size, name, price in zip(units, names, prices, strict=True)
    )
    return f"if these are prices that you can trade, {legs}"
