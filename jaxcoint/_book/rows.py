"""What a run of a book has to tell: a row a pair with the changes first, and the notes."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._backtest.advice import advice_at
from jaxcoint._base.messages import Note
from jaxcoint._base.text import printable
from jaxcoint._book import trading
from jaxcoint._book.dates import labels_of
from jaxcoint._book.events import last_events, pairs_in
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import HISTORY, NO_TIME, BookState, Findings, Names
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._monitor.track import COLUMNS

CHANGES = ("broke", "formed", "stretched", "fault", "no_new_prices", "added", "none")
"""A pair's change is the first of these that applies."""

_TIMES = ("time", "since", "last_event_time", "opened")
_NOT_STRETCHED = {"frozen_price", "other_frequency", "too_old", "suspect_date"}
_NO_ADVICE = {"repeated_price", *_NOT_STRETCHED}


def readings_of(book: BookState) -> dict[str, np.ndarray]:
    """A monitor's figures for each pair's last date, in the units of the latest prices."""
    track = book.today.filter.today()
    figures = {name: getattr(track, name) for name in COLUMNS if name != "hedge_ratio"}
    of_y, of_x = book.ledger["units"]
    if book.log:
        figures["alpha"] = track.alpha + np.log(of_y) - track.beta * np.log(of_x)
    else:
        figures |= {name: figures[name] * of_y for name in ("alpha", "spread")}
        figures["beta"] = track.beta * of_y / of_x
    y, x = book.ledger["prices"][:, -1]
    figures["hedge_ratio"] = hedge_ratio(figures["beta"], y, x, book.log)
    return {name: figures[name] for name in COLUMNS}


def rows_of(
    book: BookState,
    log: pd.DataFrame,
    found: Findings,
    notes: dict[Names, list[Note]],
    settings: Settings,
) -> pd.DataFrame:
    """The book's pairs and those that could not be added. The index is the place in the book."""
    pairs, ledger, verdict = list(notes), book.ledger, book.today.verdict

    def column(values: Any, blank: Any = np.nan) -> np.ndarray:
        return np.append(values, np.full(len(pairs) - len(book.pairs), blank))

    def among(some: Any) -> np.ndarray:
        return np.array([pair in some for pair in pairs], bool)

    def noted(codes: set[str]) -> np.ndarray:
        return among({pair for pair in pairs if any(note.code in codes for note in notes[pair])})

    def having(*events: str) -> np.ndarray:
        return among(set(pairs_in(new[new["event"].isin(events)])))

    new = log[~log["reported"]]
    readings = {name: column(values) for name, values in readings_of(book).items()}
    tied, n_new = column(verdict["cointegrated"], False), column(ledger["n_new"], 0)
    moved, added, fault = (
        (n_new > 0) | among(found.revised),
        having("added", "refitted"),
        among(found.faults),
    )
    size = np.abs(readings["z_score"])
    stretched = tied & (size > settings.z_threshold) & (moved | added) & ~noted(_NOT_STRETCHED)
    applies = [having("broke"), having("formed"), stretched, fault, ~moved & ~added, added]
    rank = np.select(applies, list(range(len(applies))), len(applies))

    last_event, last_time = last_events(log, pairs)
    everyone = np.arange(len(book.pairs))
    forecast, direction = advice_at(
        ledger["prices"].swapaxes(0, 1),
        np.full(len(everyone), HISTORY - 1),
        everyone,
        settings.cost,
        settings.wait,
        book.log,
    )
    blanks = {"side": 0, "next_side": 0, "opened": NO_TIME}
    columns = {
        "y": [y for y, _ in pairs],
        "x": [x for _, x in pairs],
        "change": np.array(CHANGES)[rank],
        "time": column(ledger["times"][-1], NO_TIME),
        "cointegrated": tied,
        "since": column(verdict["since"], NO_TIME),
        **readings,
        "fit_p_value": column(ledger["fit_p_value"]),
        "n_new": n_new,
        "status": [str(found.faults.get(pair, "ok")) for pair in pairs],
        "note_codes": [" ".join(note.code for note in notes[pair]) for pair in pairs],
        "last_event": last_event,
        "last_event_time": [NO_TIME if time is None else time for time in last_time],
        "discovery": pd.array(column(ledger["screen"][0]), "boolean"),
        "screen_q_value": column(ledger["screen"][1]),
        **{name: column(getattr(forecast, name)) for name in ("move", "lower", "upper")},
        "forecast_beta": column(forecast.beta),
        "direction": column(direction, 0) * ~(fault | noted(_NO_ADVICE)),
        **{
            key: column(part, blanks.get(key, np.nan))
            for key, part in _trade(book, settings).items()
        },
    }
    columns |= {key: labels_of(columns[key], book.clock, book.zone) for key in _TIMES}
    return pd.DataFrame(columns).iloc[np.lexsort((np.where(stretched, -size, 0), ~tied, rank))]


def _trade(book: BookState, settings: Settings) -> dict[str, np.ndarray]:
    state, units = trading.as_state(book.today.trade), book.ledger["units"]
    trade, capital = state.trade, np.nan if settings.capital is None else settings.capital
    held = np.where(trade.side != 0, 1.0, np.nan)
    profit = trading.profit_of(trade, state.prices)

    def legs(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip((f"y_{name}", f"x_{name}"), values * held, strict=True))

    return {
        "side": trade.side,
        "next_side": state.side,
        "opened": np.where(trade.side != 0, trade.time, NO_TIME),
        **legs("open", trade.prices * units),
        "held_hedge_ratio": trading.hedge_held(trade.units, units),
        "profit": profit,
        **legs("shares", capital * trade.units / units),
        **legs("money", capital * trade.units * state.prices),
        "profit_money": capital * profit,
    }


def gathered(notes: dict[Names, list[Note]], found: Findings) -> list[Note]:
    """One note for each fault and each kind of doubt, which names its pairs."""
    kinds: dict[tuple[bool, str], dict[Names, Note]] = defaultdict(dict)
    for pair, own in notes.items():
        for note in own:
            fault = note is found.faults.get(pair)
            kinds[not fault, note if fault else note.code][pair] = note
    said = []
    for _, by_pair in sorted(kinds.items(), key=lambda item: item[0][0]):
        (first, note), *others = by_pair.items()
        if all(other == note for _, other in others):
            text = f"{_named(list(by_pair))}: {note}"
        else:
            text = f"{_named([first])}: {note} Likewise for {_named(list(by_pair)[1:])}."
        said.append(Note(text, note.code, by_pair))
    return said


def _named(pairs: list[Names], limit: int = 4) -> str:
    more = f" and {len(pairs) - limit:,} more" if len(pairs) > limit else ""
    return ", ".join(printable(f"{y} on {x}") for y, x in pairs[:limit]) + more
