"""A run of a book as text, and the cells and sentences that its page shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.text import and_list, counted, place, printable, when
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._display import outlook, words

Cells = dict[str, list[str]]

_MOST_ADVICE = 10
_CHANGES = {
    "broke": ("broke", "broke"),
    "formed": ("formed", "formed"),
    "stretched": ("stretched", "stretched"),
    "fault": ("fault", "with a fault"),
    "no_new_prices": ("no new prices", "with no new prices"),
    "added": ("added", "added"),
    "none": ("", ""),
}
"""Each change's words in its cell and in the headline."""
_SIDES = {1: "long", -1: "short", 0: "none"}
_REASONS = {
    "exit": "the spread came back",
    "stop": "stopped out",
    "break": "the tie broke",
    "no_price": "the prices stopped",
    "refit": "the pair was refitted",
    "removed": "the pair was removed",
}
_UNTRADED = {"no_discovery", "not_significant", "repeated_price"}
TEXT_COLUMNS = (
    *("change", "y", "x", "date", "tied", "since", "notes"),
    *("event", "detail", "side", "opened", "next"),
)


@dataclass(frozen=True, eq=False)
class BookView:
    """``rows`` is indexed by each pair's place in ``row_notes`` and on the arrays' last axis."""

    rows: pd.DataFrame
    events: pd.DataFrame
    history: bool
    """Whether ``events`` is the whole log, and not only what is new."""
    trades: pd.DataFrame
    notes: Sequence[Note]
    row_notes: Sequence[Sequence[Note]]
    log: bool
    settings: dict[str, Any]
    breaks: float
    forms: float
    horizon: int
    coverage: float
    times: np.ndarray
    label: Callable[[Any], pd.Index]
    """From some of ``times`` to their dates or row numbers."""
    last_prices: np.ndarray
    z_scores: np.ndarray
    probabilities: np.ndarray

    def latest(self) -> "BookView":
        return replace(self, events=self.events[self.events["new"]], history=False)


def book_text(view: BookView, with_notes: bool = False) -> str:
    """A headline, a row a pair with the changes first, the advice, the events and the trades."""

    def section(title: str, cells: Cells) -> str:
        return f"{title}\n{words.table(cells, TEXT_COLUMNS)}" if cells["y"] else ""

    return words.paragraphs(
        words.wrapped(headline(view)),
        words.table(pair_cells(view), TEXT_COLUMNS),
        words.wrapped(verdict_words(view)),
        "\n".join(map(words.wrapped, advice(view))),
        section(events_title(view), event_cells(view)),
        section("Trades on paper", trade_cells(view)),
        words.wrapped(record_words(view)),
        words.note_lines(view.notes) if with_notes else "",
    )


def headline(view: BookView) -> str:
    rows = view.rows
    held = rows["time"].notna()
    if not held.any():
        return "The book holds no pairs."
    counts = rows["change"].value_counts().to_dict() | {"fault": (rows["status"] != "ok").sum()}
    news = [
        f"{counts[key]:,} {said}" for key, (_, said) in _CHANGES.items() if said and counts.get(key)
    ]
    new = view.events.loc[view.events["new"], "event"].value_counts()
    news += [f"{counted(new[key], 'trade')} {key}" for key in ("opened", "closed") if key in new]
    last = place(rows["time"].max())
    text = (
        f"{last[0].upper()}{last[1:]}: {rows['cointegrated'].sum():,} of "
        f"{counted(held.sum(), 'pair')} tied; {and_list(news) if news else 'no change'}."
    )
    screened = rows["discovery"].dropna()
    if screened.all():
        return text
    return f"{text} Discoveries of the screen: {screened.sum():,} of {len(screened):,}."


def verdict_words(view: BookView) -> str:
    """Why a probability above a half can be a no, if a row shows that."""
    doubtful = view.rows[~view.rows["cointegrated"] & (view.rows["p_cointegrated"] > view.breaks)]
    if doubtful.empty:
        return ""
    text = (
        f"A pair counts as tied from when P(tied) passes {view.forms:g} until it falls to "
        f"{view.breaks:g}, so between the two it keeps its last verdict."
    )
    if not doubtful["note_codes"].str.contains("no_discovery|not_significant").any():
        return text
    return (
        f"{text} One with the note not_significant or no_discovery starts as not tied, whatever "
        "its P(tied), and only later prices can form its tie."
    )


def _dates(times: pd.Series) -> list[str]:
    return ["-" if pd.isna(time) else when(time) for time in times]


def _figures(values: pd.Series, form: str) -> list[str]:
    return ["-" if np.isnan(value) else format(value, form) for value in values]


def _names(table: pd.DataFrame) -> Cells:
    return {key: [printable(name) for name in table[key]] for key in ("y", "x")}


def pair_cells(view: BookView) -> Cells:
    rows = view.rows
    lower, upper = ([outlook.change(v, view.log) for v in rows[key]] for key in ("lower", "upper"))
    screened = rows["screen_q_value"].notna().any()
    return {
        "change": [_CHANGES[change][0] for change in rows["change"]],
        **_names(rows),
        "date": _dates(rows["time"]),
        "tied": ["yes" if tied else "no" for tied in rows["cointegrated"]],
        "since": _dates(rows["since"]),
        "P(tied)": _figures(rows["p_cointegrated"], ".2f"),
        **({"screen q": _figures(rows["screen_q_value"], ".2g")} if screened else {}),
        "z-score": _figures(rows["z_score"], "+.2f"),
        "hedge": [words.number(ratio) for ratio in rows["hedge_ratio"]],
        "half-life": [words.number(life, 3) for life in rows["half_life"]],
        f"move in {view.horizon}": [outlook.change(move, view.log) for move in rows["move"]],
        f"{words.percent(view.coverage)} interval": [
            "-" if low == "-" else f"{low} to {high}"
            for low, high in zip(lower, upper, strict=True)
        ],
        "notes": rows["note_codes"].tolist(),
    }


def advice(view: BookView) -> list[str]:
    """What the forecast says of each stretched spread."""
    stretched = view.rows[view.rows["change"] == "stretched"]
    said = [
        printable(f"{row.y} on {row.x}: {_advice(view, row)}")
        for row in stretched.head(_MOST_ADVICE).itertuples()
    ]
    more = len(stretched) - _MOST_ADVICE
    return said + [f"The table has the forecasts of {more:,} more stretched pairs."] * (more > 0)


def _advice(view: BookView, row: Any) -> str:
    if row.status != "ok" or _UNTRADED & set(row.note_codes.split()):
        return "No trade: see its notes."
    text = outlook.advice_words(row.direction, view.horizon)
    if row.direction * row.z_score >= 0:
        return text
    if row.side == row.direction:
        return f"{text} The trade on paper is already {_SIDES[row.side]}."
    prices, capital = view.last_prices[:, row.Index], view.settings["capital"]
    ratio = hedge_ratio(row.forecast_beta, prices[0], prices[1], view.log)
    size = 1 if capital is None else capital / np.abs(prices * [1, ratio]).sum()
    legs = outlook.trade_words(row.direction * size, [row.y, row.x], [ratio], prices)
    return f"{text} {legs[0].upper()}{legs[1:]}."


def events_title(view: BookView) -> str:
    return "All events" if view.history else "New events"


def event_cells(view: BookView) -> Cells:
    """Only the history lists additions and rescalings, which a run's table tells of."""
    events = view.events
    events = events if view.history else events[~events["event"].isin(["added", "rescaled"])]
    return {
        "date": _dates(events["time"]),
        **_names(events),
        "event": events["event"].tolist(),
        "detail": [_detail(event) for event in events.itertuples()],
    }


def _detail(event: Any) -> str:
    prices = f"{words.number(event.y_price, 6)} and {words.number(event.x_price, 6)}"
    held = words.number(event.held_hedge_ratio)
    match event.event:
        case "broke" | "formed":
            return f"P(tied) {event.p_cointegrated:.2f}" * (not np.isnan(event.p_cointegrated))
        case "stretched" | "jump":
            return f"z-score {event.z_score:+.2f}" * (not np.isnan(event.z_score))
        case "opened":
            return f"{_SIDES[event.side]} the spread at {prices}, hedge {held}"
        case "closed":
            return f"{_REASONS[event.reason]}: {event.profit:+.2%} at {prices}"
        case "hedge_moved":
            return f"from {held} to {words.number(event.hedge_ratio)}"
        case "withdrawn":
            return f"'{event.reason}' does not hold at the revised prices"
    return ""


def trade_cells(view: BookView) -> Cells:
    """The open trades, and the orders that wait for prices."""
    rows = view.rows[(view.rows["side"] != 0) | (view.rows["next_side"] != 0)]
    orders = {1: "go long", -1: "go short", 0: "close"}
    cells = {
        **_names(rows),
        "side": [_SIDES[side] for side in rows["side"]],
        "next": [orders[r.next_side] * (r.next_side != r.side) for r in rows.itertuples()],
        "opened": _dates(rows["opened"]),
        "y then": [words.number(price, 6) for price in rows["y_open"]],
        "x then": [words.number(price, 6) for price in rows["x_open"]],
        "hedge held": [words.number(ratio) for ratio in rows["held_hedge_ratio"]],
        "profit": _figures(rows["profit"], "+.2%"),
    }
    if view.settings["capital"] is not None:
        cells["in money"] = _figures(rows["profit_money"], "+,.2f")
        for leg in "yx":
            cells[f"{leg} shares"] = [words.number(size) for size in rows[f"{leg}_shares"]]
            cells[f"{leg} money"] = _figures(rows[f"{leg}_money"], ",.2f")
    return cells


def record_words(view: BookView) -> str:
    profits = view.trades["profit"][view.trades["reason"] != "open"]
    if profits.empty:
        return ""
    capital = view.settings["capital"]
    money = "" if capital is None else f", or {capital * profits.sum():+,.2f} in all"
    return (
        f"{counted(len(profits), 'trade')} closed so far, with a mean profit after costs of "
        f"{profits.mean():+.2%} of a trade's capital{money}."
    )
