"""A relation's hedge in words."""

from collections.abc import Iterable, Sequence

from jaxcoint._base.text import and_list, printable
from jaxcoint._display.words import number


def hedge_words(ratio: float, y: str, x: str, log: bool, digits: int = 4) -> str:
    """Such as "2.42 of GDX for each unit of GLD, at the last prices"."""
    text = f"{number(ratio, digits)} of {printable(x)} for each unit of {printable(y)}"
    return text + ", at the last prices" * log


def negative_beta_words(ratios: Iterable[float], y: str, xs: Sequence[str]) -> str:
    """A sentence on the regressors whose β is negative, or nothing."""
    against = [name for ratio, name in zip(ratios, xs, strict=True) if ratio < 0]
    if not against:
        return ""
    return (
        f"Beta is negative for {and_list(against)}, so {printable(y)} moves the opposite way. "
        "The hedge has these legs on the same side: buy them together, or sell them together."
    )
