"""Cut a fit's dates into spells."""

import numpy as np
import pandas as pd

from jaxcoint._pair.spread import half_lives


def spell_starts(cointegrated: np.ndarray, significant: bool) -> np.ndarray:
    """The step at which each spell begins. A fit that is not significant is one long walk."""
    labels = cointegrated & significant
    return np.flatnonzero(np.diff(labels, prepend=~labels[:1]))


def spell_table(
    index: pd.Index, cointegrated: np.ndarray, phi: np.ndarray, significant: bool
) -> pd.DataFrame:
    """A row a spell, with its first and last date. The arrays begin at the second date."""
    first = spell_starts(cointegrated, significant)
    last = np.append(first[1:], len(phi)) - 1
    tied = cointegrated[first] & significant
    rates = np.where(tied, phi[first], 1.0)
    columns = index[first + 1], index[last + 1], tied, rates, half_lives(np.abs(rates))
    names = "start", "end", "cointegrated", "phi", "half_life"
    return pd.DataFrame(dict(zip(names, columns, strict=True)))
