"""From a relation to a trade, in words: the hedge in units, and what to buy and sell."""

from collections.abc import Iterable, Sequence

from jaxcoint._base.text import and_list, printable
from jaxcoint._display.words import number

_NEAR = 1.0
"""The z-score within which a spread counts as near its mean."""


def hedge_words(ratio: float, y: str, x: str, log: bool, digits: int = 4) -> str:
    """Such as "2.42 of GDX for each unit of GLD, at the last prices"."""
    text = f"{number(ratio, digits)} of {printable(x)} for each unit of {printable(y)}"
    return text + ", at the last prices" * log


def trade_words(z_score: float, ratios: Iterable[float], y: str, xs: Sequence[str]) -> str:
    """The trade that gains if the spread returns to its mean. ``ratios`` are hedge ratios."""
    side = -1 if z_score > 0 else 1
    legs = zip([side, *(-side * ratio for ratio in ratios)], [y, *xs], strict=True)
    trade = and_list(
        f"{'buy' if units > 0 else 'sell'} {number(abs(units))} {name}" for units, name in legs
    )
    if abs(z_score) < _NEAR:
        return f"the spread is near its mean, so there is little to gain; the trade is to {trade}"
    return f"the spread is {'high' if z_score > 0 else 'low'}: to bet on its return, {trade}"


def negative_beta_words(ratios: Iterable[float], y: str, xs: Sequence[str]) -> str:
    """A sentence on the regressors whose β is negative, or nothing."""
    against = [name for ratio, name in zip(ratios, xs, strict=True) if ratio < 0]
    if not against:
        return ""
    return (
        f"Beta is negative for {and_list(against)}, so {printable(y)} moves the opposite way. "
        "The hedge has these legs on the same side: buy them together, or sell them together."
    )
