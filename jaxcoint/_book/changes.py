"""What a run of a book has to tell: a row a pair with the changes first, and notes."""

import numpy as np
import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._base.text import printable
from jaxcoint._book.book import Book, Names, News

CHANGES = ("broke", "formed", "stretched", "fault", "no_new_prices", "added", "none")
"""A pair's change is the first of these that applies."""

_NOTES = {
    "history_changed": "Past prices have changed, so the book stays as it was for {}. If the new "
    "ones are right, pass the whole history with --refit.",
    "rescaled": "Past prices were rescaled, as for a dividend or a split, for {}. The book has "
    "carried on in the new units.",
    "jump": "A step was far larger than the recent ones, or followed stale prices, for {}. It was "
    "not weighed: check the price, and watch the z-score.",
    "gap": "Many usual steps passed without prices for {}, and count as one. The tie may have "
    "broken unseen.",
    "nonpositive_price": "A price of zero or below has no logarithm, and was treated as missing "
    "for {}.",
    "no_overlap": "The files hold no date that the book remembers for {}, so a rescaling would go "
    "unseen. Include the last few dates again.",
    "not_significant": "The fit was not significant for {}, so a high probability may be luck.",
}


def rows_of(book: Book, news: News, threshold: float, index: pd.Index) -> pd.DataFrame:
    """The book's pairs and those that could not be added. The index is the place in the book."""
    rows, held = book.figures(index), set(book.pairs)
    refused = [pair for pair in news.faults if pair not in held]
    pairs = [*book.pairs, *refused]
    rows = rows.astype({"cointegrated": "boolean"}).reindex(range(len(pairs)))
    rows[["y", "x"]] = np.array(pairs, object).reshape(-1, 2)
    tied = rows["cointegrated"] = rows["cointegrated"].fillna(False).to_numpy(bool)
    turned, added, fault, moved = (
        np.array([pair in some for pair in pairs], bool)
        for some in (news.turned, news.added, news.faults, news.new_dates)
    )
    size = rows["z_score"].abs().to_numpy()
    stretched = tied & (size > threshold) & (moved | added)
    applies = [turned & ~tied, turned & tied, stretched, fault, ~moved & ~added, added]
    rank = np.select(applies, list(range(len(applies))), len(applies))
    rows.insert(2, "change", np.array(CHANGES)[rank])
    rows["n_new"] = [news.new_dates.get(pair, 0) for pair in pairs]
    rows["status"] = [news.faults.get(pair, "ok") for pair in pairs]
    rows["note_codes"] = [" ".join(dict.fromkeys(news.codes.get(pair, ()))) for pair in pairs]
    return rows.iloc[np.lexsort((np.where(stretched, -size, 0), ~tied, rank))]


def notes_of(news: News) -> list[Note]:
    """One note for each kind of event, which names its pairs; then each pair's fault."""
    notes = [
        Note(text.format(_named(pairs)), code, pairs)
        for code, text in _NOTES.items()
        if (pairs := news.having(code))
    ]
    for pair, why in news.faults.items():
        notes.append(Note(f"{_named([pair])}: {why}", news.codes[pair][-1], [pair]))
    return notes


def _named(pairs: list[Names], limit: int = 4) -> str:
    more = f" and {len(pairs) - limit:,} more" if len(pairs) > limit else ""
    return ", ".join(printable(f"{y} on {x}") for y, x in pairs[:limit]) + more
