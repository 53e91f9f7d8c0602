"""``Book``: many pairs followed from day to day, with a log of events and trades on paper."""

import os
from collections.abc import Callable
from typing import Any, Literal

import pandas as pd

from jaxcoint._base.messages import InputError, Note
from jaxcoint._base.options import flag, one_of
from jaxcoint._base.text import counted, shown
from jaxcoint._book.book_file import Contents, read_book, write_book
from jaxcoint._book.editing import Edits, edited, listed_pairs
from jaxcoint._book.events import no_events
from jaxcoint._book.lock import locked
from jaxcoint._book.market import market_of
from jaxcoint._book.outcome import plain, view_of
from jaxcoint._book.settings import FIXED, Settings
from jaxcoint._book.state import Findings
from jaxcoint._display.book import BookView, book_text
from jaxcoint._monitor.clock import as_time


class Book:
    """Many pairs, followed from day to day: the book of ``jaxcoint monitor``.

    Each pair is fitted as by ``regimes``, and then followed as by a ``Monitor``. The book logs
    each break and formation, forecasts each spread, and runs the backtest's rule on paper.

    Parameters
    ----------
    prices : DataFrame
        Raw prices, with a row a date and a column a series.
    pairs : list of (y, x), or DataFrame
        A screen's table brings its verdicts: a pair that was no discovery is not traded.
    log : bool
        Fit the logarithms of the prices.
    trend, coint_length, walk_length
        As in ``regimes``.
    z_threshold : float
        A tie is stretched beyond this z-score. A trade opens there.
    exit, stop, wait, cost
        As in ``backtest``.
    advised : bool
        Open a trade only if the forecast expects a worthwhile move in its favour.
    capital : float, optional
        The money in both legs of each trade, which turns them into shares and money.
    max_age : float, optional
        A pair whose last prices are more days old than this has a fault.
    progress : bool or callable, optional
        As in ``screen``.

    Raises
    ------
    InputError
        If an option cannot be used, or no pair can be fitted. One bad pair gets a row with a fault.

    Examples
    --------
    >>> import jaxcoint, numpy as np, pandas as pd
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> prices = pd.DataFrame({"A": steps.cumsum() + noise, "B": steps.cumsum()}) + 100
    >>> jaxcoint.Book(prices[:300], [("A", "B")]).rows[["y", "x", "cointegrated"]]
       y  x  cointegrated
    0  A  B          True
    """

    __module__ = "jaxcoint"

    _contents: Contents
    _view: BookView

    def __init__(
        self,
        prices: Any,
        pairs: Any,
        *,
        log: bool = False,
        trend: Literal["c", "ct"] = "c",
        coint_length: float | None = None,
        walk_length: float | None = None,
        z_threshold: float = 2.0,
        exit: float = 0.0,
        stop: float | None = None,
        wait: int = 1,
        cost: float = 0.0005,
        advised: bool = True,
        capital: float | None = None,
        max_age: float | None = None,
        progress: bool | Callable[[int, int], object] | None = None,
    ) -> None:
        rule = z_threshold, exit, stop, wait, cost, advised
        settings = Settings(trend, coint_length, walk_length, *rule, capital, max_age).checked()
        edits, found = Edits(listed_pairs(pairs, "pairs"), set(), False), Findings()
        if not edits.add:
            raise InputError("pairs is empty. Pass a screen's table, or a list of (y, x).")
        market, log = market_of(prices), flag("log", log)
        state, events = edited(None, no_events(), market, settings, log, edits, found, progress)
        self._report(Contents(state, events, settings, {}), found, market.notes, None)

    def _report(self, contents: Contents, found: Findings, notes: list[Note], as_of: Any) -> None:
        self._view = view_of(contents, found, notes, as_of, history=True)
        self._contents = contents.as_reported()

    @property
    def rows(self) -> pd.DataFrame:
        """A row a pair, as of the last update, with the changes first."""
        return self._view.rows.reset_index(drop=True)

    @property
    def events(self) -> pd.DataFrame:
        """The log, by date. ``new`` marks the events of the last update."""
        return self._view.events.copy()

    @property
    def trades(self) -> pd.DataFrame:
        """A row for each trade on paper. ``profit`` is a share of its capital, after costs."""
        return self._view.trades.copy()

    @property
    def notes(self) -> tuple[Note, ...]:
        """The faults and doubts. The ``subjects`` of a note on some pairs are their (y, x)."""
        return tuple(self._view.notes)

    def update(
        self,
        prices: Any,
        *,
        add: Any = None,
        remove: Any = None,
        refit: bool = False,
        as_of: Any = None,
        progress: bool | Callable[[int, int], object] | None = None,
    ) -> pd.DataFrame:
        """Take each pair's new dates. How the dates are split into updates changes no event.

        Parameters
        ----------
        prices : DataFrame
            Include some dates that the book has seen, so that it can notice a split or dividend.
        add, remove : list of (y, x), or DataFrame, optional
            Pairs to fit on ``prices``, and pairs to drop.
        refit : bool
            Fit anew the pairs whose past prices have changed, or that are ahead of ``prices``.
        as_of : date, timestamp or ISO 8601 text, optional
            The time from which ``max_age`` counts back. By default, now.
        progress : bool or callable, optional
            Of the fits, as in ``screen``.

        Returns
        -------
        DataFrame
            The new ``rows``.

        Raises
        ------
        InputError
            If the prices or an option cannot be used. The book is then as it was.

        Examples
        --------
        >>> import jaxcoint, numpy as np, pandas as pd
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
        >>> noise[320:] = noise[320:].cumsum()  # the tie breaks
        >>> prices = pd.DataFrame({"A": steps.cumsum() + noise, "B": steps.cumsum()}) + 100
        >>> jaxcoint.Book(prices[:300], [("A", "B")]).update(prices).change.tolist()
        ['broke']
        """
        if as_of is not None and not isinstance(as_time(as_of), pd.Timestamp):
            raise InputError(f"as_of must be a date, such as '2024-01-31', not {shown(as_of)}.")
        removed = set(listed_pairs(remove, "remove"))
        edits, found = Edits(listed_pairs(add, "add"), removed, flag("refit", refit)), Findings()
        market, (old, events, settings, reading) = market_of(prices), self._contents
        state, events = edited(old, events, market, settings, old.log, edits, found, progress)
        contents = Contents(state, events, settings, reading)
        self._report(contents, found, market.notes, as_time(as_of))
        return self.rows

    def summary(self) -> str:
        """The rows, the advice, the new events, the open trades and the notes.

        Returns
        -------
        str
            Plain text.

        Examples
        --------
        >>> import jaxcoint, numpy as np, pandas as pd
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> prices = pd.DataFrame({"A": steps.cumsum() + noise, "B": steps.cumsum()}) + 100
        >>> print(jaxcoint.Book(prices, [("A", "B")]).summary())
        At row 299: 1 of 1 pair tied; ...
        """
        return book_text(self._view.latest(), with_notes=True)

    def to_dict(self) -> dict[str, Any]:
        """The options, rows, events, trades and notes, as plain data for strict JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import jaxcoint, numpy as np, pandas as pd
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> prices = pd.DataFrame({"A": steps.cumsum() + noise, "B": steps.cumsum()}) + 100
        >>> jaxcoint.Book(prices, [("A", "B")]).to_dict()["events"][0]["event"]
        'added'
        """
        return plain(self._view)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the book, whole or not at all. ``jaxcoint monitor --book`` can continue it.

        The events of an update count as reported, so act on them before you save.

        Parameters
        ----------
        path : str or path
            The file to write or replace.

        Raises
        ------
        InputError
            If it cannot be written.

        Examples
        --------
        >>> import jaxcoint, numpy as np, pandas as pd
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> prices = pd.DataFrame({"A": steps.cumsum() + noise, "B": steps.cumsum()}) + 100
        >>> jaxcoint.Book(prices, [("A", "B")]).save("my.book")
        """
        with locked(path) as target:
            write_book(self._contents, target)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> "Book":
        """Continue a book that ``save`` or the command wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path
            The book's file.
        **options
            New values for ``z_threshold``, ``exit``, ``stop``, ``wait``, ``cost``, ``advised``,
            ``capital`` or ``max_age``, which hold from now on.

        Returns
        -------
        Book

        Raises
        ------
        InputError
            If the file cannot be read, is damaged, or is from a newer version.

        Examples
        --------
        >>> import jaxcoint, numpy as np, pandas as pd
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> prices = pd.DataFrame({"A": steps.cumsum() + noise, "B": steps.cumsum()}) + 100
        >>> jaxcoint.Book(prices, [("A", "B")]).save("my.book")
        >>> jaxcoint.Book.load("my.book", capital=10_000)
        <Book of 1 pair, 1 tied>
        """
        for name in options:
            one_of("an option of load", name, [key for key in Settings._fields if key not in FIXED])
        contents, book = read_book(path), cls.__new__(cls)
        book._contents = contents.with_settings(contents.settings._replace(**options).checked())
        book._view = view_of(book._contents, Findings(), [], history=True)
        return book

    def __repr__(self) -> str:
        state = self._contents.state
        tied = state.today.verdict["cointegrated"].sum()
        return f"<Book of {counted(len(state.pairs), 'pair')}, {tied:,} tied>"
