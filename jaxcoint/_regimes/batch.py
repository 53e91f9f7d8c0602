"""Switching fits of many pairs at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxcoint._base.options import one_of
from jaxcoint._base.runtime import float64
from jaxcoint._calibration.regime_null import regime_p_value
from jaxcoint._data.degenerate import is_collinear, is_constant
from jaxcoint._regimes.fit import Fitted, fit_stack
from jaxcoint._regimes.jobs import rows
from jaxcoint._regimes.obstacles import obstacle
from jaxcoint._regimes.spells import spell_starts
from jaxcoint._regimes.stack import MANY, Spec, stack_of, width_for

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]

LEVEL = 0.05
_PAIRS_PER_DEVICE = 64
_DATES_PER_DEVICE = 2**17


class CurrentState(NamedTuple):
    """A pair's state at its last date. All but ``converged`` are NaN if it cannot be fitted."""

    p_cointegrated: float
    spell_start: float
    """The position in the pair's arrays at which its last spell began, an ``int`` unless NaN."""
    p_value: float
    converged: bool


_FAILED = CurrentState(np.nan, np.nan, np.nan, False)


def current_states(pairs: Pairs, *, model: str = "robust", trend: str = "c") -> list[CurrentState]:
    """What ``regimes`` says of each pair's last date, with the default lengths and level."""
    spec = Spec(one_of("model", model, ("robust", "paper")), one_of("trend", trend, ("c", "ct")))
    states = [_FAILED] * len(pairs)
    for n, fitted in fit_pairs(pairs, spec):
        length, fit = len(pairs[n][0]), fitted.fit
        p_value = regime_p_value(fitted.statistic, length, model, trend)
        if np.isfinite([fit.log_likelihood, p_value]).all():
            start = spell_starts(fit.smoothed[: length - 1] > 0.5, p_value <= LEVEL)[-1] + 1
            converged = fitted.converged
            states[n] = CurrentState(
                float(fit.filtered[length - 2]), int(start), p_value, converged
            )
    return states


def fit_pairs(pairs: Pairs, spec: Spec) -> Iterator[tuple[int, Fitted]]:
    """Each usable pair's place and fit, in no fixed order. Pairs of like length go together."""
    groups = defaultdict(list)
    for n, (y, x) in enumerate(pairs):
        if _usable(y, x):
            groups[width_for(len(y))].append(n)
    for members in groups.values():
        width = width_for(max(len(pairs[n][0]) for n in members), len(members))
        size = _stack_size(len(members), width)
        for first in range(0, len(members), size):
            chunk = members[first : first + size]
            with float64():
                fitted = fit_stack(stack_of([pairs[n] for n in chunk], size, width), spec)
            yield from ((n, rows(fitted, place)) for place, n in enumerate(chunk))


def _usable(y: np.ndarray, x: np.ndarray) -> bool:
    if not np.isfinite([y, x]).all() or is_constant(y) or is_constant(x) or is_collinear(y, x):
        return False
    return obstacle(y, x, "y", "x") is None


def _stack_size(pairs: int, width: int) -> int:
    """One of a few sizes, since each compiles anew, and no more than memory allows."""
    most = min(max(_DATES_PER_DEVICE // width, 1), _PAIRS_PER_DEVICE) * jax.local_device_count()
    return min(most, 1 if pairs == 1 else MANY if pairs <= MANY else most)
