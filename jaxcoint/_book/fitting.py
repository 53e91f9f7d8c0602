"""Fit pairs as ``regimes`` does, and make a book of them."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._book import dates
from jaxcoint._book.market import Market
from jaxcoint._book.settings import Settings
from jaxcoint._book.state import (
    DATED,
    BookState,
    Findings,
    Names,
    Snapshot,
    merged,
    remembered,
)
from jaxcoint._book.trading import no_trades
from jaxcoint._data.inputs import MIN_OBSERVATIONS
from jaxcoint._display.progress import progress_reporter
from jaxcoint._monitor.feed import frequency_of
from jaxcoint._monitor.spells import SpellFilter, spell_filter
from jaxcoint._monitor.track import LARGEST
from jaxcoint._monitor.verdict import BREAKS, FORMS, starts_tied, verdicts
from jaxcoint._regimes.estimate import Spec
from jaxcoint._regimes.regimes import checked_pair, checked_spec, results_of
from jaxcoint._regimes.result import RegimesResult
from jaxcoint.kernels.spells import Prior

Screened = dict[Names, tuple[float, float]]
"""Pairs, each with whether a screen found it to be a discovery and its q-value, or two NaN."""
Progress = bool | Callable[[int, int], object] | None

_BATCH = 64
_PASSING = ("short_spell", "weak_spell", "no_spell", "not_significant")
"""The notes on spells, which end, and the one that the book words itself."""


class _Fit(NamedTuple):
    pair: Names
    result: RegimesResult
    times: np.ndarray
    prices: np.ndarray


def fitted(
    pairs: Screened,
    market: Market,
    settings: Settings,
    log: bool,
    like: SpellFilter | None,
    found: Findings,
    progress: Progress,
) -> BookState | None:
    """A book of those pairs that can be fitted, whose filters have the constants of ``like``."""
    names, books, spec = list(pairs), [], checked_spec(**settings.model)
    with progress_reporter(progress if names else False, len(names), "Fitting") as report:
        for start in range(0, len(names), _BATCH):
            report(start, len(names))
            by_length = defaultdict(list)
            for fit in _fits(names[start : start + _BATCH], market, spec, log, found):
                by_length[len(fit.times)].append(fit)
            for fits in by_length.values():
                screen = np.array([pairs[fit.pair] for fit in fits]).T
                books.append(_book_of(fits, screen, market.frame.index, settings, log, like))
        report(len(names), len(names))
    return merged(books) if books else None


def _fits(pairs: list[Names], market: Market, spec: Spec, log: bool, found: Findings) -> list[_Fit]:
    samples, fits = {}, []
    for pair in pairs:
        try:
            samples[pair] = checked_pair(*_sample(pair, market), spec, log)
        except InputError as error:
            found.faults[pair] = Note(str(error), "not_fitted")
    results = results_of(list(samples.values()), spec) if samples else []
    for (pair, sample), result in zip(samples.items(), results, strict=True):
        if isinstance(result, InputError):
            found.faults[pair] = Note(str(result), "not_fitted")
            continue
        found.faults.pop(pair, None)
        found.notes[pair] = [note for note in result.notes if note.code != "not_significant"]
        rows = market.frame.index.get_indexer(sample.index)
        prices = np.array([market.frame[name].to_numpy(float)[rows] for name in pair])
        fits.append(_Fit(pair, result, dates.stamps_of(sample.index), prices))
    return fits


def _sample(pair: Names, market: Market) -> tuple[pd.Series, pd.Series]:
    """A pair's prices, up to any date that is mistyped."""
    if why := market.lacks(pair):
        raise InputError(why)
    (y, x), index = (market.frame[name] for name in pair), market.frame.index
    if (np.abs([y, x]) > LARGEST).any():
        raise InputError(f"A price is over {LARGEST:g} in size. Correct it.")
    rows = np.flatnonzero(y.notna().to_numpy() & x.notna().to_numpy())
    if len(rows) < MIN_OBSERVATIONS:
        return y, x
    times = dates.stamps_of(index)[rows]
    waits, present = np.diff(times, prepend=times[0])[:, None], np.ones((len(rows), 1), bool)
    mistyped = dates.are_mistyped(times, present, waits, np.median(waits), dates.clock_of(index)[0])
    stop = rows[mistyped.argmax()] if mistyped.any() else len(index)
    return y.iloc[:stop], x.iloc[:stop]


def _book_of(
    fits: list[_Fit],
    screen: np.ndarray,
    index: pd.Index,
    settings: Settings,
    log: bool,
    like: SpellFilter | None,
) -> BookState:
    """The book of some pairs that have equally many dates."""
    times, prices = (np.stack(part, axis=-1) for part in list(zip(*fits, strict=True))[2:])
    significant = np.array([fit.result.cointegrated for fit in fits])
    y, x = (np.log(prices) if log else prices).swapaxes(1, 2)
    lengths = fits[0].result.coint_length, fits[0].result.walk_length
    prior = Prior(*lengths) if like is None else like.prior(*lengths)
    previous, past = spell_filter(y[:, :-1], x[:, :-1], prior, settings.trend == "ct", significant)
    today, last = previous.unchecked_after(y[:, -1:], x[:, -1:])
    p, z_score = (np.hstack([getattr(part, key) for part in (past, last)]) for key in DATED[2:])

    credible = significant & (screen[0] != 0)
    tied = starts_tied(p, credible)
    states = verdicts(p, np.zeros(len(p), bool), BREAKS) & credible[:, None]
    verdict = {
        "cointegrated": tied,
        "since": np.where(np.diff(states, prepend=False).T, times[1:], times[0]).max(0),
        "forms": np.where(credible, FORMS, _bar_after(p[:, -1])),
        "stretched": tied & (np.abs(z_score[:, -1]) > settings.z_threshold),
        "jump": last.jump[:, 0],
    }
    ledger = dict(zip(DATED, map(remembered, (times, prices, p.T, z_score.T)), strict=True)) | {
        "units": np.ones((2, len(fits))),
        "fit_p_value": np.array([fit.result.p_value for fit in fits]),
        "screen": screen,
        "waits": np.array([frequency_of(waits) for waits in np.diff(times.T)]).T,
        "n_new": np.zeros(len(fits), np.int64),
        "revisable": np.ones(len(fits), bool),
    }
    # The rule reads its first signal on the date after the fit, even if the last one is revised.
    trade = no_trades(times[-1], prices[:, -1], settings.wait)
    return BookState(
        log,
        *dates.clock_of(index),
        [fit.pair for fit in fits],
        [_doubts(fit.result) for fit in fits],
        ledger,
        Snapshot(today, verdict, trade),
        Snapshot(previous, verdict, trade),
    )


def _bar_after(p: np.ndarray) -> np.ndarray:
    """Where a fit is no evidence, later dates alone must raise the odds as from ``BREAKS``."""
    gain = FORMS / (1 - FORMS) * (1 - BREAKS) / BREAKS
    return np.maximum(gain * p / (gain * p + 1 - p), FORMS)


def _doubts(result: RegimesResult) -> tuple[Note, ...]:
    """The notes of a fit that stay with its pair."""
    passing = {*_PASSING, *codes(result._pair.notes)}
    return tuple(note for note in result.notes if note.code not in passing)
