"""What a monitor asks of a model's filter, and the figures that it gets back."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._data.spread import FittedSpread

LARGEST = 1e100
"""The largest price whose squares can be summed."""
COLUMNS = ("p_cointegrated", "spread", "z_score", "alpha", "beta", "hedge_ratio", "half_life")

NOT_SIGNIFICANT = Note(
    "The fit behind this monitor was not significant, so a high p_cointegrated may be luck. Fit "
    "regimes again to test a tie that has formed since.",
    "not_significant",
)
NONPOSITIVE = Note(
    "A price of zero or below has no logarithm, so it was treated as missing.", "nonpositive_price"
)


class Track(NamedTuple):
    """A filter's figures, with one shape for all: an entry for each date, each pair, or both."""

    p_cointegrated: Any
    fitted: FittedSpread
    """With t = 0 on the date of each entry."""
    spread: Any
    jump: Any
    """Whether the step was too large to be weighed in full."""

    @classmethod
    def of(cls, p: Any, fitted: FittedSpread, y: Any, x: Any, time: Any, jump: Any) -> "Track":
        """From a relation whose t is ``time`` at these prices."""
        fitted = fitted._replace(alpha=fitted.alpha + fitted.gamma * time)
        return cls(p, fitted, fitted.spread(y, x, 0), jump)

    @property
    def z_score(self) -> Any:
        return self.spread / np.where(self.fitted.spread_sd > 0, self.fitted.spread_sd, np.nan)

    @property
    def alpha(self) -> Any:
        return self.fitted.alpha

    @property
    def beta(self) -> Any:
        return self.fitted.beta

    @property
    def half_life(self) -> Any:
        return self.fitted.half_life


class Filter(Protocol):
    """A causal filter of one pair. It is immutable, so that a failed update has nothing to undo."""

    @property
    def n_obs(self) -> int: ...

    @property
    def outgrown(self) -> bool: ...

    @property
    def doubts(self) -> tuple[Note, ...]:
        """The notes that go on every reading."""

    @property
    def jump_note(self) -> Note: ...

    def last_prices(self) -> tuple[Any, Any]:
        """The last y and x, on the model's scale."""

    def today(self) -> Track:
        """The figures at the last prices."""

    def after(self, y: np.ndarray, x: np.ndarray) -> tuple[Self, Track]:
        """Take in finite prices on the model's scale. ``OverflowError`` if they cannot be used."""

    def stored(self) -> dict[str, Any]:
        """The entries of the monitor's file that belong to this filter."""


def checked_arrays(schema: Any, stored: Any) -> Any:
    """The entries of ``stored`` that a schema of keys and shapes names, or ``ValueError``."""
    if isinstance(schema, dict):
        return {key: checked_arrays(part, stored[key]) for key, part in schema.items()}
    array = np.array(stored, dtype=float)
    if array.shape != schema or not np.isfinite(array).all():
        raise ValueError("a wrong shape, or a value that is not finite")
    return array


def checked_values(schema: dict[str, type], stored: Any) -> dict[str, Any]:
    """The entries of ``stored`` that a schema of keys and types names, or ``ValueError``."""
    if any(type(stored[key]) is not kind for key, kind in schema.items()):
        raise ValueError("a value of the wrong kind")
    return {key: stored[key] for key in schema}
