"""Tell a vendor's rescaling of past prices, at a dividend or a split, from any other change."""

import numpy as np

NOISE = 1e-5
"""Vendors adjust in single precision, so the last digits differ from one download to the next."""
_COARSEST = 0.005
"""The largest tick that is believed, as a share of the price."""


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
