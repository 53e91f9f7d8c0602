"""What to fit: the options, and pairs padded to one length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxcoint._base.runtime import padded
from jaxcoint._regimes.jobs import by_em, by_gradient, compiled, repeated, rows
from jaxcoint.kernels.switching import Fit, Parameters
from jaxcoint.kernels.switching._climb import MAX_ITERATIONS, TOLERANCE, Rule
from jaxcoint.kernels.switching._frame import free_entries
from jaxcoint.kernels.switching._models import Model, robust_nodes
from jaxcoint.kernels.switching._queue import Jobs

_LIGHT = 8192
_LONG = 2**14
"""From this width on, room for idle jobs costs more than another compilation."""
MANY = 16
"""From this many pairs on, a closer fit of the padding is worth a compilation."""


@dataclass(frozen=True)
class Spec:
    """The checked options of ``regimes``."""

    model: str = "robust"
    trend: str = "c"
    coint_length: float | None = None
    walk_length: float | None = None
    p_start: float = 0.5
    learn_lengths: bool = False
    fit: str = "em"
    method: str = "grid"

    @property
    def has_trend(self) -> bool:
        return self.trend == "ct"

    def chain(self, start: Parameters) -> Parameters:
        """``start`` with the lengths that were given, and ``p_start``."""
        given = {name: getattr(self, name) for name in ("coint_length", "walk_length", "p_start")}
        shape = np.shape(start.alpha)
        filled: dict[str, Any] = {k: np.full(shape, v, float) for k, v in given.items() if v}
        return start._replace(**filled)


@dataclass(frozen=True)
class Stack:
    """Pairs as rows of one width. The first ``count`` are real, and the rest repeat the first."""

    y: np.ndarray
    x: np.ndarray
    length: np.ndarray
    count: int

    def map(self, function: Callable[..., Any], *extra: Any) -> Any:
        """``function(y, x, length, *extra)``, compiled, and the real pairs' rows of its result."""
        program = compiled(function, light=self.y.size <= _LIGHT)
        return rows(program(self.y, self.x, self.length, *extra), slice(self.count))

    def climb(
        self,
        model: Model,
        start: Parameters,
        which: np.ndarray,
        *,
        per_pair: int,
        fit: str = "em",
        tolerance: float = TOLERANCE,
        limit: int = MAX_ITERATIONS,
        **free: Any,
    ) -> Fit:
        """Fit the pairs ``which``, each listed at most ``per_pair`` times, in one computation.

        ``model`` and ``start`` have a row for each. ``free`` holds the flags of ``free_entries``.
        """
        flags = {name: np.broadcast_to(flag, which.shape) for name, flag in free.items()}
        rule = Rule(_masks(model, flags), *repeated((tolerance, limit), len(which)))
        y, x, length = rows((self.y, self.x, self.length), which)
        jobs = Jobs(model, start, y, x, length, rule)
        if fit == "gradient":
            return by_gradient(jobs, **flags)
        if self.y.shape[1] >= _LONG:
            per_pair = len(which) // self.count or 1
        return by_em(jobs, per_pair * len(self.y), shared=len(self.y) > 1)


def _masks(model: Model, flags: dict[str, np.ndarray]) -> np.ndarray:
    kinds, kind = np.unique(np.stack(list(flags.values()), 1), axis=0, return_inverse=True)
    masks = [free_entries(model, **dict(zip(flags, row, strict=True))) for row in kinds]
    return np.stack(masks)[kind.ravel()]


def stack_of(pairs: Sequence[tuple[np.ndarray, np.ndarray]], size: int, width: int) -> Stack:
    """Pad the pairs to ``size`` rows and ``width`` dates."""
    filled = [*pairs, *[pairs[0]] * (size - len(pairs))]
    y, x = (
        np.stack([np.pad(p[n], (0, width - len(p[n])), "edge") for p in filled]) for n in (0, 1)
    )
    return Stack(y, x, np.array([len(p[0]) for p in filled]), len(pairs))


def width_for(length: int, pairs: int = 1) -> int:
    """A padded length for ``pairs`` pairs that keeps the robust grid which ``length`` has."""
    width = padded(length)
    if pairs >= MANY:
        width = min(width, -(-length // 64) * 64)
    assert robust_nodes(width) == robust_nodes(length)
    return width


def assign(target: Any, which: np.ndarray, source: Any) -> None:
    """Overwrite the rows ``which`` of every array."""
    for whole, part in zip(jax.tree.leaves(target), jax.tree.leaves(source), strict=True):
        whole[which] = part
