"""A backtest as text."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import either, option
from jaxcoint._base.text import and_list, counted, printable, quoted
from jaxcoint._display import words

_MOST_SETTINGS = 20
_SMALLEST_P = 1e-3
REASONS = {
    "exit": "closed at the exit",
    "stop": "stopped out",
    "break": "closed at a break",
    "end": "closed at a window's end",
    "no_price": "closed for want of prices",
    "open": "still open",
}

Columns = dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class BacktestView:
    """One setting of a backtest. The arrays have an entry for each date of ``index``."""

    stats: pd.Series
    comparison: pd.DataFrame
    options: dict[str, Any]
    level: float
    index: pd.Index
    net: np.ndarray
    gross: np.ndarray
    no_wait: np.ndarray
    drawdown: np.ndarray
    invested: np.ndarray
    placebo_sharpes: np.ndarray
    trades: pd.DataFrame
    picks: pd.DataFrame


def per_cent(value: float, sign: str = "") -> str:
    """In per cent, with the digits that a small figure needs."""
    if not value:
        return "0%"
    return f"{value:{sign},.{min(max(-math.floor(math.log10(abs(value))) - 1, 1), 4)}%}"


def signed(value: float) -> str:
    return per_cent(value, "+")


def basis_points(cost: float) -> str:
    return "-" if math.isnan(cost) else f"{words.number(1e4 * cost, 3)} bp"


def verdict(view: BacktestView) -> str:
    """One sentence: can the result be told from luck?"""
    stats = view.stats
    if not stats.n_trades:
        why = (
            "no expected move paid for its costs" if math.isnan(stats.entry) else "no order filled"
        )
        why = why if len(view.picks) else "no pair was picked"
        return f"There is nothing to tell from luck: {why}, so it made no trade."
    earned = "lost" if stats.annual_return < 0 else "made"
    earned += f" {per_cent(abs(stats.annual_return))} a year after costs"
    if stats.significant:
        return f"The result is better than luck: it {earned}."
    if stats.sharpe < 0 and stats.p_value <= view.level:
        return f"The result is worse than bad luck would explain: it {earned}."
    but = ", but placebos did as well" * bool(stats.p_value <= view.level)
    return f"The result cannot be told from luck: it {earned}{but}."


def search_words(view: BacktestView) -> str:
    table, name = view.comparison, view.stats.name
    if len(table) == 1:
        return ""
    best = "the best" if table["sharpe"].idxmax() == name else "one"
    return (
        f"This is {quoted(name)}, {best} of {len(table):,} settings. The p-values allow for that "
        "search, and the other figures do not."
    )


def figure_rows(view: BacktestView) -> list[tuple[str, str]]:
    stats, trades = view.stats, view.trades
    if not stats.n_trades:
        return []
    gross, at_close = signed(stats.gross_return), signed(stats.no_wait_return)
    bounce = f"{at_close} a year before costs; any excess is bounce, or too quick to trade"
    interval = f"{stats.sharpe_low:.2f} to {stats.sharpe_high:.2f}"
    sharpe = f"{stats.sharpe:.2f}, {1 - view.level:.0%} interval {interval}"
    reasons = trades["reason"].value_counts()
    endings = and_list(
        f"{reasons[key]:,} {said}" for key, said in REASONS.items() if key in reasons
    )
    gone = f"a cost of {basis_points(stats.break_even_cost)} would take all the profit"
    return [
        ("Return", f"{signed(stats.annual_return)} a year after costs, {gross} before"),
        *[("With no wait", bounce)] * bool(view.options["wait"]),
        ("Volatility", f"{per_cent(stats.volatility)} a year"),
        ("Sharpe ratio", f"{sharpe} ({words.p_clause(stats.p_value, view.level, _SMALLEST_P)})"),
        ("Placebo", _placebo(view)),
        ("Drawdown", f"{per_cent(stats.max_drawdown)} of the capital at worst"),
        ("Turnover", f"{words.number(stats.turnover, 3)} times the capital a year"),
        (
            "In the market",
            f"{per_cent(stats.time_in_market)} of the time, on average over the pairs",
        ),
        ("Break-even", gone if stats.break_even_cost else "there is no profit even at no cost"),
        ("Trades", f"{len(trades):,}, of which {(trades['profit'] > 0).mean():.0%} won; {endings}"),
    ]


def _placebo(view: BacktestView) -> str:
    sharpes, stats = view.placebo_sharpes, view.stats
    if not len(sharpes):
        return f"not run; {option('placebo', 99)} reruns the study on markets with no ties"
    return (
        f"{(sharpes >= stats.sharpe).sum():,} of {counted(len(sharpes), 'market')} with no ties "
        f"did as well ({words.p_clause(stats.placebo_p_value, view.level)})"
    )


def method_rows(view: BacktestView) -> list[tuple[str, str]]:
    stats, given = view.stats, view.options
    picks = (
        f"{printable(stats['pick'])}: up to {counted(given['top'], 'pair')} of "
        f"{given['n_series']:,} series, chosen on {given['formation']:,} dates and traded for the "
        f"next {given['trading']:,}"
    )
    rule = "hold while the expected move pays for the round trip"
    if not math.isnan(stats.entry):
        rule = f"open at {stats.entry:g} deviations, close at {stats.exit:g}"
        rule += "" if math.isnan(stats.stop) else f", stop at {stats.stop:g}"
    rule += ", and open only on the forecast's advice" * given["advised"]
    fill = f"{counted(given['wait'], 'date')} later" if given["wait"] else "at once"
    cost = "each series' own share" if given["cost"] is None else basis_points(given["cost"])
    borrow = f"{words.percent(given['borrow'])} a year on shorts"
    return [
        ("Picks", picks),
        ("Rule", f"{rule}; orders fill {fill}"),
        ("Costs", f"{cost} of the money traded, and {borrow}"),
        ("Traded", f"{words.sample_of(view.index)}, in {counted(given['n_windows'], 'window')}"),
    ]


def cells(table: pd.DataFrame, forms: dict[str, tuple[str, Callable[[Any], str]]]) -> Columns:
    return {heading: list(map(form, table[name])) for heading, (name, form) in forms.items()}


def comparison_columns(view: BacktestView, most: int | None = None) -> Columns:
    table = view.comparison.sort_values("sharpe", ascending=False, kind="stable").iloc[:most]

    def p_value(p: float) -> str:
        return words.p_figure(p, view.level, _SMALLEST_P)

    forms: dict[str, tuple[str, Callable[[Any], str]]] = {
        "setting": ("setting", printable),
        "net": ("annual_return", signed),
        "gross": ("gross_return", signed),
        "no wait": ("no_wait_return", signed),
        "Sharpe": ("sharpe", "{:.2f}".format),
        "p": ("p_value", p_value),
        "placebo p": ("placebo_p_value", p_value),
        "trades": ("n_trades", "{:,}".format),
        "break-even": ("break_even_cost", basis_points),
    }
    if not len(view.placebo_sharpes):
        del forms["placebo p"]
    return cells(table.reset_index(), forms) if len(view.comparison) > 1 else {}


def backtest_summary(view: BacktestView, notes: Sequence[str] = ()) -> str:
    columns, more = comparison_columns(view, _MOST_SETTINGS), len(view.comparison) - _MOST_SETTINGS
    table = words.table(columns, ["setting"]) if columns else ""
    table += f"\n  {either('comparison', '--json')} lists {more:,} more." * (more > 0)
    return words.paragraphs(
        words.wrapped(f"{verdict(view)} {search_words(view)}".strip()),
        words.labelled([*figure_rows(view), *method_rows(view)]),
        table,
        words.note_lines(notes),
    )
