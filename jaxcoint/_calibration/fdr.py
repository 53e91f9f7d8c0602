"""Benjamini–Hochberg q-values, for any part of a very long list of p-values."""

import numpy as np

_BLOCK = 1 << 20


class QValues:
    """q(p) = the least of p₍ⱼ₎·m/j over the sorted p-values p₍ⱼ₎ ≥ p.

    q is a step function with far fewer steps than there are p-values, and only those are kept.
    """

    def __init__(self, p_values: np.ndarray) -> None:
        """``p_values`` are all m that were tested. They are sorted in place."""
        if (p_values[1:] < p_values[:-1]).any():
            p_values.sort()
        self.tested = len(p_values)
        borders, values, least = [np.ones(1)], [np.ones(1)], 1.0
        for start in reversed(range(0, self.tested, _BLOCK)):
            block = p_values[start : start + _BLOCK]
            ratio = (block * self.tested / np.arange(start + 1, start + len(block) + 1))[::-1]
            running = np.minimum.accumulate(np.append(least, ratio))
            falls = running[1:] < running[:-1]
            borders.append(block[::-1][falls])
            values.append(ratio[falls])
            least = running[-1]
        self._borders, self._values = (np.concatenate(a)[::-1] for a in (borders, values))
        self._sorted = p_values

    def __call__(self, p_values: np.ndarray) -> np.ndarray:
        return self._values[np.searchsorted(self._borders, p_values)]

    def discoveries(self, fdr: float) -> int:
        """How many of all the p-values have q ≤ ``fdr``."""
        passing = self._borders[self._values <= fdr]
        return self.count_below(passing[-1]) if len(passing) else 0

    def count_below(self, level: float) -> int:
        return int(np.searchsorted(self._sorted, level, side="right"))
