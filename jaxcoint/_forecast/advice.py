"""The one rule for advice: is a worthwhile move expected, and which way?

Its wording is in ``_display/outlook.py``.
"""

from typing import Any

import numpy as np

HORIZON, WAIT, COVERAGE = 20, 1, 0.9
"""What a summary or a report looks ahead by, unless the user says otherwise."""
WORTHWHILE = 0.2
"""The least expected move that counts, in standard deviations of the forecast's error."""
LIKELY_BREAK = 0.5
"""There is no advice if the chance that the spread has stopped reverting is above this."""


def direction(move_after_wait: Any, sd: Any, cost: Any = 0.0) -> Any:
    """+1 where the spread should rise by a worthwhile amount, −1 where it should fall, else 0.

    Only the move after the wait can be traded. It must also exceed ``cost``, that of a round trip
    in the spread's units. With no forecast (NaN) the answer is 0.
    """
    size = np.abs(move_after_wait)
    worthwhile = (size >= WORTHWHILE * np.asarray(sd)) & (size > cost)
    return np.where(worthwhile, np.sign(move_after_wait), 0).astype(int)
