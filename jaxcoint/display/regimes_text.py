"""A switching fit in words."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from jaxcoint._text import counted, printable, when

if TYPE_CHECKING:
    from jaxcoint.analysis.regimes_result import RegimesResult

_WIDTH = 88
_SPELLS_SHOWN = 20
_SMALLEST_P = 1e-3


def regimes_summary(result: RegimesResult) -> str:
    """The verdict, the figures, today's state, the spells and the notes."""
    notes = [_wrapped(note, "- ") for note in result.notes]
    parts = [
        _wrapped(_verdict(result)),
        "\n".join(_figures(result)),
        _wrapped(_today(result)),
        "\n".join(_spells(result)),
        "\n".join(["Notes", *notes]) if notes else "",
    ]
    return "\n\n".join(part for part in parts if part)


def _wrapped(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, _WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )


def _names(result: RegimesResult) -> tuple[str, str]:
    return printable(result._pair.y_name), printable(result._pair.x_names[0])


def _p_text(p_value: float) -> str:
    return f"p < {_SMALLEST_P:g}" if p_value < _SMALLEST_P else f"p = {p_value:.2g}"


def _verdict(result: RegimesResult) -> str:
    (y, x), p = _names(result), _p_text(result.p_value)
    if not result.cointegrated:
        return (
            f"The fit is not significant ({p}): there is no evidence that {y} and {x} were ever "
            "cointegrated, as a random walk throughout explains the data about as well."
        )
    share = np.mean(np.asarray(result.smoothed)[1:] > 0.5)
    spells = counted(int(result.spells["cointegrated"].sum()), "spell")
    return f"{y} and {x} were cointegrated on {share:.0%} of the dates, in {spells} ({p})."


def _figures(result: RegimesResult) -> list[str]:
    (y, x), index = _names(result), result._pair.index
    lengths = f"{result.coint_length:,.0f} observations cointegrated, {result.walk_length:,.0f} not"
    rows = {
        "model": result.model + ("" if result.converged else ", not converged"),
        "sample": f"{result.n_obs:,} observations, {when(index[0])} to {when(index[-1])}",
        "beta": f"{result.beta:.6g}, the move in {y} for a move of 1 in {x}",
        "alpha": f"{result.alpha:.6g}, in the units of {y}",
        "gamma": f"{result.gamma:.6g} per observation, in the units of {y}",
        "sigma": f"{result.sigma:.6g} per step, in the units of {y}",
        "expected spells": lengths,
        "log-likelihood": f"{result.log_likelihood:.4f}",
    }
    if result.trend == "c":
        del rows["gamma"]
    return [f"  {name:<17}{value}" for name, value in rows.items()]


def _today(result: RegimesResult) -> str:
    last = result.spells.iloc[-1]
    chance, spread = np.asarray(result.filtered)[-1], np.asarray(result.spread)[-1]
    opening = f"Today ({when(result._pair.index[-1])}):"
    if not result.cointegrated:
        return f"{opening} no evidence of cointegration. The spread is {spread:.4g}."
    state = "cointegrated" if last["cointegrated"] else "a random walk"
    return (
        f"{opening} {state} since {when(last['start'])}. P(cointegrated) is {chance:.3f}, and the "
        f"spread is {spread:.4g}."
    )


def _spells(result: RegimesResult) -> list[str]:
    if not result.cointegrated:
        return []
    spells = result.spells
    rows = [("start", "end", "state", "phi", "half-life")]
    for start, end, tied, phi, life in spells.tail(_SPELLS_SHOWN).itertuples(index=False):
        length = f"{life:,.1f} observations" if math.isfinite(life) else "none"
        state = ("cointegrated", f"{phi:.3f}", length) if tied else ("random walk", "", "")
        rows.append((when(start), when(end), *state))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    shown = f", the last {_SPELLS_SHOWN} of {len(spells):,}" if len(spells) > _SPELLS_SHOWN else ""
    return [f"Spells{shown}", *lines]
