"""Compare the prices that a book has seen with a vendor's latest version of them.

A rescaling, at a dividend or a split, and a revised last price are taken. Other changes are not.
"""

import numpy as np

from jaxcoint._base.messages import Note, option
from jaxcoint._base.text import counted, place, quoted
from jaxcoint._book.dates import label_at
from jaxcoint._book.events import events_of
from jaxcoint._book.state import HISTORY, NO_TIME, BookState, Findings

NOISE = 1e-5
"""Vendors adjust in single precision, so the last digits differ from one download to the next."""
_COARSEST = 0.005
"""The largest tick that is believed, as a share of the price."""


def reconcile(
    book: BookState, times: np.ndarray, values: np.ndarray, columns: np.ndarray, found: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """Carry the book across rescalings, in place, and make a fault of any other change.

    ``values`` is (times, series) with a last row of NaN, and ``columns`` is (2, pairs). The result
    is whether each pair's last prices were revised, and whether it had others to compare.
    """
    ledger = book.ledger
    rows = np.searchsorted(times, ledger["times"])
    rows[np.append(times, 0)[rows] != ledger["times"]] = -1
    now, seen = values[rows, columns[:, None]], ledger["prices"]
    known = np.isfinite(now) & (ledger["times"] != NO_TIME) & ((now > 0) | (not book.log))
    differs = known & (np.abs(now - seen) > NOISE * np.abs(now))
    revised, rescaled = np.zeros(len(book.pairs), bool), []
    for n in np.flatnonzero(differs.any((0, 1))):
        factors, legs = np.ones(2), np.zeros(2, bool)
        for leg in np.flatnonzero(differs[:, :, n].any(1)):
            at, changed = (np.flatnonzero(mask[leg, :, n]) for mask in (known, differs))
            both = seen[leg, :, n], now[leg, :, n]
            factors[leg], worst = rescaling(*(prices[at] for prices in both))
            revision = _revision(*both, at, changed, worst is None) if ledger["revisable"][n] else 0
            if revision:
                factors[leg], legs[leg] = revision, True
            elif worst is not None:
                row = at[worst] if at[worst] in changed else changed[-1]
                found.faults[book.pairs[n]] = Note(
                    f"{quoted(book.pairs[n][leg])} was {both[0][row]:.10g} "
                    f"{place(label_at(ledger['times'][row, n], book))}, and is now "
                    f"{both[1][row]:.10g}. It differs on {len(changed):,} of the "
                    f"{counted(len(at), 'date')} compared, and not by one factor. If the new "
                    f"prices are right, pass the whole history with {option('refit', True)}.",
                    "history_changed",
                )
        if book.pairs[n] in found.faults:
            continue
        revised[n] = legs.any()
        known[legs, -1, n] = False
        if (factors != 1).any():
            ledger["units"][:, n] *= factors
            seen[..., n] = np.where(known[..., n], now[..., n], seen[..., n] * factors[:, None])
            rescaled.append(n)
    pairs = [book.pairs[n] for n in rescaled]
    found.events.append(events_of("rescaled", pairs, time=ledger["times"][-1, rescaled]))
    return revised, known.any(1).all(0)


def _revision(
    seen: np.ndarray, now: np.ndarray, at: np.ndarray, changed: np.ndarray, all_fit: bool
) -> float:
    """The factor of a series' earlier prices if its last one was revised, and otherwise 0.

    A last price with no other to compare could be a split, so it must change by no more than the
    largest step that is remembered.
    """
    if at[-1] != HISTORY - 1:
        return 0.0
    if len(at) == 1:
        return float(abs(now[-1] - seen[-1]) <= np.nanmax(np.abs(np.diff(seen))))
    if changed[0] == at[-1]:
        return 1.0
    factor, worst = rescaling(seen[at[:-1]], now[at[:-1]])
    return factor if worst is None and not all_fit else 0.0


def rescaling(seen: np.ndarray, now: np.ndarray) -> tuple[float, int | None]:
    """The factor from the prices that were ``seen`` to the same dates' prices ``now``.

    It is 1 if they differ only by rounding. If no factor fits, the second result is the place of
    the price that fits worst. One date alone cannot tell a rescaling from a correction.
    """
    tick, noise = max(_tick(seen), _tick(now)), NOISE * np.abs(now)
    if (np.abs(now - seen) <= tick + noise).all():
        return 1.0, None
    ratios = now[seen != 0] / seen[seen != 0]
    factor = float(np.median(ratios)) if len(ratios) > 1 else 1.0
    factor = factor if factor > 0 else 1.0
    excess = np.abs(now - factor * seen) - (1 + factor) * tick - noise
    fits = len(ratios) > 1 and excess.max() <= 0
    return factor, None if fits else int(excess.argmax())


def _tick(prices: np.ndarray) -> float:
    """The last decimal place in use, or 0 if the prices are not rounded."""
    for decimals in range(9):
        if (np.round(prices, decimals) == prices).all():
            return min(10.0**-decimals, _COARSEST * float(np.abs(prices).mean()))
    return 0.0
