"""``jaxcoint test`` and ``jaxcoint regimes``."""

from dataclasses import replace
from typing import Any

import pandas as pd

import jaxcoint
from jaxcoint._base.messages import InputError
from jaxcoint._cli import terminal
from jaxcoint._cli.flags import Reading
from jaxcoint._cli.messages import flagged_notes
from jaxcoint._cli.outputs import check_outputs, save_plot, save_table
from jaxcoint._cli.prices import read_series
from jaxcoint._display.coint_text import coint_summary
from jaxcoint._display.progress import progress_reporter
from jaxcoint._display.regimes_text import regimes_summary


def run_test(
    reading: Reading,
    y: str | None,
    x: list[str],
    options: dict[str, Any],
    plot: str | None,
    json: bool,
) -> None:
    displaced = check_outputs({"--plot": plot}, reading.files, json)
    prices, notes = read_series(reading, y, x)
    with progress_reporter(None, label="Testing"):
        result = jaxcoint.coint(prices.iloc[:, 0], prices.iloc[:, 1:], **options)
    _present(result, reading.log, notes, plot, json, displaced)


def run_regimes(
    reading: Reading,
    y: str | None,
    x: list[str],
    options: dict[str, Any],
    plot: str | None,
    out: str | None,
    json: bool,
) -> None:
    if len(x) > 1:
        raise InputError(
            "Regimes are for a pair. Give one --x, or try a basket with 'jaxcoint test'."
        )
    displaced = check_outputs({"--plot": plot, "--out": out}, reading.files, json)
    prices, notes = read_series(reading, y, x)
    with progress_reporter(None, label="Fitting"):
        result = jaxcoint.regimes(prices.iloc[:, 0], prices.iloc[:, 1], **options)
    if out is not None:
        save_table(_by_date(result), out)
    _present(result, reading.log, notes, plot, json, displaced)


def _by_date(result: "jaxcoint.RegimesResult") -> pd.DataFrame:
    names = ("filtered", "smoothed", "phi", "spread")
    table = pd.DataFrame({name: getattr(result, name) for name in names})
    spells = result.spells
    spell = spells["start"].searchsorted(table.index, side="right") - 1  # the first date has none
    tied = pd.array(spells["cointegrated"], "boolean").take(spell, allow_fill=True)
    return table.assign(cointegrated=tied)


def _present(
    result: Any, logs: bool, notes: list[str], plot: str | None, json: bool, displaced: bool
) -> None:
    notes = [*flagged_notes(result.notes, logs), *notes]
    shown = for_display(result, logs)
    if plot is not None:
        save_plot(shown, plot)
    if json:
        text = terminal.strict_json(result.to_dict() | {"log": logs, "notes": notes})
    else:
        summary = regimes_summary if hasattr(result, "spells") else coint_summary
        text = summary(shown, notes=False)
    terminal.conclude([text], notes, displaced)


def for_display(result: Any, logs: bool) -> Any:
    """The result with logarithms named as such."""
    if not logs:
        return result
    pair = result._pair
    x_names = tuple(f"log {name}" for name in pair.x_names)
    return replace(result, _pair=replace(pair, y_name=f"log {pair.y_name}", x_names=x_names))
