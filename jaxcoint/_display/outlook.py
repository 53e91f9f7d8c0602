"""What is expected of a spread, and the trade that follows, in the words that all features use."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxcoint._base.text import and_list, counted, printable
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._display.words import number, percent, time_unit

_DIRECTIONS = {1: "expected to rise", -1: "expected to fall", 0: "no worthwhile move"}
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class Outlook:
    """One forecast. The fields mean what ``ForecastResult``'s do, and ``side`` is its direction."""

    pair: Pair
    horizon: int
    wait: int
    coverage: float
    beta: np.ndarray
    move: float
    sd: float
    lower: float
    upper: float
    move_after_wait: float
    reverting_share: float
    noise_share: float
    half_life: float
    on_outlier: bool
    broken: bool
    """Whether the spread has probably stopped reverting."""
    side: int
    given: bool
    """Whether the user gave β."""

    @property
    def unit(self) -> str:
        return time_unit(self.pair.index)

    @property
    def hedge_ratios(self) -> np.ndarray:
        prices = self.pair.last_prices
        return hedge_ratio(self.beta, prices[0], prices[1:], self.pair.log)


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
    side: float, names: Sequence[str], ratios: Iterable[float], prices: Iterable[float]
) -> str:
    """The legs that gain if the spread moves to ``side``. ``names`` and ``prices`` have y first.

    ``side`` is the units of y, and ``ratios`` those of each x for one of y.
    """
    units = [side, *(-side * ratio for ratio in ratios)]
    legs = and_list(
        f"{'buy' if size > 0 else 'sell'} {number(abs(size))} {name} "
        f"(worth {number(abs(size * price))})"
        for size, name, price in zip(units, names, prices, strict=True)
    )
    return f"if these are prices that you can trade, {legs}"


def spread_words(outlook: Outlook) -> str:
    """Such as "log GLD - 0.998 * log IAU"."""
    terms = zip(outlook.beta, outlook.pair.x_labels, strict=True)
    hedge = "".join(f" {'+' if b < 0 else '-'} {number(abs(b))} * {name}" for b, name in terms)
    return printable(outlook.pair.y_label + hedge)


def expected_words(outlook: Outlook) -> str:
    move = move_words(
        outlook.move, outlook.lower, outlook.upper, outlook.coverage, outlook.pair.log
    )
    return f"{move} in {counted(outlook.horizon, outlook.unit)}"


def trade_of(outlook: Outlook) -> str:
    """The trade and what it should gain, or why there is none."""
    pair, left = outlook.pair, outlook.move_after_wait
    if outlook.on_outlier:
        return "none: the last price is an outlier, which may be an error or a break"
    if outlook.broken:
        return "none: the spread has probably stopped reverting"
    after = f" after a wait of {counted(outlook.wait, outlook.unit)}" * bool(outlook.wait)
    if not outlook.side:
        return f"none: no worthwhile move is expected ({change(left, pair.log)}{after})"
    names, prices = (pair.y_name, *pair.x_names), pair.last_prices
    trade = trade_words(outlook.side, names, outlook.hedge_ratios, prices)
    if not pair.x_names:
        trade = f"if this is a spread that you can trade, {'buy' if left > 0 else 'sell'} it"
    gain = number(abs(left) * (prices[0] if pair.log else 1), 3)
    return (
        f"the spread is {direction_words(outlook.side)}: {trade}. The expected gain{after} is "
        f"{gain}, before costs"
    )


def outlook_rows(outlook: Outlook | None) -> Iterator[tuple[str, str]]:
    """The lines on the future, for the summary of any result."""
    if outlook:
        units = f", in units of {printable(outlook.pair.y_name)}" * (not outlook.pair.log)
        yield "Forecast", f"{expected_words(outlook)}, for {spread_words(outlook)}{units}"
        yield "Trade", trade_of(outlook)


def partial_reversion(outlook: Outlook | None) -> str:
    """For series that fail a test: a sentence if most of the spread's movement reverts even so."""
    if not outlook or outlook.broken:
        return ""
    if (share := outlook.reverting_share + outlook.noise_share) <= _MOSTLY:
        return ""
    noise, unit = outlook.noise_share, outlook.unit
    how = f"with a half-life of about {number(outlook.half_life, 2)} {unit}s"
    if noise > outlook.reverting_share:
        how = f"and {noise:.0%} is noise that is gone the next {unit}"
    return (
        f"Even so, most of the spread's movement reverts: {min(share, 0.99):.0%} of it, {how}. The "
        "test asks whether all of it does, and a small walk or a slow drift is enough to fail that."
    )
