"""A screen of forecasts in words. The terminal and the report share them."""

from functools import partial

import pandas as pd

from jaxcoint._base.text import counted, printable
from jaxcoint._display import words
from jaxcoint._display.outlook import change, direction_words
from jaxcoint._display.screen_text import Column, Counts, Layout, laid_out, listing, table_of


def forecasts_summary(best: pd.DataFrame, shown: int, counts: Counts) -> str:
    rows = best.head(shown)
    return words.paragraphs(
        words.wrapped(verdict(counts)),
        table_of(columns_of(rows, counts)),
        words.wrapped(f"{listing(len(rows), counts)} {reading(counts)}"),
    )


def verdict(counts: Counts) -> str:
    pairs = counted(counts["n_pairs"] - counts["n_untestable"], "spread")
    return (
        f"A worthwhile move is expected of {counts['n_worthwhile'] or 'none'} of {pairs} over the "
        f"{counted(counts['horizon'], 'observation')} after {counts['end']}."
    )


def reading(counts: Counts) -> str:
    spread = "log y - beta * log x" if counts["log"] else "y - beta * x, in units of y"
    return (
        f"Moves are those of {spread}, and {words.percent(counts['coverage'])} should fall between "
        "lower and upper. Only what comes after a wait of "
        f"{counted(counts['wait'], 'observation')} can be traded, and costs come out of that."
    )


def columns_of(rows: pd.DataFrame, counts: Counts) -> list[Column]:
    def outlook(row: pd.Series) -> str:
        doubts = f" ({row['note_codes'].replace(' ', ', ')})" * bool(row["note_codes"])
        return (
            direction_words(row["direction"]) + doubts if row["status"] == "ok" else row["status"]
        )

    move, share = partial(change, log=counts["log"]), "{:.0%}".format
    interval = f"end of the {words.percent(counts['coverage'])} interval"
    layout: Layout = [
        ("y", "y", "The spread is y − beta · x", printable),
        ("x", "x", "The series that hedges y", printable),
        ("beta", "beta", "The hedge for this horizon", partial(words.number, digits=3)),
        ("move", "move", "The spread's expected change", move),
        ("lower", "lower", f"The lower {interval}", move),
        ("upper", "upper", f"The upper {interval}", move),
        ("move_after_wait", "after wait", "What is still to come once an order is filled", move),
        ("reverting_share", "reverts", "The share of the movement that reverts over time", share),
        ("noise_share", "noise", "The share that is gone on the next date", share),
        (
            "outlook",
            "outlook",
            "Whether the move after the wait is large beside the risk",
            printable,
        ),
    ]
    return laid_out(rows.assign(outlook=[outlook(row) for _, row in rows.iterrows()]), layout)
