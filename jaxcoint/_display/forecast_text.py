"""A forecast in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from jaxcoint._base.text import counted, printable
from jaxcoint._display import words
from jaxcoint._display.outlook import (
    Outlook,
    advice_words,
    change,
    expected_words,
    spread_words,
    trade_of,
)
from jaxcoint._display.position import hedge_words
from jaxcoint._display.words import number

Interval = tuple[float, float]
_HAS_A_HALF_LIFE = 0.1
"""The reverting share below which its half-life is only the prior's."""


def forecast_summary(
    outlook: Outlook, intervals: Sequence[Interval], record: Mapping[str, Any], notes: Iterable[str]
) -> str:
    """``intervals`` are of the two shares and the half-life, and ``record`` the track record's."""
    rows = [*_figures(outlook), *_parts(outlook, *intervals)]
    rows += [("Track record", _record(record, outlook))]
    rows += [("Sample", words.sample_of(outlook.pair.index))]
    return words.paragraphs(verdict(outlook), words.labelled(rows), words.note_lines(notes))


def verdict(outlook: Outlook) -> str:
    if outlook.on_outlier:
        return "The forecast starts from an outlier, so do not count on its move."
    return advice_words(outlook.side, outlook.horizon, outlook.unit)


def _figures(outlook: Outlook) -> Iterator[tuple[str, str]]:
    pair = outlook.pair
    yield "Spread", spread_words(outlook) + " (beta as given)" * outlook.given
    units = f", in units of {printable(pair.y_name)}" * (not pair.log)
    yield "Expected move", expected_words(outlook) + units
    for at, (ratio, name) in enumerate(zip(outlook.hedge_ratios, pair.x_names, strict=True)):
        yield "" if at else "Hedge ratio", hedge_words(ratio, pair.y_name, name, pair.log)
    yield "Trade", trade_of(outlook)


def _parts(
    outlook: Outlook, reverting: Interval, noise: Interval, life: Interval
) -> Iterator[tuple[str, str]]:
    def share(value: float, interval: Interval) -> str:
        return f"{value:.0%} of the spread's movement (95%: {interval[0]:.0%} to {interval[1]:.0%})"

    speed = (
        f", with a half-life of {number(outlook.half_life, 2)} {outlook.unit}s "
        f"({number(life[0], 2)} to {number(life[1], 2)})"
    )
    speed *= outlook.reverting_share >= _HAS_A_HALF_LIFE
    yield "Reverting", share(outlook.reverting_share, reverting) + speed
    yield "Noise", f"{share(outlook.noise_share, noise)}, gone the next {outlook.unit}"


def _record(record: Mapping[str, Any], outlook: Outlook) -> str:
    if not record["forecasts"]:
        return "none: the sample is too short for this horizon"
    promised, came = (change(record[name], outlook.pair.log) for name in ("promised", "came"))
    error = f"; the error was {record['error']:.2f} of no change's" if record["error"] else ""
    return (
        f"{counted(record['forecasts'], 'past forecast')} promised {promised.lstrip('+')} on "
        f"average, and {came.lstrip('+')} came{error}; the interval held {record['cover']:.0%} of "
        "the time"
    )
