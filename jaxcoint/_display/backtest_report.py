"""A backtest as one HTML page that needs no other file and no network."""

import base64
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from jaxcoint._base.text import printable, when
from jaxcoint._display.backtest import (
    REASONS,
    BacktestView,
    Columns,
    basis_points,
    cells,
    comparison_columns,
    figure_rows,
    method_rows,
    per_cent,
    search_words,
    signed,
    verdict,
)
from jaxcoint._display.backtest_plot import plot_backtest
from jaxcoint._display.canvas import rendered
from jaxcoint._display.page import filled_page

_MOST_TRADES, _MOST_PAIRS = 300, 20


def _windows(view: BacktestView) -> Columns:
    rows, trading = [], view.options["trading"]
    counts = view.trades["window"].value_counts()
    profits = view.trades.groupby("window")["profit"].sum()
    for window, picks in view.picks.groupby("window"):
        shown = picks.head(_MOST_PAIRS)
        pairs = ", ".join(f"{y}/{x}" for y, x in zip(shown["y"], shown["x"], strict=True))
        pairs += f" and {len(picks) - len(shown):,} more" * (len(picks) > len(shown))
        figures = f"{counts.get(window, 0):,}", signed(profits.get(window, 0))
        rows.append([when(view.index[window * trading]), *figures, printable(pairs)])
    headings = "from", "trades", "profit", "pairs"
    return {heading: [row[n] for row in rows] for n, heading in enumerate(headings)}


def _largest_trades(view: BacktestView) -> Columns:
    largest = view.trades.sort_values("profit", key=abs, ascending=False).head(_MOST_TRADES)
    forms: dict[str, tuple[str, Callable[[Any], str]]] = {
        "y": ("y", printable),
        "x": ("x", printable),
        "spread": ("side", {1: "long", -1: "short"}.__getitem__),
        "opened": ("opened", when),
        "closed": ("closed", lambda date: "-" if pd.isna(date) else when(date)),
        "outcome": ("reason", REASONS.__getitem__),
        "beta": ("beta", "{:.2f}".format),
        "gross": ("gross", "{:+.3%}".format),
        "profit": ("profit", "{:+.3%}".format),
    }
    return cells(largest, forms)


def backtest_report(view: BacktestView, notes: Sequence[str]) -> str:
    """The summary and the plot, with each window's pairs and the largest trades."""
    stats = view.stats
    return filled_page(
        "backtest.html",
        verdict=verdict(view),
        search=search_words(view),
        tiles={
            "a year, after costs": signed(stats.annual_return),
            "a year, before costs": signed(stats.gross_return),
            f"Sharpe ratio, ± {stats.sharpe_high - stats.sharpe:.2f}": f"{stats.sharpe:.2f}",
            "largest drawdown": per_cent(stats.max_drawdown),
            "break-even cost": basis_points(stats.break_even_cost),
        },
        figures=[*figure_rows(view), *method_rows(view)],
        notes=[printable(note) for note in notes],
        plot=base64.b64encode(rendered(plot_backtest(view, titled=False), "png")).decode(),
        comparison=comparison_columns(view),
        windows=_windows(view),
        trades=_largest_trades(view),
        n_trades=len(view.trades),
    )
